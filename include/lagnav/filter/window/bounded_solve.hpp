// The most likely delays inside their limits.
#pragma once

#include <algorithm>
#include <cmath>

#include "lagnav/linear/square_root.hpp"

namespace lagnav::detail {

template <class Scalar>
struct Interval {
  Scalar low, high;
};

/// The delays are the last `count` unknowns of `factor`. The one that is the most sigmas beyond a
/// limit is pinned there by a stiff equation, and the others are solved again. That may bring them
/// back inside theirs.
template <class Scalar, int MaxDelays, class Factor>
void solveWithin(const Array<Interval<Scalar>, MaxDelays>& limits, const Factor& factor, int count,
                 Scalar* delays) {
  constexpr auto kStiffness = Scalar(1e3);
  SquareRoot<Scalar, MaxDelays> marginal;
  marginal.reset(count);
  marginal.copyRows(factor, 0, count);
  for (int round = 0; round < count; ++round) {
    marginal.solve(delays, 0, count);
    int beyond = count;
    Scalar furthest = 0;
    for (int i = 0; i < count; ++i) {
      const Scalar excess = std::max<>(limits[i].low - delays[i], delays[i] - limits[i].high);
      const Scalar sigmas = excess > Scalar(1e-5) ? excess / marginal.sigma(i) : 0;
      if (sigmas > furthest) {
        furthest = sigmas;
        beyond = i;
      }
    }
    if (beyond == count) {
      break;
    }
    Rows<Scalar, 1, MaxDelays> pin(count);
    Scalar* const row = pin.add();
    for (int k = 0; k <= beyond; ++k) {
      row[beyond] += kStiffness * std::abs(marginal.row(k)[beyond]);
    }
    row[count] = row[beyond] * std::clamp(delays[beyond], limits[beyond].low, limits[beyond].high);
    marginal.fold(pin);
  }
  for (int i = 0; i < count; ++i) {
    delays[i] = std::clamp(delays[i], limits[i].low, limits[i].high);
  }
}

}  // namespace lagnav::detail
