// The χ² gate on each measurement's innovation, and what follows when a sensor keeps failing it:
//
//   a single failure     an outlier
//   on the same rows     those are left out, and the others are used
//   for a lock-out       the cause is judged from the residuals, and from the other sensors
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>

#include "lagnav/filter/integrity/loosening.hpp"
#include "lagnav/filter/integrity/witnesses.hpp"

namespace lagnav::detail {

template <class Estimator>
using WitnessesOf = Witnesses<typename Estimator::Scalar, Estimator::SensorSet::kMaxSize,
                              Estimator::Capacity::kSensors>;

/// One measurement's passage.
template <class Estimator>
class Gate {
 public:
  using Scalar = typename Estimator::Scalar;
  using Entry = typename Estimator::Entry;
  using Standings = Array<Standing, Estimator::Capacity::kSensors>;

  Gate(Estimator& estimator, WitnessesOf<Estimator>& witnesses, const Standings& standings,
       Entry& entry)
      : estimator_(estimator),
        witnesses_(witnesses),
        standings_(standings),
        entry_(entry),
        witness_(witnesses[entry.sensor]),
        now_(witnesses.now),
        used_(witness_.coverage.all),
        rows_(estimator.linearise(entry)) {}

  /// Tests a waiting measurement whose time has come, and solves with it if it passes.
  void offer();

  /// Its sensor's latest readings look like those after a step of the delay.
  [[nodiscard]] bool delayInDoubt() const { return delayInDoubt_; }

  /// It was admitted by loosening its sensor's delay.
  [[nodiscard]] bool delayChanged() const { return delayChanged_; }

 private:
  static constexpr int kSize = Estimator::SensorSet::kMaxSize;
  static constexpr int kFewest = 3;   ///< failures in a lock-out
  static constexpr int kOverdue = 5;  ///< lock-outs
  static constexpr bool kCalibrates = Estimator::Capacity::kParameters > 0;
  using Reading = Comparison<Scalar, kSize>;

  [[nodiscard]] const auto& slot() const { return estimator_.sensors()[entry_.sensor]; }
  [[nodiscard]] bool passes() const { return test_ && test_->innovation.testRatio <= 1; }
  [[nodiscard]] int worstRow() const;
  [[nodiscard]] RowSet farRows() const;
  [[nodiscard]] Reading comparison() const;

  /// It passes only because the covariance has grown round a fault that goes on.
  [[nodiscard]] bool outgrown() const {
    const auto& streak = witness_.streak;
    if (streak.length() < kFewest) {
      return false;
    }
    const Reading reading = comparison();
    return streak.stuck() ? streak.stillAt(reading)
                          : witness_.jumped && streak.steady() && streak.continuedBy(reading);
  }

  bool stale();
  bool outOfDate();
  Status pass();
  Status standAside();
  Status settleBias(RowSet rows);
  Status contest();
  bool recover(const Reading& reading);
  bool attempt(Verdict verdict, std::optional<Scalar> delayChange);
  void loosenRelatives(Quantities quantities);
  bool passesWithout(RowSet out);

  Estimator& estimator_;
  WitnessesOf<Estimator>& witnesses_;
  const Standings& standings_;
  Entry& entry_;
  Witness<Scalar, kSize>& witness_;
  Stamp now_;
  Quantities used_;
  typename Estimator::Linearised rows_;
  std::optional<typename Estimator::Test> test_;
  Vector<Scalar, kSize> signature_;
  bool delayInDoubt_ = false;
  bool delayChanged_ = false;
};

template <class Estimator>
void Gate<Estimator>::offer() {
  auto& measurements = estimator_.measurements();
  test_ = estimator_.test(entry_, rows_);
  if (!test_) {
    return measurements.discard(entry_, Status::NumericalFailure);
  }
  measurements.noteInnovation(entry_.sensor, test_->innovation);

  Status status = Status::Ok;
  if (slot().gate > 0) {
    if (stale()) {
      return measurements.discard(entry_, Status::Outlier);
    }
    const bool overruled = now_ < witness_.overruledUntil;
    status = overruled ? standAside() : passes() && !outgrown() ? pass() : contest();
    if (overruled && status == Status::Outlier) {
      return measurements.discard(entry_, status);
    }
  }
  if (status == Status::Outlier) {
    return estimator_.frozen(rows_.link()) ? measurements.discard(entry_, status)
                                           : measurements.reject(entry_);
  }
  witnesses_.noteAid(entry_.sensor, used_);
  measurements.admit(entry_, status, witness_.isUnusuallyWide(test_->widening, slot().dof));
  estimator_.use(entry_, rows_, test_->innovation.chiSquare);
}

template <class Estimator>
int Gate<Estimator>::worstRow() const {
  int row = 0;
  for (int i = 1; i < kSize; ++i) {
    row = std::abs(test_->normalised[i]) > std::abs(test_->normalised[row]) ? i : row;
  }
  return row;
}

/// The worst, and any other that is nearly an outlier by itself.
template <class Estimator>
LAGNAV_COLD RowSet Gate<Estimator>::farRows() const {
  RowSet rows = rowSet(worstRow());
  for (int i = 0; i < kSize; ++i) {
    rows |= std::abs(test_->normalised[i]) > Scalar(0.8) * slot().gate ? rowSet(i) : 0U;
  }
  return rows;
}

template <class Estimator>
LAGNAV_COLD auto Gate<Estimator>::comparison() const -> Reading {
  const auto& innovation = test_->innovation;
  Reading reading{now_, signature_, innovation.residual, rows_.slope(), Reading::Rows::Zero()};
  Scalar excess = innovation.logDeterminant;
  for (int i = 0; i < slot().size; ++i) {
    reading.weights[i] = 1 / std::sqrt(entry_.covariance(i, i));
    excess -= std::log(entry_.covariance(i, i));
  }
  reading.spread =
      std::exp(std::clamp(excess / static_cast<Scalar>(innovation.dof), Scalar(0), Scalar(40)));
  reading.testRatio = innovation.testRatio;
  reading.limit = slot().thresholds.outlier;
  return reading;
}

template <class Estimator>
bool Gate<Estimator>::stale() {
  signature_ = estimator_.sensors().nominalResidual(entry_.sensor, entry_.value);
  return witness_.repeats.repeated(signature_, test_->innovation.residual) && outOfDate();
}

template <class Estimator>
LAGNAV_COLD bool Gate<Estimator>::outOfDate() {
  constexpr auto kTurning = Scalar(0.1);  // rad/s
  const auto& imu = estimator_.knots()[0].imu;
  const bool turning = so3::log(imu.head().rotation()).norm() > kTurning * imu.elapsed();
  const bool result = witness_.repeats.stale(comparison(), turning);
  witness_.repeats.forgiveIfStill(now_ - kProbation);
  return result;
}

template <class Estimator>
Status Gate<Estimator>::pass() {
  witness_.pass();
  const RowSet biased = witness_.means.add(test_->normalised);
  delayInDoubt_ =
      slot().delayAt >= 0 && witness_.means.followSlope(test_->normalised, rows_.slope());
  return biased == 0 ? Status::Ok : settleBias(biased);
}

/// A sensor that has been overruled stays so while it disagrees, and another takes its place.
template <class Estimator>
LAGNAV_COLD Status Gate<Estimator>::standAside() {
  const Quantities biased = witness_.coverage.of(witness_.means.add(test_->normalised));
  const Testimony others = witnesses_.testimony(entry_.sensor, witness_.overruled, standings_);
  if ((biased & witness_.overruled) != 0 && others.support > 0 &&
      !prevails(entry_.sensor, false, standings_[entry_.sensor], others)) {
    witness_.overrule(witness_.overruled, now_ + kLately);
  }
  return passesWithout(witness_.coverage.rowsOn(witness_.overruled)) ? Status::Ok : Status::Outlier;
}

/// A drift between two sensors is put down to one that has an offset to drift. Failing that, the
/// one that would lose a conflict stands aside, before it has bent the rest of the estimate.
template <class Estimator>
LAGNAV_COLD Status Gate<Estimator>::settleBias(RowSet rows) {
  const Quantities biased = witness_.coverage.of(rows);
  bool yields = false;
  for (int i = 0; kCalibrates && !witness_.coverage.relative && i < estimator_.sensors().count();
       ++i) {
    const auto& other = witnesses_[i];
    if (other.coverage.relative && (other.upholds(now_) & biased & quantity::kPosition) != 0 &&
        !standings_[i].reference) {
      witnesses_[i].give(Doubt::Biased, 0, now_);
      witnesses_[i].driftFaster(std::sqrt(entry_.covariance(worstRow(), worstRow())));
      yields = true;
    }
  }
  const Testimony others = witnesses_.testimony(entry_.sensor, biased, standings_);
  if (yields) {
    loosenRelatives(biased);
  } else {
    witness_.give(Doubt::Biased, biased, now_);
    // With another in dispute already, the estimate is more likely to be bent than this sensor.
    if (others.support == 0 || others.dissent > witness_.votesOn(biased)) {
      return Status::Ok;
    }
    if (witness_.coverage.relative && !standings_[entry_.sensor].reference) {
      witness_.driftFaster(std::sqrt(entry_.covariance(0, 0)));
      loosenCalibration(estimator_, entry_.sensor);
    } else if (prevails(entry_.sensor, false, standings_[entry_.sensor], others)) {
      witnesses_.overrule(entry_.sensor, biased, false, now_ + kProbation);
    } else {
      witness_.overrule(biased, now_ + kLately);
      return Status::Ok;
    }
  }
  loosenState(estimator_, rows_);
  witness_.means = {};
  return Status::Recovered;
}

template <class Estimator>
LAGNAV_COLD Status Gate<Estimator>::contest() {
  constexpr auto kLeap = Scalar(4);  // twice the gate, squared
  const Reading reading = comparison();
  if (witness_.streak.length() == 0) {
    witness_.nextAttempt = now_ + standings_[entry_.sensor].lockout;
    if (!witness_.inConflict()) {
      witness_.jumped = reading.testRatio > kLeap && now_ - witness_.passedAt < kLately &&
                        now_ - std::max<>(witnesses_.shakenAt, witness_.recoveredAt) > kLately;
    }
  }
  const RowSet out = farRows();
  witness_.sameRows = static_cast<std::int8_t>(
      (out & ~witness_.rows) == 0 ? std::min<>(witness_.sameRows + 1, kFewest) : 1);
  witness_.rows = out | (witness_.streak.reviewed() ? 0U : witness_.rows);
  witness_.disputed = witness_.coverage.rows[worstRow()];
  witness_.failed |= static_cast<std::uint8_t>(witness_.coverage.of(out));
  witness_.strike();
  witness_.streak.add(reading);

  const bool lockedOut = witness_.streak.length() >= kFewest && now_ >= witness_.nextAttempt;
  if (witness_.newOffset ? attempt(Verdict::MoveOffset, std::nullopt)
                         : lockedOut && recover(reading)) {
    witness_.strikes = 0;
    witness_.means = {};
    witness_.pass();
    return Status::Recovered;
  }
  // While hindsight may yet find that the estimate is at fault, it needs all the rows.
  const bool partial =
      witness_.inConflict() && witness_.sameRows == kFewest && !witness_.streak.stuck() &&
      !witness_.streak.erratic() &&
      !estimator_.measurements().any([](const Entry& other) { return other.unverified(); });
  return partial && passesWithout(witness_.rows) ? Status::Ok : Status::Outlier;
}

template <class Estimator>
LAGNAV_COLD bool Gate<Estimator>::recover(const Reading& reading) {
  const Standing& standing = standings_[entry_.sensor];
  auto& streak = witness_.streak;
  const bool overdue = now_ - streak.since() >= kOverdue * standing.lockout;
  const std::optional<Scalar> delayChange =
      slot().delayAt >= 0 && estimator_.config().watchDelays ? streak.delayChange() : std::nullopt;
  // Readings that do not move as the IMU says are the IMU's fault only if they drifted off.
  const bool suspect = streak.stuck() || streak.erratic() ||
                       (!streak.steady() && (streak.still() || witness_.jumped) && !overdue);
  Verdict verdict =
      verdictOn(entry_.sensor, witness_, standing,
                witnesses_.testimony(entry_.sensor, witness_.disputed, standings_), overdue);
  const bool retimed =
      delayChange && !streak.stuck() &&
      std::abs(*delayChange) < toSeconds<Scalar>(slot().delay.highest - slot().delay.lowest) / 2;
  if (!retimed && verdict == Verdict::MoveOffset && slot().hasOwnFrame && !streak.stuck()) {
    witness_.lostFrame = true;
    verdict = Verdict::KeepOut;
  }
  if (!retimed && (suspect || verdict == Verdict::KeepOut)) {
    streak.review(reading);
    witness_.nextAttempt = now_ + standing.lockout;
    return false;
  }
  witness_.nextAttempt = now_ + standing.lockout / 4;
  return attempt(verdict, retimed ? delayChange : std::nullopt);
}

/// Widens the prior, and tests the measurement again. If others in the window still contradict it,
/// everything is put back. Those of sensors that it overrules will have left by a later attempt.
template <class Estimator>
LAGNAV_COLD bool Gate<Estimator>::attempt(Verdict verdict, std::optional<Scalar> delayChange) {
  const Duration lockout = standings_[entry_.sensor].lockout;
  const Quantities disputed = witness_.disputed;
  const int recoveries = now_ - witness_.recoveredAt < kOverdue * lockout ? witness_.recoveries : 0;
  const auto prior = estimator_.prior();
  const int delay = estimator_.layout().delay(slot().delayAt);
  bool vouchedFor = false;
  for (int i = 0; i < estimator_.sensors().count(); ++i) {
    const Quantities upheld = i == entry_.sensor ? 0U : witnesses_[i].upholds(now_);
    vouchedFor = vouchedFor || (withImplied(upheld, false) & quantity::kLevelVelocity) != 0;
  }

  if (delayChange) {
    estimator_.prior().widenShared(delay, 2 * std::abs(*delayChange));
  } else if (verdict == Verdict::MoveOffset) {
    loosenCalibration(estimator_, entry_.sensor, test_->innovation.residual.norm());
  } else {
    loosenState(estimator_, rows_);
    loosenRelatives(witness_.failed);
    // A sensor that is locked out again and again points to a deeper fault: its calibration, the
    // attitude and biases if no other sensor vouches for them, and at last its delay.
    const bool again = recoveries > 0 && !witness_.jumped;
    if (again) {
      loosenCalibration(estimator_, entry_.sensor);
    }
    if ((again || !witness_.streak.steady()) && !vouchedFor) {
      loosenInertial(estimator_);
    }
    if (again && recoveries > 2 && slot().delayAt >= 0) {
      estimator_.prior().widenShared(delay, toSeconds<Scalar>(slot().delay.sigma));
    }
  }
  estimator_.solveLinear();

  const auto first = test_;
  test_ = estimator_.test(entry_, rows_);
  const bool believed = passes() || (test_ && (witness_.coverage.of(farRows()) & disputed) == 0 &&
                                     passesWithout(farRows()));
  if (verdict == Verdict::Overrule) {
    witnesses_.overrule(entry_.sensor, disputed, true, believed ? now_ : now_ + lockout + kLately);
  }
  if (!believed) {
    estimator_.prior() = prior;
    estimator_.solveLinear();
    test_ = first;
    return false;
  }
  witness_.recoveries = static_cast<std::int8_t>(std::min<>(recoveries + 1, 3));
  witness_.recoveredAt = now_;
  witness_.give(Doubt::Recovered, verdict == Verdict::MoveOffset ? 0U : witness_.failed, now_);
  delayChanged_ = delayChange.has_value();
  return true;
}

template <class Estimator>
LAGNAV_COLD void Gate<Estimator>::loosenRelatives(Quantities quantities) {
  for (int i = 0; kCalibrates && i < estimator_.sensors().count(); ++i) {
    const auto& coverage = witnesses_[i].coverage;
    if (i != entry_.sensor && coverage.relative &&
        (coverage.all & quantities & quantity::kPosition) != 0 && !standings_[i].reference) {
      loosenCalibration(estimator_, i, test_->innovation.residual.norm());
    }
  }
}

/// Leaves rows out, by a variance that dwarfs their residuals. If the rest fail too, or there are
/// none, the measurement is left as it was.
template <class Estimator>
LAGNAV_COLD bool Gate<Estimator>::passesWithout(RowSet out) {
  const auto covariance = entry_.covariance;
  int left = slot().dof;
  for (int i = 0; i < slot().size; ++i) {
    if ((out & rowSet(i)) != 0) {
      const Scalar residual = test_->innovation.residual[i];
      entry_.covariance(i, i) += Scalar(1e4) * (residual * residual + covariance(i, i));
      --left;
    }
  }
  if (left > 0) {
    const auto rows = estimator_.linearise(entry_);
    if (const auto test = estimator_.test(entry_, rows); test && test->innovation.testRatio <= 1) {
      rows_ = rows;
      test_ = test;
      used_ &= ~witness_.coverage.of(out);
      return true;
    }
  }
  entry_.covariance = covariance;
  return false;
}

}  // namespace lagnav::detail
