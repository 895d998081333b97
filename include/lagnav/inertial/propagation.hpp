// The process model:  N(t + β) = U(β)·N(t)·Φ(β),  where Φ integrates the IMU and U adds gravity.
#pragma once

#include "lagnav/inertial/imu.hpp"
#include "lagnav/inertial/nav_state.hpp"
#include "lagnav/lie/sgal3.hpp"

namespace lagnav {

/// Gyro (rad/s) above accelerometer (m/s²): a reading, a bias, or an integral of either.
template <class Scalar>
using ImuVector = Vector<Scalar, kBiasDof>;

template <class Scalar>
ImuVector<Scalar> stacked(const Vector3<Scalar>& gyro, const Vector3<Scalar>& accel) {
  return detail::joined(gyro, accel);
}

template <class A, class B, class Scalar = detail::ScalarOf<A>>
ImuVector<Scalar> stacked(const A& gyro, const B& accel) {
  return stacked<Scalar>(gyro, accel);
}

/// Φ = exp(seconds·(0, accel, gyro, 1)) for a constant bias-free input. It is exact.
template <class Scalar>
SGal3<Scalar> imuIncrement(const detail::Converted<ImuVector<Scalar>>& input, Scalar seconds) {
  using namespace detail::eager;
  const Vector3<Scalar> phi = seconds * detail::part(input, 0);
  const Vector3<Scalar> nu = seconds * detail::part(input, 3);
  const auto r = detail::remaindersOfStep(phi.squaredNorm());
  const Vector3<Scalar> turned = so3::cross(phi, nu);
  const Vector3<Scalar> twiceTurned = so3::cross(phi, turned);
  return {detail::quadraticInWedge(Scalar(1), r.r1, r.r2, phi),
          nu + r.r2 * turned + r.r3 * twiceTurned,
          seconds * (Scalar(0.5) * nu + r.r3 * turned + r.r4 * twiceTurned), seconds};
}

/// U·N·Φ, written out. The time elapsed is Φ's own, and may be negative. `gravity` is in the world
/// frame, m/s².
template <class Scalar>
NavState<Scalar> propagate(const NavState<Scalar>& state, const SGal3<Scalar>& increment,
                           const detail::Converted<Vector3<Scalar>>& gravity) {
  using namespace detail::eager;
  const Scalar seconds = increment.time();
  const Vector3<Scalar> fall = seconds * gravity;
  return {detail::rotationProduct(state.attitude, increment.rotation()),
          state.velocity + fall + detail::times(state.attitude, increment.velocity()),
          state.position + seconds * (state.velocity + fall / 2) +
              detail::times(state.attitude, increment.position())};
}

/// exp(ρ, ν, φ, 0).
template <class Scalar>
SGal3<Scalar> isochronous(const NavVector<Scalar>& error) {
  const Vector3<Scalar> phi = detail::part(error, block::kRotation);
  const auto r = detail::remainders(phi.squaredNorm());
  const Matrix3<Scalar> jacobian = detail::quadraticInWedge(Scalar(1), r.r2, r.r3, phi);
  return {detail::quadraticInWedge(Scalar(1), r.r1, r.r2, phi),
          detail::times(jacobian, detail::part(error, block::kVelocity)),
          detail::times(jacobian, detail::part(error, block::kPosition)), 0};
}

template <class Dense, class Scalar = detail::ScalarOf<Dense>>
SGal3<Scalar> isochronous(const Dense& error) {
  return isochronous<Scalar>(error);
}

}  // namespace lagnav
