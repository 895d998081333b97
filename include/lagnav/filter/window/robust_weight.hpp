// How large a residual may be, and how much a large one counts.
#pragma once

#include <algorithm>
#include <cmath>

#include "lagnav/filter/config.hpp"

namespace lagnav::detail {

/// The χ² that is as unlikely as `sigmas` of a Gaussian, by Wilson and Hilferty's cube root.
template <class Scalar>
Scalar chiSquareAt(int dof, Scalar sigmas) {
  const Scalar variance = 2 / (9 * static_cast<Scalar>(dof));
  const Scalar root = 1 - variance + sigmas * std::sqrt(variance);
  return static_cast<Scalar>(dof) * root * root * root;
}

template <class Scalar>
struct Thresholds {
  Scalar outlier = 1;  ///< the gate's; five sigmas' if the gate is off
  Scalar knee = 1;     ///< where a robust loss starts to bend

  Thresholds() = default;
  Thresholds(int dof, Scalar gate)
      : outlier(chiSquareAt(dof, gate > 0 ? gate : Scalar(5))), knee(chiSquareAt(dof, Scalar(2))) {}

  /// The factor on a measurement's information.
  [[nodiscard]] Scalar weight(Loss loss, Scalar chiSquare) const {
    switch (loss) {
      case Loss::Huber:
        return chiSquare > knee ? std::sqrt(knee / chiSquare) : 1;
      case Loss::Cauchy:
        return 1 / (1 + chiSquare / (2 * knee));
      case Loss::None:
        break;
    }
    return 1;
  }
};

}  // namespace lagnav::detail
