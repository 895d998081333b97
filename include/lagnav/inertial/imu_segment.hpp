// The IMU's history between two knots: Φ(d) for any offset d, and how uncertain its end is.
//
// An error in Φ is written on its left, Φ_true = exp(δ)·Φ, so in the axes of the segment's start.
// Then δ = ∫ Ad(Φ(s))·(0, accel error, gyro error) ds is a plain integral with no recursion, and
// nothing but Φ itself has to be updated at the IMU's rate.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <optional>

#include "lagnav/inertial/imu.hpp"
#include "lagnav/inertial/propagation.hpp"
#include "lagnav/linear/strip.hpp"

namespace lagnav::detail {

/// Variance gained per second on each axis: rad²/s and (m/s)²/s.
template <class Scalar>
struct NoisePower {
  Scalar gyro = 0;
  Scalar accel = 0;
};

/// δ ~ N(byBias·(true bias − the bias taken off), covariance).
template <class Scalar>
struct SegmentError {
  Matrix<Scalar, kNavDof, kBiasDof> byBias;
  Matrix<Scalar, kNavDof> covariance;
};

template <class Scalar>
class ErrorShare;

/// Keeps at most `Points` evenly spread points, whatever the IMU's rate.
template <class Scalar, int Points>
class ImuSegment {
  static_assert(Points >= 4, "a segment needs at least four points of IMU history");

 public:
  /// `length` is the segment's when it is complete, s. `reading` is the IMU's latest.
  void open(Scalar length, const ImuVector<Scalar>& bias, const ImuVector<Scalar>& reading) {
    length_ = length;
    bias_ = bias;
    latest_ = reading;
    points_[0] = {};
    last_ = 0;
  }

  /// Integrates a constant reading up to `offset` seconds after the start.
  void extend(const ImuVector<Scalar>& reading, Scalar offset) {
    const Point& head = points_[last_];
    const Scalar seconds = offset - head.increment.time();
    const Point next{head.increment * imuIncrement<Scalar>(reading - bias_, seconds),
                     head.integral + seconds * reading};
    const Scalar spacing = Scalar(0.999) * length_ / Scalar(Points - 2);
    if (last_ == 0 || (last_ + 1 < Points && offsetOf(last_) - offsetOf(last_ - 1) >= spacing)) {
      ++last_;
    }
    points_[last_] = next;
    latest_ = reading;
  }

  [[nodiscard]] const SGal3<Scalar>& head() const { return points_[last_].increment; }
  [[nodiscard]] Scalar elapsed() const { return offsetOf(last_); }
  [[nodiscard]] const ImuVector<Scalar>& bias() const { return bias_; }
  [[nodiscard]] const ImuVector<Scalar>& latest() const { return latest_; }

  /// Φ(offset). Outside the history, the nearest reading is held.
  [[nodiscard]] SGal3<Scalar> at(Scalar offset) const {
    const std::size_t i = pointBefore(offset);
    return points_[i].increment *
           imuIncrement<Scalar>(readingAfter(i) - bias_, offset - offsetOf(i));
  }

  /// A fixed vector in the axes of the start, as seen at `offset`. It is first order in the turn
  /// since the point before.
  [[nodiscard]] Vector3<Scalar> carry(const Vector3<Scalar>& vector, Scalar offset) const {
    const std::size_t i = pointBefore(offset);
    const Vector3<Scalar> there = transposeTimes(points_[i].increment.rotation(), vector);
    const Vector3<Scalar> rate = part(readingAfter(i), 0) - part(bias_, 0);
    return there - (offset - offsetOf(i)) * so3::cross(rate, there);
  }

  /// The raw reading at `offset`.
  [[nodiscard]] ImuVector<Scalar> reading(Scalar offset) const {
    return readingAfter(pointBefore(offset));
  }

  /// The raw readings integrated from the start to `offset`.
  [[nodiscard]] ImuVector<Scalar> integral(Scalar offset) const {
    const std::size_t i = pointBefore(offset);
    return points_[i].integral + (offset - offsetOf(i)) * readingAfter(i);
  }

  /// The white noise that would make the readings as rough as they are, from second differences of
  /// their means over sixths of the segment. Empty if there are too few readings to tell.
  [[nodiscard]] std::optional<NoisePower<Scalar>> roughness() const {
    constexpr int kParts = 6;
    if (last_ < 2 * kParts) {
      return std::nullopt;
    }
    const Scalar seconds = elapsed() / kParts;
    std::array<ImuVector<Scalar>, kParts + 1> sums;
    NoisePower<Scalar> power;
    for (std::size_t i = 0; i <= kParts; ++i) {
      sums[i] = integral(static_cast<Scalar>(i) * seconds);
      for (int axis = 0; i >= 3 && axis < kBiasDof; ++axis) {
        const Scalar bend =
            sums[i][axis] - 3 * (sums[i - 1][axis] - sums[i - 2][axis]) - sums[i - 3][axis];
        (axis < 3 ? power.gyro : power.accel) += bend * bend / (6 * seconds * 3 * (kParts - 2));
      }
    }
    return power;
  }

  /// The noise power near three cycles in the segment, 10 Hz by default, with six degrees of
  /// freedom. The window is so smooth that neither the motion below that band nor a rotor's tones
  /// above it leak in. Empty if there are too few readings to tell.
  [[nodiscard]] std::optional<NoisePower<Scalar>> broadbandPower() const;

  /// For the complete segment, by Gauss–Legendre quadrature. Until then it is a forecast.
  [[nodiscard]] SegmentError<Scalar> error(const NoisePower<Scalar>& power) const;

  /// How much of that error has built up by `offset`.
  [[nodiscard]] ErrorShare<Scalar> share(Scalar offset) const {
    if (elapsed() > 0) {
      return ErrorShare<Scalar>(offset, length_, head().velocity() / elapsed());
    }
    return ErrorShare<Scalar>(offset, length_, part(latest_, 3) - part(bias_, 3));
  }

 private:
  struct Point {
    SGal3<Scalar> increment;
    ImuVector<Scalar> integral = ImuVector<Scalar>::Zero();
  };

  [[nodiscard]] Scalar offsetOf(std::size_t i) const { return points_[i].increment.time(); }

  [[nodiscard]] std::size_t pointBefore(Scalar offset) const {
    // The points are almost evenly spread, so this guess is seldom out by more than one.
    const Scalar share = offset < elapsed() ? std::max<>(offset, Scalar(0)) / elapsed() : 1;
    auto i =
        share < 1 ? static_cast<std::size_t>(static_cast<int>(share * Scalar(int(last_)))) : last_;
    while (i > 0 && offsetOf(i) > offset) {
      --i;
    }
    while (i < last_ && offsetOf(i + 1) <= offset) {
      ++i;
    }
    return i;
  }

  [[nodiscard]] ImuVector<Scalar> readingAfter(std::size_t i) const {
    if (i == last_ || offsetOf(i + 1) <= offsetOf(i)) {
      return latest_;
    }
    return (points_[i + 1].integral - points_[i].integral) / (offsetOf(i + 1) - offsetOf(i));
  }

  std::array<Point, std::size_t{Points}> points_;
  std::size_t last_ = 0;
  Scalar length_ = 0;
  ImuVector<Scalar> bias_ = ImuVector<Scalar>::Zero();
  ImuVector<Scalar> latest_ = ImuVector<Scalar>::Zero();
};

template <class Scalar, int Points>
SegmentError<Scalar> ImuSegment<Scalar, Points>::error(const NoisePower<Scalar>& power) const {
  struct Node {
    Scalar place, weight;
  };
  static constexpr std::array<Node, 4> kNodes{
      {{Scalar(0.06943184420297371), Scalar(0.17392742256872692)},
       {Scalar(0.33000947820757187), Scalar(0.32607257743127305)},
       {Scalar(0.66999052179242813), Scalar(0.32607257743127305)},
       {Scalar(0.93056815579702629), Scalar(0.17392742256872692)}}};
  using block::kPosition, block::kRotation, block::kVelocity;

  SegmentError<Scalar> result{zeros<Matrix<Scalar, kNavDof, kBiasDof>>(),
                              zeros<Matrix<Scalar, kNavDof>>()};
  std::array<Scalar, kNodes.size() * 3 * kNavDof> gyroNoises;
  Scalar* noise = gyroNoises.data();
  for (const Node& node : kNodes) {
    const Scalar seconds = node.weight * length_;
    const Scalar sigma = std::sqrt(seconds * power.gyro);
    const Matrix<Scalar, kNavDof> adjoint = at(node.place * length_).navAdjoint().matrix();
    for (int axis = 0; axis < 3; ++axis, noise += kNavDof) {
      const Strip<Scalar, kNavDof> byAccel(&adjoint(0, kVelocity + axis));
      Strip<Scalar, kNavDof> byGyro(&adjoint(0, kRotation + axis));
      byAccel.addTo(-seconds, &result.byBias(0, 3 + axis));
      byGyro.addTo(-seconds, &result.byBias(0, axis));
      byGyro.scale(sigma);
      byGyro.store(noise);
    }
  }
  addOuterProducts(gyroNoises.data(), 3 * int{kNodes.size()}, kNavDof, result.covariance);
  // The accelerometer's noise is the same in all axes, so its share has a closed form.
  const Scalar variance = power.accel * length_;
  for (int axis = 0; axis < 3; ++axis) {
    result.covariance(kPosition + axis, kPosition + axis) += variance * length_ * length_ / 3;
    result.covariance(kPosition + axis, kVelocity + axis) -= variance * length_ / 2;
    result.covariance(kVelocity + axis, kPosition + axis) -= variance * length_ / 2;
    result.covariance(kVelocity + axis, kVelocity + axis) += variance;
  }
  return result;
}

// The readings are weighted by the derivatives of sin⁴x·cos 6x and sin⁴x·sin 6x, for x from 0 to π.
template <class Scalar, int Points>
std::optional<NoisePower<Scalar>> ImuSegment<Scalar, Points>::broadbandPower() const {
  constexpr std::size_t kFewest = 10;
  if (last_ < kFewest) {
    return std::nullopt;
  }
  std::array<ImuVector<Scalar>, 2> sums{ImuVector<Scalar>::Zero(), ImuVector<Scalar>::Zero()};
  std::array<Scalar, 2> before{};
  Scalar gain = 0;
  for (std::size_t i = 0; i < last_; ++i) {
    const Scalar x = Scalar(EIGEN_PI) * offsetOf(i + 1) / elapsed();
    const Scalar sine = std::sin(x);
    const Scalar taper = sine * sine * sine * sine;
    const std::array<Scalar, 2> after{taper * std::cos(6 * x), taper * std::sin(6 * x)};
    const Scalar seconds = offsetOf(i + 1) - offsetOf(i);
    for (std::size_t phase = 0; seconds > 0 && phase < 2; ++phase) {
      const Scalar weight = after[phase] - before[phase];
      sums[phase] += weight * readingAfter(i);
      gain += weight * weight / seconds;
    }
    before = after;
  }
  const auto power = [&](int first) {
    return (part(sums[0], first).squaredNorm() + part(sums[1], first).squaredNorm()) / (3 * gain);
  };
  return NoisePower<Scalar>{power(0), power(3)};
}

/// The share of a segment's error δ that is expected at the fraction κ of its length, given δ. It
/// is the conditional mean under white noise: linear in rotation and cubic in position.
///
/// A turn that builds up evenly under the specific force f also adds (−L²κ³/6, Lκ²/2)·f × φ to
/// (ρ, ν). That part follows its own curve, and only the rest is put down to the accelerometer.
template <class Scalar>
class ErrorShare {
 public:
  /// `force` is the segment's mean, in the axes of its start, m/s².
  explicit ErrorShare(Scalar offset = 0, Scalar length = 1,
                      const Vector3<Scalar>& force = Vector3<Scalar>::Zero())
      : length_(length), k_(std::clamp(offset / length, Scalar(0), Scalar(1))), force_(force) {}

  LAGNAV_HOT NavVector<Scalar> operator*(const NavVector<Scalar>& error) const {
    const Vector3<Scalar> rho = part(error, block::kPosition);
    const Vector3<Scalar> nu = part(error, block::kVelocity);
    const Vector3<Scalar> phi = part(error, block::kRotation);
    const Vector3<Scalar> tilt = so3::cross(force_, phi);
    return joined<Scalar>(rhoByRho() * rho + rhoByNu() * nu + rhoByTilt() * tilt,
                          nuByRho() * rho + nuByNu() * nu + nuByTilt() * tilt, k_ * phi);
  }

  /// to = row·(this map), for rows of nine.
  void multiply(const Scalar* row, Scalar* to) const {
    const Vector3<Scalar> rho = triple(row + block::kPosition);
    const Vector3<Scalar> nu = triple(row + block::kVelocity);
    const Vector3<Scalar> tilt = rhoByTilt() * rho + nuByTilt() * nu;
    put<Scalar>(rhoByRho() * rho + nuByRho() * nu, to + block::kPosition);
    put<Scalar>(rhoByNu() * rho + nuByNu() * nu, to + block::kVelocity);
    put<Scalar>(k_ * triple(row + block::kRotation) + so3::cross(tilt, force_),
                to + block::kRotation);
  }

  /// What the share leaves unexplained: the variances of position, velocity and attitude.
  [[nodiscard]] Vector3<Scalar> remainder(const NoisePower<Scalar>& power) const {
    const Scalar arch = k_ * (1 - k_);
    const Scalar seconds = arch * length_;
    return {power.accel * seconds * seconds * seconds / 3, power.accel * seconds * (1 - 3 * arch),
            power.gyro * seconds};
  }

 private:
  [[nodiscard]] Scalar rhoByRho() const { return k_ * k_ * (4 * k_ - 3); }
  [[nodiscard]] Scalar rhoByNu() const { return -2 * length_ * k_ * k_ * (1 - k_); }
  [[nodiscard]] Scalar nuByRho() const { return 6 * k_ * (1 - k_) / length_; }
  [[nodiscard]] Scalar nuByNu() const { return k_ * (4 - 3 * k_); }
  [[nodiscard]] Scalar rhoByTilt() const { return length_ * length_ * k_ * k_ * (1 - k_) / 2; }
  [[nodiscard]] Scalar nuByTilt() const { return -length_ * k_ * (1 - k_); }

  Scalar length_;
  Scalar k_;
  Vector3<Scalar> force_;
};

}  // namespace lagnav::detail
