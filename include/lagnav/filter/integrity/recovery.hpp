// What gives way when a sensor keeps to one side of the estimate, or has been locked out. The cause
// is judged from its residuals, and from the other sensors.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <optional>

#include "lagnav/filter/integrity/offsets.hpp"

namespace lagnav::detail {

/// After this many lock-outs, a recovery is overdue, and one that was made is forgotten.
inline constexpr int kOverdue = 5;

enum class Recovery : std::uint8_t {
  None,
  Believed,
  Retimed,  ///< by loosening the sensor's delay
};

/// A drift between two sensors is put down to one that has an offset to drift. Failing that, the
/// one that would lose a conflict stands aside, before it has bent the rest of the estimate.
template <class Estimator>
LAGNAV_COLD Status settleBias(Trial<Estimator>& trial, RowSet rows) {
  auto& witness = trial.witness;
  const Stamp now = trial.witnesses.now;
  const int sensor = trial.entry.sensor;
  const Quantities biased = witness.coverage.of(rows);
  trial.witnesses.strain.alarm(biased);
  if (!blameOffsets(trial, biased)) {
    const Testimony others = trial.testimonyOn(biased);
    witness.give(Doubt::Biased, biased, now);
    // With another in dispute already, the estimate is more likely to be bent than this sensor.
    if (others.support == 0 || others.dissent > witness.votesOn(biased)) {
      return Status::Ok;
    }
    if (witness.coverage.relative && !trial.standing().reference) {
      witness.driftFaster(std::sqrt(trial.entry.covariance(0, 0)));
      loosenCalibration(trial.estimator, sensor);
    } else if (prevails(sensor, false, trial.standing(), others)) {
      trial.witnesses.overrule(sensor, biased, false, now + kProbation);
    } else {
      witness.overrule(biased, now + kLately);
      return Status::Ok;
    }
  }
  // A vertical drift must not wipe out the evidence of a level one.
  loosenState(trial.estimator, trial.rows, (biased & ~quantity::kVertical) != 0);
  witness.means.forget(witness.coverage.rowsOn(biased));
  return Status::Recovered;
}

/// A sensor that is locked out again and again points to a deeper fault: its calibration, the
/// attitude and biases if no other sensor vouches for them, and at last its delay. True if it has
/// come to the attitude.
template <class Estimator>
bool loosenForLockOut(Trial<Estimator>& trial, int recoveries) {
  Estimator& estimator = trial.estimator;
  loosenState(estimator, trial.rows, true);
  loosenOffsets(trial, trial.witness.failed);
  const bool again = recoveries > 0 && !trial.witness.jumped;
  if (again) {
    loosenCalibration(estimator, trial.entry.sensor);
  }
  const bool inertial =
      (again || !trial.witness.streak.steady()) && !trial.witnesses.vouchedFor(trial.entry.sensor);
  if (inertial) {
    loosenInertial(estimator);
  }
  if (again && recoveries > 2 && trial.slot().delayAt >= 0) {
    estimator.prior().widenShared(estimator.layout().delay(trial.slot().delayAt),
                                  toSeconds<typename Estimator::Scalar>(trial.slot().delay.sigma));
  }
  return inertial;
}

/// Widens the prior, and tests the measurement again. If others in the window still contradict it,
/// everything is put back. Those of sensors that it overrules will have left by a later attempt.
template <class Estimator>
LAGNAV_COLD Recovery attemptRecovery(Trial<Estimator>& trial, Verdict verdict,
                                     std::optional<typename Estimator::Scalar> delayChange) {
  Estimator& estimator = trial.estimator;
  auto& witness = trial.witness;
  const Stamp now = trial.witnesses.now;
  const Duration lockout = trial.standing().lockout;
  const Quantities disputed = witness.disputed;
  const int recoveries = now - witness.recoveredAt < kOverdue * lockout ? witness.recoveries : 0;
  const auto prior = estimator.prior();

  bool upheaval = false;
  if (delayChange) {
    estimator.prior().widenShared(estimator.layout().delay(trial.slot().delayAt),
                                  2 * std::abs(*delayChange));
  } else if (verdict == Verdict::MoveOffset) {
    loosenCalibration(estimator, trial.entry.sensor, trial.test->innovation.residual.norm());
  } else {
    upheaval = loosenForLockOut(trial, recoveries);
  }
  estimator.solveLinear();

  const auto first = trial.test;
  trial.test = estimator.test(trial.entry, trial.rows);
  const bool believed =
      trial.passes() || (trial.test && (witness.coverage.of(trial.farRows()) & disputed) == 0 &&
                         trial.passesWithout(trial.farRows()));
  if (verdict == Verdict::Overrule) {
    trial.witnesses.overrule(trial.entry.sensor, disputed, true,
                             believed ? now : now + lockout + kLately);
  }
  if (!believed) {
    estimator.prior() = prior;
    estimator.solveLinear();
    trial.test = first;
    return Recovery::None;
  }
  trial.witnesses.upheavals += upheaval ? 1 : 0;
  witness.recoveries = static_cast<std::int8_t>(std::min<>(recoveries + 1, 3));
  witness.recoveredAt = now;
  witness.give(Doubt::Recovered, verdict == Verdict::MoveOffset ? 0U : witness.failed, now);
  return delayChange ? Recovery::Retimed : Recovery::Believed;
}

/// For a sensor whose lock-out has ended with this `reading`.
template <class Estimator>
LAGNAV_COLD Recovery recover(Trial<Estimator>& trial,
                             const typename Trial<Estimator>::Reading& reading) {
  using Scalar = typename Estimator::Scalar;
  const Standing& standing = trial.standing();
  const auto& slot = trial.slot();
  const Stamp now = trial.witnesses.now;
  auto& witness = trial.witness;
  auto& streak = witness.streak;
  const bool overdue = now - streak.since() >= kOverdue * standing.lockout;
  const std::optional<Scalar> delayChange =
      slot.delayAt >= 0 && trial.estimator.config().watchDelays ? streak.delayChange()
                                                                : std::nullopt;
  // Readings that do not move as the IMU says are the IMU's fault only if they drifted off.
  const bool suspect = streak.stuck() || streak.erratic() ||
                       (!streak.steady() && (streak.still() || witness.jumped) && !overdue);
  Verdict verdict = verdictOn(trial.entry.sensor, witness, standing,
                              trial.testimonyOn(witness.disputed), overdue);
  const bool retimed =
      delayChange && !streak.stuck() &&
      std::abs(*delayChange) < toSeconds<Scalar>(slot.delay.highest - slot.delay.lowest) / 2;
  if (!retimed && verdict == Verdict::MoveOffset && slot.hasOwnFrame && !streak.stuck()) {
    witness.lostFrame = true;
    verdict = Verdict::KeepOut;
  }
  if (!retimed && (suspect || verdict == Verdict::KeepOut)) {
    streak.review(reading);
    witness.nextAttempt = now + standing.lockout;
    return Recovery::None;
  }
  witness.nextAttempt = now + standing.lockout / 4;
  return attemptRecovery(trial, verdict, retimed ? delayChange : std::nullopt);
}

}  // namespace lagnav::detail
