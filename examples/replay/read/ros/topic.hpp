// The measurements of one ROS topic, or of one frame of /tf.
#pragma once

#include <cstddef>
#include <optional>
#include <string>

#include "replay/read/imu_track.hpp"
#include "replay/read/ros/messages.hpp"
#include "replay/read/ros/slip.hpp"
#include "replay/read/ros/vendor_messages.hpp"

namespace lagnav::replay {

class RosTopic {
 public:
  /// In the order in which a recording's sensors are listed.
  enum class Kind { Imu, Fix, WorldVelocity, Pose, BodyVelocity };

  RosTopic(std::string name, RosType type, bool cdr, const std::string& path, Loading& loading);

  [[nodiscard]] const std::string& name() const { return name_; }
  [[nodiscard]] RosType type() const { return type_; }
  [[nodiscard]] bool isCdr() const { return cdr_; }
  [[nodiscard]] Kind kind() const;

  /// Of its measurements that can be used.
  [[nodiscard]] std::size_t size() const;

  /// Whether its readings ever change. An IMU's gyro and accelerometer must both read something.
  [[nodiscard]] bool isLive() const { return isImu(type_) ? turns_ && feels_ : moves_; }

  [[nodiscard]] bool isGyroAlone() const { return turns_ && !feels_; }
  [[nodiscard]] bool isAccelerometerAlone() const { return feels_ && !turns_; }

  /// `definition` is the text of its type's .msg file, or empty.
  void define(std::string_view definition);

  /// As decodeRos().
  [[nodiscard]] std::optional<std::vector<RosMeasurement>> decode(std::string_view message) const;

  void add(const RosMeasurement& measurement, Stamp received);
  void skipDamaged();

  Stream<ImuRow> finishImu(const std::string& container);

  /// Whether its stamps come within a minute of the span of another stream.
  [[nodiscard]] bool isNear(const StreamSummary& other) const;

  /// Whether it can be a sensor of this quantity.
  [[nodiscard]] bool offers(Quantity quantity) const;

  /// Completes `sensor`, as `use` if it is empty, and adds it to the log.
  void addSensor(SensorSettings sensor, const std::string& container, Duration offset);

 private:
  Tally& tally();
  void addRow(SensorRow row);
  void warnOfStamps();
  [[nodiscard]] Eigen::Matrix3d twistAxes() const;

  std::string name_;
  RosType type_;
  bool cdr_;
  Loading& loading_;
  Tally tally_;
  std::optional<ImuTrack> imu_;
  std::optional<Track> track_;
  std::size_t messages_ = 0;
  std::size_t unstamped_ = 0;
  std::string frame_;
  TwistFrame twistFrame_ = TwistFrame::Enu;
  std::optional<VendorMessage> vendor_;
  Slip slip_;
  std::optional<SensorRow> first_;
  Stamp earliest_ = Stamp::max();
  Stamp latest_{};
  bool moves_ = false;
  bool turns_ = false;
  bool feels_ = false;
};

}  // namespace lagnav::replay
