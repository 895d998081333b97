// What a batch::Smoother is told. Values are SI, and it fits whatever is left empty.
#pragma once

#include <cmath>
#include <cstddef>
#include <functional>
#include <optional>
#include <string_view>

#include "lagnav/inertial/earth.hpp"
#include "lagnav/inertial/imu.hpp"

namespace lagnav::batch {

enum class Status { Ok, BadSettings, BadSensor, BadValue, BadCovariance, OutOfOrder, NoOverlap };

constexpr const char* describe(Status status) {
  switch (status) {
    case Status::Ok:
      return "ok";
    case Status::BadSettings:
      return "a setting, an option or a delay's prior is out of its range";
    case Status::BadSensor:
      return "the model's own settings are not valid, or the sensor is not one of this smoother's";
    case Status::BadValue:
      return "a reading or its stamp is not finite or is absurd, or its model refuses it";
    case Status::BadCovariance:
      return "a covariance is not symmetric and positive definite";
    case Status::OutOfOrder:
      return "a stamp is not later than the one before it";
    case Status::NoOverlap:
      break;
  }
  return "no sensor has readings within two seconds of unbroken IMU data";
}

struct Settings {
  WorldFrame frame = WorldFrame::Enu;
  double gravity = 9.81;               ///< m/s²
  std::optional<Earth<double>> earth;  ///< if set, it gives the gravity
  ImuStamp imuStamp = ImuStamp::Instant;
  double longestGap = 1;  ///< in the IMU's samples, s; a longer one cuts the track

  std::optional<double> gyroNoise;   ///< rad/s/√Hz
  std::optional<double> accelNoise;  ///< m/s²/√Hz
  std::optional<double> gyroWalk;    ///< of the bias, rad/s²/√Hz
  std::optional<double> accelWalk;   ///< of the bias, m/s³/√Hz

  /// If set, it calls `job(0)` to `job(count − 1)` in any order, on any threads, and then returns.
  std::function<void(std::size_t count, const std::function<void(std::size_t)>& job)> inParallel;

  [[nodiscard]] bool isValid() const {
    const auto fits = [](std::optional<double> size) {
      return !size || (*size >= 0 && std::isfinite(*size));
    };
    return fits(gravity) && gravity > 0 && longestGap > 0 && fits(longestGap) && fits(gyroNoise) &&
           fits(accelNoise) && fits(gyroWalk) && fits(accelWalk) && (!earth || earth->isValid());
  }
};

/// `stage` is a few words, and `fraction` runs from 0 to 1 in each.
using Progress = std::function<void(std::string_view stage, double fraction)>;

/// A sensor's place in the order in which they were added, or why it was refused.
struct SensorId {
  std::size_t index = 0;
  Status status = Status::BadSensor;
  explicit operator bool() const { return status == Status::Ok; }
};

/// A reading stamped t describes the IMU's time t − delay. All in s.
struct Timing {
  double guess = 0;
  double sigma = 0.2;  ///< of the guess; 0 means that the delay is known
  double lowest = -0.5;
  double highest = 0.8;
  /// Without this, the bounds give way to clocks that are up to a minute apart.
  bool bounded = false;
  double walk = 0;               ///< s/√s; the track follows it, and the answer is the mean delay
  std::optional<double> jitter;  ///< the sigma of each stamp's own error
  bool maySmooth = false;        ///< the sensor may low-pass filter its readings, as receivers do

  static Timing known(double delay) {
    Timing timing;
    timing.guess = delay;
    timing.sigma = 0;
    return timing;
  }

  [[nodiscard]] bool isValid() const {
    constexpr double kAbsurd = 1e9;  // s; a stamp less this must not overflow
    const double spreads = sigma + walk + jitter.value_or(0);
    return std::abs(guess) + std::abs(lowest) + std::abs(highest) + spreads < kAbsurd &&
           sigma >= 0 && walk >= 0 && jitter.value_or(0) >= 0 && lowest <= highest;
  }
};

enum class Role {
  Fused,     ///< it is part of the track
  Monitor,   ///< it is calibrated against the track, and cannot move it
  Separate,  ///< it is calibrated against the IMU alone, as a pose in a frame of its own must be
};

struct SensorOptions {
  Role role = Role::Fused;

  /// Fits white noise and a Gauss–Markov wander. Covariances then only weigh one reading against
  /// another. Without this they are used as given.
  bool fitNoise = true;
  bool isotropic = false;  ///< one size of noise serves all the rows of its residual

  /// The model's first parameters, up to its own, are those of this earlier sensor.
  std::optional<SensorId> sharesCalibrationWith;
  /// Its stamps come from the same clock as this earlier sensor's, so one search serves both.
  std::optional<SensorId> sharesClockWith;

  bool findMounting = false;    ///< the `Mount`'s rotation may be wrong by any angle
  bool findParameters = false;  ///< so may the parameters that follow the mount's, by any amount
  bool findFrame = false;       ///< its positions may be in a frame that is not level or metric
  /// The logarithm of the least scale of such a frame that is believed. An accelerometer's own
  /// scale error can fake less than the default.
  double leastScale = 0.04;

  /// Innovations of this size mean that it does not measure what its model says.
  double absurdError = HUGE_VAL;
};

}  // namespace lagnav::batch
