// lagnav-replay from its arguments to its exit status: read, check, replay, write.
#pragma once

#include <functional>
#include <iosfwd>
#include <string>
#include <vector>

#include "replay/engine/engine.hpp"

namespace lagnav::replay {

/// `run`, or a stand-in for it in a test.
using Engine = std::function<RunResult(const Settings&, Inputs&, Observer&)>;

struct Console {
  std::ostream& out;
  std::ostream& error;
  bool showProgress = false;  ///< on `error`
};

/// `arguments` leaves out the program's name.
int runProgram(const std::vector<std::string>& arguments, const Engine& engine,
               const Console& console);

}  // namespace lagnav::replay
