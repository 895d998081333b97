#include "replay/engine/plan.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <tuple>

#include "replay/error.hpp"

namespace lagnav::replay {
namespace {

SensorRow firstRow(Stream<SensorRow>& stream) {
  stream.source->rewind();
  return stream.source->next().value_or(SensorRow{});
}

/// The first position fix. Failing that, a point just above the anchors, where no range is zero.
Vec3 originOf(const Settings& settings, Inputs& inputs) {
  Vec3 anchorSum = Vec3::Zero();
  double anchors = 0;
  Vec3 origin = Vec3::Zero();
  for (std::size_t i = 0; i < settings.sensors.size(); ++i) {
    const SensorRow row = firstRow(inputs.sensors[i]);
    if (row.position) {
      return *row.position;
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

/// Different quantities from one file, placed alike, are one device: an antenna's position and
/// velocity have two delays but one lever arm.
std::size_t mountOwner(const Settings& settings, const Inputs& inputs, std::size_t sensor) {
  const auto placing = [&](std::size_t i) {
    const SensorSettings& given = settings.sensors[i];
    return std::tie(inputs.sensors[i].summary.file, given.leverArm, given.estimateLeverArm,
                    given.mounting, given.estimateMounting);
  };
  for (std::size_t i = 0; i < sensor; ++i) {
    if (placing(i) == placing(sensor) && settings.sensors[i].use != settings.sensors[sensor].use) {
      return i;
    }
  }
  return sensor;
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

}  // namespace

Plan makePlan(const Settings& settings, Inputs& inputs) {
  Plan plan{settings,
            {},
            originOf(settings, inputs),
            std::clamp(5 * inputs.imu.summary.period, 1.0, 10.0),
            findImpacts(inputs.imu)};
  chooseWindow(plan.settings, inputs);
  plan.settings.gate = settings.gate.value_or(5);
  plan.settings.loss = settings.loss.value_or(LossKind::Huber);
  for (std::size_t i = 0; i < settings.sensors.size(); ++i) {
    for (const Quantity quantity : settings.sensors[i].use) {
      Channel& channel = plan.channels.emplace_back();
      channel.sensor = i;
      channel.quantity = quantity;
      channel.mount = mountOwner(settings, inputs, i);
      if (quantity == Quantity::Altitude && settings.sensors[i].estimateOffset) {
        channel.offset = firstRow(inputs.sensors[i]).altitude.value_or(0) - plan.origin[2];
      }
    }
  }
  return plan;
}

std::vector<std::size_t> estimatedDelays(const Settings& settings) {
  std::vector<std::size_t> owners;
  for (std::size_t i = 0; i < settings.sensors.size(); ++i) {
    if (!settings.sensors[i].sharesDelayWith && settings.sensors[i].delay.sigma > 0) {
      owners.push_back(i);
    }
  }
  return owners;
}

int degreesOfFreedom(const Plan& plan, const Channel& channel) {
  const std::array<bool, 3>& axes = plan.settings.sensors[channel.sensor].bodyAxes;
  switch (channel.quantity) {
    case Quantity::Altitude:
    case Quantity::Range:
      return 1;
    case Quantity::Direction:
      return 2;
    case Quantity::BodyVelocity:
      return static_cast<int>(std::count(axes.begin(), axes.end(), true));
    default:
      return 3;
  }
}

}  // namespace lagnav::replay
