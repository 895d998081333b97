// Hindsight. While the state or a delay is uncertain, the gate passes almost anything, and
// Gauss–Newton may settle on the wrong swing of a periodic motion. So before such measurements are
// marginalised, the window's fit is checked. If it is contested, or may show an unknown heading,
// robust solves from several starting points compete with the present solution, and the winner says
// which measurements are outliers.
//
//   Check ─▶ Baseline ─▶ (Move ─▶ Linearise ─▶ Step… ─▶ Score) for each start ─▶ Judge ─▶ Solve
//
// Each phase is one pass over the stored measurements, so that the work can be spread over calls.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>

#include "lagnav/filter/window/estimator.hpp"

namespace lagnav::detail {

template <class Estimator>
class Search {
 public:
  using Scalar = typename Estimator::Scalar;

  Search() {
    for (int link = 0; link < Estimator::Capacity::kKnots; ++link) {
      base_.corrections[link] = best_.corrections[link] = NavVector<Scalar>::Zero();
    }
  }

  [[nodiscard]] static bool possible(const Estimator& estimator) {
    bool result =
        estimator.measurements().any([](const Entry& entry) { return entry.unverified(); }) ||
        estimator.seeksHeading();
    for (int link = 0; link < estimator.links(); ++link) {
      result = result && !estimator.frozen(link);
    }
    return result;
  }

  /// At the `first` solve there is no gate to have agreed with the stated noise, so a misfit is
  /// judged against the others of its sensor.
  void begin(const Estimator& estimator, bool first) {
    phase_ = possible(estimator) ? Phase::Check : Phase::Idle;
    first_ = first;
  }

  [[nodiscard]] bool running() const { return phase_ != Phase::Idle; }

  /// The estimator's solution is a candidate's, so it may not gate or be reported.
  [[nodiscard]] bool searching() const { return phase_ > Phase::Baseline; }

  /// One phase. The chain must be solved before the first, and is again after the last.
  LAGNAV_COLD void advance(Estimator& estimator);

  /// Goes to the verdict with the best start so far, which leaves two phases at most.
  void conclude() { phase_ = searching() ? std::max<>(phase_, Phase::Judge) : Phase::Idle; }

 private:
  using Entry = typename Estimator::Entry;
  using Point = typename Estimator::Point;

  enum class Phase : std::uint8_t {
    Idle,
    Check,
    Baseline,
    Move,
    Linearise,
    Step,
    Score,
    Judge,
    Solve
  };

  /// The starts are the present solution, then two other headings, then these many sets of delays.
  static constexpr int kFirstDelayStart = 3;
  static constexpr int kDelayStarts = 8;

  static Scalar threshold(const Estimator& estimator, const Entry& entry) {
    return estimator.sensors()[entry.sensor].thresholds.outlier;
  }

  static bool contested(Estimator& estimator) {
    estimator.measureMisfits();
    return estimator.measurements().any([&](const Entry& entry) {
      const bool mayAct =
          estimator.sensors()[entry.sensor].gate > 0 || estimator.config().searchDelays;
      return mayAct && (entry.rejected() || entry.misfit.value_or(0) > threshold(estimator, entry));
    });
  }

  /// Its prior may span several minima.
  static bool isOpen(const Estimator& estimator, int delay) {
    constexpr auto kWide = Scalar(0.04);  // s
    return estimator.priorSigma(estimator.layout().delay(delay)) > kWide;
  }

  static Scalar typicalMisfit(const Estimator& estimator, int sensor, int fewest);
  LAGNAV_COLD static Scalar costAt(Estimator& estimator, const Point& point);
  LAGNAV_COLD bool tighten(Estimator& estimator);
  bool chooseNextStart(const Estimator& estimator);
  [[nodiscard]] Point startingPoint(const Estimator& estimator) const;
  void judge(Estimator& estimator);

  Phase phase_ = Phase::Idle;
  bool first_ = false;
  bool contested_ = false;  ///< if not, only the heading is sought
  bool searchesDelays_ = false;
  int start_ = 0;
  int steps_ = 0;
  Array<Scalar, Estimator::Capacity::kSensors> scales_;  ///< see Estimator::setRobustScales
  Point base_;                                           ///< from which the starts are varied
  Point best_;
  Scalar lowestCost_ = 0;
};

template <class Estimator>
void Search<Estimator>::advance(Estimator& estimator) {
  switch (phase_) {
    case Phase::Check:
      contested_ = contested(estimator);
      phase_ = contested_ || estimator.seeksHeading() ? Phase::Baseline : Phase::Idle;
      break;
    case Phase::Baseline:
      estimator.keepEstimate(true);
      base_ = best_ = estimator.window().estimatedPoint();
      lowestCost_ = costAt(estimator, best_);
      searchesDelays_ = false;
      for (int i = 0; contested_ && i < estimator.layout().delays; ++i) {
        searchesDelays_ = searchesDelays_ || (estimator.config().searchDelays &&
                                              isOpen(estimator, i) && estimator.learning(i));
      }
      for (Entry& entry : estimator.measurements()) {
        estimator.measurements().reconsider(entry);
      }
      start_ = 0;
      phase_ = Phase::Move;
      break;
    case Phase::Move:
      estimator.moveTo(startingPoint(estimator));
      estimator.measureMisfits();
      tighten(estimator);
      phase_ = Phase::Linearise;
      break;
    case Phase::Linearise:
      estimator.relinearise();
      steps_ = 1;
      phase_ = estimator.config().iterations > 1 ? Phase::Step : Phase::Score;
      break;
    case Phase::Step:
      estimator.step();
      if ((tighten(estimator) && estimator.distance() < 2) ||
          ++steps_ == estimator.config().iterations) {
        phase_ = Phase::Score;
      }
      break;
    case Phase::Score: {
      const Point reached = estimator.window().estimatedPoint();
      if (const Scalar cost = costAt(estimator, reached); cost < lowestCost_) {
        lowestCost_ = cost;
        best_ = reached;
      }
      phase_ = chooseNextStart(estimator) ? Phase::Move : Phase::Judge;
      break;
    }
    case Phase::Judge:
      judge(estimator);
      phase_ = Phase::Solve;
      break;
    case Phase::Solve:
      estimator.keepEstimate(false);
      estimator.relinearise();
      estimator.converge();
      phase_ = Phase::Idle;
      break;
    case Phase::Idle:
      break;
  }
}

/// The geometric mean of a sensor's χ² per degree of freedom, which a few outliers hardly move. It
/// is at least 1, and is 1 if there are fewer than `fewest` measurements.
template <class Estimator>
auto Search<Estimator>::typicalMisfit(const Estimator& estimator, int sensor, int fewest)
    -> Scalar {
  const auto dof = static_cast<Scalar>(estimator.sensors()[sensor].dof);
  Scalar sum = 0;
  int count = 0;
  for (const Entry& entry : estimator.measurements()) {
    if (entry.sensor == sensor && entry.misfit) {
      sum += std::log(std::max<>(*entry.misfit / dof, Scalar(1)));
      ++count;
    }
  }
  return count < fewest ? 1 : std::exp(sum / static_cast<Scalar>(count));
}

/// χ² up to the gate, and its logarithm beyond. A measurement that a delay has pushed out of the
/// window costs what the others do, so that losing it is no gain.
template <class Estimator>
auto Search<Estimator>::costAt(Estimator& estimator, const Point& point) -> Scalar {
  estimator.moveTo(point);
  estimator.measureMisfits();
  Scalar cost = estimator.costWithoutMeasurements();
  for (const Entry& entry : estimator.measurements()) {
    if (!entry.waiting()) {
      const auto dof = static_cast<Scalar>(estimator.sensors()[entry.sensor].dof);
      const Scalar misfit =
          entry.misfit ? *entry.misfit : dof * typicalMisfit(estimator, entry.sensor, 1);
      const Scalar limit = threshold(estimator, entry);
      cost += misfit <= limit ? misfit : limit + dof * std::log(misfit / limit);
    }
  }
  return cost;
}

/// The robust weights grow stricter as the fit improves. True once they have settled.
template <class Estimator>
bool Search<Estimator>::tighten(Estimator& estimator) {
  bool settled = true;
  for (int sensor = 0; sensor < estimator.sensors().count(); ++sensor) {
    const Scalar scale =
        estimator.sensors()[sensor].gate > 0 ? typicalMisfit(estimator, sensor, 1) : 0;
    settled = settled && scale >= Scalar(0.8) * scales_[sensor];
    scales_[sensor] = scale;
  }
  estimator.setRobustScales(scales_);
  return settled;
}

/// False if none is left.
template <class Estimator>
bool Search<Estimator>::chooseNextStart(const Estimator& estimator) {
  const bool searchesHeadings = !estimator.aligned() && estimator.sensors().seeHeading();
  start_ = start_ == 0 && !searchesHeadings ? kFirstDelayStart : start_ + 1;
  if (start_ == 1 || start_ == kFirstDelayStart) {
    base_ = best_;
  }
  return start_ < kFirstDelayStart + (searchesDelays_ ? kDelayStarts : 0);
}

/// The open delays start together from evenly spaced parts of their ranges.
template <class Estimator>
auto Search<Estimator>::startingPoint(const Estimator& estimator) const -> Point {
  // From the middle outwards, in case time runs out.
  static constexpr std::array<int, kDelayStarts> kOrder{5, 3, 4, 6, 2, 7, 1, 0};
  Point start = base_;
  if (start_ > 0 && start_ < kFirstDelayStart) {
    const Scalar angle = Scalar(2 * EIGEN_PI / 3) * (start_ == 1 ? Scalar(-1) : Scalar(1));
    const Vector3<Scalar> turn = angle * estimator.window().prior().looseAxis();
    start.first.attitude = rotationProduct(so3::exp(turn), base_.first.attitude);
    // The calibration may have been bent to fit a false heading.
    estimator.window().prior().writeMeans(estimator.layout().delay(0), start.shared);
  }
  for (int delay = 0; start_ >= kFirstDelayStart && delay < estimator.layout().delays; ++delay) {
    if (isOpen(estimator, delay)) {
      const Delay& range = estimator.sensors().estimatedDelay(delay);
      const int part = kOrder[static_cast<std::size_t>(start_ - kFirstDelayStart)];
      start.shared[estimator.layout().delay(delay)] = toSeconds<Scalar>(
          range.lowest + (range.highest - range.lowest) * (2 * part + 1) / (2 * kDelayStarts));
    }
  }
  return start;
}

template <class Estimator>
void Search<Estimator>::judge(Estimator& estimator) {
  constexpr int kEnoughToCompare = 4;
  costAt(estimator, best_);
  for (int sensor = 0; sensor < estimator.sensors().count(); ++sensor) {
    scales_[sensor] = first_ ? typicalMisfit(estimator, sensor, kEnoughToCompare) : 1;
  }
  auto& measurements = estimator.measurements();
  for (Entry& entry : measurements) {
    if (entry.waiting()) {
      continue;
    }
    const bool judged = entry.misfit && estimator.sensors()[entry.sensor].gate > 0;
    if (judged ? *entry.misfit <= scales_[entry.sensor] * threshold(estimator, entry)
               : entry.status() != Status::Outlier) {
      measurements.confirm(entry);
    } else {
      measurements.reject(entry);
    }
  }
  estimator.setRobustScales({});
}

}  // namespace lagnav::detail
