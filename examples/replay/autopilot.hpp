// What an autopilot's log says about the autopilot: the facts from which to advise a setting.
#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <vector>

namespace lagnav::replay {

/// One delay that the autopilot allows for, and the parameter that sets it, in milliseconds.
struct DelayParameter {
  enum class Effect {
    Applied,       ///< the autopilot uses the parameter's value
    Automatic,     ///< it is 0, so the autopilot uses its driver's default until it is set
    DriverStamps,  ///< the driver stamps each reading itself, so the parameter is ignored
    Fixed,         ///< this firmware has no such parameter, and `name` is empty
    Pps,           ///< a pulse per second times each fix, so the parameter is ignored
    OtherDevice,   ///< the parameter is for another receiver, and this one gets a default
  };

  std::string name;             ///< in this firmware, such as EKF2_GPS_DELAY or GPS1_DELAY_MS
  std::optional<double> value;  ///< s; empty if the log does not record it
  Effect effect = Effect::Applied;

  /// The delay that the autopilot really assumed, in s, if the log tells. It is to be compared with
  /// an estimate plus Autopilot::imuLag.
  std::optional<double> assumed;

  std::vector<std::size_t> sensors;  ///< those that it governs, in Settings::sensors

  /// The values that it takes as a delay, s.
  double least = 0;
  double most = 0.3;

  std::string remedy{};  ///< with Effect::OtherDevice: what makes the parameter apply
};

struct Autopilot {
  std::string name;     ///< "PX4", "ArduCopter"; any bytes
  std::string version;  ///< "1.14.3"; any bytes, or empty

  /// The receiver's come first. Where it has two, one is for position and one for velocity.
  std::vector<DelayParameter> parameters;

  /// How far the logged IMU lags the one that the autopilot's estimator uses, in s. Estimates are
  /// relative to the logged IMU, so the value to set is the estimate plus this.
  double imuLag = 0;
  std::string imuLagCause;  ///< "the 20 Hz low-pass filter of INS_ACCEL_FILTER"

  /// PX4's EKF2_DELAY_MAX in s, if the log has it. Its estimator cannot allow for a longer delay.
  std::optional<double> longestDelay{};
};

}  // namespace lagnav::replay
