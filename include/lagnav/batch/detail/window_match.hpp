// Compares a sensor's motion with the IMU's over windows of a few seconds, with no filter.
//
// In a window, the changes of the sensor's acceleration are those of the IMU's specific force,
// turned by the integrated gyro and by one unknown rotation. The same holds for rates of turn. So
// the match needs no heading, mounting, frame or bias.
#pragma once

#include <optional>
#include <vector>

#include "lagnav/batch/detail/algebra.hpp"
#include "lagnav/batch/detail/track.hpp"

namespace lagnav::batch::detail {

inline constexpr int kWindowReadings = 12;
using Series = Eigen::Matrix<double, 3, kWindowReadings>;

/// One part of one sensor's readings, as windows over a track.
class Windows {
 public:
  Windows(const Unknowns& x, const Track& track, std::size_t sensor, Part part)
      : track_(track), part_(part) {
    constexpr double kLongestStep = 2.5;  // s
    std::vector<Reading> run;
    for (const Reading& reading : track.stretch().readings[sensor]) {
      if (!run.empty() && reading.time - run.back().time > kLongestStep) {
        run.clear();
      }
      if (run.empty() || reading.time - run.back().time >= spacing()) {
        run.push_back(reading);
      }
      if (run.size() == kWindowReadings) {
        add(x.sensors[sensor], run);
        run.erase(run.begin(), run.begin() + 2 * kWindowReadings / 3);
      }
    }
  }

  using Times = Eigen::Matrix<double, 1, kWindowReadings>;
  struct Window {
    Times times;
    Series changes;  ///< the sensor's
  };
  std::vector<Window> all;

  /// How many times the readings are differenced.
  [[nodiscard]] int order() const { return part_ == Part::Position ? 2 : 1; }

  /// s between a window's readings. Each derivative needs more, to stay above the noise.
  [[nodiscard]] double spacing() const {
    return part_ == Part::Position ? 0.75 : part_ == Part::Velocity ? 0.45 : 0.18;
  }

  /// The IMU's changes. Empty if it does not cover the window.
  [[nodiscard]] std::optional<Series> felt(const Window& window, double delay) const {
    const Times when = window.times.array() - delay;
    if (when[0] < 0 || when[kWindowReadings - 1] > track_.stretch().duration) {
      return std::nullopt;
    }
    if (part_ == Part::Attitude) {
      return changesOf(turnsOf([&](int i) { return track_.attitudeAt(when[i]); }), when);
    }
    Series values;
    for (int i = 0; i < kWindowReadings; ++i) {
      values.col(i) =
          track_.vectorAt(when[i], part_ == Part::Position ? &TrackPoint::reckonedPosition
                                                           : &TrackPoint::reckonedVelocity);
    }
    return changesOf(values, when);
  }

 private:
  /// The running sum of the turns between attitudes, in the body's axes.
  template <class AttitudeAt>
  static Series turnsOf(const AttitudeAt& attitude) {
    Series sums = Series::Zero();
    Quat before = attitude(0);
    for (int i = 1; i < kWindowReadings; ++i) {
      const Quat now = attitude(i);
      const Quat turn = before.conjugate() * now;
      sums.col(i) = sums.col(i - 1) + std::copysign(2, turn.w()) * turn.vec();
      before = now;
    }
    return sums;
  }

  void add(const SensorUnknowns& sensor, const std::vector<Reading>& run) {
    const auto at = [&](int i) { return run[static_cast<std::size_t>(i)]; };
    Times when;
    Series values = Series::Zero();
    for (int i = 0; i < kWindowReadings; ++i) {
      when[i] = at(i).time;
      if (part_ != Part::Attitude) {
        values.col(i) = sensor.vectorOf(part_, at(i).index);
      }
    }
    if (part_ == Part::Attitude) {
      values = turnsOf([&](int i) { return sensor.attitudeOf(at(i).index); });
    }
    all.push_back({when, changesOf(values, when)});
  }

  /// Accelerations or rates, less their trend, which holds gravity and the biases. The last
  /// `order` columns are zero.
  [[nodiscard]] Series changesOf(Series values, Times when) const {
    int count = kWindowReadings;
    for (int pass = 0; pass < order(); ++pass) {
      --count;
      for (int i = 0; i < count; ++i) {
        values.col(i) = (values.col(i + 1) - values.col(i)) / (when[i + 1] - when[i]);
        when[i] = (when[i] + when[i + 1]) / 2;
      }
      values.col(count).setZero();
      when[count] = 0;
    }
    when.head(count).array() -= when.sum() / count;
    values.leftCols(count).colwise() -= Vec3(values.rowwise().sum() / count);
    return values - Vec3(values.lazyProduct(when.transpose()) / when.squaredNorm()) * when;
  }

  const Track& track_;
  Part part_;
};

/// The greatest correlation of a with R·b over rotations R.
inline double bestCorrelation(const Series& a, const Series& b) {
  return bestAlignment(a.lazyProduct(b.transpose()) / (a.norm() * b.norm() + 1e-12), 1e-4);
}

struct ClockMatch {
  double delay = 0;          ///< s, to about 0.1
  bool beyondRange = false;  ///< the clocks differ by more than the delay's range
};

/// The tracks are the IMU's alone. Empty if no delay stands out.
inline std::optional<ClockMatch> matchClocks(const Unknowns& x, const std::vector<Track>& tracks,
                                             std::size_t sensor, Part part) {
  constexpr double kStep = 0.1;  // s
  constexpr int kSteps = static_cast<int>(kFurthestClocks / kStep);
  const auto delayAt = [](std::size_t step) { return (static_cast<int>(step) - kSteps) * kStep; };

  // A window's score is a log-likelihood, less what the window gets by chance at other delays.
  std::vector<double> scores(2 * kSteps + 1);
  for (const Track& track : tracks) {
    const Windows windows(x, track, sensor, part);
    std::vector<std::vector<double>> each(windows.all.size(), std::vector<double>(scores.size()));
    x.log->inParallel(each.size(), [&](std::size_t i) {
      std::vector<double> covered;
      for (std::size_t step = 0; step < scores.size(); ++step) {
        if (const auto felt = windows.felt(windows.all[i], delayAt(step))) {
          const double correlation = bestCorrelation(windows.all[i].changes, *felt);
          covered.push_back(each[i][step] = 1 - std::log(1.01 - correlation * correlation));
        }
      }
      const double chance = quantileOf(covered, 0.5);
      for (double& score : each[i]) {
        score -= score > 0 ? chance : 0;
      }
    });
    for (const std::vector<double>& own : each) {
      std::transform(own.begin(), own.end(), scores.begin(), scores.begin(), std::plus<>());
    }
  }

  const Timing& prior = x.log->timings[x.log->sensors[sensor].timing];
  std::optional<std::size_t> inside;
  std::size_t best = 0;
  std::vector<double> sizes;
  for (std::size_t step = 0; step < scores.size(); ++step) {
    best = scores[step] > scores[best] ? step : best;
    if (delayAt(step) > prior.lowest - kStep && delayAt(step) < prior.highest + kStep &&
        (!inside || scores[step] > scores[*inside])) {
      inside = step;
    }
    if (std::abs(scores[step]) > 0) {
      sizes.push_back(std::abs(scores[step]));
    }
  }
  if (sizes.empty() || !inside) {
    return std::nullopt;
  }
  // Five sigmas allow for a thousand tries. Motion that repeats matches almost as well a period
  // away, so the range is left only for a clearly better match, or one that it holds the foot of.
  constexpr double kAsGood = 0.8;
  const double clear = 5 / kGaussianMedian * quantileOf(sizes, 0.5);
  const bool onSlope = !prior.bounded && std::abs(delayAt(best) - delayAt(*inside)) < 1.5;
  if (best != *inside && scores[best] > clear &&
      (onSlope || scores[*inside] < kAsGood * scores[best])) {
    return ClockMatch{delayAt(best), true};
  }
  if (scores[*inside] > clear / 2) {
    return ClockMatch{std::clamp(delayAt(*inside), prior.lowest, prior.highest), false};
  }
  return std::nullopt;
}

struct FrameMatch {
  Vec3 up;              ///< in the sensor's frame, of unit length
  double logScale = 0;  ///< its unit is exp(logScale) metres
};

/// For positions whose delay is roughly known. Empty unless their frame is clearly not level, or
/// not in metres. A window's best rotation takes the mean specific force, which is up, into it.
inline std::optional<FrameMatch> matchFrame(const Unknowns& x, const Track& inertial,
                                            std::size_t sensor) {
  constexpr double kGood = 0.9;   // a correlation at which noise takes a tenth off the scale
  constexpr double kLeast = 0.2;  // rad, or a logarithm; the match's own errors reach half of it
  constexpr double kClear = 4;    // sigmas
  constexpr double kLeastWindows = 3;
  const double delay = x.timingOf(sensor).delay;
  Eigen::Array4d sum = Eigen::Array4d::Zero();  // the vertical, then the scale
  Eigen::Array4d squares = sum;
  double count = 0;
  const Windows windows(x, inertial, sensor, Part::Position);
  for (const Windows::Window& window : windows.all) {
    const std::optional<Series> felt = windows.felt(window, delay);
    if (!felt || !(bestCorrelation(window.changes, *felt) > kGood)) {
      continue;
    }
    const auto velocity = [&](int i) {
      return inertial.vectorAt(window.times[i] - delay, &TrackPoint::reckonedVelocity);
    };
    Eigen::Array4d found;
    found << bestRotation(window.changes.lazyProduct(felt->transpose())) *
                 (velocity(kWindowReadings - 1) - velocity(0)).normalized(),
        std::log(felt->norm() / window.changes.norm());
    sum += found;
    squares += found.square();
    ++count;
  }
  if (count < kLeastWindows) {
    return std::nullopt;
  }
  const Eigen::Array4d mean = sum / count;
  const Eigen::Array4d variance = (squares / count - mean.square()).abs() / (count - 1);
  const Vec3 up = mean.head<3>().matrix().normalized();
  const bool tilted = (up + x.log->gravity().normalized()).norm() >
                      std::max<>(kLeast, kClear * std::sqrt(variance.head<3>().sum()));
  const bool scaled = std::abs(mean[3]) > std::max<>(kLeast, kClear * std::sqrt(variance[3]));
  return tilted || scaled ? std::optional(FrameMatch{up, mean[3]}) : std::nullopt;
}

/// Whether the IMU shows clear motion that a sensor does not share, even with the fitted attitude.
/// `white` is the sensor's noise before the fit could excuse a misfit as noise. Windows that hold
/// one of the `steps`, which are times of readings, say nothing.
inline bool contradicts(const Unknowns& x, const Track& fitted, std::size_t sensor, Part part,
                        const Rows& white, const std::vector<double>& steps) {
  constexpr double kAboveNoise = 4;  // in variance
  constexpr std::size_t kLeastWindows = 3;
  const SensorUnknowns& own = x.sensors[sensor];
  const Index first = *own.log->firstRow(part);
  const bool turns = part == Part::Attitude;
  const double least = turns ? 0.05 : 0.2;  // rad/s or m/s², which biases can fake
  const Windows windows(x, fitted, sensor, part);
  const Vec3 measured(1, 1, own.log->measures(first + 2) ? 1 : 0);
  const double noise = 3 * square((turns ? x.gyro : x.accel).scatter) / windows.spacing() +
                       (windows.order() == 1 ? 2 : 6) * white.segment<3>(first).squaredNorm() *
                           std::exp(turns ? 0 : 2 * own.frame.logScale) /
                           std::pow(windows.spacing(), 2 * windows.order());
  std::vector<double> mismatches;
  for (const Windows::Window& window : windows.all) {
    std::optional<Series> felt = windows.felt(window, x.timingOf(sensor).delay);
    const auto step = std::lower_bound(steps.begin(), steps.end(), window.times[0]);
    const bool stepped = step != steps.end() && *step <= window.times[kWindowReadings - 1];
    if (stepped || !felt ||
        (*felt = measured.asDiagonal() * *felt).squaredNorm() / kWindowReadings <=
            kAboveNoise * noise + least * least) {
      continue;
    }
    mismatches.push_back((window.changes - *felt).squaredNorm() /
                         (window.changes.squaredNorm() + felt->squaredNorm()));
  }
  // Unrelated motions give 1.
  return mismatches.size() >= kLeastWindows && quantileOf(mismatches, 0.5) > 0.5;
}

}  // namespace lagnav::batch::detail
