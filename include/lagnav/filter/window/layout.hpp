// The order of the unknowns. A knot has (q, g), and a segment has (q, y, g):
//
//   q   the error of the knot at the segment's start
//   y   the error of the knot at its end, carried back to the start's axes
//   g   what the whole window shares: biases, then calibration, then delays
//
// Delays come last, so the last rows of a triangular factor are their marginal.
#pragma once

#include "lagnav/filter/config.hpp"
#include "lagnav/inertial/nav_state.hpp"

namespace lagnav::detail {

inline constexpr int kEnd = kNavDof;         ///< where y starts in a segment
inline constexpr int kShared = 2 * kNavDof;  ///< where g starts in a segment

/// A user's capacities, with room for parameters to move only if some model can move them.
template <class Capacity, bool AnyDrift>
struct Sizes {
  static constexpr int kKnots = Capacity::kKnots;
  static constexpr int kSensors = Capacity::kSensors;
  static constexpr int kDelays = Capacity::kDelays;
  static constexpr int kParameters = Capacity::kParameters;
  static constexpr int kDrifts = AnyDrift ? kParameters : 0;
  static constexpr int kMeasurements = Capacity::kMeasurements;
  static constexpr int kImuPoints = Capacity::kImuPoints;
  static constexpr bool kLearnsNoise = kHasNoiseLearning<Capacity>;
  static constexpr bool kGeodesic = kHasGeodesic<Capacity>;
};

template <class Capacity>
inline constexpr int kMaxShared = kBiasDof + Capacity::kParameters + Capacity::kDelays;

/// A value for each of g's entries; zero beyond those in use.
template <class Scalar, class Capacity>
using SharedVector = Vector<Scalar, kMaxShared<Capacity>>;

/// Independent Gaussians on g.
template <class Scalar, class Capacity>
struct SharedBelief {
  SharedVector<Scalar, Capacity> mean = SharedVector<Scalar, Capacity>::Zero();
  SharedVector<Scalar, Capacity> sigma = SharedVector<Scalar, Capacity>::Zero();
};

struct Layout {
  int parameters = 0;
  int delays = 0;

  /// Places in g.
  [[nodiscard]] static int parameter(int i) { return kBiasDof + i; }
  [[nodiscard]] int delay(int i) const { return kBiasDof + parameters + i; }

  [[nodiscard]] int shared() const { return delay(delays); }
  [[nodiscard]] int knot() const { return kNavDof + shared(); }
  [[nodiscard]] int segment() const { return kShared + shared(); }
};

}  // namespace lagnav::detail
