#include "replay/read/text/kitti.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <filesystem>
#include <fstream>

#include "replay/read/imu_track.hpp"
#include "replay/read/line_reader.hpp"
#include "replay/read/text/dialect.hpp"
#include "replay/read/track.hpp"

namespace lagnav::replay {
namespace {

/// Columns of a row, from the data set's dataformat.txt. The body's x is forward, y left and z up.
enum OxtsColumn : std::size_t {
  OxtsPlace = 0,
  OxtsNorthSpeed = 6,
  OxtsEastSpeed = 7,
  OxtsUpSpeed = 10,
  OxtsForce = 11,
  OxtsRate = 17,
  OxtsWidth = 30
};

/// Empty unless the file has a whole row of numbers.
std::vector<double> oxtsRow(const std::string& path) {
  constexpr std::size_t kLongestRow = 4096;
  std::string text(kLongestRow, '\0');
  std::ifstream in(path);
  text.resize(static_cast<std::size_t>(in.read(text.data(), kLongestRow).gcount()));
  Cells cells;
  splitCells(std::string_view(text).substr(0, text.find_first_of("\r\n")), kWhitespace, cells);
  std::vector<double> row(cells.size());
  std::transform(cells.begin(), cells.end(), row.begin(), numberIn);
  const bool whole = row.size() == OxtsWidth &&
                     std::all_of(row.begin(), row.end(), [](double v) { return std::isfinite(v); });
  return whole ? row : std::vector<double>{};
}

}  // namespace

std::optional<std::string> oxtsFolderIn(const std::string& folder) {
  for (const std::string& candidate : {folder + "/oxts", folder}) {
    std::error_code error;
    if (std::filesystem::is_regular_file(candidate + "/timestamps.txt", error) &&
        std::filesystem::is_directory(candidate + "/data", error)) {
      return candidate;
    }
  }
  return std::nullopt;
}

void readOxts(const std::string& folder, const SensorRequest& request, Loading& loading) {
  const std::string path = folder + "/timestamps.txt";
  ImuTrack imu{Tally(path)};
  Track fixes(Tally(path), loading);
  std::ifstream in(path, std::ios::binary);
  LineReader lines(in, path);
  for (Line line; lines.next(line);) {
    if (trim(line.text).empty()) {
      continue;
    }
    const std::string name = fmt::format("data/{:010}.txt", line.number - 1);
    const std::optional<Stamp> stamp = parseDateTime(trim(line.text));
    const std::vector<double> row = oxtsRow(fmt::format("{}/{}", folder, name));
    if (!stamp || row.empty()) {
      imu.tally().skip(kUnreadable, line.number,
                       stamp ? name + " is missing, or is not a row of 30 numbers"
                             : "this is not a time like 2011-09-26 13:02:25.964389445");
      continue;
    }
    const auto vector = [&](std::size_t at) { return Vec3(row[at], row[at + 1], row[at + 2]); };
    imu.addIfPossible({*stamp, vector(OxtsRate), vector(OxtsForce)}, line.number);
    fixes.add(
        Fix{*stamp, vector(OxtsPlace), {row[OxtsEastSpeed], row[OxtsNorthSpeed], row[OxtsUpSpeed]}},
        line.number);
  }
  loading.log.inputs.imu = imu.finish("KITTI oxts", loading);
  SensorSettings sensor = request.settings;
  if (sensor.use.empty()) {
    sensor.use = {Quantity::Position, Quantity::Velocity};
  }
  fixes.addToLog(sensor, false, {"KITTI oxts", request.file.timeOffset});
  loading.defaultNames[loading.log.settings.sensors.size() - 1] = "oxts";
  loading.note(folder +
               ": the fixes are the unit's own solution, which it has already fused with this IMU");
}

}  // namespace lagnav::replay
