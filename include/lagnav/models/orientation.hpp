// An attitude, as from motion capture or a star tracker.
#pragma once

#include "lagnav/models/mount.hpp"

namespace lagnav {

/// The rotation from the sensor's axes to the world's. Its covariance is in the sensor's axes,
/// rad².
template <class Scalar = double>
struct Orientation : Mount<Scalar> {
  static constexpr int kSize = 3;
  using Value = Matrix3<Scalar>;
  using Mount<Scalar>::Mount;
  using Mount<Scalar>::validate;

  bool validate(Value& attitude) const { return detail::makeRotation(attitude); }

  [[nodiscard]] Vector3<Scalar> residual(const ModelState<Scalar>& state,
                                         const Value& attitude) const {
    const Matrix3<Scalar> predicted = state.attitude * this->rotation;
    return so3::log<Scalar>(predicted.transpose() * attitude);
  }

  [[nodiscard]] Matrix<Scalar, kSize, kNavDof> jacobian(const ModelState<Scalar>& state,
                                                        const Value& attitude) const {
    Matrix<Scalar, kSize, kNavDof> result = Matrix<Scalar, kSize, kNavDof>::Zero();
    result.template middleCols<3>(block::kRotation) =
        -so3::leftJacobianInverse(residual(state, attitude)) * this->rotation.transpose();
    return result;
  }
};

template <class Dense, class... Rest>
Orientation(const Dense&, const Rest&...) -> Orientation<detail::ScalarOf<Dense>>;

}  // namespace lagnav
