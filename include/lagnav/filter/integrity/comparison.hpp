// One reading against its prediction, as plain numbers.
#pragma once

#include "lagnav/inertial/time.hpp"
#include "lagnav/linear/types.hpp"

namespace lagnav::detail {

/// In the axes of its model's residual.
template <class Scalar, int Size>
struct Comparison {
  using Rows = Vector<Scalar, Size>;

  Stamp time{};       ///< of the newest IMU sample
  Rows value;         ///< the residual at one fixed state, so it moves only as the reading does
  Rows residual;      ///< measured − predicted
  Rows slope;         ///< ∂residual/∂time
  Rows weights;       ///< 1/σ of the sensor's own noise
  Scalar spread = 1;  ///< the innovation's variance over that noise's
  Scalar testRatio = 0;
  Scalar limit = 1;             ///< the gate's χ²
  Scalar longestDelayStep = 0;  ///< that the sensor's delay could make, s

  /// The size of a change of the residual, where 1 is what the gate allows.
  [[nodiscard]] Scalar ratioOf(const Rows& change) const {
    return weights.cwiseProduct(change).squaredNorm() / (spread * limit);
  }
};

}  // namespace lagnav::detail
