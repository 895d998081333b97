// Learns how noisy the IMU is after integration, from the corrections that the measurements make.
//
// While the noise is as the filter believes, each link's correction of the state is independent of
// the others, and its variance is what the covariance loses. Over longer than the filter takes to
// settle, the corrections add up to the IMU's own error, whatever the aiding's noise: those of the
// tilt to the gyro's, and those of the velocity mostly to the accelerometer's. A vibration that
// integrates to nothing, and motion that is real, need no correction.
#pragma once

#include <algorithm>
#include <cmath>

#include "lagnav/filter/window/smoother.hpp"

namespace lagnav::detail {

/// What one link's measurements did to the estimate of a vector, summed over its axes.
template <class Scalar>
struct Correction {
  Vector3<Scalar> move = Vector3<Scalar>::Zero();  ///< world axes
  Scalar before = 0;                               ///< the variance without them
  Scalar lost = 0;                                 ///< of that variance
  Scalar noise = 0;  ///< the part of `before` that the link's IMU noise added
};

/// The ratio of a true noise power to its first guess.
template <class Scalar>
class NoiseFactor {
 public:
  [[nodiscard]] Scalar value() const { return value_; }

  /// For a correction on `axes` axes, in a link whose noise had the factor `used`. No factor below
  /// `least` makes a difference at present. The covariance may be out by the factor `slack` for
  /// other reasons.
  void add(const Correction<Scalar>& correction, Scalar axes, Scalar used, Scalar least,
           Scalar slack = 1) {
    constexpr auto kSpan = Scalar(2);  // of the sum, in times that the filter takes to settle
    if (!(correction.lost > 0)) {
      return;
    }
    const Scalar kept = 1 - std::min<>(correction.lost / correction.before, Scalar(1)) / kSpan;
    sum_ = kept * sum_ + correction.move;
    variance_ = kept * kept * variance_ + correction.lost;
    noise_ = kept * kept * noise_ + correction.noise;

    // What mostly takes away a first guess's uncertainty says little of the noise.
    const Scalar share = std::min<>(noise_ / variance_, variance_ / noise_);
    const Scalar weight = share * axes * (1 - kept * kept) / (1 + kept * kept);
    squares_ += weight * used * sum_.squaredNorm() / variance_;
    freedom_ += weight;
    if (freedom_ >= kFreedom) {
      const Scalar ratio = squares_ / (freedom_ * value_);
      take(std::clamp(Scalar(1), ratio / slack, ratio * slack), least);
      squares_ = freedom_ = 0;
    }
  }

 private:
  static constexpr auto kFreedom = Scalar(6);  ///< degrees of freedom in each sample of the factor

  void take(Scalar ratio, Scalar least) {
    constexpr auto kMostRise = Scalar(10);  // a larger one is more likely a fault
    constexpr auto kMemory = Scalar(48);    // samples
    // Chance takes this fading sum of logarithms so far from zero about once in 1,000 samples.
    constexpr auto kRisen = Scalar(3.2);
    // A real IMU has quiet stretches, and too little noise is the worse mistake.
    constexpr auto kFallen = Scalar(-4.5);
    ratio = std::min<>(ratio, kMostRise);
    if (ratio < 1 && value_ <= least) {
      lean_ = 0;
      return;
    }
    lean_ = Scalar(0.75) * lean_ + std::log(ratio + Scalar(1e-6)) + 1 / kFreedom;
    count_ = lean_ > kRisen || lean_ < kFallen ? 1 : std::min<>(count_ + 1, kMemory);
    lean_ = count_ > 1 ? lean_ : lean_ / 2;
    value_ =
        std::clamp(value_ * (1 + (ratio - 1) / count_), std::min<>(least, value_), Scalar(1e6));
  }

  Vector3<Scalar> sum_ = Vector3<Scalar>::Zero();  ///< of the corrections, fading
  Scalar variance_ = 0;                            ///< that it should have
  Scalar noise_ = 0;                               ///< the IMU's over the same time
  Scalar squares_ = 0, freedom_ = 0;               ///< of the next sample
  Scalar value_ = 1;
  Scalar count_ = 8;  ///< the first guess is worth as many samples
  Scalar lean_ = 0;
};

template <class Scalar>
class NoiseLearning {
 public:
  [[nodiscard]] NoisePower<Scalar> factors() const { return {gyro_.value(), accel_.value()}; }

  /// Call just before the oldest link is marginalised, once it has been eliminated. `heading` is
  /// its sigma, rad.
  template <class Capacity>
  void observe(const Smoother<Scalar, Capacity>& smoother, Scalar heading) {
    const auto& knots = smoother.knots();
    const auto& segment = knots[smoother.firstLinked()];
    const NoisePower<Scalar> power = knots.power(smoother.firstLinked());
    const Scalar seconds = knots.length();
    const Vector3<Scalar>& gain = segment.imu.head().velocity();
    const Vector3<Scalar> up = smoother.up();
    const int vertical = std::abs(up.z()) > Scalar(0.5)   ? 2
                         : std::abs(up.y()) > Scalar(0.5) ? 1
                                                          : 0;

    Correction<Scalar> tilt, velocity;
    for (int axis = 0; axis < 3; ++axis) {
      const Vector3<Scalar> along = rowOf<3>(segment.start.attitude, axis);
      const Vector3<Scalar> none = Vector3<Scalar>::Zero();
      const Vector3<Scalar> byTurn = so3::cross(gain, along);
      velocity.noise += power.accel * seconds;
      addAxis(smoother, joined(none, along, byTurn),
              (power.accel + power.gyro * byTurn.squaredNorm() / 3) * seconds, axis, velocity);
      if (axis != vertical) {
        tilt.noise += power.gyro * seconds;
        addAxis(smoother, joined(none, none, along), power.gyro * seconds, axis, tilt);
      }
    }
    const NoisePower<Scalar> least = knots.leastFactors();
    // The covariance takes the IMU's noise, turned by a heading's error, for more noise.
    const Scalar slack = (1 + heading * heading) * (1 + heading * heading);
    gyro_.add(tilt, 2, segment.factors.gyro, least.gyro, slack);
    accel_.add(velocity, 3, segment.factors.accel, least.accel, slack);
  }

 private:
  /// For the function `ofEnd` of the link's end, to which the IMU's noise adds `variance`.
  template <class Capacity>
  static void addAxis(const Smoother<Scalar, Capacity>& smoother, const NavVector<Scalar>& ofEnd,
                      Scalar variance, int axis, Correction<Scalar>& correction) {
    using Links = Chain<Scalar, Capacity>;
    const Links& chain = smoother.chain();
    const auto& prior = smoother.prior().linear();
    const int size = smoother.layout().knot();
    const int free = size - chain.delays();
    Rows<Scalar, 1, Links::kMaxKnot> inPrior(size), atEnd(size);
    Scalar* const before = inPrior.add();
    Scalar* const after = atEnd.add();
    std::copy_n(ofEnd.data(), kNavDof, before);
    std::copy_n(ofEnd.data(), kNavDof, after);
    for (int j = 0; j < kBiasDof; ++j) {
      before[kNavDof + j] =
          dot(before, &smoother.knots()[smoother.firstLinked()].byBias(0, j), 0, kNavDof);
    }
    before[size] = dot(before, prior.offset.data(), 0, size) -
                   dot(before, smoother.motionMean(0).data(), 0, kNavDof);
    prior.factor.eliminate(inPrior, free);
    chain.oldestEnd().eliminate(atEnd, free);

    // Both are given the delays' present estimates.
    correction.move[axis] =
        before[size] - after[size] - dot(before, prior.offset.data(), free, size);
    for (int k = free; k < size; ++k) {
      correction.move[axis] += (after[k] - before[k]) * chain.shared()[k - kNavDof];
    }
    variance += dot(before, before, 0, free);
    correction.before += variance;
    correction.lost += variance - dot(after, after, 0, free);
  }

  NoiseFactor<Scalar> gyro_, accel_;
};

}  // namespace lagnav::detail
