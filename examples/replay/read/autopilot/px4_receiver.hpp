// One instance of a receiver's topic in a ULog, and the parameters that PX4 applied to it.
#pragma once

#include <array>
#include <string>

#include "replay/histogram.hpp"
#include "replay/read/autopilot/flight.hpp"
#include "replay/read/autopilot/ulog_fields.hpp"

namespace lagnav::replay {

class Px4Receiver {
 public:
  Px4Receiver(const UlogFields& fields, std::string topic, const std::string& path,
              Loading& loading);

  void add(const UlogSample& sample);

  [[nodiscard]] const std::string& topic() const { return topic_; }
  Track& fixes() { return fixes_; }

  /// Of its latest fix; 0 if it has none, as when two receivers are blended.
  [[nodiscard]] double device() const { return device_; }

  /// The instance that a topic of the autopilot's choice says that it carries, if it does.
  [[nodiscard]] std::optional<int> selectedInstance() const { return selected_; }

  /// Whether it has carried more than one receiver.
  [[nodiscard]] bool switched() const { return switched_; }

  /// `instance` is the receiver's among those of sensor_gps. `hasPulses`: the log has pps_capture.
  [[nodiscard]] ReceiverSetup setup(const UlogReader& reader, int instance, bool hasPulses) const;

 private:
  void noteSource(std::string_view data);

  std::string topic_;
  BinaryField stamp_;
  BinaryField sampleStamp_;
  std::array<BinaryField, 3> place_;
  std::array<BinaryField, 3> velocity_;  ///< east, north, down
  std::array<BinaryField, 3> antennaAxes_;
  BinaryField antennaArray_;
  BinaryField fixType_;
  BinaryField velocityValid_;
  BinaryField horizontalSigma_;
  BinaryField verticalSigma_;
  BinaryField speedSigma_;
  BinaryField deviceId_;
  BinaryField selection_;

  Track fixes_;
  Histogram ages_;  ///< timestamp less timestamp_sample, s
  std::size_t aged_ = 0;
  Duration lastAge_{};
  bool agesVary_ = false;
  double device_ = 0;
  bool switched_ = false;
  std::optional<int> selected_;
  std::optional<Vec3> antenna_;
};

}  // namespace lagnav::replay
