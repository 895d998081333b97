// The response to a fault: the prior is widened along the fault's signature, so that the readings
// in the window and after it can correct the estimate. A solve must follow.
#pragma once

#include <algorithm>
#include <cmath>

#include "lagnav/filter/window/coverage.hpp"
#include "lagnav/filter/window/estimator.hpp"

namespace lagnav::detail {

/// What a delay is widened by at each knot after a step, s. A longer step takes a few.
template <class Scalar>
inline constexpr auto kDelayStep = Scalar(0.06);

/// By these sigmas of each axis.
template <class Estimator, class Scalar>
LAGNAV_COLD void widenState(Estimator& estimator, const PerQuantity<Scalar>& sigmas) {
  const Vector3<Scalar> up = estimator.window().up();
  const Scalar alongX = std::abs(up.x()) < Scalar(0.5) ? 1 : 0;
  Vector3<Scalar> side = so3::cross<Scalar>(up, {alongX, 1 - alongX, 0});
  side = side / side.norm();
  for (int i = 0; i < kNavDof; ++i) {
    const int axis = i % 3;
    if (const Scalar sigma = sigmas[i / 3 * 2 + axis / 2]; sigma > 0) {
      const Vector3<Scalar> direction = axis == 0 ? side : axis == 1 ? so3::cross(up, side) : up;
      estimator.prior().widen(i - axis, sigma * direction);
    }
  }
}

/// By these shares of their first sigmas. While nothing shows the heading, nothing could show the
/// gyro's bias about the vertical again, so that may be `kept`.
template <class Estimator, class Scalar>
LAGNAV_COLD void widenBiases(Estimator& estimator, Scalar gyro, Scalar accel, bool kept = false) {
  const Config<Scalar>& config = estimator.config();
  const Vector3<Scalar> up =
      transposeTimes(estimator.window().knotEstimate().attitude, estimator.window().up());
  for (int i = 0; i < 3; ++i) {
    estimator.prior().widenShared(i, gyro * config.gyroBiasSigma * (kept ? 1 - up[i] * up[i] : 1));
    estimator.prior().widenShared(3 + i, accel * config.accelBiasSigma);
  }
}

/// The velocity, the attitude and the biases.
template <class Estimator>
LAGNAV_COLD void widenAlmostAsAtStart(Estimator& estimator) {
  using Scalar = typename Estimator::Scalar;
  PerQuantity<Scalar> sigmas;
  sigmas[of::kLevelVelocity] = sigmas[of::kClimb] = 10;
  sigmas[of::kTilt] = Scalar(0.3);
  sigmas[of::kHeading] = Scalar(1.5);
  widenState(estimator, sigmas);
  widenBiases(estimator, Scalar(1), Scalar(1));
}

/// By its first sigmas. An offset is widened by enough to move the readings by `shift`, if that is
/// more.
template <class Estimator, class Scalar = typename Estimator::Scalar>
LAGNAV_COLD void widenCalibration(Estimator& estimator, int sensor, Scalar shift = 0) {
  const auto& slot = estimator.sensors()[sensor];
  for (int i = 0; Estimator::Capacity::kParameters > 0 && i < slot.parameters; ++i) {
    if (const int at = slot.parameterAt[i]; at >= 0) {
      const auto& parameter = estimator.sensors().parameter(at);
      // Before its first reading, a sensor's only parameter is taken to be in the reading's units.
      const Scalar gain = slot.probed ? parameter.offsetGain : 1;
      estimator.prior().widenShared(Layout::parameter(at),
                                    std::max<>(parameter.sigma, gain > 0 ? shift / gain : 0));
    }
  }
}

/// The errors that biases of `rate`, in rad/s, and of `force`, in m/s², make in `seconds`.
template <class Scalar>
PerQuantity<Scalar> errorsOfBiases(Scalar rate, Scalar force, Scalar seconds, Scalar gravity) {
  PerQuantity<Scalar> errors;
  errors[of::kHeading] = rate * seconds;
  errors[of::kTilt] = errors[of::kHeading] + force / gravity;
  errors[of::kClimb] = force * seconds;
  errors[of::kLevelVelocity] = errors[of::kClimb] + errors[of::kHeading] * gravity * seconds / 2;
  return errors;
}

/// Those of an estimate that has followed a delay which is wrong by `seconds`.
template <class Estimator, class Scalar>
PerQuantity<Scalar> errorsOfDelay(const Estimator& estimator, Scalar seconds) {
  const Acceleration<Scalar> acceleration = estimator.knots().acceleration(0);
  PerQuantity<Scalar> errors;
  errors[of::kLevelPosition] = errors[of::kHeight] =
      seconds * estimator.knots()[0].start.velocity.norm();
  errors[of::kLevelVelocity] = errors[of::kClimb] =
      seconds * (acceleration.level + acceleration.vertical);
  return errors;
}

}  // namespace lagnav::detail
