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
    using namespace detail::eager;
    using detail::times;
    return {times(diagonal, right.diagonal),
            times(diagonal, right.positionVelocity) + times(positionVelocity, right.diagonal),
            times(diagonal, right.positionRotation) +
                times(positionVelocity, right.velocityRotation) +
                times(positionRotation, right.diagonal),
            times(diagonal, right.velocityRotation) + times(velocityRotation, right.diagonal)};
  }

  Vector<Scalar, kNavDof> operator*(const Vector<Scalar, kNavDof>& error) const {
    using namespace detail::eager;
    using detail::times;
    const Vector3<Scalar> rho = detail::part(error, block::kPosition);
    const Vector3<Scalar> nu = detail::part(error, block::kVelocity);
    const Vector3<Scalar> phi = detail::part(error, block::kRotation);
    return detail::joined<Scalar>(
        times(diagonal, rho) + times(positionVelocity, nu) + times(positionRotation, phi),
        times(diagonal, nu) + times(velocityRotation, phi), times(diagonal, phi));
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
    using namespace detail::eager;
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
  template <int Size>
  void writeBlocks(Matrix<Scalar, Size>& dense) const {
    detail::setBlock(dense, block::kPosition, block::kPosition, diagonal);
    detail::setBlock(dense, block::kVelocity, block::kVelocity, diagonal);
    detail::setBlock(dense, block::kRotation, block::kRotation, diagonal);
    detail::setBlock(dense, block::kPosition, block::kVelocity, positionVelocity);
    detail::setBlock(dense, block::kPosition, block::kRotation, positionRotation);
    detail::setBlock(dense, block::kVelocity, block::kRotation, velocityRotation);
  }

  [[nodiscard]] Matrix<Scalar, kNavDof> matrix() const {
    auto dense = detail::zeros<Matrix<Scalar, kNavDof>>();
    writeBlocks(dense);
    return dense;
  }
};

namespace detail {

/// Replaces the row vector a[0, 9) by a·map.
template <class Scalar>
void multiplyRow(Scalar* a, const NavMap<Scalar>& map) {
  const Vector3<Scalar> rho = triple(a + block::kPosition);
  const Vector3<Scalar> nu = triple(a + block::kVelocity);
  const Vector3<Scalar> phi = triple(a + block::kRotation);
  put(transposeTimes(map.diagonal, rho), a + block::kPosition);
  put<Scalar>(transposeTimes(map.positionVelocity, rho) + transposeTimes(map.diagonal, nu),
              a + block::kVelocity);
  put<Scalar>(transposeTimes(map.positionRotation, rho) + transposeTimes(map.velocityRotation, nu) +
                  transposeTimes(map.diagonal, phi),
              a + block::kRotation);
}

}  // namespace detail

}  // namespace lagnav
