// Ranges to several anchors, as a series from which their clock can be found. For the host only.
#pragma once

#include <optional>
#include <vector>

#include "lagnav/batch/clock_window.hpp"

namespace lagnav::batch {

struct OtherAnchor {
  const MotionSeries* ranges;
  Vector3<double> baseline;  ///< from the first anchor, m
};

/// The difference of two squared ranges is linear in the position: r₀² − r₁² = 2 (a₁ − a₀)·p + c.
/// Empty if no other anchor is clear of the first.
inline std::optional<MotionSeries> distancesFromRanges(const MotionSeries& first,
                                                       const std::vector<OtherAnchor>& others) {
  constexpr double kShortestBaseline = 0.5;  // m, across those already taken
  std::vector<OtherAnchor> taken;
  Matrix3<double> across = Matrix3<double>::Identity();
  for (const OtherAnchor& other : others) {
    if (const Vector3<double> fresh = across * other.baseline; fresh.norm() > kShortestBaseline) {
      across -= fresh * fresh.transpose() / fresh.squaredNorm();
      taken.push_back(other);
    }
  }
  MotionSeries series{MotionSignal::Distance, {}, {}, static_cast<int>(taken.size()), {}};
  for (std::size_t i = 0; i < first.times.size() && !taken.empty(); ++i) {
    const double time = first.times[i];
    Vector3<double> value = Vector3<double>::Zero();
    Eigen::Index axis = 0;
    for (const auto& [ranges, baseline] : taken) {
      if (time >= ranges->times.front() && time <= ranges->times.back()) {
        value[axis++] = (first.values[i].squaredNorm() - ranges->valueAt(time).squaredNorm()) /
                        (2 * baseline.norm());
      }
    }
    if (axis == series.axes) {
      series.times.push_back(time);
      series.values.push_back(value);
    }
  }
  return series.times.empty() ? std::nullopt : std::optional(series);
}

}  // namespace lagnav::batch
