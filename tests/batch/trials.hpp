// Simulated logs of the kinds that are hard to calibrate, and their fit.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>

#include "lagnav/batch/smoother.hpp"
#include "lagnav/models/position.hpp"
#include "lagnav/models/velocity.hpp"
#include "lagnav/models/wheel_velocity.hpp"
#include "lagnav/sim/real_errors.hpp"
#include "lagnav/sim/scenarios.hpp"

namespace lagnav::test {

inline constexpr double kFullTurn = 6.283185307179586;

/// A smoother that has a flight's IMU, and its receiver with a delay for each quantity.
struct ReceiverFit {
  batch::Smoother smoother;
  batch::Sensor<Position<>> position;
  batch::Sensor<Velocity<>> velocity;

  /// With `told`, it is given the true noise of a flight that has only white noise.
  explicit ReceiverFit(const sim::Flight& flight, bool told = false)
      : smoother(settingsFor(flight, told)) {
    batch::Timing timing;
    timing.maySmooth = true;
    batch::SensorOptions options;
    options.fitNoise = !told;
    options.findFrame = true;
    Position<> antenna;
    Velocity<> doppler;
    antenna.leverArmSigma = doppler.leverArmSigma = 0.25;
    position = smoother.addSensor(antenna, timing, options);
    options.sharesCalibrationWith = options.sharesClockWith = position;
    velocity = smoother.addSensor(doppler, timing, options);
    const sim::AidingSettings& aiding = flight.settings.aiding;
    flight.play(
        [&](const ImuSample<>& sample) { smoother.addImu(sample); },
        [&](const sim::Fix& fix) {
          smoother.addMeasurement(position, fix.stamp, fix.position, aiding.positionCovariance());
          smoother.addMeasurement(velocity, fix.stamp, fix.velocity, aiding.velocityCovariance());
        });
  }

  /// A wheel that is 50 ms late and reads `scale` times the speed, on the first `axes`.
  batch::Sensor<WheelVelocity<>> addWheel(const sim::Flight& flight, double scale,
                                          const MeasuredAxes& axes, std::uint64_t seed) {
    WheelVelocity<> model;
    model.axes = axes;
    model.rotationSigma = 0.3;
    model.scaleSigma = 0.05;
    batch::SensorOptions options;
    options.findMounting = true;
    const auto wheel = smoother.addSensor(model, batch::Timing(), options);
    sim::Random random(seed);
    for (const sim::Fix& fix : flight.fixes) {
      const NavState<> then = flight.truthAt(fix.stamp - fromSeconds(0.05)).state;
      smoother.addMeasurement(
          wheel, fix.stamp,
          scale * then.attitude.transpose() * then.velocity + random.normal3(0.05));
    }
    return wheel;
  }

  const batch::DelayResult& delayOf(const batch::SensorId& sensor) {
    return smoother.calibrate().sensors.at(sensor.index).delay;
  }

 private:
  static batch::Settings settingsFor(const sim::Flight& flight, bool told) {
    batch::Settings settings;
    if (const ImuNoise<double>& noise = flight.settings.imu.noise; told) {
      settings.gyroNoise = noise.gyro;
      settings.accelNoise = noise.accel;
      settings.gyroWalk = noise.gyroWalk;
      settings.accelWalk = noise.accelWalk;
    }
    return settings;
  }
};

/// In its own sigmas.
inline double errorOf(const batch::Uncertain& found, double truth) {
  return (found.value - truth) / found.sigma;
}

/// At rest, on a straight line at one speed, or in a steady turn, by the seed.
inline sim::Flight steadyFlight(std::uint64_t seed, double duration) {
  sim::FlightSettings settings = sim::realSettings({}, seed);
  settings.duration = duration;
  return sim::simulate(seed % 3 == 0   ? sim::stationary()
                       : seed % 3 == 1 ? sim::line()
                                       : sim::circle(),
                       settings, seed);
}

/// From 0.4 to 3 s.
inline double periodOfStrokes(std::uint64_t seed) {
  return 0.4 * std::pow(7.5, sim::Random(seed).stream(9).uniform());
}

/// Straight on and already under way, with a surge and a heave of this period in s. The receiver
/// wanders, and is 200 ms late.
inline sim::Flight periodicFlight(double period, std::uint64_t seed) {
  sim::RealErrors errors;
  errors.wander = true;
  sim::FlightSettings settings = sim::realSettings(errors, seed);
  settings.duration = 90;
  settings.aiding.delay = 0.2;
  settings.aiding.velocityLag = 0;
  const double rate = kFullTurn / period;
  const double surge = 0.07 * period * period;  // m: 2 cm in a stride and 28 cm in a stroke
  const double heave = period < 1 ? 0.03 : 0;   // m
  const double course = sim::Random(seed).uniform(0, kFullTurn);
  const auto path = [=](sim::Jet t) {
    const sim::Jet along = 2 * period * t + surge * sin(rate * t);
    return sim::Placement{
        std::cos(course) * along, std::sin(course) * along, heave * cos(rate * t), 0, 0, course};
  };
  return sim::simulate(sim::makeTrajectory(path), settings, seed);
}

/// Leaves out the fixes between these times, in s.
inline sim::Flight withGap(sim::Flight flight, double from, double to) {
  const auto inside = [&](const sim::Fix& fix) {
    return toSeconds(fix.stamp) > from && toSeconds(fix.stamp) < to;
  };
  flight.fixes.erase(std::remove_if(flight.fixes.begin(), flight.fixes.end(), inside),
                     flight.fixes.end());
  return flight;
}

/// Steps of 4 m in the position that last 2 to 10 s, about 8 s apart.
inline sim::Flight withMultipath(sim::Flight flight, std::uint64_t seed) {
  sim::Random random(seed);
  double from = 0;
  double to = 0;
  Vector3<double> step = Vector3<double>::Zero();
  for (sim::Fix& fix : flight.fixes) {
    const double time = toSeconds(fix.stamp);
    if (time > to) {
      from = time + random.exponential(8);
      to = from + random.uniform(2, 10);
      step = 4 * random.direction();
    }
    fix.position += (time > from ? 1 : 0) * step;
  }
  return flight;
}

/// The receiver's errors stay, and its signal passes a first-order low-pass filter, in s.
inline sim::Flight withLowPass(sim::Flight flight, double timeConstant) {
  constexpr int kSteps = 400;
  constexpr double kStep = 0.02;  // of the time constant
  const sim::AidingSettings& aiding = flight.settings.aiding;
  const auto antennaAt = [&](double time) {
    const sim::Motion motion = flight.trajectory(time);
    NavState<> state = motion.state;
    state.position += state.attitude * flight.leverArm;
    state.velocity += state.attitude * motion.rate.cross(flight.leverArm);
    return state;
  };
  for (sim::Fix& fix : flight.fixes) {
    const double placed = toSeconds(fix.stamp) - aiding.positionDelay();
    const double moved = toSeconds(fix.stamp) - aiding.velocityDelay();
    const NavState<> plain{Matrix3<double>::Identity(), antennaAt(moved).velocity,
                           antennaAt(placed).position};
    for (int step = 0; step < kSteps; ++step) {
      const double age = (step + 0.5) * kStep * timeConstant;
      const double weight = std::exp(-step * kStep) * (1 - std::exp(-kStep));
      fix.position += weight * (antennaAt(placed - age).position - plain.position);
      fix.velocity += weight * (antennaAt(moved - age).velocity - plain.velocity);
    }
  }
  return flight;
}

/// Of a smoothed track's position, velocity and attitude: the mean squared error over the variance,
/// axis by axis, among the states that `counts` accepts.
template <class Counts>
Vector3<double> trackNees(const std::vector<batch::SmoothedState>& track, const sim::Flight& flight,
                          const Counts& counts) {
  NavVector<double> sum = NavVector<double>::Zero();
  double count = 0;
  for (const batch::SmoothedState& state : track) {
    if (counts(state)) {
      const NavState<> truth = flight.truthAt(state.stamp).state;
      NavVector<double> error;
      error << truth.position - state.position, truth.velocity - state.velocity,
          so3::log(Matrix3<double>(truth.attitude * state.attitude.transpose()));
      sum += error.cwiseAbs2().cwiseQuotient(state.covariance.diagonal());
      count += 3;
    }
  }
  return Eigen::Map<Matrix3<double>>(sum.data()).colwise().sum().transpose() / count;
}

}  // namespace lagnav::test
