// One sensor from a text table of any of the known layouts.
#pragma once

#include <iosfwd>

#include "replay/read/loading.hpp"

namespace lagnav::replay {

/// Adds the sensor to the log, completed with what the file tells: its quantities if none are
/// given, its body axes, and the offset of a sensor that only has an altitude.
void readSensorTable(std::istream& in, const SensorRequest& request, Loading& loading);

}  // namespace lagnav::replay
