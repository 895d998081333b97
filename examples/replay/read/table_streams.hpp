// The IMU's stream, or one sensor's, from a text table of any of the known layouts.
#pragma once

#include <iosfwd>

#include "replay/inputs.hpp"
#include "replay/read/tally.hpp"
#include "replay/read/world.hpp"
#include "replay/request.hpp"

namespace lagnav::replay {

Stream<ImuRow> readImuTable(std::istream& in, const FileSpec& file, Warnings& warnings);

/// Completes `sensor` with what the file tells: `use` if it is empty, the body axes, and the offset
/// of a sensor that only has an altitude.
Stream<SensorRow> readSensorTable(std::istream& in, const FileSpec& file, SensorSettings& sensor,
                                  World& world, Warnings& warnings);

}  // namespace lagnav::replay
