#include "replay/read/table_streams.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <functional>

#include "replay/read/stream_builder.hpp"
#include "replay/read/table.hpp"

namespace lagnav::replay {
namespace {

using Names = std::array<std::string_view, 3>;
using ReadVec3 = std::function<Vec3()>;

constexpr Names kPosition{"px", "py", "pz"};
constexpr Names kVelocity{"vx", "vy", "vz"};
constexpr Names kBodyVelocity{"bvx", "bvy", "bvz"};
constexpr Names kDirection{"mx", "my", "mz"};

bool hasAny(const Table& table, std::initializer_list<std::string_view> fields) {
  return std::any_of(fields.begin(), fields.end(), [&](auto field) { return table.has(field); });
}

ReadVec3 selectVec3(Table& table, const Names& names, Table::Need need = Table::Need::Required) {
  const std::array slots{table.select(names[0], need), table.select(names[1], need),
                         table.select(names[2], need)};
  return [&table, slots] {
    return Vec3{table.value(slots[0]), table.value(slots[1]), table.value(slots[2])};
  };
}

/// A file with a position, velocity or orientation may have a speed or a range as a mere extra.
std::vector<Quantity> quantitiesIn(const Table& table) {
  std::vector<Quantity> found;
  const auto look = [&](Quantity quantity, std::initializer_list<std::string_view> fields) {
    if (hasAny(table, fields)) {
      found.push_back(quantity);
    }
  };
  look(Quantity::Position, {"px", "py", "lat", "lon", "east", "north"});
  look(Quantity::Velocity, {"vx", "vy", "vz", "ve", "vn"});
  look(Quantity::Orientation, {"qw", "qx", "qy", "qz"});
  if (found.empty()) {
    look(Quantity::Altitude, {"pz", "height", "up"});
    look(Quantity::BodyVelocity, {"bvx", "bvy", "bvz"});
    look(Quantity::Direction, {"mx", "my", "mz"});
    look(Quantity::Range, {"range"});
  }
  if (found.empty()) {
    table.refuse(
        "no column holds a measurement, such as px,py,pz or vx,vy,vz or qw,qx,qy,qz or "
        "lat,lon,height; name them with --columns");
  }
  return found;
}

/// Selects the columns of a sensor's quantities, and then fills a row from each line of the table.
class SensorColumns {
 public:
  SensorColumns(Table& table, SensorSettings& sensor, World& world)
      : table_(table), sensor_(sensor), world_(world) {
    for (const Quantity quantity : sensor.use) {
      selectValue(quantity);
      if (!sensor.sigma[quantity]) {
        sigmas_[quantity] = selectSigma(quantity);
      }
    }
  }

  /// What is wrong with the row, or null.
  const char* fill(SensorRow& row) {
    for (const auto& step : steps_) {
      if (const char* const fault = step(row)) {
        return fault;
      }
    }
    for (const Quantity quantity : sensor_.use) {
      row.sigma[quantity] = sensor_.sigma[quantity];
      if (sigmas_[quantity]) {
        const Vec3 sigma = sigmas_[quantity]();
        if (sigma[0] < 0 || sigma[1] < 0 || sigma[2] < 0) {
          return "a standard deviation is negative";
        }
        if (sigma[0] > 0 && sigma[1] > 0 && sigma[2] > 0) {
          row.sigma[quantity] = sigma;
        } else {
          ++withoutSigma_;
        }
      }
    }
    return nullptr;
  }

  [[nodiscard]] std::size_t withoutSigma() const { return withoutSigma_; }

 private:
  /// Returns what is wrong, or null.
  using Step = std::function<const char*(SensorRow&)>;

  void selectValue(Quantity quantity) {
    switch (quantity) {
      case Quantity::Position:
        return steps_.push_back(position());
      case Quantity::Velocity:
        return steps_.push_back(
            store(&SensorRow::velocity, table_.has("vx") || !hasAny(table_, {"ve", "vn"})
                                            ? selectVec3(table_, kVelocity)
                                            : compass("ve", "vn", "vu", "vd")));
      case Quantity::Orientation:
        return steps_.push_back(orientation());
      case Quantity::Altitude:
        return steps_.push_back(altitude());
      case Quantity::BodyVelocity:
        return steps_.push_back(bodyVelocity());
      case Quantity::Direction:
        return steps_.push_back(direction());
      case Quantity::Range:
        return steps_.push_back(range());
    }
  }

  static Step store(std::optional<Vec3> SensorRow::*member, const ReadVec3& read) {
    return [member, read](SensorRow& row) {
      row.*member = read();
      return nullptr;
    };
  }

  /// Columns that name their directions are converted to the world frame.
  ReadVec3 compass(std::string_view east, std::string_view north, std::string_view up,
                   std::string_view down) {
    const bool upward = table_.has(up) || !table_.has(down);
    return [this, upward, read = selectVec3(table_, {east, north, upward ? up : down})] {
      const Vec3 value = read();
      return world_.fromEnu({value[0], value[1], upward ? value[2] : -value[2]});
    };
  }

  Step position() {
    if (table_.has("px") || !hasAny(table_, {"lat", "lon", "east", "north"})) {
      return store(&SensorRow::position, selectVec3(table_, kPosition));
    }
    if (!hasAny(table_, {"lat", "lon"})) {
      return store(&SensorRow::position, compass("east", "north", "up", "down"));
    }
    return [this, read = selectVec3(table_, {"lat", "lon", "height"})](SensorRow& row) {
      const Vec3 point = read();
      if (World::isPlace(point)) {
        row.position = world_.fromGeodetic(point);
      }
      return row.position ? nullptr : "lat, lon and height are zero, or not degrees and metres";
    };
  }

  Step orientation() {
    const Table::Slot scalar = table_.select("qw");
    return [this, scalar, read = selectVec3(table_, {"qx", "qy", "qz"})](SensorRow& row) {
      const Vec3 v = read();
      const double length = std::hypot(table_.value(scalar), v.norm());
      if (std::abs(length - 1) < 0.05) {
        row.orientation = Quat(table_.value(scalar), v[0], v[1], v[2]).normalized();
      }
      return row.orientation ? nullptr : "the quaternion's length is not 1";
    };
  }

  Step altitude() {
    const bool isZ = table_.has("pz") || !hasAny(table_, {"height", "up"});
    const Table::Slot slot = table_.select(isZ ? "pz" : table_.has("up") ? "up" : "height");
    // A height is not counted from the world's origin, and a lone pz is a barometer's.
    sensor_.estimateOffset = sensor_.estimateOffset || !hasAny(table_, {"px", "east"});
    return [this, isZ, slot](SensorRow& row) {
      row.altitude = isZ ? table_.value(slot) : world_.fromEnu({0, 0, table_.value(slot)})[2];
      return nullptr;
    };
  }

  Step bodyVelocity() {
    const bool hasNone = !hasAny(table_, {"bvx", "bvy", "bvz"});
    std::array<std::optional<Table::Slot>, 3> slots;
    for (std::size_t axis = 0; axis < slots.size(); ++axis) {
      sensor_.bodyAxes.at(axis) = table_.has(kBodyVelocity.at(axis));
      if (sensor_.bodyAxes.at(axis) || hasNone) {
        slots.at(axis) = table_.select(kBodyVelocity.at(axis));
      }
    }
    return store(&SensorRow::bodyVelocity, [this, slots] {
      const auto value = [&](const auto& slot) { return slot ? table_.value(*slot) : 0.0; };
      return Vec3{value(slots[0]), value(slots[1]), value(slots[2])};
    });
  }

  Step direction() {
    return [read = selectVec3(table_, kDirection)](SensorRow& row) {
      const Vec3 vector = read();
      if (vector.norm() > 0) {
        row.direction = (1 / vector.norm()) * vector;
      }
      return row.direction ? nullptr : "mx, my and mz are all zero";
    };
  }

  Step range() {
    return [this, slot = table_.select("range")](SensorRow& row) {
      row.range = table_.value(slot);
      return *row.range >= 0 ? nullptr : "the range is negative";
    };
  }

  /// Empty if the table has none of the columns.
  ReadVec3 sigma(const Names& names) {
    return hasAny(table_, {names[0], names[1], names[2]})
               ? selectVec3(table_, names, Table::Need::Optional)
               : nullptr;
  }

  ReadVec3 worldSigma(const Names& xyz, const Names& enu) {
    if (ReadVec3 read = sigma(xyz)) {
      return read;
    }
    if (ReadVec3 read = sigma(enu)) {
      return [this, read] { return world_.sigmaFromEnu(read()); };
    }
    return nullptr;
  }

  ReadVec3 selectSigma(Quantity quantity) {
    switch (quantity) {
      case Quantity::Position: {
        const bool hasAccuracies = table_.has("eph") && table_.has("epv") && !table_.has("sde");
        return worldSigma({"sp_x", "sp_y", "sp_z"},
                          hasAccuracies ? Names{"eph", "eph", "epv"} : Names{"sde", "sdn", "sdu"});
      }
      case Quantity::Velocity:
        return worldSigma({"sv_x", "sv_y", "sv_z"}, {"sdve", "sdvn", "sdvu"});
      case Quantity::Orientation:
        return sigma({"so_x", "so_y", "so_z"});
      case Quantity::Altitude:
        return worldSigma({"sp_z", "sp_z", "sp_z"}, {"sdu", "sdu", "sdu"});
      case Quantity::Range:
        return sigma({"s_range", "s_range", "s_range"});
      default:
        return nullptr;
    }
  }

  Table& table_;
  SensorSettings& sensor_;
  World& world_;
  std::vector<Step> steps_;
  PerQuantity<ReadVec3> sigmas_;
  std::size_t withoutSigma_ = 0;
};

}  // namespace

Stream<ImuRow> readImuTable(std::istream& in, const FileSpec& file, Warnings& warnings) {
  Tally tally(file.path);
  Table table(in, file, tally);
  const ReadVec3 gyro = selectVec3(table, {"gx", "gy", "gz"});
  const ReadVec3 accel = selectVec3(table, {"ax", "ay", "az"});
  StreamBuilder<ImuRow> builder(tally);
  while (table.next()) {
    builder.add({table.stamp(), gyro(), accel()}, table.line());
  }
  table.finish(warnings);
  return builder.finish(table.format(), warnings);
}

Stream<SensorRow> readSensorTable(std::istream& in, const FileSpec& file, SensorSettings& sensor,
                                  World& world, Warnings& warnings) {
  Tally tally(file.path);
  Table table(in, file, tally);
  if (sensor.use.empty()) {
    sensor.use = quantitiesIn(table);
  }
  SensorColumns columns(table, sensor, world);
  StreamBuilder<SensorRow> builder(tally);
  while (table.next()) {
    SensorRow row;
    row.stamp = table.stamp();
    if (const char* const fault = columns.fill(row)) {
      tally.skip(kImpossible, table.line(), fault);
    } else {
      builder.add(row, table.line());
    }
  }
  table.finish(warnings);
  if (columns.withoutSigma() > 0) {
    warnings.push_back(fmt::format("{}: a standard deviation is empty or zero, and so chosen, {}",
                                   file.path, counted(columns.withoutSigma(), "time")));
  }
  return builder.finish(table.format(), warnings);
}

}  // namespace lagnav::replay
