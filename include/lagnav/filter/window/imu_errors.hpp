// The IMU's errors beyond white noise and a walking bias: vibration that comes and goes, and errors
// of scale that grow with the motion.
#pragma once

#include <algorithm>
#include <cmath>

#include "lagnav/filter/config.hpp"
#include "lagnav/inertial/propagation.hpp"

namespace lagnav::detail {

/// A noise power that holds for a while and then changes, from samples with six degrees of freedom.
template <class Scalar>
class NoiseLevel {
 public:
  void add(Scalar sample) {
    // A steady level gives a sample beyond either ratio about once in 10⁴.
    constexpr auto kRise = Scalar(4.6);
    constexpr auto kFall = Scalar(0.029);
    constexpr auto kMemory = Scalar(32);  // samples, which leave the level 7 % of scatter
    const bool changed = sample > kRise * level_ || sample < kFall * level_;
    count_ = changed ? 1 : std::min<>(count_ + 1, kMemory);
    level_ += (sample - level_) / count_;
  }

  /// One standard error high, since too little noise misleads a filter more than too much.
  [[nodiscard]] Scalar power() const { return level_ * (1 + 1 / std::sqrt(3 * count_)); }

 private:
  Scalar level_ = 0;
  Scalar count_ = 1;
};

/// Counts the error S·u of a reading u, for an unknown matrix S. The slow part of u makes an error
/// that the biases can follow, so it widens them as it changes. The rest acts as noise.
template <class Scalar>
class ScaleErrors {
 public:
  /// The sigmas to add over one segment, on each axis of the gyro and the accelerometer.
  struct Widening {
    ImuVector<Scalar> integral;  ///< of attitude and velocity
    ImuVector<Scalar> bias;
  };

  explicit ScaleErrors(const ImuVector<Scalar>& firstReading = ImuVector<Scalar>::Zero())
      : slow_(firstReading) {}

  /// For a segment of `seconds` whose mean reading is `mean`.
  Widening over(const ImuVector<Scalar>& mean, Scalar seconds, const Config<Scalar>& config) {
    // A vehicle's manoeuvres last a few seconds. Halving or doubling both moves the ANEES of the
    // simulated multirotor and car by about 15 %.
    constexpr auto kSlow = Scalar(3);   // s
    constexpr auto kLasts = Scalar(1);  // s
    const ImuVector<Scalar> fast = mean - slow_;
    slow_ += seconds / (kSlow + seconds) * fast;
    const Scalar own = config.imuScaleSigma * config.imuScaleSigma;
    const Scalar across = config.imuCrossAxisSigma * config.imuCrossAxisSigma;
    Widening result;
    for (int i = 0; i < kBiasDof; ++i) {
      const Scalar squares =
          (own - across) * fast[i] * fast[i] + across * part(fast, i - i % 3).squaredNorm();
      result.integral[i] = std::sqrt(squares * seconds * kLasts);
      result.bias[i] = std::sqrt(squares * seconds / kSlow);
    }
    return result;
  }

 private:
  ImuVector<Scalar> slow_;
};

}  // namespace lagnav::detail
