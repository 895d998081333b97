// A log as stretches of a few minutes, which are worked on one at a time. The IMU has no long gap
// inside a stretch. Neighbours overlap, so that each has data on both sides of its core.
#pragma once

#include <utility>
#include <vector>

#include "lagnav/batch/detail/unknowns.hpp"

namespace lagnav::batch::detail {

/// How far apart clocks may be, s.
inline constexpr double kFurthestClocks = 62;

/// The variances that the IMU's noise adds to an angle (rad²) and to a velocity (m²/s²).
struct Scatter {
  Eigen::Array2d seen{0, 0};    ///< if the scatter between samples were white noise
  Eigen::Array2d unseen{0, 0};  ///< in gaps and clipped samples
};

/// One or more of the IMU's steps, integrated in the axes that it had at the start.
struct Increment {
  Stamp end{};
  Quat rotation = Quat::Identity();
  Vec3 velocity = Vec3::Zero();  ///< m/s, without gravity
  Scatter scatter;
  double duration = 0;  ///< s
};

struct Reading {
  double time = 0;        ///< its stamp, in s from the stretch's start
  std::size_t index = 0;  ///< in the sensor's log
};

/// Indices in Log::imu. The cores of a log's spans cover each sample once.
struct Span {
  std::size_t first = 0, last = 0;
  std::size_t coreFirst = 0, coreLast = 0;
};

struct Interval {
  double from = 0, to = 0;  ///< s
};

struct Stretch {
  Span span;
  Stamp start{};
  double duration = 0;  ///< s
  Interval core;
  std::vector<Increment> imu;

  /// For each sensor: the readings that any clock could put inside, at about 10 Hz or less.
  std::vector<std::vector<Reading>> readings;

  /// Steps of the IMU are joined until they last `shortest` s. Only `sensors` get readings.
  Stretch(const Log& log, const Span& samples, const Indices& sensors, double shortest = 0.009)
      : span(samples), start(log.imu[span.first].stamp), readings(log.sensors.size()) {
    integrate(log, shortest);
    core = {toSeconds(log.imu[span.coreFirst].stamp - start),
            toSeconds(log.imu[span.coreLast].stamp - start)};
    for (const std::size_t sensor : sensors) {
      gather(log.sensors[sensor], readings[sensor]);
    }
  }

  /// The sensor's readings that the stretch covers, at least `spacing` s apart, at the IMU's time.
  [[nodiscard]] std::vector<Reading> covered(const Unknowns& x, std::size_t sensor,
                                             double spacing) const {
    std::vector<Reading> found;
    for (const Reading& reading : readings[sensor]) {
      const double time = reading.time - x.timingOf(sensor).delay;
      if (time >= (found.empty() ? 0 : found.back().time + spacing) && time <= duration) {
        found.push_back({time, reading.index});
      }
    }
    return found;
  }

  /// Where none of the sensors has a reading for `shortest` s, and for three of its periods.
  [[nodiscard]] std::vector<Interval> gaps(const Unknowns& x, const Indices& sensors,
                                           double shortest) const {
    std::vector<double> times{0, duration};
    double period = duration;
    for (const std::size_t sensor : sensors) {
      period = std::min<>(period, x.log->sensors[sensor].period);
      for (const Reading& reading : covered(x, sensor, 0)) {
        times.push_back(reading.time);
      }
    }
    std::sort(times.begin(), times.end());
    std::vector<Interval> found;
    for (std::size_t i = 1; i < times.size(); ++i) {
      if (times[i] - times[i - 1] > std::max<>(shortest, 3 * period)) {
        found.push_back({times[i - 1], times[i]});
      }
    }
    return found;
  }

 private:
  /// From `from` to `to`; `before` is the sample before both.
  static Scatter scatterOver(const Sample& before, const Sample& from, const Sample& to,
                             double period) {
    // How wrong the rate and the force may be where they were not measured, and for how long.
    const Eigen::Array2d blind(0.5, 3);
    constexpr double kClippingLasts = 0.1;  // s
    const double step = toSeconds(to.stamp - from.stamp);
    const Eigen::Array2f bend((to.gyro - 2 * from.gyro + before.gyro).squaredNorm(),
                              (to.accel - 2 * from.accel + before.accel).squaredNorm());
    const double missing = std::max<>(step - 3 * period, 0.0);
    const Eigen::Array2d clipped(to.clipped.gyro ? 1 : 0, to.clipped.accel ? 1 : 0);
    // A second difference has six times a sample's variance, on each of three axes.
    return {bend.cast<double>() / 18 * step * period,
            blind.square() * (missing * missing + clipped * step * kClippingLasts)};
  }

  void integrate(const Log& log, double shortest) {
    const ImuStamp meaning = log.settings.imuStamp;
    const double late = meaning == ImuStamp::Instant       ? 0.5
                        : meaning == ImuStamp::IntervalEnd ? 1
                                                           : 0;
    const auto mean = [late](const Eigen::Vector3f& a, const Eigen::Vector3f& b) -> Vec3 {
      return (1 - late) * a.cast<double>() + late * b.cast<double>();
    };
    Increment increment;
    for (std::size_t i = span.first; i < span.last; ++i) {
      const Sample& from = log.imu[i];
      const Sample& to = log.imu[i + 1];
      const double step = toSeconds(to.stamp - from.stamp);
      const Quat half = rotationBy(step / 2 * mean(from.gyro, to.gyro));
      const Quat middle = increment.rotation * half;
      const Scatter scatter =
          scatterOver(i > span.first ? log.imu[i - 1] : from, from, to, log.imuPeriod);
      increment.velocity += middle * (step * mean(from.accel, to.accel));
      increment.rotation = middle * half;
      increment.scatter.seen += scatter.seen;
      increment.scatter.unseen += scatter.unseen;
      increment.duration += step;
      increment.end = to.stamp;
      if (increment.duration >= shortest || i + 1 == span.last) {
        duration += increment.duration;
        imu.push_back(std::exchange(increment, {}));
      }
    }
  }

  void gather(const SensorLog& sensor, std::vector<Reading>& kept) const {
    // Faster readings cost time, and their errors are seldom independent.
    const double closest = sensor.options.role == Role::Monitor ? 0.17 : 0.068;  // s
    const std::deque<Stamp>& stamps = sensor.stamps;
    for (auto at =
             std::lower_bound(stamps.begin(), stamps.end(), start - fromSeconds(kFurthestClocks));
         at != stamps.end() && toSeconds(*at - start) < duration + kFurthestClocks; ++at) {
      const double time = toSeconds(*at - start);
      if (kept.empty() || time - kept.back().time >= closest) {
        kept.push_back({time, static_cast<std::size_t>(at - stamps.begin())});
      }
    }
  }
};

/// Whether a sensor has a reading within a few seconds after this stamp of the IMU's.
inline bool isAided(const Unknowns& x, std::size_t sensor, Stamp stamp) {
  constexpr double kSoon = 3;  // s
  const SensorLog& log = x.log->sensors[sensor];
  stamp += fromSeconds(x.timingOf(sensor).delay);
  const auto next = std::lower_bound(log.stamps.begin(), log.stamps.end(), stamp);
  return next != log.stamps.end() && toSeconds(*next - stamp) < std::max<>(kSoon, log.period);
}

/// Cuts the log into spans of about `length` s. Each reaches a tenth of that beyond its core on
/// either side, and further where `sensor` has a gap there.
inline std::vector<Span> spansOf(const Unknowns& x, std::size_t sensor, double length) {
  constexpr double kShortest = 2;  // s
  const std::deque<Sample>& imu = x.log->imu;
  const auto between = [&](std::size_t a, std::size_t b) {
    return std::abs(toSeconds(imu[b].stamp - imu[a].stamp));
  };
  const auto reach = [&](std::size_t from, std::size_t limit) {
    std::size_t at = from;
    for (double aided = 0; at != limit && aided < length / 10 && between(from, at) < length;) {
      const std::size_t next = at < limit ? at + 1 : at - 1;
      aided += isAided(x, sensor, imu[at].stamp) ? between(at, next) : 0;
      at = next;
    }
    return at;
  };
  std::vector<Span> spans;
  for (std::size_t first = 0, last = 0; first < imu.size(); first = ++last) {
    while (last + 1 < imu.size() && between(last, last + 1) <= x.log->settings.longestGap) {
      ++last;
    }
    const double whole = between(first, last);
    const double core = whole / std::max<>(1.0, std::ceil((whole - length / 4) / (0.8 * length)));
    for (std::size_t from = first, to = first; from < last && whole >= kShortest; from = to) {
      while (to < last && (between(from, to) < core || between(to, last) < core / 2)) {
        ++to;
      }
      spans.push_back({reach(from, first), reach(to, last), from, to});
    }
  }
  return spans;
}

/// How much the IMU's readings change from second to second while the sensor has readings.
inline double liveliness(const Unknowns& x, const Span& span, std::size_t sensor) {
  constexpr float kLargestChange = 3;  // m/s², so that a knock does not decide
  constexpr float kArm = 5;            // m; it weighs a rate against a force
  using Six = Eigen::Matrix<float, 6, 1>;
  const std::deque<Sample>& imu = x.log->imu;
  double total = 0;
  Six before = Six::Zero();
  for (std::size_t i = span.first; i < span.last;) {
    const Stamp end = imu[i].stamp + std::chrono::seconds(1);
    Six sum = Six::Zero();
    float count = 0;
    for (; i < span.last && imu[i].stamp < end; ++i, ++count) {
      sum.head<3>() += imu[i].accel;
      sum.tail<3>() += kArm * imu[i].gyro;
    }
    const float change = (sum / count - std::exchange(before, sum / count)).norm();
    total += isAided(x, sensor, end) ? static_cast<double>(std::min<>(change, kLargestChange)) : 0;
  }
  return total;
}

/// The length of a stretch of the fit, s. It trades memory against the work on the overlaps.
inline constexpr double kFitLength = 300;

/// About one stretch's worth of the spans, from where the motion changes most.
inline std::vector<Span> liveliest(const Unknowns& x, const std::vector<Span>& spans,
                                   std::size_t sensor) {
  std::vector<std::pair<double, std::size_t>> ranks;
  for (std::size_t i = 0; i < spans.size(); ++i) {
    ranks.emplace_back(-liveliness(x, spans[i], sensor), i);
  }
  std::sort(ranks.begin(), ranks.end());
  std::vector<Span> best;
  double total = 0;
  for (std::size_t i = 0; i < ranks.size() && total < kFitLength / 2; ++i) {
    const Span& span = best.emplace_back(spans[ranks[i].second]);
    total += toSeconds(x.log->imu[span.last].stamp - x.log->imu[span.first].stamp);
  }
  return best;
}

/// Whether the IMU's readings are constant but for noise, as at rest, on a straight line at one
/// speed and in a steady turn. Every instant then looks like every other, and no delay can show.
inline bool isSteady(const Unknowns& x, const Stretch& stretch) {
  constexpr double kLargestMean = 2;  // of χ² for each degree of freedom, and chance on top
  constexpr double kLargestOne = 60;  // of χ² with three, which chance reaches once in 10¹²
  const Eigen::Array2d floor(square(1e-4), square(1e-3));  // densities, for noise-free data
  const Eigen::Array2d walks(square(std::max<>(x.gyro.walk, 1e-4)),
                             square(std::max<>(x.accel.walk, 1e-3)));
  const Eigen::Array2d scatter(square(x.gyro.scatter), square(x.accel.scatter));
  for (const double length : {0.1, 0.4, 1.6, 6.4}) {
    using Means = Eigen::Array<double, 3, 2>;
    Means sum = Means::Zero();
    std::optional<std::pair<Means, Eigen::Array2d>> before;
    Eigen::Array2d seen(0, 0);
    Eigen::Array2d total(0, 0);
    double time = 0;
    double count = 0;
    for (const Increment& increment : stretch.imu) {
      sum.col(0) += 2 * increment.rotation.vec().array();
      sum.col(1) += increment.velocity.array();
      seen += increment.scatter.seen;
      if ((time += increment.duration) < length) {
        continue;
      }
      const Eigen::Array2d variance =
          (seen / time).cwiseMax(scatter).cwiseMax(floor) / time + walks * time;
      if (before) {
        const Eigen::Array2d chiSquare =
            (sum / time - before->first).square().colwise().sum().transpose() /
            (variance + before->second);
        if (chiSquare.maxCoeff() > kLargestOne) {
          return false;
        }
        total += chiSquare;
        count += 3;
      }
      before.emplace(sum / time, variance);
      sum.setZero();
      seen.setZero();
      time = 0;
    }
    if (total.maxCoeff() > kLargestMean * count + 6 * std::sqrt(3 * count)) {
      return false;
    }
  }
  return true;
}

}  // namespace lagnav::batch::detail
