// A measurement's way into the window: checks of its form, the gate, and recovery from lock-out.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>

#include "lagnav/filter/imu_clock.hpp"
#include "lagnav/filter/solver.hpp"

namespace lagnav::detail {

/// Of the leading size×size block, which is then made exactly symmetric.
template <class Scalar, int MaxSize>
bool makeCovariance(Matrix<Scalar, MaxSize>& matrix, int size) {
  for (int j = 0; j < size; ++j) {
    if (!(matrix(j, j) >= Scalar(1e-16) && matrix(j, j) <= Scalar(1e12))) {
      return false;
    }
    for (int i = 0; i < j; ++i) {
      const Scalar skew = matrix(i, j) - matrix(j, i);
      if (!(skew * skew <= Scalar(1e-8) * matrix(i, i) * matrix(j, j))) {
        return false;
      }
      matrix(i, j) = matrix(j, i);
    }
  }
  Matrix<Scalar, MaxSize> root = matrix;
  return cholesky(root, size);
}

template <class Solver>
class Intake {
 public:
  using Scalar = typename Solver::Scalar;
  using Entry = typename Solver::Entry;
  using Test = typename Solver::Linearised::Test;

  /// Checks a measurement's form, and writes it to `entry`. The solver must have the sensor.
  template <class Model>
  static Status prepare(const Solver& solver, const Sensor<Model>& sensor, Stamp stamp,
                        typename Model::Value value, const Matrix<Scalar, Model::kSize>& covariance,
                        Entry& entry) {
    constexpr auto kBeyondAnySensor = Scalar(1e8);
    const Model& model = *solver.sensors.template modelOf<Model>(sensor);
    if constexpr (kDetected<ValidateValueOf, Model>) {
      if (!model.validate(value)) {
        return Status::InvalidValue;
      }
    }
    const ModelState<Scalar> nearby(solver.smoother.knotEstimate(), Vector3<Scalar>::Zero(),
                                    solver.smoother.origin());
    if (!(model.residual(nearby, value).norm() < kBeyondAnySensor)) {
      return Status::InvalidValue;
    }
    entry.stamp = stamp;
    entry.sensor = sensor.index;
    entry.value.template emplace<Solver::SensorSet::template kIndexOf<Model>>(value);
    for (int j = 0; j < Model::kSize; ++j) {
      std::copy_n(&covariance(0, j), Model::kSize, &entry.covariance(0, j));
    }
    return makeCovariance(entry.covariance, Model::kSize) ? checkRange(stamp)
                                                          : Status::InvalidCovariance;
  }

  /// Whether a measurement's stamp can be used, now or later. The IMU must be running.
  [[nodiscard]] Status checkStamp(const Solver& solver, const Entry& entry) const {
    const auto& window = solver.smoother.window();
    const Scalar offset = solver.offsetOf(entry);
    if (offset < window.earliest()) {
      return Status::TooOld;
    }
    const Scalar span = static_cast<Scalar>(solver.config.knots) * window.length();
    if (offset > window.latest() + std::max<>(span, toSeconds<Scalar>(solver.config.longestGap))) {
      return Status::TooNew;
    }
    return isRepeat(solver, entry) ? Status::Repeated : Status::Ok;
  }

  /// Remembers the stamp of a measurement that was taken.
  void note(const Entry& entry) {
    Record& record = records_[entry.sensor];
    if (record.recent.size() == kRecent) {
      record.recent.pop();
    }
    record.recent.push() = entry.stamp;
    record.newest = std::max<>(record.newest, entry.stamp);
  }

  /// Empty if the measurement's time is outside the window.
  static std::optional<Innovation<Scalar, Entry::kSize>> predict(const Solver& solver,
                                                                 const Entry& entry) {
    const Scalar offset = solver.offsetOf(entry);
    if (offset < solver.smoother.window().earliest() ||
        offset > solver.smoother.window().latest()) {
      return std::nullopt;
    }
    const auto result = test(solver, entry, solver.linearise(entry));
    return result ? std::optional(result->innovation) : std::nullopt;
  }

  /// Gates a stored measurement whose time has come, and solves with it if it passes.
  void offer(Solver& solver, Entry& entry);

 private:
  static constexpr int kRecent = 16;

  struct Record {
    Ring<Stamp, kRecent> recent;  ///< a frozen link keeps no stamps
    Stamp newest = (Stamp::min)();

    int rejections = 0;  ///< in a row
    Stamp rejectedSince{};
    int recoveries = 0;  ///< in quick succession
    Stamp recoveredAt{};
  };

  static std::optional<Test> test(const Solver& solver, const Entry& entry,
                                  const typename Solver::Linearised& rows) {
    std::optional<Test> result = rows.ok() ? rows.test(solver.smoother.chain()) : std::nullopt;
    if (result) {
      const auto& slot = solver.sensors[entry.sensor];
      result->innovation.stamp = entry.stamp;
      result->innovation.dof = slot.dof;
      result->innovation.testRatio = result->innovation.chiSquare / slot.thresholds.outlier;
    }
    return result;
  }

  [[nodiscard]] bool isRepeat(const Solver& solver, const Entry& entry) const {
    const Record& record = records_[entry.sensor];
    if (entry.stamp > record.newest) {
      return false;
    }
    for (int i = 0; i < record.recent.size(); ++i) {
      if (record.recent[i] == entry.stamp) {
        return true;
      }
    }
    return solver.store.any([&](const Entry& other) {
      return other.sensor == entry.sensor && other.stamp == entry.stamp && !other.suspect();
    });
  }

  bool lockedOut(const Solver& solver, const Entry& entry);
  std::optional<Test> recover(Solver& solver, const Entry& entry,
                              const typename Solver::Linearised& rows);
  static void loosenFurther(Solver& solver, const Entry& entry, int recoveries);

  Array<Record, Solver::Capacity::kSensors> records_;
};

template <class Solver>
void Intake<Solver>::offer(Solver& solver, Entry& entry) {
  auto& slot = solver.sensors[entry.sensor];
  auto rows = solver.linearise(entry);
  std::optional<Test> result = test(solver, entry, rows);
  if (!result) {
    solver.recount(entry, Status::NumericalFailure);
    entry.spent = true;
    return;
  }
  slot.status.innovation = result->innovation;

  Status status = Status::Ok;
  if (slot.gate > 0 && result->innovation.testRatio > 1) {
    result = lockedOut(solver, entry) ? recover(solver, entry, rows) : std::nullopt;
    if (!result) {
      solver.recount(entry, Status::Outlier);
      entry.spent = solver.frozen(rows.link());
      return;
    }
    status = Status::Recovered;
  }
  records_[entry.sensor].rejections = 0;
  solver.recount(entry, status);
  entry.admitted = true;
  entry.doubtful = result->widening > Scalar(2) + Scalar(0.5) * static_cast<Scalar>(slot.dof);
  solver.add(entry, rows, result->innovation.chiSquare);
  solver.solve();
  solver.converge(4);
}

template <class Solver>
bool Intake<Solver>::lockedOut(const Solver& solver, const Entry& entry) {
  constexpr int kFewest = 3;
  Record& record = records_[entry.sensor];
  record.rejectedSince = record.rejections == 0 ? entry.stamp : record.rejectedSince;
  record.rejections = std::min<>(record.rejections + 1, kFewest);
  if (record.rejections < kFewest || entry.stamp - record.rejectedSince < solver.config.lockout) {
    return false;
  }
  // If this attempt fails, the next comes a quarter of the lock-out later.
  record.rejectedSince = entry.stamp - solver.config.lockout * 3 / 4;
  return true;
}

/// Widens the prior by what it would take to believe the measurement, and tests it again. If other
/// measurements in the window still contradict it, everything is put back.
template <class Solver>
auto Intake<Solver>::recover(Solver& solver, const Entry& entry,
                             const typename Solver::Linearised& rows) -> std::optional<Test> {
  Record& record = records_[entry.sensor];
  const bool again =
      record.recoveries > 0 && entry.stamp - record.recoveredAt < 5 * solver.config.lockout;
  const int recoveries = again ? record.recoveries : 0;
  const auto prior = solver.smoother.chain().prior();

  const NavVector<Scalar> change = rows.explanation();
  for (const int part : {block::kPosition, block::kVelocity, block::kRotation}) {
    solver.smoother.loosen(part, triple(&change[part]).norm());
  }
  loosenFurther(solver, entry, recoveries);
  solver.solve();

  std::optional<Test> result = test(solver, entry, rows);
  if (!result || result->innovation.testRatio > 1) {
    solver.smoother.chain().changePrior() = prior;
    solver.solve();
    return std::nullopt;
  }
  record.recoveries = std::min<>(recoveries + 1, 3);
  record.recoveredAt = entry.stamp;
  return result;
}

/// A sensor that is locked out again and again points to a deeper fault: its calibration, then the
/// attitude and biases if no other sensor vouches for them, and at last its delay.
template <class Solver>
void Intake<Solver>::loosenFurther(Solver& solver, const Entry& entry, int recoveries) {
  if (recoveries == 0) {
    return;
  }
  const auto& slot = solver.sensors[entry.sensor];
  const auto sigmas = solver.sensors.prior(solver.config).sigma;
  const auto loosenShared = [&](int i) { solver.smoother.loosenShared(i, sigmas[i]); };
  for (int i = 0; i < slot.parameters; ++i) {
    if (slot.parameterAt[i] >= 0) {
      loosenShared(Layout::parameter(slot.parameterAt[i]));
    }
  }

  bool vouchedFor = false;
  for (int i = 0; i < solver.sensors.count(); ++i) {
    const auto& other = solver.sensors[i];
    vouchedFor = vouchedFor || (i != entry.sensor && other.seesHeading && other.status.lastUsed &&
                                entry.stamp - *other.status.lastUsed < solver.config.lockout / 2);
  }
  if (!vouchedFor) {
    solver.smoother.loosen(block::kVelocity, Scalar(10));
    solver.smoother.loosen(block::kRotation, Scalar(0.3));
    solver.smoother.loosen(block::kRotation, Vector3<Scalar>(Scalar(1.5) * solver.smoother.up()));
    for (int i = 0; i < kBiasDof; ++i) {
      loosenShared(i);
    }
  }
  if (recoveries > 2 && slot.delayAt >= 0) {
    loosenShared(solver.smoother.layout().delay(slot.delayAt));
  }
}

}  // namespace lagnav::detail
