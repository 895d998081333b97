// The kernel of every covariance: forward substitution of a triangular factor's rows.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <utility>

#include "lagnav/linear/householder.hpp"

namespace lagnav::detail {

/// For the functions that lie `stride` apart from `first`, one for each of `Each`. The factor's
/// rows go three at a time, so that each packet of a function is loaded and stored once for them.
template <class Scalar, int... Each>
void substituteTogether(const Scalar* factor, const int* origins, int count, int width,
                        Scalar* first, std::ptrdiff_t stride) {
  using Packet = Strip<Scalar, kLanes<Scalar>, true>;
  for (int k = 0; k < count; k += 3) {
    // Where fewer than three are left, the last is repeated with a weight of zero.
    const int second = std::min<>(k + 1, count - 1);
    const int third = std::min<>(k + 2, count - 1);
    const Scalar* const top = factor + origins[k];
    const Scalar* const middle = factor + origins[second];
    const Scalar* const bottom = factor + origins[third];
    const std::array<Scalar, 3> inverses{1 / top[k], second > k ? 1 / middle[second] : 0,
                                         third > second ? 1 / bottom[third] : 0};
    const auto weightsOf = [&](const Scalar* a) {
      const Scalar u = a[k] * inverses[0];
      const Scalar v = (a[second] - u * top[second]) * inverses[1];
      return std::array<Scalar, 3>{u, v,
                                   (a[third] - u * top[third] - v * middle[third]) * inverses[2]};
    };
    const std::array<std::array<Scalar, 3>, sizeof...(Each)> weights{
        weightsOf(first + Each * stride)...};
    for (int j = packetStart<Scalar>(third + 1); j < width; j += kLanes<Scalar>) {
      const auto update = [&](Scalar* a, const std::array<Scalar, 3>& weight) {
        Packet sum(a + j);
        sum.add(-weight[0], top + j);
        sum.add(-weight[1], middle + j);
        sum.add(-weight[2], bottom + j);
        sum.store(a + j);
      };
      (update(first + Each * stride, std::get<Each>(weights)), ...);
    }
    const auto keep = [&](Scalar* a, const std::array<Scalar, 3>& weight) {
      a[third] = weight[2];
      a[second] = weight[1];
      a[k] = weight[0];
    };
    (keep(first + Each * stride, std::get<Each>(weights)), ...);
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
