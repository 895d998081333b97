// A receiver's position and velocity, given as one sensor, often have different delays. One delay
// for both would be neither's, so the engine is then given two sensors.
#pragma once

#include "replay/program.hpp"

namespace lagnav::replay {

/// How much later a sensor's velocity is than its position, s, from its own rows alone. The sigma
/// is infinite if they cannot tell.
Estimated<double> velocityLag(Source<SensorRow>& rows);

/// As `engine`, with a result for each of `settings.sensors`. Where the two clearly differ, that is
/// the sharper quantity's, and has the other's delay in `apart`.
RunResult runWithLagsApart(const Engine& engine, const Settings& settings, Inputs& inputs,
                           Observer& observer);

}  // namespace lagnav::replay
