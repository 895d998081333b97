// Checks of a measurement's form and stamp. They need no estimate worth the name, and change none.
#pragma once

#include <algorithm>

#include "lagnav/filter/intake/imu_clock.hpp"
#include "lagnav/filter/window/estimator.hpp"

namespace lagnav::detail {

/// Of the leading size×size block, which is then made exactly symmetric.
template <class Scalar, int MaxSize>
bool makeCovariance(Matrix<Scalar, MaxSize>& matrix, int size) {
  Scalar correlation = 0;
  for (int j = 0; j < size; ++j) {
    if (!(matrix(j, j) >= Scalar(1e-16) && matrix(j, j) <= Scalar(1e12))) {
      return false;
    }
    for (int i = 0; i < j; ++i) {
      if (isZero(matrix(i, j)) && isZero(matrix(j, i))) {
        continue;
      }
      const Scalar skew = matrix(i, j) - matrix(j, i);
      if (!(skew * skew <= Scalar(1e-8) * matrix(i, i) * matrix(j, j))) {
        return false;
      }
      matrix(i, j) = matrix(j, i);
      correlation += std::abs(matrix(i, j));
    }
  }
  if (isZero(correlation)) {
    return true;
  }
  Matrix<Scalar, MaxSize> root = matrix;
  return cholesky(root, size);
}

/// Checks a measurement's form, and writes it to `arrival`. The estimator must have the sensor.
template <class Estimator, class Model, class Scalar = typename Estimator::Scalar>
Status checkForm(const Estimator& estimator, const Sensor<Model>& sensor, Stamp stamp,
                 typename Model::Value value, Matrix<Scalar, Model::kSize> covariance,
                 typename Estimator::Arrival& arrival) {
  constexpr auto kBeyondAnySensor = Scalar(1e8);
  const Model& model = *estimator.sensors().template modelOf<Model>(sensor);
  if constexpr (kDetected<ValidateValueOf, Model>) {
    if (!model.validate(value)) {
      return Status::InvalidValue;
    }
  }
  splitNoise<Model, Scalar>(model, value, covariance);
  const ModelState<Scalar> nearby(estimator.window().knotEstimate(), Vector3<Scalar>::Zero(),
                                  estimator.window().origin());
  if (!(model.residual(nearby, value).norm() < kBeyondAnySensor)) {
    return Status::InvalidValue;
  }
  arrival.stamp = stamp;
  arrival.sensor = sensor.index;
  arrival.value.template emplace<Estimator::SensorSet::template kIndexOf<Model>>(value);
  for (int j = 0; j < Model::kSize; ++j) {
    std::copy_n(&covariance(0, j), Model::kSize, &arrival.covariance(0, j));
  }
  return makeCovariance(arrival.covariance, Model::kSize) ? checkRange(stamp)
                                                          : Status::InvalidCovariance;
}

template <class Estimator>
class StampCheck {
 public:
  using Scalar = typename Estimator::Scalar;
  using Arrival = typename Estimator::Arrival;

  /// Whether a measurement's stamp can be used, now or later. The IMU must be running.
  [[nodiscard]] Status check(const Estimator& estimator, const Arrival& arrival) const {
    const auto& knots = estimator.knots();
    const Config<Scalar>& config = estimator.config();
    const Scalar offset = estimator.offsetOf(arrival);
    if (offset < knots.earliest()) {
      return Status::TooOld;
    }
    const Scalar span = static_cast<Scalar>(config.knots) * knots.length();
    if (offset > knots.latest() + std::max<>(span, toSeconds<Scalar>(config.longestGap))) {
      return Status::TooNew;
    }
    return isRepeat(estimator, arrival) ? Status::Repeated : Status::Ok;
  }

  /// Remembers the stamp of a measurement that was taken.
  void note(const Arrival& arrival) {
    Record& record = records_[arrival.sensor];
    if (record.recent.size() == kKept) {
      record.recent.pop();
    }
    record.recent.push() = arrival.stamp;
    record.newest = std::max<>(record.newest, arrival.stamp);
  }

 private:
  static constexpr int kKept = 16;

  struct Record {
    Ring<Stamp, kKept> recent;  ///< a frozen link keeps no stamps
    Stamp newest = (Stamp::min)();
  };

  [[nodiscard]] bool isRepeat(const Estimator& estimator, const Arrival& arrival) const {
    const Record& record = records_[arrival.sensor];
    if (arrival.stamp > record.newest) {
      return false;
    }
    for (int i = 0; i < record.recent.size(); ++i) {
      if (record.recent[i] == arrival.stamp) {
        return true;
      }
    }
    return estimator.measurements().any([&](const typename Estimator::Entry& other) {
      return other.sensor == arrival.sensor && other.stamp == arrival.stamp && !other.rejected();
    });
  }

  Array<Record, Estimator::Capacity::kSensors> records_;
};

}  // namespace lagnav::detail
