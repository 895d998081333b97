// Short names for the fixed-size Eigen types that the library uses.
#pragma once

#include <Eigen/Core>

namespace lagnav {

template <class Scalar, int Rows, int Cols = Rows>
using Matrix = Eigen::Matrix<Scalar, Rows, Cols>;

template <class Scalar, int Rows>
using Vector = Eigen::Matrix<Scalar, Rows, 1>;

template <class Scalar>
using Matrix3 = Matrix<Scalar, 3>;

template <class Scalar>
using Vector3 = Vector<Scalar, 3>;

/// Where each part starts in a tangent (ρ, ν, φ, ι) and in a navigation error (ρ, ν, φ).
namespace block {
inline constexpr int kPosition = 0;  ///< ρ, m
inline constexpr int kVelocity = 3;  ///< ν, m/s
inline constexpr int kRotation = 6;  ///< φ, rad
inline constexpr int kTime = 9;      ///< ι, s; a scalar
}  // namespace block

/// Degrees of freedom of attitude, velocity and position together.
inline constexpr int kNavDof = 9;

/// Degrees of freedom of SGal(3): those, and time.
inline constexpr int kGroupDof = 10;

}  // namespace lagnav
