// A velocity in the world frame, as from GNSS.
#pragma once

#include "lagnav/models/mount.hpp"

namespace lagnav {

/// The sensor's velocity in the world frame, m/s. Its covariance is in world axes.
template <class Scalar = double>
struct Velocity : Mount<Scalar> {
  static constexpr int kSize = 3;
  using Value = Vector3<Scalar>;
  using Mount<Scalar>::Mount;

  [[nodiscard]] Vector3<Scalar> residual(const ModelState<Scalar>& state,
                                         const Value& velocity) const {
    return velocity - state.velocity - state.attitude * so3::cross(state.rate, this->leverArm);
  }

  [[nodiscard]] Matrix<Scalar, kSize, kNavDof> jacobian(const ModelState<Scalar>& state,
                                                        const Value& /*velocity*/) const {
    Matrix<Scalar, kSize, kNavDof> result = Matrix<Scalar, kSize, kNavDof>::Zero();
    result.template middleCols<3>(block::kVelocity) = -state.attitude;
    result.template middleCols<3>(block::kRotation) =
        state.attitude * so3::wedge(so3::cross(state.rate, this->leverArm));
    return result;
  }
};

template <class Scalar, class... Rest>
Velocity(const Vector3<Scalar>&, const Rest&...) -> Velocity<Scalar>;

}  // namespace lagnav
