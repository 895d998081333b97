// Cholesky factors of small covariances, whose size is set at run time.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>

#include "lagnav/linear/strip.hpp"

namespace lagnav::detail {

/// ln det(L·Lᵀ), of a Cholesky factor's leading size×size block. It takes one logarithm, unless the
/// determinant would overflow or underflow.
template <class Scalar, int MaxSize>
Scalar logDeterminant(const Matrix<Scalar, MaxSize>& root, int size) {
  constexpr auto kLarge = Scalar(1e15);
  Scalar sum = 0;
  Scalar product = 1;
  for (int i = 0; i < size; ++i) {
    product *= root(i, i);
    if (i + 1 == size || product > kLarge || product < 1 / kLarge) {
      sum += std::log(product);
      product = 1;
    }
  }
  return 2 * sum;
}

/// Overwrites the lower triangle of the leading size×size block with its Cholesky factor. False if
/// it is not positive definite. Eigen's LLT would link an allocator.
template <class Scalar, int MaxSize>
bool cholesky(Matrix<Scalar, MaxSize>& matrix, int size) {
  for (int j = 0; j < size; ++j) {
    const Scalar least = std::numeric_limits<Scalar>::epsilon() * std::abs(matrix(j, j));
    Strip<Scalar, MaxSize> column(&matrix(0, j));
    for (int k = 0; k < j; ++k) {
      column.add(-matrix(j, k), &matrix(0, k));
    }
    column.store(&matrix(0, j));
    if (!(matrix(j, j) > least)) {  // also for NaN, and for infinity, which makes `least` infinite
      return false;
    }
    column.scale(1 / Eigen::numext::sqrt(matrix(j, j)));
    column.store(&matrix(0, j));
    std::fill_n(&matrix(0, j), j, Scalar(0));
  }
  return true;
}

}  // namespace lagnav::detail
