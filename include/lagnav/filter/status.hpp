// What a filter did with an input.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

namespace lagnav {

/// The first four mean that the input was taken. After any other, only counters have changed.
enum class Status : std::uint8_t {
  Ok,
  Held,
  Gap,
  Recovered,
  Outlier,
  TooOld,
  TooNew,
  Repeated,
  InvalidValue,
  InvalidCovariance,
  NumericalFailure,
  Full,
  NoImuYet,
  RestartNeeded,
  UnknownSensor,
  InvalidConfig,
  InvalidDelay,
  InvalidModel,
  WindowTooShort,
  AlreadyRunning,
};

inline constexpr std::size_t kStatusCount = static_cast<std::size_t>(Status::AlreadyRunning) + 1;

constexpr bool accepted(Status status) {
  return status <= Status::Recovered;
}

namespace detail {

struct StatusText {
  const char* name;
  const char* description;
};

inline constexpr std::array<StatusText, kStatusCount> kStatusTexts{{
    {"ok", "used"},
    {"held", "kept until the IMU reaches its time, or until the first solve"},
    {"gap", "used, after a gap in the IMU that has widened the covariance"},
    {"recovered", "used, after the state was loosened because this sensor kept failing the gate"},
    {"outlier", "failed the gate"},
    {"too_old", "stamped before the IMU's newest sample, or describes a time before the window"},
    {"too_new", "stamped too far ahead of the IMU's newest sample"},
    {"repeated", "has the stamp of an earlier input"},
    {"invalid_value", "is not finite, not a rotation, or beyond any sensor's range"},
    {"invalid_covariance", "is not symmetric and positive definite with variances in 1e-16..1e12"},
    {"numerical_failure", "could not be linearised or factorised, and was left out"},
    {"full", "there is no room: raise the filter's Capacity"},
    {"no_imu_yet", "arrived before the first IMU sample"},
    {"restart_needed", "the IMU's clock has jumped: call restart()"},
    {"unknown_sensor", "the handle is not from a successful addSensor on this filter"},
    {"invalid_config", "a setting is out of range: see Config::problem()"},
    {"invalid_delay", "a delay needs lowest <= guess <= highest, and no negative sigma or walk"},
    {"invalid_model", "the model's settings or the sensor's options are out of range"},
    {"window_too_short", "the window cannot hold this delay: use Config::knotsFor(delay) knots"},
    {"already_running", "sensors are added before the first IMU sample, or after reset()"},
}};

}  // namespace detail

/// A short name in snake_case.
constexpr const char* nameOf(Status status) {
  return detail::kStatusTexts[static_cast<std::size_t>(status)].name;
}

/// What happened to the input, and what to do about it.
constexpr const char* describe(Status status) {
  return detail::kStatusTexts[static_cast<std::size_t>(status)].description;
}

/// How many inputs have each status.
class StatusCounts {
 public:
  std::uint32_t operator[](Status status) const {
    return counts_[static_cast<std::size_t>(status)];
  }
  std::uint32_t& operator[](Status status) { return counts_[static_cast<std::size_t>(status)]; }

  [[nodiscard]] std::uint32_t used() const {
    return (*this)[Status::Ok] + (*this)[Status::Gap] + (*this)[Status::Recovered];
  }

  [[nodiscard]] std::uint32_t rejected() const {
    std::uint32_t sum = 0;
    for (auto i = static_cast<std::size_t>(Status::Outlier); i < kStatusCount; ++i) {
      sum += counts_[i];
    }
    return sum;
  }

 private:
  std::array<std::uint32_t, kStatusCount> counts_{};
};

}  // namespace lagnav
