#include "replay/read/ros/messages.hpp"

#include <algorithm>
#include <array>

#include "replay/read/ros/wire.hpp"

namespace lagnav::replay {
namespace {

void decodeImu(Wire& wire, RosMeasurement& measurement) {
  wire.quaternion();
  wire.variances<3>();
  ImuRow& row = measurement.imu.emplace();
  row.gyro = wire.vector();
  wire.variances<3>();
  row.accel = wire.vector();
  wire.variances<3>();
}

void decodeFix(Wire& wire, RosMeasurement& measurement) {
  constexpr std::uint64_t kUnknown = 0xFE;  // −2, which ROS 2 sets unless the driver does
  const std::uint64_t status = wire.integer(1);
  measurement.statusUnknown = status == kUnknown;
  wire.integer(2);  // the constellations
  Fix fix;
  fix.place = wire.vector();
  const Vec3 variances = wire.variances<3>();
  if (const bool known = wire.integer(1) != 0; known) {
    fix.placeSigma = variances.cwiseSqrt();
  }
  if (status < 0x80 ||
      (measurement.statusUnknown && World::isPlace({fix.place.x(), fix.place.y(), 0}))) {
    measurement.fix = fix;
  }
}

/// Of gps_msgs, and of gps_common before it.
void decodeGpsFix(Wire& wire, RosMeasurement& measurement) {
  constexpr int kSatelliteLists = 4;
  constexpr int kOtherNumbers = 19;  // attitude, time, dilutions and errors
  wire.header();
  wire.integer(2);
  wire.skipSequence();
  wire.integer(2);
  for (int list = 0; list < kSatelliteLists; ++list) {
    wire.skipSequence();
  }
  const bool fixed = wire.integer(2) < 0x8000;  // a signed status, negative for no fix
  for (int source = 0; source < 3; ++source) {
    wire.integer(2);
  }
  Fix fix;
  fix.place = wire.vector();
  const Vec3 trackSpeedClimb = wire.vector();
  fix.velocity = velocityAlong(trackSpeedClimb[0], trackSpeedClimb[1]);
  fix.velocity.z() = trackSpeedClimb[2];
  for (int number = 0; number < kOtherNumbers; ++number) {
    wire.real();
  }
  const Vec3 variances = wire.variances<3>();
  if (const bool known = wire.integer(1) != 0; known) {
    fix.placeSigma = variances.cwiseSqrt();
  }
  if (fixed) {
    measurement.fix = fix;
  }
}

void decodePose(Wire& wire, SensorRow& row) {
  row.position = wire.vector();
  row.orientation = wire.quaternion();
}

void decodeTwist(Wire& wire, bool withCovariance, SensorRow& row) {
  row.bodyVelocity = wire.vector();
  wire.vector();
  if (withCovariance) {
    row.sigma[Quantity::BodyVelocity] = wire.variances<6>().head<3>().cwiseSqrt();
  }
}

RosMeasurement decodeOne(RosType type, Wire& wire) {
  RosMeasurement measurement = wire.header();
  SensorRow& row = measurement.row;
  switch (type) {
    case RosType::Imu:
      decodeImu(wire, measurement);
      break;
    case RosType::NavSatFix:
      decodeFix(wire, measurement);
      break;
    case RosType::GpsFix:
      decodeGpsFix(wire, measurement);
      break;
    case RosType::Px4Imu:
    case RosType::Px4Fix:
    case RosType::UbloxFix:
      break;
    case RosType::Odometry:
      measurement.childFrame = wire.text();
      decodePose(wire, row);
      wire.variances<6>();  // the drift since the start, which is not a row's noise
      decodeTwist(wire, true, row);
      break;
    case RosType::Pose:
      decodePose(wire, row);
      break;
    case RosType::PoseWithCovariance: {
      decodePose(wire, row);
      const Eigen::Matrix<double, 6, 1> sigmas = wire.variances<6>().cwiseSqrt();
      row.sigma[Quantity::Position] = sigmas.head<3>();
      row.sigma[Quantity::Orientation] = sigmas.tail<3>();
      break;
    }
    case RosType::Transform:
    case RosType::Transforms:
      measurement.childFrame = wire.text();
      decodePose(wire, row);
      break;
    case RosType::Point:
      row.position = wire.vector();
      break;
    case RosType::Twist:
    case RosType::TwistWithCovariance:
      decodeTwist(wire, type == RosType::TwistWithCovariance, row);
  }
  return measurement;
}

}  // namespace

std::optional<RosType> rosTypeOf(std::string_view name) {
  constexpr std::array<std::pair<std::string_view, RosType>, 19> kTypes{{
      {"gps_msgs/GPSFix", RosType::GpsFix},
      {"gps_common/GPSFix", RosType::GpsFix},
      {"px4_msgs/SensorCombined", RosType::Px4Imu},
      {"px4_msgs/SensorGps", RosType::Px4Fix},
      {"px4_msgs/SensorGnss", RosType::Px4Fix},
      {"px4_msgs/VehicleGpsPosition", RosType::Px4Fix},
      {"ublox_msgs/NavPVT", RosType::UbloxFix},
      {"ublox_msgs/NavPVT7", RosType::UbloxFix},
      {"sensor_msgs/Imu", RosType::Imu},
      {"sensor_msgs/NavSatFix", RosType::NavSatFix},
      {"nav_msgs/Odometry", RosType::Odometry},
      {"geometry_msgs/PoseStamped", RosType::Pose},
      {"geometry_msgs/PoseWithCovarianceStamped", RosType::PoseWithCovariance},
      {"geometry_msgs/TransformStamped", RosType::Transform},
      {"geometry_msgs/PointStamped", RosType::Point},
      {"geometry_msgs/TwistStamped", RosType::Twist},
      {"geometry_msgs/TwistWithCovarianceStamped", RosType::TwistWithCovariance},
      {"tf2_msgs/TFMessage", RosType::Transforms},
      {"tf/tfMessage", RosType::Transforms},
  }};
  std::string plain(name);
  if (const std::size_t at = plain.find("/msg/"); at != std::string::npos) {
    plain.erase(at, 4);
  }
  for (const auto& [known, type] : kTypes) {
    if (known == plain) {
      return type;
    }
  }
  return std::nullopt;
}

TwistFrame twistFrameOf(std::string_view topic, std::string_view frame) {
  std::string spaced = lowerCase(frame);
  std::replace_if(
      spaced.begin(), spaced.end(), [](char c) { return c < 'a' || c > 'z'; }, ' ');
  const auto hasWord = [&](const std::string& word) {
    return (' ' + spaced + ' ').find(' ' + word + ' ') != std::string::npos;
  };
  if (mentions(topic, "body") || hasWord("body")) {
    return TwistFrame::Body;
  }
  // REP 103 gives a north-east-down frame the suffix _ned, and in REP 105 earth is ECEF.
  if (hasWord("ned")) {
    return TwistFrame::Ned;
  }
  if (!hasWord("enu") && (hasWord("ecef") || hasWord("earth"))) {
    return TwistFrame::EarthCentred;
  }
  const bool world = frame.empty() ||
                     mentions(frame, "map world odom enu utm gps gnss navsat ublox") ||
                     mentions(topic, "gps gnss navsat ublox fix velocity_local");
  return world ? TwistFrame::Enu : TwistFrame::Body;
}

std::optional<std::vector<RosMeasurement>> decodeRos(RosType type, bool cdr,
                                                     std::string_view message) {
  Wire wire(cdr, message);
  std::vector<RosMeasurement> measurements;
  for (std::uint64_t left = type == RosType::Transforms ? wire.integer(4) : 1;
       left > 0 && !wire.overran(); --left) {
    measurements.push_back(decodeOne(type, wire));
  }
  return wire.overran() ? std::nullopt : std::optional(std::move(measurements));
}

}  // namespace lagnav::replay
