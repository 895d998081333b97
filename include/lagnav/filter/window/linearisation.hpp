// One measurement as whitened rows in a link's unknowns: interpolation, the delay's column, jitter.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <optional>

#include "lagnav/filter/window/column_noise.hpp"
#include "lagnav/filter/window/hold.hpp"
#include "lagnav/filter/window/sensors.hpp"
#include "lagnav/filter/window/smoother.hpp"
#include "lagnav/filter/window/store.hpp"
#include "lagnav/filter/window/track.hpp"

namespace lagnav::detail {

/// What is uncertain enough for its second-order terms to count as noise.
template <class Scalar>
struct Neglected {
  Scalar delaySigma = 0;  ///< s
  Scalar swing = 0;  ///< the variance of (attitude error) × (lever arm error) on one axis, m²
};

template <class Scalar, class Capacity, class SensorSet>
class Linearisation {
 public:
  static constexpr int kSize = SensorSet::kMaxSize;
  using Window = Smoother<Scalar, Capacity>;
  using Entry = Measurement<Scalar, typename SensorSet::Value, kSize>;
  using Derivatives = typename SensorSet::Derivatives;
  using Residual = Vector<Scalar, kSize>;

  /// `offset` is the time that it describes. A `smoothed` slope stands in for the IMU's own.
  Linearisation(const Window& smoother, const SensorSet& sensors, const Config<Scalar>& config,
                const Entry& measurement, Scalar offset, const Neglected<Scalar>& neglected,
                const Slope<Scalar>* smoothed = nullptr);

  /// If not, the model or the factorisation failed, and nothing else here may be used.
  [[nodiscard]] bool ok() const { return ok_; }

  [[nodiscard]] int link() const { return link_; }
  [[nodiscard]] bool provisional() const { return provisional_; }
  [[nodiscard]] const Residual& slope() const { return slope_; }

  /// A whitened row's derivatives by the state, in its body axes, and by time.
  [[nodiscard]] const Scalar* gradient(int row) const { return derivatives(row); }
  [[nodiscard]] Scalar whitenedSlope(int row) const {
    return derivatives(row)[Derivatives::kByTime];
  }

  /// Whitened, at the chain's solution.
  [[nodiscard]] Residual residual(const typename Window::Links& chain) const {
    const auto solution = chain.solution(link_);
    Residual result = Residual::Zero();
    for (int i = 0; i < rows_.count(); ++i) {
      result[i] = dot(rows_.row(i), solution.data(), 0, rows_.size()) - rows_.row(i)[rows_.size()];
    }
    return result;
  }

  /// Its square, summed in the same order whatever other models the filter has.
  [[nodiscard]] Scalar misfit(const typename Window::Links& chain) const {
    const Residual errors = residual(chain);
    return std::inner_product(errors.data(), errors.data() + kSize, errors.data(), Scalar(0));
  }

  struct Test {
    Innovation<Scalar, kSize> innovation;
    Scalar widening;                         ///< ln det(innovation's covariance) − ln det(noise)
    Residual normalised = Residual::Zero();  ///< each row's innovation in sigmas, given those above
  };

  /// Against the chain's solution and its covariance. Empty if that fails.
  [[nodiscard]] std::optional<Test> test(const typename Window::Links& chain) const;

  /// The smallest change of the state, in its body axes, that would explain the residual.
  [[nodiscard]] NavVector<Scalar> explanation() const;
  [[nodiscard]] const Matrix3<Scalar>& attitude() const { return state_.attitude; }

  /// To the noise of the IMU's slope, if that was used.
  [[nodiscard]] Exposure<Scalar> exposure() const;

  /// Of its other columns. `period` is the time between the sensor's measurements, s.
  [[nodiscard]] ColumnNoise<Scalar, SensorSet::kMaxParameters> columnNoise(const Window& smoother,
                                                                           const SensorSet& sensors,
                                                                           const Entry& measurement,
                                                                           Scalar period) const;

  /// Uses the rows up.
  void addTo(Window& smoother, Scalar weight) {
    for (int i = 0; weight < 1 && i < rows_.count(); ++i) {
      std::for_each(rows_.row(i), rows_.row(i) + rows_.size() + 1,
                    [scale = std::sqrt(weight)](Scalar& entry) { entry *= scale; });
    }
    smoother.addMeasurement(link_, rows_);
  }

 private:
  static constexpr int kWidth = decltype(Derivatives::rows)::ColsAtCompileTime;

  Scalar* derivatives(int i) { return &whitened_.rows(i, 0); }
  [[nodiscard]] const Scalar* derivatives(int i) const { return &whitened_.rows(i, 0); }

  void writeRows(const Interpolated<Scalar>& point, const typename SensorSet::Slot& slot,
                 const Window& smoother);
  bool whiten(const Entry& measurement, const SensorSet& sensors, const Vector3<Scalar>& variance,
              const Residual& rowVariances);
  void whiten(Derivatives& derivatives, int size) const;

  bool ok_ = false;
  bool provisional_ = false;
  int link_ = 0;
  Derivatives whitened_;
  Matrix<Scalar, kSize> noiseRoot_;
  Residual slope_;
  ModelState<Scalar> state_;
  NoisePower<Scalar> meanNoise_;  ///< variances of the smoothed readings
  Scalar trendNoise_ = 0;         ///< variance of the gyro's trend
  typename Window::template SegmentRows<kSize> rows_;
};

template <class Scalar, class Capacity, class SensorSet>
Linearisation<Scalar, Capacity, SensorSet>::Linearisation(const Window& smoother,
                                                          const SensorSet& sensors,
                                                          const Config<Scalar>& config,
                                                          const Entry& measurement, Scalar offset,
                                                          const Neglected<Scalar>& neglected,
                                                          const Slope<Scalar>* smoothed)
    : rows_(smoother.layout().segment()) {
  const auto& window = smoother.knots();
  const auto& slot = sensors[measurement.sensor];
  const bool smoothsRate = slot.looseArm && config.holdUnknowns;
  const bool needsSlope =
      smoothsRate || slot.lags || (smoothed == nullptr && (slot.delayAt >= 0 || slot.jitter > 0));
  const bool averaged = SensorSet::kAnyAveraging && slot.averaging > 0;
  const SmoothedImu<Scalar> imu =
      needsSlope || averaged
          ? window.smoothed(offset, smoother.bias(),
                            averaged ? slot.averaging / 2 : window.reachFor(neglected.delaySigma))
          : window.closeBy(offset, smoother.bias());
  const bool geodesic = kHasGeodesic<Capacity> && config.interpolant == Interpolant::Geodesic;
  Interpolated<Scalar> point =
      geodesic
          ? window.alongGeodesic(offset)
          : window.alongImu(
                offset, config.smoothSlope ? imu.mean : window.readingAt(offset, smoother.bias()));
  provisional_ = geodesic ? point.segment + 1 == window.size() : imu.incomplete;
  state_ =
      ModelState<Scalar>(point.state, averaged ? part(imu.mean, 0) : imu.rate, smoother.origin());
  const NoisePower<Scalar> power = window.whitePower(point.segment);
  meanNoise_ = {imu.meanGain * power.gyro, imu.meanGain * power.accel};
  trendNoise_ = imu.trendGain * power.gyro;

  Vector3<Scalar> spin = part(imu.trend, 0);
  Vector3<Scalar> jerk = part(imu.trend, 3) + so3::cross(part(imu.mean, 0), part(imu.mean, 3));
  // A row that is later than the rest misses the fastest motion most, so this needs the IMU's own.
  const NavVector<Scalar> imuSlope = point.slope;
  const NavVector<Scalar> imuBend = joined(part(imuSlope, block::kVelocity), jerk, spin);
  if (smoothed != nullptr) {
    point.slope = smoothed->inAxes(state_.attitude);
    spin = part(smoothed->trend, 0);
    jerk = part(smoothed->trend, 3);
  }

  const Vector3<Scalar> smoothRate = part(imu.mean, 0);
  sensors.evaluate(measurement.sensor, measurement.value, state_, smoother.sharedPoint(), whitened_,
                   smoothsRate ? &smoothRate : nullptr);
  // A knock is sharper than the smoothing, so the slope there tells its time only roughly.
  const Scalar blur = slot.delayAt >= 0 && window.shakenAround(offset) ? window.kReach / 2 : 0;
  Residual rowVariances;
  for (int i = 0; i < kSize; ++i) {
    Scalar* const row = derivatives(i);
    rowVariances[i] = 0;
    if (const Scalar lag = SensorSet::kAnyLag ? slot.lagSigmas[i] : 0; lag > 0) {
      const Scalar first = lag * dot(row, imuSlope.data(), 0, kNavDof);
      const Scalar second = lag * lag * dot(row, imuBend.data(), 0, kNavDof) / 2;
      rowVariances[i] = first * first + second * second;
    }
    if (SensorSet::kAnyLag && slot.smoothing > 0) {
      // Beyond its lag, smoothing leaves ½·T²·x''. What the IMU's noise could fake of x'' is none.
      constexpr auto kChance = Scalar(4);
      const Scalar bend = dot(row, imuBend.data(), 0, kNavDof);
      const Scalar ofVelocity = triple(row + block::kVelocity).squaredNorm();
      const Scalar noise = imu.trendGain * power.accel * ofVelocity;
      const Scalar half = slot.smoothing * slot.smoothing / 2;
      rowVariances[i] += half * half * std::max<>(bend * bend - kChance * noise, Scalar(0));
      // A receiver's filter expects about 1 g at most. After more, its velocity rings for seconds.
      const Scalar ringing = slot.smoothing / 2 * window[point.segment].overload;
      rowVariances[i] += ringing * ringing * ofVelocity;
    }
    if (averaged) {
      rowVariances[i] += meanNoise_.gyro * triple(row + Derivatives::kByRate).squaredNorm();
    }
    slope_[i] = row[Derivatives::kByTime] = dot(row, point.slope.data(), 0, kNavDof) +
                                            dot(row + Derivatives::kByRate, spin.data(), 0, 3);
    rowVariances[i] += blur * blur * slope_[i] * slope_[i];
  }

  // ½·x''·δτ² has the mean square ¾·x''²·σ⁴, and a quarter of that falls on each axis.
  const Vector3<Scalar> curvature(part(point.slope, block::kVelocity).squaredNorm(),
                                  jerk.squaredNorm(), spin.squaredNorm());
  const Scalar spread = neglected.delaySigma * neglected.delaySigma / 2;
  const Vector3<Scalar> swing(neglected.swing, neglected.swing * imu.rate.squaredNorm(), 0);
  if (!whiten(
          measurement, sensors,
          point.variance + smoother.historyVariance(offset) + spread * spread * curvature + swing,
          rowVariances)) {
    return;
  }
  writeRows(point, slot, smoother);
  link_ = smoother.linkRows(point.segment, rows_);
  ok_ = true;
}

template <class Scalar, class Capacity, class SensorSet>
void Linearisation<Scalar, Capacity, SensorSet>::writeRows(const Interpolated<Scalar>& point,
                                                           const typename SensorSet::Slot& slot,
                                                           const Window& smoother) {
  const Layout& layout = smoother.layout();
  for (int i = 0; i < slot.size; ++i) {
    const Scalar* const from = derivatives(i);
    Scalar* const row = rows_.add();
    point.writeRow(from, row);
    for (int j = 0; j < slot.parameters; ++j) {
      if (slot.parameterAt[j] >= 0) {
        row[kShared + Layout::parameter(slot.parameterAt[j])] = from[Derivatives::kByParameter + j];
      }
    }
    if (slot.delayAt >= 0) {
      row[kShared + layout.delay(slot.delayAt)] = -from[Derivatives::kByTime];
    }
    // The model was given the rate less the estimated bias, not less the linearisation point's.
    const Vector3<Scalar> byRate = triple(from + Derivatives::kByRate);
    put<Scalar>(-byRate, row + kShared);
    row[layout.segment()] =
        -from[Derivatives::kResidual] - byRate.dot(triple(smoother.chain().shared().data()));
  }
}

/// The noise is the sensor's own, its jitter along the slope, the state's unexplained variance, and
/// how far its parameters stray from their mean over a link.
template <class Scalar, class Capacity, class SensorSet>
bool Linearisation<Scalar, Capacity, SensorSet>::whiten(const Entry& measurement,
                                                        const SensorSet& sensors,
                                                        const Vector3<Scalar>& variance,
                                                        const Residual& rowVariances) {
  // Beyond this, squares would overflow in float.
  constexpr auto kLargestSquares = Scalar(1e28);
  const auto& slot = sensors[measurement.sensor];
  const int size = slot.size;
  const Residual& slope = measurement.jitterSlope ? *measurement.jitterSlope : slope_;
  noiseRoot_ = measurement.covariance;
  for (int j = 0; j < size; ++j) {
    const Scalar* const row = derivatives(j);
    const NavVector<Scalar> weighted = joined<Scalar>(variance[0] * triple(row + block::kPosition),
                                                      variance[1] * triple(row + block::kVelocity),
                                                      variance[2] * triple(row + block::kRotation));
    for (int i = j; i < size; ++i) {
      noiseRoot_(i, j) += dot(weighted.data(), derivatives(i), 0, kNavDof) +
                          slot.jitter * slot.jitter * slope[i] * slope[j];
    }
  }
  for (int k = 0; Capacity::kDrifts > 0 && slot.drifts && k < slot.parameters; ++k) {
    // √⅓ of the step, so that two readings in one link may differ by as much as they can.
    constexpr auto kAboutItsMean = Scalar(0.57735027);
    const int at = slot.parameterAt[k];
    if (const Scalar step = at < 0 ? 0 : sensors.parameter(at).stepSigma; step > 0) {
      Residual noise;
      for (int i = 0; i < kSize; ++i) {
        noise[i] = kAboutItsMean * step * derivatives(i)[Derivatives::kByParameter + k];
      }
      addOuterProducts(noise.data(), 1, size, noiseRoot_);
    }
  }
  for (int i = 0; i < size; ++i) {
    noiseRoot_(i, i) += rowVariances[i];
  }
  if (!cholesky(noiseRoot_, size)) {
    return false;
  }
  whiten(whitened_, size);
  return dot(derivatives(0), derivatives(0), 0, size * kWidth) < kLargestSquares;
}

template <class Scalar, class Capacity, class SensorSet>
void Linearisation<Scalar, Capacity, SensorSet>::whiten(Derivatives& derivatives, int size) const {
  for (int i = 0; i < size; ++i) {
    Strip<Scalar, kWidth> row(&derivatives.rows(i, 0));
    for (int j = 0; j < i; ++j) {
      row.add(-noiseRoot_(i, j), &derivatives.rows(j, 0));
    }
    row.scale(1 / noiseRoot_(i, i));
    row.store(&derivatives.rows(i, 0));
  }
}

template <class Scalar, class Capacity, class SensorSet>
LAGNAV_COLD auto Linearisation<Scalar, Capacity, SensorSet>::columnNoise(const Window& smoother,
                                                                         const SensorSet& sensors,
                                                                         const Entry& measurement,
                                                                         Scalar period) const
    -> ColumnNoise<Scalar, SensorSet::kMaxParameters> {
  const auto& slot = sensors[measurement.sensor];
  const auto& knots = smoother.knots();
  Array<Scalar, SensorSet::kMaxParameters> drifts;
  for (int j = 0; Capacity::kDrifts > 0 && j < slot.parameters; ++j) {
    const int at = slot.parameterAt[j];
    const Scalar step = at < 0 ? 0 : sensors.parameter(at).stepSigma;
    drifts[j] = step * step / knots.length();
  }
  const auto evaluate = [&](const ModelState<Scalar>& state) {
    Derivatives result;
    sensors.evaluate(measurement.sensor, measurement.value, state, smoother.sharedPoint(), result);
    whiten(result, slot.size);
    return result;
  };
  return columnNoiseOf(
      evaluate, state_, drifts,
      {knots.power(knots.size() - 1), knots.gravity().norm(), meanNoise_.gyro, period},
      smoother.up());
}

template <class Scalar, class Capacity, class SensorSet>
auto Linearisation<Scalar, Capacity, SensorSet>::test(const typename Window::Links& chain) const
    -> std::optional<Test> {
  const int size = rows_.count();
  Matrix<Scalar, kSize> root = Matrix<Scalar, kSize>::Zero();
  chain.addCovariance(link_, rows_, Window::Links::Given::Nothing, root);
  // When the state is far less certain than the sensor, rounding could swallow a plain 1.
  for (int i = 0; i < size; ++i) {
    root(i, i) = root(i, i) * (1 + 32 * std::numeric_limits<Scalar>::epsilon()) + 1;
  }
  if (!cholesky(root, size)) {
    return std::nullopt;
  }

  Residual error = residual(chain);
  Test result{{}, logDeterminant(root, size)};
  combine<kSize>(error.data(), noiseRoot_.data(), size, result.innovation.residual.data());
  for (int i = 0; i < size; ++i) {
    const Scalar normalised = result.normalised[i] = error[i] / root(i, i);
    Strip<Scalar, kSize>(&root(0, i)).addTo(-normalised, error.data());
    result.innovation.chiSquare += normalised * normalised;
  }
  result.innovation.logDeterminant = logDeterminant(noiseRoot_, size) + result.widening;
  return std::isfinite(result.innovation.chiSquare) ? std::optional(result) : std::nullopt;
}

// "Smallest" weighs a kilometre like 30 m/s and a tenth of a radian, so a lever arm does not make
// the attitude answer for a jump in position.
template <class Scalar, class Capacity, class SensorSet>
LAGNAV_COLD NavVector<Scalar> Linearisation<Scalar, Capacity, SensorSet>::explanation() const {
  const Vector3<Scalar> scales(Scalar(1e3), Scalar(30), Scalar(0.1));
  Scalar squares = 0;
  Rows<Scalar, kSize, kNavDof> rows(kNavDof);
  for (int i = 0; i < rows_.count(); ++i) {
    Scalar* const row = rows.add();
    std::copy_n(derivatives(i), kNavDof, row);
    row[kNavDof] = -derivatives(i)[Derivatives::kResidual];
    squares += dot(row, row, 0, kNavDof);
  }
  SquareRoot<Scalar, kNavDof> factor;
  factor.reset(kNavDof);
  for (int k = 0; k < kNavDof; ++k) {
    factor.row(k)[k] = (Scalar(1e-3) * std::sqrt(squares) + Scalar(1e-6)) / scales[k / 3];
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
    const Scalar* const row = derivatives(i);
    const Vector3<Scalar> byPosition = times(attitude(), triple(row + block::kPosition));
    const Vector3<Scalar> byVelocity = times(attitude(), triple(row + block::kVelocity));
    addOuterProducts(byPosition.data(), 1, 3, result.toVelocity);
    addOuterProducts(byVelocity.data(), 1, 3, result.toAcceleration);
    result.fromImuNoise += meanNoise_.accel * byVelocity.squaredNorm() +
                           meanNoise_.gyro * triple(row + block::kRotation).squaredNorm() +
                           trendNoise_ * triple(row + Derivatives::kByRate).squaredNorm();
  }
  return result;
}

}  // namespace lagnav::detail
