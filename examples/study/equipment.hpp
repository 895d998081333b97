// What a filter is told about a simulated flight: the size of each error, but not its value.
#pragma once

#include <algorithm>
#include <cmath>

#include "lagnav/presets.hpp"
#include "lagnav/sim/flight.hpp"
#include "study/design.hpp"

namespace lagnav::study {

template <class Scalar>
Config<Scalar> paperWith(const Selection<Addition>& additions) {
  const Config<Scalar> all;
  Config<Scalar> config = Config<Scalar>::paper();
  const auto restore = [&](Addition addition, auto member) {
    if (additions.has(addition)) {
      config.*member = all.*member;
    }
  };
  restore(Addition::ImuShape, &Config<Scalar>::interpolant);
  restore(Addition::Gate, &Config<Scalar>::gate);
  restore(Addition::Hold, &Config<Scalar>::holdDelays);
  restore(Addition::Hold, &Config<Scalar>::holdUnknowns);
  restore(Addition::Search, &Config<Scalar>::searchDelays);
  restore(Addition::Refit, &Config<Scalar>::refitJitter);
  restore(Addition::SecondOrder, &Config<Scalar>::secondOrder);
  restore(Addition::Wait, &Config<Scalar>::startAfter);
  restore(Addition::Slope, &Config<Scalar>::smoothSlope);
  restore(Addition::Iteration, &Config<Scalar>::iterateBuffered);
  return config;
}

template <class Scalar>
Config<Scalar> configOf(const Case& row, const sim::FlightSettings& world) {
  const Estimator& estimator = row.estimator;
  Config<Scalar> config =
      estimator.isPapers() ? paperWith<Scalar>(estimator.additions) : Config<Scalar>{};
  if (estimator.method == Method::Geodesic) {
    config.interpolant = Interpolant::Geodesic;
  }
  if (estimator.method == Method::NoHold) {
    config.holdDelays = config.holdUnknowns = false;
  }
  config.learnNoise = estimator.method == Method::Learning;
  config.knots = estimator.knots;
  config.knotSpacing = fromSeconds(estimator.spacing);
  const ImuNoise<double>& noise = world.imu.noise;
  config.imuNoise = {Scalar(noise.gyro), Scalar(noise.accel), Scalar(noise.gyroWalk),
                     Scalar(noise.accelWalk)};
  config.imuScaleSigma = Scalar(world.initialSigmas.imuScale);
  config.imuCrossAxisSigma = Scalar(world.initialSigmas.imuCrossAxis);
  config.followVibration =
      row.problem.errors.has(Error::Vibration) || row.problem.errors.has(Error::Tone);
  if (row.problem.aiding != Aiding::Receiver) {
    config.gyroBiasSigma = Scalar(world.initialSigmas.gyroBias);
    config.accelBiasSigma = Scalar(world.initialSigmas.accelBias);
  }
  return config;
}

/// The paper's 0 ± 200 ms, bounded by what the window holds.
template <class Scalar>
Delay priorFor(const Config<Scalar>& config) {
  const Delay prior = Delay::unknown();
  return prior.within(prior.lowest,
                      std::min<Duration>(prior.highest, (config.knots - 1) * config.knotSpacing));
}

template <class To, class From>
NavState<To> converted(const NavState<From>& state) {
  return {state.attitude.template cast<To>(), state.velocity.template cast<To>(),
          state.position.template cast<To>()};
}

template <class Scalar>
InitialState<Scalar> firstGuessOf(const sim::Flight& flight) {
  const sim::InitialSigmas& sigmas = flight.settings.initialSigmas;
  InitialState<Scalar> initial;
  initial.state = converted<Scalar>(flight.initialGuess);
  initial.positionSigma = Scalar(sigmas.position);
  initial.velocitySigma = Scalar(sigmas.velocity);
  initial.tiltSigma = initial.headingSigma = Scalar(sigmas.attitude);
  return initial;
}

template <class Scalar>
presets::Receiver<Scalar> receiverOf(const sim::FlightSettings& world, const Delay& prior) {
  const sim::AidingSettings& aiding = world.aiding;
  presets::Receiver<Scalar> receiver;
  receiver.position.noise = receiver.velocity.noise = {};
  if (!aiding.positionWander.sigmas.isZero()) {
    receiver.position.noise = {Scalar(aiding.positionWander.correlationTime),
                               Scalar(aiding.positionSigma), 0};
    receiver.velocity.noise = {
        Scalar(aiding.velocityWander.correlationTime), 0,
        Scalar(aiding.velocitySigma * aiding.velocitySigma / aiding.velocityCovariance()(0, 0))};
  }
  receiver.position.leverArmSigma = Scalar(world.initialSigmas.leverArm);
  receiver.delay = prior;
  receiver.oneDelay = detail::isZero(aiding.velocityLag);
  receiver.jitter = fromSeconds(std::hypot(aiding.jitter, aiding.latency));
  return receiver;
}

}  // namespace lagnav::study
