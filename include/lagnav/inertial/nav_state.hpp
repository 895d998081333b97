// Attitude, velocity and position: the paper's isochronous element N.
#pragma once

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

}  // namespace lagnav
