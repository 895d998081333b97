// Takes a filter through a flight. Slow to compile, so only the two trial_*.cpp files include it.
#pragma once

#include <algorithm>
#include <ctime>
#include <memory>
#include <type_traits>
#include <utility>

#include "lagnav/filter/buffered_ekf.hpp"
#include "lagnav/models/full_state.hpp"
#include "lagnav/models/pose.hpp"
#include "study/truth.hpp"

namespace lagnav::study {

struct Capacity : DefaultCapacity {
  static constexpr int kKnots = kMostKnots;
};

/// The processor time of the calling thread, s.
inline double threadSeconds() {
  timespec now{};
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
  return static_cast<double>(now.tv_sec) + 1e-9 * static_cast<double>(now.tv_nsec);
}

template <class Scalar>
Config<Scalar> configOf(const Estimator& estimator, const sim::FlightSettings& world) {
  Config<Scalar> config =
      estimator.method == Method::Paper ? Config<Scalar>::paper() : Config<Scalar>{};
  if (estimator.method == Method::Geodesic) {
    config.interpolant = Interpolant::Geodesic;
  }
  if (estimator.method == Method::NoHold) {
    config.holdDelays = false;
  }
  config.knots = estimator.knots;
  config.knotSpacing = fromSeconds(estimator.spacing);
  const ImuNoise<double>& noise = world.imu.noise;
  config.imuNoise = {Scalar(noise.gyro), Scalar(noise.accel), Scalar(noise.gyroWalk),
                     Scalar(noise.accelWalk)};
  config.gyroBiasSigma = Scalar(world.initialSigmas.gyroBias);
  config.accelBiasSigma = Scalar(world.initialSigmas.accelBias);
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

/// The part of a fix that a model measures, and its covariance.
template <class Model, class Scalar>
auto readingOf(const sim::Fix& fix, const sim::AidingSettings& aiding) {
  Vector<Scalar, Model::kSize> sigmas;
  sigmas.setConstant(Scalar(aiding.velocitySigma));
  sigmas.template tail<3>().setConstant(Scalar(aiding.attitudeSigma));
  sigmas.template head<3>().setConstant(Scalar(aiding.positionSigma));
  const Matrix<Scalar, Model::kSize> covariance = sigmas.cwiseAbs2().asDiagonal();

  using Value = typename Model::Value;
  if constexpr (std::is_same_v<Model, FullState<Scalar>>) {
    return std::pair(Value{fix.position, fix.velocity.cast<Scalar>(), fix.attitude.cast<Scalar>()},
                     covariance);
  } else if constexpr (std::is_same_v<Model, Pose<Scalar>>) {
    return std::pair(Value{fix.position, fix.attitude.cast<Scalar>()}, covariance);
  } else {
    return std::pair(Value(fix.position), covariance);
  }
}

/// Flies a filter that takes `Models`, with one sensor of any of them.
template <class Scalar, class... Models>
class Pilot {
 public:
  Pilot(const Case& row, const Sampling& sampling, int index)
      : flight_(flightOf(row.problem, sampling, index)) {
    const Config<Scalar> config = configOf<Scalar>(row.estimator, flight_.settings);
    filter_ = row.estimator.method == Method::Bekf
                  ? std::make_unique<Window>(BufferedEKF<Scalar, Capacity, Models...>(config))
                  : std::make_unique<Window>(config);
  }

  template <class Model>
  Trial fly() && {
    SensorOptions options;
    options.jitter = fromSeconds(flight_.settings.aiding.jitter);
    const auto sensor = filter_->addSensor(Model{}, priorFor(filter_->config()), options);
    const Status status =
        sensor ? filter_->initialise(firstGuessOf<Scalar>(flight_)) : sensor.status;
    if (status != Status::Ok) {
      return {{}, describe(status), 0};
    }

    resumed_ = threadSeconds();
    flight_.play(
        [&](const ImuSample<double>& imu) {
          filter_->addImu({imu.stamp, imu.gyro.cast<Scalar>(), imu.accel.cast<Scalar>()});
        },
        [&](const sim::Fix& fix) {
          const auto [value, covariance] = readingOf<Model, Scalar>(fix, flight_.settings.aiding);
          filter_->addMeasurement(sensor, fix.stamp, value, covariance);
          record(sensor);
        });

    if (filter_->divergences() > 0) {
      trial_.failure = "the filter diverged";
    } else if (filter_->delay(sensor).atBound) {
      trial_.failure = "the delay ended at a bound";
    }
    return std::move(trial_);
  }

 private:
  using Window = SlidingWindowFilter<Scalar, Capacity, Models...>;

  void record(SensorId sensor) {
    trial_.filterSeconds += threadSeconds() - resumed_;
    const Estimate<Scalar> estimate = filter_->estimate();
    const DelayEstimate<Scalar> delay = filter_->delay(sensor);
    const Belief belief{
        converted<double>(estimate),
        {estimate.bias.gyro.template cast<double>(), estimate.bias.accel.template cast<double>()},
        delay.value,
        delay.sigma,
        filter_->covarianceWithDelay(sensor).value().template cast<double>()};
    if (const std::optional<Sample> sample = mark(belief, flight_, estimate.stamp)) {
      trial_.samples.push_back(*sample);
    } else {
      trial_.failure = "a covariance was not finite and positive definite";
    }
    resumed_ = threadSeconds();
  }

  sim::Flight flight_;
  std::unique_ptr<Window> filter_;
  Trial trial_;
  double resumed_ = 0;
};

}  // namespace lagnav::study
