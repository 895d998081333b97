// Finds a clock that is seconds away from the IMU's, from the whole log at once. For the host only.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <optional>
#include <vector>

#include "lagnav/batch/clock_window.hpp"

namespace lagnav::batch {

/// Clocks are searched for up to this far apart, s.
inline constexpr double kFarthestClock = 60;

struct DelayMatch {
  double delay = 0;  ///< s
  double gain = 0;   ///< the windows' mean advantage() over an IMU that shows no motion
};

/// For each delay of the grid up to kFarthestClock, the best first. Motion often repeats, so the
/// windows are long, and must all fit at one delay. Empty if the readings show too little motion.
inline std::vector<DelayMatch> matchDelays(const ImuMeans& imu, MotionSeries series) {
  constexpr double kWindows = 12;
  constexpr double kLively = 2;  // times the noise
  constexpr int kFewest = 3;
  series.shortestWindow = longestWindow(series);
  std::vector<DelayMatch> matches(static_cast<std::size_t>(2 * kFarthestClock / kDelayGrid));
  for (std::size_t i = 0; i < matches.size(); ++i) {
    matches[i].delay = static_cast<double>(i) * kDelayGrid - kFarthestClock;
  }
  int count = 0;
  for (const MotionWindow& window : windowsOf(series, kWindows)) {
    if (const double motion = window.motion(); motion > kLively * window.freedom()) {
      const InertialPath path(imu, window.begin() - kFarthestClock, window.end() + kFarthestClock);
      for (DelayMatch& match : matches) {
        match.gain += advantage(window, std::fmin(window.cost(path, match.delay), motion), motion);
      }
      ++count;
    }
  }
  if (count < kFewest) {
    return {};
  }
  for (DelayMatch& match : matches) {
    match.gain /= count;
  }
  std::sort(matches.begin(), matches.end(),
            [](const DelayMatch& a, const DelayMatch& b) { return a.gain > b.gain; });
  return matches;
}

/// The best delay, if it fits far better than any from `lowest` to `highest` seconds.
inline std::optional<double> delayBeyond(const std::vector<DelayMatch>& matches, double lowest,
                                         double highest) {
  constexpr double kFarBetter = 1.4;
  const auto usual = std::find_if(matches.begin(), matches.end(), [&](const DelayMatch& match) {
    return match.delay > lowest - kDelayGrid && match.delay < highest + kDelayGrid;
  });
  if (usual == matches.end() || matches.front().gain - usual->gain < std::log(kFarBetter)) {
    return std::nullopt;
  }
  return matches.front().delay;
}

}  // namespace lagnav::batch
