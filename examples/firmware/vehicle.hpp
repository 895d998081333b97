// Stands in for a vehicle's sensors: a swaying figure of eight, in float alone.
#pragma once

#include <cmath>
#include <cstdint>

#include <lagnav/inertial/imu.hpp>
#include <lagnav/lie/so3.hpp>

namespace firmware {

/// Times are seconds since take-off. The world frame is east, north, up.
class Vehicle {
 public:
  using Vector = lagnav::Vector3<float>;

  static constexpr float kImuRate = 200;         // Hz
  static constexpr float kPositionSigma = 0.1F;  // m
  static constexpr float kVelocitySigma = 0.1F;  // m/s

  /// With constant biases, and the white noise that lagnav's defaults describe.
  lagnav::ImuSample<float> imu(lagnav::Stamp stamp, float t) {
    constexpr lagnav::ImuNoise<float> kNoise;
    const Vector angles = derivative(kAttitude, 0, t);
    const Vector force = derivative(kPosition, 2, t) + Vector(0, 0, 9.81F);
    const Vector gyro = lagnav::so3::rightJacobian(angles) * derivative(kAttitude, 1, t);
    const Vector accel = lagnav::so3::exp<float>(-angles) * force;
    return {stamp, gyro + Vector(0.01F, -0.02F, 0.005F) + noise(kNoise.gyro * std::sqrt(kImuRate)),
            accel + Vector(0.1F, -0.05F, 0.15F) + noise(kNoise.accel * std::sqrt(kImuRate))};
  }

  Vector positionFix(float t) { return truePosition(t) + noise(kPositionSigma); }
  Vector velocityFix(float t) { return trueVelocity(t) + noise(kVelocitySigma); }
  static Vector truePosition(float t) { return derivative(kPosition, 0, t); }
  static Vector trueVelocity(float t) { return derivative(kPosition, 1, t); }

  /// A vector of the world in the body frame.
  static Vector seen(const Vector& inWorld, float t) {
    return lagnav::so3::exp<float>(-derivative(kAttitude, 0, t)) * inWorld;
  }

  Vector noise(float sigma) { return sigma * Vector{normal(), normal(), normal()}; }

 private:
  /// amplitude·sin(frequency·t + phase).
  struct Wave {
    float amplitude, frequency, phase;
  };
  struct Waves {
    Wave x, y, z;
  };

  static constexpr Waves kPosition{{20, 0.5F, 0}, {6, 1, 0.5F}, {1.5F, 1.3F, 2}};  // m
  static constexpr Waves kAttitude{
      {0.3F, 1.7F, 0}, {0.3F, 1.1F, 1}, {2, 0.3F, 1}};  // rotation vector, rad

  static Vector derivative(const Waves& waves, int order, float t) {
    const auto along = [&](Wave wave) {
      constexpr float kQuarterTurn = 1.57079633F;
      for (int i = 0; i < order; ++i) {
        wave = {wave.amplitude * wave.frequency, wave.frequency, wave.phase + kQuarterTurn};
      }
      return wave.amplitude * std::sin(wave.frequency * t + wave.phase);
    };
    return {along(waves.x), along(waves.y), along(waves.z)};
  }

  /// Nearly Gaussian: twelve uniform draws have a variance of one. They come from a xorshift.
  float normal() {
    float sum = -6;
    for (int i = 0; i < 12; ++i) {
      random_ ^= random_ << 13U;
      random_ ^= random_ >> 17U;
      random_ ^= random_ << 5U;
      sum += static_cast<float>(random_) * 0x1p-32F;
    }
    return sum;
  }

  std::uint32_t random_ = 0x9e3779b9;
};

}  // namespace firmware
