#include "replay/read/folder.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <filesystem>
#include <fstream>
#include <map>
#include <utility>

#include "replay/error.hpp"
#include "replay/read/input_file.hpp"
#include "replay/text.hpp"

namespace lagnav::replay {
namespace {

/// Shorter names come first, so that part 9 is before part 10.
std::vector<std::string> filesEndingIn(const std::string& folder, std::string_view ending) {
  std::vector<std::string> paths;
  std::error_code error;
  for (const auto& entry : std::filesystem::directory_iterator(folder, error)) {
    const std::string path = entry.path().string();
    if (endsWith(lowerCase(path), ending) && !startsWith(entry.path().filename().string(), ".")) {
      paths.push_back(path);
    }
  }
  if (error) {
    throw InputError(fmt::format("{}: {}", folder, error.message()));
  }
  std::sort(paths.begin(), paths.end(), [](const std::string& a, const std::string& b) {
    return a.size() != b.size() ? a.size() < b.size() : a < b;
  });
  return paths;
}

/// The file with the first of the endings that any has, or empty.
std::string onlyFile(const std::string& folder, std::initializer_list<std::string_view> endings) {
  for (const std::string_view ending : endings) {
    const std::vector<std::string> paths = filesEndingIn(folder, ending);
    if (paths.size() > 1) {
      throw InputError(fmt::format(
          "{}: it holds several logs, such as {} and {}; name the files with --imu and --aid",
          folder, paths[0], paths[1]));
    }
    if (!paths.empty()) {
      return paths.front();
    }
  }
  return "";
}

/// A part's name without the counter and the time around it: "run" in run_3.mcap and in
/// 3_run_2025_03_14-10_15_00.mcap.
std::string_view seriesOf(std::string_view path) {
  constexpr std::string_view kNumbering = "0123456789-_";
  std::string_view name = fileName(path.substr(0, path.rfind('.')));
  name.remove_prefix(std::min(name.size(), name.find_first_not_of(kNumbering)));
  return name.substr(0, name.find_last_not_of(kNumbering) + 1);
}

/// Sorts the parts as rosbag2's index lists them. False unless it lists them all.
bool sortByIndex(const std::string& folder, std::vector<std::string>& paths) {
  constexpr std::size_t kLargestIndex = 4U << 20U;
  std::string index(kLargestIndex, '\0');
  std::ifstream in(folder + "/metadata.yaml");
  index.resize(static_cast<std::size_t>(in.read(index.data(), kLargestIndex).gcount()));
  const auto place = [&](const std::string& path) {
    std::size_t first = std::string::npos;
    for (const char before : {' ', '/', '"', '\'', '['}) {
      first = std::min(first, index.find(before + std::string(fileName(path))));
    }
    return first;
  };
  std::map<std::size_t, std::string> listed;
  for (const std::string& path : paths) {
    listed[place(path)] = path;
  }
  if (listed.count(std::string::npos) > 0) {
    return false;
  }
  paths.clear();
  for (const auto& entry : listed) {
    paths.push_back(entry.second);
  }
  return true;
}

}  // namespace

bool isFolder(const std::string& path) {
  std::error_code error;
  return std::filesystem::is_directory(path, error);
}

std::vector<std::string> rosFilesIn(const std::string& folder) {
  // A compressed part is listed so that it is named for what it is.
  for (const std::string_view ending : {".mcap", ".db3", ".bag", ".mcap.zstd", ".db3.zstd"}) {
    std::vector<std::string> paths = filesEndingIn(folder, ending);
    const bool indexed = paths.size() > 1 && sortByIndex(folder, paths);
    for (const std::string& path : paths) {
      if (!indexed && !endsWith(ending, "zstd") && seriesOf(path) != seriesOf(paths.front())) {
        throw InputError(fmt::format("{}: it holds several recordings, such as {} and {}; name one",
                                     folder, paths.front(), path));
      }
    }
    if (!paths.empty()) {
      return paths;
    }
  }
  return {};
}

Request withTablesOfFolder(Request request) {
  SensorRequest receiver = *std::exchange(request.recording, std::nullopt);
  const std::string folder = receiver.file.path;

  // The names are those of ulog2csv, Sensor Logger and phyphox. Sensor Logger's Accelerometer.csv
  // leaves out gravity.
  request.imu.path = onlyFile(folder, {"_sensor_combined_0.csv"});
  const bool px4 = !request.imu.path.empty();
  if (!px4) {
    request.gyro.path = onlyFile(folder, {"/gyroscopeuncalibrated.csv", "/gyroscope.csv"});
    request.accel.path = onlyFile(
        folder, {"/totalacceleration.csv", "/accelerometeruncalibrated.csv", "/accelerometer.csv"});
  }
  receiver.file.path =
      onlyFile(folder, {"_vehicle_gps_position_0.csv", "_vehicle_gnss_0.csv", "_sensor_gps_0.csv",
                        "_sensor_gnss_0.csv", "/locationgps.csv", "/location.csv"});
  if (receiver.file.path.empty() ||
      (!px4 && (request.gyro.path.empty() || request.accel.path.empty()))) {
    throw InputError(folder +
                     ": this folder holds no ROS recording, and no export with an IMU and a "
                     "receiver; name a log in it, or its tables with --imu and --aid");
  }
  receiver.delayForEach = true;
  request.aids.insert(request.aids.begin(), receiver);
  return request;
}

}  // namespace lagnav::replay
