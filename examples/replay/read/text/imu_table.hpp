// The IMU, or one of its two sensors, from a text table of any of the known layouts.
#pragma once

#include <iosfwd>

#include "replay/read/loading.hpp"

namespace lagnav::replay {

enum class ImuPart { Both, Gyro, Accel };

/// The part that is not read is zero.
Stream<ImuRow> readImuTable(std::istream& in, const FileSpec& file, ImuPart part, Loading& loading);

}  // namespace lagnav::replay
