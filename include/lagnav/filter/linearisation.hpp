// One measurement as whitened rows in a link's unknowns: interpolation, the delay's column, jitter.
#pragma once

#include <cmath>
#include <limits>
#include <optional>

#include "lagnav/filter/hold.hpp"
#include "lagnav/filter/sensors.hpp"
#include "lagnav/filter/smoother.hpp"
#include "lagnav/filter/store.hpp"

namespace lagnav::detail {

template <class Scalar, class Capacity, class SensorSet>
class Linearisation {
 public:
  static constexpr int kSize = SensorSet::kMaxSize;
  using Estimator = Smoother<Scalar, Capacity>;
  using Derivatives = typename SensorSet::Derivatives;
  using Residual = Vector<Scalar, kSize>;

  /// `offset` is the time that it describes. A `delaySigma` adds the noise of the curvature that
  /// the delay's column leaves out.
  Linearisation(const Estimator& smoother, const SensorSet& sensors, Interpolant interpolant,
                const Measurement<Scalar, SensorSet>& measurement, Scalar offset,
                Scalar delaySigma);

  /// If not, the model or the factorisation failed, and nothing else here may be used.
  [[nodiscard]] bool ok() const { return ok_; }

  [[nodiscard]] int link() const { return link_; }
  [[nodiscard]] bool provisional() const { return provisional_; }
  [[nodiscard]] const Residual& slope() const { return slope_; }

  /// Whitened, at the chain's solution.
  [[nodiscard]] Residual residual(const typename Estimator::Links& chain) const {
    const auto solution = chain.solution(link_);
    Residual result = Residual::Zero();
    for (int i = 0; i < rows_.count(); ++i) {
      result[i] = dot(rows_.row(i), solution.data(), 0, rows_.size()) - rows_.row(i)[rows_.size()];
    }
    return result;
  }

  struct Test {
    Innovation<Scalar, kSize> innovation;
    Scalar widening;  ///< ln det(innovation's covariance) − ln det(noise)
  };

  /// Against the chain's solution and its covariance. Empty if that fails.
  [[nodiscard]] std::optional<Test> test(const typename Estimator::Links& chain) const;

  /// The smallest change of the state, in its body axes, that would explain the residual.
  [[nodiscard]] NavVector<Scalar> explanation() const;
  [[nodiscard]] const Matrix3<Scalar>& attitude() const { return attitude_; }

  [[nodiscard]] Exposure<Scalar> exposure() const;

  /// Uses the rows up.
  void addTo(typename Estimator::Links& chain, Scalar weight) {
    for (int i = 0; weight != 1 && i < rows_.count(); ++i) {
      std::for_each(rows_.row(i), rows_.row(i) + rows_.size() + 1,
                    [scale = std::sqrt(weight)](Scalar& entry) { entry *= scale; });
    }
    chain.addMeasurement(link_, rows_);
  }

 private:
  bool whiten(const Measurement<Scalar, SensorSet>& measurement, int size, Scalar jitter,
              const Vector3<Scalar>& variance);

  bool ok_ = false;
  bool provisional_ = false;
  int link_ = 0;
  Derivatives whitened_;
  Matrix<Scalar, kSize> noiseRoot_;
  Residual slope_;
  Matrix3<Scalar> attitude_;
  NoisePower<Scalar> meanNoise_;  ///< variances of the smoothed readings
  Scalar trendNoise_ = 0;         ///< variance of the gyro's trend
  typename Estimator::template SegmentRows<kSize> rows_;
};

template <class Scalar, class Capacity, class SensorSet>
Linearisation<Scalar, Capacity, SensorSet>::Linearisation(
    const Estimator& smoother, const SensorSet& sensors, Interpolant interpolant,
    const Measurement<Scalar, SensorSet>& measurement, Scalar offset, Scalar delaySigma)
    : rows_(smoother.layout().segment()) {
  const auto& window = smoother.window();
  const auto& slot = sensors[measurement.sensor];
  const SmoothedImu<Scalar> imu = window.smoothed(offset, smoother.bias());
  const bool geodesic = interpolant == Interpolant::Geodesic;
  const Interpolated<Scalar> point =
      geodesic ? window.alongGeodesic(offset) : window.alongImu(offset, imu.mean);
  provisional_ = geodesic ? point.segment + 1 == window.size() : imu.incomplete;
  attitude_ = point.state.attitude;
  const NoisePower<Scalar> power = window.power(point.segment);
  meanNoise_ = {imu.meanGain * power.gyro, imu.meanGain * power.accel};
  trendNoise_ = imu.trendGain * power.gyro;

  sensors.evaluate(measurement.sensor, measurement.value,
                   ModelState<Scalar>(point.state, imu.rate, smoother.origin()),
                   smoother.sharedPoint(), whitened_);
  auto& rows = whitened_.rows;
  slope_ =
      rows.template leftCols<kNavDof>().lazyProduct(point.slope) +
      rows.template middleCols<3>(Derivatives::kByRate).lazyProduct(imu.trend.template head<3>());
  rows.col(Derivatives::kByTime) = slope_;

  // ½·x''·δτ² has the mean square ¾·x''²·σ⁴, and a quarter of that falls on each axis.
  const Vector3<Scalar> jerk =
      imu.trend.template tail<3>() +
      so3::cross<Scalar>(imu.mean.template head<3>(), imu.mean.template tail<3>());
  const Vector3<Scalar> curvature(point.slope.template segment<3>(block::kVelocity).squaredNorm(),
                                  jerk.squaredNorm(), imu.trend.template head<3>().squaredNorm());
  const Scalar spread = delaySigma * delaySigma / 2;
  if (!whiten(measurement, slot.size, slot.jitter,
              point.variance + smoother.historyVariance(offset) + spread * spread * curvature)) {
    return;
  }

  const Layout& layout = smoother.layout();
  for (int i = 0; i < slot.size; ++i) {
    Scalar* const row = rows_.add();
    const NavVector<Scalar> byState = rows.row(i).template head<kNavDof>();
    slice<kNavDof>(row) = point.byStart.transpose().lazyProduct(byState);
    slice<kNavDof>(row + kEnd) = point.byEnd.transpose().lazyProduct(byState);
    for (int j = 0; j < slot.parameters; ++j) {
      if (slot.parameterAt[j] >= 0) {
        row[kShared + Layout::parameter(slot.parameterAt[j])] =
            rows(i, Derivatives::kByParameter + j);
      }
    }
    if (slot.delayAt >= 0) {
      row[kShared + layout.delay(slot.delayAt)] = -rows(i, Derivatives::kByTime);
    }
    row[layout.segment()] = -rows(i, Derivatives::kResidual);
  }
  link_ = smoother.linkRows(point.segment, rows_);
  ok_ = true;
}

/// The noise is the sensor's own, its jitter along the slope, and the state's unexplained variance.
template <class Scalar, class Capacity, class SensorSet>
bool Linearisation<Scalar, Capacity, SensorSet>::whiten(
    const Measurement<Scalar, SensorSet>& measurement, int size, Scalar jitter,
    const Vector3<Scalar>& variance) {
  // Beyond this, squares would overflow in float.
  constexpr auto kLargestSquares = Scalar(1e28);
  auto& rows = whitened_.rows;
  noiseRoot_ = measurement.covariance;
  const auto addNoise = [&](const Residual& direction, Scalar power) {
    for (int j = 0; j < size; ++j) {
      noiseRoot_.col(j) += (power * direction[j]) * direction;
    }
  };
  addNoise(measurement.jitterSlope.value_or(slope_), jitter * jitter);
  for (int k = 0; k < kNavDof; ++k) {
    addNoise(rows.col(k), variance[k / 3]);
  }
  if (!cholesky(noiseRoot_, size)) {
    return false;
  }
  for (int i = 0; i < size; ++i) {
    for (int j = 0; j < i; ++j) {
      rows.row(i) -= noiseRoot_(i, j) * rows.row(j);
    }
    rows.row(i) *= 1 / noiseRoot_(i, i);
  }
  return rows.squaredNorm() < kLargestSquares;
}

template <class Scalar, class Capacity, class SensorSet>
auto Linearisation<Scalar, Capacity, SensorSet>::test(const typename Estimator::Links& chain) const
    -> std::optional<Test> {
  const int size = rows_.count();
  auto rows = rows_;
  Matrix<Scalar, kSize> root = Matrix<Scalar, kSize>::Zero();
  chain.addCovariance(link_, rows, Estimator::Links::Given::Nothing, root);
  // When the state is far less certain than the sensor, rounding could swallow a plain 1.
  root.diagonal() *= 1 + 32 * std::numeric_limits<Scalar>::epsilon();
  root.diagonal().array() += 1;
  if (!cholesky(root, size)) {
    return std::nullopt;
  }

  Residual error = residual(chain);
  Test result{{}, 0};
  for (int i = 0; i < size; ++i) {
    result.innovation.residual += error[i] * noiseRoot_.col(i);
  }
  for (int i = 0; i < size; ++i) {
    const Scalar normalised = error[i] / root(i, i);
    error -= normalised * root.col(i);
    result.innovation.chiSquare += normalised * normalised;
    result.widening += 2 * std::log(root(i, i));
    result.innovation.logDeterminant += 2 * std::log(noiseRoot_(i, i));
  }
  result.innovation.logDeterminant += result.widening;
  return std::isfinite(result.innovation.chiSquare) ? std::optional(result) : std::nullopt;
}

// "Smallest" weighs a kilometre like 30 m/s and a tenth of a radian, so a lever arm does not make
// the attitude answer for a jump in position.
template <class Scalar, class Capacity, class SensorSet>
NavVector<Scalar> Linearisation<Scalar, Capacity, SensorSet>::explanation() const {
  const Vector3<Scalar> scales(Scalar(1e3), Scalar(30), Scalar(0.1));
  const Scalar strength = whitened_.rows.template leftCols<kNavDof>().norm();
  SquareRoot<Scalar, kNavDof> factor;
  factor.reset(kNavDof);
  for (int k = 0; k < kNavDof; ++k) {
    factor.row(k)[k] = (Scalar(1e-3) * strength + Scalar(1e-6)) / scales[k / 3];
  }
  Rows<Scalar, kSize, kNavDof> rows(kNavDof);
  for (int i = 0; i < rows_.count(); ++i) {
    Scalar* const row = rows.add();
    slice<kNavDof>(row) = whitened_.rows.row(i).template head<kNavDof>();
    row[kNavDof] = -whitened_.rows(i, Derivatives::kResidual);
  }
  factor.fold(rows);
  NavVector<Scalar> change;
  factor.solve(change.data(), 0, kNavDof);
  return change;
}

template <class Scalar, class Capacity, class SensorSet>
Exposure<Scalar> Linearisation<Scalar, Capacity, SensorSet>::exposure() const {
  Exposure<Scalar> result;
  for (int i = 0; i < rows_.count(); ++i) {
    const auto part = [&](int start) -> Vector3<Scalar> {
      return whitened_.rows.row(i).template segment<3>(start);
    };
    const Vector3<Scalar> byPosition = attitude_ * part(block::kPosition);
    const Vector3<Scalar> byVelocity = attitude_ * part(block::kVelocity);
    result.toVelocity += byPosition.lazyProduct(byPosition.transpose());
    result.toAcceleration += byVelocity.lazyProduct(byVelocity.transpose());
    result.fromImuNoise += meanNoise_.accel * byVelocity.squaredNorm() +
                           meanNoise_.gyro * part(block::kRotation).squaredNorm() +
                           trendNoise_ * part(Derivatives::kByRate).squaredNorm();
  }
  return result;
}

}  // namespace lagnav::detail
