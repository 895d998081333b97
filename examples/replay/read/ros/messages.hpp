// The standard ROS messages that hold a measurement, as ROS 1 and as CDR serialise them.
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "replay/read/track.hpp"

namespace lagnav::replay {

enum class RosType {
  Imu,
  NavSatFix,
  GpsFix,
  Px4Imu,  ///< these three have no header, and vendor_messages.hpp decodes them
  Px4Fix,
  UbloxFix,
  Odometry,
  Pose,
  PoseWithCovariance,
  Transform,
  Point,
  Twist,
  TwistWithCovariance,
  Transforms,  ///< of /tf, any number of frames in one message
};

/// From a name such as "sensor_msgs/Imu" or "sensor_msgs/msg/Imu". Empty for any other message.
std::optional<RosType> rosTypeOf(std::string_view name);

inline bool isImu(RosType type) {
  return type == RosType::Imu || type == RosType::Px4Imu;
}

inline bool isFix(RosType type) {
  return type == RosType::NavSatFix || type == RosType::GpsFix || type == RosType::Px4Fix ||
         type == RosType::UbloxFix;
}

enum class TwistFrame { Body, Enu, Ned, EarthCentred };

/// A twist does not say in words whether its axes turn with the body. By convention its frame does,
/// but receivers publish east, north and up under their antenna's name.
TwistFrame twistFrameOf(std::string_view topic, std::string_view frame);

/// One measurement. Its views are into the message.
struct RosMeasurement {
  Stamp stamp{};  ///< the header's
  std::string_view frame;
  std::string_view childFrame;
  std::optional<ImuRow> imu;
  std::optional<Fix> fix;  ///< empty if the receiver has none
  SensorRow row;           ///< a twist is in `bodyVelocity`, whatever its frame
  double interval = 0;     ///< s, over which an IMU's row is a mean
  bool statusUnknown = false;
};

/// Empty if the message is too short for its type. The values may be anything.
std::optional<std::vector<RosMeasurement>> decodeRos(RosType type, bool cdr,
                                                     std::string_view message);

}  // namespace lagnav::replay
