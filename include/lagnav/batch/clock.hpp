// Finds a sensor's clock from its readings and the IMU's: the offset, a rate, and steps.
// For the host only: it allocates.
//
//     batch::ImuMeans imu;          // imu.add(time, gyro, accel) for each sample
//     batch::MotionSeries series;   // the sensor's times and values
//     batch::ClockEstimate clock = batch::estimateClock(imu, series, -0.5, 0.8);
//     double delay = clock.model.delayAt(stamp);
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <iterator>
#include <optional>
#include <utility>
#include <vector>

#include "lagnav/batch/clock_fit.hpp"
#include "lagnav/batch/clock_offset.hpp"

namespace lagnav::batch {

struct ClockEstimate {
  std::vector<DelaySample> samples;
  ClockModel model;
  std::optional<double>
      distantDelay{};  ///< s, if `estimateDistantClock` found one beyond the bounds

  /// Other distant delays that it found to match about as well, s. A fit of the whole log must
  /// choose among them.
  std::vector<double> rivalDelays{};
};

namespace clock_detail {

/// Whether several of the windows that fit worst nearby fit far better at a distant delay.
inline bool fitsFarAway(const std::vector<MotionWindow>& windows, const ImuMeans& imu,
                        double lowest, double highest) {
  constexpr std::size_t kProbes = 6;
  constexpr double kPoor = 1.5;  // times the noise
  std::vector<std::pair<double, const MotionWindow*>> poor;
  for (const MotionWindow& window : windows) {
    const WindowFit fit = fitWindow(window, imu, lowest, highest);
    const double cost = fit.found() ? fit.cost : window.motion();
    if (cost > kPoor * window.freedom()) {
      poor.emplace_back(cost, &window);
    }
  }
  std::sort(poor.begin(), poor.end(), [](const auto& a, const auto& b) {
    return a.first / a.second->freedom() > b.first / b.second->freedom();
  });
  int better = 0;
  for (std::size_t i = 0; i < std::min<>(poor.size(), kProbes); ++i) {
    const auto& [cost, window] = poor[i];
    const WindowFit far = fitWindow(*window, imu, -kFarthestClock, kFarthestClock);
    better += advantage(*window, far.cost, cost) > std::log(1.5) ? 1 : 0;
  }
  return better >= 2;
}

/// One delay for each window, by Viterbi's algorithm. Motion often repeats, so a window may fit at
/// several delays, and its neighbours decide. `reach` widens the usual bounds on both sides.
inline std::vector<double> likeliestDelays(const std::vector<MotionWindow>& windows,
                                           const ImuMeans& imu, double lowest, double highest,
                                           double reach) {
  // In units of advantage().
  constexpr double kJump = 1;
  constexpr double kCreep = 0.05;  // for each step of the grid
  constexpr double kUnseen = 0.3;  // where the IMU has no samples
  const auto count = static_cast<std::size_t>((highest - lowest + 2 * reach) / kDelayGrid) + 1;
  const auto delayAt = [&](std::size_t i) {
    return lowest - reach + static_cast<double>(i) * kDelayGrid;
  };
  std::vector<double> total(count);
  for (std::size_t i = 0; i < count; ++i) {
    total[i] = delayAt(i) < lowest || delayAt(i) > highest ? kJump : 0;
  }
  const auto leastOf = [](const std::vector<double>& values) {
    return static_cast<std::size_t>(std::min_element(values.begin(), values.end()) -
                                    values.begin());
  };
  std::vector<std::vector<double>> totals;
  for (const MotionWindow& window : windows) {
    const InertialPath path(imu, window.begin() - highest - reach, window.end() - lowest + reach);
    std::vector<double> costs(count);
    double least = HUGE_VAL;
    for (std::size_t i = 0; i < count; ++i) {
      costs[i] = window.cost(path, delayAt(i));
      least = std::fmin(least, costs[i]);
    }
    for (std::size_t i = 0; i < count; ++i) {
      total[i] += std::isnan(costs[i]) ? kUnseen : advantage(window, least, costs[i]);
    }
    totals.push_back(total);
    const double jumped = total[leastOf(total)] + kJump;
    for (std::size_t i = 1; i < count; ++i) {
      total[i] = std::min<>({total[i], total[i - 1] + kCreep, jumped});
    }
    for (std::size_t i = count - 1; i > 0; --i) {
      total[i - 1] = std::min<>({total[i - 1], total[i] + kCreep, jumped});
    }
  }
  std::vector<double> delays(windows.size());
  for (std::size_t w = windows.size(), next = 0; w-- > 0;) {
    for (std::size_t i = 0; i < count && w + 1 < windows.size(); ++i) {
      totals[w][i] +=
          std::min<>(kJump, kCreep * std::abs(static_cast<double>(i) - static_cast<double>(next)));
    }
    next = leastOf(totals[w]);
    delays[w] = delayAt(next);
  }
  return delays;
}

/// Empty unless the IMU explains most of the window's motion, at a delay near `delay`.
inline std::optional<DelaySample> sampleNear(const MotionWindow& window, const ImuMeans& imu,
                                             double delay) {
  constexpr double kNear = 3 * kDelayGrid;
  constexpr double kFinest = 2e-3;  // s, given the IMU's means
  constexpr double kCoarsest = 0.2;
  const WindowFit fit = fitWindow(window, imu, delay - kNear, delay + kNear);
  const double scale = std::max<>(fit.cost / window.freedom(), 1.0);
  const double sigma = std::hypot(std::sqrt(2 * scale / fit.curvature), kFinest);
  if (!(sigma < kCoarsest) || 2 * fit.cost > window.motion()) {
    return std::nullopt;
  }
  return DelaySample{window.middle(), fit.delay, sigma};
}

/// The readings from `first` up to `end`, with the changes of `model` taken off their times.
inline MotionSeries retimed(const MotionSeries& series, const ClockModel& model, std::size_t first,
                            std::size_t end) {
  MotionSeries part{series.signal,        {}, {}, series.axes, series.gravity, series.along,
                    series.shortestWindow};
  for (std::size_t i = first; i < end; ++i) {
    part.times.push_back(series.times[i] - model.changeAt(series.times[i]));
    part.values.push_back(series.values[i]);
  }
  return part;
}

/// Moves a step, which lies somewhere between two samples, to the first reading after it.
inline void placeStep(ClockEstimate& clock, std::size_t index, const MotionSeries& series,
                      const ImuMeans& imu) {
  const std::vector<double>& times = series.times;
  ClockTerm& step = clock.model.terms[index];
  const double length = windowLength(series);
  const double noise = series.noise();
  const auto after = std::partition_point(clock.samples.begin(), clock.samples.end(),
                                          [&](const DelaySample& s) { return s.time < step.time; });
  std::size_t first = std::max<std::size_t>(series.indexAt((after - 1)->time - length), 1);
  std::size_t end = std::min<>(series.indexAt(after->time + length), times.size() - 1);

  // A clock that gains leaves a gap of that length in the stamps.
  for (std::size_t i = std::max<std::size_t>(first, 2); i < end; ++i) {
    const double usual = times[i - 1] - times[i - 2];
    const double excess = times[i] - times[i - 1] - usual;
    if (2 * excess > usual && std::abs(excess - step.size) < 4 * step.sigma + usual / 2) {
      step.time = (times[i - 1] + times[i]) / 2;
      return;
    }
  }

  // Otherwise each pass tries a few places, and keeps the readings around the best.
  constexpr std::size_t kPlaces = 8;
  const std::size_t margin = MotionWindow::kFewestReadings;
  const std::size_t chunk = std::max<>(series.indexAt(times[first] + length) - first, 2 * margin);
  while (end > first + 1) {
    const std::size_t stride = (end - first + kPlaces - 1) / kPlaces;
    std::size_t best = first;
    double least = HUGE_VAL;
    for (std::size_t place = first; place < end; place += stride) {
      step.time = (times[place - 1] + times[place]) / 2;
      double cost = 0;
      for (std::size_t from = first - std::min<>(first, chunk / 2); from < end; from += chunk / 2) {
        const MotionSeries part =
            retimed(series, clock.model, from, std::min<>(from + chunk, times.size()));
        if (part.times.size() >= margin) {
          const MotionWindow window(part, 0, part.times.size(), noise);
          const double offset = clock.model.terms.front().size;
          const InertialPath path(imu, window.begin() - offset, window.end() - offset);
          cost += advantage(window, 0, std::fmin(window.cost(path, offset), window.motion()));
        }
      }
      best = cost < least ? place : best;
      least = std::min<>(least, cost);
    }
    step.time = (times[best - 1] + times[best]) / 2;
    first = std::max<>(first, best - std::min<>(best, stride - 1));
    end = std::min<>(end, best + stride);
  }
}

/// All the readings that are in order once retimed, and their own stamps.
inline std::pair<MotionSeries, std::vector<double>> steadied(const MotionSeries& series,
                                                             const ClockModel& model) {
  MotionSeries ordered = retimed(series, model, 0, 0);
  std::vector<double> stamps;
  for (std::size_t i = 0; i < series.times.size(); ++i) {
    const double time = series.times[i] - model.changeAt(series.times[i]);
    if (stamps.empty() || time > ordered.times.back()) {
      ordered.times.push_back(time);
      ordered.values.push_back(series.values[i]);
      stamps.push_back(series.times[i]);
    }
  }
  return {ordered, stamps};
}

/// Within a window the delay was taken as constant. With the changes taken off the times, it is.
inline std::vector<DelaySample> resampled(const ClockModel& model, const MotionSeries& series,
                                          const ImuMeans& imu) {
  const auto [ordered, stamps] = steadied(series, model);
  std::vector<DelaySample> samples;
  for (const MotionWindow& window : windowsOf(ordered)) {
    if (std::optional<DelaySample> sample = sampleNear(window, imu, model.terms.front().size)) {
      const auto at = std::lower_bound(ordered.times.begin(), ordered.times.end(), sample->time);
      sample->time = stamps[static_cast<std::size_t>(at - ordered.times.begin())];
      sample->delay += model.changeAt(sample->time);
      if (samples.empty() || sample->time > samples.back().time) {
        samples.push_back(*sample);
      }
    }
  }
  return samples;
}

/// The axis along which the IMU best gives a speed, over the whole log. A window that chose its own
/// could trade the delay against the force in a bend.
inline Vector3<double> axisOf(const std::vector<MotionWindow>& windows,
                              const std::vector<double>& delays, const ImuMeans& imu) {
  Matrix3<double> normal = Matrix3<double>::Identity();
  Vector3<double> right = Vector3<double>::Zero();
  for (std::size_t i = 0; i < windows.size(); ++i) {
    const double from = windows[i].begin() - delays[i];
    const double to = windows[i].end() - delays[i];
    if (const InertialPath path(imu, from, to); path.covers(from, to)) {
      const MotionWindow::Columns felt = windows[i].felt(path, delays[i]);
      normal += felt.lazyProduct(felt.transpose());
      right += felt.lazyProduct(windows[i].measured().row(0).transpose());
    }
  }
  return (normal.inverse() * right).normalized();
}

/// The shortest windows in which the motion stands out. Short ones show a step best.
inline std::vector<MotionWindow> chooseWindows(MotionSeries& series) {
  constexpr double kStandsOut = 8;  // times the noise
  constexpr double kLonger = 1.5;
  while (true) {
    std::vector<MotionWindow> windows = windowsOf(series);
    const auto lively = std::count_if(windows.begin(), windows.end(), [](const MotionWindow& w) {
      return w.motion() > kStandsOut * w.freedom();
    });
    if (3 * static_cast<std::size_t>(lively) >= windows.size() ||
        windowLength(series) >= longestWindow(series)) {
      return windows;
    }
    series.shortestWindow = std::min<>(kLonger * windowLength(series), longestWindow(series));
  }
}

}  // namespace clock_detail

/// The delay is expected between `lowest` and `highest` seconds, but is found up to kFarthestClock.
/// The model's offset is the delay of the first reading.
inline ClockEstimate estimateClock(const ImuMeans& imu, MotionSeries series, double lowest,
                                   double highest) {
  using namespace clock_detail;
  constexpr double kUsualReach = 1;  // s
  ClockEstimate clock;
  std::vector<MotionWindow> windows = chooseWindows(series);
  if (windows.empty()) {
    return clock;
  }
  const auto search = [&] {
    const bool far = fitsFarAway(windows, imu, lowest, highest);
    return likeliestDelays(windows, imu, lowest, highest, far ? kFarthestClock : kUsualReach);
  };
  std::vector<double> delays = search();
  if (series.signal == MotionSignal::Speed && !series.along) {
    series.along = axisOf(windows, delays, imu);
    windows = windowsOf(series);
    delays = search();
  }
  for (std::size_t i = 0; i < windows.size(); ++i) {
    const std::optional<DelaySample> sample = sampleNear(windows[i], imu, delays[i]);
    if (sample && (clock.samples.empty() || sample->time > clock.samples.back().time)) {
      clock.samples.push_back(*sample);
    }
  }
  const auto choose = [&] {
    clock.model = ClockFit(clock.samples, series.times.front()).choose();
    for (std::size_t i = 1; i < clock.model.terms.size(); ++i) {
      if (clock.model.terms[i].kind == ClockTerm::Kind::Step) {
        placeStep(clock, i, series, imu);
      }
    }
  };
  choose();
  if (clock.model.changes()) {
    clock.samples = resampled(clock.model, series, imu);
    choose();
  }
  if (clock.model.changes()) {
    clock.samples = resampled(clock.model, series, imu);
    clock.model = clock.samples.empty()
                      ? ClockModel{}
                      : ClockFit(clock.samples, series.times.front()).refit(clock.model);
  }
  return clock;
}

/// Likewise, but it first looks in the whole log for a clock that is seconds off.
inline ClockEstimate estimateDistantClock(const ImuMeans& imu, MotionSeries series, double lowest,
                                          double highest) {
  const std::vector<DelayMatch> matches = matchDelays(imu, series);
  const std::vector<double> peaks = distantPeaks(matches, lowest, highest);
  if (const std::optional<double> far = delayBeyond(matches, lowest, highest)) {
    const double shift = *far - (lowest + highest) / 2;
    ClockEstimate clock = estimateClock(imu, series, lowest + shift, highest + shift);
    clock.distantDelay = far;
    std::remove_copy(peaks.begin(), peaks.end(), std::back_inserter(clock.rivalDelays), *far);
    // A clock that changes blurs every match, so that a motion which nearly repeats may match best
    // a cycle away. Without the changes, the distant delay must still be far better.
    if (!clock.model.changes() ||
        delayBeyond(matchDelays(imu, clock_detail::steadied(series, clock.model).first), lowest,
                    highest)) {
      return clock;
    }
  }
  ClockEstimate clock = estimateClock(imu, std::move(series), lowest, highest);
  clock.rivalDelays = peaks;
  return clock;
}

}  // namespace lagnav::batch
