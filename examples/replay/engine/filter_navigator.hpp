// The Navigator that a lagnav filter makes. One instantiation serves every sensor and both filters.
#pragma once

#include <algorithm>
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
  template <template <class...> class Kind>
  using WithEveryModel =
      Kind<Scalar, ReplayCapacity, Position<Scalar>, Velocity<Scalar>, Orientation<Scalar>,
           Altitude<Scalar>, BodyVelocity<Scalar>, Direction<Scalar>, Range<Scalar>>;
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
    return filter_->addImu({row.stamp, toEigen<Scalar>(row.gyro), toEigen<Scalar>(row.accel)});
  }

  Fusion fuse(std::size_t channel, const SensorRow& row) override {
    const Status status = withRow(channel, row, [&](const auto& sensor, const auto&... reading) {
      return filter_->addMeasurement(sensor, row.stamp, reading...);
    });
    const auto innovation = filter_->status(idOf(channel)).innovation;
    const bool fresh = innovation && innovation->stamp == row.stamp;
    return {status, fresh ? surpriseOf(innovation) : std::nullopt};
  }

  void restart() override { filter_->restart(); }

  [[nodiscard]] std::optional<Surprise> predict(std::size_t channel,
                                                const SensorRow& row) const override {
    return surpriseOf(withRow(channel, row, [&](const auto& sensor, const auto&... reading) {
      return filter_->innovationOf(sensor, row.stamp, reading...);
    }));
  }

  Phase readState(Estimate& estimate) const override {
    const lagnav::Estimate<Scalar> state = filter_->estimate();
    estimate.stamp = state.stamp;
    estimate.position = plan_.origin + toPlain(state.precisePosition.template as<double>());
    estimate.velocity = toPlain(state.velocity);
    estimate.orientation = toQuat(state.attitude.template cast<double>());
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

  void readCalibration(std::size_t channel, SensorResult& result) const override;

  [[nodiscard]] std::optional<Quat> orientationAt(Stamp stamp) const override {
    const auto state = filter_->estimateAt(stamp);
    return state ? std::optional(toQuat(state->attitude.template cast<double>())) : std::nullopt;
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

  template <template <class> class Model>
  static Sensor<Model<Scalar>> handle(std::size_t channel) {
    return {idOf(channel), Status::Ok};
  }

  static std::optional<Surprise> surpriseOf(const std::optional<Innovation<Scalar, 3>>& found) {
    if (!found) {
      return std::nullopt;
    }
    return Surprise{toPlain(found->residual), found->chiSquare, found->logDeterminant,
                    found->testRatio};
  }

  [[nodiscard]] const SensorSettings& sensorOf(std::size_t channel) const {
    return plan_.settings.sensors[plan_.channels[channel].sensor];
  }

  [[nodiscard]] Point<Scalar> pointOf(const Vec3& position) const {
    return toEigen<double>(position - plan_.origin);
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
  Delay delay = delayOf(sensor.delay);
  SensorOptions options;
  options.jitter = fromSeconds(sensor.jitter.value_or(0));
  for (std::size_t earlier = 0; earlier < channel; ++earlier) {
    const Channel& other = plan_.channels[earlier];
    if (other.sensor == own.sensor || other.sensor == sensor.sharesDelayWith) {
      delay = Delay::sharedWith(idOf(earlier));
    }
    if (other.mount == own.mount && other.quantity != Quantity::Altitude &&
        own.quantity != Quantity::Altitude) {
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
  constexpr auto kOffsetSigma = Scalar(300);  // m
  const SensorSettings& sensor = sensorOf(channel);
  const Mount<Scalar> mount = mountOf<Scalar>(sensor);
  const auto addMounted = [&](auto model) {
    static_cast<Mount<Scalar>&>(model) = mount;
    return filter_->addSensor(model, delay, options).status;
  };
  switch (plan_.channels[channel].quantity) {
    case Quantity::Position:
      return addMounted(Position<Scalar>());
    case Quantity::Velocity:
      return addMounted(Velocity<Scalar>());
    case Quantity::Orientation:
      return addMounted(Orientation<Scalar>());
    case Quantity::BodyVelocity: {
      BodyVelocity<Scalar> model;
      model.axes = sensor.bodyAxes;
      return addMounted(model);
    }
    case Quantity::Direction:
      return addMounted(
          Direction<Scalar>(toEigen<Scalar>(sensor.referenceDirection.value_or(Vec3{0, 1, 0}))));
    case Quantity::Range:
      return addMounted(Range<Scalar>(pointOf(*sensor.anchor)));
    case Quantity::Altitude:
      break;
  }
  const Altitude<Scalar> model{mount.leverArm, 0, sensor.estimateOffset ? kOffsetSigma : 0};
  return filter_->addSensor(model, delay, options).status;
}

// An axis that is not measured gets unit variance, so that it adds nothing to a log-determinant.
template <class Scalar>
template <class Use>
auto FilterNavigator<Scalar>::withRow(std::size_t channel, const SensorRow& row,
                                      const Use& use) const {
  const Channel& own = plan_.channels[channel];
  Matrix3<Scalar> covariance = toEigen<Scalar>(own.sigmaOf(row)).cwiseAbs2().asDiagonal();
  const Matrix<Scalar, 1> variance = Matrix<Scalar, 1>::Constant(covariance(0, 0));
  switch (own.quantity) {
    case Quantity::Position:
      return use(handle<Position>(channel), pointOf(*row.position), covariance);
    case Quantity::Velocity:
      return use(handle<Velocity>(channel), toEigen<Scalar>(*row.velocity), covariance);
    case Quantity::Orientation:
      return use(handle<Orientation>(channel),
                 Matrix3<Scalar>(toMatrix(*row.orientation).cast<Scalar>()), covariance);
    case Quantity::BodyVelocity:
      for (int axis = 0; axis < 3; ++axis) {
        if (!sensorOf(channel).bodyAxes.at(static_cast<std::size_t>(axis))) {
          covariance(axis, axis) = 1;
        }
      }
      return use(handle<BodyVelocity>(channel), toEigen<Scalar>(*row.bodyVelocity), covariance);
    case Quantity::Direction:
      return use(handle<Direction>(channel), toEigen<Scalar>(*row.direction), covariance);
    case Quantity::Range:
      return use(handle<Range>(channel), static_cast<Scalar>(*row.range), variance);
    case Quantity::Altitude:
      break;
  }
  return use(handle<Altitude>(channel),
             static_cast<Scalar>(*row.altitude - plan_.origin[2] - own.offset), variance);
}

template <class Scalar>
void FilterNavigator<Scalar>::readCalibration(std::size_t channel, SensorResult& result) const {
  const SensorSettings& sensor = sensorOf(channel);
  const auto readMount = [&](const auto& found) {
    if (sensor.estimateLeverArm) {
      result.leverArm = {toPlain(found->model.leverArm),
                         toPlain<Scalar>(found->sigmas.template head<3>())};
    }
    if (sensor.estimateMounting) {
      const Vec3 angles = toRollPitchYaw(found->model.rotation.template cast<double>());
      result.mounting = {
          angles, rollPitchYawSigmas(angles, toPlain<Scalar>(found->sigmas.template tail<3>()))};
    }
  };
  switch (plan_.channels[channel].quantity) {
    case Quantity::Position:
      return readMount(filter_->calibration(handle<Position>(channel)));
    case Quantity::Velocity:
      return readMount(filter_->calibration(handle<Velocity>(channel)));
    case Quantity::Orientation:
      return readMount(filter_->calibration(handle<Orientation>(channel)));
    case Quantity::BodyVelocity:
      return readMount(filter_->calibration(handle<BodyVelocity>(channel)));
    case Quantity::Direction:
      return readMount(filter_->calibration(handle<Direction>(channel)));
    case Quantity::Range:
      return readMount(filter_->calibration(handle<Range>(channel)));
    case Quantity::Altitude:
      break;
  }
  if (sensor.estimateOffset) {
    const auto found = filter_->calibration(handle<Altitude>(channel));
    result.offset = {plan_.channels[channel].offset + found->model.offset, found->sigmas[0]};
  }
}

}  // namespace lagnav::replay
