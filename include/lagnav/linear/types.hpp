// Short names for the fixed-size Eigen types that the library uses.
#pragma once

#include <Eigen/Core>
#include <functional>

namespace lagnav {

template <class Scalar, int Rows, int Cols = Rows>
using Matrix = Eigen::Matrix<Scalar, Rows, Cols>;

template <class Scalar, int Rows>
using Vector = Eigen::Matrix<Scalar, Rows, 1>;

template <class Scalar>
using Matrix3 = Matrix<Scalar, 3>;

template <class Scalar>
using Vector3 = Vector<Scalar, 3>;

namespace detail {

/// An exact comparison, in a form that -Wfloat-equal accepts.
template <class Scalar>
constexpr bool isZero(Scalar value) {
  return std::equal_to<Scalar>()(value, 0);
}

}  // namespace detail

}  // namespace lagnav
