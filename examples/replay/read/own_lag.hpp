// What a receiver's position and velocity say about each other's timing, with no IMU.
#pragma once

#include "replay/engine/engine.hpp"

namespace lagnav::replay {

/// How much later a sensor's velocity is than its position, s, from its own rows alone. The sigma
/// is infinite if they cannot tell.
Estimated<double> velocityLag(Source<SensorRow>& rows);

}  // namespace lagnav::replay
