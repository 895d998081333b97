// The noise and the lasting errors that make a log most likely.
#pragma once

#include <functional>
#include <vector>

#include "lagnav/batch/detail/algebra.hpp"
#include "lagnav/batch/detail/noise_guess.hpp"

namespace lagnav::batch::detail {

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
      information.diagonal().array() *= (by.array().abs() / kLongestStep).cwiseMax(1).sqrt();
    }
    const double cost = (whitened.square().sum() + base.col(1).sum() + from.squaredNorm()) / 2;
    const Unknowns start = x;
    double best = 0;
    const auto improves = [&](double length) {
      VectorXd to = (from + length * by).cwiseMax(-kFurthest);
      for (Index i = 0; i < count; ++i) {
        to[i] = std::min<>(to[i], sizes_[static_cast<std::size_t>(i)].highest);
      }
      const Unknowns tried = moved(start, to - from);
      const double gain = cost - costOf(stretches, tried) - to.squaredNorm() / 2;
      x = gain > best ? tried : x;
      return gain > std::exchange(best, std::fmax(best, gain));
    };
    // Far from the peak the steps are too short, and one more pass costs less than another step.
    if (by.allFinite() && improves(1)) {
      for (double length = 1.5; length < 3 && improves(length);) {
        length *= 1.5;
      }
    }
    for (double length = 0.5; by.allFinite() && !(best > 0) && length > 0.1; length /= 2) {
      improves(length);
    }
    return best;
  }

  /// Drops a wander that the log does not show. A position's wander may outlast the log, or hide
  /// behind a shaken IMU, so it gets the size that the sensor states. The stretches are then out of
  /// date.
  void settle(Unknowns& x, const std::vector<Likelihood>& stretches) const {
    constexpr double kChanceGain = 5.7;  // of three sizes that fit noise, once in a hundred logs
    constexpr double kCautious = 2;      // a sensor may state this many times its white noise
    const double cost = costOf(stretches, x);
    const Unknowns fitted = x;
    x.log->inParallel(sensors_.size(), [&](std::size_t job) {
      SensorUnknowns& sensor = x.sensors[sensors_[job]];
      const std::optional<Index> first = sensor.log->firstRow(Part::Position);
      const bool stated = first && sensor.stated;
      // A velocity's lasting error is hard to see, and was chosen as the likelier account.
      if (!first && sensor.log->reads(Part::Velocity) && sensor.wanderTime > kLastingError / 4) {
        return;
      }
      if (!stated || (*sensor.stated)[*first] < kCautious * sensor.white[*first]) {
        Unknowns tried = fitted;
        tried.sensors[sensors_[job]].drive *= 1e-9;  // which keeps the state's layout
        if (costOf(stretches, tried) < cost + kChanceGain) {
          sensor.drive.setZero();
          return;
        }
      }
      if (stated) {
        const Index count = sensor.log->measures(*first + 2) ? 3 : 2;
        double ratio = 0;
        for (Index row = *first; row < *first + count; ++row) {
          ratio += (square((*sensor.stated)[row]) - square(sensor.white[row])) /
                   square(sensor.wander(row));
        }
        sensor.wanderTime *= std::max<>(1.0, ratio / static_cast<double>(count));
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
