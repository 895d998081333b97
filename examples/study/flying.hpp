// Takes a filter through a flight. Slow to compile, so only the two trial_*.cpp files include it.
#pragma once

#include <ctime>
#include <memory>
#include <type_traits>
#include <utility>

#include "lagnav/filter/buffered_ekf.hpp"
#include "lagnav/models/full_state.hpp"
#include "lagnav/models/pose.hpp"
#include "lagnav/models/wheel_velocity.hpp"
#include "study/equipment.hpp"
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

/// Flies a filter that takes a receiver's two models, wheels and `Models`.
template <class Scalar, class... Models>
class Pilot {
 public:
  Pilot(const Case& row, const Sampling& sampling, int index)
      : seed_(seedOf(sampling, index)), flight_(flightOf(row.problem, sampling, index)) {
    const Config<Scalar> config = configOf<Scalar>(row, flight_.settings);
    const Method method = row.estimator.method;
    filter_ = method == Method::Bekf || method == Method::PaperBekf
                  ? std::make_unique<Window>(Buffered(config))
                  : std::make_unique<Window>(config);
  }

  /// With one sensor, from the paper's first guess.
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
    return play(sensor, sensor, [&](const sim::Fix& fix) {
      const auto [value, covariance] = readingOf<Model, Scalar>(fix, flight_.settings.aiding);
      filter_->addMeasurement(sensor, fix.stamp, value, covariance);
    });
  }

  /// From the paper's first guess. The wheels' true scale is 1.
  Trial flyOnWheels() && {
    wheels_ = filter_->addSensor(WheelVelocity<Scalar>{}, Delay::known({}));
    const Status status =
        wheels_ ? filter_->initialise(firstGuessOf<Scalar>(flight_)) : wheels_.status;
    if (status != Status::Ok) {
      return {{}, describe(status), 0};
    }
    const double sigma = flight_.settings.aiding.velocitySigma;
    const Matrix3<Scalar> noise = Scalar(sigma * sigma) * Matrix3<Scalar>::Identity();
    sim::Random random = sim::Random(seed_).stream(detail::kWheelStream);
    return play(wheels_, wheels_, [&](const sim::Fix& fix) {
      const NavState<double> truth = flight_.truthAt(fix.stamp).state;
      const Vector3<double> velocity =
          detail::transposeTimes(truth.attitude, truth.velocity) + random.normal3(sigma);
      filter_->addMeasurement(wheels_, fix.stamp, velocity.cast<Scalar>(), noise);
    });
  }

  /// With no first guess.
  Trial flyWithReceiver() && {
    const auto gnss =
        receiverOf<Scalar>(flight_.settings, priorFor(filter_->config())).addTo(*filter_);
    if (!gnss) {
      return {{}, describe(gnss.velocity.status), 0};
    }
    const sim::AidingSettings& aiding = flight_.settings.aiding;
    const Matrix3<Scalar> position = aiding.positionCovariance().cast<Scalar>();
    const Matrix3<Scalar> velocity = aiding.velocityCovariance().cast<Scalar>();
    return play(gnss.position, gnss.velocity, [&](const sim::Fix& fix) {
      filter_->addMeasurement(gnss.position, fix.stamp, fix.position, position);
      filter_->addMeasurement(gnss.velocity, fix.stamp, fix.velocity.cast<Scalar>(), velocity);
    });
  }

 private:
  using Window = SlidingWindowFilter<Scalar, Capacity, GnssPosition<Scalar>, GnssVelocity<Scalar>,
                                     WheelVelocity<Scalar>, Models...>;
  using Buffered = BufferedEKF<Scalar, Capacity, GnssPosition<Scalar>, GnssVelocity<Scalar>,
                               WheelVelocity<Scalar>, Models...>;

  template <class AddFix>
  Trial play(SensorId position, SensorId velocity, AddFix addFix) {
    resumed_ = threadSeconds();
    flight_.play(
        [&](const ImuSample<double>& imu) {
          filter_->addImu({imu.stamp, imu.gyro.cast<Scalar>(), imu.accel.cast<Scalar>()});
        },
        [&](const sim::Fix& fix) {
          addFix(fix);
          record(position, velocity);
        });

    if (filter_->divergences() > 0) {
      trial_.failure = "the filter diverged";
    } else if (filter_->delay(position).atBound || filter_->delay(velocity).atBound) {
      trial_.failure = "the delay ended at a bound";
    }
    return std::move(trial_);
  }

  void record(SensorId position, SensorId velocity) {
    trial_.filterSeconds += threadSeconds() - resumed_;
    const Estimate<Scalar> estimate = filter_->estimate();
    const DelayEstimate<Scalar> delay = filter_->delay(position);
    const DelayEstimate<Scalar> velocityDelay = filter_->delay(velocity);
    Belief belief{
        converted<double>(estimate),
        {estimate.bias.gyro.template cast<double>(), estimate.bias.accel.template cast<double>()},
        delay.value,
        delay.sigma,
        filter_->covarianceWithDelay(position).value().template cast<double>(),
        velocityDelay.value,
        velocityDelay.sigma};
    if (const auto wheels = filter_->calibration(wheels_)) {
      belief.scale = {wheels->model.scale, wheels->sigmas[Mount<Scalar>::kParameters], 1};
    }
    if (const std::optional<Sample> sample = mark(belief, flight_, estimate.stamp)) {
      trial_.samples.push_back(*sample);
    } else {
      trial_.failure = "a covariance was not finite and positive definite";
    }
    resumed_ = threadSeconds();
  }

  std::uint64_t seed_;
  sim::Flight flight_;
  std::unique_ptr<Window> filter_;
  Sensor<WheelVelocity<Scalar>> wheels_;
  Trial trial_;
  double resumed_ = 0;
};

}  // namespace lagnav::study
