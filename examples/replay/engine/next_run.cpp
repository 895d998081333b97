#include "replay/engine/next_run.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "lagnav/runtime/ini.hpp"
#include "replay/engine/translation.hpp"

namespace lagnav::replay {
namespace {

/// Nobody wants to read seventeen digits.
double tidy(double value) {
  return std::abs(value) < 1e-12
             ? 0
             : runtime::detail::numberIn(fmt::format("{:.6g}", value)).value_or(value);
}

runtime::Values tidy(runtime::Values values) {
  for (runtime::Field& field : values.fields) {
    for (double& number : field.numbers) {
      const bool exact = field.form == runtime::Form::Place || field.member == "clockOffset";
      number = exact ? number : tidy(number);
    }
  }
  return values;
}

void tidy(runtime::Settings& settings) {
  using runtime::Values;
  settings.config = tidy(Values::of<runtime::ConfigRow>(settings.config))
                        .into<runtime::ConfigRow>(settings.config);
  settings.imu =
      tidy(Values::of<runtime::ImuRow>(settings.imu)).into<runtime::ImuRow>(settings.imu);
  settings.ground = settings.ground ? std::optional(tidy(*settings.ground)) : std::nullopt;
  for (runtime::SensorSettings& sensor : settings.sensors) {
    sensor =
        tidy(Values::of<runtime::SensorSettings>(sensor)).into<runtime::SensorSettings>(sensor);
    sensor.model = tidy(sensor.model);
  }
}

/// Another run may be quieter than this log. Its vibration is measured, so the least noise can be
/// the preset's. Its temperature may also change more, and the gyro's bias with it.
void allowForOtherRuns(const Plan& plan, runtime::Settings& saved) {
  Config<>& config = saved.config;
  const ImuNoise<> preset = runtime::Settings(saved.vehicle).config.imuNoise;
  if (config.learnNoise && config.followVibration) {
    config.imuNoise.gyro = std::min(config.imuNoise.gyro, preset.gyro);
    config.imuNoise.accel = std::min(config.imuNoise.accel, preset.accel);
  }
  if (!plan.settings.gyroWalk) {
    config.imuNoise.gyroWalk = std::max(config.imuNoise.gyroWalk, preset.gyroWalk);
  }
}

/// The fitted noise is that of the bulk of the readings, and a live filter must live with the tails
/// too. A velocity that is smoothed errs most in manoeuvres, so it gets at least what it states.
void widenNoise(const Plan& plan, const Channel& channel, const SensorResult& found,
                runtime::SensorSettings& sensor) {
  if (plan.settings.sensors[channel.sensor].sigma[channel.quantity]) {
    return;
  }
  const bool smoothed = channel.quantity == Quantity::Velocity && found.smoothing[channel.quantity];
  for (std::size_t row = 0; row < sensor.sigma.size(); ++row) {
    const double scale = sensor.statedScale[row];
    const double factor = std::max(plan.tails, smoothed && scale > 0 ? 1 / scale : 0);
    sensor.sigma[row] *= factor;
    sensor.statedScale[row] *= factor;
  }
}

}  // namespace

runtime::Settings settingsToSave(const Plan& plan, const RunResult& result,
                                 const runtime::Settings& learnt) {
  Plan inWorld = plan;
  inWorld.origin.setZero();
  for (Device& device : inWorld.devices) {
    device.sigma.offset = device.priorSigma.offset > 0 ? kAnyOffset : 0;
  }
  FilterSetup setup = setupOf(inWorld);
  runtime::Settings& saved = setup.settings;
  saved.config.passesPerSecond = withRunOptions(plan).config.passesPerSecond;
  saved.ground = learnt.ground;
  // A fit cannot tell the vertical's scale from its bias, so the one is no good without the other.
  saved.imu.bias = learnt.imu.bias;
  allowForOtherRuns(plan, saved);
  for (std::size_t i = 0; i < plan.channels.size(); ++i) {
    if (!setup.sensorOf[i]) {
      continue;
    }
    runtime::SensorSettings& sensor = saved.sensors[*setup.sensorOf[i]];
    const SensorResult& found = result.sensors[plan.ownerOf(plan.channels[i].sensor)];
    widenNoise(plan, plan.channels[i], result.sensors[plan.channels[i].sensor], sensor);
    if (sensor.isWheels()) {
      sensor.delay = learnt.sensors[*setup.sensorOf[i]].delay;
      sensor.delaySigma = learnt.sensors[*setup.sensorOf[i]].delaySigma;
    } else if (found.determined) {
      const double delay = found.delay.value - toSeconds(sensor.clockOffset);
      const Delay next = carried(sensor.prior(), lagnav::DelayEstimate<>{delay, found.delay.sigma});
      sensor.delay = next.guess;
      sensor.delaySigma = next.sigma;
    }
    if (const runtime::SensorSettings* const earlier = savedSensorOf(plan, plan.channels[i])) {
      const Duration jitter = sensor.options.jitter;
      sensor.options = earlier->options;
      sensor.options.jitter = jitter;
    }
  }
  tidy(saved);
  return saved;
}

}  // namespace lagnav::replay
