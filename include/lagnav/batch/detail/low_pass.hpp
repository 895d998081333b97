// The time constant of a sensor that smooths its readings, fitted beside its delay.
//
// The plain likelihood would always find one, since smoothing also takes out the IMU's noise. So
// its change is a state of the filter, whose column has only the motion that is clear of that
// noise.
#pragma once

#include <optional>
#include <utility>
#include <vector>

#include "lagnav/batch/detail/group.hpp"

namespace lagnav::batch::detail {

class LowPassFit {
 public:
  /// For the `open` timings, from a fit `x` without smoothing. It leaves the stretches out of date.
  LowPassFit(const Unknowns& x, std::vector<Likelihood>& stretches, Indices open)
      : x_(x), stretches_(stretches), open_(std::move(open)) {}

  /// If any of the sensors clearly smooths, it notes that in `results`, and returns the model that
  /// has it, at which the stretches then are. `fitsImu` says that `noise` has the IMU's.
  std::optional<Unknowns> run(const NoiseFit& noise, bool fitsImu,
                              std::vector<DelayResult>& results) {
    constexpr int kMostRounds = 6;
    constexpr int kMostSteps = 10;
    // Heavy smoothing has passed for noise, which is then fitted again.
    converge(1);
    const bool quietened = fitsImu && !clearOnes(kClear).empty() && quietenImu();
    for (int round = 0; !clearOnes(kClear / 2).empty() && converge(kMostSteps) &&
                        (quietened || isHeavy()) && round < kMostRounds;
         ++round) {
      Unknowns held = fixed();
      if (noise.step(held, stretches_) < kSlightGain) {
        break;
      }
      x_ = held;
    }
    const Indices clear = clearOnes(kClear);
    for (const std::size_t i : clear) {
      const TimingUnknowns& timing = x_.timings[i];
      const Eigen::Vector2d pure(1, -1 / timing.smoothing);
      results[i].smoothing = {{timing.smoothing, sigmaOf(timing) / timing.smoothing},
                              {timing.pureDelay(), std::sqrt(pure.dot(timing.covariance * pure))}};
    }
    return clear.empty() ? std::nullopt : std::optional(fixed());
  }

 private:
  static constexpr double kClear = 3.5;  ///< sigmas

  static double sigmaOf(const TimingUnknowns& timing) { return std::sqrt(timing.covariance(1, 1)); }

  [[nodiscard]] Indices clearOnes(double sigmas) const {
    return thoseOf(open_, [&](std::size_t i) {
      return x_.timings[i].bend() > sigmas * sigmaOf(x_.timings[i]);
    });
  }

  /// An IMU that is blamed for the smoothing lets the track follow the sensor, which hides the rest
  /// of it. So one with far more noise than its samples show starts again from that. True if so.
  bool quietenImu() {
    constexpr double kFarMore = 1.25;
    Unknowns quiet = x_;
    guessImuNoise(quiet, {});
    bool changed = false;
    for (const auto which : {&Unknowns::gyro, &Unknowns::accel}) {
      InertialUnknowns& fitted = x_.*which;
      const double usual = (quiet.*which).steady;
      if (errorsOf(fitted).density > kFarMore * std::hypot(usual, fitted.scatter)) {
        fitted.steady = usual;
        fitted.shaken = 1;
        changed = true;
      }
    }
    return changed;
  }

  /// Whether the smoothing explains a tenth of the variance of some sensor's innovations.
  [[nodiscard]] bool isHeavy() const {
    const Stretch& stretch = stretches_.front().track.stretch();
    for (std::size_t i = 0; i < x_.sensors.size(); ++i) {
      const TimingUnknowns& timing = x_.timingOf(i);
      const auto readings = static_cast<double>(stretch.covered(x_, i, 0).size());
      if (timing.bendFreedom > 0 && readings > 0 &&
          10 * square(timing.bend() / sigmaOf(timing)) >
              readings * static_cast<double>(x_.sensors[i].log->size)) {
        return true;
      }
    }
    return false;
  }

  /// With the timings out of the state, and the stretches linearised for that.
  Unknowns fixed() {
    Unknowns x = x_;
    for (const std::size_t i : open_) {
      x.timings[i].delayFreedom = x.timings[i].bendFreedom = 0;
    }
    for (Likelihood& stretch : stretches_) {
      stretch.relinearise(x, false);
    }
    return x;
  }

  /// With the noise as it is. It gives up, and returns false, once no time constant is half clear.
  bool converge(int steps) {
    for (const std::size_t i : open_) {
      x_.timings[i].delayFreedom = Timing().sigma;
      x_.timings[i].bendFreedom = Timing().sigma;
    }
    std::vector<double> moves(x_.timings.size());  // the last of each, in sigmas
    for (int step = 0; step < steps; ++step) {
      const Unknowns before = x_;
      stretches_.front().improve(x_, true);
      if (clearOnes(kClear / 2).empty()) {
        return false;
      }
      // The IMU's noise keeps the steps from dying out, so one that turns back may be longer.
      bool moved = false;
      for (const std::size_t i : open_) {
        const double move =
            (x_.timings[i].bend() - before.timings[i].bend()) / sigmaOf(x_.timings[i]);
        const bool turned = move * std::exchange(moves[i], move) < 0;
        moved = moved || std::abs(move) > (turned ? 1 : 0.1);
      }
      if (!moved) {
        break;
      }
    }
    return true;
  }

  Unknowns x_;
  std::vector<Likelihood>& stretches_;
  Indices open_;
};

}  // namespace lagnav::batch::detail
