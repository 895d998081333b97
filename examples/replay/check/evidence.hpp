// The log in the form in which the library compares a sensor with the IMU.
#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <vector>

#include "lagnav/batch/causes/aiding.hpp"
#include "lagnav/batch/clock.hpp"
#include "replay/log.hpp"
#include "replay/rotations.hpp"

namespace lagnav::replay {

/// One quantity of one sensor, at about 5 Hz. Times count from the IMU's first stamp.
struct SensorSeries {
  std::size_t sensor = 0;
  Quantity quantity = Quantity::Position;
  batch::MotionSeries series;
  std::vector<Quat> orientations;  ///< of an orientation, as `series.times`
};

struct Evidence {
  /// Leaves out sensors that a reader added unasked, and flow.
  explicit Evidence(Log& log);

  /// Null if the sensor has no such quantity.
  [[nodiscard]] const SensorSeries* find(std::size_t sensor, Quantity quantity) const;

  batch::ImuMeans imu;
  std::vector<SensorSeries> all;
};

/// A fault that explains a misfit.
struct Explanation {
  std::string text;                  ///< the file, the fault, and the option that mends it
  std::vector<std::size_t> sensors;  ///< those whose delays it spoils
};

/// With the clock that has been fitted so far.
batch::Aiding aidingOf(const Log& log, const SensorSeries& of);

/// Whether two sensors are parts of one device's readings, and so share its stamps.
bool shareStamps(const Log& log, std::size_t a, std::size_t b);

}  // namespace lagnav::replay
