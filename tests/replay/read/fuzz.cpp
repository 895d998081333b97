// A libFuzzer target for the readers and the checks. Each input is given to them as a user would
// give a file of its kind. docs/formats.md shows how to run it.
#include <unistd.h>

#include <cmath>
#include <cstdint>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <string>

#include "replay/check/mistakes.hpp"
#include "replay/error.hpp"
#include "replay/read/format.hpp"
#include "replay/read/load.hpp"

namespace lagnav::replay {
namespace {

bool isFinite(const ImuRow& row) {
  return std::isfinite(row.gyro.norm() + row.accel.norm());
}

bool isFinite(const SensorRow& row) {
  double sum = row.altitude.value_or(0) + row.range.value_or(0) + row.heading.value_or(0);
  for (const auto& vector :
       {row.position, row.velocity, row.bodyVelocity, row.direction, row.flow, row.magneticField}) {
    sum += vector.value_or(Vec3::Zero()).norm();
  }
  for (const Quantity quantity : kQuantities) {
    sum += row.sigma[quantity].value_or(Vec3::Zero()).norm();
  }
  return std::isfinite(sum + row.orientation.value_or(Quat::Identity()).w());
}

/// What the engine relies on: as many rows as stated, finite, with increasing stamps.
template <class Row>
void requireClean(Stream<Row>& stream) {
  std::size_t rows = 0;
  Stamp last = Stamp::min();
  for (; const std::optional<Row> row = stream.source->next(); ++rows) {
    if (row->stamp <= last || !isFinite(*row)) {
      std::abort();
    }
    last = row->stamp;
  }
  if (rows != stream.summary.rows || last != stream.summary.last) {
    std::abort();
  }
}

class TemporaryFile {
 public:
  TemporaryFile(const std::string& name, const std::string& bytes)
      : path_(std::filesystem::temp_directory_path() / (name + std::to_string(getpid()))) {
    std::ofstream(path_, std::ios::binary) << bytes;
  }
  TemporaryFile(const TemporaryFile&) = delete;
  TemporaryFile& operator=(const TemporaryFile&) = delete;
  ~TemporaryFile() { unlink(path_.c_str()); }

  [[nodiscard]] const std::string& path() const { return path_; }

 private:
  std::string path_;
};

void read(const Request& request) {
  try {
    Progress progress;
    Log log = load(request, progress);
    for (Stream<SensorRow>& stream : log.inputs.sensors) {
      requireClean(stream);
    }
    requireClean(log.inputs.imu);
    checkForMistakes(log, true);
  } catch (const InputError&) {
    // A refusal with a message is the right answer to most inputs.
  } catch (const UsageError&) {
    // Likewise for a range, which needs an option.
  }
}

void read(const std::string& bytes) {
  static const TemporaryFile imu("lagnav-fuzz-imu-",
                                 "t,gx,gy,gz,ax,ay,az\n0,0,0,0,0,0,9.8\n0.01,0,0,0,0,0,9.8\n");
  const Format format = identify(std::string_view(bytes).substr(0, 65536), "");
  const TemporaryFile input("lagnav-fuzz-", bytes);
  Request request;
  if (isRos(format) || isAutopilotLog(format)) {
    request.recording.emplace().file.path = input.path();
    return read(request);
  }
  request.imu.path = imu.path();
  request.aids.emplace_back().file.path = input.path();
  read(request);
  if (format == Format::Table) {
    request.aids.clear();
    request.imu.path = input.path();
    read(request);
    request.imu.path.clear();
    request.gyro.path = request.accel.path = input.path();
    read(request);
  }
}

}  // namespace
}  // namespace lagnav::replay

// NOLINTNEXTLINE(readability-identifier-naming): libFuzzer's name
extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  try {
    lagnav::replay::read(std::string(data, data + size));
  } catch (const lagnav::replay::InputError&) {
    // It is of a kind that no reader takes.
  }
  return 0;
}
