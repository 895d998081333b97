#include "replay/engine/online.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "replay/engine/models.hpp"
#include "replay/error.hpp"
#include "replay/text.hpp"

namespace lagnav::replay {
namespace {

/// By the first row's claim: no receiver is this sure without carrier-phase corrections.
presets::Receiver<> receiverOf(Stream<SensorRow>& stream) {
  constexpr double kCarrierPhase = 0.1;  // m
  stream.source->rewind();
  const std::optional<Vec3> sigma =
      stream.source->next().value_or(SensorRow()).sigma[Quantity::Position];
  return sigma && sigma->x() < kCarrierPhase ? presets::rtkReceiver() : presets::ordinaryReceiver();
}

void setGnssNoise(const GnssNoise<>& noise, runtime::SensorSettings& sensor) {
  sensor.model["noise_correlation_time"] = {noise.correlationTime};
  sensor.model["noise_white_sigma"] = {noise.whiteSigma};
  sensor.model["noise_white_share"] = {noise.whiteShare};
  sensor.model["noise_vertical_lag"] = {noise.verticalLag};
  sensor.model["noise_smoothing_time"] = {noise.smoothingTime};
}

runtime::SensorSettings presetFor(const Plan& plan, const Channel& channel, Inputs& inputs,
                                  const runtime::Settings& settings) {
  const SensorSettings& given = plan.settings.sensors[channel.sensor];
  const Quantity quantity = channel.quantity;
  if (!channel.muted && (quantity == Quantity::MagneticField ||
                         (quantity == Quantity::Direction && !given.referenceDirection))) {
    throw UsageError(
        fmt::format("sensor {}: --online cannot find the {} in the world. Run once without "
                    "--online and give its --settings{}",
                    inQuotes(given.name), nameOf(quantity),
                    quantity == Quantity::Direction ? ", or give --reference-direction" : ""));
  }
  runtime::SensorSettings sensor = sensorFor(plan, channel, settings);
  std::fill(sensor.sigma.begin(), sensor.sigma.end(), sensor.kind->names.sigma);
  std::fill(sensor.statedScale.begin(), sensor.statedScale.end(), channel.odometry ? 0 : 1);
  if (quantity <= Quantity::Velocity && !channel.odometry && !given.sigma[quantity]) {
    const bool pose = uses(given, Quantity::Orientation);
    const presets::Receiver<> receiver = receiverOf(inputs.sensors[channel.sensor]);
    if (!pose) {
      setGnssNoise(
          quantity == Quantity::Position ? receiver.position.noise : receiver.velocity.noise,
          sensor);
      sensor.options.jitter = receiver.jitter;
    } else if (quantity == Quantity::Position) {
      sensor.sigma.assign(3, ModelRow<Pose<>>::kNames.sigma);
    }
  }
  return sensor;
}

void applyDelayOptions(const SensorSettings& given, runtime::SensorSettings& sensor) {
  const auto has = [&](const char* option) { return given.options.count(option) > 0; };
  const DelaySettings& delay = given.delay;
  if (has("--delay-guess") || has("--delay-range")) {
    const Duration before = sensor.clockOffset + sensor.delay;
    sensor.clockOffset = {};
    sensor.delay = has("--delay-guess")
                       ? fromSeconds(delay.guess)
                       : std::clamp(before, fromSeconds(delay.lowest), fromSeconds(delay.highest));
    sensor.delayRange = {std::min(delay.lowest, delay.guess), std::max(delay.highest, delay.guess)};
  }
  if (has("--delay-sigma")) {
    sensor.delaySigma = fromSeconds(delay.sigma);
  }
  if (has("--delay-walk")) {
    sensor.delayWalk = fromSeconds(delay.walk);
    sensor.delaySigma =
        std::max<Duration>(sensor.delaySigma, std::chrono::microseconds(delay.walk > 0 ? 1 : 0));
  }
  if (has("--jitter")) {
    sensor.options.jitter = fromSeconds(given.jitter.value());
  }
}

void applyModelOptions(const Plan& plan, const Channel& channel, runtime::SensorSettings& sensor) {
  const SensorSettings& given = plan.settings.sensors[channel.sensor];
  const Constants<Vec3>& prior = plan.deviceOf(channel.sensor).priorSigma;
  const auto set = [&](const char* option, const char* key, const Vec3& value) {
    if (runtime::Field* const field = sensor.model.find(key);
        field != nullptr && given.options.count(option) > 0) {
      field->numbers.assign(value.data(), value.data() + field->size);
    }
  };
  set("--lever-arm", "lever_arm", given.leverArm);
  set("--lever-arm", "lever_arm_sigma", Vec3::Zero());
  set("--estimate-lever-arm", "lever_arm_sigma", prior.leverArm);
  set("--mounting", "rotation", given.mounting);
  set("--mounting", "rotation_sigma", Vec3::Zero());
  set("--estimate-mounting", "rotation_sigma", prior.mounting);
  set("--estimate-offset", "offset_sigma", Vec3::Constant(kAnyOffset));
  set("--anchor", "anchor", given.anchor.value_or(Vec3::Zero()));
  set("--reference-direction", "reference", given.referenceDirection.value_or(Vec3::Zero()));
  set("--derotated", "derotated", Vec3::Ones());
  if (runtime::Field* const axes = sensor.model.find("axes")) {
    for (std::size_t axis = 0; axis < 3; ++axis) {
      axes->numbers[axis] *= channel.axes.at(axis) ? 1 : 0;
    }
  }

  // A sigma that is given is all white.
  const std::vector<Quantity> quantities = quantitiesOfModel(sensor.kind->names.name);
  for (std::size_t row = 0; row < sensor.sigma.size(); ++row) {
    if (const std::optional<Vec3>& sigma = given.sigma[quantities[row / 3]]) {
      sensor.sigma[row] = given.fieldUnit * (*sigma)[static_cast<Eigen::Index>(row % 3)];
      sensor.statedScale[row] = 0;
      if (runtime::Field* const wander = sensor.model.find("noise_correlation_time")) {
        wander->numbers = {0};
      }
    }
  }
}

void applyWindowOptions(const Settings& given, runtime::Settings& settings) {
  Config<>& config = settings.config;
  ImuNoise<>& noise = config.imuNoise;
  noise = {given.gyroNoise.value_or(noise.gyro), given.accelNoise.value_or(noise.accel),
           given.gyroWalk.value_or(noise.gyroWalk), given.accelWalk.value_or(noise.accelWalk)};
  config.knotSpacing = given.knotSpacing ? fromSeconds(*given.knotSpacing) : config.knotSpacing;
  for (const runtime::SensorSettings& sensor : settings.sensors) {
    config.knots = std::max(config.knots, sensor.enabled ? config.knotsFor(sensor.prior()) : 0);
  }
  config.knots = given.knots.value_or(config.knots);
}

/// Whether a model that starts at an earlier channel of the sensor reads this one too.
bool isReadAlready(const Plan& plan, const FilterSetup& setup, std::size_t channel) {
  const Channel& own = plan.channels[channel];
  const auto& saved = plan.settings.sensors[own.sensor].saved;
  return own.isCarried() ||
         (saved[own.quantity] &&
          std::count(setup.sensorOf.begin(), setup.sensorOf.end(), saved[own.quantity]) > 0);
}

}  // namespace

FilterSetup onlineSetup(Plan& plan, Inputs& inputs) {
  FilterSetup setup{withRunOptions(plan), {}};
  std::vector<runtime::SensorSettings>& sensors = setup.settings.sensors;
  if (plan.settings.start) {
    sensors = plan.settings.start->sensors;
    for (runtime::SensorSettings& sensor : sensors) {
      sensor.enabled = false;
    }
  }
  for (Device& device : plan.devices) {
    device.sigma = device.priorSigma;
    device.sigma.offset = device.priorSigma.offset > 0 ? kAnyOffset : 0;
  }
  for (Channel& channel : plan.channels) {
    const SensorSettings& given = plan.settings.sensors[channel.sensor];
    const runtime::SensorSettings* const saved = savedSensorOf(plan, channel);
    const bool ownFrame =
        saved == nullptr && isPose(given) && roleOf(plan, channel.sensor) == batch::Role::Separate;
    channel.odometry = ownFrame && channel.quantity != Quantity::Velocity;
    channel.muted = saved != nullptr
                        ? !saved->enabled
                        : given.secondary || (ownFrame && channel.quantity != Quantity::Position);
  }
  for (std::size_t i = 0; i < plan.channels.size(); ++i) {
    Channel& channel = plan.channels[i];
    const SensorSettings& given = plan.settings.sensors[channel.sensor];
    if (isReadAlready(plan, setup, i)) {
      channel.muted = true;
      setup.sensorOf.emplace_back();
      continue;
    }
    const std::optional<std::size_t> saved = given.saved[channel.quantity];
    setup.sensorOf.emplace_back(saved.value_or(sensors.size()));
    if (!saved) {
      sensors.push_back(presetFor(plan, channel, inputs, setup.settings));
    }
    runtime::SensorSettings& sensor = sensors[*setup.sensorOf.back()];
    sensor.enabled = !channel.muted;
    const auto decides = [&](std::initializer_list<const char*> options) {
      return !saved || std::any_of(options.begin(), options.end(), [&](const char* option) {
        return given.options.count(option) > 0;
      });
    };
    if (decides({"--share-delay", "--delay-guess"})) {
      share(plan, i, setup, Shared::Delay);
    }
    if (decides({"--lever-arm", "--estimate-lever-arm", "--mounting", "--estimate-mounting"})) {
      share(plan, i, setup, Shared::Mount);
    }
    applyDelayOptions(given, sensor);
    applyModelOptions(plan, channel, sensor);
    plan.sensors[channel.sensor].clockOffset = toSeconds(sensor.clockOffset);
    plan.sensors[channel.sensor].jitter = toSeconds(sensor.options.jitter);
  }
  applyWindowOptions(plan.settings, setup.settings);
  return setup;
}

}  // namespace lagnav::replay
