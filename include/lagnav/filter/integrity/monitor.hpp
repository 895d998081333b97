// Is the input true? Each reading goes through the gate, and adds to the evidence for each fault.
// At each knot the faults are tested for, and the one that explains most is answered.
//
// This is the monitor's state. Its work is in screening.hpp, alarms.hpp and lockouts.hpp.
#pragma once

#include <algorithm>
#include <chrono>
#include <cstdint>
#include <utility>

#include "lagnav/filter/integrity/gate.hpp"
#include "lagnav/filter/integrity/hypotheses.hpp"
#include "lagnav/filter/integrity/protection.hpp"
#include "lagnav/filter/integrity/response.hpp"
#include "lagnav/filter/integrity/vote.hpp"

namespace lagnav::detail {

template <class Estimator>
class Monitor {
 public:
  using Scalar = typename Estimator::Scalar;
  using Entry = typename Estimator::Entry;
  using Record = typename Gate<Estimator>::Record;

  /// They outlast a restart.
  struct Counts {
    std::uint32_t alarms = 0;
    Array<std::uint32_t, Estimator::Capacity::kDelays> delayChanges;
  };

  // ---- What it is told ----

  Counts& counts() { return counts_; }

  /// At a sensor's first reading.
  void meet(int sensor, const SensorRole& role, const Coverage<Gate<Estimator>::kSize>& coverage) {
    records_[sensor].role = role;
    records_[sensor].coverage = coverage;
  }

  void hear(int sensor) { records_[sensor].heardAt = now_; }

  /// To the newest IMU sample.
  void advance(Stamp now) { now_ = now; }

  /// The newest segment has an error that the IMU's noise does not cover.
  void noteShock() { shakenAt_ = now_; }

  /// A first solve may find a false minimum, which the next readings refute.
  void noteStart() { startedAt_ = widenedAt_ = now_; }

  void distrustAll(Duration time) { quantities_.distrust(quantity::kAll, now_ + time); }

  /// The sensor's next reading sets its offset or frame anew.
  LAGNAV_COLD void resetOffset(Estimator& estimator, int sensor);

  /// Judges a waiting measurement whose time has come, and solves with it if it passes.
  void offer(Estimator& estimator, Entry& entry);

  /// At a knot. The chain must be solved, and is again afterwards.
  void test(Estimator& estimator);

  /// Lets the offsets that have been found to drift move by one link's worth.
  void letOffsetsDrift(Estimator& estimator) const {
    for (int i = 0; Capacity::kParameters > 0 && i < estimator.sensors().count(); ++i) {
      if (records_[i].offsetWalk > 0) {
        const int at = estimator.sensors()[i].parameterAt[0];
        estimator.prior().widenShared(Layout::parameter(at),
                                      records_[i].offsetWalk /
                                          estimator.sensors().parameter(at).offsetGain *
                                          std::sqrt(estimator.knots().length()));
      }
    }
  }

  // ---- What it is asked ----

  [[nodiscard]] const Counts& counts() const { return counts_; }
  [[nodiscard]] Stamp now() const { return now_; }
  [[nodiscard]] const Record& record(int sensor) const { return records_[sensor]; }
  [[nodiscard]] const QuantityRecords<Scalar>& quantities() const { return quantities_; }
  [[nodiscard]] const Hypotheses<Estimator>& hypotheses() const { return hypotheses_; }

  /// Just after a start or a shock, the covariance is too wide for the test to see much.
  [[nodiscard]] bool settling() const {
    return now_ - std::max<>(startedAt_, shakenAt_) < 2 * kRecent;
  }

  /// Widening has not brought the estimate back to the sensors, so linearising cannot.
  [[nodiscard]] bool diverged() const { return inertialRecoveries_ >= 3; }

  /// The other sensors would have shown an error of the attitude or the biases.
  [[nodiscard]] LAGNAV_COLD bool inertiallyChecked(int without) const {
    Quantities supported = 0;
    for (int i = 0; i < Capacity::kSensors; ++i) {
      supported |= i == without ? 0U : records_[i].supports(now_);
    }
    return (withImplied(supported, false) & quantity::kLevelVelocity) != 0;
  }

  [[nodiscard]] Vote voteOn(int sensor, Quantities disputed) const {
    return {records_, Capacity::kSensors, sensor, disputed, now_, accelerating()};
  }

  /// What a run of rejections casts doubt on. A step of the position within the alert limit only
  /// raises the protection level.
  [[nodiscard]] LAGNAV_COLD static Quantities inDoubt(const Record& record, Scalar alertLimit);

 private:
  using Capacity = typename Estimator::Capacity;
  using Faults = Hypotheses<Estimator>;

  /// After a long coast the gate passes anything. A fault shows once the estimate is tight again.
  static constexpr Duration kToCheck = std::chrono::milliseconds(800);

  /// After this many lock-outs a sensor has persisted, and a recovery is forgotten.
  static constexpr int kPersistent = 5;

  [[nodiscard]] bool accelerating() const { return now_ - acceleratedAt_ < kRecent; }

  /// Around a shock, the estimate moves further than its sigma says.
  [[nodiscard]] bool calm() const { return now_ - shakenAt_ > kRecent; }

  /// So it does for some time after a lock-out.
  [[nodiscard]] bool linear() const { return calm() && now_ - widenedAt_ > kFaultMemory; }

  Status judge(Estimator& estimator, Gate<Estimator>& gate, int sensor);
  LAGNAV_COLD bool usesRest(const Estimator& estimator, Gate<Estimator>& gate, int sensor);
  LAGNAV_COLD void noteRecovery(const Estimator& estimator, int sensor);
  LAGNAV_COLD void reportDelayChange(const Estimator& estimator, int delay);
  LAGNAV_COLD void endLockout(Estimator& estimator, int sensor);
  LAGNAV_COLD void respond(Estimator& estimator, const Detection<Scalar>& detection);
  LAGNAV_COLD void respondToSensor(Estimator& estimator, int sensor, int onset);
  [[nodiscard]] LAGNAV_COLD PerQuantity<Scalar> errorsOfSensor(const Estimator& estimator,
                                                               int sensor, int row, int onset,
                                                               Scalar chiSquare) const;
  LAGNAV_COLD void forgetEvidence(Quantities quantities, int onset);
  LAGNAV_COLD void giveWay(Estimator& estimator, int sensor, Verdict verdict, Quantities disputed,
                           const PerQuantity<Scalar>& errors, bool drifts);

  Array<Record, Capacity::kSensors> records_;
  QuantityRecords<Scalar> quantities_;
  Faults hypotheses_;
  Array<int, Capacity::kDelays> openFor_;  ///< knots for which readings from before a step remain
  Counts counts_;
  Stamp now_{};
  Stamp shakenAt_ = kNever;       ///< by a gap, clipping or a knock
  Stamp acceleratedAt_ = kNever;  ///< on the level
  Stamp startedAt_ = kNever;
  Stamp widenedAt_ = kNever;    ///< by the start, or by a lock-out that was no jump
  int inertialRecoveries_ = 0;  ///< since a sensor last agreed with the estimate
};

}  // namespace lagnav::detail
