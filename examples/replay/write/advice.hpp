// What to set: an autopilot's parameters.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "replay/engine/engine.hpp"
#include "replay/log.hpp"

namespace lagnav::replay {

struct Advice {
  DelayParameter parameter;

  /// The one delay that suits the parameter's sensors best, as the autopilot counts it, in s. Empty
  /// if the log does not reveal it.
  std::optional<Estimated<double>> measured;
  std::optional<double> newValue;  ///< s; empty if the log gives no reason to change it
  std::string sentence;
};

/// In the order of the autopilot's parameters. Empty for a log that is not an autopilot's.
std::vector<Advice> advise(const Log& log, const RunResult& result);

}  // namespace lagnav::replay
