// The IMU and the GNSS receiver in a PX4 ULog.
#pragma once

#include <iosfwd>

#include "replay/log.hpp"
#include "replay/read/world.hpp"
#include "replay/request.hpp"

namespace lagnav::replay {

/// Sets the log's IMU, and adds the receiver's position and velocity as a sensor each.
void readPx4Log(std::istream& in, const SensorRequest& request, World& world, Log& log);

}  // namespace lagnav::replay
