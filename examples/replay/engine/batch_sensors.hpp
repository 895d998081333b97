// The plan's channels, as the library's models in its smoother.
#pragma once

#include <functional>
#include <vector>

#include "lagnav/batch/smoother.hpp"
#include "replay/engine/plan.hpp"

namespace lagnav::replay {

/// One channel's sensor. Positions are from the plan's origin.
struct BatchSensor {
  batch::SensorId id;
  std::function<void(const SensorRow&)> add;

  /// Sets the device's constants that this sensor has, and their sigmas.
  std::function<void(const batch::SensorResult&, Device&)> read;
};

/// As Plan::channels. The smoother must outlive them.
std::vector<BatchSensor> addSensors(batch::Smoother& smoother, const Plan& plan,
                                    const Inputs& inputs);

}  // namespace lagnav::replay
