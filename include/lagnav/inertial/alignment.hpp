// Tilt and heading: the part of the attitude that gravity shows, and the part that it does not.
#pragma once

#include <cmath>

#include "lagnav/lie/so3.hpp"

namespace lagnav {

/// An attitude that turns `specificForce` (body frame) straight up, with an arbitrary heading. Any
/// body axis may be the one that points up. With no force it is the identity.
template <class Scalar>
Matrix3<Scalar> levelled(const Vector3<Scalar>& specificForce, const Vector3<Scalar>& gravity) {
  using namespace detail::eager;
  const Vector3<Scalar> axis = so3::cross<Scalar>(gravity, specificForce);
  const Scalar sine = axis.norm();
  const Scalar cosine = -gravity.dot(specificForce);
  if (sine > Scalar(1e-4) * std::abs(cosine)) {
    return so3::exp<Scalar>(std::atan2(sine, cosine) / sine * axis);
  }
  if (cosine >= 0) {
    return Matrix3<Scalar>::Identity();
  }
  const Scalar alongX = std::abs(gravity.x()) < std::abs(gravity.y()) ? 1 : 0;
  const Vector3<Scalar> level = so3::cross<Scalar>(gravity, {alongX, 1 - alongX, 0});
  return so3::exp<Scalar>(Scalar(EIGEN_PI) / level.norm() * level);
}

template <class A, class B, class Scalar = detail::ScalarOf<A>>
Matrix3<Scalar> levelled(const A& specificForce, const B& gravity) {
  return levelled<Scalar>(specificForce, gravity);
}

namespace detail {

/// The φ with to ≈ from·exp(φ), as a turn about the vertical plus a tilt. Unlike log(fromᵀ·to), its
/// tilt part is the same however far the heading has turned. `up` is a unit vector, world frame.
template <class Scalar>
Vector3<Scalar> headingAndTilt(const Matrix3<Scalar>& from, const Matrix3<Scalar>& to,
                               const Vector3<Scalar>& up) {
  const Matrix3<Scalar> turn = times(to, transposed(from));
  const Vector3<Scalar> skew = so3::vee(turn) - so3::vee(transposed(turn));
  const Scalar heading = std::atan2(up.dot(skew), trace(turn) - up.dot(times(turn, up)));
  const Matrix3<Scalar> turned = times(so3::exp<Scalar>(heading * up), from);
  return heading * transposeTimes(from, up) + so3::log(times(transposed(turned), to));
}

}  // namespace detail

}  // namespace lagnav
