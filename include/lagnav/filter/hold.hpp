// Keeps a delay from learning out of noise.
//
// A measurement's column for its delay is the rate of change of the state, and that is estimated:
// from noisy IMU readings and an uncertain velocity. Its errors read as information about the
// delay, even at rest. Their expected size F follows from the covariances. If a solve finds the
// information G, only G − F of it is real while all of it carries noise, so the honest amount is
// (G − F)²/G ≈ G − 2F. Where G is within chance of F, nothing is kept.
#pragma once

#include <cmath>

#include "lagnav/filter/square_root.hpp"

namespace lagnav::detail {

/// How wrong the state's rate of change may be, apart from the IMU's noise. World axes.
template <class Scalar>
struct SlopeUncertainty {
  Matrix3<Scalar> velocity = Matrix3<Scalar>::Zero();
  Matrix3<Scalar> acceleration = Matrix3<Scalar>::Zero();
};

/// How strongly some measurements turn errors of that rate into information. World axes.
template <class Scalar>
struct Exposure {
  Matrix3<Scalar> toVelocity = Matrix3<Scalar>::Zero();
  Matrix3<Scalar> toAcceleration = Matrix3<Scalar>::Zero();
  Scalar fromImuNoise = 0;  ///< already as information, 1/s²

  void add(const Exposure& other, Scalar weight) {
    toVelocity += weight * other.toVelocity;
    toAcceleration += weight * other.toAcceleration;
    fromImuNoise += weight * other.fromImuNoise;
  }

  /// F, in 1/s².
  [[nodiscard]] Scalar fakeInformation(const SlopeUncertainty<Scalar>& slope) const {
    return dot(toVelocity.data(), slope.velocity.data(), 0, 9) +
           dot(toAcceleration.data(), slope.acceleration.data(), 0, 9) + fromImuNoise;
  }
};

template <class Scalar, int MaxDelays>
struct Hold {
  enum class Kind { Nothing, WhatNoiseCouldFake, Everything };
  Kind kind = Kind::Nothing;
  Array<Scalar, MaxDelays> fake;  ///< F of each delay; positive
};

/// Scales what `rows` say about the delays, which are their last `delays` unknowns, to the honest
/// amount. Combinations are judged apart: on a straight line two sensors do reveal the difference
/// of their delays, and not the sum.
template <class Scalar, int MaxDelays, class DelayRows>
void temper(DelayRows& rows, int delays, const Hold<Scalar, MaxDelays>& hold) {
  constexpr auto kBeyondChance = Scalar(5);
  constexpr int kSweeps = 4;
  using Kind = typename Hold<Scalar, MaxDelays>::Kind;
  if (hold.kind == Kind::Nothing) {
    return;
  }
  const int first = rows.size() - delays;
  const auto overFake = [&](int a, int b) {
    Scalar sum = 0;
    for (int i = 0; i < delays; ++i) {
      sum += rows.row(a)[first + i] * rows.row(b)[first + i] / hold.fake[i];
    }
    return sum;
  };

  // Jacobi rotations make the rows orthogonal, so that each is one such combination.
  for (int sweep = 0; hold.kind != Kind::Everything && sweep < kSweeps; ++sweep) {
    for (int a = 0; a < rows.count(); ++a) {
      for (int b = a + 1; b < rows.count(); ++b) {
        const Scalar angle = std::atan2(2 * overFake(a, b), overFake(a, a) - overFake(b, b)) / 2;
        const Scalar cosine = std::cos(angle);
        const Scalar sine = std::sin(angle);
        for (int j = first; j <= rows.size(); ++j) {
          const Scalar upper = rows.row(a)[j];
          rows.row(a)[j] = cosine * upper + sine * rows.row(b)[j];
          rows.row(b)[j] = cosine * rows.row(b)[j] - sine * upper;
        }
      }
    }
  }
  for (int a = 0; a < rows.count(); ++a) {
    const Scalar ratio = overFake(a, a);
    const bool real = hold.kind != Kind::Everything && ratio > kBeyondChance;
    const Scalar scale = real ? std::sqrt(1 - 2 / ratio) : 0;
    for (int j = first; j <= rows.size(); ++j) {
      rows.row(a)[j] *= scale;
    }
  }
}

}  // namespace lagnav::detail
