// Ranges fit several places until there are enough of them, and Gauss–Newton would settle on
// whichever is nearest. So they are held back until a search from all sides finds only one.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>

#include "lagnav/filter/window/coverage.hpp"
#include "lagnav/filter/window/estimator.hpp"

namespace lagnav::detail {

template <class Estimator>
class Locator {
 public:
  using Scalar = typename Estimator::Scalar;

  enum class Stage : std::uint8_t {
    Searching,
    Guessed,  ///< no more sensors came, so one of the places that fit had to do
    Located,
  };

  explicit Locator(bool located = false) : stage_(located ? Stage::Located : Stage::Searching) {}

  [[nodiscard]] Stage stage() const { return stage_; }

  template <int Size>
  [[nodiscard]] bool holdsBack(const Coverage<Size>& coverage) const {
    return coverage.curved && stage_ == Stage::Searching;
  }

  /// At a sensor's first reading. True if it may overturn a guess.
  template <int Size>
  bool meet(const Coverage<Size>& coverage, Stamp now) {
    if (coverage.relative || (coverage.all & quantity::kPosition) == 0) {
      return false;
    }
    since_ = now;
    if (stage_ == Stage::Searching && !coverage.curved &&
        (coverage.all & quantity::kLevelPosition) != 0) {
      stage_ = Stage::Located;
    }
    return stage_ == Stage::Guessed;
  }

  /// At a knot, while searching. The place in the world frame, once it has been found.
  std::optional<Vector3<Scalar>> search(const Estimator& estimator,
                                        const CoveragesOf<Estimator>& coverages, Stamp now);

  /// At a knot, afterwards. True if the ranges agree on one place, and the estimate is not there.
  /// It only looks while the place is a guess, or is `contested` by a range.
  bool refuted(const Estimator& estimator, const CoveragesOf<Estimator>& coverages, Stamp now,
               bool contested);

 private:
  static constexpr auto kPoor = Scalar(50);  ///< a χ² that no handful of good readings reaches

  using Entry = typename Estimator::Entry;
  using Readings = Ring<const Entry*, Estimator::Capacity::kSensors>;

  struct Fit {
    Vector3<Scalar> place;
    Scalar cost = 0;         ///< χ²
    Scalar information = 0;  ///< the trace, 1/m²
    bool unique = false;

    /// Twenty sigmas leave room for poor geometry.
    [[nodiscard]] bool isNear(Scalar distance) const {
      return distance * std::sqrt(information) < 20;
    }
  };

  static std::optional<Fit> bestFit(const Estimator& estimator,
                                    const CoveragesOf<Estimator>& coverages);

  static Fit descend(const Estimator& estimator, const Readings& readings,
                     const Vector3<Scalar>& start);

  Stamp since_{};  ///< of the last newcomer, or of the last search
  Stage stage_;
};

// Four readings can fit one place by luck, so it waits a little for any sensors still to come.
template <class Estimator>
auto Locator<Estimator>::search(const Estimator& estimator, const CoveragesOf<Estimator>& coverages,
                                Stamp now) -> std::optional<Vector3<Scalar>> {
  bool allMet = true;
  for (int sensor = 0; sensor < estimator.sensors().count(); ++sensor) {
    allMet = allMet && coverages[sensor].known;
  }
  const Duration waited = now - since_;
  const std::optional<Fit> fit =
      allMet || waited > 2 * kRecent ? bestFit(estimator, coverages) : std::nullopt;
  if (!fit || (!fit->unique && waited < (allMet ? kRecent : 5 * kRecent))) {
    return std::nullopt;
  }
  stage_ = fit->unique ? Stage::Located : Stage::Guessed;
  since_ = now;
  return fit->place;
}

template <class Estimator>
bool Locator<Estimator>::refuted(const Estimator& estimator,
                                 const CoveragesOf<Estimator>& coverages, Stamp now,
                                 bool contested) {
  if (!(contested || stage_ == Stage::Guessed) || now - since_ < kRecent) {
    return false;
  }
  since_ = now;
  const std::optional<Fit> fit = bestFit(estimator, coverages);
  if (!fit || !fit->unique || fit->cost > kPoor / 4) {
    return false;
  }
  const NavState<Scalar>& state = estimator.window().knotEstimate();
  const Scalar apart = (fit->place - estimator.window().origin() - state.position).norm() -
                       2 * estimator.knots().length() * state.velocity.norm();
  stage_ = Stage::Located;
  return !fit->isNear(apart);
}

/// From the present estimate, and from eight corners around where that leads. Empty unless a curved
/// sensor has a reading in the store.
template <class Estimator>
LAGNAV_COLD auto Locator<Estimator>::bestFit(const Estimator& estimator,
                                             const CoveragesOf<Estimator>& coverages)
    -> std::optional<Fit> {
  constexpr auto kAfar = Scalar(3e3);  // m
  constexpr int kCorners = 8;
  Readings readings;
  bool curved = false;
  for (int sensor = 0; sensor < estimator.sensors().count(); ++sensor) {
    const auto& coverage = coverages[sensor];
    const Entry* newest = nullptr;
    for (const Entry& entry : estimator.measurements()) {
      newest = entry.sensor == sensor ? &entry : newest;
    }
    if (newest != nullptr && !coverage.relative && (coverage.rows[0] & quantity::kPosition) != 0) {
      readings.push() = newest;
      curved = curved || coverage.curved;
    }
  }
  if (!curved) {
    return std::nullopt;
  }

  const auto& window = estimator.window();
  const Fit first = descend(estimator, readings, window.origin() + window.knotEstimate().position);
  if (readings.size() <= 3) {
    return first;
  }
  Array<Fit, kCorners> fits;
  Fit best = first;
  for (int corner = 0; corner < kCorners; ++corner) {
    const auto side = [corner](int bit) { return corner / bit % 2 == 0 ? kAfar : -kAfar; };
    fits[corner] =
        descend(estimator, readings, first.place + Vector3<Scalar>(side(1), side(2), side(4)));
    best = fits[corner].cost < best.cost ? fits[corner] : best;
  }
  // The readings are not quite of one time, so even the best fit may be poor. A rival must be far
  // worse, or lie within what their noise allows.
  best.unique = true;
  for (int corner = 0; corner < kCorners; ++corner) {
    best.unique = best.unique && (fits[corner].cost > 4 * best.cost + kPoor ||
                                  best.isNear((fits[corner].place - best.place).norm()));
  }
  return best;
}

/// Levenberg–Marquardt on the position alone, with each reading's first row.
template <class Estimator>
auto Locator<Estimator>::descend(const Estimator& estimator, const Readings& readings,
                                 const Vector3<Scalar>& start) -> Fit {
  using Derivatives = typename Estimator::SensorSet::Derivatives;
  constexpr int kSteps = 16;
  Fit fit{start};
  Scalar damping = Scalar(0.03);
  for (int step = 0; step < kSteps; ++step, damping *= Scalar(0.7)) {
    const ModelState<Scalar> state(
        {Matrix3<Scalar>::Identity(), Vector3<Scalar>::Zero(), fit.place});
    Rows<Scalar, Estimator::Capacity::kSensors, 3> rows(3);
    fit.cost = fit.information = 0;
    for (int i = 0; i < readings.size(); ++i) {
      Derivatives found;
      estimator.sensors().evaluate(readings[i]->sensor, readings[i]->value, state,
                                   estimator.window().sharedPoint(), found);
      const Scalar weight = 1 / std::sqrt(readings[i]->covariance(0, 0));
      Scalar* const row = rows.add();
      put<Scalar>(weight * triple(&found.rows(0, block::kPosition)), row);
      row[3] = -weight * found.rows(0, Derivatives::kResidual);
      fit.cost += row[3] * row[3];
      fit.information += triple(row).squaredNorm();
    }
    SquareRoot<Scalar, 3> factor;
    factor.reset(3);
    for (int k = 0; k < 3; ++k) {
      factor.row(k)[k] = std::sqrt(damping * fit.information) + Scalar(1e-6);
    }
    factor.fold(rows);
    Vector<Scalar, 4> change = Vector<Scalar, 4>::Zero();
    factor.solve(change.data(), 0, 3);
    fit.place += triple(change.data());
  }
  return fit;
}

}  // namespace lagnav::detail
