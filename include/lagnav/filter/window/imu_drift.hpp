// The IMU's slow errors, which enter the prior link by link: its biases' walk, and its errors of
// scale.
//
// A reading u has the error S·u, for an unknown matrix S. The slow part of u makes an error that
// the biases can follow, so it widens them as it changes. The rest acts as noise. At rest and in a
// steady turn neither costs anything.
#pragma once

#include <cmath>

#include "lagnav/filter/window/prior.hpp"

namespace lagnav::detail {

template <class Scalar>
class ImuDrift {
 public:
  explicit ImuDrift(const ImuVector<Scalar>& firstReading = ImuVector<Scalar>::Zero())
      : slow_(firstReading) {}

  /// For a link of `seconds` whose mean reading was `mean`.
  template <class Capacity>
  void widen(Prior<Scalar, Capacity>& prior, const ImuVector<Scalar>& mean, Scalar seconds,
             const Config<Scalar>& config) {
    // A vehicle's manoeuvres last a few seconds. Longer times give wider error bars.
    constexpr auto kSlow = Scalar(3);   // s
    constexpr auto kLasts = Scalar(1);  // s
    const ImuVector<Scalar> fast = mean - slow_;
    slow_ += seconds / (kSlow + seconds) * fast;
    const Scalar own = config.imuScaleSigma * config.imuScaleSigma;
    const Scalar across = config.imuCrossAxisSigma * config.imuCrossAxisSigma;
    for (int i = 0; i < kBiasDof; ++i) {
      const bool gyro = i < 3;
      const Scalar variance =
          (own - across) * fast[i] * fast[i] + across * part(fast, gyro ? 0 : 3).squaredNorm();
      const Scalar walk = gyro ? config.imuNoise.gyroWalk : config.imuNoise.accelWalk;
      if (variance > 0) {
        prior.widenInBody((gyro ? block::kRotation : block::kVelocity) + i % 3,
                          std::sqrt(variance * kLasts * seconds));
      }
      prior.widenShared(i,
                        std::sqrt((walk * walk + (variance > 0 ? variance / kSlow : 0)) * seconds));
    }
  }

 private:
  ImuVector<Scalar> slow_;
};

}  // namespace lagnav::detail
