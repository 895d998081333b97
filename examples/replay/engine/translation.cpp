#include "replay/engine/translation.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <string>

#include "replay/text.hpp"

namespace lagnav::replay {
namespace {

Mount<> mountOf(const Plan& plan, const Channel& channel) {
  const Device& device = plan.deviceOf(channel.sensor);
  Mount<> mount(device.value.leverArm, Matrix3<double>(device.value.mounting.matrix()));
  // The filter sees the same data again, so the fit's own sigma would count them twice.
  mount.leverArmSigma = std::min(kCarriedSigmaFactor * device.sigma.leverArm.maxCoeff(),
                                 device.priorSigma.leverArm.x());
  mount.rotationSigma =
      plan.settings.sensors[channel.sensor].estimateMounting ? device.sigma.mounting.maxCoeff() : 0;
  return mount;
}

template <class Gnss>
Gnss receiverFor(const Channel& channel) {
  const Vec3 white = channel.sigma.cwiseAbs2();
  const Vec3 shares = white.cwiseQuotient(white + channel.wander().cwiseAbs2());
  const double level = (shares.x() + shares.y()) / 2;
  Gnss model;
  model.noise = {channel.drive.isZero(0) ? 0 : channel.wanderTime, 0, level, 0, shares.z() / level};
  model.axes = channel.axes;
  return model;
}

/// Of the orientation that goes with an odometry's position.
const Channel& turnsOf(const Plan& plan, const Channel& position) {
  return *std::find_if(&position, &plan.channels.back(), std::mem_fn(&Channel::isCarried));
}

OdometryPose<> odometryFor(const Plan& plan, const Channel& channel) {
  OdometryPose<> pose;
  pose.originWalk = std::max(pose.originWalk, channel.drive.maxCoeff());
  pose.angleWalk = std::max(pose.angleWalk, turnsOf(plan, channel).drive.maxCoeff());
  pose.tiltSigma = pose.scaleSigma = 0.1;
  return pose;
}

template <class Model>
Model withGain(const Device& device) {
  Model model;
  model.scale = std::exp(device.value.logGain);
  model.scaleSigma = device.sigma.logGain;
  return model;
}

runtime::SensorSettings speedFor(const Plan& plan, const Channel& channel) {
  const Device& device = plan.deviceOf(channel.sensor);
  if (channel.wheels) {
    return {"", runtime::wheelsKind()};
  }
  if (plan.settings.sensors[channel.sensor].throughAir) {
    TrueAirspeed<> pitot;
    static_cast<Mount<>&>(pitot) = mountOf(plan, channel);
    pitot.wind = device.value.field.head<2>();
    pitot.scale = std::exp(device.value.logGain);
    return {"", pitot};
  }
  auto wheel = withGain<WheelVelocity<>>(device);
  static_cast<Mount<>&>(wheel) = mountOf(plan, channel);
  wheel.axes = channel.axes;
  return {"", wheel};
}

runtime::SensorSettings modelFor(const Plan& plan, const Channel& channel) {
  const SensorSettings& sensor = plan.settings.sensors[channel.sensor];
  const Device& device = plan.deviceOf(channel.sensor);
  const Mount<> mount = mountOf(plan, channel);
  const auto mounted = [&](auto model) {
    static_cast<Mount<>&>(model) = mount;
    return runtime::SensorSettings("", model);
  };
  switch (channel.quantity) {
    case Quantity::Position:
      return channel.odometry ? mounted(odometryFor(plan, channel))
                              : mounted(receiverFor<GnssPosition<>>(channel));
    case Quantity::Velocity:
      return mounted(receiverFor<GnssVelocity<>>(channel));
    case Quantity::Orientation:
      return mounted(Orientation<>());
    case Quantity::Altitude:
      return {"", Altitude<>{mount.leverArm,
                             device.value.offset + plan.origin.z(),
                             std::hypot(device.sigma.offset, channel.wander().x()),
                             {channel.drive.x()}}};
    case Quantity::BodyVelocity:
      return speedFor(plan, channel);
    case Quantity::Direction:
      return mounted(Direction<>(device.value.field));
    case Quantity::Range:
      return mounted(Range<>(sensor.anchor.value() - plan.origin));
    case Quantity::Heading:
      return mounted(DualAntennaHeading<>());
    case Quantity::Flow: {
      auto camera = withGain<OpticalFlowRate<>>(device);
      camera.derotated = sensor.derotated;
      return mounted(camera);
    }
    case Quantity::MagneticField: {
      MagneticField<> compass(sensor.fieldUnit * device.value.field);
      compass.hardIron = sensor.fieldUnit * device.value.hardIron;
      compass.hardIronSigma = sensor.fieldUnit * device.sigma.hardIron.minCoeff();
      return mounted(compass);
    }
  }
  return *device.tabled;
}

// Where a model has no wander, that counts as white noise with the same effect over a second.
void setNoise(const Plan& plan, const Channel& channel, runtime::SensorSettings& sensor) {
  if (channel.odometry && channel.quantity == Quantity::Position) {
    // Odometry is smooth, but no more exact for that: 2 cm and 0.02 rad at best.
    constexpr double kBest = 0.02;
    const Channel& turns = turnsOf(plan, channel);
    for (std::size_t row = 0; row < 3; ++row) {
      const auto axis = static_cast<Eigen::Index>(row);
      sensor.sigma[row] = std::max(kBest, channel.sigma[axis]);
      sensor.sigma[3 + row] = std::max(kBest, std::hypot(turns.sigma[axis], turns.wander()[axis]));
    }
    sensor.statedScale.assign(6, 0);
    return;
  }
  const double repeats = channel.quantity <= Quantity::Velocity ? 1
                         : channel.quantity == Quantity::Altitude
                             ? 0
                             : std::max(1.0, std::min(2 * channel.wanderTime, 1.0) /
                                                 plan.sensors[channel.sensor].period);
  const Vec3 whole =
      (channel.sigma.cwiseAbs2() + repeats * channel.wander().cwiseAbs2()).cwiseSqrt();
  for (std::size_t row = 0; row < sensor.sigma.size(); ++row) {
    const auto axis = static_cast<Eigen::Index>(row);
    sensor.sigma[row] = plan.settings.sensors[channel.sensor].fieldUnit * whole[axis];
    sensor.statedScale[row] = channel.stated ? whole[axis] / (*channel.stated)[axis] : 0;
  }
}

/// The user's prior and range, without the clocks' offset, about where the plan starts the delay.
void setDelay(const Plan& plan, std::size_t owner, runtime::SensorSettings& sensor) {
  constexpr double kAlmostKnown = 1e-6;  // s; the filter lets only an estimated delay drift
  const DelaySettings& prior = plan.settings.sensors[owner].delay;
  const SensorPlan& planned = plan.sensors[owner];
  const double start = planned.delay - planned.clockOffset;
  const double guess = prior.sigma > 0 ? std::clamp(start, prior.lowest, prior.highest) : start;
  sensor.clockOffset = fromSeconds(planned.clockOffset);
  sensor.delay = fromSeconds(guess);
  sensor.delaySigma = fromSeconds(std::max(prior.sigma, prior.walk > 0 ? kAlmostKnown : 0));
  sensor.delayRange = {std::min(prior.lowest, guess), std::max(prior.highest, guess)};
  sensor.delayWalk = fromSeconds(prior.walk);
}

std::string nameFor(const SensorSettings& sensor, Quantity quantity,
                    const runtime::Settings& taken) {
  std::string base = sensor.name;
  const auto sameName = [&](const runtime::SensorSettings& other) { return other.name == base; };
  if (sensor.use.size() > 1 || sensor.apart) {
    base += fmt::format("_{}", nameOf(quantity));
  }
  std::replace_if(
      base.begin(), base.end(),
      [](char c) {
        return !runtime::isSensorName({&c, 1});
      },
      '_');
  const std::string stem = base;
  for (int number = 2; base.empty() || base == "imu" ||
                       std::any_of(taken.sensors.begin(), taken.sensors.end(), sameName);
       ++number) {
    base = fmt::format("{}_{}", stem, number);
  }
  return base;
}

void setImu(const Plan& plan, runtime::Settings& settings) {
  Config<>& config = settings.config;
  config.imuNoise = {plan.gyro.density, plan.accel.density, plan.gyro.walk, plan.accel.walk};
  config.imuScaleSigma = plan.imuScaleSigma;
  config.imuCrossAxisSigma = plan.imuScaleSigma / 2;
  config.followVibration = plan.followVibration;
  config.longestGap = fromSeconds(plan.longestGap);
  config.knots = *plan.settings.knots;
  config.knotSpacing = fromSeconds(*plan.settings.knotSpacing);
  settings.imu = {(Eigen::Matrix3d::Identity() + plan.gyro.scale).inverse(),
                  (Eigen::Matrix3d::Identity() + plan.accel.scale).inverse(),
                  {},
                  plan.gyroLag};
}

/// The fitted densities are one log's average. The filter follows the noise as it changes, as the
/// presets do, unless the user has given them.
void adaptImuNoise(const Plan& plan, runtime::Settings& settings) {
  Config<>& config = settings.config;
  if (plan.settings.gyroNoise || plan.settings.accelNoise) {
    config.learnNoise = false;
    return;
  }
  config.learnNoise = true;
  config.followVibration =
      config.followVibration || runtime::Settings(settings.vehicle).config.followVibration;
}

}  // namespace

const runtime::SensorSettings* savedSensorOf(const Plan& plan, const Channel& channel) {
  const std::optional<std::size_t>& index =
      plan.settings.sensors[channel.sensor].saved[channel.quantity];
  return index ? &plan.settings.start->sensors[*index] : nullptr;
}

runtime::Settings withRunOptions(const Plan& plan) {
  const Settings& given = plan.settings;
  const auto vehicle = given.vehicle
                           ? static_cast<runtime::Vehicle>(1 + static_cast<int>(*given.vehicle))
                           : runtime::Vehicle::Unknown;
  runtime::Settings settings(vehicle);
  if (given.start) {
    settings.config = given.start->config;
    settings.imu = given.start->imu;
    settings.ground = vehicle == given.start->vehicle ? given.start->ground : settings.ground;
  } else if (given.scalar == ScalarKind::Float) {
    settings.config.passesPerSecond = Config<float>().passesPerSecond;
  }
  Config<>& config = settings.config;
  if (!given.start || given.earth ||
      given.options.count("--gravity") + given.options.count("--frame") > 0) {
    config.gravity = plan.gravity();
  }
  config.imuStamp = static_cast<ImuStamp>(given.imuStamp);
  config.interpolant = static_cast<Interpolant>(given.interpolation);
  config.gate = given.gate.value_or(config.gate);
  config.loss = given.loss ? static_cast<Loss>(*given.loss) : config.loss;
  settings.buffered = given.filter == FilterKind::BufferedEkf;
  if (given.earth) {
    settings.earth = {given.earth->latitudeDeg, given.earth->height};
  }
  for (const Channel& channel : plan.channels) {
    const SensorSettings& sensor = given.sensors[channel.sensor];
    if (!channel.wheels) {
      continue;
    }
    runtime::Values& car = settings.ground.value();
    car["wheels"] = {
        static_cast<double>(sensor.unsignedSpeed ? Wheels::UnsignedSpeed : Wheels::Speed)};
    if (const std::optional<Vec3>& sigma = sensor.sigma[Quantity::BodyVelocity]) {
      car["speed_noise_least"] = {sigma->x()};
    }
    if (sensor.options.count("--mounting") > 0) {
      car["mounting"].assign(sensor.mounting.begin(), sensor.mounting.end());
    }
  }
  return settings;
}

runtime::SensorSettings sensorFor(const Plan& plan, const Channel& channel,
                                  const runtime::Settings& settings) {
  const std::vector<SensorSettings>& all = plan.settings.sensors;
  const SensorSettings& given = all[channel.sensor];
  const auto sameName = [&](const SensorSettings& other) { return other.name == given.name; };
  runtime::SensorSettings sensor = modelFor(plan, channel);
  sensor.name = nameFor(given, channel.quantity, settings);
  sensor.enabled = !channel.muted;
  sensor.input = 1 + static_cast<int>(std::find_if(all.begin(), all.end(), sameName) - all.begin());
  sensor.rate = 1 / plan.sensors[channel.sensor].period;
  sensor.options.jitter = fromSeconds(plan.sensors[channel.sensor].jitter);
  setDelay(plan, plan.ownerOf(channel.sensor), sensor);
  setNoise(plan, channel, sensor);
  return sensor;
}

void share(const Plan& plan, std::size_t channel, FilterSetup& setup, Shared what) {
  const Channel& own = plan.channels[channel];
  runtime::SensorSettings& sensor = setup.settings.sensors[setup.sensorOf[channel].value()];
  (what == Shared::Delay ? sensor.sharesDelayWith : sensor.sharesCalibrationWith).clear();
  const auto hasMount = [](const Channel& of) {
    return of.quantity != Quantity::Altitude && !of.wheels && !isTabled(of.quantity);
  };
  for (std::size_t earlier = channel; earlier-- > 0;) {
    const Channel& other = plan.channels[earlier];
    if (other.muted || other.wheels || !setup.sensorOf[earlier] ||
        setup.sensorOf[earlier] > setup.sensorOf[channel]) {
      continue;
    }
    const std::string& name = setup.settings.sensors[*setup.sensorOf[earlier]].name;
    if (what == Shared::Delay && plan.ownerOf(other.sensor) == plan.ownerOf(own.sensor)) {
      sensor.sharesDelayWith = name;
    }
    if (what == Shared::Mount &&
        plan.sensors[other.sensor].device == plan.sensors[own.sensor].device && hasMount(own) &&
        hasMount(other)) {
      sensor.sharesCalibrationWith = name;
    }
  }
}

FilterSetup setupOf(const Plan& plan) {
  FilterSetup setup{withRunOptions(plan), {}};
  setImu(plan, setup.settings);
  setup.settings.config.passesPerSecond = 0;
  adaptImuNoise(plan, setup.settings);
  for (const Channel& channel : plan.channels) {
    setup.sensorOf.emplace_back();
    if (!channel.isCarried()) {
      setup.sensorOf.back() = setup.settings.sensors.size();
      setup.settings.sensors.push_back(sensorFor(plan, channel, setup.settings));
      share(plan, setup.sensorOf.size() - 1, setup, Shared::Delay);
      share(plan, setup.sensorOf.size() - 1, setup, Shared::Mount);
    }
  }
  return setup;
}

}  // namespace lagnav::replay
