// Seeded random numbers. The standard's distributions differ between libraries, so a seed would not
// name the same flight everywhere; these do, to the rounding of log, sin and cos.
#pragma once

#include <cmath>
#include <cstdint>

#include "lagnav/lie/types.hpp"
#include "lagnav/linear/eager.hpp"

namespace lagnav::sim {

/// Steele, Lea and Flood's SplitMix64 generator, with Box–Muller normal draws.
class Random {
 public:
  explicit Random(std::uint64_t seed) : state_(seed) {}

  /// An independent generator for each `index`. This one does not advance, so adding a stream
  /// changes no other stream's draws.
  Random stream(std::uint64_t index) const {
    return Random(mix(mix(state_) + (index + 1) * kIncrement));
  }

  /// 64 random bits.
  std::uint64_t bits() {
    state_ += kIncrement;
    return mix(state_);
  }

  /// Uniform on [0, 1).
  double uniform() { return static_cast<double>(bits() >> 11U) * 0x1p-53; }

  double uniform(double low, double high) { return low + (high - low) * uniform(); }

  /// Zero-mean Gaussian.
  double normal(double sigma = 1) {
    hasSpare_ = !hasSpare_;
    if (!hasSpare_) {
      return sigma * spare_;
    }
    const double radius = std::sqrt(-2 * std::log(1 - uniform()));
    const double angle = kFullTurn * uniform();
    spare_ = radius * std::sin(angle);
    return sigma * (radius * std::cos(angle));
  }

  /// Exponential.
  double exponential(double mean) { return -mean * std::log(1 - uniform()); }

  /// Three independent zero-mean Gaussians.
  Vector3<double> normal3(double sigma = 1) {
    const double x = normal(sigma);
    const double y = normal(sigma);
    return {x, y, normal(sigma)};
  }

  /// Uniform on the unit sphere.
  Vector3<double> direction() {
    using namespace detail::eager;
    const Vector3<double> draw = normal3();
    return draw / draw.norm();
  }

 private:
  static constexpr std::uint64_t kIncrement = 0x9e3779b97f4a7c15U;
  static constexpr double kFullTurn = 6.283185307179586;

  static constexpr std::uint64_t mix(std::uint64_t z) {
    z = (z ^ (z >> 30U)) * 0xbf58476d1ce4e5b9U;
    z = (z ^ (z >> 27U)) * 0x94d049bb133111ebU;
    return z ^ (z >> 31U);
  }

  std::uint64_t state_;
  double spare_ = 0;
  bool hasSpare_ = false;
};

}  // namespace lagnav::sim
