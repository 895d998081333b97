// A rotation where either a matrix or a quaternion may be given.
#pragma once

#include "lagnav/lie/so3.hpp"

namespace lagnav {

/// A `Matrix3` that also converts from an Eigen quaternion.
template <class Scalar = double>
struct RotationMatrix : Matrix3<Scalar> {
  using Matrix3<Scalar>::Matrix3;
  using Matrix3<Scalar>::operator=;

  RotationMatrix() = default;
  RotationMatrix(const Matrix3<Scalar>& matrix) : Matrix3<Scalar>(matrix) {}

  template <class Quaternion, class = detail::QuaternionScalarOf<Quaternion>>
  RotationMatrix(const Quaternion& quaternion) : Matrix3<Scalar>(so3::fromQuaternion(quaternion)) {}

  template <class Quaternion, class = detail::QuaternionScalarOf<Quaternion>>
  RotationMatrix& operator=(const Quaternion& quaternion) {
    return *this = RotationMatrix(quaternion);
  }
};

}  // namespace lagnav
