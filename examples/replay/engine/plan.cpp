#include "replay/engine/plan.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <tuple>

#include "lagnav/runtime/settings.hpp"
#include "replay/error.hpp"
#include "replay/rotations.hpp"

namespace lagnav::replay {
namespace {

SensorRow firstRow(Stream<SensorRow>& stream) {
  stream.source->rewind();
  return stream.source->next().value_or(SensorRow{});
}

/// The first position fix, or where the world touches a round Earth. Failing that, a point just
/// above the anchors, where no range is zero.
Vec3 originOf(const Settings& settings, Inputs& inputs) {
  // A model that only the table knows cannot be moved to another origin.
  if (std::any_of(settings.sensors.begin(), settings.sensors.end(),
                  [](const SensorSettings& sensor) { return usesAny(sensor, isTabled); })) {
    return Vec3::Zero();
  }
  Vec3 anchorSum = Vec3::Zero();
  double anchors = 0;
  Vec3 origin = Vec3::Zero();
  for (std::size_t i = 0; i < settings.sensors.size(); ++i) {
    const SensorRow row = firstRow(inputs.sensors[i]);
    if (row.position && !settings.sensors[i].ownFrame) {
      return settings.earth ? Vec3::Zero() : *row.position;
    }
    if (row.range) {
      anchorSum = anchorSum + *settings.sensors[i].anchor;
      ++anchors;
    }
    if (row.altitude && !settings.sensors[i].estimateOffset) {
      origin[2] = *row.altitude;
    }
  }
  const Vec3 up{0, 0, settings.frame == Frame::Enu ? 1.0 : -1.0};
  return anchors > 0 ? (1 / anchors) * anchorSum + up : origin;
}

/// Sensors that are placed alike are one device if they are different quantities from one file, as
/// an antenna's position and velocity, or ranges with one delay.
bool oneDevice(const Settings& settings, const Inputs& inputs, std::size_t a, std::size_t b) {
  const SensorSettings& first = settings.sensors[a];
  const SensorSettings& second = settings.sensors[b];
  const auto placing = [](const SensorSettings& given) {
    return std::tie(given.leverArm, given.estimateLeverArm, given.mounting, given.estimateMounting,
                    given.ownFrame, given.secondary);
  };
  const auto antenna = [](const SensorSettings& given) {
    return given.use.back() <= Quantity::Orientation;
  };
  const bool sameFile = inputs.sensors[a].summary.file == inputs.sensors[b].summary.file;
  return placing(first) == placing(second) &&
         ((sameFile && first.use != second.use && antenna(first) && antenna(second)) ||
          (first.anchor && second.anchor && second.sharesDelayWith == a));
}

/// What the user did not give is unknown, to the extent that is usual.
void setPrior(Device& device, const SensorSettings& sensor) {
  constexpr double kUnmeasuredArm = 0.25;  // m
  constexpr double kEstimatedArm = 1;      // m
  constexpr double kMounting = 0.3;        // rad
  constexpr double kOffset = 30;           // m, about the first reading
  constexpr double kWheel = 0.05;
  constexpr double kWind = 5;  // m/s
  const bool speed = uses(sensor, Quantity::BodyVelocity) || uses(sensor, Quantity::Flow);
  const bool direction = uses(sensor, Quantity::Direction);
  Constants<Vec3>& sigma = device.priorSigma;
  device.prior.leverArm = sensor.leverArm;
  device.prior.mounting = fromRollPitchYaw(sensor.mounting);
  if (speed || uses(sensor, Quantity::Position) || uses(sensor, Quantity::Velocity) ||
      uses(sensor, Quantity::Range)) {
    const bool measured = sensor.leverArmGiven || !sensor.leverArm.isZero();
    sigma.leverArm.fill(sensor.estimateLeverArm ? kEstimatedArm : measured ? 0 : kUnmeasuredArm);
  }
  if (usesAny(sensor, isMounted) && !sensor.throughAir) {
    sigma.mounting.fill(sensor.estimateMounting || !sensor.mountingGiven ? kMounting : 0);
  }
  if (direction) {
    device.prior.field = sensor.referenceDirection.value_or(Vec3::UnitY());
    sigma.field.fill(sensor.referenceDirection ? 0 : kMounting);
  } else if (uses(sensor, Quantity::MagneticField)) {
    // Either may make up all of a typical reading.
    device.prior.field = Vec3::UnitY();
    sigma.field = sigma.hardIron = Vec3::Ones();
  } else if (sensor.throughAir) {
    sigma.field = {kWind, kWind, 0};
  }
  sigma.logGain = speed ? kWheel : sigma.logGain;
  sigma.offset = sensor.estimateOffset ? kOffset : sigma.offset;
  device.value = device.prior;
}

std::array<bool, 3> axesOf(const SensorSettings& sensor, Quantity quantity) {
  if (isTabled(quantity)) {
    return {true, tabledOf(quantity).size > 1, tabledOf(quantity).size > 2};
  }
  switch (quantity) {
    case Quantity::Altitude:
    case Quantity::Range:
    case Quantity::Heading:
      return {true, false, false};
    case Quantity::Direction:
    case Quantity::Flow:
      return {true, true, false};
    case Quantity::BodyVelocity:
      return sensor.bodyAxes;
    default:
      return {true, true, !sensor.horizontalOnly[quantity]};
  }
}

/// The window must reach the longest delay. It should also hold a few rows of the fastest sensor
/// that shows the motion, since start-up has only one window to work with.
void chooseWindow(Settings& settings, const Inputs& inputs) {
  constexpr double kShortestSpan = 1.2;  // s
  constexpr double kLongestSpan = 6;     // s
  constexpr double kRowsInSpan = 4;
  constexpr int kAffordableSegments = 8;

  double reach = 0;
  double period = kLongestSpan;
  for (std::size_t i = 0; i < settings.sensors.size(); ++i) {
    const SensorSettings& sensor = settings.sensors[i];
    const bool fixed = sensor.delay.sigma == 0 && sensor.delay.walk == 0;
    reach = std::max({reach, sensor.delay.guess, fixed ? 0 : sensor.delay.highest});
    if (!uses(sensor, Quantity::Altitude) || sensor.use.size() > 1) {
      period = std::min(period, inputs.sensors[i].summary.period);
    }
  }
  reach += inputs.imu.summary.period;
  const double span =
      std::max(reach, std::clamp(kRowsInSpan * period, kShortestSpan, kLongestSpan));

  // A geodesic cannot bend between knots, so it gets more of them.
  const bool geodesic = settings.interpolation == InterpolationKind::Geodesic;
  if (!settings.knotSpacing) {
    const double usual = geodesic ? 0.1 : 0.3;
    const double least = settings.knots ? reach / (*settings.knots - 1)
                                        : span / ((geodesic ? 2 : 1) * kAffordableSegments);
    settings.knotSpacing = std::max(usual, std::ceil(100 * least) / 100);
  }
  const auto knotsFor = [&](double length) {
    return 1 + std::max(1, static_cast<int>(std::ceil(length / *settings.knotSpacing - 1e-6)));
  };
  settings.knots = settings.knots.value_or(std::min(knotsFor(span), kMostKnots));
  if (*settings.knots > kMostKnots) {
    throw UsageError(fmt::format("--knots takes at most {}", kMostKnots));
  }
  if (*settings.knots < knotsFor(reach - inputs.imu.summary.period)) {
    throw UsageError(fmt::format(
        "{} knots {:g} s apart cannot hold a delay of {:g} s. Raise --knots or --knot-spacing, or "
        "narrow --delay-range",
        *settings.knots, *settings.knotSpacing, reach - inputs.imu.summary.period));
  }
}

/// The earlier run's sensor or else the table's, at the place that is given. Null for any other.
std::shared_ptr<const runtime::SensorSettings> tabledPrior(const Settings& settings,
                                                           const SensorSettings& given) {
  const Quantity quantity = given.use.front();
  for (const runtime::ModelKind* const kind : runtime::tableOf(StockModels<>())) {
    if (!isTabled(quantity) || kind->names.name != nameOf(quantity)) {
      continue;
    }
    const auto sensor = std::make_shared<runtime::SensorSettings>("", *kind);
    if (given.saved[quantity]) {
      sensor->model = settings.start->sensors[*given.saved[quantity]].model;
    }
    if (runtime::Field* const arm = sensor->model.find("lever_arm");
        arm != nullptr && given.leverArmGiven) {
      arm->numbers.assign(given.leverArm.begin(), given.leverArm.end());
    }
    return sensor;
  }
  return nullptr;
}

/// A ground vehicle's first forward speed is that of its wheels, unless the settings say otherwise.
void findWheels(Plan& plan) {
  const Settings& settings = plan.settings;
  for (Channel& channel : plan.channels) {
    const SensorSettings& sensor = settings.sensors[channel.sensor];
    const std::optional<std::size_t> saved = sensor.saved[channel.quantity];
    if (isOnWheels(settings) && sensor.use == std::vector{Quantity::BodyVelocity} &&
        !sensor.throughAir && sensor.bodyAxes[0] &&
        (!saved || settings.start->sensors[*saved].isWheels())) {
      channel.wheels = true;
      return;
    }
  }
}

static_assert(kMostKnots == runtime::Capacity::kKnots &&
              kMostDelays == runtime::Capacity::kDelays &&
              kMostChannels < runtime::Capacity::kSensors);

/// The filter would refuse these too, but only after the whole fit.
void checkCapacity(const Plan& plan) {
  const std::vector<SensorSettings>& sensors = plan.settings.sensors;
  const auto delays = std::count_if(sensors.begin(), sensors.end(), [](const SensorSettings& one) {
    return !one.sharesDelayWith && !one.secondary && (one.delay.sigma > 0 || one.delay.walk > 0);
  });
  if (delays > kMostDelays || plan.channels.size() > kMostChannels) {
    throw UsageError(fmt::format("a run has at most {} quantities and {} estimated delays",
                                 kMostChannels, kMostDelays));
  }
}

}  // namespace

batch::Role roleOf(const Plan& plan, std::size_t sensor) {
  const std::vector<SensorSettings>& all = plan.settings.sensors;
  const auto rank = [&](std::size_t i) {
    const SensorSettings& one = all[i];
    const bool showsMotion = !one.secondary && one.use.front() <= Quantity::Orientation;
    return std::pair(!showsMotion ? 3 : !isPose(one) ? 0 : one.ownFrame ? 2 : 1, i);
  };
  const std::size_t owner = plan.ownerOf(sensor);
  for (std::size_t i = 0; i < all.size() && isPose(all[owner]); ++i) {
    if (plan.ownerOf(i) == i && rank(i) < rank(owner)) {
      return batch::Role::Separate;
    }
  }
  return all[owner].secondary ? batch::Role::Monitor : batch::Role::Fused;
}

Plan makePlan(const Settings& settings, Inputs& inputs) {
  Plan plan;
  plan.settings = settings;
  if (settings.earth) {
    plan.earth.emplace(settings.earth->latitudeDeg,
                       settings.frame == Frame::Enu ? WorldFrame::Enu : WorldFrame::Ned,
                       settings.earth->height);
  }
  if (!settings.online) {
    plan.origin = originOf(settings, inputs);
    plan.longestGap = std::clamp(5 * inputs.imu.summary.period, 1.0, 10.0);
    plan.impacts = findImpacts(inputs.imu);
    chooseWindow(plan.settings, inputs);
    plan.settings.loss = settings.loss.value_or(LossKind::Huber);
  }
  for (std::size_t i = 0; i < settings.sensors.size(); ++i) {
    const SensorSettings& sensor = settings.sensors[i];
    std::size_t first = 0;
    while (first < i && !oneDevice(settings, inputs, first, i)) {
      ++first;
    }
    const std::size_t device = first < i ? plan.sensors[first].device : plan.devices.size();
    plan.devices.resize(std::max(plan.devices.size(), device + 1));
    plan.sensors.push_back({device, sensor.delay.guess, 0, sensor.jitter.value_or(0),
                            std::max(inputs.sensors[i].summary.period, 1e-3)});
    setPrior(plan.devices[device], sensor);
    plan.devices[device].tabled = tabledPrior(settings, sensor);
    for (const Quantity quantity : sensor.use) {
      plan.channels.push_back({i, quantity, axesOf(sensor, quantity), Vec3::Ones(), std::nullopt});
    }
  }
  findWheels(plan);
  checkCapacity(plan);
  return plan;
}

int degreesOfFreedom(const Channel& channel) {
  return static_cast<int>(std::count(channel.axes.begin(), channel.axes.end(), true));
}

}  // namespace lagnav::replay
