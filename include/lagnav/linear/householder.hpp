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
EIGEN_STRONG_INLINE Scalar reflect(Scalar before, const Scalar* u, Scalar* pivot, Scalar* rows,
                                   std::ptrdiff_t stride, std::ptrdiff_t end) {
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

/// Reflects column k, and the later ones before `last` for as long as their pivots are filled.
/// Columns count from the first packet, the pivot rows lie `down` apart, and the result is the next
/// column. Going on here saves the caller's choice of a kernel for each.
template <class Scalar, int Packets>
std::ptrdiff_t reflectColumns(std::ptrdiff_t k, std::ptrdiff_t last, Scalar* pivot,
                              std::ptrdiff_t down, Scalar* rows, std::ptrdiff_t stride,
                              std::ptrdiff_t end) {
  do {
    pivot[k] = reflect<Scalar, Packets>(pivot[k], rows + k, pivot, rows, stride, end);
    for (std::ptrdiff_t j = 0; j + 2 < kLanes<Scalar> && j < k; ++j) {
      pivot[j] = 0;
    }
    ++k;
  } while (kLanes<Scalar> > 1 && k < last && !isZero((pivot += down)[k]));
  return k;
}

template <class Scalar, int... Less>
constexpr auto reflections(std::integer_sequence<int, Less...> /*packets*/) {
  return std::array{&reflectColumns<Scalar, Less + 1>...};
}

/// The same for as few rows as one measurement has, one for each of `Each`. Their entries of u then
/// stay in registers, and one loop serves any width. The factor's row k starts at factor +
/// origins[k].
template <class Scalar, int... Each>
int reflectFew(int k, int last, int width, Scalar* factor, const int* origins, Scalar* rows,
               std::ptrdiff_t stride) {
  using Packet = Strip<Scalar, kLanes<Scalar>, true>;
  for (; k < last && !isZero(factor[origins[k] + k]); ++k) {
    Scalar* const pivot = factor + origins[k];
    const std::array<Scalar, sizeof...(Each)> u{std::exchange(rows[Each * stride + k], 0)...};
    const Scalar squares = ((std::get<Each>(u) * std::get<Each>(u)) + ...);
    if (squares < kNothing<Scalar>) {
      continue;
    }
    const Scalar before = std::exchange(pivot[k], 0);
    const Scalar after = std::copysign(Eigen::numext::sqrt(before * before + squares), -before);
    const Scalar toPivot = 1 / after;
    const Scalar toRows = 1 / (before - after);
    for (std::ptrdiff_t j = packetStart<Scalar>(k + 1); j < width; j += kLanes<Scalar>) {
      Packet sum(pivot + j);
      sum.scale(before * toPivot);
      (sum.add(std::get<Each>(u) * toPivot, rows + Each * stride + j), ...);
      sum.storeAndKeepChange(pivot + j);
      (sum.addTo(std::get<Each>(u) * toRows, rows + Each * stride + j), ...);
    }
    pivot[k] = after;
  }
  return k;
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

/// Moves column k of `count` rows into the pivot row, and perhaps later ones before `last`. It
/// returns the next column. What it leaves in those columns of the rows means nothing.
template <class Scalar>
EIGEN_ALWAYS_INLINE int annihilate(int k, int last, int width, Scalar* factor, const int* origins,
                                   Scalar* rows, int stride, int count) {
  // With one more, x86-64's sixteen SIMD registers would not hold the sums. Without SIMD, flash is
  // what is short.
  constexpr int kMostPackets = kLanes<Scalar> == 1 ? 9 : 13;
  constexpr int kWidest = kMostPackets * kLanes<Scalar>;
  static constexpr auto kKernels =
      reflections<Scalar>(std::make_integer_sequence<int, kMostPackets>());

  Scalar* const pivot = factor + origins[k];
  const int begin = packetStart<Scalar>(k + 1);
  // From the right, since the first packet may overwrite column k.
  while (width - begin > kWidest) {
    width -= kWidest;
    last = k + 1;
    reflect<Scalar, kMostPackets>(pivot[k], rows + k, pivot + width, rows + width, stride,
                                  count * stride);
  }
  const auto kernel = kKernels[static_cast<std::size_t>(width - begin) / kLanes<Scalar> - 1];
  return begin + static_cast<int>(kernel(k - begin, std::min<>(last - begin, kLanes<Scalar> - 1),
                                         pivot + begin, origins[k + 1] - origins[k], rows + begin,
                                         stride, count * stride));
}

/// SquareRoot::fold for any sizes, so that a program holds one copy. The factor's row k starts at
/// factor + origins[k].
template <class Scalar>
EIGEN_DONT_INLINE void foldRows(Scalar* factor, const int* origins, int columns, int width,
                                Scalar* rows, int stride, const int* leads, int count) {
  int open = 0;  // the rows from `rows` on whose leads have been reached
  for (int k = 0; k < columns && open + count > 0;) {
    for (; count > 0 && *leads <= k; --count, ++leads) {
      ++open;
    }
    const int last = count > 0 ? std::min<>(*leads, columns) : columns;
    Scalar* const pivot = factor + origins[k];
    if (open == 0) {
      k = last;
    } else if (!isZero(pivot[k])) {
      k = kLanes<Scalar> > 1 && open == 3
              ? reflectFew<Scalar, 0, 1, 2>(k, last, width, factor, origins, rows, stride)
          : kLanes<Scalar> > 1 && open == 1
              ? reflectFew<Scalar, 0>(k, last, width, factor, origins, rows, stride)
              : annihilate(k, last, width, factor, origins, rows, stride, open);
    } else if (promote(k, width, pivot, rows, stride, open)) {
      rows += stride;
      k += --open == 0 ? 1 : 0;
    } else {
      ++k;
    }
  }
}

}  // namespace lagnav::detail
