#include "replay/read/ros/topic.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>

#include "replay/error.hpp"
#include "replay/read/number.hpp"
#include "replay/read/ros/container.hpp"

namespace lagnav::replay {

RosTopic::RosTopic(std::string name, RosType type, bool cdr, const std::string& path,
                   Loading& loading)
    : name_(std::move(name)),
      type_(type),
      cdr_(cdr),
      loading_(loading),
      tally_(path + ":" + name_, ", message ") {}

RosTopic::Kind RosTopic::kind() const {
  if (type_ == RosType::Twist || type_ == RosType::TwistWithCovariance) {
    return twistFrame_ == TwistFrame::Body ? Kind::BodyVelocity : Kind::WorldVelocity;
  }
  return isImu(type_) ? Kind::Imu : isFix(type_) ? Kind::Fix : Kind::Pose;
}

void RosTopic::define(std::string_view definition) {
  if (VendorMessage::decodes(type_) && !vendor_) {
    vendor_.emplace(type_, definition);
  }
}

std::optional<std::vector<RosMeasurement>> RosTopic::decode(std::string_view message) const {
  return vendor_ ? vendor_->decode(cdr_, message) : decodeRos(type_, cdr_, message);
}

std::size_t RosTopic::size() const {
  return imu_ ? imu_->size() : track_ ? track_->size() : 0;
}

/// A topic gets its temporary file with its first message.
Tally& RosTopic::tally() {
  if (isImu(type_)) {
    return (imu_ ? *imu_ : imu_.emplace(tally_)).tally();
  }
  return (track_ ? *track_ : track_.emplace(tally_, loading_)).tally();
}

void RosTopic::skipDamaged() {
  tally().skip(kUnreadable, ++messages_, "the message is too short for its type");
}

void RosTopic::add(const RosMeasurement& measurement, Stamp received) {
  Tally& skipped = tally();
  if (messages_++ == 0) {
    frame_ = measurement.frame.substr(0, kLongestRosName);
    twistFrame_ = twistFrameOf(name_, frame_);
  }
  unstamped_ += measurement.stamp == Stamp{} ? 1U : 0U;
  SensorRow row = measurement.row;
  row.stamp = measurement.stamp == Stamp{} ? received : measurement.stamp;
  if (row.stamp < Stamp{} || row.stamp > kLatestStamp) {
    return skipped.skip(kImpossible, messages_, "the stamp is impossible");
  }
  earliest_ = std::min(earliest_, row.stamp);
  latest_ = std::max(latest_, row.stamp);
  if (const std::optional<ImuRow>& imu = measurement.imu) {
    turns_ = turns_ || !imu->gyro.isZero(0);
    feels_ = feels_ || !imu->accel.isZero(0);
    imu_->addIfPossible({row.stamp, imu->gyro, imu->accel}, messages_, measurement.interval);
  } else if (std::optional<Fix> fix = measurement.fix) {
    fix->stamp = row.stamp;
    moves_ = true;
    if (measurement.statusUnknown && track_->size() == 0) {
      loading_.note(tally_.path() + ": the status of its fixes is unknown (-2), and they are used");
    }
    track_->add(*fix, messages_);
  } else if (isFix(type_)) {
    skipped.skip(kNoFix, messages_, "the receiver has no fix");
  } else {
    addRow(row);
  }
}

void RosTopic::addRow(SensorRow row) {
  constexpr double kFarthest = 1e8;  // m, m/s or rad; beyond it a value is damage, or means unknown
  const auto dropImpossible = [&](std::optional<Vec3>& value) {
    value = value && value->norm() < kFarthest ? value : std::nullopt;
  };
  dropImpossible(row.position);
  dropImpossible(row.bodyVelocity);
  for (const Quantity quantity : kQuantities) {
    dropImpossible(row.sigma[quantity]);
  }
  const bool unit = row.orientation && std::abs(row.orientation->norm() - 1) < 0.05;
  row.orientation = unit ? std::optional(row.orientation->normalized()) : std::nullopt;

  // Odometry's twist is in the child frame. Whether another is, the user or its frame decides.
  if (type_ != RosType::Odometry) {
    row.velocity = row.bodyVelocity;
    row.sigma[Quantity::Velocity] = row.sigma[Quantity::BodyVelocity];
  } else if (row.orientation && row.bodyVelocity) {
    row.velocity = *row.orientation * *row.bodyVelocity;
    slip_.add(row);
  }
  if (kind() == Kind::WorldVelocity && twistFrame_ == TwistFrame::Ned) {
    // The swap between NED and ENU is its own inverse.
    const World ned(Frame::Ned);
    std::optional<Vec3>& sigma = row.sigma[Quantity::Velocity];
    row.velocity = row.velocity ? std::optional(ned.fromEnu(*row.velocity)) : std::nullopt;
    sigma = sigma ? std::optional(ned.sigmaFromEnu(*sigma)) : std::nullopt;
  }
  // ROS's worlds have z up.
  const World& world = loading_.world;
  for (const auto& [quantity, value] : {std::pair(Quantity::Position, &row.position),
                                        std::pair(Quantity::Velocity, &row.velocity)}) {
    std::optional<Vec3>& sigma = row.sigma[quantity];
    *value = *value ? std::optional(world.fromEnu(**value)) : std::nullopt;
    sigma = sigma ? std::optional(world.sigmaFromEnu(*sigma)) : std::nullopt;
  }
  if (row.orientation) {
    row.orientation = world.orientationFromEnu(*row.orientation);
  }

  moves_ = moves_ || (first_ && !sameValues(*first_, row));
  first_ = first_.value_or(row);
  track_->add(Reading{row, std::nullopt, false, messages_});
}

void RosTopic::warnOfStamps() {
  if (unstamped_ > 0) {
    loading_.warn(
        fmt::format("{}: {} had no stamp in the header, so the time of recording stands in",
                    tally_.path(), counted(unstamped_, "message")));
  }
}

Stream<ImuRow> RosTopic::finishImu(const std::string& container) {
  tally();
  warnOfStamps();
  return type_ == RosType::Px4Imu ? imu_.value().finishMeans(container, loading_)
                                  : imu_.value().finish(container, loading_);
}

bool RosTopic::isNear(const StreamSummary& other) const {
  constexpr Duration kMargin = std::chrono::minutes(1);
  return earliest_ < other.last + kMargin && other.first - kMargin < latest_;
}

bool RosTopic::offers(Quantity quantity) const {
  return track_ && track_->count(quantity) > 0;
}

/// Turns the velocities, which addRow() has taken for east, north and up, into the world's axes.
Eigen::Matrix3d RosTopic::twistAxes() const {
  const World& world = loading_.world;
  if (kind() != Kind::WorldVelocity || twistFrame_ != TwistFrame::EarthCentred) {
    return Eigen::Matrix3d::Identity();
  }
  if (!world.origin()) {
    throw InputError(fmt::format(
        "{}: by its frame {}, the twist is in the Earth's axes (ECEF). Give a receiver's fixes "
        "before it, or --origin",
        tally_.path(), inQuotes(frame_)));
  }
  const Eigen::Matrix3d fromEnu = world.orientationFromEnu(Quat::Identity()).toRotationMatrix();
  return fromEnu * enuAxesAt(*world.origin()) * fromEnu.transpose();
}

void RosTopic::addSensor(SensorSettings sensor, const std::string& container, Duration offset) {
  tally();
  warnOfStamps();
  Track& track = track_.value();
  for (const Quantity quantity : sensor.use) {
    if (track.size() > 0 && !offers(quantity)) {
      throw InputError(fmt::format("{}: the topic has no {}", tally_.path(), nameOf(quantity)));
    }
  }
  if (sensor.use.empty()) {
    const bool twist = kind() == Kind::BodyVelocity || kind() == Kind::WorldVelocity;
    const Quantity second = kind() == Kind::Fix ? Quantity::Velocity : Quantity::Orientation;
    sensor.use = !twist ? track.usual({Quantity::Position, second})
                        : std::vector{kind() == Kind::BodyVelocity ? Quantity::BodyVelocity
                                                                   : Quantity::Velocity};
    if (twist) {
      constexpr std::array kAxes{"the body's", "the world's", "north-east-down", "the Earth's"};
      loading_.note(fmt::format(
          "{}: by its frame {}, the twist is in {} axes; if not, give --use {}", tally_.path(),
          inQuotes(frame_), kAxes.at(static_cast<std::size_t>(twistFrame_)),
          kind() == Kind::BodyVelocity ? "velocity" : "body-velocity"));
    }
  }
  sensor.ownFrame = kind() == Kind::Pose && sensor.use != std::vector{Quantity::BodyVelocity};
  std::string name = name_.substr(startsWith(name_, "/") ? 1 : 0);
  std::replace(name.begin(), name.end(), '/', '_');
  track.addToLog(sensor, false, {container, offset, kind() == Kind::Fix, twistAxes()});
  loading_.log.diagnoses.back().slip = slip_.usual();
  loading_.defaultNames[loading_.log.settings.sensors.size() - 1] = name;
}

}  // namespace lagnav::replay
