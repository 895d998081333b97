#include "replay/velocity_lag.hpp"

#include <algorithm>
#include <cmath>
#include <memory>
#include <utility>

#include "replay/engine/plan.hpp"
#include "replay/read/spool.hpp"

namespace lagnav::replay {
namespace {

/// Only a delay that is estimated, constant and the sensor's alone can be split.
bool maySplit(const Settings& settings, std::size_t index) {
  const SensorSettings& sensor = settings.sensors[index];
  const auto follows = [&](const SensorSettings& other) { return other.sharesDelayWith == index; };
  return sensor.use == std::vector{Quantity::Position, Quantity::Velocity} &&
         sensor.delay.sigma > 0 && sensor.delay.walk == 0 && !sensor.sharesDelayWith &&
         std::none_of(settings.sensors.begin(), settings.sensors.end(), follows);
}

bool lagsClearly(Source<SensorRow>& rows) {
  constexpr double kClear = 5;     // sigmas
  constexpr double kLeast = 0.01;  // s; the trapezoids' own error may reach a few ms
  const Estimated<double> lag = velocityLag(rows);
  return std::abs(lag.value) > std::max(kClear * lag.sigma, kLeast);
}

/// The one that shows motion of about 1 rad/s better. Unless the rows say otherwise, that is a
/// receiver's velocity.
Quantity sharperOf(Source<SensorRow>& rows) {
  long majority = 0;
  rows.rewind();
  while (const std::optional<SensorRow> row = rows.next()) {
    const std::optional<Vec3>& position = row->sigma[Quantity::Position];
    const std::optional<Vec3>& velocity = row->sigma[Quantity::Velocity];
    majority += position && velocity && position->x() < velocity->x() ? 1 : -1;
  }
  return majority > 0 ? Quantity::Position : Quantity::Velocity;
}

Stream<SensorRow> partOf(Stream<SensorRow>& whole, Quantity kept) {
  auto spool = std::make_unique<Spool<SensorRow>>();
  whole.source->rewind();
  while (std::optional<SensorRow> row = whole.source->next()) {
    (kept == Quantity::Position ? row->velocity : row->position).reset();
    spool->append(*row);
  }
  spool->rewind();
  return {std::move(spool), whole.summary};
}

/// A sensor that gave a quantity to a new one at the end of the list.
struct Split {
  std::size_t sensor;
  Quantity moved;
  Stream<SensorRow> whole;
};

/// Passes on what the engine reports, as if of the sensors that were given.
class Rejoined final : public Observer {
 public:
  Rejoined(Observer& observer, std::size_t given, const std::vector<Split>& splits)
      : observer_(observer), given_(given), splits_(splits) {}

  void onEstimate(const Estimate& estimate) override {
    estimate_ = estimate;
    estimate_.delays.resize(given_);
    observer_.onEstimate(estimate_);
  }

  void onFix(const FixOutcome& fix) override {
    FixOutcome own = fix;
    own.sensor = fix.sensor < given_ ? fix.sensor : splits_[fix.sensor - given_].sensor;
    observer_.onFix(own);
  }

  void onProgress(std::string_view stage, double fraction) override {
    observer_.onProgress(stage, fraction);
  }

 private:
  Observer& observer_;
  std::size_t given_;
  const std::vector<Split>& splits_;
  Estimate estimate_;
};

void rejoin(SensorResult& kept, const SensorResult& moved, Quantity quantity) {
  if (moved.misfit) {
    kept.misfit = moved.misfit;
    kept.determined = false;
  } else if (moved.determined) {
    kept.apart = {quantity, moved.delay};
  }
  kept.conflicts = kept.conflicts || moved.conflicts;
  kept.smoothing[quantity] = moved.smoothing[quantity];
  kept.sigma[quantity] = moved.sigma[quantity];
  kept.wander[quantity] = moved.wander[quantity];
  kept.withheldRms[quantity] = moved.withheldRms[quantity];
  kept.drifts.insert(kept.drifts.end(), moved.drifts.begin(), moved.drifts.end());
}

}  // namespace

RunResult runWithLagsApart(const Engine& engine, const Settings& settings, Inputs& inputs,
                           Observer& observer) {
  const std::size_t given = settings.sensors.size();
  Settings apart = settings;
  std::vector<Split> splits;
  for (std::size_t i = 0; i < given && apart.sensors.size() < kMostDelays; ++i) {
    if (!maySplit(settings, i) || !lagsClearly(*inputs.sensors[i].source)) {
      continue;
    }
    const Quantity kept = sharperOf(*inputs.sensors[i].source);
    const Quantity moved = kept == Quantity::Position ? Quantity::Velocity : Quantity::Position;
    apart.sensors[i].use = {kept};
    apart.sensors[i].apart = true;
    apart.sensors.emplace_back(SensorSettings(apart.sensors[i])).use = {moved};
    splits.push_back({i, moved, std::move(inputs.sensors[i])});
    inputs.sensors[i] = partOf(splits.back().whole, kept);
    inputs.sensors.push_back(partOf(splits.back().whole, moved));
  }
  Rejoined rejoined(observer, given, splits);
  RunResult result = engine(apart, inputs, splits.empty() ? observer : rejoined);
  for (std::size_t i = 0; i < splits.size(); ++i) {
    rejoin(result.sensors[splits[i].sensor], result.sensors[given + i], splits[i].moved);
    inputs.sensors[splits[i].sensor] = std::move(splits[i].whole);
  }
  inputs.sensors.resize(given);
  result.sensors.resize(given);
  return result;
}

}  // namespace lagnav::replay
