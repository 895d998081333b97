#include "replay/engine/calibration.hpp"

#include <algorithm>
#include <cmath>
#include <memory>

#include "replay/engine/batch_sensors.hpp"
#include "replay/engine/parallel.hpp"
#include "replay/error.hpp"
#include "replay/rotations.hpp"

namespace lagnav::replay {
namespace {

batch::Settings batchSettingsOf(const Plan& plan) {
  const Settings& given = plan.settings;
  return {given.frame == Frame::Enu ? WorldFrame::Enu : WorldFrame::Ned,
          given.gravity,
          plan.earth,
          given.imuStamp == StampMeaning::Instant       ? ImuStamp::Instant
          : given.imuStamp == StampMeaning::IntervalEnd ? ImuStamp::IntervalEnd
                                                        : ImuStamp::IntervalStart,
          plan.longestGap,
          given.gyroNoise,
          given.accelNoise,
          given.gyroWalk,
          given.accelWalk,
          inParallel};
}

void addRows(batch::Smoother& smoother, const std::vector<BatchSensor>& sensors, const Plan& plan,
             Inputs& inputs) {
  auto impact = plan.impacts.begin();
  inputs.imu.source->rewind();
  while (const std::optional<ImuRow> row = inputs.imu.source->next()) {
    impact += impact != plan.impacts.end() && impact->end < row->stamp ? 1 : 0;
    if (impact == plan.impacts.end() || row->stamp < impact->start) {
      smoother.addImu({row->stamp, row->gyro, row->accel, {row->gyroClipped, row->accelClipped}});
    }
  }
  for (std::size_t i = 0; i < sensors.size(); ++i) {
    Source<SensorRow>& source = *inputs.sensors[plan.channels[i].sensor].source;
    source.rewind();
    while (const std::optional<SensorRow> row = source.next()) {
      if (row->outage == 0) {
        sensors[i].add(*row);
      }
    }
  }
}

Estimated<double> estimated(const batch::Uncertain& found) {
  return {found.value, found.sigma};
}

/// A scalar's fills all three.
Vec3 threeOf(const Eigen::VectorXd& rows) {
  return {rows[0], rows[std::min<Eigen::Index>(1, rows.size() - 1)], rows[rows.size() - 1]};
}

void takeNoise(const batch::SensorResult& found, const SensorSettings& given, Channel& channel) {
  if (given.sigma[channel.quantity]) {
    channel.sigma = *given.sigma[channel.quantity];
    return;
  }
  // A direction's error has two axes, and the fit shares it out over three.
  const double unit = channel.quantity <= Quantity::Velocity    ? found.frame.scale.value
                      : channel.quantity == Quantity::Direction ? std::sqrt(1.5)
                                                                : 1;
  const batch::SensorNoise& noise = found.noise;
  channel.sigma = unit * threeOf(noise.white);
  channel.wanderTime = noise.correlationTime;
  channel.drive = unit * threeOf(noise.wander) * std::sqrt(2 / noise.correlationTime);
  channel.stated = noise.stated ? std::optional(threeOf(*noise.stated)) : std::nullopt;
  for (Eigen::Index axis = 1; axis < 3; ++axis) {
    if (!channel.axes.at(static_cast<std::size_t>(axis)) && channel.axes[0]) {
      channel.sigma[axis] = channel.sigma[0];
      channel.drive[axis] = channel.drive[0];
    }
  }
}

void takeDelay(const batch::DelayResult& delay, const Plan& plan, Stamp start,
               SensorResult& result) {
  result.delay = estimated(delay);
  result.determined = delay.determined;
  result.atBound = delay.atBound;
  result.clocksDiffer = delay.determined && std::abs(delay.clockOffset) > 0;
  result.priorContradicted = delay.priorContradicted;
  result.smoothed = delay.smoothing.has_value();
  result.unsteady = delay.unsteady;
  result.widening = delay.widening;
  result.rivalDelays = delay.rivals;
  result.verticalDelay = delay.vertical ? std::optional(estimated(*delay.vertical)) : std::nullopt;
  result.covariance.resize(plan.sensors.size());
  for (std::size_t i = 0; i < plan.channels.size(); ++i) {
    result.covariance[plan.channels[i].sensor] = delay.covariance[i];
  }
  result.parts.clear();
  for (const batch::PartDelay& part : delay.parts) {
    result.parts.push_back(
        {toSeconds(part.from - start), toSeconds(part.to - start), estimated(part.delay)});
  }
  result.likelihood.clear();
  for (const batch::LikelihoodPoint& point : delay.likelihood) {
    result.likelihood.push_back({point.delay, point.logLikelihood});
  }
}

/// A mounting that the user did not ask for is kept only if the log insists on it.
void reportConstants(const SensorSettings& given, Device& device, SensorResult& result) {
  constexpr double kClear = 4;  // sigmas
  Constants<Quat>& value = device.value;
  const Quat declared = fromRollPitchYaw(given.mounting);
  const Vec3 turn = turnOf(value.mounting.conjugate() * declared);
  if (!device.priorSigma.mounting.isZero() &&
      (given.estimateMounting ||
       (turn.array().abs() > kClear * device.sigma.mounting.array()).any())) {
    const Vec3 angles = toRollPitchYaw(value.mounting);
    result.mounting = {angles, rollPitchYawSigmas(angles, device.sigma.mounting)};
  } else if (uses(given, Quantity::Orientation)) {
    value.mounting = declared;
  }
  if (!device.priorSigma.leverArm.isZero()) {
    result.leverArm = {value.leverArm, device.sigma.leverArm};
  }
  if (uses(given, Quantity::Direction)) {
    result.direction = value.field.normalized();
  }
  if (uses(given, Quantity::MagneticField)) {
    result.field = given.fieldUnit * value.field;
    result.hardIron = {given.fieldUnit * value.hardIron, given.fieldUnit * device.sigma.hardIron};
  }
  if (given.throughAir) {
    result.wind = value.field;
  }
  if (given.estimateOffset) {
    result.offset = {value.offset, device.sigma.offset};
  }
  if (device.priorSigma.logGain > 0) {
    result.gain = {std::exp(value.logGain), std::exp(value.logGain) * device.sigma.logGain};
  }
}

void takeChannel(const BatchSensor& sensor, const batch::SensorResult& found, Plan& plan,
                 Channel& channel, SensorResult& result) {
  const SensorSettings& given = plan.settings.sensors[channel.sensor];
  SensorPlan& planned = plan.sensors[channel.sensor];
  if (found.conflicts && !result.conflicts) {
    // Its fit must not move the lever arm of one that stays.
    plan.devices.push_back(plan.deviceOf(channel.sensor));
    planned.device = plan.devices.size() - 1;
  }
  Device& device = plan.deviceOf(channel.sensor);
  sensor.read(found, device);
  device.value.levelling = Quat(found.frame.levelling);
  device.value.logScale = std::log(found.frame.scale.value);
  if (found.frame.tilted) {
    result.trackUp = device.value.levelling.conjugate() * -plan.gravity().normalized();
  }
  if (found.frame.scaled) {
    result.trackScale = estimated(found.frame.scale);
  }
  takeNoise(found, given, channel);
  planned.delay = found.delay.value;
  planned.clockOffset = found.delay.clockOffset;
  planned.jitter = given.jitter.value_or(found.delay.jitter);
  if (const std::optional<batch::Smoothing>& smoothing = found.delay.smoothing) {
    result.smoothing[channel.quantity] = {estimated(smoothing->timeConstant),
                                          estimated(smoothing->pureDelay)};
  }
  result.overlaps = result.overlaps || found.overlaps;
  result.conflicts = found.conflicts;
  result.cost = estimated(found.cost);
  result.misfit = found.misfit ? channel.quantity : result.misfit;
  result.ownFrame = !found.fused && !result.misfit && isPose(given);
  channel.muted = !found.fused;
}

/// The final pass meets the IMU with its scale errors taken out, as far as they are known.
void takeImu(const batch::Result& found, Plan& plan, RunResult& result) {
  const Settings& given = plan.settings;
  // The filter takes fast motion for vibration too, so the fit must have found white vibration.
  const auto isWhite = [](const batch::InertialErrors& of) {
    return of.vibration > 0.6 && of.vibration < 1.6;
  };
  plan.followVibration = isWhite(found.gyro) && isWhite(found.accel);
  const auto errorsOf = [&](const batch::InertialErrors& of) {
    return InertialErrors{of.density, of.walk, of.scale};
  };
  plan.gyro = errorsOf(found.gyro);
  plan.accel = errorsOf(found.accel);
  plan.imuScaleSigma = std::min(found.gyro.scaleSigma.diagonal().minCoeff(),
                                found.accel.scaleSigma.diagonal().minCoeff());
  plan.gyroLag = found.gyroLag.value;
  result.gyroLag = estimated(found.gyroLag);
  // A program that takes the IMU as it is meets the whole of those errors.
  const double squares = found.gyro.scale.squaredNorm() + found.accel.scale.squaredNorm();
  constexpr double kShares = 2 * (3 + 6.0 / 4);  // of a scale factor's variance, in both matrices
  result.imuScaleSigma = std::sqrt(
      (squares + found.gyro.scaleSigma.squaredNorm() + found.accel.scaleSigma.squaredNorm()) /
      kShares);
  result.gyroScaleError = found.gyro.scale;
  result.accelScaleError = found.accel.scale;

  // The fitted noise is that of the bulk of the innovations. If their tails are heavy, as in hard
  // manoeuvres, the usual gate would lock the filter out. It widens with them, up to double.
  constexpr double kUsualGate = 5;     // sigmas
  constexpr double kClearlyHeavy = 3;  // sigmas
  plan.settings.gate =
      given.gate.value_or(kUsualGate * std::clamp(found.tail / kClearlyHeavy, 1.0, 2.0));
  constexpr double kGaussianTail = 2.6;  // sigmas
  plan.tails = std::clamp(found.tail / kGaussianTail, 1.0, 2.0);
}

batch::Progress progressTo(Observer& observer) {
  return [&observer](std::string_view stage, double fraction) {
    observer.onProgress(stage, fraction);
  };
}

SmoothedEstimate rowOf(const batch::SmoothedState& state, const Vec3& origin) {
  const NavVector<double> sigmas = state.covariance.diagonal().cwiseAbs().cwiseSqrt();
  SmoothedEstimate row;
  row.stamp = state.stamp;
  row.position = origin + state.position;
  row.velocity = state.velocity;
  row.orientation = Quat(state.attitude).normalized();
  row.positionSigma = sigmas.segment<3>(block::kPosition);
  row.velocitySigma = sigmas.segment<3>(block::kVelocity);
  row.orientationSigma = sigmas.segment<3>(block::kRotation);
  row.inGap = state.inGap;
  return row;
}

}  // namespace

RunResult calibrate(Plan& plan, Inputs& inputs, Observer& observer) {
  const auto smoother = std::make_shared<batch::Smoother>(batchSettingsOf(plan));
  const std::vector<BatchSensor> sensors = addSensors(*smoother, plan, inputs);
  addRows(*smoother, sensors, plan, inputs);
  const batch::Result& found = smoother->calibrate(progressTo(observer));
  if (found.status == batch::Status::BadSettings) {
    throw UsageError(std::string("the smoother refuses these settings: ") + describe(found.status));
  }
  RunResult result;
  result.sensors.resize(plan.sensors.size());
  takeImu(found, plan, result);
  for (std::size_t i = 0; i < sensors.size(); ++i) {
    Channel& channel = plan.channels[i];
    SensorResult& own = result.sensors[channel.sensor];
    takeChannel(sensors[i], found.sensors[i], plan, channel, own);
    takeDelay(found.sensors[i].delay, plan, inputs.imu.summary.first, own);
  }
  for (Channel& channel : plan.channels) {
    // The filter takes a pose in a frame of its own whole, through its position's channel.
    if (const SensorResult& own = result.sensors[channel.sensor]; own.ownFrame) {
      channel.odometry = channel.quantity != Quantity::Velocity;
      channel.muted = own.conflicts || plan.settings.sensors[channel.sensor].secondary ||
                      channel.quantity != Quantity::Position;
    }
  }
  for (std::size_t i = 0; i < plan.sensors.size(); ++i) {
    reportConstants(plan.settings.sensors[i], plan.deviceOf(i), result.sensors[i]);
  }
  result.smooth = [smoother, origin = plan.origin](const auto& sink, Observer& watcher) {
    smoother->smooth([&](const batch::SmoothedState& state) { sink(rowOf(state, origin)); },
                     progressTo(watcher));
  };
  return result;
}

}  // namespace lagnav::replay
