// The χ² gate on each measurement's innovation, and what follows when a sensor keeps failing it:
//
//   a single failure     an outlier
//   on the same rows     those are left out, and the others are used
//   for a lock-out       recovery.hpp judges the cause
#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>

#include "lagnav/filter/integrity/recovery.hpp"

namespace lagnav::detail {

/// One measurement's passage.
template <class Estimator>
class Gate {
 public:
  using Scalar = typename Estimator::Scalar;
  using Entry = typename Estimator::Entry;

  Gate(Estimator& estimator, WitnessesOf<Estimator>& witnesses,
       const StandingsOf<Estimator>& standings, Entry& entry)
      : trial_(estimator, witnesses, standings, entry) {}

  /// Judges a waiting measurement whose time has come, and solves with it if it passes.
  void offer();

  /// Its sensor's latest readings look like those after a step of the delay.
  [[nodiscard]] bool delayInDoubt() const { return delayInDoubt_; }

  /// It was admitted by loosening its sensor's delay.
  [[nodiscard]] bool delayChanged() const { return recovery_ == Recovery::Retimed; }

 private:
  static constexpr int kFewest = 3;  ///< failures in a lock-out
  using Reading = typename Trial<Estimator>::Reading;

  [[nodiscard]] Stamp now() const { return trial_.witnesses.now; }
  [[nodiscard]] Reading comparison() const { return trial_.comparison(signature_); }

  [[nodiscard]] std::uint32_t outliers() const {
    return trial_.estimator.measurements().record(trial_.entry.sensor).counts[Status::Outlier];
  }

  bool holds();
  bool stale();
  bool outOfDate();
  bool endsStreak();
  Status pass();
  Status standAside();
  Status contest();
  void noteFailure(const Reading& reading);
  [[nodiscard]] bool restIsSound() const;

  Trial<Estimator> trial_;
  typename Reading::Rows signature_;
  Recovery recovery_ = Recovery::None;
  bool delayInDoubt_ = false;
};

template <class Estimator>
void Gate<Estimator>::offer() {
  Estimator& estimator = trial_.estimator;
  Entry& entry = trial_.entry;
  auto& measurements = estimator.measurements();
  if (!trial_.test) {
    return measurements.discard(entry, Status::NumericalFailure);
  }
  measurements.noteInnovation(entry.sensor, trial_.test->innovation);

  Status status = Status::Ok;
  if (trial_.slot().gate > 0 && trial_.witness.assumed) {
    if (!holds()) {
      return measurements.discard(entry, Status::Outlier);
    }
  } else if (trial_.slot().gate > 0) {
    if (stale()) {
      return measurements.discard(entry, Status::Outlier);
    }
    if (now() < trial_.witness.overruledUntil) {
      status = standAside();
      if (status == Status::Outlier) {
        return measurements.discard(entry, status);
      }
    } else {
      const bool passes =
          trial_.passes() && (trial_.witness.streak.length() < kFewest || endsStreak());
      status = passes ? pass() : contest();
    }
  }
  if (status == Status::Outlier) {
    return estimator.frozen(trial_.rows.link()) ? measurements.discard(entry, status)
                                                : measurements.reject(entry);
  }
  trial_.witnesses.noteAid(entry.sensor, trial_.used);
  measurements.admit(entry, status,
                     trial_.witness.isUnusuallyWide(trial_.test->widening, trial_.slot().dof));
  estimator.use(entry, trial_.rows, trial_.test->innovation.chiSquare);
}

/// An assumption that keeps failing is set aside, until it has passed several times in a row.
template <class Estimator>
bool Gate<Estimator>::holds() {
  auto& witness = trial_.witness;
  trial_.passes() ? witness.pass() : witness.strike(now());
  return trial_.passes() && !witness.inConflict();
}

template <class Estimator>
bool Gate<Estimator>::stale() {
  signature_ = trial_.estimator.sensors().nominalResidual(trial_.entry.sensor, trial_.entry.value);
  return trial_.witness.repeats.repeated(signature_, trial_.test->innovation.residual) &&
         outOfDate();
}

template <class Estimator>
LAGNAV_COLD bool Gate<Estimator>::outOfDate() {
  constexpr auto kTurning = Scalar(0.1);  // rad/s
  const auto& imu = trial_.estimator.knots()[0].imu;
  const bool turning = so3::log(imu.head().rotation()).norm() > kTurning * imu.elapsed();
  const bool result = trial_.witness.repeats.stale(comparison(), turning);
  trial_.witness.repeats.forgiveIfStill(now() - kProbation);
  return result;
}

/// For a measurement that passes after several have failed. It may do so only because the
/// covariance has grown round a fault that goes on.
template <class Estimator>
LAGNAV_COLD bool Gate<Estimator>::endsStreak() {
  auto& witness = trial_.witness;
  // After a shock, hindsight may have moved the estimate to the readings. That is a recovery too.
  if (outliers() < witness.outliers && now() - trial_.witnesses.shakenAt < kProbation) {
    witness.give(Doubt::Recovered, witness.failed, now());
  }
  const auto& streak = witness.streak;
  const Reading reading = comparison();
  if (streak.stuck()) {
    return !streak.stillAt(reading);
  }
  const bool explained = streak.steady() || (trial_.slot().delayAt >= 0 && streak.delayChange());
  return !(witness.jumped && explained && streak.continuedBy(reading));
}

template <class Estimator>
Status Gate<Estimator>::pass() {
  auto& witness = trial_.witness;
  witness.pass();
  const RowSet biased = witness.means.add(trial_.test->normalised);
  delayInDoubt_ = trial_.slot().delayAt >= 0 &&
                  witness.means.followSlope(trial_.test->normalised, trial_.rows.slope());
  return biased == 0 ? Status::Ok : settleBias(trial_, biased);
}

/// A sensor that has been overruled stays so while it disagrees, and another takes its place.
template <class Estimator>
LAGNAV_COLD Status Gate<Estimator>::standAside() {
  auto& witness = trial_.witness;
  const Quantities biased = witness.coverage.of(witness.means.add(trial_.test->normalised));
  const Testimony others = trial_.testimonyOn(witness.overruled);
  if ((biased & witness.overruled) != 0 && others.support > 0 &&
      !prevails(trial_.entry.sensor, false, trial_.standing(), others)) {
    witness.overrule(witness.overruled, now() + kLately);
  }
  return trial_.passesWithout(witness.coverage.rowsOn(witness.overruled)) ? Status::Ok
                                                                          : Status::Outlier;
}

template <class Estimator>
LAGNAV_COLD Status Gate<Estimator>::contest() {
  auto& witness = trial_.witness;
  const Reading reading = comparison();
  noteFailure(reading);
  if (witness.newOffset) {
    recovery_ = attemptRecovery(trial_, Verdict::MoveOffset, std::nullopt);
  } else if (witness.streak.length() >= kFewest && now() >= witness.nextAttempt) {
    recovery_ = recover(trial_, reading);
  }
  if (recovery_ != Recovery::None) {
    witness.acquit();
    return Status::Recovered;
  }
  return restIsSound() && trial_.passesWithout(witness.rows) ? Status::Ok : Status::Outlier;
}

template <class Estimator>
void Gate<Estimator>::noteFailure(const Reading& reading) {
  constexpr auto kLeap = Scalar(4);  // twice the gate, squared
  auto& witness = trial_.witness;
  if (witness.streak.length() == 0) {
    witness.nextAttempt = now() + trial_.standing().lockout;
    if (!witness.inConflict()) {
      witness.jumped =
          reading.testRatio > kLeap && now() - witness.passedAt < kLately &&
          now() - std::max<>(trial_.witnesses.shakenAt, witness.recoveredAt) > kLately &&
          !witness.leans(now());
    }
  }
  // A first solve may have found a false minimum, which the next readings refute.
  if (now() - trial_.witnesses.startedAt < kToProve) {
    trial_.witnesses.needProof(kToProve);
  }
  const RowSet out = trial_.farRows();
  witness.sameRows = static_cast<std::int8_t>(
      (out & ~witness.rows) == 0 ? std::min<>(witness.sameRows + 1, kFewest) : 1);
  witness.rows = out | (witness.streak.reviewed() ? 0U : witness.rows);
  witness.disputed = witness.coverage.rows[trial_.worstRow()];
  witness.failed |= static_cast<std::uint8_t>(witness.coverage.of(out));
  witness.outliers = outliers();
  witness.strike(now());
  witness.streak.add(reading);
  // What a leap leaves in the estimate on the other axes may be as much as the gate allows.
  if (witness.inConflict() && witness.leaptAnyWay() &&
      !trial_.witnesses.replaceable(trial_.entry.sensor)) {
    trial_.witnesses.strain.alarm(witness.coverage.all);
  }
}

/// Whether the rows that have not been failing may be used. After a leap, the readings must move as
/// the IMU says, and no other sensor be able to stand in. While hindsight may yet find that the
/// estimate is at fault, it needs all the rows.
template <class Estimator>
bool Gate<Estimator>::restIsSound() const {
  const auto& witness = trial_.witness;
  const auto& streak = witness.streak;
  const bool tainted = witness.leaptAnyWay() &&
                       (streak.strayed() || trial_.witnesses.replaceable(trial_.entry.sensor));
  return witness.inConflict() && witness.sameRows == kFewest && !streak.stuck() &&
         !streak.erratic() && !tainted &&
         !trial_.estimator.measurements().any(
             [](const Entry& other) { return other.unverified(); });
}

}  // namespace lagnav::detail
