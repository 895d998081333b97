// One sensor from a text table of any of the known layouts.
#pragma once

#include <iosfwd>

#include "replay/read/loading.hpp"

namespace lagnav::replay {

/// Whether the header names an IMU's columns and another sensor's, as a data logger's does.
bool holdsImuAndSensor(std::istream& in, const FileSpec& file);

/// Adds the sensor to the log, completed with what the file tells: its quantities if none are
/// given, its body axes, and the offset of a sensor that only has an altitude.
void readSensorTable(std::istream& in, const SensorRequest& request, Loading& loading);

}  // namespace lagnav::replay
