// A choice among a sensor's three axes.
#pragma once

#include <array>
#include <cstddef>

#include "lagnav/linear/types.hpp"

namespace lagnav {

/// Which of x, y and z are measured. The others' values and variances are ignored.
using MeasuredAxes = std::array<bool, 3>;

inline constexpr MeasuredAxes kAllAxes{true, true, true};
inline constexpr MeasuredAxes kHorizontalAxes{true, true, false};
inline constexpr MeasuredAxes kVerticalAxis{false, false, true};

namespace detail {

inline bool measures(const MeasuredAxes& axes, int axis) {
  return axes[static_cast<std::size_t>(axis)];
}

/// With zeros in the rows of the axes that are not measured.
template <class Scalar, int Columns>
inline Matrix<Scalar, 3, Columns> masked(const MeasuredAxes& axes,
                                         Matrix<Scalar, 3, Columns> rows) {
  for (int axis = 0; axis < 3; ++axis) {
    for (int j = 0; j < Columns && !measures(axes, axis); ++j) {
      rows(axis, j) = 0;
    }
  }
  return rows;
}

/// Gives the axes that are not measured unit variance, and no correlation with the others.
template <class Scalar>
void isolateUnmeasured(const MeasuredAxes& axes, Matrix3<Scalar>& covariance) {
  for (int axis = 0; axis < 3; ++axis) {
    for (int other = 0; other < 3 && !measures(axes, axis); ++other) {
      covariance(axis, other) = covariance(other, axis) = other == axis ? 1 : 0;
    }
  }
}

}  // namespace detail

}  // namespace lagnav
