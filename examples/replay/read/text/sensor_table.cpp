#include "replay/read/text/sensor_table.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <functional>

#include "replay/read/text/table.hpp"
#include "replay/read/track.hpp"

namespace lagnav::replay {
namespace {

using Names = Table::Names;
using Need = Table::Need;
using ReadVec3 = Table::ReadVec3;

constexpr Names kBodyVelocity{"bvx", "bvy", "bvz"};

bool hasCourse(const Table& table) {
  return table.has("bvx") && table.has("course");
}

/// A file with a position, velocity or orientation may have a speed or a range as a mere extra.
std::vector<Quantity> quantitiesIn(const Table& table) {
  std::vector<Quantity> found;
  const auto look = [&](Quantity quantity, bool there) {
    if (there) {
      found.push_back(quantity);
    }
  };
  look(Quantity::Position, table.hasAny({"px", "py", "lat", "lon", "east", "north", "ecef_x"}));
  look(Quantity::Velocity,
       table.hasAny({"vx", "vy", "vz", "ve", "vn", "ecef_vx"}) || hasCourse(table));
  look(Quantity::Orientation, table.hasAny({"qw", "qx", "qy", "qz"}));
  if (found.empty()) {
    look(Quantity::Altitude, table.hasAny({"pz", "height", "up"}));
    look(Quantity::BodyVelocity, table.hasAny({"bvx", "bvy", "bvz", "airspeed"}));
    look(Quantity::Direction, table.hasAny({"mx", "my", "mz"}));
    look(Quantity::Range, table.has("range"));
    look(Quantity::Flow, table.hasAny({"flow_x", "flow_y"}));
  }
  for (const Quantity quantity : kQuantities) {
    look(quantity, found.empty() && isTabled(quantity) &&
                       table.has(columnsIn(tabledOf(quantity).columns)[0]));
  }
  // Beside anything else, a heading is mostly derived from it, or is a course.
  look(Quantity::Heading, found.empty() && table.has("heading"));
  return found;
}

/// Near the Earth's surface, and with a z that is no height: a northing can be as large as this.
bool looksEarthCentred(const Vec3& point) {
  constexpr double kHighest = 20e3;
  return std::abs(point.z()) > kHighest && point.norm() > 6e6 &&
         std::abs(geodeticOf(point).z()) < kHighest;
}

/// Selects the columns of a sensor's quantities, and then fills a reading from each row.
class SensorColumns {
 public:
  SensorColumns(Table& table, SensorSettings& sensor, const World& world)
      : table_(table), sensor_(sensor), world_(world) {
    // Where a receiver is tells which way its velocity's axes point.
    if (!uses(sensor, Quantity::Position) && uses(sensor, Quantity::Velocity) &&
        (table.hasAll({"lat", "lon"}) || table.has("ecef_x") || table.hasAll({"px", "py", "pz"}))) {
      steps_.emplace_back([read = position(Need::Optional)](Reading& reading) {
        read(reading);
        return nullptr;
      });
    }
    for (const Quantity quantity : sensor.use) {
      steps_.push_back(selectValue(quantity));
      if (!sensor.sigma[quantity]) {
        sigmas_[quantity] = selectSigma(quantity);
      }
    }
  }

  /// What is wrong with the row, or null.
  const char* fill(Reading& reading) {
    for (const Step& step : steps_) {
      if (const char* const fault = step(reading)) {
        return fault;
      }
    }
    for (const Quantity quantity : sensor_.use) {
      if (sigmas_[quantity]) {
        const Vec3 sigma = sigmas_[quantity]();
        if ((sigma.array() < 0).any()) {
          return "a standard deviation is negative";
        }
        withoutSigma_ += sigma.x() > 0 && sigma.y() > 0 && sigma.z() != 0 ? 0U : 1U;
        reading.row.sigma[quantity] = sigma;
      }
    }
    return nullptr;
  }

  [[nodiscard]] std::size_t withoutSigma() const { return withoutSigma_; }
  [[nodiscard]] bool isEarthCentred() const { return localAxes_.has_value(); }

 private:
  /// Returns what is wrong, or null.
  using Step = std::function<const char*(Reading&)>;

  Step selectValue(Quantity quantity) {
    switch (quantity) {
      case Quantity::Position:
        return position(Need::Required);
      case Quantity::Velocity:
        return velocity();
      case Quantity::Orientation:
        return orientation();
      case Quantity::Altitude:
        return altitude();
      case Quantity::BodyVelocity:
        return bodyVelocity();
      case Quantity::Direction:
      case Quantity::MagneticField:
        return field(quantity);
      case Quantity::Heading:
        return heading();
      case Quantity::Flow:
        return flow();
      default:
        return isTabled(quantity) ? tabled(quantity) : range();
    }
  }

  /// The third is NaN where the table or the row has none.
  ReadVec3 withOptionalThird(const Names& names, Need need = Need::Required) {
    return [x = table_.select(names[0], need), y = table_.select(names[1], need),
            z = table_.selectIfPresent(names[2])] { return Vec3(x(), y(), z()); };
  }

  /// Columns that name their directions are converted to the world frame.
  ReadVec3 compass(std::string_view east, std::string_view north, std::string_view up,
                   std::string_view down) {
    const bool upward = table_.has(up);
    return [this, upward, read = withOptionalThird({east, north, upward ? up : down})] {
      const Vec3 value = read();
      return world_.fromEnu({value[0], value[1], upward ? value[2] : -value[2]});
    };
  }

  /// A missing z could be a misspelt heading, unless both the position and the velocity lack one.
  ReadVec3 cartesian(const Names& names, Need need = Need::Required) {
    const bool planar = table_.hasAll({"px", "py", "vx", "vy"}) && !table_.hasAny({"pz", "vz"});
    return planar ? withOptionalThird(names, need) : table_.select(names, need);
  }

  Step position(Need need) {
    const bool geodetic =
        table_.hasAny({"lat", "lon"}) &&
        (!table_.has("px") || (need == Need::Optional && table_.hasAll({"lat", "lon"})));
    if (geodetic && (need == Need::Required || table_.hasAll({"lat", "lon"})) &&
        !readsEarthCentredVelocity()) {
      return [read = withOptionalThird({"lat", "lon", "height"}, need)](Reading& reading) {
        const Vec3 point = read();
        if (World::isPlace({point.x(), point.y(), std::isnan(point.z()) ? 0 : point.z()})) {
          reading.place = point;
        }
        return reading.place ? nullptr : "lat, lon and height are zero, or not degrees and metres";
      };
    }
    const bool declared =
        table_.has("ecef_x") && (!table_.has("px") || readsEarthCentredVelocity());
    const ReadVec3 read = declared ? table_.select({"ecef_x", "ecef_y", "ecef_z"}, need)
                          : !table_.has("px") && table_.hasAny({"east", "north"})
                              ? compass("east", "north", "up", "down")
                              : cartesian({"px", "py", "pz"}, need);
    return [this, declared, read](Reading& reading) -> const char* {
      const Vec3 point = read();
      if (!declared && !localAxes_ && !looksEarthCentred(point)) {
        reading.row.position = point;
        return nullptr;
      }
      const Vec3 place = geodeticOf(point);
      if (!World::isPlace(place)) {
        return "the Earth-centred position is not near the Earth's surface";
      }
      reading.place = place;
      localAxes_ = enuAxesAt(place);
      return nullptr;
    };
  }

  [[nodiscard]] bool readsEarthCentredVelocity() const {
    return table_.hasAll({"ecef_x", "ecef_vx"}) && !table_.hasAny({"vx", "ve", "vn"});
  }

  Step velocity() {
    const bool hasCompass = table_.hasAny({"ve", "vn"});
    if (table_.has("vx") || table_.has("ecef_vx") || (!hasCompass && !hasCourse(table_))) {
      if (readsEarthCentredVelocity()) {
        table_.readAs({"ecef_vx", "ecef_vy", "ecef_vz"}, {"vx", "vy", "vz"});
      }
      if (table_.has("vx") || !hasCompass) {
        return [this, read = cartesian({"vx", "vy", "vz"})](Reading& reading) {
          reading.turnsWithPlace = localAxes_.has_value();
          reading.row.velocity = localAxes_ ? world_.fromEnu(*localAxes_ * read()) : read();
          return nullptr;
        };
      }
    }
    return
        [read = hasCompass ? compass("ve", "vn", "vu", "vd") : speedAndCourse()](Reading& reading) {
          if (const Vec3 value = read(); value.head<2>().allFinite()) {
            reading.row.velocity = value;
            reading.turnsWithPlace = true;
          }
          return nullptr;
        };
  }

  ReadVec3 speedAndCourse() {
    const bool upward = table_.has("vu");
    return [this, upward, speed = table_.selectIfPresent("bvx"),
            course = table_.selectIfPresent("course"),
            climb = table_.selectIfPresent(upward ? "vu" : "vd")] {
      Vec3 enu = velocityAlong(course(), speed());
      enu.z() = upward ? climb() : -climb();
      return world_.fromEnu(enu);
    };
  }

  Step orientation() {
    return
        [scalar = table_.select("qw"), read = table_.select({"qx", "qy", "qz"})](Reading& reading) {
          const Vec3 v = read();
          const Quat q(scalar(), v.x(), v.y(), v.z());
          if (std::abs(q.norm() - 1) < 0.05) {
            reading.row.orientation = q.normalized();
          }
          return reading.row.orientation ? nullptr : "the quaternion's length is not 1";
        };
  }

  Step altitude() {
    const bool isZ = table_.has("pz") || !table_.hasAny({"height", "up"});
    // A height is not counted from the world's origin, and a lone pz is a barometer's.
    sensor_.estimateOffset = sensor_.estimateOffset || !table_.hasAny({"px", "east"});
    return [this, isZ,
            read = table_.select(isZ                ? "pz"
                                 : table_.has("up") ? "up"
                                                    : "height")](Reading& reading) {
      if (!std::isnan(read())) {
        reading.row.altitude = isZ ? read() : world_.fromEnu({0, 0, read()}).z();
      }
      return nullptr;
    };
  }

  Step bodyVelocity() {
    const bool hasNone = !table_.hasAny({"bvx", "bvy", "bvz"});
    const bool pitot = hasNone && table_.has("airspeed");
    const Names names = pitot ? Names{"airspeed", "bvy", "bvz"} : kBodyVelocity;
    sensor_.throughAir = pitot || table_.traits().airspeed;
    std::array<Table::ReadValue, 3> axes;
    for (std::size_t axis = 0; axis < axes.size(); ++axis) {
      sensor_.bodyAxes.at(axis) = table_.has(names.at(axis));
      axes.at(axis) = sensor_.bodyAxes.at(axis) || (hasNone && !pitot)
                          ? table_.select(names.at(axis))
                          : [] { return 0.0; };
    }
    return [axes](Reading& reading) {
      if (const Vec3 value(axes[0](), axes[1](), axes[2]()); value.allFinite()) {
        reading.row.bodyVelocity = value;
      }
      return nullptr;
    };
  }

  Step field(Quantity quantity) {
    return [quantity, read = table_.select({"mx", "my", "mz"})](Reading& reading) -> const char* {
      const Vec3 vector = read();
      if (!(vector.norm() > 0)) {
        return "mx, my and mz are all zero";
      }
      if (quantity == Quantity::Direction) {
        reading.row.direction = vector.normalized();
      } else {
        reading.row.magneticField = vector;
      }
      return nullptr;
    };
  }

  /// The column is in degrees, clockwise from north.
  Step heading() {
    return [this, read = table_.select("heading")](Reading& reading) {
      if (std::abs(read()) <= 360) {
        const Vec3 along = world_.fromEnu(velocityAlong(read(), 1));
        reading.row.heading = std::atan2(along.y(), along.x());
      }
      return reading.row.heading ? nullptr : "the heading is beyond 360 degrees";
    };
  }

  Step flow() {
    return [read = table_.select({"flow_x", "flow_y", "distance"})](Reading& reading) {
      constexpr double kNearest = 1e-3;  // m; rangefinders write 0 or -1 when they see nothing
      reading.row.flow = read();
      return read().z() >= kNearest ? nullptr : "the distance to the ground is not positive";
    };
  }

  Step range() {
    return [read = table_.select("range")](Reading& reading) {
      reading.row.range = read();
      return read() >= 0 ? nullptr : "the range is negative";
    };
  }

  /// A list of fewer than three columns repeats its first.
  static Names threeOf(std::string_view list) {
    const auto names = columnsIn(list);
    return {names[0], names[names[1].empty() ? 0 : 1], names[names[2].empty() ? 0 : 2]};
  }

  Step tabled(Quantity quantity) {
    return [read = table_.select(threeOf(tabledOf(quantity).columns))](Reading& reading) {
      reading.row.tabled = read();
      return nullptr;
    };
  }

  /// Empty if the table has none of the columns.
  ReadVec3 sigma(const Names& names) {
    return table_.hasAny({names[0], names[1], names[2]}) ? table_.select(names, Need::Optional)
                                                         : nullptr;
  }

  /// From the first of the sets that the table has: x, y and z, or else east, north and up.
  ReadVec3 worldSigma(const Names& xyz, std::initializer_list<Names> compassSets) {
    if (table_.hasAny({xyz[0], xyz[1], xyz[2]})) {
      return [this, read = cartesian(xyz, Need::Optional)] {
        const Vec3 sigma = read();
        return localAxes_ && sigma.minCoeff() > 0
                   ? world_.sigmaFromEnu((localAxes_->cwiseAbs2() * sigma.cwiseAbs2()).cwiseSqrt())
                   : sigma;
      };
    }
    for (const Names& enu : compassSets) {
      if (table_.has(enu[0])) {
        return [this, read = withOptionalThird(enu, Need::Optional)] {
          return world_.sigmaFromEnu(read());
        };
      }
    }
    return nullptr;
  }

  ReadVec3 selectSigma(Quantity quantity) {
    switch (quantity) {
      case Quantity::Position:
        return worldSigma({"sp_x", "sp_y", "sp_z"}, {{"sde", "sdn", "sdu"}, {"eph", "eph", "epv"}});
      case Quantity::Velocity:
        return worldSigma({"sv_x", "sv_y", "sv_z"},
                          {{"sdve", "sdvn", "sdvu"}, {"sacc", "sacc", "sacc"}});
      case Quantity::Orientation:
        return sigma({"so_x", "so_y", "so_z"});
      case Quantity::Altitude:
        return sigma(table_.has("sp_z") ? Names{"sp_z", "sp_z", "sp_z"}
                                        : Names{"sdu", "sdu", "sdu"});
      case Quantity::BodyVelocity:
        return sigma({"sbv_x", "sbv_y", "sbv_z"});
      case Quantity::Range:
        return sigma({"s_range", "s_range", "s_range"});
      case Quantity::Heading:
        if (const ReadVec3 degrees = sigma({"s_heading", "s_heading", "s_heading"})) {
          return [degrees] { return Vec3(kDegree * degrees()); };
        }
        return nullptr;
      case Quantity::Flow:
        return sigma({"s_flow", "s_flow", "s_flow"});
      default:
        return isTabled(quantity) ? sigma(threeOf(tabledOf(quantity).sigmaColumns)) : nullptr;
    }
  }

  Table& table_;
  SensorSettings& sensor_;
  const World& world_;
  std::vector<Step> steps_;
  PerQuantity<ReadVec3> sigmas_;
  std::size_t withoutSigma_ = 0;
  std::optional<Eigen::Matrix3d> localAxes_;  ///< at the latest Earth-centred position
};

/// A ROS table's world has z up, whatever the run's has.
void fromRosWorld(const World& world, SensorRow& row) {
  for (std::optional<Vec3>* const value : {&row.position, &row.velocity}) {
    *value = *value ? std::optional(world.fromEnu(**value)) : std::nullopt;
  }
  if (row.orientation) {
    row.orientation = world.orientationFromEnu(*row.orientation);
  }
}

}  // namespace

bool holdsImuAndSensor(std::istream& in, const FileSpec& file) {
  Tally unused(file.path);
  Table table(in, file, unused);
  table.acceptPrefixes();
  return table.hasAny({"gx", "dax"}) && !quantitiesIn(table).empty();
}

void readSensorTable(std::istream& in, const SensorRequest& request, Loading& loading) {
  const FileSpec& file = request.file;
  Track track(Tally(file.path), loading);
  Table table(in, file, track.tally(), loading.log.inputs.imu.summary);
  SensorSettings sensor = request.settings;
  if (quantitiesIn(table).empty()) {
    table.acceptPrefixes();
  }
  if (sensor.use.empty()) {
    sensor.use = quantitiesIn(table);
  }
  if (sensor.use.empty()) {
    table.refuse(
        "no column holds a measurement, such as px,py,pz or vx,vy,vz or qw,qx,qy,qz or "
        "lat,lon,height; name them with --columns");
  }
  sensor.ownFrame = table.traits().ownFrame && sensor.use != std::vector{Quantity::BodyVelocity};
  SensorColumns columns(table, sensor, loading.world);
  while (table.next()) {
    Reading reading;
    reading.number = table.line();
    reading.row.stamp = table.stamp();
    if (const char* const fault = columns.fill(reading)) {
      track.tally().skip(kImpossible, table.line(), fault);
      continue;
    }
    if (table.traits().zUp) {
      fromRosWorld(loading.world, reading.row);
    }
    track.add(reading);
  }
  table.finish(loading);
  if (columns.withoutSigma() > 0) {
    loading.warn(fmt::format("{}: a standard deviation is empty or zero, and so chosen, {}",
                             file.path, counted(columns.withoutSigma(), "time")));
  }
  if (columns.isEarthCentred()) {
    loading.note(file.path +
                 ": the positions are Earth-centred (ECEF), and are converted to a local frame");
  }
  if (request.settings.use.empty()) {
    sensor.use = track.usual(sensor.use);
  }
  // A speed or a height can stay the same by itself, unless it shares its rows with an IMU.
  const bool mayBeHeld = uses(sensor, Quantity::Position) || uses(sensor, Quantity::Velocity) ||
                         uses(sensor, Quantity::Orientation) || table.hasAny({"gx", "ax", "dax"});
  track.addToLog(sensor, request.delayForEach, {table.format(), {}, mayBeHeld});
}

}  // namespace lagnav::replay
