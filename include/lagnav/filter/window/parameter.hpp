// A model's parameter as the filter estimates it, with its drift as a step from knot to knot.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>

#include "lagnav/models/model.hpp"

namespace lagnav::detail {

template <class Scalar>
struct EstimatedParameter {
  Scalar sigma = 0;      ///< at first
  Scalar kept = 1;       ///< the share of it that lasts from one knot to the next
  Scalar stepSigma = 0;  ///< of the rest of its change meanwhile
  Scalar curvature = 0;  ///< see Drift
  bool ofMount = false;  ///< a lever arm or a turn of the sensor, so fixed in the body
  bool linear = false;   ///< no derivative depends on it, as found by `probe`
  /// For an offset, which shifts the readings alike at any state: by how much for each of its own
  /// units. It is 0 for any other parameter, and is also found by `probe`.
  Scalar offsetGain = 0;
};

/// Empty if a figure is out of range. Knots are `seconds` apart.
template <class Scalar>
std::optional<EstimatedParameter<Scalar>> parameterFor(Scalar sigma, const Drift<Scalar>& drift,
                                                       Scalar seconds) {
  constexpr auto kLeastKept = Scalar(0.01);  // a step is undone by dividing by it
  const auto isSigma = [](Scalar value) {
    return isZero(value) || (value >= Scalar(1e-9) && value <= Scalar(1e7));
  };
  if (!isSigma(sigma) || !isSigma(drift.walk) || !isSigma(drift.curvature) ||
      !(drift.correlationTime >= 0)) {
    return std::nullopt;
  }
  // What fades in one step, to second order: exact enough for any correlation time that matters.
  const Scalar rate = drift.correlationTime > 0 ? seconds / drift.correlationTime : 0;
  const Scalar lost = std::min<>(rate / (1 + rate / 2), 1 - kLeastKept);
  return EstimatedParameter<Scalar>{
      startingSigma(sigma, drift), 1 - lost,
      std::sqrt(sigma * sigma * lost * (2 - lost) + drift.walk * drift.walk * seconds),
      drift.curvature};
}

}  // namespace lagnav::detail
