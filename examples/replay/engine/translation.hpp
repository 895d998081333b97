// The program's plain values and settings, as the library's types.
#pragma once

#include <Eigen/Geometry>
#include <algorithm>
#include <cmath>
#include <optional>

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

template <class Scalar>
std::optional<Earth<Scalar>> earthOf(const Settings& settings) {
  if (!settings.earth) {
    return std::nullopt;
  }
  return Earth<Scalar>(static_cast<Scalar>(settings.earth->latitudeDeg),
                       settings.frame == Frame::Enu ? WorldFrame::Enu : WorldFrame::Ned,
                       static_cast<Scalar>(settings.earth->height));
}

template <class Scalar>
Config<Scalar> configOf(const Plan& plan) {
  const Settings& settings = plan.settings;
  const auto scalar = [](double value) { return static_cast<Scalar>(value); };
  Config<Scalar> config;
  config.passesPerSecond = 0;
  config.gravity = gravityIn(settings.frame == Frame::Enu ? WorldFrame::Enu : WorldFrame::Ned,
                             scalar(settings.gravity));
  config.earth = earthOf<Scalar>(settings);
  config.imuNoise = {scalar(plan.gyro.density), scalar(plan.accel.density), scalar(plan.gyro.walk),
                     scalar(plan.accel.walk)};
  config.followVibration = plan.followVibration;
  config.imuScaleSigma = scalar(plan.imuScaleSigma);
  config.imuCrossAxisSigma = scalar(plan.imuScaleSigma / 2);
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

/// The user's prior and range, without the clocks' offset, about where the plan starts the delay.
inline Delay delayOf(const Plan& plan, std::size_t sensor) {
  DelaySettings delay = plan.settings.sensors[sensor].delay;
  delay.guess = plan.sensors[sensor].delay - plan.sensors[sensor].clockOffset;
  if (delay.sigma > 0) {
    delay.guess = std::clamp(delay.guess, delay.lowest, delay.highest);
  }
  // The filter lets only an estimated delay drift.
  constexpr double kAlmostKnown = 1e-6;
  const auto fused = [&](const Channel& c) { return plan.ownerOf(c.sensor) == sensor && !c.muted; };
  if ((delay.sigma == 0 && delay.walk == 0) ||
      std::none_of(plan.channels.begin(), plan.channels.end(), fused)) {
    return Delay::known(fromSeconds(delay.guess));
  }
  return Delay::unknown(fromSeconds(delay.guess), fromSeconds(std::max(delay.sigma, kAlmostKnown)))
      .within(fromSeconds(std::min(delay.lowest, delay.guess)),
              fromSeconds(std::max(delay.highest, delay.guess)))
      .drifting(fromSeconds(delay.walk));
}

template <class Scalar>
Mount<Scalar> mountOf(const Plan& plan, const Channel& channel) {
  const Device& device = plan.deviceOf(channel.sensor);
  const SensorSettings& sensor = plan.settings.sensors[channel.sensor];
  Mount<Scalar> mount(toEigen<Scalar>(device.value.leverArm),
                      Matrix3<Scalar>(device.value.mounting.matrix().cast<Scalar>()));
  if (!channel.muted) {
    // The filter sees the same data again, so the fit's own sigma would count them twice.
    mount.leverArmSigma = static_cast<Scalar>(
        std::min(2 * device.sigma.leverArm.maxCoeff(), device.priorSigma.leverArm.x()));
    mount.rotationSigma =
        sensor.estimateMounting ? static_cast<Scalar>(device.sigma.mounting.maxCoeff()) : 0;
  }
  return mount;
}

/// A receiver's model, with a share of white noise for each axis.
template <class Scalar, class Gnss>
struct Wandering : Gnss {
  Vector3<Scalar> whiteShares = Vector3<Scalar>::Ones();

  explicit Wandering(const Channel& channel) {
    const Vec3 white = channel.sigma.cwiseAbs2();
    whiteShares = toEigen<Scalar>(white.cwiseQuotient(white + channel.wander().cwiseAbs2()));
    const bool wanders = !channel.drive.isZero(0) && !channel.muted;
    this->noise = {wanders ? static_cast<Scalar>(channel.wanderTime) : 0, 0, whiteShares.x()};
    this->axes = channel.axes;
  }
  Wandering() = default;

  void splitNoise(typename Gnss::Value& value, Matrix3<Scalar>& covariance) const {
    for (int axis = 0; axis < 3 && this->noise.wanders(); ++axis) {
      const Scalar whole = covariance(axis, axis);
      covariance(axis, axis) *= whiteShares[axis];
      const bool measured = this->axes.at(static_cast<std::size_t>(axis));
      value.wanderSigmas[axis] = measured ? std::sqrt(whole - covariance(axis, axis)) : 0;
    }
  }
};

}  // namespace lagnav::replay
