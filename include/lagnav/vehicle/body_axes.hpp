// What an estimate says of the motion in the body's own axes. No error of heading enters that, so
// it is known after a stop even where the heading is not.
#pragma once

#include <algorithm>
#include <optional>

#include "lagnav/filter/estimate.hpp"
#include "lagnav/lie/so3.hpp"

namespace lagnav::detail {

/// A vector in the body frame, with the sum of its three variances.
template <class Scalar>
struct BodyVector {
  Vector3<Scalar> value = Vector3<Scalar>::Zero();
  Scalar variance = 0;
};

/// The summed variance of sign·(the error at `at`) + `turned` × (the attitude's error).
template <class Scalar>
Scalar varianceOf(const StateCovariance<Scalar>& covariance, int at, Scalar sign,
                  const Vector3<Scalar>& turned) {
  const Matrix3<Scalar> byTurn = so3::wedge(turned);
  Scalar sum = 0;
  for (int i = 0; i < 3; ++i) {
    sum += covariance(at + i, at + i);
    for (int j = 0; j < 3; ++j) {
      const Scalar* const column = &covariance(0, block::kRotation + j);
      sum += byTurn(i, j) * (2 * sign * column[at + i] +
                             rowOf<3>(byTurn, i).dot(triple(column + block::kRotation)));
    }
  }
  return std::max<>(sum, Scalar(0));
}

/// m/s.
template <class Scalar>
BodyVector<Scalar> bodyVelocity(const Estimate<Scalar>& estimate,
                                const StateCovariance<Scalar>& covariance) {
  const Vector3<Scalar> velocity = transposeTimes(estimate.attitude, estimate.velocity);
  return {velocity, varianceOf(covariance, block::kVelocity, Scalar(1), velocity)};
}

/// For an accelerometer that reads `force`, m/s². `gravity` is in the world frame.
template <class Scalar>
BodyVector<Scalar> bodyAcceleration(const Estimate<Scalar>& estimate,
                                    const StateCovariance<Scalar>& covariance,
                                    const Vector3<Scalar>& force, const Vector3<Scalar>& gravity) {
  const Vector3<Scalar> down = transposeTimes(estimate.attitude, gravity);
  return {force - estimate.bias.accel + down,
          varianceOf(covariance, block::kAccelBias, Scalar(-1), down)};
}

/// The vehicle's axes in the body frame, if the direction of its `velocity` is known to `sigma`
/// rad. The vehicle is taken to be moving forward, and to be upright.
template <class Scalar>
std::optional<Matrix3<Scalar>> axesAlong(const BodyVector<Scalar>& velocity,
                                         const Vector3<Scalar>& up, Scalar sigma) {
  const Vector3<Scalar> left = so3::cross(up, velocity.value);
  // A vehicle that rises more than it advances is in a lift.
  if (!(velocity.variance < sigma * sigma * left.squaredNorm() &&
        2 * left.squaredNorm() > velocity.value.squaredNorm())) {
    return std::nullopt;
  }
  const Vector3<Scalar> x = velocity.value / velocity.value.norm();
  const Vector3<Scalar> y = left / left.norm();
  return fromColumns(x, y, so3::cross(x, y));
}

}  // namespace lagnav::detail
