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

/// A gain that is larger by the logarithm of this is beyond doubt.
inline constexpr double kFarBetterMatch = 1.4;

/// The best delay, if it fits far better than any from `lowest` to `highest` seconds.
inline std::optional<double> delayBeyond(const std::vector<DelayMatch>& matches, double lowest,
                                         double highest) {
  const auto usual = std::find_if(matches.begin(), matches.end(), [&](const DelayMatch& match) {
    return match.delay > lowest - kDelayGrid && match.delay < highest + kDelayGrid;
  });
  if (usual == matches.end() || matches.front().gain - usual->gain < std::log(kFarBetterMatch)) {
    return std::nullopt;
  }
  return matches.front().delay;
}

/// Where the motion nearly repeats, the windows cannot choose. If the best match is a distant one,
/// these are the few distant peaks that match about as well as it, the best first.
inline std::vector<double> distantPeaks(const std::vector<DelayMatch>& matches, double lowest,
                                        double highest) {
  constexpr std::size_t kMost = 3;
  const double margin = std::log(kFarBetterMatch);
  const auto isUsual = [&](const DelayMatch& match) {
    return match.delay > lowest - kDelayGrid && match.delay < highest + kDelayGrid;
  };
  std::vector<double> peaks;
  if (matches.empty() || isUsual(matches.front()) || matches.front().gain < margin) {
    return peaks;
  }
  for (auto match = matches.begin();
       match != matches.end() && match->gain > matches.front().gain - margin &&
       peaks.size() < kMost;
       ++match) {
    const auto isBeside = [&](const DelayMatch& better) {
      return std::abs(better.delay - match->delay) < (highest - lowest) / 2;
    };
    if (!isUsual(*match) && std::none_of(matches.begin(), match, isBeside)) {
      peaks.push_back(match->delay);
    }
  }
  return peaks;
}

}  // namespace lagnav::batch
