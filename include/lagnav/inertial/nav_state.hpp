// Attitude, velocity and position: the paper's isochronous element N.
#pragma once

#include "lagnav/lie/so3.hpp"
#include "lagnav/lie/types.hpp"

namespace lagnav {

/// The IMU's motion in the world frame. Errors are right perturbations, N·exp(ρ, ν, φ, 0), so all
/// three are resolved in the body frame.
template <class Scalar = double>
struct NavState {
  Matrix3<Scalar> attitude = Matrix3<Scalar>::Identity();  ///< rotates body to world
  Vector3<Scalar> velocity = Vector3<Scalar>::Zero();      ///< world frame, m/s
  Vector3<Scalar> position = Vector3<Scalar>::Zero();      ///< world frame, m
};

/// A navigation error (ρ, ν, φ).
template <class Scalar>
using NavVector = Vector<Scalar, kNavDof>;

/// A filter's covariance is that of (ρ, ν, φ, gyro bias, accelerometer bias).
inline constexpr int kStateDof = 15;
inline constexpr int kBiasDof = 6;

namespace block {
inline constexpr int kGyroBias = 9;    ///< rad/s
inline constexpr int kAccelBias = 12;  ///< m/s²
}  // namespace block

/// N·exp(error) to first order. The parts move apart from each other, so that a large turn does not
/// swing a large step in position.
template <class Scalar>
NavState<Scalar> perturbed(const NavState<Scalar>& state,
                           const detail::Converted<NavVector<Scalar>>& error) {
  using namespace detail::eager;
  using detail::part, detail::times;
  return {detail::rotationProduct(state.attitude, so3::exp(part(error, block::kRotation))),
          state.velocity + times(state.attitude, part(error, block::kVelocity)),
          state.position + times(state.attitude, part(error, block::kPosition))};
}

}  // namespace lagnav
