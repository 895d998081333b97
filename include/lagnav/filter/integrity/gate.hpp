// The χ² gate on one measurement's innovation. A single failure is an outlier. A run of failures
// is noted in the sensor's record, and the rows that take no part in it are still used.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>

#include "lagnav/filter/integrity/sensor_record.hpp"
#include "lagnav/filter/window/estimator.hpp"

namespace lagnav::detail {

template <class Estimator>
class Gate {
 public:
  using Scalar = typename Estimator::Scalar;
  using Entry = typename Estimator::Entry;
  static constexpr int kSize = Estimator::SensorSet::kMaxSize;
  using Record = SensorRecord<Scalar, kSize>;

  Gate(Estimator& estimator, Entry& entry, Record& record, Stamp now)
      : estimator_(estimator),
        entry_(entry),
        record_(record),
        now_(now),
        rows_(estimator.linearise(entry)),
        test_(estimator.test(entry, rows_)),
        used_(record.coverage.all) {}

  [[nodiscard]] const typename Estimator::Linearised& rows() const { return rows_; }

  /// Empty if the model or a factorisation failed. Nothing else here may then be used.
  [[nodiscard]] const std::optional<typename Estimator::Test>& test() const { return test_; }

  /// What its rows measure, but for those that are left out.
  [[nodiscard]] Quantities used() const { return used_; }

  /// It repeats a reading that is out of date.
  bool frozen() {
    value_ = estimator_.sensors().nominalResidual(entry_.sensor, entry_.value);
    return record_.frozenCheck.repeated(value_, test_->innovation.residual) && outOfDate();
  }

  [[nodiscard]] bool withinLimit() const { return test_->innovation.testRatio <= 1; }

  /// After a run of failures, a reading may be within the limit only because the covariance has
  /// grown round a fault that goes on.
  [[nodiscard]] bool passes() const {
    return withinLimit() && (record_.rejections.length() < Record::kFewestFailures ||
                             record_.recovery != Recovery::None || endsRun());
  }

  /// It is nearer to the run of failures before it than to its prediction.
  [[nodiscard]] LAGNAV_COLD bool continuesRun() const {
    return record_.rejections.continuedBy(comparison());
  }

  /// `calm` says that the estimate has had no recent shock.
  LAGNAV_COLD void noteFailure(bool calm);

  /// Leaves rows out, by a variance that dwarfs their residuals. If the rest fail too, or there are
  /// none, the measurement is left as it was.
  LAGNAV_COLD bool passesWithout(RowSet out);

  /// Notes what this reading says about one axis of each quantity that it measures.
  void noteInformation() {
    const Scalar share = std::exp(-test_->widening / static_cast<Scalar>(slot().dof));
    record_.gain = 1 - share;
    record_.information = {};
    for (int row = 0; row < slot().size; ++row) {
      for (int i = 0; i < kQuantities; i += 2) {
        const bool level = has(record_.coverage.rows[row], i);
        const bool vertical = has(record_.coverage.rows[row], i + 1);
        const int axes = std::max<>((level ? 2 : 0) + (vertical ? 1 : 0), 1);
        const Scalar each = share * triple(&rows_.gradient(row)[3 * i / 2]).squaredNorm() /
                            static_cast<Scalar>(axes);
        record_.information[i] += level ? each : 0;
        record_.information[i + 1] += vertical ? each : 0;
      }
    }
  }

  /// Solves with it.
  void admit(Status status) {
    // Under a wandering error the gate is always wide, so it is judged against its usual width.
    constexpr auto kMemory = Scalar(32);  // measurements
    const Scalar limit = 2 + static_cast<Scalar>(slot().dof) / 2;
    const Scalar excess = test_->widening - record_.usualWidening;
    record_.usualWidening += std::min<>(excess, limit) / kMemory;
    record_.usedAt = now_;
    estimator_.measurements().admit(entry_, status, excess > limit);
    estimator_.use(entry_, rows_, test_->innovation.chiSquare);
  }

 private:
  using Reading = Comparison<Scalar, kSize>;

  [[nodiscard]] const auto& slot() const { return estimator_.sensors()[entry_.sensor]; }

  [[nodiscard]] Vector3<Scalar> up() const {
    return transposeTimes(rows_.attitude(), estimator_.window().up());
  }

  [[nodiscard]] LAGNAV_COLD Reading comparison() const;

  LAGNAV_COLD bool outOfDate() {
    constexpr auto kTurning = Scalar(0.1);  // rad/s
    const auto& imu = estimator_.knots()[0].imu;
    const bool turning = so3::log(imu.head().rotation()).norm() > kTurning * imu.elapsed();
    const bool result = record_.frozenCheck.stale(comparison(), turning);
    record_.frozenCheck.releaseIfStill(now_ - kFaultMemory);
    return result;
  }

  [[nodiscard]] LAGNAV_COLD bool endsRun() const {
    const Reading reading = comparison();
    const Signature signature = record_.rejections.signature();
    if (signature == Signature::Frozen) {
      return !record_.rejections.stillAt(reading);
    }
    if (signature == Signature::Scatter) {
      return record_.rejections.repeatedBy(reading);
    }
    return !record_.jumped || signature > Signature::Delay ||
           !record_.rejections.continuedBy(reading);
  }

  Estimator& estimator_;
  Entry& entry_;
  Record& record_;
  Stamp now_;
  typename Estimator::Linearised rows_;
  std::optional<typename Estimator::Test> test_;
  typename Reading::Rows value_;
  Quantities used_;
};

template <class Estimator>
auto Gate<Estimator>::comparison() const -> Reading {
  const auto& innovation = test_->innovation;
  Reading reading{now_, value_, innovation.residual, rows_.slope(), Reading::Rows::Zero()};
  Scalar excess = innovation.logDeterminant;
  for (int i = 0; i < slot().size; ++i) {
    reading.weights[i] = 1 / std::sqrt(entry_.covariance(i, i));
    excess -= std::log(entry_.covariance(i, i));
  }
  reading.spread =
      std::exp(std::clamp(excess / static_cast<Scalar>(innovation.dof), Scalar(0), Scalar(40)));
  reading.testRatio = innovation.testRatio;
  reading.limit = slot().thresholds.outlier;
  if (slot().delayAt >= 0 && estimator_.config().watchDelays) {
    reading.longestDelayStep = toSeconds<Scalar>(slot().delay.highest - slot().delay.lowest) / 2;
  }
  return reading;
}

template <class Estimator>
void Gate<Estimator>::noteFailure(bool calm) {
  constexpr auto kLeap = Scalar(4);  // twice the gate, squared
  if (record_.rejections.length() == 0) {
    record_.lockoutEnds = now_ + record_.role.lockout;
    record_.failedRows = 0;
    if (!record_.inConflict()) {
      record_.jumped =
          calm && test_->innovation.testRatio > kLeap && now_ - record_.usedAt < kRecent &&
          now_ - record_.recoveredAt > kRecent / 2 && record_.doubt(now_) != Doubt::Biased;
    }
  }
  // The worst row, and any other that is nearly an outlier by itself.
  const Scalar far =
      std::min<>(largestOf(test_->normalised.data(), kSize), Scalar(0.8) * slot().gate);
  for (int i = 0; i < kSize; ++i) {
    record_.failedRows |= std::abs(test_->normalised[i]) >= far ? rowSet(i) : 0U;
  }
  record_.disputed = static_cast<std::uint8_t>(record_.coverage.of(record_.failedRows));
  record_.countFailure();
  record_.rejections.add(comparison());

  // What has grown since the run began shows in the quantities above and below it.
  PerQuantity<Scalar> errors = sizesOf(rows_.explanation(), up());
  const Scalar seconds =
      std::max<>(toSeconds<Scalar>(now_ - record_.rejections.since()), Scalar(1));
  const bool grown = !record_.jumped || record_.rejections.signature() != Signature::Step;
  for (int axis = 0; axis < 2; ++axis) {
    errors[axis] = std::max<>(
        errors[axis], errors[of::kLevelVelocity + axis] * std::min<>(seconds, Scalar(2)) / 2);
    errors[of::kLevelVelocity + axis] =
        std::max<>(errors[of::kLevelVelocity + axis], grown ? 2 * errors[axis] / seconds : 0);
  }
  errors[of::kTilt] =
      std::max<>(errors[of::kTilt],
                 errors[of::kLevelVelocity] / (seconds * estimator_.config().gravity.norm()));
  errors[of::kHeading] = std::max<>(errors[of::kHeading], errors[of::kTilt]);
  // While the estimate coasts, it may drift towards a sensor that leapt.
  for (int i = 0; record_.jumped && record_.rejections.length() > 1 && i < 2; ++i) {
    errors[i] = std::max<>(errors[i], record_.discrepancy[i]);
  }
  record_.discrepancy = errors;
}

template <class Estimator>
bool Gate<Estimator>::passesWithout(RowSet out) {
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
    const auto rest = estimator_.linearise(entry_);
    if (const auto again = estimator_.test(entry_, rest);
        again && again->innovation.testRatio <= 1) {
      rows_ = rest;
      test_ = again;
      used_ &= ~record_.coverage.of(out);
      return true;
    }
  }
  entry_.covariance = covariance;
  return false;
}

}  // namespace lagnav::detail
