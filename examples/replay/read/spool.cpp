#include "replay/read/spool.hpp"

#include <unistd.h>

#include <cerrno>
#include <cstdint>
#include <cstdlib>
#include <cstring>
#include <string>
#include <tuple>

#include "replay/error.hpp"

namespace lagnav::replay {
namespace {

std::string temporaryFolder() {
  const char* const folder = std::getenv("TMPDIR");
  return folder != nullptr && *folder != '\0' ? folder : "/tmp";
}

[[noreturn]] void fail() {
  const std::string cause = std::strerror(errno);
  throw InputError("cannot keep a temporary copy of the log in " + temporaryFolder() + ": " +
                   cause + ". Set TMPDIR to a folder with room");
}

std::FILE* openTemporary() {
  std::string path = temporaryFolder() + "/lagnav-XXXXXX";
  const int descriptor = mkstemp(path.data());
  std::FILE* const file = descriptor < 0 ? nullptr : fdopen(descriptor, "w+b");
  if (file == nullptr) {
    fail();
  }
  unlink(path.c_str());
  return file;
}

template <class Row>
auto valuesOf(Row& row) {
  return std::tie(row.position, row.velocity, row.orientation, row.altitude, row.bodyVelocity,
                  row.direction, row.range, row.heading, row.flow, row.magneticField, row.tabled);
}

template <class Visit>
void forEachOptional(SensorRow& row, Visit visit) {
  std::apply([&](auto&... value) { (visit(value), ...); }, valuesOf(row));
  for (const Quantity quantity : kQuantities) {
    visit(row.sigma[quantity]);
  }
}

/// Writes or reads a row, as `move` does. A sensor's row stores only the values that it has.
template <class Move>
bool transfer(ImuRow& row, Move move) {
  return move(row);
}

template <class Move>
bool transfer(SensorRow& row, Move move) {
  std::uint64_t present = 0;
  static_assert(std::tuple_size_v<decltype(valuesOf(row))> + kQuantities.size() <= 64);
  unsigned bit = 0;
  forEachOptional(row, [&](auto& value) { present |= std::uint64_t{value.has_value()} << bit++; });
  bool whole = move(row.stamp) && move(row.outage) && move(present);
  forEachOptional(row, [&](auto& value) {
    if ((present & 1U) != 0) {
      whole = whole && move(value ? *value : value.emplace());
    }
    present >>= 1U;
  });
  return whole;
}

/// Its size comes last, to step back by.
template <class Move>
bool transfer(Reading& reading, Move move) {
  std::uint32_t size = sizeof size;
  const auto counted = [&](auto& part) {
    size += static_cast<std::uint32_t>(sizeof part);
    return move(part);
  };
  bool placed = reading.place.has_value();
  return transfer(reading.row, counted) && counted(reading.number) &&
         counted(reading.turnsWithPlace) && counted(placed) &&
         (!placed || counted(reading.place ? *reading.place : reading.place.emplace())) &&
         move(size);
}

}  // namespace

template <class Row>
Spool<Row>::Spool() : file_(openTemporary(), [](std::FILE* file) { return std::fclose(file); }) {}

template <class Row>
void Spool<Row>::append(Row row) {
  if (!transfer(row, [&](auto& part) { return fwrite(&part, sizeof part, 1, file_.get()) == 1; })) {
    fail();
  }
}

template <class Row>
void Spool<Row>::rewind() {
  if (std::fseek(file_.get(), 0, SEEK_SET) != 0) {
    fail();
  }
}

template <class Row>
std::optional<Row> Spool<Row>::next() {
  Row row;
  if (transfer(row, [&](auto& part) { return fread(&part, sizeof part, 1, file_.get()) == 1; })) {
    return row;
  }
  if (std::ferror(file_.get()) != 0) {
    fail();
  }
  return std::nullopt;
}

template <class Row>
void Spool<Row>::windToEnd() {
  if (std::fseek(file_.get(), 0, SEEK_END) != 0) {
    fail();
  }
}

template <class Row>
std::optional<Row> Spool<Row>::previous() {
  if (std::ftell(file_.get()) == 0) {
    return std::nullopt;
  }
  const auto back = [&](std::uint32_t bytes) {
    if (std::fseek(file_.get(), -static_cast<long>(bytes), SEEK_CUR) != 0) {
      fail();
    }
  };
  std::uint32_t size = 0;
  back(sizeof size);
  if (std::fread(&size, sizeof size, 1, file_.get()) != 1) {
    fail();
  }
  back(size);
  std::optional<Row> row = next();
  back(size);
  return row;
}

template class Spool<Reading>;
template class Spool<ImuRow>;
template class Spool<SensorRow>;

bool sameValues(const ImuRow& a, const ImuRow& b) {
  return a.gyro == b.gyro && a.accel == b.accel;
}

bool sameValues(const SensorRow& a, const SensorRow& b) {
  return valuesOf(a) == valuesOf(b);
}

}  // namespace lagnav::replay
