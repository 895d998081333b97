// The Navigator itself, for navigator_double.cpp and navigator_float.cpp alone.
#pragma once

#include <stdexcept>

#include "lagnav/lagnav.hpp"
#include "navigation/navigator.hpp"
#include "support/instruments.hpp"

namespace lagnav::navigation {

/// A user's own model with a scale. It has no Jacobian, and no code to keep it honest.
template <class Scalar>
struct DopplerLog {
  static constexpr int kSize = 3;
  static constexpr int kParameters = 1;
  using Value = Vector3<Scalar>;
  Scalar scale = 1;

  [[nodiscard]] Vector<Scalar, 1> parameterSigmas() const {
    return Vector<Scalar, 1>(Scalar(0.03));
  }
  void adjust(const Vector<Scalar, 1>& change) { scale += change[0]; }
  [[nodiscard]] Value residual(const ModelState<Scalar>& state, const Value& velocity) const {
    return velocity - scale * (state.attitude.transpose() * state.velocity);
  }
};

template <class Scalar>
class NavigatorIn final : public Navigator {
 public:
  explicit NavigatorIn(const Kit& kit) : kind_(kit.extra), filter_(configFor(kit)) {
    if (kit.build.buffered) {
      filter_ = Filter<BufferedEKF>(configFor(kit));
    }
    if (kit.gnss != Gnss::None) {
      gnss_ = (kit.gnss == Gnss::Rtk ? presets::rtkReceiver<Scalar>()
                                     : presets::ordinaryReceiver<Scalar>())
                  .addTo(filter_);
    }
    if (kit.chassis != Chassis::None) {
      const VehicleSettings<Scalar> settings = kit.chassis == Chassis::Car
                                                   ? presets::roadVehicle<Scalar>()
                                                   : presets::groundRobot<Scalar>();
      vehicle_ = settings.with(kit.wheels).addTo(filter_);
    }
    if (!addExtra() || (vehicle_ && !*vehicle_) || (kit.gnss != Gnss::None && !gnss_)) {
      throw std::invalid_argument("the filter refused a sensor");
    }
    if (kit.guess) {
      InitialState<Scalar> initial;
      initial.state = {kit.guess->attitude.cast<Scalar>(), own(kit.guess->velocity),
                       own(kit.guess->position)};
      filter_.initialise(initial);
    }
  }

  void imu(const ImuSample<>& sample) override {
    const ImuSample<Scalar> converted{sample.stamp, own(sample.gyro), own(sample.accel)};
    vehicle_ ? vehicle_->addImu(filter_, converted) : filter_.addImu(converted);
  }

  void position(Stamp stamp, const Vec& place, const Vec& sigmas) override {
    filter_.addMeasurement(gnss_.position, stamp, place, covarianceOf(sigmas));
  }

  void velocity(Stamp stamp, const Vec& velocity, const Vec& sigmas) override {
    filter_.addMeasurement(gnss_.velocity, stamp, own(velocity), covarianceOf(sigmas));
  }

  Status wheels(Stamp stamp, double speed, double turnRate) override {
    return vehicle_ ? vehicle_->addWheels(filter_, stamp, Scalar(speed), Scalar(turnRate))
                    : Status::UnknownSensor;
  }

  void extra(Stamp stamp, const Vec& reading, double sigma) override {
    const Vector3<Scalar> value = own(reading);
    const Matrix3<Scalar> noise = covarianceOf({sigma, sigma, sigma});
    if (kind_ == Extra::Wheel) {
      filter_.addMeasurement(as<WheelVelocity>(), stamp, value, noise);
    } else if (kind_ == Extra::Custom) {
      filter_.addMeasurement(as<DopplerLog>(), stamp, value, noise);
    } else if (kind_ == Extra::Magnetometer) {
      filter_.addMeasurement(as<MagneticField>(), stamp, value, noise);
    } else if (kind_ == Extra::Pitot) {
      filter_.addMeasurement(as<TrueAirspeed>(), stamp, value.x(), Matrix<Scalar, 1>(noise(0, 0)));
    } else if (kind_ == Extra::Flow) {
      filter_.addMeasurement(as<OpticalFlowRate>(), stamp, {{value.x(), value.y()}, value.z()},
                             noise.template topLeftCorner<2, 2>());
    } else {
      filter_.addMeasurement(as<GnssPosition>(), stamp, reading, noise);
    }
  }

  [[nodiscard]] bool stopped() const override { return vehicle_ && vehicle_->stopped(); }
  [[nodiscard]] bool sliding() const override { return vehicle_ && vehicle_->sliding(filter_); }

  [[nodiscard]] Report report() const override {
    const Estimate<Scalar> estimate = filter_.estimate();
    const Health<Scalar> health = filter_.health();
    std::uint32_t changes = 0;
    for (int sensor = 0; sensor < DefaultCapacity::kSensors; ++sensor) {
      changes += filter_.delay({sensor}).changes;
    }
    return {estimate.stamp,
            {estimate.attitude.template cast<double>(), estimate.velocity.template cast<double>(),
             estimate.precisePosition.template as<double>()},
            filter_.covariance().template cast<double>(),
            estimate.alignment,
            {inDouble(health.attitude), inDouble(health.heading), inDouble(health.velocity),
             inDouble(health.horizontalPosition), inDouble(health.verticalPosition), health.doubted,
             health.doubt},
            filter_.alarms(),
            changes,
            delayOf(kind_ == Extra::Position ? extra_ : gnss_.position),
            delayOf(gnss_.velocity)};
  }

  [[nodiscard]] Learnt learnt() const override {
    Learnt result;
    if (const auto antenna = filter_.calibration(gnss_.position)) {
      result.antenna = antenna->model.leverArm.template cast<double>();
      result.antennaSigmas = detail::part(antenna->sigmas, 0).template cast<double>();
    }
    noteScale(as<WheelVelocity>(), result.scale);
    noteScale(as<DopplerLog>(), result.scale);
    noteScale(as<TrueAirspeed>(), result.scale);
    noteScale(as<OpticalFlowRate>(), result.scale);
    if (const auto compass = filter_.calibration(as<MagneticField>())) {
      result.scale = {compass->model.hardIron.x(), compass->sigmas[Mount<Scalar>::kParameters]};
    }
    if (vehicle_) {
      const auto& sensors = vehicle_->sensors();
      noteScale(sensors.speed, result.scale);
      if (const auto axle = filter_.calibration(sensors.axle)) {
        result.axleAhead = {axle->model.place.x(), axle->sigmas[0]};
      }
      if (const auto turn = filter_.calibration(sensors.turn)) {
        result.turnScale = {turn->model.scale, turn->sigmas[0]};
      }
      if (const auto mounting = vehicle_->mounting(filter_)) {
        result.mounting = mounting->template cast<double>();
      }
      result.wheelDelay = delayOf(sensors.speed);
      result.wheelCounts = filter_.status(sensors.speed).counts;
      result.axleCounts = filter_.status(sensors.axle).counts;
    }
    const ImuNoise<Scalar> noise = filter_.imuNoise();
    result.noise = {noise.gyro, noise.accel};
    return result;
  }

 private:
  template <template <class, class, class...> class Form>
  using Filter =
      GroundFilter<Scalar, Form, DefaultCapacity, WheelVelocity<Scalar>, DopplerLog<Scalar>,
                   MagneticField<Scalar>, TrueAirspeed<Scalar>, OpticalFlowRate<Scalar>>;

  static Vector3<Scalar> own(const Vec& vector) { return vector.cast<Scalar>(); }

  static Trust<> inDouble(const Trust<Scalar>& trust) {
    return {trust.trusted, trust.sigma, trust.unaided, trust.protectionLevel};
  }

  static Matrix3<Scalar> covarianceOf(const Vec& sigmas) {
    return own(sigmas.cwiseAbs2()).asDiagonal();
  }

  static Config<Scalar> configFor(const Kit& kit) {
    Config<Scalar> config = kit.imu == Imu::Car          ? presets::consumerCar<Scalar>()
                            : kit.imu == Imu::Multirotor ? presets::consumerMultirotor<Scalar>()
                            : kit.imu == Imu::Robot      ? presets::consumerRobot<Scalar>()
                                                         : Config<Scalar>{};
    config.gravity.z() = -Scalar(kit.gravity);
    config.imuNoise.accel = Scalar(kit.accelNoise.value_or(config.imuNoise.accel));
    config.falseAlarmRate = Scalar(kit.falseAlarmRate.value_or(config.falseAlarmRate));
    return config;
  }

  bool addExtra() {
    const auto add = [&](const auto& model, const Delay& delay = Delay::known({})) {
      const auto sensor = filter_.addSensor(model, delay);
      extra_.index = sensor.index;
      return bool(sensor);
    };
    TrueAirspeed<Scalar> pitot;
    OpticalFlowRate<Scalar> camera(Vector3<Scalar>(0, 0, 0),
                                   Matrix3<Scalar>(instruments::lookingDown().cast<Scalar>()));
    pitot.scaleSigma = camera.scaleSigma = Scalar(0.03);
    GnssPosition<Scalar> tracker;
    tracker.noise = {};
    tracker.leverArmSigma = Scalar(0.05);
    switch (kind_) {
      case Extra::None:
        return true;
      case Extra::Wheel:
        return add(WheelVelocity<Scalar>{});
      case Extra::Custom:
        return add(DopplerLog<Scalar>{});
      case Extra::Magnetometer:
        return add(MagneticField<Scalar>(own(instruments::earthField())));
      case Extra::Pitot:
        return add(pitot);
      case Extra::Flow:
        return add(camera);
      case Extra::Position:
        return add(tracker, Delay::unknown());
    }
    return false;
  }

  template <template <class> class Model>
  [[nodiscard]] Sensor<Model<Scalar>> as() const {
    return {extra_, Status::Ok};
  }

  /// The scale is the last parameter of each model.
  template <class Model>
  void noteScale(const Sensor<Model>& sensor, Uncertain& scale) const {
    if (const auto calibration = filter_.calibration(sensor)) {
      scale = {calibration->model.scale, calibration->sigmas[Model::kParameters - 1]};
    }
  }

  [[nodiscard]] Uncertain delayOf(SensorId sensor) const {
    return {filter_.delay(sensor).value, filter_.delay(sensor).sigma};
  }

  Extra kind_;
  Filter<SlidingWindowFilter> filter_;
  typename presets::Receiver<Scalar>::Sensors gnss_;
  std::optional<GroundVehicle<Scalar>> vehicle_;
  SensorId extra_;
};

}  // namespace lagnav::navigation
