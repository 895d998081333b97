// The time constant of a sensor that smooths its readings, fitted beside its delay.
//
// The plain likelihood would always find one, since smoothing also takes out the IMU's noise. So
// each step changes only the smoothing of the track, whose errors are orthogonal to the
// innovations, and then linearises again. Those errors make the steps too short, and the error bar
// too narrow, by one factor, which is measured at the end.
#pragma once

#include <optional>
#include <vector>

#include "lagnav/batch/detail/group.hpp"

namespace lagnav::batch::detail {

class LowPassFit {
 public:
  /// For the `open` timings, from a fit `x` without smoothing. It leaves the stretches out of date.
  LowPassFit(const Unknowns& x, std::vector<Likelihood>& stretches, Indices open)
      : x_(x), stretches_(stretches), open_(std::move(open)), timings_(x, {}, false) {
    for (const std::size_t i : open_) {
      timings_.addSmoothing(x, i);
      x_.timings[i].smoothing = kShortest;
    }
  }

  /// If any of the sensors clearly smooths, it notes that in `results`, and returns the model that
  /// has it, at which the stretches then are.
  std::optional<Unknowns> run(const NoiseFit& noise, std::vector<DelayResult>& results) {
    const double blamed = errorsOf(x_.accel).density;
    if (!startsFromHint() && !startsFromQuietImu()) {
      return std::nullopt;
    }
    // A gain of this much for each scalar takes a twentieth off the noise.
    constexpr double kChangesNoise = 0.05;
    constexpr int kMostRounds = 6;
    double scalars = 0;
    stretches_.front().evaluate(x_, [&](const ScalarInnovation&) { ++scalars; });
    bool refitsNoise = converge() > kChangesNoise * scalars || quietened_;
    for (int round = 0; round < kMostRounds && refitsNoise && anyIsClear(kClear / 2); ++round) {
      refitsNoise = noise.step(x_, stretches_) > kSlightGain;
      converge();
    }
    if (!anyIsClear(kClear) || (quietened_ && kFarMore * errorsOf(x_.accel).density > blamed)) {
      return std::nullopt;
    }
    covariance_ /= square(shareOfStep());
    if (!anyIsClear(kClear)) {
      return std::nullopt;
    }
    for (std::size_t n = 0; n < open_.size(); ++n) {
      const TimingUnknowns& timing = x_.timings[open_[n]];
      const Eigen::Vector2d pure(1, -timing.smoothing);
      if (isClear(n, kClear)) {
        results[open_[n]].smoothing = {
            {timing.smoothing, timing.smoothing * std::sqrt(covarianceOf(n)(1, 1))},
            {timing.pureDelay(), std::sqrt(pure.dot(covarianceOf(n) * pure))}};
      }
    }
    for (Likelihood& stretch : stretches_) {
      stretch.linearise(x_);
    }
    return x_;
  }

 private:
  static constexpr double kClear = 3.5;      ///< sigmas
  static constexpr double kFarMore = 1.25;   ///< of one noise density than another
  static constexpr double kShortest = 0.02;  ///< a time constant that is as good as none, s

  /// Of one timing's delay, and the logarithm of its time constant.
  [[nodiscard]] Eigen::Matrix2d covarianceOf(std::size_t n) const {
    return covariance_.block<2, 2>(2 * static_cast<Index>(n), 2 * static_cast<Index>(n));
  }

  /// A reading is linear in the time constant's square, so that is what must be clear of zero.
  [[nodiscard]] bool isClear(std::size_t n, double sigmas) const {
    return covariance_.size() > 0 && 2 * std::sqrt(covarianceOf(n)(1, 1)) * sigmas < 1;
  }

  [[nodiscard]] bool anyIsClear(double sigmas) const {
    for (std::size_t n = 0; n < open_.size(); ++n) {
      if (isClear(n, sigmas)) {
        return true;
      }
    }
    return false;
  }

  void relinearise(Unknowns& x) {
    for (Likelihood& stretch : stretches_) {
      stretch.relinearise(x, &stretch == stretches_.data());
    }
  }

  /// Tries short time constants, for all the timings and for each alone. If none helps, as in most
  /// logs, the full fit is spared. So is a shaken IMU's, whose noise could fake up to 0.25 s in it.
  bool startsFromHint() {
    constexpr double kHint = 1;  // of the log-likelihood
    for (Likelihood& stretch : stretches_) {
      stretch.linearise(x_);
    }
    std::vector<Unknowns> tried{x_};
    for (std::size_t alone = open_.size() > 1 ? 0 : 1; alone <= open_.size(); ++alone) {
      Unknowns& one = tried.emplace_back(x_);
      for (std::size_t n = 0; n < open_.size(); ++n) {
        one.timings[open_[n]].smoothing = n == alone || alone == open_.size() ? 0.08 : kShortest;
      }
    }
    std::vector<double> costs(tried.size());
    x_.log->inParallel(tried.size(),
                       [&](std::size_t i) { costs[i] = costOf(stretches_, tried[i]); });
    const auto best = std::min_element(costs.begin(), costs.end());
    x_ = tried[static_cast<std::size_t>(best - costs.begin())];
    return costs.front() - *best > kHint;
  }

  /// Heavy smoothing is blamed on the accelerometer, which then hides it. So where that has far
  /// more noise than its samples show, the fit starts again with less, and must end with less.
  bool startsFromQuietImu() {
    constexpr double kHeavy = 0.5;  // s
    const double shown = std::hypot(kUsualAccelNoise, x_.accel.scatter);
    if (x_.log->settings.accelNoise || errorsOf(x_.accel).density < kFarMore * shown) {
      return false;
    }
    quietened_ = true;
    x_.accel.steady = kUsualAccelNoise;
    x_.accel.shaken = 1;
    for (const std::size_t i : open_) {
      x_.timings[i].smoothing = kHeavy;
    }
    return true;
  }

  /// With the noise as it is. Returns the gain in the log-likelihood.
  double converge() {
    constexpr int kMostSteps = 10;
    constexpr double kSettled = 0.5;  // a step of one sigma
    double total = 0;
    for (int step = 0; step < kMostSteps; ++step) {
      relinearise(x_);
      const double gain = timings_.step(x_, stretches_, &covariance_);
      total += gain;
      if (gain < kSettled) {
        break;
      }
    }
    return total;
  }

  /// How much of the way back one step goes, from time constants that are a little too short.
  double shareOfStep() {
    constexpr double kAway = 0.2;  // in the logarithm
    constexpr double kLeast = 0.05;
    Unknowns away = x_;
    for (const std::size_t i : open_) {
      away.timings[i].smoothing *= std::exp(-kAway);
    }
    relinearise(away);
    timings_.step(away, stretches_);
    double left = 0;
    double weights = 0;
    for (std::size_t n = 0; n < open_.size() && covariance_.size() > 0; ++n) {
      const std::size_t i = open_[n];
      left += std::log(x_.timings[i].smoothing / away.timings[i].smoothing) / covarianceOf(n)(1, 1);
      weights += kAway / covarianceOf(n)(1, 1);
    }
    return weights > 0 ? std::clamp(1 - left / weights, kLeast, 1.0) : 1;
  }

  Unknowns x_;
  std::vector<Likelihood>& stretches_;
  Indices open_;
  bool quietened_ = false;
  NoiseFit timings_;     ///< of the delays and the time constants alone
  MatrixXd covariance_;  ///< of those
};

}  // namespace lagnav::batch::detail
