// A velocity in the world frame, as from GNSS.
#pragma once

#include "lagnav/models/axes.hpp"
#include "lagnav/models/mount.hpp"

namespace lagnav {

/// The sensor's velocity in the world frame, m/s. Its covariance is in world axes.
template <class Scalar = double>
struct Velocity : Mount<Scalar> {
  static constexpr int kSize = 3;
  using Value = Vector3<Scalar>;
  using Mount<Scalar>::Mount;

  MeasuredAxes axes = kAllAxes;  ///< the world's

  void splitNoise(Value& /*velocity*/, Matrix3<Scalar>& covariance) const {
    detail::isolateUnmeasured(axes, covariance);
  }

  [[nodiscard]] Vector3<Scalar> residual(const ModelState<Scalar>& state,
                                         const Value& velocity) const {
    using namespace detail::eager;
    const Vector3<Scalar> swing = so3::cross(state.rate, this->leverArm);
    return detail::masked<Scalar, 1>(
        axes, velocity - state.velocity - detail::times(state.attitude, swing));
  }

  [[nodiscard]] Matrix<Scalar, kSize, kNavDof> jacobian(const ModelState<Scalar>& state,
                                                        const Value& /*velocity*/) const {
    using namespace detail::eager;
    auto result = detail::zeros<Matrix<Scalar, kSize, kNavDof>>();
    detail::setBlock(result, 0, block::kVelocity, -state.attitude);
    detail::setBlock(
        result, 0, block::kRotation,
        detail::times(state.attitude, so3::wedge(so3::cross(state.rate, this->leverArm))));
    return detail::masked(axes, result);
  }

 protected:
  /// ∂residual/∂leverArm.
  [[nodiscard]] Matrix3<Scalar> byLeverArm(const ModelState<Scalar>& state) const {
    using namespace detail::eager;
    return detail::masked<Scalar, 3>(
        axes, detail::times(state.attitude, so3::wedge<Scalar>(-state.rate)));
  }
};

template <class Dense, class... Rest>
Velocity(const Dense&, const Rest&...) -> Velocity<detail::ScalarOf<Dense>>;

}  // namespace lagnav
