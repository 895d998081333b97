// The χ² gate on each measurement's innovation, and recovery when it locks a sensor out.
#pragma once

#include <algorithm>
#include <optional>

#include "lagnav/filter/window/estimator.hpp"

namespace lagnav::detail {

template <class Estimator>
class Gate {
 public:
  using Scalar = typename Estimator::Scalar;
  using Entry = typename Estimator::Entry;

  /// Tests a waiting measurement whose time has come, and solves with it if it passes.
  void offer(Estimator& estimator, Entry& entry);

 private:
  using Test = typename Estimator::Test;
  using Linearised = typename Estimator::Linearised;

  struct Record {
    int rejections = 0;  ///< in a row
    Stamp rejectedSince{};
    int recoveries = 0;  ///< in quick succession
    Stamp recoveredAt{};
  };

  bool lockedOut(const Estimator& estimator, const Entry& entry);
  std::optional<Test> recover(Estimator& estimator, const Entry& entry, const Linearised& rows);
  static void widenFurther(Estimator& estimator, const Entry& entry, int recoveries);

  Array<Record, Estimator::Capacity::kSensors> records_;
};

template <class Estimator>
void Gate<Estimator>::offer(Estimator& estimator, Entry& entry) {
  const auto& slot = estimator.sensors()[entry.sensor];
  auto& measurements = estimator.measurements();
  Linearised rows = estimator.linearise(entry);
  std::optional<Test> result = estimator.test(entry, rows);
  if (!result) {
    return measurements.discard(entry, Status::NumericalFailure);
  }
  measurements.noteInnovation(entry.sensor, result->innovation);

  Status status = Status::Ok;
  if (slot.gate > 0 && result->innovation.testRatio > 1) {
    result = lockedOut(estimator, entry) ? recover(estimator, entry, rows) : std::nullopt;
    if (!result) {
      return estimator.frozen(rows.link()) ? measurements.discard(entry, Status::Outlier)
                                           : measurements.reject(entry);
    }
    status = Status::Recovered;
  }
  records_[entry.sensor].rejections = 0;
  measurements.admit(entry, status,
                     result->widening > Scalar(2) + Scalar(0.5) * static_cast<Scalar>(slot.dof));
  estimator.use(entry, rows, result->innovation.chiSquare);
}

template <class Estimator>
bool Gate<Estimator>::lockedOut(const Estimator& estimator, const Entry& entry) {
  constexpr int kFewest = 3;
  const Duration lockout = estimator.config().lockout;
  Record& record = records_[entry.sensor];
  record.rejectedSince = record.rejections == 0 ? entry.stamp : record.rejectedSince;
  record.rejections = std::min<>(record.rejections + 1, kFewest);
  if (record.rejections < kFewest || entry.stamp - record.rejectedSince < lockout) {
    return false;
  }
  // If this attempt fails, the next comes a quarter of the lock-out later.
  record.rejectedSince = entry.stamp - lockout * 3 / 4;
  return true;
}

/// Widens the prior by what it would take to believe the measurement, and tests it again. If other
/// measurements in the window still contradict it, everything is put back.
template <class Estimator>
auto Gate<Estimator>::recover(Estimator& estimator, const Entry& entry, const Linearised& rows)
    -> std::optional<Test> {
  Record& record = records_[entry.sensor];
  const bool again =
      record.recoveries > 0 && entry.stamp - record.recoveredAt < 5 * estimator.config().lockout;
  const int recoveries = again ? record.recoveries : 0;
  const auto prior = estimator.prior();

  const NavVector<Scalar> change = rows.explanation();
  for (const int part : {block::kPosition, block::kVelocity, block::kRotation}) {
    estimator.prior().widen(part, triple(&change[part]).norm());
  }
  widenFurther(estimator, entry, recoveries);
  estimator.solveLinear();

  std::optional<Test> result = estimator.test(entry, rows);
  if (!result || result->innovation.testRatio > 1) {
    estimator.prior() = prior;
    estimator.solveLinear();
    return std::nullopt;
  }
  record.recoveries = std::min<>(recoveries + 1, 3);
  record.recoveredAt = entry.stamp;
  return result;
}

/// A sensor that is locked out again and again points to a deeper fault: its calibration, then the
/// attitude and biases if no other sensor vouches for them, and at last its delay.
template <class Estimator>
void Gate<Estimator>::widenFurther(Estimator& estimator, const Entry& entry, int recoveries) {
  if (recoveries == 0) {
    return;
  }
  const auto& sensors = estimator.sensors();
  const auto& slot = sensors[entry.sensor];
  const auto sigmas = sensors.prior(estimator.config()).sigma;
  auto& prior = estimator.prior();
  const auto widenShared = [&](int i) { prior.widenShared(i, sigmas[i]); };
  for (int i = 0; i < slot.parameters; ++i) {
    if (slot.parameterAt[i] >= 0) {
      widenShared(Layout::parameter(slot.parameterAt[i]));
    }
  }

  bool vouchedFor = false;
  for (int i = 0; i < sensors.count(); ++i) {
    const std::optional<Stamp>& lastUsed = estimator.measurements().record(i).lastUsed;
    vouchedFor = vouchedFor || (i != entry.sensor && sensors[i].seesHeading && lastUsed &&
                                entry.stamp - *lastUsed < estimator.config().lockout / 2);
  }
  if (!vouchedFor) {
    prior.widen(block::kVelocity, Scalar(10));
    prior.widen(block::kRotation, Scalar(0.3));
    prior.widen(block::kRotation, Vector3<Scalar>(Scalar(1.5) * estimator.window().up()));
    for (int i = 0; i < kBiasDof; ++i) {
      widenShared(i);
    }
  }
  if (recoveries > 2 && slot.delayAt >= 0) {
    widenShared(estimator.layout().delay(slot.delayAt));
  }
}

}  // namespace lagnav::detail
