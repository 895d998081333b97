// The kernel of every solve: Householder reflections that fold rows into a triangular factor.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <limits>
#include <utility>

#include "lagnav/linear/strip.hpp"

namespace lagnav::detail {

template <class Scalar>
constexpr int packetStart(int column) {
  return column & -kLanes<Scalar>;
}

/// The scalars in a row with `size` unknowns.
template <class Scalar>
constexpr int rowWidth(int size) {
  return packetStart<Scalar>(size + kLanes<Scalar>);
}

/// Squares below this count as zero. It leaves room above underflow.
template <class Scalar>
inline constexpr Scalar kNothing = (std::numeric_limits<Scalar>::min)() * Scalar(1e6);

/// A Householder reflection that takes the column (`before`, u) to its first entry, which it
/// returns. It is applied to `Packets` packets of a pivot row and of one or more rows under it,
/// whose entries of u lie `stride` apart up to `end`. Those packets may include u.
template <class Scalar, int Packets>
Scalar reflect(Scalar before, const Scalar* u, Scalar* pivot, Scalar* rows, std::ptrdiff_t stride,
               std::ptrdiff_t end) {
  // Already so. Saying it keeps GCC from compiling each loop a second time, for a stride of 1.
  const std::ptrdiff_t step = stride & -kLanes<Scalar>;
  Strip<Scalar, Packets * kLanes<Scalar>, true> sum(pivot);
  sum.scale(before);
  Scalar squares = 0;
  for (std::ptrdiff_t at = 0; at < end; at += step) {
    sum.add(u[at], rows + at);
    squares += u[at] * u[at];
  }
  if (squares < kNothing<Scalar>) {
    return before;
  }
  const Scalar after = std::copysign(Eigen::numext::sqrt(before * before + squares), -before);
  sum.scale(1 / after);
  sum.storeAndKeepChange(pivot);
  sum.scale(1 / (before - after));
  for (std::ptrdiff_t at = 0; at < end; at += step) {
    sum.addTo(u[at], rows + at);
  }
  return after;
}

template <class Scalar, int... Less>
constexpr auto reflections(std::integer_sequence<int, Less...> /*packets*/) {
  return std::array{&reflect<Scalar, Less + 1>...};
}

/// Fills an empty pivot row with whichever of `count` rows is largest in column k. The first row
/// takes that one's place, and becomes zero. False, and no change, if the column is zero.
template <class Scalar>
bool promote(int k, int width, Scalar* pivot, Scalar* rows, int stride, int count) {
  Scalar* chosen = rows;
  for (int i = 1; i < count; ++i) {
    chosen = std::abs(rows[i * stride + k]) > std::abs(chosen[k]) ? rows + i * stride : chosen;
  }
  if (chosen[k] * chosen[k] < kNothing<Scalar>) {
    return false;
  }
  std::copy(chosen + k, chosen + width, pivot + k);
  if (chosen != rows) {
    std::copy(rows + k, rows + width, chosen + k);
  }
  std::fill(rows + k, rows + width, Scalar(0));
  return true;
}

/// Moves column k of `count` rows into the pivot row. What it leaves in that column of the rows
/// means nothing.
template <class Scalar>
EIGEN_ALWAYS_INLINE void annihilate(int k, int width, Scalar* pivot, Scalar* rows, int stride,
                                    int count) {
  // With one more, x86-64's sixteen SIMD registers would not hold the sums.
  constexpr int kMostPackets = 13;
  static constexpr auto kKernels =
      reflections<Scalar>(std::make_integer_sequence<int, kMostPackets>());

  const Scalar before = pivot[k];
  const auto apply = [&](int from, int packets) {
    return kKernels[static_cast<std::size_t>(packets - 1)](before, rows + k, pivot + from,
                                                           rows + from, stride, count * stride);
  };
  // From the right, since the first packet may overwrite column k.
  const int begin = packetStart<Scalar>(k + 1);
  int packets = (width - begin) / kLanes<Scalar>;
  while (packets > kMostPackets) {
    packets -= kMostPackets;
    apply(begin + packets * kLanes<Scalar>, kMostPackets);
  }
  pivot[k] = apply(begin, packets);
  for (int j = 1; j + 1 < kLanes<Scalar> && k - j >= begin; ++j) {
    pivot[k - j] = 0;
  }
}

/// SquareRoot::fold for any sizes, so that a program holds one copy. The factor's row k starts at
/// factor + origins[k].
template <class Scalar>
EIGEN_DONT_INLINE void foldRows(Scalar* factor, const int* origins, int columns, int width,
                                Scalar* rows, int stride, const int* leads, int count) {
  int open = 0;  // the rows from `rows` on whose leads have been reached
  for (int k = 0; k < columns && open + count > 0; ++k) {
    for (; count > 0 && *leads <= k; --count, ++leads) {
      ++open;
    }
    Scalar* const pivot = factor + origins[k];
    if (isZero(pivot[k])) {
      if (open == 0 || !promote(k, width, pivot, rows, stride, open)) {
        continue;
      }
      rows += stride;
      --open;
    }
    if (open > 0) {
      annihilate(k, width, pivot, rows, stride, open);
    }
  }
}

}  // namespace lagnav::detail
