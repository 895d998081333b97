// Explains a sensor that does not move as the IMU does, by trying other axes for each of them.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>
#include <vector>

#include "lagnav/batch/causes/aiding.hpp"

namespace lagnav::batch {

/// One way in which the files may differ from what they are taken for.
struct AxesFault {
  enum class Kind {
    Gyro,
    Accelerometer,
    MirroredImu,
    World,         ///< of one device's positions and velocities
    TiltedTrack,   ///< positions in a frame that is not level, which a Smoother finds
    BodyVelocity,  ///< a velocity that turns with the body
    Inverse,       ///< of an orientation
  };

  Kind kind = Kind::Gyro;
  Matrix3<double> axes = Matrix3<double>::Identity();  ///< which mend it
  double rank = 0;         ///< lower for a simpler or a more common fault
  std::size_t aiding = 0;  ///< its index, unless the fault is the IMU's
  double gain = 0;         ///< the mean advantage over the log as it is

  [[nodiscard]] bool isOfImu() const { return kind <= Kind::MirroredImu; }
};

namespace causes_detail {

/// A stretch of one quantity.
struct Excerpt {
  const Aiding* of;
  MotionWindow window;
  double cost;  ///< as the log is

  [[nodiscard]] double misfit() const { return cost / window.freedom(); }
};

/// The series as it would be under one of the last three kinds of hypothesis.
inline MotionSeries reinterpreted(const Aiding& of) {
  MotionSeries series = of.series;
  series.gravity.reset();
  if (series.signal == MotionSignal::Velocity) {
    series.signal = MotionSignal::BodyVelocity;
  }
  for (std::size_t i = 1; i < of.orientations.size(); ++i) {
    series.values[i] = series.values[i - 1] +
                       detail::turnOf(of.orientations[i - 1] * of.orientations[i].conjugate());
  }
  return series;
}

class AxesSearch {
 public:
  AxesSearch(const ImuMeans& imu, const std::vector<Aiding>& all)
      : imu_(imu), all_(all), others_(all.size()) {
    for (const Aiding& of : all) {
      if (of.series.signal <= MotionSignal::Turn && !hasSharperTwin(of)) {
        addExcerpts(of);
      }
    }
    std::sort(excerpts_.begin(), excerpts_.end(),
              [](const Excerpt& a, const Excerpt& b) { return a.misfit() > b.misfit(); });
  }

  [[nodiscard]] std::vector<AxesFault> best() const {
    constexpr double kPoor = 1.5;  // times the noise
    constexpr std::size_t kMostPoor = 12;
    constexpr double kEqual = 0.1;
    std::size_t poor = 0;
    while (poor < std::min<>(excerpts_.size(), kMostPoor) && excerpts_[poor].misfit() > kPoor) {
      ++poor;
    }
    std::vector<AxesFault> alive = poor >= kFewestBetter ? hypotheses() : std::vector<AxesFault>{};
    const auto dropBelow = [&](double least) {
      alive.erase(std::remove_if(alive.begin(), alive.end(),
                                 [&](const AxesFault& h) { return h.gain < least; }),
                  alive.end());
    };
    for (std::size_t i = 0; i < poor; ++i) {
      for (AxesFault& hypothesis : alive) {
        hypothesis.gain += gainOf(hypothesis, excerpts_[i]) / static_cast<double>(poor);
      }
      // Most are far worse at once.
      dropBelow(-1 / static_cast<double>(poor));
    }
    double most = std::log(kPoor);
    for (const AxesFault& hypothesis : alive) {
      most = std::max<>(most, hypothesis.gain);
    }
    dropBelow(most - kEqual);
    std::stable_sort(alive.begin(), alive.end(),
                     [](const AxesFault& a, const AxesFault& b) { return a.rank < b.rank; });
    return !alive.empty() && holdsThroughout(alive.front()) ? alive : std::vector<AxesFault>{};
  }

 private:
  using Kind = AxesFault::Kind;

  static constexpr std::size_t kFewestBetter = 3;  ///< excerpts: two that share no data

  /// A receiver's position wanders, so its velocity shows the axes better.
  [[nodiscard]] bool hasSharperTwin(const Aiding& of) const {
    const auto isTwin = [&](const Aiding& other) {
      return other.series.signal == MotionSignal::Velocity && other.device == of.device;
    };
    return of.series.signal == MotionSignal::Position &&
           std::any_of(all_.begin(), all_.end(), isTwin);
  }

  void addExcerpts(const Aiding& of) {
    constexpr double kWindows = 40;
    MotionSeries series = of.series;
    series.shortestWindow = longestWindow(series);
    for (MotionWindow& window : windowsOf(series, kWindows)) {
      double cost = fitWindow(window, imu_, of.lowest, of.highest).cost;
      const double delay = of.clock.delayAt(window.middle());
      if (!of.clock.terms.empty() && (delay < of.lowest || delay > of.highest)) {
        cost = std::min<>(cost, fitWindow(window, imu_, delay, delay).cost);
      }
      if (!std::isnan(cost)) {
        excerpts_.push_back({&of, std::move(window), cost});
      }
    }
    others_[indexOf(of)] = reinterpreted(of);
  }

  [[nodiscard]] std::size_t indexOf(const Aiding& of) const {
    return static_cast<std::size_t>(&of - all_.data());
  }

  [[nodiscard]] std::vector<AxesFault> hypotheses() const {
    const Matrix3<double> mirror = Vector3<double>(1, 1, -1).asDiagonal();
    std::vector<AxesFault> all{{Kind::MirroredImu, mirror, 1.5}};
    std::vector<std::size_t> worlds;
    for (std::size_t i = 0; i < all_.size(); ++i) {
      const Aiding& of = all_[i];
      if (!others_[i]) {
        continue;
      }
      if (of.series.signal == MotionSignal::Turn) {
        all.push_back({Kind::Inverse, mirror, 0.9, i});
      } else if (of.series.gravity) {
        const bool position = of.series.signal == MotionSignal::Position;
        all.push_back({position ? Kind::TiltedTrack : Kind::BodyVelocity, mirror, 1.2, i});
      }
      const auto isSame = [&](std::size_t other) { return all_[other].device == of.device; };
      if (of.series.gravity && !of.worldIsCertain &&
          std::none_of(worlds.begin(), worlds.end(), isSame)) {
        worlds.push_back(i);
      }
    }
    for (const Matrix3<double>& axes : signedPermutations()) {
      if (const double changes = changesIn(axes); changes > 0) {
        all.push_back({Kind::Gyro, axes, changes});
        all.push_back({Kind::Accelerometer, axes, axes.trace() < -2 ? 0.7 : changes});
        for (const std::size_t i : worlds) {
          all.push_back({Kind::World, axes, axes == nedSwap() ? 0.5 : changes, i});
        }
      }
    }
    return all;
  }

  [[nodiscard]] bool concerns(const AxesFault& hypothesis, const Aiding& of) const {
    if (hypothesis.isOfImu()) {
      return hypothesis.kind != Kind::Accelerometer || of.series.signal != MotionSignal::Turn;
    }
    return hypothesis.kind == Kind::World
               ? of.series.gravity && of.device == all_[hypothesis.aiding].device
               : indexOf(of) == hypothesis.aiding;
  }

  [[nodiscard]] double costOf(const AxesFault& hypothesis, const Excerpt& excerpt) const {
    if (!concerns(hypothesis, *excerpt.of)) {
      return excerpt.cost;
    }
    const double lowest = excerpt.of->lowest;
    const double highest = excerpt.of->highest;
    const MotionWindow& window = excerpt.window;
    if (hypothesis.kind > Kind::World) {
      const MotionSeries& series = *others_[hypothesis.aiding];
      const MotionWindow other(series, series.indexAt(window.begin()),
                               series.indexAt(window.end()) + 1, window.noise());
      return fitWindow(other, imu_, lowest, highest).cost;
    }
    if (hypothesis.kind == Kind::World && excerpt.of->series.axes < 3 &&
        !keepsVertical(hypothesis.axes)) {
      return HUGE_VAL;
    }
    const auto axesIf = [&](bool applies) {
      return applies ? hypothesis.axes : Matrix3<double>::Identity();
    };
    const bool both = hypothesis.kind == Kind::MirroredImu;
    return fitWindow(window, imu_, lowest, highest,
                     {axesIf(both || hypothesis.kind == Kind::Gyro),
                      axesIf(both || hypothesis.kind == Kind::Accelerometer)},
                     axesIf(hypothesis.kind == Kind::World))
        .cost;
  }

  [[nodiscard]] double gainOf(const AxesFault& hypothesis, const Excerpt& excerpt) const {
    return advantage(excerpt.window, costOf(hypothesis, excerpt), excerpt.cost);
  }

  /// It must explain much of what was left unexplained, and spoil next to nothing.
  [[nodiscard]] bool holdsThroughout(const AxesFault& hypothesis) const {
    constexpr double kFarBetter = 1.5;
    constexpr double kWorse = 1.5;
    constexpr double kUnexplained = 0.1;  // of the motion, beyond the noise
    std::size_t better = 0;
    std::size_t worse = 0;
    std::size_t unexplained = 0;
    for (const Excerpt& excerpt : excerpts_) {
      const MotionWindow& window = excerpt.window;
      const double cost = costOf(hypothesis, excerpt);
      const double gain = advantage(window, cost, excerpt.cost);
      const bool fits = cost < 3 * window.freedom() + kUnexplained * window.motion();
      better += fits && gain > std::log(kFarBetter) ? 1U : 0U;
      worse += gain < -std::log(kWorse) ? 1U : 0U;
      unexplained += !fits && concerns(hypothesis, *excerpt.of) ? 1U : 0U;
    }
    return better >= kFewestBetter && better > 5 * worse && better > unexplained;
  }

  const ImuMeans& imu_;
  const std::vector<Aiding>& all_;
  std::vector<Excerpt> excerpts_;                    ///< the worst first
  std::vector<std::optional<MotionSeries>> others_;  ///< those with excerpts, reinterpreted
};

}  // namespace causes_detail

/// The faults that fit best and equally, the simplest first. Empty unless they fit far better than
/// the log as it is. It costs little if the log fits.
inline std::vector<AxesFault> findAxesFaults(const ImuMeans& imu, const std::vector<Aiding>& all) {
  return causes_detail::AxesSearch(imu, all).best();
}

}  // namespace lagnav::batch
