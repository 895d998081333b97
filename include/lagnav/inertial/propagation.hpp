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
  ImuVector<Scalar> both;
  both.template head<3>() = gyro;
  both.template tail<3>() = accel;
  return both;
}

/// Φ for a bias-free input that is constant for `seconds`. It is exact.
template <class Scalar>
SGal3<Scalar> imuIncrement(const ImuVector<Scalar>& input, Scalar seconds) {
  typename SGal3<Scalar>::Tangent xi;
  xi.template segment<3>(block::kPosition).setZero();
  xi.template segment<3>(block::kVelocity) = seconds * input.template tail<3>();
  xi.template segment<3>(block::kRotation) = seconds * input.template head<3>();
  xi[block::kTime] = seconds;
  return SGal3<Scalar>::exp(xi);
}

/// U·N·Φ, written out. The time elapsed is Φ's own, and may be negative. `gravity` is in the world
/// frame, m/s².
template <class Scalar>
NavState<Scalar> propagate(const NavState<Scalar>& state, const SGal3<Scalar>& increment,
                           const Vector3<Scalar>& gravity) {
  const Scalar seconds = increment.time();
  const Vector3<Scalar> fall = seconds * gravity;
  return {detail::rotationProduct(state.attitude, increment.rotation()),
          state.velocity + fall + state.attitude * increment.velocity(),
          state.position + seconds * (state.velocity + fall / 2) +
              state.attitude * increment.position()};
}

/// exp(ρ, ν, φ, 0).
template <class Scalar>
SGal3<Scalar> isochronous(const NavVector<Scalar>& error) {
  typename SGal3<Scalar>::Tangent xi;
  xi.template head<kNavDof>() = error;
  xi[block::kTime] = 0;
  return SGal3<Scalar>::exp(xi);
}

}  // namespace lagnav
