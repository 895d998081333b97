// The noise and the lasting errors that make a log most likely.
#pragma once

#include <functional>
#include <vector>

#include "lagnav/batch/detail/algebra.hpp"
#include "lagnav/batch/detail/likelihood.hpp"

namespace lagnav::batch::detail {

/// The least noise that is guessed, in the unit of a residual.
inline constexpr double kLeastNoise = 1e-3;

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
      scatter.segment(first, count).fill(std::max(scatter[first], quantileOf(sizes, kQuantile)));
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
  // A fix's error and a height's last about a minute, and the rest about a second.
  sensor.wanderTime = log.reads(Part::Position) || log.readsHeight ? 60 : 1;
}

/// Fisher scoring on the logarithms of the sizes, under a vague prior about the first guess.
class NoiseFit {
 public:
  /// Fits what was guessed for these sensors, and with `imu` for the IMU.
  NoiseFit(Unknowns guess, const Indices& sensors, bool imu) {
    // A factor of e^width is one sigma.
    const auto add = [&](const Place& at, double width, Index count = 1) {
      sizes_.push_back({at, count, std::log(*at(guess)), width});
    };
    const Settings& given = guess.log->settings;
    for (const auto& [which, noise, walk] :
         {std::tuple(&Unknowns::gyro, given.gyroNoise, given.gyroWalk),
          std::tuple(&Unknowns::accel, given.accelNoise, given.accelWalk)}) {
      const auto addPart = [&, of = which](double InertialUnknowns::*part, double width) {
        add([of, part](Unknowns& x) { return &(x.*of.*part); }, width);
      };
      if (imu && !noise) {
        addPart(&InertialUnknowns::steady, 2);
        addPart(&InertialUnknowns::shaken, 1.5);
      }
      if (imu && !walk) {
        addPart(&InertialUnknowns::walk, 1.5);
      }
    }
    if (imu) {
      // Narrow and bounded, since large scale errors could imitate a sensor's own noise.
      constexpr double kWorstScale = 0.015;  // a consumer IMU's tolerance of 3 % as two sigmas
      add([](Unknowns& x) { return &x.imuScaleSigma; }, 0.5);
      sizes_.back().highest = std::log(kWorstScale / guess.imuScaleSigma) / sizes_.back().width;
    }
    for (const std::size_t i : guess.timingsOf(sensors)) {
      if (!guess.log->timings[i].jitter) {
        add([i](Unknowns& x) { return &x.timings[i].jitter; }, 2);
      }
    }
    sensors_ =
        thoseOf(sensors, [&](std::size_t i) { return guess.sensors[i].log->options.fitNoise; });
    for (const std::size_t i : sensors_) {
      for (const auto& [first, count] : noiseGroupsOf(guess.log->sensors[i])) {
        add([i, row = first](Unknowns& x) { return &x.sensors[i].white[row]; }, 1, count);
        add([i, row = first](Unknowns& x) { return &x.sensors[i].drive[row]; }, 1.5, count);
      }
      add([i](Unknowns& x) { return &x.sensors[i].wanderTime; }, 0.7);
    }
  }

  /// Returns how much the log-likelihood rose.
  double step(Unknowns& x, const std::vector<Likelihood>& stretches) const {
    constexpr double kNudge = 0.01;     // of the prior's sigma
    constexpr double kLongestStep = 1;  // likewise
    constexpr double kFurthest = 4;     // likewise; noise-free data must not drive a size to zero
    const auto count = static_cast<Index>(sizes_.size());
    const Eigen::ArrayX3d base = innovationsOf(stretches, x);
    if (count == 0 || base.rows() == 0) {
      return 0;
    }
    const Eigen::ArrayXd scale = (base.col(2) * (-base.col(1)).exp()).sqrt();
    const Eigen::ArrayXd whitened = scale * base.col(0);

    // With these as a Jacobian and a residual, a Gauss–Newton step is a step of Fisher scoring.
    MatrixXd jacobian(2 * base.rows(), count);
    VectorXd residual(2 * base.rows());
    residual << whitened, (1 - whitened.square()) / std::sqrt(2);
    x.log->inParallel(sizes_.size(), [&](std::size_t job) {
      const auto i = static_cast<Index>(job);
      const Eigen::ArrayX3d change =
          innovationsOf(stretches, moved(x, kNudge * VectorXd::Unit(count, i))) - base;
      jacobian.col(i) << scale * change.col(0) / kNudge, change.col(1) / (kNudge * std::sqrt(2));
    });
    VectorXd from(count);  // the prior's centre, in its sigmas
    std::transform(sizes_.begin(), sizes_.end(), from.begin(), [&](const Size& size) {
      return (std::log(*size.at(x)) - size.centre) / size.width;
    });
    const VectorXd gradient = jacobian.transpose().lazyProduct(residual) + from;
    MatrixXd information = jacobian.transpose().lazyProduct(jacobian);
    information.diagonal().array() += 1;

    // A size that would step too far is damped, and the others allow for that.
    VectorXd by;
    for (int round = 0; round < 10; ++round) {
      by = -times(inverseOf(information), gradient);
      information.diagonal().array() *= (by.array().abs() / kLongestStep).max(1).sqrt();
    }
    for (Index i = 0; i < count; ++i) {
      const double highest = sizes_[static_cast<std::size_t>(i)].highest;
      by[i] = std::clamp(from[i] + by[i], -kFurthest, highest) - from[i];
    }
    const double cost = (whitened.square().sum() + base.col(1).sum() + from.squaredNorm()) / 2;
    for (int halving = 0; halving < 4 && by.allFinite(); ++halving, by /= 2) {
      const Unknowns tried = moved(x, by);
      if (const double gain = cost - costOf(stretches, tried) - (from + by).squaredNorm() / 2;
          gain > 0) {
        x = tried;
        return gain;
      }
    }
    return 0;
  }

  /// Drops a wander that the log does not show. A position's wander that outlasts the log cannot be
  /// seen whole, so it gets the size that the sensor states. The stretches are then out of date.
  void settle(Unknowns& x, const std::vector<Likelihood>& stretches) const {
    constexpr double kChanceGain = 5.7;  // of three sizes that fit noise, once in a hundred logs
    const double cost = costOf(stretches, x);
    const Unknowns fitted = x;
    x.log->inParallel(sensors_.size(), [&](std::size_t job) {
      Unknowns tried = fitted;
      SensorUnknowns& sensor = x.sensors[sensors_[job]];
      tried.sensors[sensors_[job]].drive *= 1e-9;  // which keeps the state's layout
      if (costOf(stretches, tried) < cost + kChanceGain) {
        sensor.drive.setZero();
      } else if (const auto first = sensor.log->firstRow(Part::Position); first && sensor.stated) {
        const Index count = sensor.log->measures(*first + 2) ? 3 : 2;
        double ratio = 0;
        for (Index row = *first; row < *first + count; ++row) {
          ratio += (square((*sensor.stated)[row]) - square(sensor.white[row])) /
                   square(sensor.wander(row));
        }
        sensor.wanderTime *= std::max(1.0, ratio / static_cast<double>(count));
      }
    });
  }

 private:
  using Place = std::function<double*(Unknowns&)>;
  struct Size {
    Place at;
    Index count = 1;    ///< of the numbers from there on that move together
    double centre = 0;  ///< of the prior on the logarithm
    double width = 0;
    double highest = 4;  ///< in widths from the centre
  };

  [[nodiscard]] Unknowns moved(Unknowns x, const VectorXd& by) const {
    Index i = 0;
    for (const Size& size : sizes_) {
      Eigen::Map<VectorXd>(size.at(x), size.count) *= std::exp(size.width * by[i++]);
    }
    return x;
  }

  /// Of every scalar: the innovation, the logarithm of its variance, and its weight.
  static Eigen::ArrayX3d innovationsOf(const std::vector<Likelihood>& stretches,
                                       const Unknowns& x) {
    std::vector<double> all;
    for (const Likelihood& stretch : stretches) {
      stretch.evaluate(x, [&](const ScalarInnovation& one) {
        all.insert(all.end(), {one.value, std::log(one.variance), one.weight});
      });
    }
    return Eigen::Map<Eigen::Array3Xd>(all.data(), 3, static_cast<Index>(all.size() / 3))
        .transpose();
  }

  Indices sensors_;  ///< those whose noise is fitted
  std::vector<Size> sizes_;
};

}  // namespace lagnav::batch::detail
