// The Navigator that a lagnav filter makes. One instantiation serves every sensor and both filters.
#pragma once

#include <algorithm>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "lagnav/lagnav.hpp"
#include "replay/engine/navigator.hpp"
#include "replay/engine/translation.hpp"
#include "replay/error.hpp"

namespace lagnav::replay {

struct ReplayCapacity : DefaultCapacity {
  static constexpr int kKnots = kMostKnots;
  static constexpr int kSensors = kMostChannels;
  static constexpr int kDelays = kMostDelays;
  static constexpr int kParameters = kMostParameters;
  static constexpr int kMeasurements = 2048;
};

template <class Scalar>
class FilterNavigator final : public Navigator {
  using Fix = Wandering<Scalar, GnssPosition<Scalar>>;
  using Speed = Wandering<Scalar, GnssVelocity<Scalar>>;
  template <template <class...> class Kind>
  using WithEveryModel =
      Kind<Scalar, ReplayCapacity, Fix, Speed, Orientation<Scalar>, Altitude<Scalar>,
           WheelVelocity<Scalar>, TrueAirspeed<Scalar>, Direction<Scalar>, Range<Scalar>,
           OdometryPose<Scalar>, DualAntennaHeading<Scalar>, OpticalFlowRate<Scalar>,
           MagneticField<Scalar>>;
  using Window = WithEveryModel<SlidingWindowFilter>;

 public:
  explicit FilterNavigator(const Plan& plan) : plan_(plan) {
    const Config<Scalar> config = configOf<Scalar>(plan);
    if (const char* const problem = config.template problem<ReplayCapacity>()) {
      throw UsageError(std::string("the filter refuses these settings: ") + problem);
    }
    // Both are far too large for the stack.
    filter_ =
        plan.settings.filter == FilterKind::SlidingWindow
            ? std::make_unique<Window>(config)
            : std::make_unique<Window>(*std::make_unique<WithEveryModel<BufferedEKF>>(config));
    for (std::size_t channel = 0; channel < plan.channels.size(); ++channel) {
      add(channel);
    }
  }

  Status addImu(const ImuRow& row) override {
    return filter_->addImu({row.stamp, toEigen<Scalar>(row.gyro), toEigen<Scalar>(row.accel),
                            Clipping{row.gyroClipped, row.accelClipped}});
  }

  Fusion fuse(std::size_t channel, const SensorRow& row) override {
    const Status status = withRow(channel, row, [&](const auto& sensor, const auto&... reading) {
      return filter_->addMeasurement(sensor, row.stamp, reading...);
    });
    const auto innovation = filter_->status(idOf(channel)).innovation;
    const bool fresh = innovation && innovation->stamp == row.stamp;
    return {status, fresh ? plainInnovation(innovation) : std::nullopt};
  }

  void restart() override { filter_->restart(); }

  [[nodiscard]] std::optional<RowInnovation> predict(std::size_t channel,
                                                     const SensorRow& row) const override {
    return plainInnovation(withRow(channel, row, [&](const auto& sensor, const auto&... reading) {
      return filter_->innovationOf(sensor, row.stamp, reading...);
    }));
  }

  Phase readState(Estimate& estimate) const override {
    const lagnav::Estimate<Scalar> state = filter_->estimate();
    estimate.stamp = state.stamp;
    estimate.position = plan_.origin + toPlain(state.precisePosition.template as<double>());
    estimate.velocity = toPlain(state.velocity);
    estimate.orientation =
        Quat(Matrix3<double>(state.attitude.template cast<double>())).normalized();
    estimate.gyroBias = toPlain(state.bias.gyro);
    estimate.accelBias = toPlain(state.bias.accel);
    return state.alignment == Alignment::Aligned   ? Phase::Aligned
           : state.alignment == Alignment::Waiting ? Phase::Waiting
                                                   : Phase::HeadingUnknown;
  }

  void readSigmas(Estimate& estimate) const override {
    const StateCovariance<Scalar> covariance = filter_->covariance();
    const auto sigmas = [&](int start, const Matrix3<Scalar>& axes) {
      const Matrix3<Scalar> part = covariance.template block<3, 3>(start, start);
      return toPlain<Scalar>((axes * part * axes.transpose()).diagonal().cwiseAbs().cwiseSqrt());
    };
    const Matrix3<Scalar> toWorld = filter_->estimate().attitude;
    estimate.positionSigma = sigmas(block::kPosition, toWorld);
    estimate.velocitySigma = sigmas(block::kVelocity, toWorld);
    estimate.orientationSigma = sigmas(block::kRotation, toWorld);
    estimate.gyroBiasSigma = sigmas(block::kGyroBias, Matrix3<Scalar>::Identity());
    estimate.accelBiasSigma = sigmas(block::kAccelBias, Matrix3<Scalar>::Identity());
  }

  [[nodiscard]] DelayState delay(std::size_t channel) const override {
    const lagnav::DelayEstimate<Scalar> found = filter_->delay(idOf(channel));
    return {{found.value, found.sigma, found.learning}, found.determined, found.atBound};
  }

  [[nodiscard]] StatusCounts counts(std::size_t channel) const override {
    return filter_->status(idOf(channel)).counts;
  }
  [[nodiscard]] StatusCounts imuCounts() const override { return filter_->imuCounts(); }
  [[nodiscard]] std::size_t divergences() const override { return filter_->divergences(); }

 private:
  /// The filter numbers its sensors in the order in which they are added.
  static SensorId idOf(std::size_t channel) { return {static_cast<int>(channel)}; }

  template <class Model>
  static Sensor<Model> handle(std::size_t channel) {
    return {idOf(channel), Status::Ok};
  }

  static std::optional<RowInnovation> plainInnovation(
      const std::optional<Innovation<Scalar, 6>>& found) {
    if (!found) {
      return std::nullopt;
    }
    return RowInnovation{toPlain<Scalar>(found->residual.template head<3>()), found->chiSquare,
                         found->testRatio};
  }

  [[nodiscard]] const SensorSettings& sensorOf(std::size_t channel) const {
    return plan_.settings.sensors[plan_.channels[channel].sensor];
  }

  [[nodiscard]] Point<Scalar> pointOf(const Vec3& position) const {
    return toEigen<double>(position - plan_.origin);
  }

  static Matrix3<Scalar> attitudeOf(const SensorRow& row) {
    return row.orientation->matrix().cast<Scalar>();
  }

  void add(std::size_t channel);
  Status addModel(std::size_t channel, const Delay& delay, const SensorOptions& options);

  /// Calls `use(sensor, value, covariance)` with the channel's own types.
  template <class Use>
  auto withRow(std::size_t channel, const SensorRow& row, const Use& use) const;

  const Plan& plan_;
  std::unique_ptr<Window> filter_;
};

template <class Scalar>
void FilterNavigator<Scalar>::add(std::size_t channel) {
  const Channel& own = plan_.channels[channel];
  const SensorSettings& sensor = sensorOf(channel);
  Delay delay = delayOf(plan_, plan_.ownerOf(own.sensor));
  SensorOptions options;
  options.jitter = fromSeconds(plan_.sensors[own.sensor].jitter);
  for (std::size_t earlier = channel; earlier-- > 0;) {
    const Channel& other = plan_.channels[earlier];
    if (plan_.ownerOf(other.sensor) == plan_.ownerOf(own.sensor)) {
      delay = Delay::sharedWith(idOf(earlier));
    }
    if (plan_.sensors[other.sensor].device == plan_.sensors[own.sensor].device &&
        other.quantity != Quantity::Altitude && own.quantity != Quantity::Altitude) {
      options.sharesCalibrationWith = idOf(earlier);
    }
  }

  const Status status = addModel(channel, delay, options);
  if (status == Status::Full) {
    throw UsageError("a run has at most " + std::to_string(kMostChannels) + " quantities, " +
                     std::to_string(kMostDelays) + " estimated delays and " +
                     std::to_string(kMostParameters) + " estimated calibration parameters");
  }
  if (status != Status::Ok) {
    throw UsageError("the filter refuses " + sensor.name + ": " + describe(status));
  }
}

template <class Scalar>
Status FilterNavigator<Scalar>::addModel(std::size_t channel, const Delay& delay,
                                         const SensorOptions& options) {
  const Channel& own = plan_.channels[channel];
  const SensorSettings& sensor = sensorOf(channel);
  const Device& device = plan_.deviceOf(own.sensor);
  const auto scalar = [](double value) { return static_cast<Scalar>(value); };
  const auto ifFused = [&](double sigma) { return scalar(own.muted ? 0 : sigma); };
  const Mount<Scalar> mount = mountOf<Scalar>(plan_, own);
  const auto addMounted = [&](auto model) {
    static_cast<Mount<Scalar>&>(model) = mount;
    return filter_->addSensor(model, delay, options).status;
  };
  switch (own.quantity) {
    case Quantity::Position:
      if (own.odometry) {
        OdometryPose<Scalar> pose;
        const Channel& turns =
            *std::find_if(&own, &plan_.channels.back(), std::mem_fn(&Channel::isCarried));
        pose.originWalk = std::max(pose.originWalk, scalar(own.drive.maxCoeff()));
        pose.angleWalk = std::max(pose.angleWalk, scalar(turns.drive.maxCoeff()));
        pose.tiltSigma = pose.scaleSigma = Scalar(0.1);
        return addMounted(pose);
      }
      return addMounted(Fix(own));
    case Quantity::Velocity:
      return addMounted(Speed(own));
    case Quantity::Orientation:
      return addMounted(Orientation<Scalar>());
    case Quantity::BodyVelocity: {
      if (sensor.throughAir) {
        TrueAirspeed<Scalar> pitot;
        pitot.wind = toEigen<Scalar>(device.value.field).template head<2>();
        pitot.scale = scalar(std::exp(device.value.logGain));
        return addMounted(pitot);
      }
      WheelVelocity<Scalar> wheel;
      wheel.axes = own.axes;
      wheel.scale = scalar(std::exp(device.value.logGain));
      wheel.scaleSigma = ifFused(device.sigma.logGain);
      return addMounted(wheel);
    }
    case Quantity::Direction:
      return addMounted(Direction<Scalar>(toEigen<Scalar>(device.value.field)));
    case Quantity::Range:
      return addMounted(Range<Scalar>(pointOf(*sensor.anchor)));
    case Quantity::Heading:
      return addMounted(DualAntennaHeading<Scalar>());
    case Quantity::Flow: {
      OpticalFlowRate<Scalar> camera;
      camera.derotated = sensor.derotated;
      camera.scale = scalar(std::exp(device.value.logGain));
      camera.scaleSigma = ifFused(device.sigma.logGain);
      return addMounted(camera);
    }
    case Quantity::MagneticField: {
      MagneticField<Scalar> compass(toEigen<Scalar>(device.value.field));
      compass.hardIron = toEigen<Scalar>(device.value.hardIron);
      compass.hardIronSigma = ifFused(device.sigma.hardIron.minCoeff());
      return addMounted(compass);
    }
    case Quantity::Altitude:
      break;
  }
  Altitude<Scalar> altitude{mount.leverArm};
  altitude.earth = earthOf<Scalar>(plan_.settings);
  altitude.offsetSigma = ifFused(std::hypot(device.sigma.offset, own.wander().x()));
  altitude.offsetDrift.walk = ifFused(own.drive.x());
  return filter_->addSensor(altitude, delay, options).status;
}

// Where a model has no wander, that counts as white noise with the same effect over a second.
template <class Scalar>
template <class Use>
auto FilterNavigator<Scalar>::withRow(std::size_t channel, const SensorRow& row,
                                      const Use& use) const {
  const Channel& own = plan_.channels[channel];
  const double repeats =
      own.muted || own.quantity <= Quantity::Velocity ? 1
      : own.quantity == Quantity::Altitude
          ? 0
          : std::max(1.0, std::min(2 * own.wanderTime, 1.0) / plan_.sensors[own.sensor].period);
  const Vec3 variances = own.sigma.cwiseAbs2() + repeats * own.wander().cwiseAbs2();
  const Matrix3<Scalar> covariance =
      toEigen<Scalar>(variances.cwiseProduct(own.ratioOf(row).cwiseAbs2())).asDiagonal();
  const Matrix<Scalar, 1> variance = Matrix<Scalar, 1>::Constant(covariance(0, 0));
  switch (own.quantity) {
    case Quantity::Position:
      if (own.odometry) {
        const Channel& turns =
            *std::find_if(&own, &plan_.channels.back(), std::mem_fn(&Channel::isCarried));
        Vector<double, 6> white;
        white << own.sigma.cwiseAbs2(), turns.sigma.cwiseAbs2() + turns.wander().cwiseAbs2();
        // Odometry is smooth, but no more exact for that: 2 cm and 0.02 rad at best.
        white = white.cwiseMax(4e-4);
        return use(handle<OdometryPose<Scalar>>(channel),
                   typename Pose<Scalar>::Value{pointOf(*row.position), attitudeOf(row)},
                   Matrix<Scalar, 6>(white.cast<Scalar>().asDiagonal()));
      }
      return use(handle<Fix>(channel), typename Fix::Value(pointOf(*row.position)), covariance);
    case Quantity::Velocity:
      return use(handle<Speed>(channel), typename Speed::Value(toEigen<Scalar>(*row.velocity)),
                 covariance);
    case Quantity::Orientation:
      return use(handle<Orientation<Scalar>>(channel), attitudeOf(row), covariance);
    case Quantity::BodyVelocity:
      if (sensorOf(channel).throughAir) {
        return use(handle<TrueAirspeed<Scalar>>(channel),
                   static_cast<Scalar>(row.bodyVelocity->x()), variance);
      }
      return use(handle<WheelVelocity<Scalar>>(channel), toEigen<Scalar>(*row.bodyVelocity),
                 covariance);
    case Quantity::Direction:
      return use(handle<Direction<Scalar>>(channel), toEigen<Scalar>(*row.direction), covariance);
    case Quantity::Range:
      return use(handle<Range<Scalar>>(channel), static_cast<Scalar>(*row.range), variance);
    case Quantity::Heading:
      return use(handle<DualAntennaHeading<Scalar>>(channel), static_cast<Scalar>(*row.heading),
                 variance);
    case Quantity::Flow: {
      const Vector3<Scalar> flow = toEigen<Scalar>(*row.flow);
      return use(handle<OpticalFlowRate<Scalar>>(channel),
                 typename OpticalFlowRate<Scalar>::Value{{flow.x(), flow.y()}, flow.z()},
                 Matrix<Scalar, 2>(covariance.template topLeftCorner<2, 2>()));
    }
    case Quantity::MagneticField:
      return use(handle<MagneticField<Scalar>>(channel), toEigen<Scalar>(*row.magneticField),
                 covariance);
    case Quantity::Altitude:
      break;
  }
  const double offset = plan_.origin.z() + plan_.deviceOf(own.sensor).value.offset;
  return use(handle<Altitude<Scalar>>(channel), static_cast<Scalar>(*row.altitude - offset),
             variance);
}

}  // namespace lagnav::replay
