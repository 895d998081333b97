// The shape that SGal(3)'s adjoint, Jacobians and their products take on navigation errors:
//
//        ρ           ν                  φ
//   ρ  [ diagonal    positionVelocity   positionRotation ]
//   ν  [ 0           diagonal           velocityRotation ]
//   φ  [ 0           0                  diagonal         ]
//
// Four blocks stand for nine, and a product takes 8 block products in place of 27.
#pragma once

#include "lagnav/lie/so3.hpp"
#include "lagnav/lie/types.hpp"

namespace lagnav {

/// A linear map on (ρ, ν, φ). Like an Eigen matrix, it starts uninitialised.
template <class Scalar = double>
struct NavMap {
  Matrix3<Scalar> diagonal;
  Matrix3<Scalar> positionVelocity;
  Matrix3<Scalar> positionRotation;
  Matrix3<Scalar> velocityRotation;

  static NavMap zero() {
    const Matrix3<Scalar> none = Matrix3<Scalar>::Zero();
    return {none, none, none, none};
  }

  static NavMap identity() {
    const Matrix3<Scalar> none = Matrix3<Scalar>::Zero();
    return {Matrix3<Scalar>::Identity(), none, none, none};
  }

  NavMap operator*(const NavMap& right) const {
    return {diagonal * right.diagonal,
            diagonal * right.positionVelocity + positionVelocity * right.diagonal,
            diagonal * right.positionRotation + positionVelocity * right.velocityRotation +
                positionRotation * right.diagonal,
            diagonal * right.velocityRotation + velocityRotation * right.diagonal};
  }

  Vector<Scalar, kNavDof> operator*(const Vector<Scalar, kNavDof>& error) const {
    const auto rho = error.template segment<3>(block::kPosition);
    const auto nu = error.template segment<3>(block::kVelocity);
    const auto phi = error.template segment<3>(block::kRotation);
    Vector<Scalar, kNavDof> result;
    result.template segment<3>(block::kPosition).noalias() =
        diagonal * rho + positionVelocity * nu + positionRotation * phi;
    result.template segment<3>(block::kVelocity).noalias() = diagonal * nu + velocityRotation * phi;
    result.template segment<3>(block::kRotation).noalias() = diagonal * phi;
    return result;
  }

  NavMap operator+(const NavMap& right) const {
    return {diagonal + right.diagonal, positionVelocity + right.positionVelocity,
            positionRotation + right.positionRotation, velocityRotation + right.velocityRotation};
  }

  NavMap operator-(const NavMap& right) const {
    return {diagonal - right.diagonal, positionVelocity - right.positionVelocity,
            positionRotation - right.positionRotation, velocityRotation - right.velocityRotation};
  }

  NavMap operator-() const { return *this * Scalar(-1); }

  NavMap operator*(Scalar factor) const {
    return {factor * diagonal, factor * positionVelocity, factor * positionRotation,
            factor * velocityRotation};
  }

  friend NavMap operator*(Scalar factor, const NavMap& map) { return map * factor; }

  /// `diagonal` must be invertible.
  [[nodiscard]] NavMap inverse() const {
    Matrix3<Scalar> inverted;
    inverted.row(0) = so3::cross<Scalar>(diagonal.col(1), diagonal.col(2));
    inverted.row(1) = so3::cross<Scalar>(diagonal.col(2), diagonal.col(0));
    inverted.row(2) = so3::cross<Scalar>(diagonal.col(0), diagonal.col(1));
    inverted /= inverted.row(0).dot(diagonal.col(0));
    const Matrix3<Scalar> fromVelocity = -inverted * positionVelocity * inverted;
    return {inverted, fromVelocity,
            -(inverted * positionRotation + fromVelocity * velocityRotation) * inverted,
            -inverted * velocityRotation * inverted};
  }

  /// Writes the six non-zero blocks into the top left 9×9 of `dense`, and leaves the rest alone.
  template <class Dense>
  void writeBlocks(Dense& dense) const {
    dense.template block<3, 3>(block::kPosition, block::kPosition) = diagonal;
    dense.template block<3, 3>(block::kVelocity, block::kVelocity) = diagonal;
    dense.template block<3, 3>(block::kRotation, block::kRotation) = diagonal;
    dense.template block<3, 3>(block::kPosition, block::kVelocity) = positionVelocity;
    dense.template block<3, 3>(block::kPosition, block::kRotation) = positionRotation;
    dense.template block<3, 3>(block::kVelocity, block::kRotation) = velocityRotation;
  }

  [[nodiscard]] Matrix<Scalar, kNavDof> matrix() const {
    Matrix<Scalar, kNavDof> dense = Matrix<Scalar, kNavDof>::Zero();
    writeBlocks(dense);
    return dense;
  }
};

}  // namespace lagnav
