// What the monitor does with each reading.
#pragma once

#include <algorithm>
#include <cstdint>
#include <utility>

#include "lagnav/filter/integrity/monitor.hpp"

namespace lagnav::detail {

template <class Estimator>
void Monitor<Estimator>::offer(Estimator& estimator, Entry& entry) {
  auto& measurements = estimator.measurements();
  Record& record = records_[entry.sensor];
  Gate<Estimator> gate(estimator, entry, record, now_);
  if (!gate.test()) {
    return measurements.discard(entry, Status::NumericalFailure);
  }
  measurements.noteInnovation(entry.sensor, gate.test()->innovation);

  Status status = Status::Ok;
  if (estimator.sensors()[entry.sensor].gate > 0) {
    if (record.role.assumed) {
      // An assumption that keeps failing is set aside, until it has passed several times in a row.
      gate.withinLimit() ? record.countPass() : record.countFailure();
      status = gate.withinLimit() && !record.inConflict() ? Status::Ok : Status::Outlier;
    } else if (gate.frozen()) {
      return measurements.discard(entry, Status::Outlier);
    } else {
      status = judge(estimator, gate, entry.sensor);
    }
  }
  if (status == Status::Outlier) {
    const bool final =
        record.role.assumed || record.excludedAt(now_) != 0 || estimator.frozen(gate.rows().link());
    return final ? measurements.discard(entry, status) : measurements.reject(entry);
  }
  const Quantities aided = withImplied(gate.used(), accelerating());
  if (const Stamp last = quantities_[of::kLevelVelocity].aidedAt;
      (aided & quantity::kLevelVelocity) != 0 && last != kNever && now_ - last > 2 * kRecent) {
    distrustAll(kToCheck);
  }
  quantities_.noteAid(aided, now_);
  gate.admit(status);
}

template <class Estimator>
Status Monitor<Estimator>::judge(Estimator& estimator, Gate<Estimator>& gate, int sensor) {
  Record& record = records_[sensor];
  const Quantities excluded = record.excludedAt(now_);
  if (excluded == 0 && !gate.passes()) {
    return usesRest(estimator, gate, sensor) ? Status::Ok : Status::Outlier;
  }
  hypotheses_.addReading(estimator, sensor, *gate.test(), gate.rows(), excluded == 0 && linear());
  if (excluded != 0) {
    return gate.passesWithout(record.coverage.rowsOn(excluded)) ? Status::Ok : Status::Outlier;
  }
  if (!std::exchange(record.informed, true)) {
    gate.noteInformation();
  }
  const bool recovered = record.recovery != Recovery::None;
  if (recovered) {
    noteRecovery(estimator, sensor);
  } else if (record.rejections.length() > 1 &&
             !voteOn(sensor, record.disputed).clearlyLost(record.jumped)) {
    // The covariance may have grown round a fault that goes on.
    quantities_.distrust(record.inConflict() ? inDoubt(record, estimator.config().alertLimit) : 0U,
                         now_ + kToCheck);
    if (gate.continuesRun()) {
      quantities_.remember(record.discrepancy, now_, kFaultMemory);
    }
  }
  record.countPass();
  return recovered ? Status::Recovered : Status::Ok;
}

/// For a reading that has failed. A leap seldom keeps to the axes on which it shows, unless that is
/// the vertical. While hindsight may yet find that the estimate is at fault, it needs all the rows.
template <class Estimator>
bool Monitor<Estimator>::usesRest(const Estimator& estimator, Gate<Estimator>& gate, int sensor) {
  const Record& record = records_[sensor];
  gate.noteFailure(calm());
  // Readings that nothing has checked may have led the estimate astray.
  const bool unchecked =
      now_ - startedAt_ < kToCheck || now_ < quantities_[of::kTilt].untrustedUntil;
  if (unchecked && !voteOn(sensor, record.disputed).clearlyLost(record.jumped)) {
    distrustAll(kToCheck);
  }
  return record.rejections.length() >= Record::kFewestFailures &&
         record.rejections.signature() <= Signature::Ramp &&
         !(record.jumped && (record.disputed & ~quantity::kVertical) != 0) &&
         !estimator.measurements().any([](const Entry& other) { return other.unverified(); }) &&
         gate.passesWithout(record.failedRows);
}

template <class Estimator>
Quantities Monitor<Estimator>::inDoubt(const Record& record, Scalar alertLimit) {
  const Signature signature = record.rejections.signature();
  const PerQuantity<Scalar>& errors = record.discrepancy;
  if (std::max<>(errors[of::kLevelPosition], errors[of::kHeight]) < alertLimit &&
      std::max<>(errors[of::kTilt], errors[of::kHeading]) < kAlignedSigma<Scalar>) {
    return 0;
  }
  // Only a constant distance clears the attitude.
  const bool step = signature <= Signature::Delay;
  const Quantities doubted = step ? record.disputed : withImplied(record.disputed, true);
  return (doubted & ~quantity::kPosition) == 0 ? doubted | doubted << 2U
                                               : withConsequences(doubted);
}

/// The first reading after a lock-out has passed. It may be the sensor that is wrong.
template <class Estimator>
void Monitor<Estimator>::noteRecovery(const Estimator& estimator, int sensor) {
  Record& record = records_[sensor];
  const Recovery recovery = std::exchange(record.recovery, Recovery::None);
  const bool again = now_ - record.recoveredAt < kPersistent * record.role.lockout;
  record.recoveries = static_cast<std::int8_t>(again ? std::min<>(record.recoveries + 1, 3) : 1);
  record.recoveredAt = now_;
  record.failures = 0;
  record.report(Doubt::Recovered, now_);
  hypotheses_.test().forget(Faults::ofSensor(sensor));
  inertialRecoveries_ += recovery == Recovery::Inertial ? 1 : 0;
  if (recovery != Recovery::Offset) {
    // A sensor that leapt has only its own word, and may leap back. A drift adds up.
    if (record.jumped) {
      quantities_.distrust(inDoubt(record, estimator.config().alertLimit), now_ + kFaultMemory);
    }
    quantities_.remember(record.discrepancy, now_, kFaultMemory, !record.jumped);
  }
  if (recovery == Recovery::Delay) {
    reportDelayChange(estimator, estimator.sensors()[sensor].delayAt);
  }
}

}  // namespace lagnav::detail
