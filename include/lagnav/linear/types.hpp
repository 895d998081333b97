// Short names for the fixed-size Eigen types that the library uses.
#pragma once

#include <Eigen/Core>
#include <functional>
#include <type_traits>
#include <utility>

#include "lagnav/linear/cold.hpp"

#if !EIGEN_VERSION_AT_LEAST(3, 4, 0)
#error "lagnav needs Eigen 3.4 or later"
#endif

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

/// The scalar of any Eigen matrix or expression, for overloads that evaluate one.
template <class Dense>
using ScalarOf = std::enable_if_t<(Dense::RowsAtCompileTime != 0), typename Dense::Scalar>;

/// The same for a quaternion. It needs no <Eigen/Geometry>.
template <class Quaternion>
using QuaternionScalarOf =
    decltype(std::declval<const Quaternion&>().angularDistance(std::declval<const Quaternion&>()));

/// `Type`, for a parameter that takes no part in deduction, and so accepts whatever converts.
template <class Type>
using Converted = typename std::enable_if<true, Type>::type;

/// An exact comparison, in a form that -Wfloat-equal accepts.
template <class Scalar>
constexpr bool isZero(Scalar value) {
  return std::equal_to<Scalar>()(value, 0);
}

}  // namespace detail

}  // namespace lagnav
