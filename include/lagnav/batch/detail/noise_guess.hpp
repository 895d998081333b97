// First guesses at the noise, about which its fit has vague priors.
#pragma once

#include <optional>
#include <vector>

#include "lagnav/batch/detail/likelihood.hpp"

namespace lagnav::batch::detail {

/// The least noise that is guessed, in the unit of a residual.
inline constexpr double kLeastNoise = 1e-3;

/// The usual correlation time of a fix's error and a height's, s. Other errors last about a second.
inline constexpr double kLastingError = 60;

/// Runs of rows that have one size of noise, as their first and their count. The vertical of a
/// position or a velocity has its own.
inline std::vector<std::pair<Index, Index>> noiseGroupsOf(const SensorLog& sensor) {
  std::vector<std::pair<Index, Index>> groups;
  for (Index row = 0; row < sensor.size; ++row) {
    const std::optional<Part> part = sensor.partOf(row);
    const bool follows = sensor.options.isotropic ||
                         (part && row > *sensor.firstRow(*part) && !sensor.isVertical(row));
    if (follows && !groups.empty()) {
      ++groups.back().second;
    } else if (sensor.measures(row)) {
      groups.emplace_back(row, 1);
    }
  }
  return groups;
}

/// From third divided differences, which steady acceleration leaves at zero.
inline Rows scatterOf(const Unknowns& x, const std::vector<Stretch>& stretches, std::size_t index) {
  constexpr std::size_t kPoints = 4;
  constexpr double kQuantile = 0.8;  // above the median, which rounded readings may leave at zero
  constexpr double kGaussianAtQuantile = 1.282;
  const SensorUnknowns& sensor = x.sensors[index];
  std::vector<Rows> differences;
  for (const Stretch& stretch : stretches) {
    const std::vector<Reading>& readings = stretch.readings[index];
    for (std::size_t first = 0; first + kPoints <= readings.size(); ++first) {
      TrackPoint fixed;
      if (sensor.log->reads(Part::Attitude)) {
        fixed.attitude = sensor.attitudeOf(readings[first].index);
      }
      Rows sum = Rows::Zero(sensor.log->size);
      double gain = 0;
      for (std::size_t i = first; i < first + kPoints; ++i) {
        double weight = 1;
        for (std::size_t j = first; j < first + kPoints; ++j) {
          weight /= i == j ? 1 : readings[i].time - readings[j].time;
        }
        sum += weight * sensor.model->residual(fixed.stateIn(sensor.frame), readings[i].index);
        gain += weight * weight;
      }
      if (sum.allFinite()) {
        differences.emplace_back(sum.cwiseAbs() / std::sqrt(gain));
      }
    }
  }
  Rows scatter = Rows::Zero(sensor.log->size);
  std::vector<double> sizes(differences.size());
  for (const auto& [first, count] : noiseGroupsOf(*sensor.log)) {
    for (Index row = first; row < first + count; ++row) {
      std::transform(differences.begin(), differences.end(), sizes.begin(),
                     [row](const Rows& one) { return one[row]; });
      scatter.segment(first, count).fill(std::max<>(scatter[first], quantileOf(sizes, kQuantile)));
    }
  }
  return scatter / kGaussianAtQuantile;
}

/// The median of the readings' own sigmas, if most have one.
inline std::optional<Rows> statedSigmas(const SensorLog& sensor) {
  Rows medians(sensor.size);
  for (Index row = 0; row < sensor.size; ++row) {
    std::vector<double> given;
    for (std::size_t i = 0; i < sensor.stamps.size(); ++i) {
      if (sensor.sigmaOf(i, row) > 0) {
        given.push_back(sensor.sigmaOf(i, row));
      }
    }
    if (2 * given.size() <= sensor.stamps.size()) {
      return std::nullopt;
    }
    medians[row] = quantileOf(given, 0.5);
  }
  return medians;
}

/// Sets what the settings leave open, as for a consumer IMU on a vehicle.
inline void guessImuNoise(Unknowns& x, const std::vector<Stretch>& stretches) {
  const Settings& given = x.log->settings;
  Eigen::Array2d variance(0, 0);
  double time = 1e-9;
  for (const Stretch& stretch : stretches) {
    for (const Increment& increment : stretch.imu) {
      variance += increment.scatter.seen;
    }
    time += stretch.duration;
  }
  x.gyro = {given.gyroNoise.value_or(1e-3), given.gyroNoise ? 0 : 0.5,
            given.gyroWalk.value_or(3e-5), std::sqrt(variance[0] / time)};
  x.accel = {given.accelNoise.value_or(0.02), given.accelNoise ? 0 : 0.5,
             given.accelWalk.value_or(1e-3), std::sqrt(variance[1] / time)};
  x.imuScaleSigma = 0.005;
}

/// Sets what a sensor's options leave open from the scatter of its readings.
inline void guessNoise(Unknowns& x, const std::vector<Stretch>& stretches, std::size_t index) {
  SensorUnknowns& sensor = x.sensors[index];
  const SensorLog& log = *sensor.log;
  x.timings[log.timing].jitter = x.log->timings[log.timing].jitter.value_or(0.003);
  sensor.stated = statedSigmas(log);
  if (!log.options.fitNoise) {
    sensor.white = sensor.stated.value_or(sensor.white);
    return;
  }
  sensor.drive = sensor.white = scatterOf(x, stretches, index).cwiseMax(kLeastNoise);
  sensor.wanderTime = log.reads(Part::Position) || log.readsHeight ? kLastingError : 1;
}

/// A velocity's error may last as long as a fix's, as a phone's does. The position's wander would
/// then be blamed for the distance that it adds up to. If such an error is likelier than the brief
/// one that was fitted, this puts it in `x` and in the first `guess`, and returns true.
inline bool prefersLastingVelocityError(Unknowns& x, Unknowns& guess,
                                        const std::vector<Likelihood>& stretches,
                                        const Indices& sensors) {
  const std::vector<SensorLog>& logs = x.log->sensors;
  const auto locates = [&](std::size_t i) { return logs[i].locates; };
  const bool located = std::any_of(sensors.begin(), sensors.end(), locates);
  bool prefers = false;
  for (const std::size_t i : sensors) {
    if (!located || locates(i) || !logs[i].reads(Part::Velocity) || !logs[i].options.fitNoise) {
      continue;
    }
    Unknowns tried = x;
    SensorUnknowns& sensor = tried.sensors[i];
    for (Index row = 0; row < logs[i].size; ++row) {
      sensor.white[row] = std::hypot(sensor.white[row], sensor.wander(row));
    }
    sensor.wanderTime = kLastingError;
    sensor.drive = sensor.white * std::sqrt(2 / kLastingError);
    // The fixes then need less wander, or else as much.
    Unknowns steadier = tried;
    for (const std::size_t fix : thoseOf(sensors, locates)) {
      steadier.sensors[fix].drive /= 2;
    }
    if (std::min<>(costOf(stretches, tried), costOf(stretches, steadier)) < costOf(stretches, x)) {
      guess.sensors[i].wanderTime = sensor.wanderTime;
      guess.sensors[i].drive = sensor.drive;
      x = tried;
      prefers = true;
    }
  }
  return prefers;
}

}  // namespace lagnav::batch::detail
