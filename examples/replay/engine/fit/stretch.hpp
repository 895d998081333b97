// A log as stretches that fit in memory. The IMU has no long gap and no impact inside a stretch.
#pragma once

#include <deque>
#include <optional>
#include <vector>

#include "replay/engine/plan.hpp"

namespace lagnav::replay::fit {

/// How far apart clocks may be, s.
inline constexpr double kFurthestClocks = 62;

/// The variances that the IMU's noise adds to an angle (rad²) and to a velocity (m²/s²).
struct Scatter {
  Eigen::Array2d seen{0, 0};    ///< if the scatter between samples were white noise
  Eigen::Array2d unseen{0, 0};  ///< in gaps and clipped samples
};

/// The IMU's samples over about 10 ms, integrated in the axes that it had at the start.
struct Increment {
  double duration = 0;  ///< s
  Quat rotation = Quat::Identity();
  Vec3 velocity = Vec3::Zero();  ///< m/s, without gravity
  Scatter scatter;
};

struct TimedRow {
  double time = 0;  ///< its stamp, in s from the stretch's start
  SensorRow row;
};

struct Stretch {
  Stamp start{};
  double duration = 0;  ///< s
  std::vector<Increment> imu;

  /// As Settings::sensors: the rows that any clock could put inside, at about 10 Hz or less.
  std::vector<std::vector<TimedRow>> rows;
};

/// Calls `use(time, row)` for the sensor's rows that the stretch covers, at the IMU's time.
template <class Use>
void forEachRow(const Plan& plan, const Stretch& stretch, std::size_t sensor, double spacing,
                const Use& use) {
  double next = 0;
  for (const TimedRow& row : stretch.rows[sensor]) {
    const double time = row.time - plan.sensors[sensor].delay;
    if (time >= next && time <= stretch.duration) {
      use(time, row.row);
      next = time + spacing;
    }
  }
}

class StretchReader {
 public:
  /// Rewinds the inputs. Only `sensors` get rows.
  StretchReader(const Plan& plan, Inputs& inputs, std::vector<std::size_t> sensors);

  /// Empty at the end.
  std::optional<Stretch> next();

 private:
  bool integrate(Stretch& stretch);
  std::vector<TimedRow> rowsNear(const Stretch& stretch, std::size_t sensor);

  const Plan& plan_;
  Inputs& inputs_;
  std::vector<std::size_t> sensors_;
  double longest_;                           ///< s
  std::optional<ImuRow> sample_;             ///< the first that is not yet integrated
  std::vector<std::deque<SensorRow>> rows_;  ///< as Settings::sensors
};

/// About five minutes from where the motion changes most while the last of `sensors` has rows.
std::vector<Stretch> liveliestStretches(const Plan& plan, Inputs& inputs,
                                        const std::vector<std::size_t>& sensors);

}  // namespace lagnav::replay::fit
