// The time constant of a sensor that smooths its readings, fitted beside its delay.
//
// With the readings' mean age held, smoothing adds T²/2 times the signal's second derivative. So T²
// and the age are states of the linear model, and Gauss–Newton steps find them. Their columns come
// from the smoothed track, whose errors are orthogonal to the innovations.
#pragma once

#include <vector>

#include "lagnav/batch/detail/group.hpp"

namespace lagnav::batch::detail {

/// If any of the group's sensors clearly smooths, it notes that in `results`, brings `x` and the
/// stretches to the model that has it, and returns true. Otherwise `x` stays as it is.
inline bool fitLowPass(Unknowns& x, std::vector<Likelihood>& stretches, const Group& group,
                       const NoiseFit& noise, std::vector<DelayResult>& results) {
  constexpr double kClear = 4;  // sigmas
  constexpr int kMostRounds = 8;
  Indices open = thoseOf(x.timingsOf(group.fitted), [&](std::size_t i) {
    return x.log->timings[i].maySmooth && results[i].rivals.empty();
  });
  Unknowns tried = x;
  const auto setFreedom = [&](double freedom) {
    for (const std::size_t i : x.timingsOf(group.fitted)) {
      const double prior = x.log->timings[i].sigma;
      tried.timings[i].delayFreedom = freedom * (contains(open, i) ? 1 : prior);
      tried.timings[i].smoothingFreedom = contains(open, i) ? freedom : 0;
    }
  };
  const auto clear = [&](std::size_t i) {
    const TimingUnknowns& timing = tried.timings[i];
    return square(timing.smoothing) > kClear * std::sqrt(timing.covariance(1, 1));
  };
  // Returns whether the time constants moved by over a sigma.
  const auto step = [&] {
    const std::vector<TimingUnknowns> before = tried.timings;
    setFreedom(1);
    stretches.front().improve(tried, true);
    setFreedom(0);
    return std::any_of(open.begin(), open.end(), [&](std::size_t i) {
      const TimingUnknowns& now = tried.timings[i];
      return square(square(now.smoothing) - square(before[i].smoothing)) > now.covariance(1, 1) ||
             square(now.delay - before[i].delay) > now.covariance(0, 0);
    });
  };
  if (open.empty() || (step(), thoseOf(open, clear).empty())) {
    return false;
  }
  for (int round = 0; round < kMostRounds; ++round) {
    for (int more = 0; step() && more < 3; ++more) {
    }
    for (Likelihood& stretch : stretches) {
      stretch.relinearise(tried, false);
    }
    if (noise.step(tried, stretches) < kSlightGain) {
      break;
    }
  }
  step();
  for (const std::size_t i : thoseOf(open, clear)) {
    const TimingUnknowns& timing = tried.timings[i];
    const double slope = 1 / (2 * timing.smoothing);  // of T against T²
    const Eigen::Matrix2d& covariance = timing.covariance;
    results[i].smoothing = {{timing.smoothing, slope * std::sqrt(covariance(1, 1))},
                            {timing.delay - timing.smoothing,
                             std::sqrt(std::abs(covariance(0, 0) - 2 * slope * covariance(0, 1) +
                                                slope * slope * covariance(1, 1)))}};
  }
  if (thoseOf(open, clear).empty()) {
    return false;
  }
  for (Likelihood& stretch : stretches) {
    stretch.linearise(tried);
  }
  x = tried;
  return true;
}

}  // namespace lagnav::batch::detail
