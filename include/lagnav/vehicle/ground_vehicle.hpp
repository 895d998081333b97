// Tells a filter what follows from being on wheels: the axle rolls, the vehicle sometimes stands,
// and the wheels may report how fast they turn.
//
//   GroundFilter<> filter(presets::consumerCar());
//   const auto gnss = presets::ordinaryReceiver().addTo(filter);
//   auto car = presets::roadVehicle().with(Wheels::Speed).addTo(filter);
//   car.addImu(filter, sample);  // in place of filter.addImu
//   car.addWheels(filter, stamp, speed);
#pragma once

#include <algorithm>
#include <chrono>
#include <cmath>
#include <limits>
#include <optional>
#include <utility>

#include "lagnav/filter/sliding_window_filter.hpp"
#include "lagnav/models/body_velocity.hpp"
#include "lagnav/models/gnss.hpp"
#include "lagnav/vehicle/forward_axis.hpp"
#include "lagnav/vehicle/settings.hpp"
#include "lagnav/vehicle/stop_detector.hpp"

namespace lagnav {

/// A filter with the models of a receiver and of a GroundVehicle, and with any `More`.
template <class Scalar = double, template <class, class, class...> class Form = SlidingWindowFilter,
          class Capacity = DefaultCapacity, class... More>
using GroundFilter =
    Form<Scalar, Capacity, GnssPosition<Scalar>, GnssVelocity<Scalar>, BodyVelocity<Scalar>,
         AxleConstraint<Scalar>, AxleSpeed<Scalar>, AxleTurnRate<Scalar>, More...>;

/// A copyable value that goes with one filter, or with a copy of it. It is false if the filter
/// refused a sensor, and `status()` says why.
template <class Scalar = double>
class GroundVehicle {
 public:
  /// For the filter's `delay`, `calibration`, `status` and `doubt`.
  struct Sensors {
    Sensor<AxleConstraint<Scalar>> axle;
    Sensor<BodyVelocity<Scalar>> stop;
    Sensor<AxleTurnRate<Scalar>> turn;  ///< zero at a stop, and else from the wheels
    Sensor<AxleSpeed<Scalar>> speed;    ///< false without wheels
  };

  template <class AnyFilter>
  GroundVehicle(const VehicleSettings<Scalar>& settings, AnyFilter& filter)
      : settings_(settings), axes_(settings.mounting), status_(addSensors(filter)) {}

  explicit operator bool() const { return status_ == Status::Ok; }
  [[nodiscard]] Status status() const { return status_; }
  [[nodiscard]] const Sensors& sensors() const { return sensors_; }

  /// Gives the filter the sample, and returns its answer.
  template <class AnyFilter>
  Status addImu(AnyFilter& filter, const ImuSample<Scalar>& sample) {
    return follow(filter, filter.addImu(sample), sample);
  }

  template <class AnyFilter>
  Status addImuDelta(AnyFilter& filter, const ImuDelta<Scalar>& delta) {
    return follow(filter, filter.addImuDelta(delta), detail::meanOver(delta));
  }

  /// In m/s and in rad/s to the left, at any rate and in order of their stamps. The filter gets
  /// their mean over each period, so most readings are Held.
  template <class AnyFilter>
  Status addWheels(AnyFilter& filter, Stamp stamp, Scalar speed, Scalar turnRate = 0);

  /// As of the last period.
  [[nodiscard]] bool stopped() const { return stopped_; }

  /// The axle is not rolling as it should, as in a skid, on a ferry or in a lift. The constraint is
  /// set aside until it holds again.
  template <class AnyFilter>
  [[nodiscard]] bool sliding(const AnyFilter& filter) const {
    return !stopped_ && filter.doubt(sensors_.axle) == Doubt::Conflict;
  }

  /// Rotates the vehicle's axes (forward, left, up) to the IMU's. Empty until it has been found.
  /// Unless the wheels' speed has a sign, forward is the way that the vehicle has mostly gone.
  template <class AnyFilter>
  [[nodiscard]] std::optional<Matrix3<Scalar>> mounting(const AnyFilter& filter) const {
    const auto calibration = filter.calibration(sensors_.axle);
    if (!axes_ || !calibration) {
      return std::nullopt;
    }
    const Matrix3<Scalar> axes = calibration->model.refined(*axes_);
    return foundBackwards() ? turnedRound(axes) : axes;
  }

  /// The axes of the axle's calibration are `mounting` with forward and left negated.
  [[nodiscard]] bool foundBackwards() const {
    return advance_ < 0 && !settings_.mounting && !hasSign();
  }

 private:
  using Stops = detail::StopDetector<Scalar>;
  using WheelMeans = detail::PeriodMean<Scalar, 2>;

  static Matrix3<Scalar> turnedRound(const Matrix3<Scalar>& axes) {
    using namespace detail;
    return fromColumns<Scalar>(-column(axes, 0), -column(axes, 1), column(axes, 2));
  }

  [[nodiscard]] bool hasSign() const { return settings_.wheels >= Wheels::Speed; }

  template <class AnyFilter>
  Status addSensors(AnyFilter& filter);

  template <class AnyFilter>
  Status follow(AnyFilter& filter, Status status, const ImuSample<Scalar>& sample) {
    if (accepted(status) && status_ == Status::Ok) {
      if (const auto mean =
              imuMeans_.add(sample.stamp, stacked<Scalar>(sample.gyro, sample.accel))) {
        endPeriod(filter, *mean);
      }
    }
    return status;
  }

  template <class AnyFilter>
  void endPeriod(AnyFilter& filter, const typename Stops::Mean& imu);
  template <class AnyFilter>
  [[nodiscard]] bool stands(const AnyFilter& filter, const Estimate<Scalar>& estimate) const;
  template <class AnyFilter>
  void findMounting(const AnyFilter& filter, const Estimate<Scalar>& estimate,
                    const Vector3<Scalar>& up, const ImuVector<Scalar>& reading);
  template <class AnyFilter>
  void roll(AnyFilter& filter, const Estimate<Scalar>& estimate, const typename Stops::Mean& imu);

  /// Periods of the IMU without a word from the wheels, after which they count as absent.
  static constexpr int kPatience = 8;

  VehicleSettings<Scalar> settings_;
  Sensors sensors_;
  std::optional<Matrix3<Scalar>> axes_;  ///< the rough ones
  Status status_;

  detail::PeriodMean<Scalar, kBiasDof> imuMeans_;
  WheelMeans wheelMeans_;
  Stops stops_;
  std::optional<detail::ForwardAxis<Scalar>> search_;
  Scalar wheelSpeed_ = 0;                            ///< the last mean, m/s
  Scalar wheelGain_ = 0;                             ///< since the one before, m/s
  Scalar turnRate_ = 0;                              ///< the gyro's last mean, rad/s
  Vector3<Scalar> force_ = Vector3<Scalar>::Zero();  ///< smoothed, in the vehicle's axes, m/s²
  Scalar advance_ = 0;                               ///< the sum of the forward speeds
  int wheelsUnheard_ = kPatience;
  bool wheelsTurned_ = false;  ///< in this period of the IMU
  bool forward_ = false;       ///< the vehicle surely goes that way
  bool stopped_ = false;
};

template <class Scalar>
template <class AnyFilter>
LAGNAV_COLD Status GroundVehicle<Scalar>::addSensors(AnyFilter& filter) {
  VehicleSettings<Scalar>& own = settings_;
  const bool turns = own.wheels == Wheels::SpeedAndTurn;
  if (!own.slipNoise.isValid() || !own.liftNoise.isValid() || !(own.slowestCruise >= 0) ||
      (own.wheels != Wheels::None && !own.speedNoise.isValid()) ||
      (turns && !own.turnNoise.isValid()) || (axes_ && !detail::makeRotation(*axes_))) {
    return Status::InvalidModel;
  }
  own.axle.averaging = own.turn.averaging = toSeconds<Scalar>(detail::kVehiclePeriod);
  if (own.wheels == Wheels::None) {
    own.axle.placeSigmas.y() = 0;  // only the speed depends on it much
  }
  if (!turns) {
    own.turn.scaleSigma = own.turn.curvatureSigma = 0;
    own.turn.scaleDrift = {};
  }
  static_cast<Axle<Scalar>&>(own.speed) = own.axle;
  own.speed.hasSign = hasSign();

  SensorOptions assumption;
  assumption.assumed = assumption.intermittent = true;
  SensorOptions wheels;
  wheels.intermittent = true;
  Status status = Status::Ok;
  const auto add = [&](auto& sensor, const auto& model, const Delay& delay,
                       const SensorOptions& options) {
    if (status == Status::Ok) {
      sensor = filter.addSensor(model, delay, options);
      status = sensor.status;
    }
  };
  const Delay none = Delay::known({});
  add(sensors_.axle, own.axle, none, assumption);
  add(sensors_.stop, BodyVelocity<Scalar>{}, none, assumption);
  add(sensors_.turn, own.turn, turns ? own.wheelDelay : none, turns ? wheels : assumption);
  if (own.wheels != Wheels::None) {
    wheels.sharesCalibrationWith = sensors_.axle;
    add(sensors_.speed, own.speed, own.wheelDelay, wheels);
  }
  return status;
}

template <class Scalar>
template <class AnyFilter>
Status GroundVehicle<Scalar>::addWheels(AnyFilter& filter, Stamp stamp, Scalar speed,
                                        Scalar turnRate) {
  constexpr auto kBeyondAnyWheel = Scalar(1000);
  if (status_ != Status::Ok || !sensors_.speed) {
    return Status::UnknownSensor;
  }
  if (!(std::abs(speed) + std::abs(turnRate) < kBeyondAnyWheel) || (speed < 0 && !hasSign())) {
    return Status::InvalidValue;
  }
  if (const Status range = detail::checkRange(stamp); range != Status::Ok) {
    return range;
  }
  // One clear reading ends a stop, without waiting for the mean.
  wheelsTurned_ = wheelsTurned_ || std::abs(speed) > 5 * settings_.speedNoise.least;
  stopped_ = stopped_ && !wheelsTurned_;
  const std::optional<typename WheelMeans::Mean> mean = wheelMeans_.add(stamp, {speed, turnRate});
  if (!mean) {
    return Status::Held;
  }
  wheelGain_ = wheelsUnheard_ < kPatience ? mean->value[0] - wheelSpeed_ : 0;
  wheelSpeed_ = mean->value[0];
  wheelsUnheard_ = 0;
  // Forward is the way that the vehicle goes as its axes are found, and it cannot reverse without
  // slowing down. The estimate is no guide then, since its heading may be half a turn out.
  forward_ = !axes_ ||
             (forward_ && wheelSpeed_ > 2 * std::abs(wheelGain_) + 4 * settings_.speedNoise.least);
  if (!axes_ || stopped_) {
    return Status::Held;
  }
  if (settings_.wheels == Wheels::SpeedAndTurn) {
    const Scalar rate = mean->value[1];
    filter.addMeasurement(sensors_.turn, mean->stamp,
                          {detail::column(*axes_, 2), rate, wheelSpeed_},
                          Matrix<Scalar, 1>(settings_.turnNoise.variance(wheelSpeed_, rate)));
  }
  return filter.addMeasurement(
      sensors_.speed, mean->stamp, {*axes_, wheelSpeed_, forward_},
      Matrix<Scalar, 1>(settings_.speedNoise.variance(wheelSpeed_, turnRate_)));
}

template <class Scalar>
template <class AnyFilter>
void GroundVehicle<Scalar>::endPeriod(AnyFilter& filter, const typename Stops::Mean& imu) {
  using namespace detail::eager;
  const Estimate<Scalar> estimate = filter.estimate();
  const Vector3<Scalar>& gravity = filter.config().gravity;
  const Vector3<Scalar> up = detail::transposeTimes(estimate.attitude, gravity) / -gravity.norm();
  turnRate_ = up.dot(detail::part(imu.value, 0) - estimate.bias.gyro);
  wheelsUnheard_ = std::min<>(wheelsUnheard_ + 1, kPatience);
  stops_.add(imu);
  stopped_ = stops_.confirm(!std::exchange(wheelsTurned_, false) && stands(filter, estimate),
                            wheelsUnheard_ < kPatience, filter.imuNoise());
  if (!axes_) {
    findMounting(filter, estimate, up, imu.value);
  }
  if (stopped_) {
    constexpr auto kRocking = Scalar(1e-3);  // rad/s
    // The same readings vouch for several periods.
    const Scalar variance = Stops::kPeriods * Stops::hiddenVariance(filter.imuNoise());
    filter.addMeasurement(
        sensors_.stop, stops_.surest(), Vector3<Scalar>(0, 0, 0),
        detail::fromColumns<Scalar>({variance, 0, 0}, {0, variance, 0}, {0, 0, variance}));
    const Duration lag = fromSeconds(filter.delay(sensors_.turn).value);
    filter.addMeasurement(sensors_.turn, stops_.surest() + lag, {up, 0, 0},
                          Matrix<Scalar, 1>(kRocking * kRocking));
  } else if (axes_) {
    roll(filter, estimate, imu);
  }
}

template <class Scalar>
template <class AnyFilter>
bool GroundVehicle<Scalar>::stands(const AnyFilter& filter,
                                   const Estimate<Scalar>& estimate) const {
  const bool heard = wheelsUnheard_ < kPatience;
  const bool mayStand = heard ? std::abs(wheelSpeed_) < 2 * settings_.speedNoise.least
                              : estimate.alignment != Alignment::Waiting &&
                                    estimate.velocity.norm() < settings_.slowestCruise;
  // Under more vibration than this, a gentle start would pass for noise. The louder it is, the
  // steadier the means must then be.
  constexpr auto kLoudest = Scalar(0.03);  // m/s²/√Hz
  ImuNoise<Scalar> noise = filter.imuNoise();
  noise.accel = heard ? noise.accel : std::min<>(noise.accel, kLoudest * kLoudest / noise.accel);
  if (!mayStand || !stops_.steady(noise)) {
    return false;
  }
  const StateCovariance<Scalar> covariance = filter.covariance();
  const Scalar cruise = heard ? (std::numeric_limits<Scalar>::max)() : settings_.slowestCruise;
  return stops_.unforced(estimate, covariance, noise, filter.config().gravity) &&
         Stops::slowerThan(cruise, detail::bodyVelocity(estimate, covariance), noise);
}

template <class Scalar>
template <class AnyFilter>
LAGNAV_COLD void GroundVehicle<Scalar>::findMounting(const AnyFilter& filter,
                                                     const Estimate<Scalar>& estimate,
                                                     const Vector3<Scalar>& up,
                                                     const ImuVector<Scalar>& reading) {
  const Axle<Scalar>& axle = settings_.axle;
  const Scalar swing =
      turnRate_ * turnRate_ * (axle.place.squaredNorm() + axle.placeSigmas.squaredNorm());
  const bool heard = wheelsUnheard_ < kPatience;
  // Only wheels that turn can say which way is forward.
  if (estimate.alignment != Alignment::Waiting && !stopped_ &&
      !(heard && std::abs(wheelSpeed_) < 4 * settings_.speedNoise.least)) {
    const StateCovariance<Scalar> covariance = filter.covariance();
    detail::BodyVector<Scalar> velocity = detail::bodyVelocity(estimate, covariance);
    // An error of the heading only turns this velocity. One of the velocity itself can reverse it,
    // so that part counts at two sigmas.
    const Scalar own = covariance.diagonal().template segment<3>(block::kVelocity).sum();
    velocity.variance += swing + 3 * std::min<>(velocity.variance, own);
    axes_ = detail::axesAlong(velocity, up, axle.angleSigma);
    if (axes_ && wheelSpeed_ < 0) {
      axes_ = turnedRound(*axes_);
    }
  }
  if (axes_ || !heard) {
    return search_.reset();
  }
  if (!search_) {
    const Vector3<Scalar> force = detail::part(reading, 3);
    search_.emplace(force.norm() > 1 ? Vector3<Scalar>(force / force.norm()) : up, filter.config());
  }
  const auto period = toSeconds<Scalar>(detail::kVehiclePeriod);
  // The wheels' delay is not known yet, and their last mean is up to a period old.
  const Scalar late = (1 + toSeconds<Scalar>(settings_.wheelDelay.sigma) / period) * wheelGain_;
  search_->propagate(reading, period, filter.imuNoise());
  search_->update(wheelSpeed_,
                  settings_.speedNoise.variance(wheelSpeed_, turnRate_) + swing + late * late);
  axes_ = detail::axesAlong(search_->forward(), up, axle.angleSigma);
}

template <class Scalar>
template <class AnyFilter>
void GroundVehicle<Scalar>::roll(AnyFilter& filter, const Estimate<Scalar>& estimate,
                                 const typename Stops::Mean& imu) {
  using namespace detail;
  // The gains multiply this force, so its noise would pull them towards zero. In a bend a slip
  // looks like a delay, so the delays would then take up the rest.
  constexpr auto kNewest = Scalar(1) / 3;
  force_ +=
      kNewest * (transposeTimes<Scalar>(*axes_, part(imu.value, 3) - estimate.bias.accel) - force_);
  const Scalar speed = column(*axes_, 0).dot(transposeTimes(estimate.attitude, estimate.velocity));
  advance_ += speed;
  auto covariance = zeros<Matrix<Scalar, 2>>();
  covariance(0, 0) = settings_.slipNoise.variance(speed, turnRate_);
  covariance(1, 1) = settings_.liftNoise.variance(speed, turnRate_);
  filter.addMeasurement(sensors_.axle, imu.stamp, {*axes_, force_.x(), force_.y()}, covariance);
}

}  // namespace lagnav
