// An autopilot's load in float: a 200 Hz IMU, and a receiver's position and velocity, a
// magnetometer and a barometer at 10 Hz each. The filter aligns itself, and estimates two delays
// and the barometer's offset. Each further case adds one option to that.
#include <cmath>
#include <cstddef>
#include <functional>
#include <memory>
#include <stdexcept>
#include <string>
#include <vector>

#include "cases.hpp"
#include "lagnav/lagnav.hpp"
#include "lagnav/sim/sim.hpp"
#include "support/instruments.hpp"

namespace lagnav::bench {
namespace {

constexpr int kFlightSeconds = 120;

using PlainAutopilot = SlidingWindowFilter<float, DefaultCapacity, Position<float>, Velocity<float>,
                                           Direction<float>, Altitude<float>>;
using PresetAutopilot = SlidingWindowFilter<float, DefaultCapacity, GnssPosition<float>,
                                            GnssVelocity<float>, Direction<float>, Altitude<float>>;
using WideAutopilot =
    SlidingWindowFilter<float, DefaultCapacity, Position<float>, Velocity<float>, Direction<float>,
                        Altitude<float>, DualAntennaHeading<float>, MagneticField<float>,
                        TrueAirspeed<float>, WheelVelocity<float>, OpticalFlowRate<float>,
                        OdometryPose<float>>;

struct Setup {
  sim::Trajectory trajectory = sim::excited();
  sim::FlightSettings world;
  Config<float> config;
  Altitude<float> barometer{{0, 0, 0}, 0, 10};

  Setup() {
    world.duration = kFlightSeconds;
    world.aiding.velocityLag = 0.06;
  }
};

/// A filter with its sensors, and every reading that it will be given.
template <class AnyFilter>
class Autopilot {
 public:
  explicit Autopilot(const Setup& setup)
      : setup_(setup), flight_(sim::simulate(setup.trajectory, setup.world)), fresh_(setup.config) {
    for (const ImuSample<double>& sample : flight_.imu) {
      imu_.push_back({sample.stamp, sample.gyro.cast<float>(), sample.accel.cast<float>()});
    }
  }

  void addReceiver(const presets::Receiver<float>& receiver) {
    const auto gnss = receiver.addTo(fresh_);
    feedPosition(gnss.position);
    feedVelocity(gnss.velocity);
  }

  void addPlainReceiver(const MeasuredAxes& axes = kAllAxes) {
    SensorOptions options;
    options.jitter = fromSeconds(setup_.world.aiding.jitter);
    Position<float> position;
    Velocity<float> velocity;
    position.axes = velocity.axes = axes;
    feedPosition(fresh_.addSensor(position, Delay::unknown(), options));
    feedVelocity(fresh_.addSensor(velocity, Delay::unknown(), options));
  }

  template <class Compass = Direction<float>>
  void addCompassAndBarometer() {
    const Vector3<double> north = instruments::earthField().normalized();
    add(Compass(north.cast<float>()), 0.02,
        [&](const sim::Motion& now, const Vector3<double>& noise) {
          return (instruments::inBody(now, north) + noise).cast<float>().eval();
        });
    add(setup_.barometer, 0.3, [&](const sim::Motion& now, const Vector3<double>& noise) {
      const auto& earth = setup_.world.imu.earth;
      return float((earth ? earth->heightAt(now.state.position) : now.state.position.z()) + 3 +
                   noise.x());
    });
  }

  /// A sensor with no delay. `read` takes the true motion and three draws of the noise.
  template <class Model, class Read>
  void add(const Model& model, double sigma, Read read) {
    using Covariance = Matrix<float, Model::kSize>;
    feed(fresh_.addSensor(model, Delay::known({})),
         Covariance(float(sigma * sigma) * Covariance::Identity()), [&](const sim::Fix& fix) {
           return read(flight_.truthAt(fix.stamp), random_.normal3(sigma));
         });
  }

  /// A filter that has lost its way does less work, so its time would mean nothing.
  void fly() const {
    const auto filter = std::make_unique<AnyFilter>(fresh_);
    std::size_t fix = 0;
    for (const ImuSample<float>& sample : imu_) {
      filter->addImu(sample);
      keep(filter->estimate());
      for (; fix < flight_.fixes.size() && flight_.fixes[fix].stamp <= sample.stamp; ++fix) {
        for (const auto& next : feeds_) {
          next(*filter, fix);
        }
      }
    }
    const DelayEstimate<float> found = filter->delay({0});
    const double error = double(found.value) - setup_.world.aiding.positionDelay();
    if (!found.determined || !(std::abs(error) < 0.05)) {
      throw std::runtime_error("the filter did not find the flight's delay");
    }
  }

 private:
  template <class Model>
  void feedPosition(const Sensor<Model>& sensor) {
    feed(sensor, setup_.world.aiding.positionCovariance().template cast<float>(),
         [](const sim::Fix& fix) { return fix.position; });
  }

  template <class Model>
  void feedVelocity(const Sensor<Model>& sensor) {
    feed(sensor, setup_.world.aiding.velocityCovariance().template cast<float>(),
         [](const sim::Fix& fix) { return fix.velocity.cast<float>().eval(); });
  }

  template <class Model, class Read>
  void feed(const Sensor<Model>& sensor, const Matrix<float, Model::kSize>& covariance, Read read) {
    if (!sensor) {
      throw std::runtime_error(describe(sensor.status));
    }
    std::vector<typename Model::Value> values;
    values.reserve(flight_.fixes.size());
    for (const sim::Fix& fix : flight_.fixes) {
      values.push_back(read(fix));
    }
    feeds_.emplace_back([this, sensor, covariance, values](AnyFilter& filter, std::size_t fix) {
      filter.addMeasurement(sensor, flight_.fixes[fix].stamp, values[fix], covariance);
    });
  }

  Setup setup_;
  sim::Flight flight_;
  AnyFilter fresh_;
  sim::Random random_{2};
  std::vector<ImuSample<float>> imu_;
  std::vector<std::function<void(AnyFilter&, std::size_t)>> feeds_;
};

template <class AnyFilter>
Case autopilotCase(const std::string& suffix, const Setup& setup,
                   const std::function<void(Autopilot<AnyFilter>&)>& equip) {
  return {"autopilot" + suffix, "second of data", kFlightSeconds, [setup, equip]() -> Repetition {
            const auto autopilot = std::make_shared<Autopilot<AnyFilter>>(setup);
            equip(*autopilot);
            return [autopilot] { autopilot->fly(); };
          }};
}

Case plainCase(const std::string& suffix, void (*change)(Setup&)) {
  Setup setup;
  change(setup);
  return autopilotCase<PlainAutopilot>(suffix, setup, [](auto& autopilot) {
    autopilot.addPlainReceiver();
    autopilot.addCompassAndBarometer();
  });
}

Case receiverCase(const std::string& suffix, const sim::RealErrors& errors,
                  const Config<float>& config, const presets::Receiver<float>& receiver) {
  Setup setup;
  setup.world = errors.addedTo(setup.world);
  setup.config = config;
  return autopilotCase<PresetAutopilot>(suffix, setup, [receiver](auto& autopilot) {
    autopilot.addReceiver(receiver);
    autopilot.addCompassAndBarometer();
  });
}

template <class Model, class Read>
Case fifthSensorCase(const std::string& suffix, const Model& model, double sigma, Read read) {
  return autopilotCase<WideAutopilot>(suffix, {}, [=](auto& autopilot) {
    autopilot.addPlainReceiver();
    autopilot.addCompassAndBarometer();
    autopilot.add(model, sigma, read);
  });
}

std::vector<Case> sensorCases() {
  using Noise = const Vector3<double>&;
  constexpr double kHeight = 30;
  const OpticalFlowRate<float> camera({0, 0, 0}, instruments::lookingDown().cast<float>());
  return {
      autopilotCase<WideAutopilot>(
          "-hard-iron", {},
          [](auto& autopilot) {
            autopilot.addPlainReceiver();
            autopilot.template addCompassAndBarometer<MagneticField<float>>();
          }),
      fifthSensorCase("-heading", DualAntennaHeading<float>(), 0.01,
                      [](const sim::Motion& now, Noise noise) {
                        return float(instruments::heading(now) + noise.x());
                      }),
      fifthSensorCase("-airspeed", TrueAirspeed<float>(), 0.5,
                      [](const sim::Motion& now, Noise noise) {
                        return float((now.state.velocity - Vector3<double>(2, -1, 0)).norm() +
                                     noise.x());
                      }),
      fifthSensorCase("-wheel", WheelVelocity<float>(), 0.1,
                      [](const sim::Motion& now, Noise noise) {
                        return (1.02 * instruments::inBody(now, now.state.velocity) + noise)
                            .cast<float>()
                            .eval();
                      }),
      fifthSensorCase("-flow", camera, 0.05,
                      [](const sim::Motion& now, Noise noise) {
                        return OpticalFlowRate<float>::Value{
                            (instruments::flow(now, kHeight) + noise.head<2>()).cast<float>(),
                            kHeight};
                      }),
      fifthSensorCase(
          "-odometry", OdometryPose<float>(), 0.02,
          [odometer = instruments::Odometer()](const sim::Motion& now, Noise noise) mutable {
            const NavState<double> pose = odometer.read(now);
            return OdometryPose<float>::Value{pose.position + noise, pose.attitude.cast<float>()};
          })};
}

}  // namespace

std::vector<Case> autopilotCases() {
  sim::RealErrors wander;
  wander.wander = true;
  std::vector<Case> cases{
      plainCase("", [](Setup&) {}),
      plainCase("-parked", [](Setup& setup) { setup.trajectory = sim::parked(); }),
      plainCase("-drift", [](Setup& setup) { setup.barometer.offsetDrift.walk = 0.05F; }),
      plainCase("-scale",
                [](Setup& setup) {
                  setup.world.initialSigmas.imuScale = setup.config.imuScaleSigma = 0.01F;
                  setup.world.initialSigmas.imuCrossAxis = setup.config.imuCrossAxisSigma = 0.005F;
                }),
      plainCase("-vibration",
                [](Setup& setup) {
                  setup.world.imu.vibration = {0.005, 0.1};
                  setup.config.followVibration = true;
                }),
      plainCase("-earth",
                [](Setup& setup) {
                  setup.world.imu.earth = sim::RoundEarth{{47, 8, 0}};
                  setup.barometer.earth = setup.config.earth = Earth<float>(47, WorldFrame::Enu);
                }),
      autopilotCase<PlainAutopilot>("-horizontal", {},
                                    [](auto& autopilot) {
                                      autopilot.addPlainReceiver(kHorizontalAxes);
                                      autopilot.addCompassAndBarometer();
                                    }),
      receiverCase("-wander", wander, {}, presets::ordinaryReceiver<float>().at({0, 0, 0})),
      receiverCase("-presets", sim::RealErrors::all(), presets::consumerMultirotor<float>(),
                   presets::ordinaryReceiver<float>())};
  const std::vector<Case> sensors = sensorCases();
  cases.insert(cases.end(), sensors.begin(), sensors.end());
  return cases;
}

}  // namespace lagnav::bench
