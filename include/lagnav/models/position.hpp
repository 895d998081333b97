// A position fix, as from GNSS or motion capture.
#pragma once

#include "lagnav/models/axes.hpp"
#include "lagnav/models/mount.hpp"

namespace lagnav {

/// The sensor's position in the world frame, m. Its covariance is in world axes.
template <class Scalar = double>
struct Position : Mount<Scalar> {
  static constexpr int kSize = 3;
  using Value = Point<Scalar>;
  using Mount<Scalar>::Mount;

  MeasuredAxes axes = kAllAxes;  ///< the world's

  void splitNoise(Value& /*position*/, Matrix3<Scalar>& covariance) const {
    detail::isolateUnmeasured(axes, covariance);
  }

  [[nodiscard]] Vector3<Scalar> residual(const ModelState<Scalar>& state,
                                         const Value& position) const {
    using namespace detail::eager;
    return detail::masked<Scalar, 1>(
        axes, state.displacementTo(position) - detail::times(state.attitude, this->leverArm));
  }

  [[nodiscard]] Matrix<Scalar, kSize, kNavDof> jacobian(const ModelState<Scalar>& state,
                                                        const Value& /*position*/) const {
    using namespace detail::eager;
    auto result = detail::zeros<Matrix<Scalar, kSize, kNavDof>>();
    detail::setBlock(result, 0, block::kPosition, -state.attitude);
    detail::setBlock(result, 0, block::kRotation,
                     detail::times(state.attitude, so3::wedge(this->leverArm)));
    return detail::masked(axes, result);
  }

 protected:
  /// ∂residual/∂leverArm.
  [[nodiscard]] Matrix3<Scalar> byLeverArm(const ModelState<Scalar>& state) const {
    using namespace detail::eager;
    return detail::masked<Scalar, 3>(axes, -state.attitude);
  }
};

template <class Dense, class... Rest>
Position(const Dense&, const Rest&...) -> Position<detail::ScalarOf<Dense>>;

}  // namespace lagnav
