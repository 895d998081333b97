#include "replay/read/ros/messages.hpp"

#include <algorithm>
#include <array>
#include <cstring>

#include "replay/read/bytes.hpp"

namespace lagnav::replay {
namespace {

/// ROS 1 packs little-endian fields. CDR starts with four bytes that give its byte order and
/// version, and aligns each field to its size, or to at most four bytes in version 2.
class Wire {
 public:
  Wire(bool cdr, std::string_view message) : cdr_(cdr), cursor_(message) {
    if (cdr) {
      const std::uint64_t scheme = cursor_.number(4) >> 8U & 0xFFU;
      bigEndian_ = scheme % 2 == 0;
      alignment_ = scheme < 2 ? 8 : 4;
    }
    size_ = cursor_.rest().size();
  }

  [[nodiscard]] bool overran() const { return cursor_.overran(); }

  std::uint64_t integer(std::size_t size) {
    const std::size_t unit = std::min(size, alignment_);
    cursor_.take((unit - (size_ - cursor_.rest().size()) % unit) % unit);
    const std::string_view bytes = cursor_.take(size);
    return bigEndian_ ? littleEndian(std::string(bytes.rbegin(), bytes.rend()))
                      : littleEndian(bytes);
  }

  double real() {
    const std::uint64_t bits = integer(sizeof bits);
    double value = 0;
    std::memcpy(&value, &bits, sizeof value);
    return value;
  }

  Vec3 vector() { return {real(), real(), real()}; }

  Quat quaternion() {
    const Vec3 xyz = vector();
    return {real(), xyz.x(), xyz.y(), xyz.z()};
  }

  /// The diagonal of a covariance matrix.
  template <int Size>
  Eigen::Matrix<double, Size, 1> variances() {
    Eigen::Matrix<double, Size, Size> covariance;
    std::generate_n(covariance.data(), Size * Size, [&] { return real(); });
    return covariance.diagonal();
  }

  std::string_view text() {
    const std::string_view bytes = cursor_.take(integer(4));
    return bytes.substr(0, bytes.find('\0'));
  }

  RosMeasurement header() {
    if (!cdr_) {
      integer(4);  // a sequence number
    }
    RosMeasurement measurement;
    const std::chrono::seconds seconds(integer(4));
    measurement.stamp = seconds + std::chrono::nanoseconds(integer(4));
    measurement.frame = text();
    return measurement;
  }

 private:
  bool cdr_;
  Cursor cursor_;
  std::size_t size_ = 0;
  std::size_t alignment_ = 1;
  bool bigEndian_ = false;
};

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
  const bool fixed = wire.integer(1) < 0x80;  // a signed status, negative for no fix
  wire.integer(2);                            // the constellations
  Fix fix;
  fix.place = wire.vector();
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
  constexpr std::array<std::pair<std::string_view, RosType>, 11> kTypes{{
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

bool isBodyTwist(std::string_view topic, std::string_view frame) {
  if (mentions(topic, "body")) {
    return true;
  }
  return !frame.empty() && !mentions(frame, "map world odom earth enu utm gps gnss navsat ublox") &&
         !mentions(topic, "gps gnss navsat ublox fix velocity_local");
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
