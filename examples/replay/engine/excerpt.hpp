// The stretch of a log on which the settings are chosen.
#pragma once

#include <vector>

#include "replay/inputs.hpp"

namespace lagnav::replay {

/// Short and thin enough to be held in memory, and to be replayed many times.
struct Excerpt {
  std::vector<ImuRow> imu;                      ///< never empty
  std::vector<std::vector<SensorRow>> sensors;  ///< as Settings::sensors
  std::vector<std::size_t> leftOut;             ///< rows, for each sensor

  /// How many of a sensor's rows each one here stands for.
  [[nodiscard]] double thinning(std::size_t sensor) const;

  /// Streams of these rows, with no summaries. The excerpt must outlive them.
  [[nodiscard]] Inputs streams() const;
};

/// The stretch in which the motion changes most while the sensors report. Sensors are thinned to
/// about 10 Hz, which also keeps errors that last for a few rows from passing as motion.
Excerpt liveliestExcerpt(Inputs& inputs);

}  // namespace lagnav::replay
