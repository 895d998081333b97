// What the monitor does at each knot: it runs the test, and answers an alarm.
#pragma once

#include <algorithm>
#include <cmath>

#include "lagnav/filter/integrity/monitor.hpp"

namespace lagnav::detail {

template <class Estimator>
void Monitor<Estimator>::test(Estimator& estimator) {
  if (estimator.knots().acceleration(estimator.knots().size() - 2).level > 0) {
    acceleratedAt_ = now_;
    // While the heading is being found, the estimate moves further than its sigma says.
    if (!estimator.aligned() && estimator.sensors().seeHeading()) {
      noteShock();
      hypotheses_.test().forget({0, Faults::kFirstSensor}, 2);
      forgetEvidence(~quantity::kVertical, 2);
    }
  }
  // While a receiver rings, its errors are neither white nor small.
  if (Estimator::SensorSet::kAnyLag && estimator.sensors().anySmoothing() &&
      estimator.knots().newest().overload > estimator.config().gravity.norm() / 2) {
    noteShock();
  }
  bool steady = linear() && (estimator.aligned() || !estimator.sensors().seeHeading());
  for (int i = 0; i < estimator.layout().delays; ++i) {
    steady = steady && openFor_[i] == 0;
  }
  hypotheses_.addCorrections(estimator, steady);

  bool widened = false;
  unsigned excluded = 0;
  bool withDelays = estimator.config().watchDelays;
  for (int i = 0; i < estimator.sensors().count(); ++i) {
    Record& record = records_[i];
    record.informed = false;
    // During a run of rejections, it is the lock-out that looks for a new delay.
    withDelays = withDelays && (record.rejections.length() < Record::kFewestFailures ||
                                now_ - record.rejections.since() > kFaultMemory);
    if (record.excludedAt(now_) != 0) {
      excluded |= rowSet(i);
      const auto result = hypotheses_.test().test(Faults::ofSensor(i, estimator.sensors()[i].size));
      if (result.margin > 0) {
        respondToSensor(estimator, i, result.onset);
        widened = true;
      }
    } else if (const int failures = record.rejections.length();
               failures > 0 && now_ - record.heardAt < kRecent / 2 &&
               (record.offsetReset ||
                (failures >= Record::kFewestFailures && now_ >= record.lockoutEnds))) {
      endLockout(estimator, i);
      widened = true;
    }
    if ((record.supports(now_) & (quantity::kLevelPosition | quantity::kLevelVelocity)) != 0 &&
        record.doubt(now_) == Doubt::None) {
      inertialRecoveries_ = 0;
    }
  }
  if (const auto detection = hypotheses_.detect(estimator, excluded, withDelays);
      detection.fault != Fault::None) {
    ++counts_.alarms;
    respond(estimator, detection);
    widened = true;
  }
  for (int i = 0; i < estimator.layout().delays; ++i) {
    if (openFor_[i] > 0) {
      --openFor_[i];
      estimator.prior().widenShared(estimator.layout().delay(i), kDelayStep<Scalar>);
      widened = true;
    }
  }
  hypotheses_.test().beginPeriod();
  if (widened) {
    estimator.solveLinear();
    hypotheses_.skipCorrections(estimator);
  }
}

template <class Estimator>
void Monitor<Estimator>::respond(Estimator& estimator, const Detection<Scalar>& detection) {
  auto& test = hypotheses_.test();
  if (detection.fault == Fault::Sensor) {
    return respondToSensor(estimator, detection.index, detection.onset);
  }
  if (detection.fault == Fault::Delay) {
    const PerQuantity<Scalar> errors = errorsOfDelay(estimator, kDelayStep<Scalar>);
    widenState(estimator, errors);
    quantities_.remember(errors, now_, kRecent);
    // A drift of one of its sensors may look the same, and the new delay would hide it.
    for (int i = 0; i < estimator.sensors().count(); ++i) {
      if (estimator.sensors()[i].delayAt == detection.index) {
        const RowRange rows = Faults::ofSensor(i, estimator.sensors()[i].size);
        const auto [chiSquare, onset] = test.strongest(rows, toSeconds<Scalar>(2 * kFaultMemory));
        quantities_.remember(errorsOfSensor(estimator, i, rows.first, onset, chiSquare), now_,
                             kFaultMemory, true);
      }
    }
    reportDelayChange(estimator, detection.index);
    test.forget({0, Faults::kRows}, detection.onset);
  }
  // A delay can stand in for a gyro's bias for seconds, so its alarm casts doubt on the tilt too.
  constexpr auto kUsualStep = Scalar(0.5);  // of the first sigmas
  const Config<Scalar>& config = estimator.config();
  const Scalar gyro = detection.mayBeGyro || detection.fault == Fault::Delay ? kUsualStep : 0;
  const PerQuantity<Scalar> errors =
      errorsOfBiases(gyro * config.gyroBiasSigma, kUsualStep * config.accelBiasSigma,
                     kTimeToAlert<Scalar>, config.gravity.norm());
  quantities_.remember(errors, now_, 2 * kRecent);
  if (detection.fault == Fault::Bias || detection.mayBeGyro) {
    const bool headingSeen = now_ - quantities_[of::kHeading].aidedAt < kRecent;
    widenBiases(estimator, gyro, kUsualStep, !(headingSeen && estimator.aligned()));
    if (detection.mayBeGyro) {
      test.backOff({0, kBiasDof});
    }
    widenState(estimator, errors);
    test.forget(detection.mayBeGyro ? RowRange{0, kBiasDof} : Faults::kAccel);
    forgetEvidence(quantity::kAll, detection.onset);
  }
}

template <class Estimator>
void Monitor<Estimator>::reportDelayChange(const Estimator& estimator, int delay) {
  ++counts_.delayChanges[delay];
  openFor_[delay] = estimator.links();
  hypotheses_.test().forget(Faults::ofDelay(delay));
  hypotheses_.test().forget(Faults::ofSlope(delay));
  for (int i = 0; i < estimator.sensors().count(); ++i) {
    if (estimator.sensors()[i].delayAt == delay) {
      records_[i].report(Doubt::DelayChanged, now_);
    }
  }
}

/// Those of the estimate, if a fault of the sensor has given the test's `row` that χ².
template <class Estimator>
auto Monitor<Estimator>::errorsOfSensor(const Estimator& estimator, int sensor, int row, int onset,
                                        Scalar chiSquare) const -> PerQuantity<Scalar> {
  const auto& test = hypotheses_.test();
  const Scalar seconds = std::max<>(test.age(onset, row), kTimeToAlert<Scalar> / 2);
  const Scalar rate = test.since(onset, row).variance / seconds;
  return scaled(slopesOf(records_[sensor], rate, seconds, estimator.config().gravity.norm()),
                std::sqrt(chiSquare));
}

/// For a sensor that passes the gate, but has kept to one side of the estimate since `onset`.
template <class Estimator>
void Monitor<Estimator>::respondToSensor(Estimator& estimator, int sensor, int onset) {
  Record& record = records_[sensor];
  auto& test = hypotheses_.test();
  const RowRange rows = Faults::ofSensor(sensor, estimator.sensors()[sensor].size);
  Array<Scalar, Gate<Estimator>::kSize> squares;
  for (int i = 0; i < rows.count; ++i) {
    squares[i] = test.chiSquare(rows.first + i, test.since(onset, rows.first + i));
  }
  const int worst =
      static_cast<int>(std::max_element(&squares[0], &squares[0] + rows.count) - &squares[0]);
  const Scalar most = squares[worst];
  Quantities disputed = 0;
  for (int i = 0; i < rows.count; ++i) {
    disputed |= 2 * squares[i] >= most ? record.coverage.rows[i] : 0U;
  }

  PerQuantity<Scalar> errors = errorsOfSensor(estimator, sensor, rows.first + worst, onset, most);
  const Quantities suspect =
      (disputed & ~quantity::kVertical) != 0 ? quantity::kAll : quantity::kVertical;
  const PerQuantity<Scalar> possible = scaled(errors, Scalar(1), suspect);
  errors = scaled(errors, Scalar(1), disputed | (disputed & quantity::kPosition) << 2U);
  // It stays out for as long as its fault would take to show again, twice over.
  const Stamp until =
      now_ +
      kRecent * (1 + std::clamp(static_cast<int>(test.age(onset, rows.first + worst)), 1, 4));
  const Vote vote = voteOn(sensor, disputed);
  // A position checks a velocity too weakly to outvote it.
  const Verdict verdict = vote.verdict(false, (disputed & quantity::kVelocity) != 0);
  const bool wasExcluded = record.excludedAt(now_) != 0;
  const bool loses = verdict == Verdict::ExcludeSensor;
  const bool again = record.doubt(now_) == Doubt::Biased;
  record.report(Doubt::Biased, now_);
  record.exclude(disputed, loses ? until : kNever);
  if (!(loses && wasExcluded)) {
    // An offset that already walks has kept the fault out of the state.
    if (verdict != Verdict::MoveOffset || isZero(record.offsetWalk)) {
      widenState(estimator, errors);
    }
    giveWay(estimator, sensor, verdict, disputed, errors, true);
    quantities_.remember(possible, now_, kFaultMemory, true);
    // If following it has not helped, and nothing else checks the IMU, the fault may lie deeper.
    if (again && !loses && verdict != Verdict::MoveOffset && suspect == quantity::kAll &&
        !inertiallyChecked(sensor)) {
      widenState(estimator, possible);
      widenBiases(estimator, Scalar(1), Scalar(1));
    }
  }
  // A tie is settled by a guess.
  if (vote.opposed() && !record.yields() && !record.role.reference && !vote.clearlyLost(false)) {
    quantities_.distrust(withConsequences(disputed), now_ + kFaultMemory);
  }
  test.forget({rows.first + worst, 1});
  forgetEvidence(disputed, Faults::Test::kOnsets - 1);
}

/// Of all sensors' rows on these quantities, since an onset.
template <class Estimator>
void Monitor<Estimator>::forgetEvidence(Quantities quantities, int onset) {
  for (int i = 0; i < Capacity::kSensors; ++i) {
    for (int row = 0; row < Faults::kSize; ++row) {
      if ((records_[i].coverage.rows[row] & quantities) != 0) {
        hypotheses_.test().forget({Faults::ofSensor(i).first + row, 1}, onset);
      }
    }
  }
}

/// What a verdict means for the sensors. An offset that `drifts` is a random walk from then on.
template <class Estimator>
void Monitor<Estimator>::giveWay(Estimator& estimator, int sensor, Verdict verdict,
                                 Quantities disputed, const PerQuantity<Scalar>& errors,
                                 bool drifts) {
  const Scalar size = largestOf(&errors[0], kQuantities);
  for (int i = 0; verdict != Verdict::ExcludeSensor && i < estimator.sensors().count(); ++i) {
    Record& other = records_[i];
    const Quantities covered = i == sensor ? 0U : other.coverage.all;
    if (verdict == Verdict::MoveOffset
            ? i == sensor
            : other.yields() && (covered & disputed & quantity::kPosition) != 0) {
      const auto& latest = estimator.measurements().record(sensor).innovation;
      widenCalibration(estimator, i, latest ? latest->residual.norm() : 0);
      if (drifts && !estimator.sensors()[i].hasOwnFrame) {
        other.offsetWalk = std::clamp(2 * other.offsetWalk, size / 8, size);
        other.report(Doubt::Biased, now_);
      }
    } else if (verdict == Verdict::ExcludeOthers && (withImplied(covered, true) & disputed) != 0) {
      const bool direct = (covered & disputed) != 0;
      // One that contradicts the estimate too is on the winning side, and comes back.
      const bool loses = (direct || !drifts) && (other.contradicts(now_) & disputed) == 0;
      other.exclude(direct ? disputed : covered,
                    loses ? now_ + records_[sensor].role.lockout + kRecent : kNever);
    }
  }
}

}  // namespace lagnav::detail
