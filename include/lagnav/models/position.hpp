// A position fix, as from GNSS or motion capture.
#pragma once

#include "lagnav/models/mount.hpp"

namespace lagnav {

/// The sensor's position in the world frame, m. Its covariance is in world axes.
template <class Scalar = double>
struct Position : Mount<Scalar> {
  static constexpr int kSize = 3;
  using Value = Point<Scalar>;
  using Mount<Scalar>::Mount;

  [[nodiscard]] Vector3<Scalar> residual(const ModelState<Scalar>& state,
                                         const Value& position) const {
    return state.displacementTo(position) - state.attitude * this->leverArm;
  }

  [[nodiscard]] Matrix<Scalar, kSize, kNavDof> jacobian(const ModelState<Scalar>& state,
                                                        const Value& /*position*/) const {
    Matrix<Scalar, kSize, kNavDof> result = Matrix<Scalar, kSize, kNavDof>::Zero();
    result.template middleCols<3>(block::kPosition) = -state.attitude;
    result.template middleCols<3>(block::kRotation) = state.attitude * so3::wedge(this->leverArm);
    return result;
  }
};

template <class Scalar, class... Rest>
Position(const Vector3<Scalar>&, const Rest&...) -> Position<Scalar>;

}  // namespace lagnav
