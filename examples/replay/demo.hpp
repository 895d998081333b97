// A simulated flight with a known delay, as the tables that a user would bring.
#pragma once

#include <string>

#include "replay/settings.hpp"

namespace lagnav::replay {

struct Demo {
  std::string imuTable;
  std::string gnssTable;
  double delay = 0;  ///< s
};

/// Always the same flight, in the frame and gravity of `settings`.
Demo simulateDemo(const Settings& settings);

}  // namespace lagnav::replay
