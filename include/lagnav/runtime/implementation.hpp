// The bulk of the run-time filter: one compile-time filter that lists every model of a table.
#pragma once

#include <algorithm>
#include <memory>
#include <string>
#include <variant>
#include <vector>

#include "lagnav/filter/buffered_ekf.hpp"
#include "lagnav/runtime/interface.hpp"
#include "lagnav/runtime/reading.hpp"
#include "lagnav/vehicle/ground_vehicle.hpp"

namespace lagnav::runtime {

namespace detail {

template <class To, class From, int Rows, int Columns>
Matrix<To, Rows, Columns> converted(const Matrix<From, Rows, Columns>& from) {
  Matrix<To, Rows, Columns> to;
  std::transform(from.data(), from.data() + from.size(), to.data(),
                 [](From x) { return static_cast<To>(x); });
  return to;
}

template <class Scalar, class Models>
class FilterOf;

template <class Scalar, class... Models>
class FilterOf<Scalar, ModelList<Models...>> final : public Filter {
  /// A vehicle's stops need this model, and a filter may list each only once.
  using Stop = BodyVelocity<Scalar>;
  template <template <class...> class Kind, class... More>
  using With = Kind<Scalar, Capacity, Models..., AxleConstraint<Scalar>, AxleSpeed<Scalar>,
                    AxleTurnRate<Scalar>, More...>;
  template <template <class...> class Kind>
  using Whole =
      std::conditional_t<(std::is_same_v<Models, Stop> || ...), With<Kind>, With<Kind, Stop>>;
  using Window = Whole<SlidingWindowFilter>;
  using Input = std::variant<std::monostate, SensorInput<Scalar, Models>...>;

 public:
  explicit FilterOf(const Settings& given)
      : Filter(given),
        imu_(Values::of<ImuRow>(given.imu).into<ImuRow>(ImuCorrection<Scalar>())),
        inputs_(given.sensors.size()),
        ids_(given.sensors.size()) {
    const Config<Scalar> config = given.configIn<Scalar>();
    if (const char* const problem = config.template problem<Capacity>()) {
      throw SettingsError(std::string("the filter refuses these settings: ") + problem);
    }
    // Both are far too large for the stack.
    filter_ = given.buffered
                  ? std::make_unique<Window>(*std::make_unique<Whole<BufferedEKF>>(config))
                  : std::make_unique<Window>(config);
    for (std::size_t i = 0; i < given.sensors.size(); ++i) {
      const SensorSettings& sensor = given.sensors[i];
      if (sensor.enabled &&
          !(&settings().sensors[i] == settings().wheels() || (addIf<Models>(i) || ...))) {
        throw SettingsError("this filter has no model " + std::string(sensor.kind->names.name) +
                            " for " + sensor.name);
      }
    }
    if (given.ground) {
      const VehicleSettings<Scalar> ground = given.groundIn<Scalar>();
      require(vehicle_.emplace(ground, *filter_).status(), "the vehicle");
      wheelValues_ = ground.wheels == Wheels::SpeedAndTurn ? 2 : 1;
    }
    if (const SensorSettings* const wheels = given.wheels()) {
      wheels_ = static_cast<std::size_t>(wheels - given.sensors.data());
      ids_[wheels_] = vehicle_->sensors().speed;
    }
  }

  Status addImu(const ImuSample<>& sample) override {
    const ImuSample<Scalar> own = imu_.applied({sample.stamp, converted<Scalar>(sample.gyro),
                                                converted<Scalar>(sample.accel), sample.clipped});
    const auto give = [&] {
      return vehicle_ ? vehicle_->addImu(*filter_, own) : filter_->addImu(own);
    };
    const Status status = give();
    if (status != Status::RestartNeeded) {
      return status;
    }
    filter_->restart();
    return give();
  }

  Status add(SensorId sensor, Stamp stamp, const Numbers& values, const Numbers& sigmas) override {
    if (vehicle_ && static_cast<std::size_t>(sensor.index) == wheels_ && sensor.index >= 0) {
      if (values.size() < wheelValues_ || values.size() > 2) {
        return Status::InvalidValue;
      }
      return vehicle_->addWheels(
          *filter_, onFiltersClock(stamp, settings().sensors[wheels_].clockOffset),
          static_cast<Scalar>(values[0]), static_cast<Scalar>(values.size() > 1 ? values[1] : 0));
    }
    return withReading(sensor, values, sigmas, [&](const auto& input, const auto&... reading) {
      return input.add(*filter_, stamp, reading...);
    });
  }

  [[nodiscard]] std::optional<Innovation<double, kMostRows>> innovationOf(
      SensorId sensor, Stamp stamp, const Numbers& values, const Numbers& sigmas) const override {
    std::optional<Innovation<Scalar, Window::kMaxSize>> found;
    withReading(sensor, values, sigmas,
                [&](const auto& input, const auto& value, const auto& stated) {
                  found = filter_->innovationOf(input, onFiltersClock(stamp, input.clockOffset),
                                                value, input.covariance(stated));
                  return Status::Ok;
                });
    return widened(found, sensor);
  }

  void restart(Keep keep) override { filter_->restart(keep); }

  Status initialise(const InitialState<>& given) override {
    const auto scalar = [](double value) { return static_cast<Scalar>(value); };
    const auto ifGiven = [&](std::optional<double> value) {
      return value ? std::optional(scalar(*value)) : std::nullopt;
    };
    return filter_->initialise(
        {{converted<Scalar>(given.state.attitude), converted<Scalar>(given.state.velocity),
          converted<Scalar>(given.state.position)},
         {converted<Scalar>(given.bias.gyro), converted<Scalar>(given.bias.accel)},
         scalar(given.positionSigma),
         scalar(given.velocitySigma),
         scalar(given.tiltSigma),
         scalar(given.headingSigma),
         ifGiven(given.gyroBiasSigma),
         ifGiven(given.accelBiasSigma)});
  }

  Status resetFrame(SensorId sensor) override { return filter_->resetFrame(idOf(sensor)); }

  [[nodiscard]] Estimate<> estimate() const override {
    const Estimate<Scalar> own = filter_->estimate();
    const Point<> place(converted<double>(own.precisePosition.coarse),
                        converted<double>(own.precisePosition.fine));
    return {{converted<double>(own.attitude), converted<double>(own.velocity), place.as<double>()},
            own.stamp,
            {converted<double>(own.bias.gyro), converted<double>(own.bias.accel)},
            place,
            own.alignment};
  }

  [[nodiscard]] StateCovariance<> covariance() const override {
    return converted<double>(filter_->covariance());
  }

  [[nodiscard]] Health<> health() const override {
    const Health<Scalar> own = filter_->health();
    Health<> result;
    const auto copy = [](const Trust<Scalar>& from, Trust<>& to) {
      to = {from.trusted, static_cast<double>(from.sigma), from.unaided,
            static_cast<double>(from.protectionLevel)};
    };
    copy(own.attitude, result.attitude);
    copy(own.heading, result.heading);
    copy(own.velocity, result.velocity);
    copy(own.horizontalPosition, result.horizontalPosition);
    copy(own.verticalPosition, result.verticalPosition);
    result.doubt = own.doubt;
    for (std::size_t i = 0; own.doubted && i < ids_.size(); ++i) {
      if (ids_[i].index == own.doubted->index) {
        result.doubted = SensorId{static_cast<int>(i)};
      }
    }
    return result;
  }

  [[nodiscard]] DelayEstimate<> delay(SensorId sensor) const override {
    const DelayEstimate<Scalar> own = filter_->delay(idOf(sensor));
    return {static_cast<double>(own.value),
            static_cast<double>(own.sigma),
            own.determined,
            own.learning,
            own.atBound,
            own.changes,
            static_cast<double>(own.rate),
            static_cast<double>(own.rateSigma)};
  }

  [[nodiscard]] SensorStatus<double, kMostRows> status(SensorId sensor) const override {
    const auto own = filter_->status(idOf(sensor));
    return {own.counts, own.frozen,
            own.lastUsed ? std::optional(*own.lastUsed + offsetOf(sensor)) : std::nullopt,
            widened(own.innovation, sensor)};
  }

  [[nodiscard]] const StatusCounts& imuCounts() const override { return filter_->imuCounts(); }
  [[nodiscard]] std::uint32_t divergences() const override { return filter_->divergences(); }

  [[nodiscard]] Settings learnt() const override {
    Settings result = settings();
    for (std::size_t i = 0; i < inputs_.size(); ++i) {
      SensorSettings& sensor = result.sensors[i];
      if (sensor.enabled) {
        const Delay next = carried(sensor.prior(), filter_->delay(ids_[i]));
        sensor.delay = next.guess;
        sensor.delaySigma = next.sigma;
        (learnIf<Models>(inputs_[i], sensor.model), ...);
      }
    }
    if (const Estimate<> now = estimate(); now.alignment == Alignment::Aligned) {
      result.imu.bias.gyro += now.bias.gyro;
      result.imu.bias.accel += now.bias.accel;
    }
    if (vehicle_) {
      auto ground = result.groundIn<Scalar>();
      if (takeLearnt(*filter_, *vehicle_, ground)) {
        keepLearnt(Values::of<ModelRow<VehicleSettings<Scalar>>>(ground), *result.ground);
      }
    }
    return result;
  }

 private:
  static void require(Status status, const std::string& name) {
    if (status == Status::Full) {
      throw SettingsError("a filter has at most " + std::to_string(Capacity::kSensors) +
                          " sensors, " + std::to_string(Capacity::kDelays) +
                          " estimated delays and " + std::to_string(Capacity::kParameters) +
                          " estimated calibration parameters");
    }
    if (status != Status::Ok) {
      throw SettingsError("the filter refuses " + name + ": " + describe(status));
    }
  }

  static void keepLearnt(const Values& found, Values& kept) {
    for (std::size_t i = 0; i < kept.fields.size(); ++i) {
      if (kept.fields[i].role >= FieldRole::Learnt) {
        kept.fields[i].numbers = found.fields[i].numbers;
      }
    }
  }

  [[nodiscard]] SensorId idOf(SensorId sensor) const {
    const auto index = static_cast<std::size_t>(sensor.index);
    return index < ids_.size() ? ids_[index] : SensorId();
  }

  /// Of a sensor that the filter has.
  [[nodiscard]] Duration offsetOf(SensorId sensor) const {
    return settings().sensors[static_cast<std::size_t>(sensor.index)].clockOffset;
  }

  [[nodiscard]] std::optional<Innovation<double, kMostRows>> widened(
      const std::optional<Innovation<Scalar, Window::kMaxSize>>& own, SensorId sensor) const {
    if (!own) {
      return std::nullopt;
    }
    Innovation<double, kMostRows> result;
    result.stamp = own->stamp + offsetOf(sensor);
    std::copy_n(own->residual.data(), std::min<>(kMostRows, Window::kMaxSize),
                result.residual.data());
    result.chiSquare = static_cast<double>(own->chiSquare);
    result.logDeterminant = static_cast<double>(own->logDeterminant);
    result.testRatio = static_cast<double>(own->testRatio);
    result.dof = own->dof;
    return result;
  }

  template <class Model>
  LAGNAV_COLD bool addIf(std::size_t index) {
    const SensorSettings& sensor = settings().sensors[index];
    if (sensor.kind->names.name != ModelRow<Model>::kNames.name) {
      return false;
    }
    if (sensor.sigma.size() != Model::kSize || sensor.statedScale.size() != Model::kSize) {
      require(Status::InvalidCovariance, sensor.name);
    }
    const std::size_t timer = settings().ownerOf(index, &SensorSettings::sharesDelayWith);
    const std::size_t mount = settings().ownerOf(index, &SensorSettings::sharesCalibrationWith);
    SensorOptions options = sensor.options;
    options.sharesCalibrationWith = mount < index ? std::optional(ids_[mount]) : std::nullopt;
    SensorInput<Scalar, Model> input{filter_->addSensor(
        placedIn(settings().modelOf(index).template into<ModelRow<Model>>(Model{}),
                 filter_->config()),
        timer < index ? Delay::sharedWith(ids_[timer]) : sensor.prior(), options)};
    require(input.status, sensor.name);
    input.clockOffset = sensor.clockOffset;
    writeMember(sensor.sigma, input.sigma);
    writeMember(sensor.statedScale, input.statedScale);
    ids_[index] = input;
    inputs_[index] = input;
    return true;
  }

  template <class Model>
  LAGNAV_COLD void learnIf([[maybe_unused]] const Input& any,
                           [[maybe_unused]] Values& values) const {
    if constexpr (lagnav::detail::parameterCount<Model>() > 0) {
      if (const auto* const input = std::get_if<SensorInput<Scalar, Model>>(&any)) {
        const auto found = filter_->calibration(*input).value();
        keepLearnt(Values::of<ModelRow<Model>>(withSigmas(found.model, found.sigmas)), values);
      }
    }
  }

  /// Returns `use(input, value, stated sigmas)`, with the sensor's own types.
  template <class Use>
  Status withReading(SensorId sensor, const Numbers& values, const Numbers& sigmas,
                     const Use& use) const {
    Status status = Status::UnknownSensor;
    if (const auto index = static_cast<std::size_t>(sensor.index); index < inputs_.size()) {
      (useIf<Models>(inputs_[index], values, sigmas, use, status), ...);
    }
    return status;
  }

  template <class Model, class Use>
  static void useIf(const Input& any, const Numbers& values, const Numbers& sigmas, const Use& use,
                    Status& status) {
    const auto* const input = std::get_if<SensorInput<Scalar, Model>>(&any);
    if (input == nullptr) {
      return;
    }
    auto stated = lagnav::detail::zeros<Vector<Scalar, Model::kSize>>();
    if (sigmas.size() == Model::kSize) {
      writeMember(sigmas, stated);
    }
    status = values.size() != lagnav::detail::itemsIn(ModelRow<Model>::kNames.columns)
                 ? Status::InvalidValue
             : !sigmas.empty() && sigmas.size() != Model::kSize
                 ? Status::InvalidCovariance
                 : use(*input, valueFrom<Model>(values.data()), stated);
  }

  ImuCorrection<Scalar> imu_;
  std::unique_ptr<Window> filter_;
  std::optional<GroundVehicle<Scalar>> vehicle_;
  std::vector<Input> inputs_;  ///< as Settings::sensors
  std::vector<SensorId> ids_;  ///< likewise, in `filter_`
  std::size_t wheels_ = ~std::size_t{0};
  std::size_t wheelValues_ = 1;  ///< the fewest
};

}  // namespace detail

template <class Scalar, class Models>
std::unique_ptr<Filter> makeFilter(const Settings& settings) {
  return std::make_unique<detail::FilterOf<Scalar, Models>>(settings);
}

}  // namespace lagnav::runtime
