// Whether a vehicle stands still.
//
// An IMU cannot tell rest from a smooth cruise, so its readings can only rule a stop out. To rule
// one in takes wheels that do not turn, or an estimated velocity that no cruise could have.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>

#include "lagnav/inertial/propagation.hpp"
#include "lagnav/linear/ring.hpp"
#include "lagnav/vehicle/body_axes.hpp"
#include "lagnav/vehicle/period_mean.hpp"

namespace lagnav::detail {

template <class Scalar>
class StopDetector {
 public:
  using Mean = typename PeriodMean<Scalar, kBiasDof>::Mean;

  /// How many periods must be still.
  static constexpr int kPeriods = 4;

  /// The IMU's raw readings over one more period. Means, unlike samples, hide an engine's shaking.
  void add(const Mean& mean) {
    if (means_.size() > 0 && (mean.stamp <= means_.back().stamp ||
                              mean.stamp > means_.back().stamp + 2 * kVehiclePeriod)) {
      means_.clear();
    }
    if (means_.size() == kPeriods) {
      means_.pop();
    }
    means_.push() = mean;
  }

  /// The time of which a stop is surest, since the IMU was still both before and after it.
  [[nodiscard]] Stamp surest() const { return means_[1].stamp; }

  /// The readings have changed by no more than their noise. This needs no estimate.
  [[nodiscard]] bool steady(const ImuNoise<Scalar>& noise) const {
    constexpr auto kLimit = Scalar(42.3);  // χ² with 18 degrees of freedom, once in 1,000
    if (means_.size() < kPeriods) {
      return false;
    }
    const ImuVector<Scalar> mean = overall();
    Scalar squares = 0;
    for (int i = 0; i < kPeriods; ++i) {
      const ImuVector<Scalar> change = means_[i].value - mean;
      squares += part(change, 0).squaredNorm() / (noise.gyro * noise.gyro) +
                 part(change, 3).squaredNorm() / (noise.accel * noise.accel);
    }
    return squares * toSeconds<Scalar>(kVehiclePeriod) < kLimit;
  }

  /// Call for each period, with whether all else says that the vehicle `stands`. A start may be so
  /// gentle that each second looks steady, and the filter takes it for a tilt. So a stop also ends
  /// once the force has moved from where it began. Unless `wheels` vouch for the next, that must
  /// wait until a start would have shown in the velocity.
  bool confirm(bool stands, bool wheels, const ImuNoise<Scalar>& noise) {
    constexpr int kWait = 8 * kPeriods;
    wait_ = std::max<>(wait_ - 1, 0);
    const bool moved = firstForce_ && !couldBeZero({part(overall(), 3) - *firstForce_,
                                                    6 * noise.accel * noise.accel / seconds()});
    wait_ = moved ? kWait : wait_;
    if (!stands || moved || (wait_ > 0 && !wheels)) {
      firstForce_.reset();
      return false;
    }
    firstForce_ = firstForce_.value_or(part(overall(), 3));
    return true;
  }

  /// For steady readings: they show neither a turn nor an acceleration.
  [[nodiscard]] bool unforced(const Estimate<Scalar>& estimate,
                              const StateCovariance<Scalar>& covariance,
                              const ImuNoise<Scalar>& noise, const Vector3<Scalar>& gravity) const {
    const ImuVector<Scalar> mean = overall();
    BodyVector<Scalar> rate{part(mean, 0) - estimate.bias.gyro,
                            3 * noise.gyro * noise.gyro / seconds()};
    for (int i = block::kGyroBias; i < block::kGyroBias + 3; ++i) {
      rate.variance += covariance(i, i);
    }
    BodyVector<Scalar> acceleration =
        bodyAcceleration(estimate, covariance, part(mean, 3), gravity);
    acceleration.variance += 3 * noise.accel * noise.accel / seconds();
    return couldBeZero(rate) && couldBeZero(acceleration);
  }

  /// The `velocity` could be zero, and could not be that of the slowest cruise, m/s.
  [[nodiscard]] static bool slowerThan(Scalar cruise, BodyVector<Scalar> velocity,
                                       const ImuNoise<Scalar>& noise) {
    const Scalar fastest = velocity.value.norm() + 3 * std::sqrt(velocity.variance);
    velocity.variance += hiddenVariance(noise);
    return couldBeZero(velocity) && fastest < cruise;
  }

  /// Of the velocity that a start could reach unseen, on one axis, (m/s)².
  [[nodiscard]] static Scalar hiddenVariance(const ImuNoise<Scalar>& noise) {
    return noise.accel * noise.accel * seconds();
  }

 private:
  static Scalar seconds() { return toSeconds<Scalar>(kPeriods * kVehiclePeriod); }

  /// Within four sigmas if its three variances are equal, and 2.3 if one is all of the sum.
  static bool couldBeZero(const BodyVector<Scalar>& vector) {
    return 3 * vector.value.squaredNorm() < 16 * vector.variance;
  }

  [[nodiscard]] ImuVector<Scalar> overall() const {
    ImuVector<Scalar> sum = means_[0].value;
    for (int i = 1; i < kPeriods; ++i) {
      sum += means_[i].value;
    }
    return sum / kPeriods;
  }

  Ring<Mean, kPeriods> means_;
  std::optional<Vector3<Scalar>> firstForce_;  ///< of the present stop, m/s²
  int wait_ = 0;                               ///< periods
};

}  // namespace lagnav::detail
