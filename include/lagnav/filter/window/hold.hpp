// Keeps a delay from learning out of noise.
//
// A measurement's column for its delay is the rate of change of the state, and that is estimated:
// from noisy IMU readings and an uncertain velocity. Its errors read as information about the
// delay, even at rest. Their expected size F follows from the covariances. If a solve finds the
// information G, only G − F of it is real while all of it carries noise, so the honest amount is
// (G − F)²/G. Where G is within chance of F, nothing is kept. One segment is too short to tell, so
// both are summed over the last few seconds.
#pragma once

#include <algorithm>
#include <cmath>

#include "lagnav/linear/dense.hpp"
#include "lagnav/linear/square_root.hpp"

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

/// G and F, summed over recent segments. Each segment is weighted so that its F add up to about 1.
template <class Scalar, int MaxDelays>
struct Tally {
  Matrix<Scalar, MaxDelays> found = zeros<Matrix<Scalar, MaxDelays>>();  ///< G = foundᵀ·found
  Vector<Scalar, MaxDelays> fake = Vector<Scalar, MaxDelays>::Zero();

  void fade(Scalar factor) {
    found *= std::sqrt(factor);
    fake *= factor;
  }

  /// About G/F + 1 for one of `count` delays, when the others are unknown.
  [[nodiscard]] Scalar signalToNoise(int delay, int count) const {
    SquareRoot<Scalar, MaxDelays> sum;
    sum.reset(count);
    Rows<Scalar, MaxDelays, MaxDelays> rows(count);
    for (int a = 0; a < count; ++a) {
      sum.row(a)[a] = 1;
      Scalar* const row = rows.add();
      for (int j = 0; j < count; ++j) {
        row[j] = found(a, j) / std::sqrt(std::max<>(fake[j], Scalar(1e-12)));
      }
    }
    sum.fold(rows);
    const Scalar sigma = sum.sigma(delay);
    return 1 / (sigma * sigma);
  }
};

template <class Scalar, int MaxDelays>
struct Hold {
  bool active = false;             ///< if not, everything is kept
  bool paused = false;             ///< nothing is
  Tally<Scalar, MaxDelays> tally;  ///< G of earlier segments; F of those and the new ones
  Scalar weight = 1;               ///< of the new ones
};

/// Jacobi rotations make the leading `count` rows orthogonal in their first `count` columns.
template <class Scalar, int Size, int Columns>
void orthogonalise(Matrix<Scalar, Size, Columns>& rows, int count) {
  const int sweeps = count > 2 ? 4 : 1;
  for (int sweep = 0; sweep < sweeps; ++sweep) {
    for (int a = 0; a < count; ++a) {
      for (int b = a + 1; b < count; ++b) {
        Scalar product = 0;
        Scalar excess = 0;
        for (int j = 0; j < count; ++j) {
          product += rows(a, j) * rows(b, j);
          excess += rows(a, j) * rows(a, j) - rows(b, j) * rows(b, j);
        }
        // The smaller of the two angles whose double has the tangent 2·product/excess.
        const Scalar cotangent = isZero(product) ? Scalar(1e15) : excess / (2 * product);
        const Scalar tangent =
            1 /
            (cotangent + std::copysign(Eigen::numext::sqrt(1 + cotangent * cotangent), cotangent));
        const Scalar cosine = 1 / Eigen::numext::sqrt(1 + tangent * tangent);
        const Scalar sine = tangent * cosine;
        for (int j = 0; j < Columns; ++j) {
          const Scalar upper = rows(a, j);
          rows(a, j) = cosine * upper + sine * rows(b, j);
          rows(b, j) = cosine * rows(b, j) - sine * upper;
        }
      }
    }
  }
}

/// Cuts what `rows` say about the delays, which are their last `delays` unknowns, to the honest
/// amount, and returns the tally with theirs in it. Combinations are judged apart: in a steady
/// turn two sensors do reveal the difference of their delays, and not the sum.
template <class Scalar, int MaxDelays, class DelayRows>
Tally<Scalar, MaxDelays> temper(DelayRows& rows, int delays, const Hold<Scalar, MaxDelays>& hold) {
  if (!hold.active) {
    return hold.tally;
  }
  const int first = rows.size() - delays;
  if (hold.paused) {
    for (int a = 0; a < delays; ++a) {
      std::fill_n(rows.row(a) + first, delays + 1, Scalar(0));
    }
    return {};
  }

  // From here on each delay is measured in units that make its F equal to 1.
  Tally<Scalar, MaxDelays> tally = hold.tally;
  Vector<Scalar, MaxDelays> unit = Vector<Scalar, MaxDelays>::Ones();
  auto fresh = zeros<Matrix<Scalar, MaxDelays, MaxDelays + 1>>();
  SquareRoot<Scalar, MaxDelays> sum;
  sum.reset(delays);
  Rows<Scalar, 2 * MaxDelays, MaxDelays> terms(delays);
  for (int a = 0; a < delays; ++a) {
    unit[a] = std::sqrt(std::max<>(tally.fake[a], Scalar(1e-12)));
  }
  for (int a = 0; a < delays; ++a) {
    Scalar* const earlier = terms.add();
    Scalar* const later = terms.add();
    for (int j = 0; j < delays; ++j) {
      earlier[j] = tally.found(a, j);
      later[j] = std::sqrt(hold.weight) * rows.row(a)[first + j];
      fresh(a, j) = rows.row(a)[first + j] / unit[j];
    }
    fresh(a, MaxDelays) = rows.row(a)[rows.size()];
  }
  sum.fold(terms);
  auto combinations = zeros<Matrix<Scalar, MaxDelays>>();
  for (int a = 0; a < delays; ++a) {
    for (int j = a; j < delays; ++j) {
      tally.found(a, j) = sum.row(a)[j];
      combinations(a, j) = sum.row(a)[j] / unit[j];
    }
  }
  orthogonalise(combinations, delays);
  orthogonalise(fresh, delays);

  // G/F scatters less the more segments it sums.
  const Scalar beyondChance = 1 + 4 / std::sqrt(std::max<>(tally.fake.sum(), Scalar(1)));
  for (int a = 0; a < delays; ++a) {
    Vector<Scalar, MaxDelays> kept = Vector<Scalar, MaxDelays>::Zero();
    Scalar noise = 0;
    for (int i = 0; i < delays; ++i) {
      const Vector<Scalar, MaxDelays> combination = rowOf<MaxDelays>(combinations, i);
      if (const Scalar ratio = combination.squaredNorm(); ratio > beyondChance) {
        const Scalar along = rowOf<MaxDelays>(fresh, a).dot(combination) / ratio;
        kept += along * combination;
        noise += along * along;
      }
    }
    const Scalar scale = noise > 0 ? 1 - noise / kept.squaredNorm() : 0;
    for (int j = 0; j < delays; ++j) {
      rows.row(a)[first + j] = scale * kept[j] * unit[j];
    }
    rows.row(a)[rows.size()] = scale * fresh(a, MaxDelays);
  }
  return tally;
}

}  // namespace lagnav::detail
