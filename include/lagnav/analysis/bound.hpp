// The Cramér–Rao bound on a delay: what the best possible estimator can reach on a given motion,
// knowing the size of every error but not its value.
#pragma once

#include <cmath>

#include "lagnav/analysis/bound_recursion.hpp"
#include "lagnav/analysis/bound_settings.hpp"

namespace lagnav {

/// Bounds on the sigmas at the end of the run, s. They are equal if the delay is one.
struct DelayBounds {
  double delay = 0;
  double velocityDelay = 0;
};

/// Counts the measurements whose true times fall within the IMU's. Throws std::invalid_argument,
/// naming a bad setting.
inline DelayBounds delayBounds(const Manoeuvre& manoeuvre, const BoundSettings& settings = {}) {
  constexpr double kClockResolution = 1e-9;
  detail::requireValid(settings);
  detail::BoundRecursion recursion(manoeuvre, settings);
  const double end = settings.duration + kClockResolution;
  for (long count = 1; static_cast<double>(count) / settings.aidingRate <= end; ++count) {
    const double time = static_cast<double>(count) / settings.aidingRate - settings.delay;
    if (time >= -kClockResolution && time <= end) {
      recursion.advanceTo(time);
      recursion.measure();
    }
  }
  return {recursion.delaySigma(), recursion.velocityDelaySigma()};
}

/// `delayBounds(manoeuvre, settings).delay`.
inline double delaySigmaBound(const Manoeuvre& manoeuvre, const BoundSettings& settings = {}) {
  return delayBounds(manoeuvre, settings).delay;
}

}  // namespace lagnav
