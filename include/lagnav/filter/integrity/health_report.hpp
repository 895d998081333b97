// The health report, from the covariance and the monitor's records. It costs nothing until asked
// for.
#pragma once

#include <algorithm>
#include <cmath>

#include "lagnav/filter/integrity/monitor.hpp"

namespace lagnav::detail {

/// How many sigmas a hypothesis's statistic stands above what noise gives, at its worst onset that
/// is younger than `oldest`, in s.
template <class Test, class Scalar>
LAGNAV_COLD Scalar evidenceFor(const Test& test, RowRange rows, Scalar oldest) {
  // The estimate soon takes up a small step, and later scores only dilute the evidence for it.
  // Twelve onsets make 78 runs, and by chance the largest passes this χ² about once in a hundred.
  constexpr auto kSeldomByChance = Scalar(14);
  const Scalar peak = rows.count == 1 ? test.peak(rows.first, oldest) : 0;
  const Scalar most =
      std::max<>(test.strongest(rows, oldest).first, peak > kSeldomByChance ? peak : 0);
  return std::sqrt(std::max<>(most - static_cast<Scalar>(rows.count), Scalar(0)));
}

template <class Estimator, class Scalar>
LAGNAV_COLD ProtectionLevels<Scalar> protectionOf(const Estimator& estimator,
                                                  const Monitor<Estimator>& monitor,
                                                  const PerQuantity<Scalar>& sigmas) {
  using Faults = Hypotheses<Estimator>;
  constexpr Scalar kYoung = 4 * kTimeToAlert<Scalar>;
  constexpr Scalar kOld = 10 * kTimeToAlert<Scalar>;
  // The estimate follows a sensor or a delay only so fast, and the IMU at once.
  constexpr auto kSteepest = Scalar(3);
  constexpr auto kSteepestOfImu = Scalar(10);
  const auto& test = monitor.hypotheses().test();
  const Scalar gravity = estimator.config().gravity.norm();
  int onset = 0;
  while (onset + 1 < Faults::Test::kOnsets && test.age(onset) < kYoung) {
    ++onset;
  }
  ProtectionLevels<Scalar> levels(sigmas, estimator.config().integrityRisk);
  PerQuantity<Scalar> information;
  Scalar ofBias = std::max<>(evidenceFor(test, Faults::kGyro, kYoung),
                             evidenceFor(test, Faults::kAccel, kYoung));
  for (int i = 0; i < estimator.sensors().count(); ++i) {
    const auto& record = monitor.record(i);
    const RowRange rows = Faults::ofSensor(i, estimator.sensors()[i].size);
    const Scalar rate = test.since(onset, rows.first).variance /
                        std::max<>(test.age(onset, rows.first), estimator.knots().length());
    const Quantities used = ~record.excludedAt(monitor.now());
    for (int k = 0; k < kQuantities; ++k) {
      information[k] += has(used, k) ? rate * record.information[k] : 0;
    }
    if (used == ~0U) {
      ofBias = std::max<>(ofBias, evidenceFor(test, rows, kTimeToAlert<Scalar> + 1));
    }
    // A fault of another sensor may have pulled the estimate away from this one.
    const PerQuantity<Scalar> slopes = slopesOf(record, rate, kTimeToAlert<Scalar>, gravity);
    for (int row = 0; row < rows.count; ++row) {
      const Quantities checked = withImplied(record.coverage.rows[row] & used, true);
      levels.addHypothesis(scaled(slopes, Scalar(1), checked),
                           evidenceFor(test, {rows.first + row, 1}, kOld), kSteepest);
    }
  }
  for (int i = 0; i < estimator.layout().delays; ++i) {
    PerQuantity<Scalar> slopes = errorsOfDelay(estimator, kDelayStep<Scalar> / 2);
    slopes[of::kTilt] = slopes[of::kLevelVelocity] / gravity;
    levels.addHypothesis(slopes,
                         std::max<>(evidenceFor(test, Faults::ofDelay(i), kOld),
                                    evidenceFor(test, Faults::ofSlope(i), kYoung)),
                         kSteepest);
  }
  // An error that grows as the cube of the time has a third of its age as its time constant. The
  // tilt runs ahead of what the readings have shown.
  PerQuantity<Scalar> slopes = slopesOf(information, kTimeToAlert<Scalar> / 3, gravity);
  slopes[of::kTilt] *= Scalar(1.6);
  levels.addHypothesis(slopes, ofBias, kSteepestOfImu);
  levels.addDiscrepancy(monitor.quantities().errorsAt(monitor.now()));
  if (monitor.settling()) {
    constexpr auto kUnseen = Scalar(7);  // sigmas
    levels.addDiscrepancy(scaled(sigmas, kUnseen));
  }
  return levels;
}

/// `unsure` is what start-up has not settled, and `sigmas` are the covariance's.
template <class Estimator, class Scalar>
LAGNAV_COLD Health<Scalar> healthOf(const Estimator& estimator, const Monitor<Estimator>& monitor,
                                    Quantities unsure, const PerQuantity<Scalar>& sigmas) {
  using namespace quantity;
  const Stamp now = monitor.now();
  ProtectionLevels<Scalar> levels = protectionOf(estimator, monitor, sigmas);
  for (int i = 0; i < estimator.sensors().count(); ++i) {
    const auto& record = monitor.record(i);
    // A slow sensor takes too long to count as in conflict.
    const int failures = record.rejections.length();
    const bool failing = failures >= record.kFewestFailures ||
                         (failures > 1 && now - record.usedAt > kRecent / 2) ||
                         (failures > 0 && record.inConflict());
    if (failures > 0 && now - record.heardAt < 2 * kRecent &&
        !monitor.voteOn(i, record.disputed).clearlyLost(record.jumped)) {
      unsure |= failing ? monitor.inDoubt(record, estimator.config().alertLimit) : 0U;
      levels.addDiscrepancy(record.discrepancy);
    }
  }

  Array<Trust<Scalar>, kQuantities> trusts;
  for (int i = 0; i < kQuantities; ++i) {
    const auto& record = monitor.quantities()[i];
    const Quantities own = 1U << static_cast<unsigned>(i);
    trusts[i] = levels.of(i);
    if (record.aidedAt != kNever) {
      trusts[i].unaided = now - record.aidedAt;
    }
    unsure |= now < record.untrustedUntil ? own : 0U;
    // Gyros hold an attitude for long, so its sigma is the better judge. Without a tilt, nothing
    // that the IMU predicts is linear.
    if ((own & kAttitude) != 0 ? !(sigmas[i] <= 2 * kAlignedSigma<Scalar>)
                               : trusts[i].unaided > estimator.config().longestCoast) {
      unsure |= own == kTilt ? kAll : own;
    }
  }
  for (int i = 0; i < kQuantities; ++i) {
    trusts[i].trusted = !has(unsure, i);
  }
  Health<Scalar> health;
  health.attitude = trusts[of::kTilt];
  health.heading = trusts[of::kHeading];
  health.horizontalPosition = trusts[of::kLevelPosition];
  health.verticalPosition = trusts[of::kHeight];
  health.velocity = {
      trusts[of::kLevelVelocity].trusted && trusts[of::kClimb].trusted,
      std::max<>(trusts[of::kLevelVelocity].sigma, trusts[of::kClimb].sigma),
      std::max<>(trusts[of::kLevelVelocity].unaided, trusts[of::kClimb].unaided),
      std::max<>(trusts[of::kLevelVelocity].protectionLevel, trusts[of::kClimb].protectionLevel)};
  return health;
}

}  // namespace lagnav::detail
