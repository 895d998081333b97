// Sensors that are fitted together, and the start of their fit.
#pragma once

#include "lagnav/batch/detail/initialisation.hpp"
#include "lagnav/batch/detail/noise_fit.hpp"
#include "lagnav/batch/detail/placement.hpp"
#include "lagnav/batch/result.hpp"

namespace lagnav::batch::detail {

/// A gain in the log-likelihood that is about a sigma in each size of the noise.
inline constexpr double kSlightGain = 10;

/// The sigma of the gyro's lag behind the accelerometer, which have filters of their own, s.
inline constexpr double kUsualGyroLag = 0.002;

struct Group {
  Indices fitted;
  Indices base{};  ///< sensors that give the track, and are already fitted
  bool isMain = false;

  [[nodiscard]] Indices all() const {
    Indices both = base;
    both.insert(both.end(), fitted.begin(), fitted.end());
    return both;
  }

  /// Those that give the path or the attitude.
  [[nodiscard]] Indices tracking(const Log& log) const {
    return thoseOf(base.empty() ? fitted : base, [&](std::size_t i) {
      return log.sensors[i].isDirect() || log.sensors[i].locates;
    });
  }
};

inline InertialErrors errorsOf(const InertialUnknowns& of) {
  return {std::hypot(of.steady, of.shaken * of.scatter),
          of.steady,
          of.shaken,
          of.walk,
          of.errors.rightCols<3>(),
          of.errorSigmas.rightCols<3>()};
}

/// Finds mountings against the IMU alone, and the frame of a group that is all one device.
inline void placeDirectSensors(Unknowns& x, const Group& group, const Track& inertial) {
  const std::vector<SensorLog>& logs = x.log->sensors;
  const auto reading = [&](Part part) {
    return thoseOf(group.fitted, [&](std::size_t i) { return logs[i].reads(part); });
  };
  const Indices all = group.all();
  const Indices positions = reading(Part::Position);
  const bool open = !positions.empty() && std::all_of(all.begin(), all.end(), [&](std::size_t i) {
    return logs[i].options.findFrame && logs[i].isDirect() && logs[i].device == logs[all[0]].device;
  });
  std::optional<FrameMatch> frame;
  for (const std::size_t i : reading(Part::Attitude)) {
    frame = placePose(x, inertial, i, open ? &x.sensors[positions[0]] : nullptr);
  }
  // A round Earth comes from latitude and longitude, which fix the frame.
  if (open && reading(Part::Attitude).empty() && !(x.log->settings.earth && group.isMain) &&
      logs[positions[0]].measures(*logs[positions[0]].firstRow(Part::Position) + 2)) {
    frame = matchFrame(x, inertial, positions[0]);
  }
  if (frame) {
    openFrame(x, group.fitted, *frame);
  }
}

/// Places a sensor against a track. A row that never changes, such as a side slip of zero, has
/// errors as large as the track shows.
inline void placeAgainst(Unknowns& x, const Track& track, std::size_t index, bool showsMounting) {
  SensorUnknowns& sensor = x.sensors[index];
  const Placer placer(x, track, index);
  placer.place(sensor, showsMounting);
  placer.fixIdleTurns(sensor);
  const MatrixXd left = placer.residuals(*sensor.model, sensor.log->size).cwiseAbs();
  for (Index row = 0; row < left.rows() && sensor.log->options.fitNoise; ++row) {
    if (sensor.white[row] <= kLeastNoise && !sensor.log->options.isotropic) {
      const double typical = quantileOf({left.row(row).begin(), left.row(row).end()}, 0.5);
      sensor.drive[row] = sensor.white[row] = std::max<>(typical / 3, kLeastNoise);
    }
  }
}

/// From a new track. With `first`, the group's other sensors are placed against it, and the
/// constants take their first step.
inline Likelihood likelihoodOf(Unknowns& x, const Group& group, const Stretch& stretch,
                               bool first) {
  const std::vector<SensorLog>& logs = x.log->sensors;
  Indices tracking = group.tracking(*x.log);
  const bool hasPath = !tracking.empty();
  if (!hasPath) {
    tracking =
        thoseOf(group.all(), [&](std::size_t i) { return logs[i].onlyTurns && logs[i].size == 1; });
  }
  Likelihood fit(initialise(x, stretch, tracking), group.all());
  fit.steady = isSteady(x, stretch);
  for (const std::size_t i : group.fitted) {
    if (first && !logs[i].isDirect() && !(group.base.empty() && logs[i].locates)) {
      placeAgainst(x, fit.track, i, !fit.steady && (hasPath || logs[i].onlyTurns));
    }
  }
  fit.relinearise(x, first);
  return fit;
}

}  // namespace lagnav::batch::detail
