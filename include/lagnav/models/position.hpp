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
    return state.displacementTo(position) - detail::times(state.attitude, this->leverArm);
  }

  [[nodiscard]] Matrix<Scalar, kSize, kNavDof> jacobian(const ModelState<Scalar>& state,
                                                        const Value& /*position*/) const {
    auto result = detail::zeros<Matrix<Scalar, kSize, kNavDof>>();
    detail::setBlock<Scalar>(result, 0, block::kPosition, Scalar(-1) * state.attitude);
    detail::setBlock(result, 0, block::kRotation,
                     detail::times(state.attitude, so3::wedge(this->leverArm)));
    return result;
  }
};

template <class Scalar, class... Rest>
Position(const Vector3<Scalar>&, const Rest&...) -> Position<Scalar>;

}  // namespace lagnav
