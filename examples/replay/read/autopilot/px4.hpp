// The IMU, the GNSS receiver or external vision, the barometer and the magnetometer in a PX4 ULog.
#pragma once

#include <iosfwd>

#include "replay/read/autopilot/flight.hpp"

namespace lagnav::replay {

/// Sets the log's IMU and autopilot, and adds the receiver's position and velocity as a sensor
/// each.
SecondarySensors readPx4Log(std::istream& in, const SensorRequest& request, Loading& loading);

}  // namespace lagnav::replay
