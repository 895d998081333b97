// The unit of stamps that do not state one.
#pragma once

#include <vector>

#include "replay/inputs.hpp"

namespace lagnav::replay {

/// The unit as a power of ten of 1 s: -3, -6 or -9 if only that reading of a table's first stamps
/// is plausible, and otherwise 0. `imu` is null if the table is the IMU's. `offset`, in s, will be
/// added to the stamps.
int plausibleTimeExponent(const std::vector<double>& stamps, const StreamSummary* imu,
                          double offset);

}  // namespace lagnav::replay
