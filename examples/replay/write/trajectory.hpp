// The trajectory as CSV and as TUM text, one row at a time.
#pragma once

#include <optional>
#include <string>

#include "replay/engine/engine.hpp"
#include "replay/write/output_folder.hpp"

namespace lagnav::replay {

class TrajectoryWriter {
 public:
  /// With a `rate` in Hz, only the first estimate of each period is written.
  TrajectoryWriter(OutputFolder& folder, const Settings& settings, std::optional<double> rate);

  void add(const Estimate& estimate);

 private:
  OutputFile& csv_;
  OutputFile& tum_;
  Duration period_;
  std::optional<Stamp> due_;
  std::string line_;
};

}  // namespace lagnav::replay
