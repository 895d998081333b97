// A folder that stands for a log: a ROS recording in parts, or an export with a table per sensor.
#pragma once

#include <string>
#include <vector>

#include "replay/request.hpp"

namespace lagnav::replay {

bool isFolder(const std::string& path);

/// The files of the ROS recording in a folder, in order. Empty if it holds none.
std::vector<std::string> rosFilesIn(const std::string& folder);

/// The request with the tables of `request.recording`, a folder, in place of that. Throws
/// InputError if it holds no known export.
Request withTablesOfFolder(Request request);

}  // namespace lagnav::replay
