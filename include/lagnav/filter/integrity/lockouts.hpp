// What the monitor does about a fault that is too large for the gate.
#pragma once

#include <cmath>

#include "lagnav/filter/integrity/monitor.hpp"

namespace lagnav::detail {

/// For a sensor that has failed the gate for its whole lock-out. If its next reading fails too, as
/// it will while others in the window contradict it, this comes again.
template <class Estimator>
void Monitor<Estimator>::endLockout(Estimator& estimator, int sensor) {
  Record& record = records_[sensor];
  const auto& slot = estimator.sensors()[sensor];
  const Duration lockout = record.role.lockout;
  const Signature signature = record.offsetReset ? Signature::Step : record.rejections.signature();
  const bool persisted = now_ - record.rejections.since() >= kPersistent * lockout;
  const bool step = signature == Signature::Step;
  const Verdict verdict =
      record.offsetReset ? Verdict::MoveOffset
                         : voteOn(sensor, record.disputed)
                               .verdict(record.jumped && (step || !record.yields()), persisted);
  record.lockoutEnds = now_ + lockout / 4;
  if (signature == Signature::Delay) {
    record.recovery = Recovery::Delay;
    return estimator.prior().widenShared(estimator.layout().delay(slot.delayAt),
                                         2 * std::abs(record.rejections.delayStep()));
  }
  if (Estimator::SensorSet::kAnyOwnFrame && verdict == Verdict::MoveOffset && slot.hasOwnFrame &&
      signature != Signature::Frozen) {
    record.report(Doubt::Recovered, now_);
    return resetOffset(estimator, sensor);
  }
  // Readings that do not move as the IMU says are the IMU's fault only if they drifted off.
  const bool drifted =
      signature == Signature::Ramp && (persisted || !(record.jumped || record.rejections.still()));
  if (verdict == Verdict::ExcludeSensor || !(step || drifted)) {
    record.rejections.refit();
    record.lockoutEnds = now_ + lockout;
    record.recovery = Recovery::None;
    return;
  }
  giveWay(estimator, sensor, verdict, record.disputed, record.discrepancy, false);
  if (verdict == Verdict::MoveOffset) {
    record.recovery = Recovery::Offset;
    return;
  }
  widenState(estimator, record.discrepancy);
  if (!record.jumped) {
    widenedAt_ = now_;
    hypotheses_.test().forget({0, Faults::kFirstSensor});
  }
  if (record.recovery != Recovery::None) {
    return;
  }
  // A sensor that is locked out again and again points to a deeper fault: its calibration, the
  // attitude and the biases if no other sensor checks them, and at last its delay.
  const bool again = now_ - record.recoveredAt < kPersistent * lockout && !record.jumped;
  const bool inertial = (again || drifted) && !inertiallyChecked(sensor);
  record.recovery = inertial ? Recovery::Inertial : Recovery::State;
  if (again) {
    widenCalibration(estimator, sensor);
  }
  if (inertial) {
    widenAlmostAsAtStart(estimator);
  }
  if (again && record.recoveries > 2 && slot.delayAt >= 0) {
    estimator.prior().widenShared(estimator.layout().delay(slot.delayAt),
                                  toSeconds<Scalar>(slot.delay.sigma));
  }
}

template <class Estimator>
void Monitor<Estimator>::resetOffset(Estimator& estimator, int sensor) {
  Record& record = records_[sensor];
  record.countPass();
  record.failures = 0;
  hypotheses_.test().forget(Faults::ofSensor(sensor));
  if (!estimator.sensors()[sensor].hasOwnFrame) {
    constexpr auto kAnyOffset = Scalar(1e3);
    widenCalibration(estimator, sensor, kAnyOffset);
    record.offsetReset = true;
  }
  estimator.forgetFrame(sensor);
}

}  // namespace lagnav::detail
