// Settings for common hardware, so that a first program is honest without tuning:
//
//   Filter<GnssPosition<>, GnssVelocity<>> filter(presets::consumerMultirotor());
//   const auto gnss = presets::ordinaryReceiver().addTo(filter);
//
// Each is a plain value, and any of its members may be changed.
#pragma once

#include <chrono>

#include "lagnav/filter/config.hpp"
#include "lagnav/filter/estimate.hpp"
#include "lagnav/models/gnss.hpp"
#include "lagnav/vehicle/ground_vehicle.hpp"

namespace lagnav::presets {

/// An uncalibrated MEMS IMU in a road vehicle. Its vibration is measured as it comes and goes.
template <class Scalar = double>
Config<Scalar> consumerCar() {
  Config<Scalar> config;
  config.imuNoise.gyroWalk = Scalar(5e-5);  // the biases move with temperature
  config.imuNoise.accelWalk = Scalar(5e-4);
  config.imuScaleSigma = Scalar(0.01);
  config.imuCrossAxisSigma = Scalar(0.005);
  config.followVibration = true;
  config.learnNoise = true;
  config.knots = 4;  // the default's reach, with less of the work that each knot takes
  config.knotSpacing = std::chrono::milliseconds(400);
  return config;
}

/// The same under propellers. Its least noise is higher, since a driver's low-pass filter hides
/// some of the vibration that has already been folded into the readings.
template <class Scalar = double>
Config<Scalar> consumerMultirotor() {
  Config<Scalar> config = consumerCar<Scalar>();
  config.imuNoise.gyro = Scalar(2e-3);
  config.imuNoise.accel = Scalar(0.03);
  return config;
}

/// The same on a fixed wing. One motor and the airflow shake it less than a multirotor's rotors do.
template <class Scalar = double>
Config<Scalar> consumerPlane() {
  Config<Scalar> config = consumerCar<Scalar>();
  config.imuNoise.accel = Scalar(0.02);
  return config;
}

/// The same in the hand or on the body. Nothing vibrates there, and fast motion must not pass for
/// vibration, so the noise is only learnt from the innovations.
template <class Scalar = double>
Config<Scalar> consumerHandheld() {
  Config<Scalar> config = consumerCar<Scalar>();
  config.followVibration = false;
  return config;
}

/// The same on a ground robot, whose IMU's driver zeroes the gyro at start-up. On wheels alone
/// nothing shows the bias about the vertical until the first stop, so this sigma matters.
template <class Scalar = double>
Config<Scalar> consumerRobot() {
  Config<Scalar> config = consumerCar<Scalar>();
  config.gyroBiasSigma = Scalar(0.01);
  return config;
}

/// A GNSS receiver: two sensors on one antenna. Give the filter the covariances that it states.
template <class Scalar = double>
struct Receiver {
  GnssPosition<Scalar> position;  ///< its lever arm and that arm's sigma serve both
  GnssVelocity<Scalar> velocity;
  Delay delay = Delay::unknown();  ///< of each
  bool oneDelay = false;           ///< most receivers' velocity is later than their position
  Duration jitter{};               ///< the sigma of each stamp's own error

  /// False if either sensor was refused, and its `status` says why.
  struct Sensors {
    Sensor<GnssPosition<Scalar>> position;
    Sensor<GnssVelocity<Scalar>> velocity;
    explicit operator bool() const { return position && velocity; }
  };

  /// With an antenna whose place in the body frame has been measured, m.
  [[nodiscard]] Receiver at(const Vector3<Scalar>& antenna) const {
    Receiver measured = *this;
    measured.position.leverArm = antenna;
    measured.position.leverArmSigma = 0;
    return measured;
  }

  template <class AnyFilter>
  [[nodiscard]] Sensors addTo(AnyFilter& filter) const {
    SensorOptions options;
    options.jitter = jitter;
    Sensors sensors;
    sensors.position = filter.addSensor(position, delay, options);
    sensors.velocity.status = sensors.position.status;
    if (sensors.position) {
      GnssVelocity<Scalar> onSameAntenna = velocity;
      onSameAntenna.leverArm = position.leverArm;
      options.sharesCalibrationWith = sensors.position;
      sensors.velocity = filter.addSensor(
          onSameAntenna, oneDelay ? Delay::sharedWith(sensors.position) : delay, options);
    }
    return sensors;
  }
};

/// A single-point or SBAS receiver, stamped on arrival, with its antenna within about 25 cm of the
/// IMU on each axis.
template <class Scalar = double>
Receiver<Scalar> ordinaryReceiver() {
  Receiver<Scalar> receiver;
  receiver.position.leverArmSigma = Scalar(0.25);
  receiver.velocity.noise.verticalLag = Scalar(0.15);
  receiver.velocity.noise.smoothingTime = Scalar(0.2);
  receiver.jitter = std::chrono::milliseconds(12);
  return receiver;
}

/// The same with carrier-phase corrections. What wanders is multipath, which changes faster.
template <class Scalar = double>
Receiver<Scalar> rtkReceiver() {
  Receiver<Scalar> receiver = ordinaryReceiver<Scalar>();
  receiver.position.noise = {20, Scalar(0.005), Scalar(0.01)};
  return receiver;
}

/// A car, van or lorry whose rear wheels do not steer, with the IMU anywhere and any way up.
template <class Scalar = double>
VehicleSettings<Scalar> roadVehicle() {
  VehicleSettings<Scalar> car;
  car.axle.placeSigmas = {Scalar(1.5), Scalar(0.5), 0};
  car.axle.angleSigma = Scalar(0.25);
  car.axle.slipGain = car.axle.slipGainSigma = Scalar(0.006);  // about 3° for each g
  car.axle.pitchGain = car.axle.pitchGainSigma = Scalar(0.004);
  car.slipNoise = {Scalar(0.01), Scalar(0.0015), Scalar(0.05)};
  car.liftNoise = {Scalar(0.05), Scalar(0.012), Scalar(0.05)};
  car.speedNoise = {Scalar(0.05), Scalar(0.005), Scalar(0.2)};
  car.speed.lagSigma = Scalar(0.02);
  car.slowestCruise = 3;
  return car;
}

/// A differential-drive or skid-steer robot whose wheels report its speed and its rate of turn.
/// Its axle is the line about which it turns.
template <class Scalar = double>
VehicleSettings<Scalar> groundRobot() {
  VehicleSettings<Scalar> robot;
  robot.axle.placeSigmas = {Scalar(0.3), Scalar(0.2), 0};
  robot.axle.angleSigma = Scalar(0.5);
  robot.slipNoise = {Scalar(0.02), Scalar(0.02), Scalar(0.1)};
  robot.liftNoise = {Scalar(0.02), Scalar(0.03), Scalar(0.05)};
  robot.wheels = Wheels::SpeedAndTurn;
  robot.speed.scaleSigma = Scalar(0.05);
  robot.speedNoise = {Scalar(0.02), Scalar(0.03), Scalar(0.1)};
  robot.speed.lagSigma = robot.turn.lagSigma = Scalar(0.2);
  robot.turn.scaleSigma = Scalar(0.5);
  robot.turn.scaleDrift.walk = Scalar(0.01);
  robot.turn.curvatureSigma = Scalar(0.02);
  robot.turnNoise = {Scalar(0.01), Scalar(0.05), Scalar(0.3)};
  return robot;
}

}  // namespace lagnav::presets
