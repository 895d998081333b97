// Hindsight. While the state or a delay is uncertain, the gate passes almost anything, and
// Gauss–Newton may settle on the wrong swing of a periodic motion. So before such measurements are
// marginalised, the window's fit is checked. If it is contested, robust solves from several
// starting points compete with the present solution, and the winner says which measurements are
// outliers.
#pragma once

#include <algorithm>
#include <cmath>

#include "lagnav/filter/window/estimator.hpp"

namespace lagnav::detail {

template <class Estimator>
class Review {
 public:
  using Scalar = typename Estimator::Scalar;

  explicit Review(Estimator& estimator) : estimator_(estimator) {}

  /// The chain must be solved, and is again afterwards. At the `first` solve there is no gate to
  /// have agreed with the stated noise, so a misfit is judged against the others of its sensor.
  void run(bool first) {
    if (!contested()) {
      return;
    }
    const Point present = estimator_.window().estimatedPoint();
    best_ = present;
    lowestCost_ = costAt(present);
    const bool searchDelays = delaysAreOpen();
    for (Entry& entry : estimator_.measurements()) {
      estimator_.measurements().reconsider(entry);
    }
    attempt(present);
    if (!estimator_.aligned() && estimator_.sensors().seeHeading()) {
      tryHeadings();
    }
    if (searchDelays) {
      tryDelays();
    }
    judge(first);
  }

 private:
  using Entry = typename Estimator::Entry;
  using Point = typename Estimator::Point;

  /// Wider than this, in s, a delay's prior may span several minima.
  static constexpr auto kOpenDelay = Scalar(0.04);

  [[nodiscard]] Scalar threshold(const Entry& entry) const {
    return estimator_.sensors()[entry.sensor].thresholds.outlier;
  }

  bool contested() {
    bool reviewable =
        estimator_.measurements().any([](const Entry& entry) { return entry.unverified(); });
    for (int link = 0; link < estimator_.links(); ++link) {
      reviewable = reviewable && !estimator_.frozen(link);
    }
    if (!reviewable) {
      return false;
    }
    estimator_.measureMisfits();
    return estimator_.measurements().any([this](const Entry& entry) {
      const bool mayAct =
          estimator_.sensors()[entry.sensor].gate > 0 || estimator_.config().searchDelays;
      return mayAct && (entry.rejected() || entry.misfit.value_or(0) > threshold(entry));
    });
  }

  /// The geometric mean of a sensor's χ² per degree of freedom, which a few outliers hardly move.
  /// It is at least 1, and is 1 if there are fewer than `fewest` measurements.
  [[nodiscard]] Scalar typicalMisfit(int sensor, int fewest) const {
    const auto dof = static_cast<Scalar>(estimator_.sensors()[sensor].dof);
    Scalar sum = 0;
    int count = 0;
    for (const Entry& entry : estimator_.measurements()) {
      if (entry.sensor == sensor && entry.misfit) {
        sum += std::log(std::max<>(*entry.misfit / dof, Scalar(1)));
        ++count;
      }
    }
    return count < fewest ? 1 : std::exp(sum / static_cast<Scalar>(count));
  }

  /// χ² up to the gate, and its logarithm beyond. A measurement that a delay has pushed out of the
  /// window costs what the others do, so that losing it is no gain.
  LAGNAV_COLD Scalar costAt(const Point& point) {
    estimator_.moveTo(point);
    estimator_.measureMisfits();
    Scalar cost = estimator_.costWithoutMeasurements();
    for (const Entry& entry : estimator_.measurements()) {
      if (!entry.waiting()) {
        const auto dof = static_cast<Scalar>(estimator_.sensors()[entry.sensor].dof);
        const Scalar misfit = entry.misfit ? *entry.misfit : dof * typicalMisfit(entry.sensor, 1);
        const Scalar limit = threshold(entry);
        cost += misfit <= limit ? misfit : limit + dof * std::log(misfit / limit);
      }
    }
    return cost;
  }

  /// Reweighted Gauss–Newton, which grows stricter as the fit improves.
  LAGNAV_COLD void attempt(const Point& start) {
    const auto tighten = [this] {
      bool settled = true;
      for (int sensor = 0; sensor < estimator_.sensors().count(); ++sensor) {
        const Scalar scale = estimator_.sensors()[sensor].gate > 0 ? typicalMisfit(sensor, 1) : 0;
        settled = settled && scale >= Scalar(0.8) * scales_[sensor];
        scales_[sensor] = scale;
      }
      estimator_.setRobustScales(scales_);
      return settled;
    };
    estimator_.moveTo(start);
    estimator_.measureMisfits();
    tighten();
    estimator_.relinearise();
    for (int i = 1; i < estimator_.config().iterations; ++i) {
      estimator_.step();
      if (tighten() && estimator_.distance() < 2) {
        break;
      }
    }
    const Point reached = estimator_.window().estimatedPoint();
    if (const Scalar cost = costAt(reached); cost < lowestCost_) {
      lowestCost_ = cost;
      best_ = reached;
    }
  }

  LAGNAV_COLD void tryHeadings() {
    const Point base = best_;
    for (const Scalar thirds : {Scalar(-1), Scalar(1)}) {
      Point start = base;
      const Vector3<Scalar> turn =
          thirds * Scalar(2 * EIGEN_PI / 3) * estimator_.window().prior().looseAxis();
      start.first.attitude = rotationProduct(so3::exp(turn), base.first.attitude);
      attempt(start);
    }
  }

  [[nodiscard]] bool isOpen(int delay) const {
    return estimator_.priorSigma(estimator_.layout().delay(delay)) > kOpenDelay;
  }

  [[nodiscard]] bool delaysAreOpen() const {
    bool any = false;
    for (int delay = 0; delay < estimator_.layout().delays; ++delay) {
      any = any || (isOpen(delay) && estimator_.learning(delay));
    }
    return any && estimator_.config().searchDelays;
  }

  /// The open delays start together from evenly spaced parts of their ranges.
  LAGNAV_COLD void tryDelays() {
    constexpr int kStarts = 8;
    const Point base = best_;
    const Layout& layout = estimator_.layout();
    for (int i = 0; i < kStarts; ++i) {
      Point start = base;
      for (int delay = 0; delay < layout.delays; ++delay) {
        const Delay& range = estimator_.sensors().estimatedDelay(delay);
        if (isOpen(delay)) {
          start.shared[layout.delay(delay)] = toSeconds<Scalar>(
              range.lowest + (range.highest - range.lowest) * (2 * i + 1) / (2 * kStarts));
        }
      }
      attempt(start);
    }
  }

  LAGNAV_COLD void judge(bool first) {
    constexpr int kEnoughToCompare = 4;
    costAt(best_);
    for (int sensor = 0; sensor < estimator_.sensors().count(); ++sensor) {
      scales_[sensor] = first ? typicalMisfit(sensor, kEnoughToCompare) : 1;
    }
    auto& measurements = estimator_.measurements();
    for (Entry& entry : measurements) {
      if (entry.waiting()) {
        continue;
      }
      const bool judged = entry.misfit && estimator_.sensors()[entry.sensor].gate > 0;
      if (judged ? *entry.misfit <= scales_[entry.sensor] * threshold(entry)
                 : entry.status() != Status::Outlier) {
        measurements.confirm(entry);
      } else {
        measurements.reject(entry);
      }
    }
    estimator_.setRobustScales({});
    estimator_.relinearise();
    estimator_.converge();
  }

  Estimator& estimator_;
  Array<Scalar, Estimator::Capacity::kSensors> scales_;  ///< see Estimator::setRobustScales
  Point best_;
  Scalar lowestCost_ = 0;
};

}  // namespace lagnav::detail
