// What clipping and knocks add to the error of an IMU step.
#pragma once

#include <algorithm>
#include <optional>

#include "lagnav/filter/config.hpp"
#include "lagnav/inertial/imu_segment.hpp"

namespace lagnav::detail {

template <class Scalar>
struct Shock {
  NoisePower<Scalar> variance;  ///< of attitude and velocity
  bool tumbling = false;  ///< the gyro has been saturated for so long that the attitude is lost
};

template <class Scalar>
class ImuShocks {
 public:
  /// Empty for an ordinary step. `previous` is the reading at its start.
  std::optional<Shock<Scalar>> of(const ImuSample<Scalar>& sample,
                                  const ImuVector<Scalar>& previous, Duration step,
                                  const Config<Scalar>& config) {
    const bool gyro = sample.clipped.gyro || reaches(sample.gyro, config.gyroRange);
    const bool accel = sample.clipped.accel || reaches(sample.accel, config.accelRange);
    const Scalar jolt = (sample.accel - part(previous, 3)).squaredNorm();
    const Scalar limit = kKnock * usualJolt_ + kLeastKnock;
    usualJolt_ += (std::min<>(jolt, limit / 8) - usualJolt_) / 32;
    if (!gyro && !accel && jolt <= limit && turn_ + push_ <= 0) {
      return std::nullopt;
    }
    return measure(sample, {gyro, accel}, jolt > limit && config.gate > 0 ? jolt : 0, step, config);
  }

 private:
  /// `jolt` is a knock's squared change of force, or 0.
  LAGNAV_COLD Shock<Scalar> measure(const ImuSample<Scalar>& sample, Clipping clipped, Scalar jolt,
                                    Duration step, const Config<Scalar>& config) {
    const auto seconds = toSeconds<Scalar>(step);
    Shock<Scalar> shock;
    shock.variance = {excess(turn_, clipped.gyro, sample.gyro, seconds),
                      excess(push_, clipped.accel, sample.accel, seconds)};
    shock.tumbling = turn_ > kLostTurn;
    // The error of attitude is too large to be linear, and turns the force for up to a segment.
    const auto length = toSeconds<Scalar>(config.knotSpacing);
    shock.variance.accel += shock.variance.gyro * sample.accel.squaredNorm() * length * length / 4;
    // The force may have jumped at any time in the step.
    shock.variance.accel += jolt * seconds * seconds / 12;
    return shock;
  }

  /// A knock changes the force from one sample to the next by five times its usual rms change, and
  /// by 2 g, which no vehicle's own motion does. Both are squared.
  static constexpr auto kKnock = Scalar(25);
  static constexpr auto kLeastKnock = Scalar(400);

  /// Beyond this sigma, in rad, the filter is no longer aligned.
  static constexpr auto kLostTurn = Scalar(0.3);

  /// Calibration moves the end of the range a little.
  static bool reaches(const Vector3<Scalar>& reading, Scalar range) {
    return range > 0 && largestOf(reading.data(), 3) >= Scalar(0.98) * range;
  }

  /// What is cut off has a sigma of half the reading, and keeps its sign while the clipping lasts,
  /// so its `sigma` adds up. Returns the gain in variance.
  static Scalar excess(Scalar& sigma, bool clipped, const Vector3<Scalar>& reading,
                       Scalar seconds) {
    const Scalar before = clipped ? sigma : 0;
    sigma = clipped ? sigma + seconds * largestOf(reading.data(), 3) / 2 : 0;
    return sigma * sigma - before * before;
  }

  Scalar usualJolt_ = 0;  ///< the mean square, (m/s²)²
  Scalar turn_ = 0;       ///< rad
  Scalar push_ = 0;       ///< m/s
};

}  // namespace lagnav::detail
