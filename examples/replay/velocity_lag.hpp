// A receiver's position and velocity, given as one sensor, often have different delays. One delay
// for both would be neither's, so the engine is then given two sensors.
#pragma once

#include "replay/program.hpp"
#include "replay/read/own_lag.hpp"

namespace lagnav::replay {

/// As `engine`, with a result for each of `settings.sensors`. Where the two clearly differ, that is
/// the sharper quantity's, and has the other's delay in `apart`.
RunResult runWithLagsApart(const Engine& engine, const Settings& settings, Inputs& inputs,
                           Observer& observer);

}  // namespace lagnav::replay
