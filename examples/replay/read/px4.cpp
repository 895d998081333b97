#include "replay/read/px4.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <set>

#include "replay/error.hpp"
#include "replay/read/number.hpp"
#include "replay/read/stream_builder.hpp"
#include "replay/read/ulog.hpp"

namespace lagnav::replay {
namespace {

constexpr std::string_view kImuTopic = "sensor_combined";

constexpr const char* kNumbering = ", byte ";

// Far beyond any sensor's range. Damaged bytes seldom make a number this small.
constexpr double kLargestRate = 1e3;     // rad/s
constexpr double kLargestReading = 1e5;  // m/s², m/s or m

bool isChosenReceiver(std::string_view topic) {
  return topic == "vehicle_gps_position" || topic == "vehicle_gnss";
}

bool isEachReceiver(std::string_view topic) {
  return topic == "sensor_gps" || topic == "sensor_gnss";
}

/// The fields of one topic. Each is asked for by all the names that it has had, between spaces.
class Fields {
 public:
  Fields(UlogReader& reader, const UlogSample& sample, const std::string& path)
      : formats_(reader.formats()), sample_(sample), path_(path) {}

  [[nodiscard]] std::optional<UlogField> find(std::string_view names) const {
    for (const std::string& name : split(names, ' ')) {
      // vehicle_gnss nests the receiver's own message.
      for (const std::string& path : {"receiver." + name, name}) {
        if (const std::optional<UlogField> field = formats_.field(sample_.topic, path)) {
          return field;
        }
      }
    }
    return std::nullopt;
  }

  [[nodiscard]] UlogField require(std::string_view names) const {
    if (const std::optional<UlogField> field = find(names)) {
      return *field;
    }
    const std::string cause =
        formats_.size(sample_.topic)
            ? fmt::format("has no field {}", join(split(names, ' '), " or "))
            : fmt::format("is missing, malformed, nested over {} deep or larger than {} bytes",
                          kDeepestUlogNesting, kLargestUlogMessage);
    throw InputError(fmt::format("{}{}{}: the format of {} {}", path_, kNumbering, sample_.position,
                                 sample_.topic, cause));
  }

 private:
  UlogFormats& formats_;
  const UlogSample& sample_;
  const std::string& path_;
};

std::optional<Stamp> readStamp(const UlogField& field, std::string_view data) {
  const double microseconds = field.read(data);
  if (!(microseconds >= 0 && microseconds <= 1e6 * toSeconds(kLatestStamp))) {
    return std::nullopt;
  }
  return std::chrono::microseconds(static_cast<std::int64_t>(microseconds));
}

class ImuTopic {
 public:
  ImuTopic(const Fields& fields, const std::string& path)
      : stamp_(fields.require("timestamp")),
        gyro_(fields.require("gyro_rad")),
        accel_(fields.require("accelerometer_m_s2")),
        accelAge_(fields.find("accelerometer_timestamp_relative")),
        tally_(path, kNumbering) {}

  void add(const UlogSample& sample) {
    constexpr double kNoAccelerometer = 0x7FFFFFFF;
    const auto vector = [&](const UlogField& field) {
      return Vec3{field.read(sample.data, 0), field.read(sample.data, 1),
                  field.read(sample.data, 2)};
    };
    const std::optional<Stamp> stamp = readStamp(stamp_, sample.data);
    const ImuRow row{stamp.value_or(Stamp{}), vector(gyro_), vector(accel_)};
    if (accelAge_ && accelAge_->read(sample.data) == kNoAccelerometer) {
      tally_.skip("missing value", sample.position, "the accelerometer's reading is not valid");
    } else if (stamp && row.gyro.norm() < kLargestRate && row.accel.norm() < kLargestReading) {
      builder_.add(row, sample.position);
    } else {
      tally_.skip(kImpossible, sample.position, "an IMU value is impossible");
    }
  }

  Stream<ImuRow> finish(Warnings& warnings) {
    return builder_.finish(fmt::format("ULog, {}", kImuTopic), warnings);
  }

 private:
  UlogField stamp_;
  UlogField gyro_;
  UlogField accel_;
  std::optional<UlogField> accelAge_;
  Tally tally_;
  StreamBuilder<ImuRow> builder_{tally_};
};

/// One instance of a receiver's topic. It has a world of its own until it is chosen.
class GnssTopic {
 public:
  GnssTopic(const Fields& fields, const SensorRequest& request, World world, std::string name)
      : name_(std::move(name)),
        sigmas_(request.settings.sigma),
        world_(std::move(world)),
        stamp_(fields.require("timestamp")),
        place_{fields.require("latitude_deg latitude lat"),
               fields.require("longitude_deg longitude lon"),
               fields.require("altitude_msl_m altitude_msl alt")},
        velocity_{fields.require("vel_e_m_s vel_east"), fields.require("vel_n_m_s vel_north"),
                  fields.require("vel_d_m_s vel_down")},
        fixType_(fields.find("fix_type")),
        velocityValid_(fields.find("vel_ned_valid")),
        horizontalSigma_(fields.find("eph")),
        verticalSigma_(fields.find("epv")),
        speedSigma_(fields.find("s_variance_m_s speed_accuracy")),  // never a variance
        positionTally_(request.file.path, kNumbering),
        velocityTally_(request.file.path, kNumbering) {}

  void add(const UlogSample& sample) {
    constexpr double kFix3d = 3;
    const std::optional<Stamp> stamp = readStamp(stamp_, sample.data);
    if (stamp && (!fixType_ || fixType_->read(sample.data) >= kFix3d)) {
      ++fixes_;
      addPosition(*stamp, sample);
      addVelocity(*stamp, sample);
      return;
    }
    for (Tally* const tally : {&positionTally_, &velocityTally_}) {
      tally->skip(stamp ? "no fix" : kImpossible, sample.position,
                  stamp ? "the receiver has no 3D fix" : "the receiver's stamp is impossible");
    }
  }

  [[nodiscard]] const std::string& name() const { return name_; }
  [[nodiscard]] std::size_t fixes() const { return fixes_; }
  [[nodiscard]] bool hasVelocity() const { return hasVelocity_; }
  [[nodiscard]] const World& world() const { return world_; }

  Stream<SensorRow> finish(Quantity quantity, Warnings& warnings) {
    return (quantity == Quantity::Position ? positions_ : velocities_)
        .finish("ULog, " + name_, warnings);
  }

 private:
  [[nodiscard]] std::optional<Vec3> sigma(Quantity quantity, std::string_view data) const {
    const auto read = [&](const std::optional<UlogField>& field) {
      const double value = field ? field->read(data) : 0;
      return value < kLargestReading ? value : 0;
    };
    const bool position = quantity == Quantity::Position;
    const double level = read(position ? horizontalSigma_ : speedSigma_);
    const double upright = read(position ? verticalSigma_ : speedSigma_);
    const bool reported = level > 0 && upright > 0;
    return !sigmas_[quantity] && reported ? Vec3{level, level, upright} : sigmas_[quantity];
  }

  void addPosition(Stamp stamp, const UlogSample& sample) {
    // The older fields count 1e-7 degrees and millimetres.
    const bool integers = place_[0].kind != UlogField::Kind::Floating;
    const double perDegree = integers ? 1e7 : 1;
    const Vec3 place{place_[0].read(sample.data) / perDegree,
                     place_[1].read(sample.data) / perDegree,
                     place_[2].read(sample.data) / (integers ? 1e3 : 1)};
    if (!World::isPlace(place)) {
      positionTally_.skip(kImpossible, sample.position, "the receiver's position is impossible");
      return;
    }
    SensorRow row;
    row.stamp = stamp;
    row.position = world_.fromGeodetic(place);
    row.sigma[Quantity::Position] = sigma(Quantity::Position, sample.data);
    positions_.add(row, sample.position);
  }

  void addVelocity(Stamp stamp, const UlogSample& sample) {
    const Vec3 enu{velocity_[0].read(sample.data), velocity_[1].read(sample.data),
                   -velocity_[2].read(sample.data)};
    if (!(enu.norm() < kLargestReading) ||
        (velocityValid_ && velocityValid_->read(sample.data) == 0)) {
      velocityTally_.skip("missing value", sample.position, "the receiver's velocity is not valid");
      return;
    }
    SensorRow row;
    row.stamp = stamp;
    row.velocity = world_.fromEnu(enu);
    row.sigma[Quantity::Velocity] = sigma(Quantity::Velocity, sample.data);
    velocities_.add(row, sample.position);
    hasVelocity_ = true;
  }

  std::string name_;
  PerQuantity<std::optional<Vec3>> sigmas_;
  World world_;
  UlogField stamp_;
  std::array<UlogField, 3> place_;
  std::array<UlogField, 3> velocity_;
  std::optional<UlogField> fixType_;
  std::optional<UlogField> velocityValid_;
  std::optional<UlogField> horizontalSigma_;
  std::optional<UlogField> verticalSigma_;
  std::optional<UlogField> speedSigma_;

  std::size_t fixes_ = 0;
  bool hasVelocity_ = false;
  Tally positionTally_;
  Tally velocityTally_;
  StreamBuilder<SensorRow> positions_{positionTally_};
  StreamBuilder<SensorRow> velocities_{velocityTally_};
};

/// The name that this log's firmware has for a receiver's parameter. Only the older has none for
/// each receiver.
std::string parameterName(const UlogReader& reader, int instance, const std::string& newer,
                          const std::string& older) {
  for (const std::string_view prefix : {"SENS_GNSS", "SENS_GPS"}) {
    std::string name = fmt::format("{}{}_{}", prefix, instance, newer);
    if (reader.parameter(name)) {
      return name;
    }
  }
  return "EKF2_GPS_" + older;
}

std::optional<ReferenceDelay> configuredDelay(const UlogReader& reader, int instance) {
  const std::string name = parameterName(reader, instance, "DELAY", "DELAY");
  const std::optional<double> milliseconds = reader.parameter(name);
  return milliseconds ? std::optional(ReferenceDelay{name, *milliseconds / 1000}) : std::nullopt;
}

/// Both the antenna and the IMU are placed from the centre of mass, in forward-right-down axes.
Vec3 configuredLeverArm(const UlogReader& reader, int instance) {
  const auto along = [&](const std::string& axis) {
    const std::string antenna = parameterName(reader, instance, "OFF" + axis, "POS_" + axis);
    return reader.parameter(antenna).value_or(0) -
           reader.parameter("EKF2_IMU_POS_" + axis).value_or(0);
  };
  return {along("X"), along("Y"), along("Z")};
}

void addSensors(const UlogReader& reader, const SensorRequest& request, GnssTopic& gnss, Log& log) {
  const int instance = request.gnssInstance.value_or(0);
  std::vector<Quantity> use = request.settings.use;
  if (use.empty()) {
    use.push_back(Quantity::Position);
    if (gnss.hasVelocity()) {
      use.push_back(Quantity::Velocity);
    } else {
      log.warnings.push_back(request.file.path + ": the receiver gives no valid velocity");
    }
  }
  for (const Quantity quantity : use) {
    SensorSettings sensor = request.settings;
    sensor.name =
        fmt::format("{}_{}", sensor.name.empty() ? "gnss" : sensor.name, nameOf(quantity));
    sensor.use = {quantity};
    if (!request.leverArmGiven) {
      sensor.leverArm = configuredLeverArm(reader, instance);
    }
    log.add(sensor, gnss.finish(quantity, log.warnings), configuredDelay(reader, instance));
  }
}

}  // namespace

void readPx4Log(std::istream& in, const SensorRequest& request, World& world, Log& log) {
  const std::string& path = request.file.path;
  for (const Quantity quantity : request.settings.use) {
    if (quantity != Quantity::Position && quantity != Quantity::Velocity) {
      throw UsageError("--use for a ULog takes only position and velocity");
    }
  }
  // Older firmware logs each receiver under the topic that newer firmware keeps for its choice.
  const auto isPreferred = request.gnssInstance ? isEachReceiver : isChosenReceiver;
  const int instance = request.gnssInstance.value_or(0);

  UlogReader reader(in, path);
  std::optional<ImuTopic> imu;
  std::optional<GnssTopic> best;
  std::optional<GnssTopic> fallback;
  std::set<int> instances;
  while (const std::optional<UlogSample> sample = reader.next()) {
    const Fields fields(reader, *sample, path);
    if (sample->topic == kImuTopic && sample->instance == 0) {
      (imu ? *imu : imu.emplace(fields, path)).add(*sample);
    } else if (isChosenReceiver(sample->topic) || isEachReceiver(sample->topic)) {
      instances.insert(sample->instance);
      std::optional<GnssTopic>& gnss = isPreferred(sample->topic) ? best : fallback;
      if (sample->instance == instance && (!gnss || gnss->name() == sample->topic)) {
        (gnss ? *gnss : gnss.emplace(fields, request, world, std::string(sample->topic)))
            .add(*sample);
      }
    }
  }

  log.warnings = reader.losses();
  instances.erase(instance);
  for (const int other : instances) {
    log.warnings.push_back(
        fmt::format("{}: the log has another receiver; --gnss-instance {} picks it", path, other));
  }
  const auto refuse = [&](const std::string& cause) {
    log.warnings.insert(log.warnings.begin(), path + ": " + cause);
    throw InputError(join(log.warnings, ". "));
  };
  std::optional<GnssTopic>& gnss = (best && best->fixes() > 0) || !fallback ? best : fallback;
  if (!imu) {
    refuse(fmt::format("the log has no IMU data ({})", kImuTopic));
  } else if (!gnss) {
    refuse(fmt::format("the log has no data from GNSS receiver {}", instance));
  } else if (gnss->fixes() == 0) {
    refuse("the GNSS receiver never had a 3D fix");
  }
  log.inputs.imu = imu->finish(log.warnings);
  world = gnss->world();
  addSensors(reader, request, *gnss, log);
}

}  // namespace lagnav::replay
