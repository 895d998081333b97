// What the parameters and start-up messages of an ArduPilot log say about its sensors.
#pragma once

#include <cstddef>
#include <functional>
#include <map>
#include <optional>
#include <string>
#include <string_view>

#include "replay/read/autopilot/flight.hpp"

namespace lagnav::replay {

class ArduPilotSetup {
 public:
  /// The value when logging began is kept.
  void addParameter(std::string_view name, double value);
  void addMessage(std::string_view text);

  /// Its `imuLag` is the gyro's.
  [[nodiscard]] Autopilot autopilot() const;

  /// How much more the logged accelerometer lags than the logged gyro, in s.
  [[nodiscard]] double accelBehindGyro() const;

  [[nodiscard]] ReceiverSetup receiver(int instance) const;
  [[nodiscard]] DelayParameter barometerDelay() const;
  [[nodiscard]] DelayParameter visionDelay() const { return applied("VISO_DELAY_MS"); }

  /// From the IMU, of the sensor whose parameters are `prefix` and X, Y or Z, in m.
  [[nodiscard]] Vec3 leverArm(const std::string& prefix) const;

 private:
  [[nodiscard]] std::optional<double> parameter(std::string_view name) const;
  [[nodiscard]] double filterLag(std::string_view name) const;
  [[nodiscard]] DelayParameter applied(const std::string& name) const;
  [[nodiscard]] std::optional<double> driverLag(int instance) const;
  [[nodiscard]] int estimator() const;
  [[nodiscard]] DelayParameter driverDelay(int instance) const;

  std::map<std::string, double, std::less<>> parameters_;
  std::string vehicle_ = "ArduPilot";
  std::string version_;
  std::map<int, double> driverLags_;  ///< s, by instance
};

}  // namespace lagnav::replay
