// The fit of a few sensors together: clocks, placement, noise and delays, and whether they fit.
#pragma once

#include <vector>

#include "replay/engine/engine.hpp"
#include "replay/engine/plan.hpp"

namespace lagnav::replay::fit {

using Sensors = std::vector<std::size_t>;

/// Sensors that are fitted together, on top of those that give the track.
struct Group {
  Sensors fitted;
  Sensors base{};
  bool isMain = false;
};

inline bool showsMotion(const SensorSettings& sensor) {
  return sensor.use.front() <= Quantity::Orientation;
}

inline bool isPose(const SensorSettings& sensor) {
  return uses(sensor, Quantity::Position) && uses(sensor, Quantity::Orientation);
}

/// Changes only what belongs to the group's own sensors, and the IMU's noise for the main group.
void fitGroup(const Group& group, Inputs& inputs, Observer& observer, Plan& plan,
              RunResult& result);

}  // namespace lagnav::replay::fit
