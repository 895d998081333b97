// The sensors and the prior knowledge for which a bound is found.
#pragma once

#include <cmath>
#include <stdexcept>

#include "lagnav/analysis/plan.hpp"
#include "lagnav/inertial/imu.hpp"

namespace lagnav {

/// The defaults are the paper's study.
struct BoundSettings {
  /// Sigmas of what is known at t = 0, for one axis.
  struct Prior {
    double position = 1;      ///< m
    double velocity = 0.1;    ///< m/s
    double attitude = 0.1;    ///< rad
    double gyroBias = 0.01;   ///< rad/s
    double accelBias = 0.05;  ///< m/s²
    double delay = 0.2;       ///< s
    double imuScale = 0;      ///< of the gyro's and the accelerometer's scale factors
    double imuCrossAxis = 0;  ///< of their six cross-axis terms each
    double leverArm = 0;      ///< m, about a sensor at the IMU

    /// For a filter that aligns itself: next to nothing is known of the state.
    static constexpr Prior vague() { return {100, 30, 1}; }
  };

  /// A Gauss–Markov error in world axes, on top of the white one.
  struct Wander {
    Vector3<double> sigmas = Vector3<double>::Zero();
    double correlationTime = 60;  ///< s
  };

  double duration = 60;    ///< s; the IMU runs from 0 to here
  double delay = 0.2;      ///< the true one, s
  double aidingRate = 10;  ///< Hz; the first stamp is one period after 0
  AidingPlan aiding;
  ImuNoise<double> imuNoise;
  Prior prior;

  /// The velocity has an unknown delay of its own. Its true time is taken to be the position's.
  bool separateVelocityDelay = false;
  Wander positionWander{};           ///< m
  Wander velocityWander{};           ///< m/s
  double verticalVelocityRatio = 1;  ///< of the white sigma along z to `aiding.velocitySigma`
  double gyroVibration = 0;          ///< further white noise while moving, rad/s/√Hz
  double accelVibration = 0;         ///< m/s²/√Hz
  double longestStep = 0.01;         ///< of the integration, s
};

namespace detail {

inline void requireValid(const BoundSettings& settings) {
  requireNonNegative(settings.duration, "duration");
  requirePositive(settings.aidingRate, "aidingRate");
  requireNonNegative(settings.aiding.jitter, "jitter");
  requirePositive(settings.verticalVelocityRatio, "verticalVelocityRatio");
  requirePositive(settings.longestStep, "longestStep");
  if (!std::isfinite(settings.delay)) {
    throw std::invalid_argument("delay must be finite");
  }
  const ImuNoise<double>& noise = settings.imuNoise;
  for (const double density : {noise.gyro, noise.accel, noise.gyroWalk, noise.accelWalk}) {
    requireNonNegative(density, "every density in imuNoise");
  }
  requireNonNegative(settings.gyroVibration, "gyroVibration");
  requireNonNegative(settings.accelVibration, "accelVibration");
  const BoundSettings::Prior& prior = settings.prior;
  for (const double sigma :
       {prior.position, prior.velocity, prior.attitude, prior.gyroBias, prior.accelBias,
        prior.delay, prior.imuScale, prior.imuCrossAxis, prior.leverArm}) {
    requireNonNegative(sigma, "every sigma in prior");
  }
  for (const BoundSettings::Wander& wander : {settings.positionWander, settings.velocityWander}) {
    requirePositive(wander.correlationTime, "a wander's correlationTime");
    for (const double sigma : wander.sigmas) {
      requireNonNegative(sigma, "every sigma of a wander");
    }
  }
}

}  // namespace detail

}  // namespace lagnav
