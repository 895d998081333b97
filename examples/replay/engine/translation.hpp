// The program's plain values and settings, as the library's types.
#pragma once

#include <Eigen/Geometry>
#include <algorithm>
#include <cmath>

#include "lagnav/lagnav.hpp"
#include "replay/engine/plan.hpp"

namespace lagnav::replay {

template <class Scalar>
Vector3<Scalar> toEigen(const Vec3& v) {
  return {static_cast<Scalar>(v[0]), static_cast<Scalar>(v[1]), static_cast<Scalar>(v[2])};
}

template <class Scalar>
Vec3 toPlain(const Vector3<Scalar>& v) {
  return {v.x(), v.y(), v.z()};
}

inline Matrix3<double> toMatrix(const Quat& q) {
  return q.toRotationMatrix();
}

inline Quat toQuat(const Matrix3<double>& rotation) {
  return Quat(rotation).normalized();
}

inline Matrix3<double> fromRollPitchYaw(const Vec3& angles) {
  const auto about = [](int axis, double angle) {
    return so3::exp<double>(angle * Vector3<double>::Unit(axis));
  };
  return about(2, angles[2]) * about(1, angles[1]) * about(0, angles[0]);
}

inline Vec3 toRollPitchYaw(const Matrix3<double>& r) {
  return {std::atan2(r(2, 1), r(2, 2)), std::asin(std::clamp(-r(2, 0), -1.0, 1.0)),
          std::atan2(r(1, 0), r(0, 0))};
}

/// Of roll, pitch and yaw, given independent `sigmas` about the sensor's own axes.
inline Vec3 rollPitchYawSigmas(const Vec3& angles, const Vec3& sigmas) {
  const double sine = std::sin(angles[0]);
  const double cosine = std::cos(angles[0]);
  const double yaw = std::hypot(sine * sigmas[1], cosine * sigmas[2]) / std::cos(angles[1]);
  return {std::hypot(sigmas[0], yaw * std::sin(angles[1])),
          std::hypot(cosine * sigmas[1], sine * sigmas[2]), yaw};
}

template <class Scalar>
Config<Scalar> configOf(const Plan& plan) {
  const Settings& settings = plan.settings;
  const auto scalar = [](double value) { return static_cast<Scalar>(value); };
  Config<Scalar> config;
  config.gravity = gravityIn(settings.frame == Frame::Enu ? WorldFrame::Enu : WorldFrame::Ned,
                             scalar(settings.gravity));
  config.imuNoise = {scalar(*settings.gyroNoise), scalar(*settings.accelNoise),
                     scalar(*settings.gyroWalk), scalar(*settings.accelWalk)};
  config.imuStamp = settings.imuStamp == StampMeaning::Instant       ? ImuStamp::Instant
                    : settings.imuStamp == StampMeaning::IntervalEnd ? ImuStamp::IntervalEnd
                                                                     : ImuStamp::IntervalStart;
  config.longestGap = fromSeconds(plan.longestGap);
  config.knots = *settings.knots;
  config.knotSpacing = fromSeconds(*settings.knotSpacing);
  config.interpolant =
      settings.interpolation == InterpolationKind::Imu ? Interpolant::Imu : Interpolant::Geodesic;
  config.gate = scalar(*settings.gate);
  config.loss = *settings.loss == LossKind::None    ? Loss::None
                : *settings.loss == LossKind::Huber ? Loss::Huber
                                                    : Loss::Cauchy;
  return config;
}

inline Delay delayOf(const DelaySettings& delay) {
  // The filter lets only an estimated delay drift.
  constexpr double kAlmostKnown = 1e-6;
  if (delay.sigma == 0 && delay.walk == 0) {
    return Delay::known(fromSeconds(delay.guess));
  }
  return Delay::unknown(fromSeconds(delay.guess), fromSeconds(std::max(delay.sigma, kAlmostKnown)))
      .within(fromSeconds(std::min(delay.lowest, delay.guess)),
              fromSeconds(std::max(delay.highest, delay.guess)))
      .drifting(fromSeconds(delay.walk));
}

template <class Scalar>
Mount<Scalar> mountOf(const SensorSettings& sensor) {
  constexpr auto kLeverArmSigma = Scalar(1);    // m
  constexpr auto kMountingSigma = Scalar(0.3);  // rad
  Mount<Scalar> mount(toEigen<Scalar>(sensor.leverArm),
                      fromRollPitchYaw(sensor.mounting).cast<Scalar>());
  mount.leverArmSigma = sensor.estimateLeverArm ? kLeverArmSigma : 0;
  mount.rotationSigma = sensor.estimateMounting ? kMountingSigma : 0;
  return mount;
}

}  // namespace lagnav::replay
