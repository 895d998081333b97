// The IMU's slow errors, which enter the prior link by link: its biases' walk, and its errors of
// scale.
//
// A reading u has the error S·u, for an unknown matrix S, and what counts is its integral. A
// reading that swings to and fro leaves little of that, however large it is. So only the mean over
// a manoeuvre counts as noise. A reading that lasts for much longer makes an error that the biases
// follow, and it widens them as it changes. At rest and in a steady turn neither costs anything.
#pragma once

#include <cmath>

#include "lagnav/filter/window/prior.hpp"
#include "lagnav/inertial/imu_segment.hpp"

namespace lagnav::detail {

template <class Scalar>
class ImuDrift {
 public:
  explicit ImuDrift(const ImuVector<Scalar>& firstReading = ImuVector<Scalar>::Zero())
      : recent_(firstReading), lasting_(firstReading), learnt_(firstReading) {}

  /// For a link of `seconds` whose mean reading was `mean`.
  template <class Capacity>
  void widen(Prior<Scalar, Capacity>& prior, const ImuVector<Scalar>& mean, Scalar seconds,
             const Config<Scalar>& config) {
    constexpr auto kManoeuvre = Scalar(3);  // s
    constexpr auto kLasting = Scalar(30);   // s
    recent_ += seconds / (kManoeuvre + seconds) * (mean - recent_);
    lasting_ += seconds / (kLasting + seconds) * (recent_ - lasting_);
    learnt_ += seconds / (kLasting + seconds) * (lasting_ - learnt_);
    const ImuVector<Scalar> passing = recent_ - lasting_;
    const ImuVector<Scalar> change = lasting_ - learnt_;
    const Vector3<Scalar> force = part(lasting_, 3);
    const Vector3<Scalar> up = force / std::max<>(force.norm(), Scalar(1));
    const Scalar own = config.imuScaleSigma * config.imuScaleSigma;
    const Scalar across = config.imuCrossAxisSigma * config.imuCrossAxisSigma;
    for (int i = 0; i < kBiasDof; ++i) {
      const bool gyro = i < 3;
      const auto variance = [&](const ImuVector<Scalar>& reading) {
        // About the vertical, a gyro's crossed axes act as a tilt that the biases take up.
        const Vector3<Scalar> all = part(reading, gyro ? 0 : 3);
        return (own - across) * reading[i] * reading[i] +
               across * (gyro ? so3::cross(all, up) : all).squaredNorm();
      };
      // The factors make a short pulse of u, and a step, add up to the variance of their error.
      if (const Scalar power = 2 * kManoeuvre * variance(passing); power > 0) {
        prior.widenInBody((gyro ? block::kRotation : block::kVelocity) + i % 3,
                          std::sqrt(power * seconds));
      }
      const Scalar walk = gyro ? config.imuNoise.gyroWalk : config.imuNoise.accelWalk;
      prior.widenShared(i, std::sqrt((walk * walk + 4 * variance(change) / kLasting) * seconds));
    }
  }

  /// No complete segment's mean reading is further from the lasting one than noise could put it.
  template <class Knots>
  [[nodiscard]] bool steady(const Knots& knots) const {
    constexpr auto kChance = Scalar(36);  // a χ² with six degrees of freedom
    bool result = true;
    for (int i = 0; i + 1 < knots.size(); ++i) {
      const ImuVector<Scalar> change =
          knots[i].imu.integral(knots.length()) / knots.length() - lasting_;
      const NoisePower<Scalar> power = knots.power(i);
      result = result && (part(change, 0).squaredNorm() / power.gyro +
                          part(change, 3).squaredNorm() / power.accel) *
                                 knots.length() <
                             kChance;
    }
    return result;
  }

 private:
  ImuVector<Scalar> recent_;   ///< the mean reading over a manoeuvre
  ImuVector<Scalar> lasting_;  ///< the mean of that, over a longer time
  ImuVector<Scalar> learnt_;   ///< and the mean of that again
};

}  // namespace lagnav::detail
