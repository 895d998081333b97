// The estimate for a controller. It follows the IMU at once, and takes the filter's corrections in
// gradually. A correction too large for that is made in one jump, which is counted and measured, so
// that the controller can move its set-point with it.
#pragma once

#include <algorithm>
#include <chrono>
#include <cmath>
#include <cstdint>

#include "lagnav/filter/body_motion.hpp"

namespace lagnav {

template <class Scalar = double>
struct Smoothing {
  Duration timeConstant = std::chrono::milliseconds(150);  ///< of taking a correction in
  Scalar fastestShift = Scalar(1.5);  ///< the most that this adds to the position's rate, m/s

  /// The output jumps when it is further than this from the estimate.
  Scalar positionJump = 2;            ///< m
  Scalar velocityJump = 1;            ///< m/s
  Scalar attitudeJump = Scalar(0.1);  ///< rad
};

template <class Scalar = double>
struct Jumps {
  std::uint32_t count = 0;
  /// The latest: new − old in the world frame. For the attitude, new = exp(size)·old.
  Vector3<Scalar> size = Vector3<Scalar>::Zero();
};

template <class Scalar = double>
class SmoothOutput {
 public:
  explicit SmoothOutput(const Smoothing<Scalar>& smoothing = {}) : smoothing_(smoothing) {}

  /// Call with `filter.motion()` after every IMU sample. To control another point of the body, give
  /// it `filter.motion().at(point)`: a jump of the attitude then leaves that point where it is.
  const BodyMotion<Scalar>& update(const BodyMotion<Scalar>& estimate);

  [[nodiscard]] const BodyMotion<Scalar>& motion() const { return output_; }

  [[nodiscard]] const Jumps<Scalar>& positionJumps() const { return position_; }
  [[nodiscard]] const Jumps<Scalar>& velocityJumps() const { return velocity_; }
  [[nodiscard]] const Jumps<Scalar>& attitudeJumps() const { return attitude_; }

 private:
  /// What is left of `offset`, the output less the estimate, after a jump or a step towards zero.
  static Vector3<Scalar> settled(const Vector3<Scalar>& offset, Scalar share, Scalar longestStep,
                                 Scalar limit, Jumps<Scalar>& jumps) {
    const Scalar size = offset.norm();
    if (size <= limit) {
      return (1 - (share * size > longestStep ? longestStep / size : share)) * offset;
    }
    jumps = {jumps.count + 1, -offset};
    return Vector3<Scalar>::Zero();
  }

  Smoothing<Scalar> smoothing_;
  BodyMotion<Scalar> output_;
  Jumps<Scalar> position_;
  Jumps<Scalar> velocity_;
  Jumps<Scalar> attitude_;
  bool begun_ = false;  ///< the filter has had an estimate
};

template <class Scalar>
const BodyMotion<Scalar>& SmoothOutput<Scalar>::update(const BodyMotion<Scalar>& estimate) {
  if (!begun_) {
    begun_ = estimate.alignment != Alignment::Waiting;
    return output_ = estimate;
  }
  const Duration step = std::max<>(estimate.uptime - output_.uptime, Duration::zero());
  output_.rate = estimate.rate;
  output_.specificForce = estimate.specificForce;
  const BodyMotion<Scalar> coasted = output_.ahead(step);
  if (estimate.alignment == Alignment::Waiting) {
    // The filter is aligning itself again, and has nothing better to offer yet.
    output_ = coasted;
    output_.stamp = estimate.stamp;
    output_.uptime = estimate.uptime;
    output_.alignment = estimate.alignment;
    return output_;
  }

  const auto seconds = toSeconds<Scalar>(step);
  const Scalar share =
      seconds > 0 ? seconds / std::max<>(toSeconds<Scalar>(smoothing_.timeConstant), seconds) : 0;
  const auto& limits = smoothing_;
  const Vector3<Scalar> turn =
      so3::log(detail::times(coasted.attitude, detail::transposed(estimate.attitude)));
  output_ = estimate;
  output_.attitude = detail::times(
      so3::exp(settled(turn, share, limits.attitudeJump, limits.attitudeJump, attitude_)),
      estimate.attitude);
  output_.velocity += settled(coasted.velocity - estimate.velocity, share, limits.velocityJump,
                              limits.velocityJump, velocity_);
  output_.shift(settled(coasted.precisePosition - estimate.precisePosition, share,
                        seconds * limits.fastestShift, limits.positionJump, position_));
  return output_;
}

}  // namespace lagnav
