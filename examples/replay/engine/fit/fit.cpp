#include "replay/engine/fit/fit.hpp"

#include <algorithm>
#include <cmath>

#include "replay/engine/fit/group_fit.hpp"
#include "replay/engine/fit/noise_fit.hpp"

namespace lagnav::replay::fit {
namespace {

/// Positions, velocities and orientations come first, so that a poor compass or barometer cannot
/// spoil their delays. A pose beside them is fitted alone, since its frame may be its own.
std::vector<Group> groupsOf(const Plan& plan) {
  const std::vector<SensorSettings>& all = plan.settings.sensors;
  const auto rank = [&](std::size_t i) {
    const SensorSettings& sensor = all[plan.ownerOf(i)];
    if (sensor.secondary || !showsMotion(sensor)) {
      return sensor.secondary ? 5 : uses(sensor, Quantity::Range) ? 3 : 4;
    }
    return !isPose(sensor) ? 0 : sensor.ownFrame ? 2 : 1;
  };
  std::size_t first = 0;
  for (std::size_t i = 0; i < all.size(); ++i) {
    first = rank(i) < rank(first) ? i : first;
  }
  std::vector<Group> groups{{{}, {}, true}};
  std::vector<std::size_t> groupOf(all.size());
  for (std::size_t i = 0; i < all.size(); ++i) {
    const bool alone = rank(i) == 1 || rank(i) == 2;
    if (plan.ownerOf(i) != i) {
      groupOf[i] = groupOf[plan.ownerOf(i)];
    } else if (i != first && (rank(i) != rank(first) || alone)) {
      groupOf[i] = groups.size();
      groups.emplace_back();
    }
    groups[groupOf[i]].fitted.push_back(i);
  }
  for (Group& group : groups) {
    if (!group.isMain && rank(group.fitted.front()) > 2) {
      group.base = groups.front().fitted;
    }
  }
  return groups;
}

/// Keeps a mounting, a tilt or a scale that the user did not ask for only if the log insists on it.
void keepClearConstants(Plan& plan, std::size_t sensor, SensorResult& result) {
  constexpr double kClear = 4;          // sigmas
  constexpr double kLeastTilt = 0.02;   // rad; an accelerometer's bias can fake less
  constexpr double kLeastScale = 0.04;  // and its scale error, less than this
  constexpr double kLeastUnit = 0.4;  // where the format says metres, a slipping wheel is likelier
  const SensorSettings& given = plan.settings.sensors[sensor];
  Device& device = plan.deviceOf(sensor);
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
  const double tilt = turnOf(value.levelling).norm();
  if (tilt > std::max(kClear * device.sigma.levelling.head<2>().norm(), kLeastTilt)) {
    result.trackUp = value.levelling.conjugate() * -plan.gravity().normalized();
  } else {
    value.levelling.setIdentity();
  }
  if (std::abs(value.logScale) >
      std::max(kClear * device.sigma.logScale, given.ownFrame ? kLeastUnit : kLeastScale)) {
    result.trackScale = {std::exp(value.logScale),
                         std::exp(value.logScale) * device.sigma.logScale};
  } else {
    value.logScale = 0;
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

/// Decides whether a sensor's delay is determined, and what the final pass does with its rows.
void conclude(const Group& group, std::size_t i, Plan& plan, RunResult& result) {
  const DelaySettings& prior = plan.settings.sensors[i].delay;
  SensorResult& sensor = result.sensors[i];
  // Against a track, a sensor shares the error of that track's own delay.
  if (!group.base.empty() && prior.sigma > 0 && !usesAny(plan.settings.sensors[i], onlyTurns)) {
    double least = prior.sigma;
    for (const std::size_t base : group.base) {
      least = std::min(least, result.sensors[base].delay.sigma);
    }
    sensor.delay.sigma = std::min(std::hypot(sensor.delay.sigma, least), prior.sigma);
  }
  // The answer lies between a prior and data that contradict each other, so neither is sure.
  const double conflict =
      std::abs(sensor.delay.value - plan.sensors[i].clockOffset - prior.guess) /
      std::sqrt(prior.sigma * prior.sigma - std::pow(sensor.delay.sigma, 2) + 1e-12);
  if (prior.sigma < DelaySettings().sigma && conflict > 3) {
    sensor.priorContradicted = true;
    sensor.delay.sigma *= conflict / 2;
  }
  if (sensor.atBound) {
    sensor.delay = {prior.guess, prior.sigma};
  } else if (prior.rangeGiven && prior.sigma > 0) {
    sensor.atBound = sensor.delay.value <= prior.lowest || sensor.delay.value >= prior.highest;
  }
  sensor.determined = prior.sigma == 0 ||
                      (2 * sensor.delay.sigma <= prior.sigma && !sensor.misfit && !sensor.atBound);
  // Noise alone widens a flat likelihood's bar too, but not that of a peak this sharp.
  sensor.unsteady = !sensor.determined && 10 * sensor.delay.sigma < sensor.widening * prior.sigma;
  sensor.clocksDiffer = sensor.determined && plan.sensors[i].clockOffset != 0;
  if (!sensor.determined && (sensor.misfit || plan.sensors[i].clockOffset != 0)) {
    sensor.delay = {prior.guess, prior.sigma};
    plan.sensors[i].clockOffset = 0;
  }
  plan.sensors[i].delay = sensor.delay.value;
  sensor.ownFrame = !group.isMain && !sensor.misfit && isPose(plan.settings.sensors[i]);
  keepClearConstants(plan, i, sensor);
  for (Channel& channel : plan.channels) {
    if (channel.sensor == i && !group.isMain) {
      channel.muted = sensor.misfit || sensor.conflicts || plan.settings.sensors[i].secondary;
      channel.odometry = sensor.ownFrame && channel.quantity != Quantity::Velocity;
      channel.muted = channel.muted || (sensor.ownFrame && channel.quantity != Quantity::Position);
    }
  }
}

template <class Test>
Sensors thoseOf(const Sensors& sensors, const Test& test) {
  Sensors those;
  std::copy_if(sensors.begin(), sensors.end(), std::back_inserter(those), test);
  return those;
}

/// A misfit spoils the track, and so the answers of all the sensors that are fitted with it. Each
/// is then tried alone, and the group is fitted again without those that fail. If the rest still
/// conflict, the first stays. Returns a group for each delay that has left `main`.
std::vector<Group> fitMain(Group& main, Inputs& inputs, Observer& observer, Plan& plan,
                           RunResult& result) {
  const Plan firstPlan = plan;
  const RunResult firstResult = result;
  const Sensors all = main.fitted;
  const auto fits = [&](const Sensors& sensors) {
    plan = firstPlan;
    result = firstResult;
    main.fitted = sensors;
    fitGroup(main, inputs, observer, plan, result);
    return thoseOf(sensors, [&](std::size_t i) { return result.sensors[i].misfit; }).empty();
  };
  const auto sharing = [&](std::size_t sensor) {
    return thoseOf(all, [&](std::size_t i) { return plan.ownerOf(i) == plan.ownerOf(sensor); });
  };
  if (fits(all) || !showsMotion(plan.settings.sensors[all.front()]) ||
      sharing(all.front()) == all) {
    return {};
  }
  std::vector<bool> fitsAlone(plan.sensors.size());
  for (const std::size_t i : all) {
    fitsAlone[i] = plan.ownerOf(i) == i ? fits(sharing(i)) : fitsAlone[plan.ownerOf(i)];
  }
  const Sensors sound = thoseOf(all, [&](std::size_t i) { return fitsAlone[i]; });
  if (sound.empty() || sound == all || !fits(sound)) {
    const std::size_t first = sound.empty() ? all.front() : sound.front();
    const Sensors device = thoseOf(sound, [&](std::size_t i) {
      return plan.sensors[plan.ownerOf(i)].device == plan.sensors[first].device;
    });
    if (device == sound || !fits(device)) {
      fits(sharing(first));
    }
  }
  std::vector<Group> left;
  for (const std::size_t i : all) {
    if (std::count(main.fitted.begin(), main.fitted.end(), i) == 0) {
      result.sensors[i].conflicts = true;
      // Its fit must not move the lever arm of one that stays.
      plan.sensors[i].device = plan.devices.size();
      plan.devices.push_back(firstPlan.deviceOf(i));
      if (plan.ownerOf(i) == i) {
        left.push_back({sharing(i)});
      }
    }
  }
  return left;
}

}  // namespace

RunResult fitLog(Plan& plan, Inputs& inputs, Observer& observer) {
  RunResult result;
  for (const SensorSettings& given : plan.settings.sensors) {
    SensorResult& sensor = result.sensors.emplace_back();
    sensor.delay = {given.delay.guess, given.delay.sigma};
    sensor.covariance.resize(plan.sensors.size());
  }
  std::vector<Group> groups = groupsOf(plan);
  guessNoise(plan, {}, groups.front().fitted, true);
  const std::vector<Group> left = fitMain(groups.front(), inputs, observer, plan, result);
  groups.insert(groups.end(), left.begin(), left.end());
  for (Group& group : groups) {
    if (!group.isMain) {
      group.base = group.base.empty() ? group.base : groups.front().fitted;
      fitGroup(group, inputs, observer, plan, result);
    }
    for (const std::size_t i : group.fitted) {
      conclude(group, i, plan, result);
    }
  }
  return result;
}

}  // namespace lagnav::replay::fit
