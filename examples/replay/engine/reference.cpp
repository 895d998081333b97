#include "replay/engine/reference.hpp"

#include <algorithm>

#include "replay/engine/pass.hpp"

namespace lagnav::replay {
namespace {

Quat mountingOf(const SensorSettings& sensor) {
  const auto about = [&](int axis) {
    return Eigen::AngleAxisd(sensor.mounting[axis], Vec3::Unit(axis));
  };
  return about(2) * about(1) * about(0);
}

/// Of the readings in the best phase that the filter reached. With no heading only the first
/// counts, because the heading then wanders.
struct WorldMean {
  std::size_t sensor = 0;
  std::size_t nextRow = 0;
  Vec3 sum = Vec3::Zero();
  std::optional<Phase> phase;

  void add(const Vec3& inWorld, Phase now) {
    if (phase < now) {
      phase = now;
      sum = inWorld;
    } else if (now == Phase::Aligned) {
      sum = sum + inWorld;
    }
  }
};

}  // namespace

void findReferenceDirections(Plan& plan, const Excerpt& excerpt) {
  Plan blind = plan;
  blind.settings.filter = FilterKind::SlidingWindow;
  std::vector<WorldMean> means;
  for (Channel& channel : blind.channels) {
    channel.muted = channel.quantity == Quantity::Direction &&
                    !plan.settings.sensors[channel.sensor].referenceDirection;
    if (channel.muted) {
      means.emplace_back().sensor = channel.sensor;
    }
  }
  if (means.empty()) {
    return;
  }

  Pass pass(blind);
  Estimate estimate;
  pass.onStep = [&](Stamp now) {
    for (WorldMean& mean : means) {
      const SensorSettings& sensor = plan.settings.sensors[mean.sensor];
      const std::vector<SensorRow>& rows = excerpt.sensors[mean.sensor];
      const Duration delay = fromSeconds(pass.delay(mean.sensor).value);
      for (; mean.nextRow < rows.size() && rows[mean.nextRow].stamp - delay <= now;
           ++mean.nextRow) {
        const SensorRow& row = rows[mean.nextRow];
        if (const std::optional<Quat> attitude =
                pass.navigator().orientationAt(row.stamp - delay)) {
          mean.add(*attitude * mountingOf(sensor) * *row.direction,
                   pass.navigator().readState(estimate));
        }
      }
    }
  };
  Inputs inputs = excerpt.streams();
  pass.run(inputs);

  for (const WorldMean& mean : means) {
    if (const double length = mean.sum.norm(); length > 0) {
      plan.settings.sensors[mean.sensor].referenceDirection = (1 / length) * mean.sum;
    }
  }
  for (Channel& channel : plan.channels) {
    channel.muted = channel.quantity == Quantity::Direction &&
                    !plan.settings.sensors[channel.sensor].referenceDirection;
  }
}

}  // namespace lagnav::replay
