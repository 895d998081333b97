// The OXTS unit of a KITTI raw recording: timestamps.txt, and a file of one row for each stamp.
#pragma once

#include <optional>
#include <string>

#include "replay/read/loading.hpp"

namespace lagnav::replay {

/// The oxts folder that `folder` is or holds, if any.
std::optional<std::string> oxtsFolderIn(const std::string& folder);

/// Sets the log's IMU, and adds the unit's position and velocity as a sensor.
void readOxts(const std::string& folder, const SensorRequest& request, Loading& loading);

}  // namespace lagnav::replay
