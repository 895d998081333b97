// A plan as the library's settings, for the filter of the final pass or of a live run.
#pragma once

#include <optional>
#include <vector>

#include "lagnav/runtime/settings.hpp"
#include "replay/engine/plan.hpp"

namespace lagnav::replay {

/// The sigma of an altimeter's offset in a live run, m. It changes with the day and the origin.
inline constexpr double kAnyOffset = 1000;

struct FilterSetup {
  runtime::Settings settings;

  /// As Plan::channels: its place in `settings.sensors`. A model that reads several quantities goes
  /// with the first, and the others have none.
  std::vector<std::optional<std::size_t>> sensorOf;
};

/// With the plan's values, and positions from its origin. Delays start at the plan's, with the
/// width of the user's prior.
FilterSetup setupOf(const Plan& plan);

/// One channel's sensor, with a name that `settings` does not have yet.
runtime::SensorSettings sensorFor(const Plan& plan, const Channel& channel,
                                  const runtime::Settings& settings);

enum class Shared { Delay, Mount };

/// Links a channel's sensor to the earlier one whose delay or mount it has by the plan, or to none.
void share(const Plan& plan, std::size_t channel, FilterSetup& setup, Shared what);

/// Of the earlier run, or null.
const runtime::SensorSettings* savedSensorOf(const Plan& plan, const Channel& channel);

/// The earlier run's settings or else the presets, with the run's options and no sensors.
runtime::Settings withRunOptions(const Plan& plan);

}  // namespace lagnav::replay
