// One measurement under test: its rows, its innovation, and its sensor's record.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>

#include "lagnav/filter/integrity/witnesses.hpp"

namespace lagnav::detail {

template <class Estimator>
struct Trial {
  using Scalar = typename Estimator::Scalar;
  static constexpr int kSize = Estimator::SensorSet::kMaxSize;
  using Reading = Comparison<Scalar, kSize>;

  Estimator& estimator;
  WitnessesOf<Estimator>& witnesses;
  const StandingsOf<Estimator>& standings;
  typename Estimator::Entry& entry;
  Witness<Scalar, kSize>& witness;
  typename Estimator::Linearised rows;
  std::optional<typename Estimator::Test> test;
  Quantities used;  ///< what its rows measure, but for those that are left out

  Trial(Estimator& inEstimator, WitnessesOf<Estimator>& all, const StandingsOf<Estimator>& ranks,
        typename Estimator::Entry& tested)
      : estimator(inEstimator),
        witnesses(all),
        standings(ranks),
        entry(tested),
        witness(all[tested.sensor]),
        rows(inEstimator.linearise(tested)),
        test(inEstimator.test(tested, rows)),
        used(witness.coverage.all) {}

  [[nodiscard]] const auto& slot() const { return estimator.sensors()[entry.sensor]; }
  [[nodiscard]] const Standing& standing() const { return standings[entry.sensor]; }
  [[nodiscard]] bool passes() const { return test && test->innovation.testRatio <= 1; }

  [[nodiscard]] Testimony testimonyOn(Quantities disputed) const {
    return witnesses.testimony(entry.sensor, disputed, standings);
  }

  [[nodiscard]] int worstRow() const {
    int row = 0;
    for (int i = 1; i < kSize; ++i) {
      row = std::abs(test->normalised[i]) > std::abs(test->normalised[row]) ? i : row;
    }
    return row;
  }

  /// The worst, and any other that is nearly an outlier by itself.
  [[nodiscard]] LAGNAV_COLD RowSet farRows() const {
    RowSet result = rowSet(worstRow());
    for (int i = 0; i < kSize; ++i) {
      result |= std::abs(test->normalised[i]) > Scalar(0.8) * slot().gate ? rowSet(i) : 0U;
    }
    return result;
  }

  /// `signature` is the measurement's residual at one fixed state.
  [[nodiscard]] LAGNAV_COLD Reading comparison(const typename Reading::Rows& signature) const {
    const auto& innovation = test->innovation;
    Reading reading{witnesses.now, signature, innovation.residual, rows.slope(),
                    Reading::Rows::Zero()};
    Scalar excess = innovation.logDeterminant;
    for (int i = 0; i < slot().size; ++i) {
      reading.weights[i] = 1 / std::sqrt(entry.covariance(i, i));
      excess -= std::log(entry.covariance(i, i));
    }
    reading.spread =
        std::exp(std::clamp(excess / static_cast<Scalar>(innovation.dof), Scalar(0), Scalar(40)));
    reading.testRatio = innovation.testRatio;
    reading.limit = slot().thresholds.outlier;
    return reading;
  }

  /// Leaves rows out, by a variance that dwarfs their residuals. If the rest fail too, or there are
  /// none, the measurement is left as it was.
  LAGNAV_COLD bool passesWithout(RowSet out) {
    const auto covariance = entry.covariance;
    int left = slot().dof;
    for (int i = 0; i < slot().size; ++i) {
      if ((out & rowSet(i)) != 0) {
        const Scalar residual = test->innovation.residual[i];
        entry.covariance(i, i) += Scalar(1e4) * (residual * residual + covariance(i, i));
        --left;
      }
    }
    if (left > 0) {
      const auto rest = estimator.linearise(entry);
      if (const auto again = estimator.test(entry, rest);
          again && again->innovation.testRatio <= 1) {
        rows = rest;
        test = again;
        used &= ~witness.coverage.of(out);
        return true;
      }
    }
    entry.covariance = covariance;
    return false;
  }
};

}  // namespace lagnav::detail
