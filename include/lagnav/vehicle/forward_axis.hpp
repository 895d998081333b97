// Finds which way a vehicle faces from its wheels and its IMU alone, for one that is already
// moving when the filter starts.
//
// The body's velocity u is the wheels' speed s times the forward axis f, and the IMU says how u
// changes. That is linear in f, so a small Kalman filter needs no first guess of it. Vectors in the
// body's level plane are complex numbers, and a turn at the rate ω is a product with −iω:
//
//   u̇ = −iω·u + force + g      ġ = −iω·g + (the gyro's level rates) + d      u = s·f
//
// g is the part of gravity in that plane, and d its drift from the gyro's bias.
#pragma once

#include <cmath>
#include <complex>

#include "lagnav/filter/config.hpp"
#include "lagnav/inertial/propagation.hpp"
#include "lagnav/linear/ring.hpp"
#include "lagnav/vehicle/body_axes.hpp"

namespace lagnav::detail {

template <class Scalar>
class ForwardAxis {
 public:
  /// `up` is in the body frame, and fixes the level plane.
  ForwardAxis(const Vector3<Scalar>& up, const Config<Scalar>& config)
      : up_(up), gravity_(config.gravity.norm()), accelBiasSigma_(config.accelBiasSigma) {
    const Scalar alongX = std::abs(up.x()) < Scalar(0.5) ? 1 : 0;
    real_ = so3::cross<Scalar>(up, {alongX, 1 - alongX, 0});
    real_ = real_ / real_.norm();
    imaginary_ = so3::cross(up, real_);
    covariance_[kVelocity][kVelocity] = 100;
    covariance_[kGravity][kGravity] = 10;
    covariance_[kDrift][kDrift] = squared(gravity_ * config.gyroBiasSigma);
    covariance_[kForward][kForward] = 4;
  }

  /// For the IMU's mean reading over `seconds`.
  void propagate(const ImuVector<Scalar>& reading, Scalar seconds, const ImuNoise<Scalar>& noise) {
    constexpr auto kTurnLasts = Scalar(10);  // s
    const Scalar rate = up_.dot(part(reading, 0));
    const Complex turn = std::polar(Scalar(1), -rate * seconds);
    const auto step = [&](Vector4& x) {
      x[kVelocity] =
          turn * (x[kVelocity] + seconds * x[kGravity]) + seconds * seconds / 2 * x[kDrift];
      x[kGravity] = turn * x[kGravity] + seconds * x[kDrift];
    };
    step(state_);
    const Complex tilting = seconds * gravity_ * inPlane(so3::cross(part(reading, 0), up_));
    state_[kVelocity] += seconds * (inPlane(part(reading, 3)) + tilting / Scalar(2));
    state_[kGravity] += tilting;
    for (int side = 0; side < 2; ++side) {
      const auto columns = covariance_;
      for (int j = 0; j < kSize; ++j) {
        Vector4 column = columns[j];
        step(column);
        for (int i = 0; i < kSize; ++i) {
          covariance_[i][j] = std::conj(column[i]);
        }
      }
    }
    covariance_[kVelocity][kVelocity] += squared(noise.accel) * seconds;
    // The accelerometer's bias passes for gravity, but does not turn with it.
    covariance_[kGravity][kGravity] +=
        (squared(gravity_ * noise.gyro) + kTurnLasts * squared(rate * accelBiasSigma_)) * seconds;
  }

  /// `variance` is that of u − s·f on one axis, (m/s)².
  void update(Scalar speed, Scalar variance) {
    Vector4 pull;
    for (int i = 0; i < kSize; ++i) {
      pull[i] = covariance_[kVelocity][i] - speed * covariance_[kForward][i];
    }
    const Scalar spread = variance + std::abs((pull[kVelocity] - speed * pull[kForward]).real());
    const Complex innovation = speed * state_[kForward] - state_[kVelocity];
    for (int j = 0; j < kSize; ++j) {
      state_[j] += pull[j] * innovation / spread;
      for (int i = 0; i < kSize; ++i) {
        covariance_[j][i] -= pull[i] * std::conj(pull[j]) / spread;
      }
    }
  }

  /// A unit vector, or zero. Its variance is that of its direction, given that f has unit length.
  [[nodiscard]] BodyVector<Scalar> forward() const {
    const Complex found = state_[kForward];
    const Scalar length = std::sqrt(std::norm(found)) + Scalar(1e-6);
    return {(found.real() * real_ + found.imag() * imaginary_) / length,
            std::abs(covariance_[kForward][kForward].real()) / length};
  }

 private:
  static constexpr int kVelocity = 0, kGravity = 1, kDrift = 2, kForward = 3, kSize = 4;
  using Complex = std::complex<Scalar>;
  using Vector4 = Array<Complex, kSize>;

  static Scalar squared(Scalar value) { return value * value; }

  [[nodiscard]] Complex inPlane(const Vector3<Scalar>& vector) const {
    return {vector.dot(real_), vector.dot(imaginary_)};
  }

  Vector3<Scalar> up_, real_, imaginary_;
  Scalar gravity_;
  Scalar accelBiasSigma_;
  Vector4 state_;
  Array<Vector4, kSize> covariance_;  ///< by columns, for one real axis
};

}  // namespace lagnav::detail
