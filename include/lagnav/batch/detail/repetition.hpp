// Motion that repeats, as in rowing or walking, gives the likelihood a peak for each repetition.
#pragma once

#include <complex>
#include <map>
#include <vector>

#include "lagnav/batch/detail/likelihood.hpp"

namespace lagnav::batch::detail {

/// The lags up to `furthest` s, in increasing order, after which the track's acceleration looks
/// like itself again. It may have turned about the vertical, since the heading is not known: a
/// surge repeats after half its period. With `turns`, the rate of turn is compared instead.
inline std::vector<double> repetitionsOf(const Track& track, bool turns, double furthest) {
  constexpr double kStep = 0.02;      // s
  constexpr std::size_t kSpan = 4;    // steps over which the acceleration is taken
  constexpr std::size_t kReach = 75;  // steps on either side in which a repetition must stand out
  std::vector<Vec3> signal;
  for (std::size_t i = 0; static_cast<double>(i + kSpan) * kStep < track.stretch().duration; ++i) {
    const TrackPoint from = track.at(static_cast<double>(i) * kStep);
    const TrackPoint to = track.at(static_cast<double>(i + kSpan) * kStep);
    signal.push_back(turns ? turnOf(from.attitude.conjugate() * to.attitude)
                           : Vec3(to.velocity() - from.velocity()));
  }
  std::vector<double> alike;
  const auto lags = static_cast<std::size_t>(furthest / kStep) + kReach;
  for (std::size_t lag = 0; lag < std::min<>(lags, signal.size() / 2); ++lag) {
    std::complex<double> level;
    double vertical = 0;
    for (std::size_t i = 0; i + lag < signal.size(); i += kSpan - 1) {
      const Vec3& a = signal[i];
      const Vec3& b = signal[i + lag];
      level += std::complex(a.x() * b.x() + a.y() * b.y(), a.x() * b.y() - a.y() * b.x());
      vertical += a.z() * b.z();
    }
    alike.push_back(((turns ? level.real() : std::abs(level)) + vertical) /
                    static_cast<double>(signal.size() - lag));
  }
  std::vector<double> found;
  for (std::size_t lag = kSpan; lag + 1 < alike.size(); ++lag) {
    const auto at = alike.begin() + static_cast<std::ptrdiff_t>(lag);
    const auto from = at - static_cast<std::ptrdiff_t>(std::min<>(lag, kReach));
    const double dip = *at - *std::min_element(from, at);
    // Beyond the first lags the IMU's noise is no longer in it.
    const double fall =
        *std::max_element(alike.begin() + kSpan, alike.end()) - *std::min_element(from, at);
    const double chance = 8 * alike[0] * std::sqrt(kSpan / static_cast<double>(signal.size()));
    if (at[0] > at[-1] && at[0] >= at[1] &&
        dip > std::max<>(fall / 2, std::min<>(chance, alike[0] / 4))) {
      const double part = (at[1] - at[-1]) / (2 * (2 * at[0] - at[-1] - at[1]));
      found.push_back((static_cast<double>(lag) + part) * kStep);
    }
  }
  return found;
}

/// The cost of a stretch's readings, for each few seconds of their own stamps.
using CostsByTime = std::map<long, double>;

inline CostsByTime costsByTime(const Likelihood& stretch, const Unknowns& x) {
  constexpr double kBlockLength = 2;  // s
  CostsByTime costs;
  stretch.evaluate(x, [&](const ScalarInnovation& innovation) {
    costs[std::lround(innovation.time / kBlockLength)] += innovation.cost();
  });
  // The first readings only start the filter, and the last block may not be whole.
  for (int i = 0; i < 3 && !costs.empty(); ++i) {
    costs.erase(i == 0 ? std::prev(costs.end()) : costs.begin());
  }
  return costs;
}

/// +1 if the rival fits clearly better, −1 if clearly worse, and 0 if it is close. The difference
/// must give odds of a thousand, and exceed four sigmas of its own scatter along the log.
inline int compare(const CostsByTime& rival, const CostsByTime& present) {
  constexpr double kOdds = 7;
  double sum = 0;
  double squares = 0;
  double count = 1e-9;
  for (const auto& [block, cost] : present) {
    if (const auto other = rival.find(block); other != rival.end()) {
      sum += cost - other->second;
      squares += square(cost - other->second);
      ++count;
    }
  }
  const double needed = kOdds + 4 * std::sqrt(std::max<>(squares - sum * sum / count, 0.0));
  return sum > needed ? 1 : sum >= -needed ? 0 : -1;
}

}  // namespace lagnav::batch::detail
