// A libFuzzer target for the readers and the checks. An input that starts like a ULog is read as
// one, and any other as a table. docs/formats.md shows how to run it.
#include <cmath>
#include <cstdint>
#include <cstdlib>
#include <sstream>

#include "replay/check/mistakes.hpp"
#include "replay/error.hpp"
#include "replay/read/px4.hpp"
#include "replay/read/table_streams.hpp"
#include "replay/text.hpp"

namespace lagnav::replay {
namespace {

bool isFinite(const ImuRow& row) {
  return std::isfinite(row.gyro.norm() + row.accel.norm());
}

bool isFinite(const SensorRow& row) {
  double sum = row.altitude.value_or(0) + row.range.value_or(0);
  for (const auto& vector : {row.position, row.velocity, row.bodyVelocity, row.direction}) {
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

void read(const std::string& bytes) {
  Log log;
  World world(Frame::Enu);
  std::istringstream in(bytes);
  if (startsWith(bytes, "ULog")) {
    readPx4Log(in, {}, world, log);
  } else {
    SensorSettings sensor;
    Stream<SensorRow> stream = readSensorTable(in, {}, sensor, world, log.warnings);
    log.add(sensor, std::move(stream));
  }
  for (Stream<SensorRow>& stream : log.inputs.sensors) {
    requireClean(stream);
  }
  if (!log.inputs.imu.source) {
    in = std::istringstream(bytes);
    log.inputs.imu = readImuTable(in, {}, log.warnings);
  }
  requireClean(log.inputs.imu);
  checkForMistakes(log, true);
}

}  // namespace
}  // namespace lagnav::replay

// NOLINTNEXTLINE(readability-identifier-naming): libFuzzer's name
extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  try {
    lagnav::replay::read(std::string(data, data + size));
  } catch (const lagnav::replay::InputError&) {
    // A refusal with a message is the right answer to most inputs.
  }
  return 0;
}
