// The kernel of every covariance: forward substitution of a triangular factor's rows.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>

#include "lagnav/linear/householder.hpp"

namespace lagnav::detail {

/// Three consecutive rows of the factor. They go together, so that each packet of a function is
/// loaded and stored once for all of them.
template <class Scalar>
class ThreeRows {
 public:
  using Weights = std::array<Scalar, 3>;

  /// From the row `k` on. Where fewer than three come before `end`, the last is repeated with a
  /// weight of zero.
  EIGEN_ALWAYS_INLINE ThreeRows(const Scalar* factor, const int* origins, int k, int end)
      : at_{k, std::min<>(k + 1, end - 1), std::min<>(k + 2, end - 1)},
        rows_{factor + origins[at_[0]], factor + origins[at_[1]], factor + origins[at_[2]]},
        inverses_{1 / rows_[0][k], k + 1 < end ? 1 / rows_[1][k + 1] : 0,
                  k + 2 < end ? 1 / rows_[2][k + 2] : 0} {}

  /// The first packet that has a later column.
  [[nodiscard]] int firstPacket() const { return packetStart<Scalar>(at_[2] + 1); }

  /// The multiples of the rows that take their columns out of the function `a`.
  EIGEN_ALWAYS_INLINE Weights weightsOf(const Scalar* a) const {
    const Scalar u = a[at_[0]] * inverses_[0];
    const Scalar v = (a[at_[1]] - u * rows_[0][at_[1]]) * inverses_[1];
    return {u, v, (a[at_[2]] - u * rows_[0][at_[2]] - v * rows_[1][at_[2]]) * inverses_[2]};
  }

  /// In the packet at the column `j`.
  EIGEN_ALWAYS_INLINE void subtract(const Weights& weights, Scalar* a, int j) const {
    Strip<Scalar, kLanes<Scalar>, true> sum(a + j);
    sum.add(-weights[0], rows_[0] + j);
    sum.add(-weights[1], rows_[1] + j);
    sum.add(-weights[2], rows_[2] + j);
    sum.store(a + j);
  }

  EIGEN_ALWAYS_INLINE void store(const Weights& weights, Scalar* a) const {
    a[at_[2]] = weights[2];
    a[at_[1]] = weights[1];
    a[at_[0]] = weights[0];
  }

 private:
  std::array<int, 3> at_;
  std::array<const Scalar*, 3> rows_;
  std::array<Scalar, 3> inverses_;
};

/// For the functions that lie `stride` apart from `first`, one for each of `Each`.
template <class Scalar, int... Each>
void substituteTogether(const Scalar* factor, const int* origins, int count, int width,
                        Scalar* first, std::ptrdiff_t stride) {
  for (int k = 0; k < count; k += 3) {
    const ThreeRows<Scalar> rows(factor, origins, k, count);
    const std::array<std::array<Scalar, 3>, sizeof...(Each)> weights{
        rows.weightsOf(first + Each * stride)...};
    for (int j = rows.firstPacket(); j < width; j += kLanes<Scalar>) {
      (rows.subtract(std::get<Each>(weights), first + Each * stride, j), ...);
    }
    (rows.store(std::get<Each>(weights), first + Each * stride), ...);
  }
}

/// SquareRoot::eliminate for any sizes, so that a program holds one copy. The factor's row k starts
/// at factor + origins[k].
template <class Scalar>
EIGEN_DONT_INLINE void substituteRows(const Scalar* factor, const int* origins, int count,
                                      int width, Scalar* rows, std::ptrdiff_t stride,
                                      int functions) {
  for (; functions >= 3; functions -= 3, rows += 3 * stride) {
    substituteTogether<Scalar, 0, 1, 2>(factor, origins, count, width, rows, stride);
  }
  for (; functions > 0; --functions, rows += stride) {
    substituteTogether<Scalar, 0>(factor, origins, count, width, rows, stride);
  }
}

}  // namespace lagnav::detail
