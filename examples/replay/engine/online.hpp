// The filter of a live run, for which nothing has been fitted to the log.
#pragma once

#include "replay/engine/translation.hpp"

namespace lagnav::replay {

/// The earlier run's settings, or else the presets, with the command line's options on top. It
/// completes the plan to match. Throws UsageError for a sensor that needs a calibration.
FilterSetup onlineSetup(Plan& plan, Inputs& inputs);

}  // namespace lagnav::replay
