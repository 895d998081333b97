// Hindsight. While the state or a delay is uncertain, the gate passes almost anything, and
// Gauss–Newton may settle on the wrong swing of a periodic motion. So before such measurements are
// marginalised, the window's fit is checked. If it is contested, robust solves from several
// starting points compete with the present solution, and the winner says which measurements are
// outliers.
#pragma once

#include <algorithm>
#include <cmath>

#include "lagnav/filter/solver.hpp"

namespace lagnav::detail {

template <class Solver>
class Review {
 public:
  using Scalar = typename Solver::Scalar;

  explicit Review(Solver& solver) : solver_(solver) {}

  /// The chain must be solved, and is again afterwards. At the `first` solve there is no gate to
  /// have agreed with the stated noise, so a misfit is judged against the others of its sensor.
  void run(bool first) {
    if (!contested()) {
      return;
    }
    const Point present = solver_.smoother.estimatedPoint();
    best_ = present;
    lowestCost_ = costAt(present);
    const bool searchDelays = delaysAreOpen();
    for (Entry& entry : solver_.store) {
      entry.admitted = !entry.held();
    }
    attempt(present);
    if (solver_.coarse && solver_.sensors.seeHeading()) {
      tryHeadings();
    }
    if (searchDelays) {
      tryDelays();
    }
    judge(first);
  }

 private:
  using Entry = typename Solver::Entry;
  using Point = typename Solver::Estimator::Point;

  /// Wider than this, in s, a delay's prior may span several minima.
  static constexpr auto kOpenDelay = Scalar(0.04);

  [[nodiscard]] Scalar threshold(const Entry& entry) const {
    return solver_.sensors[entry.sensor].thresholds.outlier;
  }

  bool contested() {
    const auto doubtful = [](const Entry& entry) { return entry.admitted && entry.doubtful; };
    bool reviewable = solver_.store.any(doubtful);
    for (int link = 0; link < solver_.smoother.chain().size(); ++link) {
      reviewable = reviewable && !solver_.frozen(link);
    }
    if (!reviewable) {
      return false;
    }
    measureFit();
    return solver_.store.any([this](const Entry& entry) {
      const bool mayAct = solver_.sensors[entry.sensor].gate > 0 || solver_.config.searchDelays;
      return mayAct && (entry.suspect() || entry.misfit.value_or(0) > threshold(entry));
    });
  }

  void measureFit() {
    for (Entry& entry : solver_.store) {
      entry.misfit.reset();
      if (!entry.held() && solver_.reaches(entry)) {
        if (const auto rows = solver_.linearise(entry); rows.ok()) {
          entry.misfit = rows.residual(solver_.smoother.chain()).squaredNorm();
        }
      }
    }
  }

  /// The geometric mean of a sensor's χ² per degree of freedom, which a few outliers hardly move.
  /// It is at least 1, and is 1 if there are fewer than `fewest` measurements.
  [[nodiscard]] Scalar typicalMisfit(int sensor, int fewest) const {
    const auto dof = static_cast<Scalar>(solver_.sensors[sensor].dof);
    Scalar sum = 0;
    int count = 0;
    for (const Entry& entry : solver_.store) {
      if (entry.sensor == sensor && entry.misfit) {
        sum += std::log(std::max<>(*entry.misfit / dof, Scalar(1)));
        ++count;
      }
    }
    return count < fewest ? 1 : std::exp(sum / static_cast<Scalar>(count));
  }

  /// χ² up to the gate, and its logarithm beyond. A measurement that a delay has pushed out of the
  /// window costs what the others do, so that losing it is no gain.
  Scalar costAt(const Point& point) {
    solver_.moveTo(point);
    measureFit();
    Scalar cost = solver_.smoother.chain().costWithoutMeasurements();
    for (const Entry& entry : solver_.store) {
      if (!entry.held()) {
        const auto dof = static_cast<Scalar>(solver_.sensors[entry.sensor].dof);
        const Scalar misfit = entry.misfit ? *entry.misfit : dof * typicalMisfit(entry.sensor, 1);
        const Scalar limit = threshold(entry);
        cost += misfit <= limit ? misfit : limit + dof * std::log(misfit / limit);
      }
    }
    return cost;
  }

  /// Reweighted Gauss–Newton, which grows stricter as the fit improves.
  void attempt(const Point& start) {
    const auto tighten = [this] {
      bool settled = true;
      for (int sensor = 0; sensor < solver_.sensors.count(); ++sensor) {
        const Scalar scale = solver_.sensors[sensor].gate > 0 ? typicalMisfit(sensor, 1) : 0;
        settled = settled && scale >= Scalar(0.8) * solver_.leniency[sensor];
        solver_.leniency[sensor] = scale;
      }
      return settled;
    };
    solver_.moveTo(start);
    measureFit();
    tighten();
    solver_.rebuild();
    solver_.assessAndSolve();
    for (int i = 1; i < solver_.config.iterations; ++i) {
      solver_.step();
      if (tighten() && solver_.distance() < 2) {
        break;
      }
    }
    const Point reached = solver_.smoother.estimatedPoint();
    if (const Scalar cost = costAt(reached); cost < lowestCost_) {
      lowestCost_ = cost;
      best_ = reached;
    }
  }

  void tryHeadings() {
    const Point base = best_;
    for (const Scalar thirds : {Scalar(-1), Scalar(1)}) {
      Point start = base;
      const Vector3<Scalar> turn = thirds * Scalar(2 * EIGEN_PI / 3) * solver_.smoother.looseAxis();
      start.first.attitude = rotationProduct(so3::exp(turn), base.first.attitude);
      attempt(start);
    }
  }

  [[nodiscard]] bool isOpen(int delay) const {
    return solver_.smoother.chain().priorSigma(solver_.smoother.layout().delay(delay)) > kOpenDelay;
  }

  [[nodiscard]] bool delaysAreOpen() const {
    bool any = false;
    for (int delay = 0; delay < solver_.smoother.layout().delays; ++delay) {
      any = any || (isOpen(delay) && solver_.learning(delay));
    }
    return any && solver_.config.searchDelays;
  }

  /// The open delays start together from evenly spaced parts of their ranges.
  void tryDelays() {
    constexpr int kStarts = 8;
    const Point base = best_;
    const Layout& layout = solver_.smoother.layout();
    for (int i = 0; i < kStarts; ++i) {
      Point start = base;
      for (int delay = 0; delay < layout.delays; ++delay) {
        const Delay& range = solver_.sensors.estimatedDelay(delay);
        if (isOpen(delay)) {
          start.shared[layout.delay(delay)] = toSeconds<Scalar>(
              range.lowest + (range.highest - range.lowest) * (2 * i + 1) / (2 * kStarts));
        }
      }
      attempt(start);
    }
  }

  void judge(bool first) {
    constexpr int kEnoughToCompare = 4;
    costAt(best_);
    for (int sensor = 0; sensor < solver_.sensors.count(); ++sensor) {
      solver_.leniency[sensor] = first ? typicalMisfit(sensor, kEnoughToCompare) : 1;
    }
    for (Entry& entry : solver_.store) {
      if (entry.misfit && solver_.sensors[entry.sensor].gate > 0) {
        const bool fits = *entry.misfit <= solver_.leniency[entry.sensor] * threshold(entry);
        if (fits == entry.suspect()) {
          solver_.recount(entry, fits ? Status::Ok : Status::Outlier);
        }
      }
      entry.admitted = !entry.held() && !entry.suspect();
      entry.knot.reset();
    }
    solver_.leniency = {};
    solver_.rebuild();
    solver_.assessAndSolve();
    solver_.converge();
  }

  Solver& solver_;
  Point best_;
  Scalar lowestCost_ = 0;
};

}  // namespace lagnav::detail
