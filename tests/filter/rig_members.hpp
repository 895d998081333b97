// The definitions for rig.hpp, for rig_double.cpp and rig_float.cpp alone.
#pragma once

#include "filter/rig.hpp"
#include "lagnav/analysis/consistency.hpp"

namespace lagnav::test {

template <class Scalar>
Rig<Scalar>::Rig(const sim::Flight& flown, const Setup<Scalar>& setup)
    : flight(&flown), filter(setup.config) {
  if (setup.form == Form::Buffered) {
    filter = TestFilter<Scalar, BufferedEKF>(setup.config);
  }
  SensorOptions options;
  options.jitter = fromSeconds(flown.settings.aiding.jitter);
  const auto mounted = [&](auto model) {
    static_cast<Mount<Scalar>&>(model) = setup.mount;
    return filter.addSensor(model, setup.delay, options);
  };
  if (setup.aiding == Aiding::Full) {
    full = mounted(FullState<Scalar>{});
    sensor.index = full.index;
  } else if (setup.aiding == Aiding::Position) {
    position = mounted(Position<Scalar>{});
    sensor.index = position.index;
  }
  if (setup.guess) {
    const NavState<>& guess = flown.initialGuess;
    InitialState<Scalar> initial;
    initial.state = {guess.attitude.cast<Scalar>(), guess.velocity.cast<Scalar>(),
                     guess.position.cast<Scalar>()};
    filter.initialise(initial);
  }
}

template <class Scalar>
Status Rig<Scalar>::imu(const ImuSample<>& sample) {
  return filter.addImu({sample.stamp, sample.gyro.cast<Scalar>(), sample.accel.cast<Scalar>()});
}

template <class Scalar>
Status Rig<Scalar>::fix(const sim::Fix& fix) {
  const sim::AidingSettings& noise = flight->settings.aiding;
  if (position) {
    return filter.addMeasurement(position, fix.stamp, fix.position,
                                 isotropic<3, Scalar>(noise.positionSigma));
  }
  Vector<double, kNavDof> sigmas;
  sigmas << Vector3<double>::Constant(noise.positionSigma),
      Vector3<double>::Constant(noise.velocitySigma),
      Vector3<double>::Constant(noise.attitudeSigma);
  return filter.addMeasurement(
      full, fix.stamp, {fix.position, fix.velocity.cast<Scalar>(), fix.attitude.cast<Scalar>()},
      sigmas.cwiseAbs2().cast<Scalar>().asDiagonal());
}

template <class Scalar>
void Rig<Scalar>::fly(double from, double to) {
  const auto due = [&](Stamp stamp) {
    const Duration elapsed = stamp - flight->settings.start;
    return elapsed >= fromSeconds(from) && elapsed < fromSeconds(to);
  };
  flight->play(
      [&](const ImuSample<>& sample) { return due(sample.stamp) ? imu(sample) : Status::Ok; },
      [&](const sim::Fix& next) { return due(next.stamp) ? fix(next) : Status::Ok; });
}

template <class Scalar>
StateCovariance<Scalar> Rig<Scalar>::covariance() const {
  return filter.covariance();
}

template <class Scalar>
Score Rig<Scalar>::score() const {
  const Estimate<Scalar> estimate = filter.estimate();
  const NavState<> state{estimate.attitude.template cast<double>(),
                         estimate.velocity.template cast<double>(),
                         estimate.precisePosition.template as<double>()};
  const NavState<> truth = flight->truthAt(estimate.stamp).state;
  const ImuBias<>& bias = flight->biasAt(estimate.stamp);
  Vector<double, kStateDof> error;
  error << navigationError(state, truth), bias.gyro - estimate.bias.gyro.template cast<double>(),
      bias.accel - estimate.bias.accel.template cast<double>();
  const std::optional<double> squared =
      nees<double, kStateDof>(error, covariance().template cast<double>());
  return {(truth.position - state.position).norm(), (truth.velocity - state.velocity).norm(),
          error.segment<3>(block::kRotation).norm(),
          squared.value_or(std::numeric_limits<double>::infinity()) / kStateDof};
}

template <class Scalar>
bool Rig<Scalar>::agreesWith(const Rig& other) const {
  const Estimate<Scalar> a = filter.estimate();
  const Estimate<Scalar> b = other.filter.estimate();
  return a.attitude == b.attitude && a.velocity == b.velocity && a.position == b.position &&
         a.bias.gyro == b.bias.gyro && a.bias.accel == b.bias.accel && a.alignment == b.alignment &&
         covariance() == other.covariance() && delay().value == other.delay().value &&
         delay().sigma == other.delay().sigma;
}

}  // namespace lagnav::test
