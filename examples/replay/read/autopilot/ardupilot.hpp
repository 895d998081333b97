// The IMU, the GNSS receiver or external vision, the barometer and the magnetometer in an ArduPilot
// DataFlash log.
#pragma once

#include <iosfwd>

#include "replay/read/autopilot/flight.hpp"
#include "replay/read/format.hpp"

namespace lagnav::replay {

/// Sets the log's IMU and autopilot, and adds the receiver's position and velocity as a sensor
/// each.
SecondarySensors readArduPilotLog(std::istream& in, Format format, const SensorRequest& request,
                                  Loading& loading);

}  // namespace lagnav::replay
