// Each model in both filters, in float: it must find its own delay and parameters, and know how
// well.
#include <cmath>
#include <functional>
#include <memory>
#include <vector>

#include "lagnav/lagnav.hpp"
#include "lagnav/sim/sim.hpp"
#include "support/catch.hpp"
#include "support/instruments.hpp"

namespace lagnav {
namespace {

using Eigen::Vector3d;

constexpr double kSensorDelay = 0.08;  // s

template <class... Models>
struct BothFilters {
  using Window = SlidingWindowFilter<float, DefaultCapacity, Models...>;
  using Buffered = BufferedEKF<float, DefaultCapacity, Models...>;
};
using Filters = BothFilters<GnssPosition<float>, GnssVelocity<float>, Altitude<float>,
                            WheelVelocity<float>, DualAntennaHeading<float>, MagneticField<float>,
                            TrueAirspeed<float>, OpticalFlowRate<float>, OdometryPose<float>>;

/// The estimate is within `sigmas` of its own sigma from the truth, and that sigma is below
/// `useful`.
void checkFound(double estimate, double sigma, double truth, double useful, double sigmas = 4) {
  CAPTURE(estimate, sigma, truth);
  CHECK(std::abs(estimate - truth) < sigmas * sigma);
  CHECK(sigma < useful);
}

/// A self-aligning filter on one flight, with its receiver's fixes at 5 Hz.
class Sortie {
 public:
  sim::Flight flight;
  std::unique_ptr<Filters::Window> filter;
  presets::Receiver<float>::Sensors gnss;

  Sortie(const sim::Trajectory& path, const sim::FlightSettings& world,
         const Config<float>& config = {})
      : flight(sim::simulate(path, world)) {
    const bool buffered = GENERATE(false, true);
    UNSCOPED_INFO("buffered: " << buffered);
    filter = std::make_unique<Filters::Window>(buffered ? Filters::Buffered(config)
                                                        : Filters::Window(config));
  }

  /// With a receiver whose noise is white.
  explicit Sortie(const sim::Trajectory& path) : Sortie(path, sim::realSettings({}, 1)) {
    addReceiver(whiteReceiver());
  }

  static presets::Receiver<float> whiteReceiver() {
    presets::Receiver<float> receiver;
    receiver.position.noise = receiver.velocity.noise = {};
    return receiver;
  }

  presets::Receiver<float>::Sensors addReceiver(const presets::Receiver<float>& receiver) {
    const auto sensors = gnss = receiver.addTo(*filter);
    REQUIRE(sensors);
    feeds_.emplace_back([this, sensors](const sim::Fix& fix) {
      const sim::AidingSettings& aiding = flight.settings.aiding;
      filter->addMeasurement(sensors.position, fix.stamp, fix.position,
                             aiding.positionCovariance().cast<float>());
      filter->addMeasurement(sensors.velocity, fix.stamp, fix.velocity.cast<float>(),
                             aiding.velocityCovariance().cast<float>());
    });
    return sensors;
  }

  /// `read` takes the motion kSensorDelay before a stamp, and three draws of the noise.
  template <class Model, class Read>
  Sensor<Model> add(const Model& model, double sigma, Read read,
                    const Delay& delay = Delay::unknown()) {
    const Sensor<Model> sensor = filter->addSensor(model, delay);
    REQUIRE(sensor);
    feeds_.emplace_back([=](const sim::Fix& fix) {
      const sim::Motion then = flight.truthAt(fix.stamp - fromSeconds(kSensorDelay));
      filter->addMeasurement(sensor, fix.stamp, read(then, noise.normal3(sigma)),
                             float(sigma * sigma) * Matrix<float, Model::kSize>::Identity());
    });
    return sensor;
  }

  void fly() {
    flight.play(
        [&](const ImuSample<>& imu) {
          filter->addImu({imu.stamp, imu.gyro.cast<float>(), imu.accel.cast<float>()});
        },
        [&](const sim::Fix& fix) {
          for (const auto& feed : feeds_) {
            feed(fix);
          }
        });
    CHECK(filter->divergences() == 0);
  }

  void checkDelay(SensorId sensor, double truth, double useful, double sigmas = 4) const {
    checkFound(filter->delay(sensor).value, filter->delay(sensor).sigma, truth, useful, sigmas);
    CHECK(filter->status(sensor).counts.rejected() < flight.fixes.size() / 50);
  }

  /// Along each of the body's axes.
  void checkPosition(double useful, double sigmas = 4) const {
    const Estimate<float> estimate = filter->estimate();
    const Vector3d error =
        estimate.attitude.cast<double>().transpose() *
        (estimate.precisePosition.as<double>() - flight.truthAt(estimate.stamp).state.position);
    for (int axis = 0; axis < 3; ++axis) {
      checkFound(error[axis], std::sqrt(filter->covariance()(axis, axis)), 0, useful, sigmas);
    }
  }

  sim::Random noise{11};

 private:
  std::vector<std::function<void(const sim::Fix&)>> feeds_;
};

TEST_CASE("A wandering receiver keeps its stated error, and gives its delays and lever arm") {
  sim::RealErrors errors;
  errors.wander = errors.arm = errors.latency = true;
  Sortie sortie(sim::multirotor(1), sim::realSettings(errors, 1));
  const auto gnss = sortie.addReceiver(presets::ordinaryReceiver<float>());
  sortie.fly();
  sortie.checkDelay(gnss.position, sortie.flight.settings.aiding.positionDelay(), 0.015);
  sortie.checkDelay(gnss.velocity, sortie.flight.settings.aiding.velocityDelay(), 0.006);
  sortie.checkPosition(2);
  const auto antenna = sortie.filter->calibration(gnss.position).value();
  for (int axis = 0; axis < 3; ++axis) {
    checkFound(antenna.model.leverArm[axis], antenna.sigmas[axis], sortie.flight.leverArm[axis],
               0.1);
  }
}

TEST_CASE("A receiver's vertical can have a delay of its own") {
  sim::FlightSettings world = sim::realSettings({}, 1);
  world.aiding.velocityLag = 0;
  world.aiding.verticalLag = 0.05;
  Sortie sortie(sim::excited(), world);
  presets::Receiver<float> receiver = Sortie::whiteReceiver();
  receiver.oneDelay = true;
  receiver.position.axes = receiver.velocity.axes = kHorizontalAxes;
  const auto level = sortie.addReceiver(receiver);
  receiver.position.axes = receiver.velocity.axes = kVerticalAxis;
  const auto vertical = sortie.addReceiver(receiver);
  sortie.fly();
  sortie.checkDelay(level.position, world.aiding.delay, 0.006);
  sortie.checkDelay(vertical.position, world.aiding.delay + 0.05, 0.006);
}

TEST_CASE("A barometer's drift is followed") {
  Sortie sortie(sim::excited());
  Altitude<float> barometer;
  barometer.offsetSigma = 10;
  barometer.offsetDrift.walk = 0.2F;
  double offset = 5;
  const auto sensor =
      sortie.add(barometer, 0.3, [&](const sim::Motion& then, const Vector3d& noise) {
        offset += sortie.noise.normal(0.2 * std::sqrt(0.2));
        return float(then.state.position.z() + offset + noise.x());
      });
  sortie.fly();
  sortie.checkDelay(sensor, kSensorDelay, 0.02);
  const auto found = sortie.filter->calibration(sensor).value();
  checkFound(found.model.offset, found.sigmas[0], offset, 0.3);
}

TEST_CASE(
    "A height that only a barometer of unknown offset shows is not learnt, and does not jump") {
  Sortie sortie(sim::excited(), sim::realSettings({}, 1));
  presets::Receiver<float> receiver = Sortie::whiteReceiver();
  receiver.position.axes = receiver.velocity.axes = kHorizontalAxes;
  sortie.addReceiver(receiver);
  constexpr float kOffsetSigma = 10;
  const auto barometer = sortie.add(
      Altitude<float>{{0, 0, 0}, 0, kOffsetSigma}, 0.3,
      [](const sim::Motion& then, const Vector3d& noise) {
        return float(then.state.position.z() + 3 + noise.x());
      },
      Delay::known(fromSeconds(kSensorDelay)));
  sortie.fly();
  const auto offset = *sortie.filter->calibration(barometer);
  CHECK(offset.sigmas[0] > 0.9 * kOffsetSigma);
  CHECK(std::abs(offset.model.offset) < 1);
}

TEST_CASE("A wheel that reads 2 % high spoils no delay") {
  Sortie sortie(sim::car(1));
  const auto sensor =
      sortie.add(WheelVelocity<float>(), 0.05, [](const sim::Motion& then, const Vector3d& noise) {
        return (Vector3d(1.02 * then.state.velocity.norm(), 0, 0) + noise).cast<float>().eval();
      });
  sortie.fly();
  sortie.checkDelay(sensor, kSensorDelay, 0.015, 3);
  sortie.checkDelay(sortie.gnss.position, sortie.flight.settings.aiding.positionDelay(), 0.006, 3);
  const auto found = sortie.filter->calibration(sensor).value();
  checkFound(found.model.scale, found.sigmas[6], 1.02, 0.002, 3);
}

TEST_CASE("A heading gives its delay") {
  Sortie sortie(sim::multirotor(2));
  const auto sensor = sortie.add(DualAntennaHeading<float>(), 0.005,
                                 [](const sim::Motion& then, const Vector3d& noise) {
                                   return float(instruments::heading(then) + noise.x());
                                 });
  sortie.fly();
  sortie.checkDelay(sensor, kSensorDelay, 0.006);
}

TEST_CASE("A magnetometer gives its delay and its hard iron") {
  Sortie sortie(sim::multirotor(3));
  const Vector3d iron(0.06, -0.1, 0.08);
  const auto sensor =
      sortie.add(MagneticField<float>(instruments::earthField().cast<float>()), 0.003,
                 [&](const sim::Motion& then, const Vector3d& noise) {
                   return (instruments::inBody(then, instruments::earthField()) + iron + noise)
                       .cast<float>()
                       .eval();
                 });
  sortie.fly();
  sortie.checkDelay(sensor, kSensorDelay, 0.004);
  const auto found = sortie.filter->calibration(sensor).value();
  for (int axis = 0; axis < 3; ++axis) {
    checkFound(found.model.hardIron[axis], found.sigmas[6 + axis], iron[axis], 0.002);
  }
}

TEST_CASE("An airspeed gives its delay and the changing wind") {
  Sortie sortie(sim::aggressive());
  Vector3d wind(3, -2, 0);
  const auto sensor =
      sortie.add(TrueAirspeed<float>(), 0.3, [&](const sim::Motion& then, const Vector3d& noise) {
        wind.head<2>() += sortie.noise.normal3(0.1 * std::sqrt(0.2)).head<2>();
        return float((then.state.velocity - wind).norm() + noise.x());
      });
  sortie.fly();
  sortie.checkDelay(sensor, kSensorDelay, 0.015);
  const auto found = sortie.filter->calibration(sensor).value();
  for (int axis = 0; axis < 2; ++axis) {
    checkFound(found.model.wind[axis], found.sigmas[6 + axis], wind[axis], 0.4);
  }
}

TEST_CASE("Optical flow gives its delay and its scale") {
  Sortie sortie(sim::multirotor(4));
  OpticalFlowRate<float> camera({0, 0, 0}, instruments::lookingDown().cast<float>());
  camera.scaleSigma = 0.1F;
  const auto sensor = sortie.add(camera, 0.05, [](const sim::Motion& then, const Vector3d& noise) {
    const double distance = (20 + then.state.position.z()) / then.state.attitude(2, 2);
    return OpticalFlowRate<float>::Value{
        (0.93 * instruments::flow(then, distance) + noise.head<2>()).cast<float>(),
        float(distance)};
  });
  sortie.fly();
  sortie.checkDelay(sensor, kSensorDelay, 0.015);
  const auto found = sortie.filter->calibration(sensor).value();
  checkFound(found.model.scale, found.sigmas[6], 0.93, 0.01);
}

TEST_CASE("Odometry in a drifting frame of its own gives its delay, its yaw and its scale") {
  Sortie sortie(sim::multirotor(5));
  OdometryPose<float> model;
  model.scaleSigma = 0.2F;
  instruments::Odometer odometer;
  odometer.scale = 1.1;
  odometer.stepSigma = 0.02 * std::sqrt(0.2);
  odometer.turnSigma = 1e-3 * std::sqrt(0.2);
  const auto sensor = sortie.add(model, 0.01, [&](const sim::Motion& then, const Vector3d& noise) {
    const NavState<double> pose = odometer.read(then);
    return OdometryPose<float>::Value{
        pose.position + noise,
        (pose.attitude * so3::exp(sortie.noise.normal3(0.01))).cast<float>()};
  });
  sortie.fly();
  sortie.checkDelay(sensor, kSensorDelay, 0.004);
  sortie.checkPosition(0.1);
  const auto found = sortie.filter->calibration(sensor).value();
  checkFound(std::remainder(found.model.yaw - odometer.yaw, 2 * M_PI), found.sigmas[11], 0, 0.01);
  checkFound(std::log(found.model.scale), found.sigmas[12], std::log(1.1), 0.005);
}

TEST_CASE("A flight of 50 km at one height is honest on a round Earth") {
  constexpr double kRadius = 6.38e6;
  sim::FlightSettings world = sim::realSettings({}, 1);
  world.duration = 50'000 / 30.0;
  world.imu.rate = 50;
  world.imu.earth = sim::RoundEarth{{47, 8, 400}};
  Config<float> config;
  config.earth = Earth<float>(47, WorldFrame::Enu, 400);
  const sim::Trajectory cruise = sim::makeTrajectory([](sim::Jet t) {
    const sim::Jet across = 10 * sin(0.5 * t) + 30 * sin(0.13 * t);
    return sim::Placement{18 * t - 0.8 * across,
                          24 * t + 0.6 * across,
                          -450 * t * t / kRadius,
                          0.25 * sin(0.5 * t),
                          30 * t / kRadius + 0.05 * sin(0.3 * t),
                          0.93 + 0.16 * cos(0.5 * t) + 0.13 * cos(0.13 * t)};
  });
  Sortie sortie(cruise, world, config);
  const auto gnss = sortie.addReceiver(Sortie::whiteReceiver());
  Altitude<float> barometer;
  barometer.offsetSigma = 10;
  barometer.earth = config.earth;
  const auto sensor = sortie.add(
      barometer, 0.3,
      [&](const sim::Motion& then, const Vector3d& noise) {
        return float(world.imu.earth->heightAt(then.state.position) + 5 + noise.x());
      },
      Delay::known(fromSeconds(kSensorDelay)));
  sortie.fly();
  sortie.checkDelay(gnss.position, world.aiding.positionDelay(), 0.002, 3);
  sortie.checkPosition(0.1, 3);
  const auto found = sortie.filter->calibration(sensor).value();
  checkFound(found.model.offset, found.sigmas[0], 5, 0.02, 3);
  const ImuBias<double>& bias = sortie.flight.biases.back();
  const StateCovariance<float> covariance = sortie.filter->covariance();
  for (int axis = 0; axis < 3; ++axis) {
    const int at = block::kAccelBias + axis;
    checkFound(sortie.filter->estimate().bias.accel[axis], std::sqrt(covariance(at, at)),
               bias.accel[axis], 0.01, 3);
  }
}

}  // namespace
}  // namespace lagnav
