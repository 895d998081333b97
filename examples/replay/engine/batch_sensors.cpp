#include "replay/engine/batch_sensors.hpp"

#include "lagnav/models/altitude.hpp"
#include "lagnav/models/dual_antenna_heading.hpp"
#include "lagnav/models/magnetic_field.hpp"
#include "lagnav/models/optical_flow_rate.hpp"
#include "lagnav/models/orientation.hpp"
#include "lagnav/models/position.hpp"
#include "lagnav/models/range.hpp"
#include "lagnav/models/true_airspeed.hpp"
#include "lagnav/models/velocity.hpp"
#include "lagnav/models/wheel_velocity.hpp"
#include "lagnav/runtime/reading.hpp"
#include "lagnav/runtime/settings.hpp"
#include "replay/error.hpp"

namespace lagnav::replay {
namespace {

/// Innovations of this size mean that a sensor does not measure what it is said to.
double absurdError(Quantity quantity) {
  constexpr std::array<double, kQuantities.size()> kSizes{50, 4, 0.3, 30, 4, 0.4, 30, 0.4, 1, 0.4};
  constexpr double kTimesOrdinary = 50;
  return isTabled(quantity) ? kTimesOrdinary * tabledOf(quantity).sigma
                            : kSizes.at(static_cast<std::size_t>(quantity));
}

class SensorAdder {
 public:
  SensorAdder(batch::Smoother& smoother, const Plan& plan, const Inputs& inputs)
      : smoother_(smoother), plan_(plan), inputs_(inputs) {}

  std::vector<BatchSensor> sensors;

  void addNext() {
    const SensorSettings& sensor = given();
    const Device& device = plan_.deviceOf(channel().sensor);
    const Vec3 origin = plan_.origin;
    switch (channel().quantity) {
      case Quantity::Position:
        return add(withAxes(Position<>()),
                   [=](const SensorRow& row) { return Point<>(*row.position - origin); });
      case Quantity::Velocity:
        return add(withAxes(Velocity<>()), [](const SensorRow& row) { return *row.velocity; });
      case Quantity::Orientation:
        return add(Orientation<>(), [](const SensorRow& row) { return row.orientation->matrix(); });
      case Quantity::Altitude: {
        Altitude<> altitude{device.prior.leverArm, 0, device.priorSigma.offset};
        altitude.earth = plan_.earth;
        return add(altitude, [=](const SensorRow& row) { return *row.altitude - origin.z(); });
      }
      case Quantity::BodyVelocity:
        return sensor.throughAir ? addAirspeed(device) : addWheel(device);
      case Quantity::Direction:
      case Quantity::MagneticField:
        return addField(device);
      case Quantity::Range:
        return add(Range<>(*sensor.anchor - origin),
                   [](const SensorRow& row) { return *row.range; });
      case Quantity::Heading:
        return add(DualAntennaHeading<>(), [](const SensorRow& row) { return *row.heading; });
      case Quantity::Flow:
        return addFlow(device);
    }
    std::apply([&](auto*... models) { (addIfTabled(models, device), ...); }, TabledModels());
  }

 private:
  [[nodiscard]] const Channel& channel() const { return plan_.channels[sensors.size()]; }
  [[nodiscard]] const SensorSettings& given() const {
    return plan_.settings.sensors[channel().sensor];
  }

  template <class Model>
  [[nodiscard]] Model withAxes(Model model) const {
    model.axes = channel().axes;
    return model;
  }

  void addAirspeed(const Device& device) {
    TrueAirspeed<> pitot;
    pitot.windSigma = device.priorSigma.field.x();
    pitot.windDrift = {};
    pitot.scaleSigma = device.priorSigma.logGain;
    add(pitot, [](const SensorRow& row) { return row.bodyVelocity->x(); });
  }

  void addWheel(const Device& device) {
    WheelVelocity<> wheel;
    wheel.scaleSigma = device.priorSigma.logGain;
    wheel.scaleDrift = {};
    add(withAxes(wheel), [](const SensorRow& row) { return *row.bodyVelocity; });
  }

  void addFlow(const Device& device) {
    OpticalFlowRate<> camera;
    camera.derotated = given().derotated;
    camera.scaleSigma = device.priorSigma.logGain;
    add(camera, [](const SensorRow& row) {
      return OpticalFlowRate<>::Value{row.flow->head<2>(), row.flow->z()};
    });
  }

  template <class Model>
  void addIfTabled(Model* /*type*/, const Device& device) {
    using Row = ModelRow<Model>;
    if (device.tabled->kind != &runtime::kindOf<Model>()) {
      return;
    }
    Config<> world;
    world.gravity = plan_.gravity();
    world.earth = plan_.earth;
    const batch::Sensor<Model> sensor =
        enrol(placedIn(device.tabled->model.into<Row>(Model()), world));
    const auto read = [sensor, smoother = &smoother_](const batch::SensorResult& result,
                                                      Device& own) {
      own.tabled = std::make_shared<runtime::SensorSettings>(
          "", withSigmas(*smoother->model(sensor), result.parameterSigmas));
    };
    sensors.push_back({sensor,
                       adderOf(sensor,
                               [](const SensorRow& row) {
                                 return runtime::valueFrom<Model>(row.tabled->data());
                               }),
                       read});
  }

  /// A direction is a field of unit strength with no hard iron.
  void addField(const Device& device) {
    MagneticField<> compass(device.prior.field);
    compass.hardIronSigma = device.priorSigma.hardIron.x();
    compass.fieldSigma = device.priorSigma.field.x();
    add(compass, [direction = channel().quantity == Quantity::Direction](const SensorRow& row) {
      return direction ? *row.direction : *row.magneticField;
    });
  }

  [[nodiscard]] batch::SensorOptions options() const {
    constexpr double kLeastUnit =
        0.4;  // where the format says metres, a slipping wheel is likelier
    const Channel& own = channel();
    const Quantity quantity = own.quantity;
    const bool field = quantity == Quantity::Direction || quantity == Quantity::MagneticField;
    batch::SensorOptions chosen;
    chosen.role = roleOf(plan_, own.sensor);
    chosen.fitNoise = !given().sigma[quantity];
    chosen.isotropic = field || quantity == Quantity::Flow;
    chosen.findMounting =
        isMounted(quantity) && !given().mountingGiven && !given().secondary && !given().throughAir;
    chosen.findParameters = field || quantity == Quantity::Altitude || isTabled(quantity);
    chosen.findFrame = true;
    chosen.leastScale = given().ownFrame ? kLeastUnit : chosen.leastScale;
    chosen.absurdError = absurdError(quantity);
    const auto fileOf = [&](const Channel& of) { return inputs_.sensors[of.sensor].summary.file; };
    for (std::size_t earlier = sensors.size(); earlier-- > 0;) {
      const Channel& other = plan_.channels[earlier];
      if (fileOf(other) == fileOf(own)) {
        chosen.sharesClockWith = sensors[earlier].id;
      }
      if (plan_.sensors[other.sensor].device == plan_.sensors[own.sensor].device &&
          other.quantity != Quantity::Altitude && quantity != Quantity::Altitude) {
        chosen.sharesCalibrationWith = sensors[earlier].id;
      }
    }
    return chosen;
  }

  template <class Model>
  batch::Sensor<Model> enrol(const Model& model) {
    for (std::size_t earlier = 0; earlier < sensors.size(); ++earlier) {
      if (plan_.ownerOf(plan_.channels[earlier].sensor) == plan_.ownerOf(channel().sensor)) {
        return smoother_.addSensor(model, sensors[earlier].id, options());
      }
    }
    const DelaySettings& delay = given().delay;
    const bool receiver = given().use.back() <= Quantity::Velocity;
    return smoother_.addSensor(
        model,
        batch::Timing{delay.guess, delay.sigma, delay.lowest, delay.highest, delay.rangeGiven,
                      delay.walk, given().jitter, receiver && delay.sigma > 0},
        options());
  }

  template <class Model>
  static void readMount(const Model& model, const Eigen::VectorXd& sigmas, Quantity quantity,
                        double unit, Device& device) {
    if (!onlyTurns(quantity)) {
      device.value.leverArm = unit * model.leverArm;
      device.sigma.leverArm = unit * sigmas.head<3>();
    }
    if (isMounted(quantity)) {
      device.value.mounting = Quat(model.rotation);
      device.sigma.mounting = sigmas.segment<3>(3);
    }
  }

  template <class Model>
  static void readOwn(const Model& model, const Eigen::VectorXd& sigmas, Device& device) {
    if constexpr (std::is_same_v<Model, Altitude<>>) {
      device.value.offset = model.offset;
      device.sigma.offset = sigmas[0];
    } else if constexpr (std::is_same_v<Model, MagneticField<>>) {
      device.value.field = model.field;
      device.value.hardIron = model.hardIron;
      device.sigma.hardIron = sigmas.segment<3>(Mount<>::kParameters);
    } else if constexpr (Model::kParameters > Mount<>::kParameters) {
      constexpr double kLeastGain = 1e-3;
      device.value.logGain = std::log(std::max(model.scale, kLeastGain));
      device.sigma.logGain = sigmas[Model::kParameters - 1] / std::exp(device.value.logGain);
    }
    if constexpr (std::is_same_v<Model, TrueAirspeed<>>) {
      device.value.field = {model.wind.x(), model.wind.y(), 0};
    }
  }

  template <class Model, class ValueOf>
  std::function<void(const SensorRow&)> adderOf(const batch::Sensor<Model>& sensor,
                                                const ValueOf& valueOf) {
    if (!sensor) {
      throw UsageError("the smoother refuses " + given().name + ": " + describe(sensor.status));
    }
    return [=, smoother = &smoother_, quantity = channel().quantity](const SensorRow& row) {
      std::optional<Matrix<double, Model::kSize>> covariance;
      if (const std::optional<Vec3>& sigma = row.sigma[quantity]) {
        covariance =
            Matrix<double, Model::kSize>(sigma->head<Model::kSize>().cwiseAbs2().asDiagonal());
      }
      smoother->addMeasurement(sensor, row.stamp, valueOf(row), covariance);
    };
  }

  template <class Model, class ValueOf>
  void add(Model model, const ValueOf& valueOf) {
    constexpr bool kMounted = std::is_base_of_v<Mount<>, Model>;
    const Quantity quantity = channel().quantity;
    const Device& device = plan_.deviceOf(channel().sensor);
    if constexpr (kMounted) {
      model.leverArm = device.prior.leverArm;
      model.rotation = device.prior.mounting.matrix();
      model.leverArmSigma = onlyTurns(quantity) ? 0 : device.priorSigma.leverArm.x();
      model.rotationSigma = isMounted(quantity) ? device.priorSigma.mounting.x() : 0;
    }
    const batch::Sensor<Model> sensor = enrol(model);
    batch::Smoother* const smoother = &smoother_;
    const auto read = [=](const batch::SensorResult& result, Device& own) {
      const Model found = *smoother->model(sensor);
      if constexpr (kMounted) {
        readMount(found, result.parameterSigmas, quantity, result.frame.scale.value, own);
      }
      readOwn(found, result.parameterSigmas, own);
    };
    sensors.push_back({sensor, adderOf(sensor, valueOf), read});
  }

  batch::Smoother& smoother_;
  const Plan& plan_;
  const Inputs& inputs_;
};

}  // namespace

std::vector<BatchSensor> addSensors(batch::Smoother& smoother, const Plan& plan,
                                    const Inputs& inputs) {
  SensorAdder adder(smoother, plan, inputs);
  while (adder.sensors.size() < plan.channels.size()) {
    adder.addNext();
  }
  return adder.sensors;
}

}  // namespace lagnav::replay
