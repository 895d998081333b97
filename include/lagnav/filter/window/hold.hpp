// Keeps an unknown from learning out of noise.
//
// A measurement's column for a delay is the rate of change of the state. Its column for a heading,
// a scale or a lever arm is a force, a velocity or a rate of turn. All of these are estimated from
// noisy IMU readings, and their errors read as information, even at rest. The expected size F of
// that follows from the covariances. If a solve finds the information G, only G − F of it is real
// while all of it carries noise, so the honest amount is (G − F)²/G. Where G is within chance of F,
// nothing is kept. One segment is too short to tell, so both are summed over the last few seconds.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <limits>
#include <utility>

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

/// How long G and F are remembered, s.
template <class Scalar>
inline constexpr auto kHoldMemory = Scalar(5);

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
  Scalar segments = 1;             ///< how many the sums are worth
};

/// Jacobi rotations make `rows` orthogonal in their first `count` columns, in which noise has the
/// length 1.
template <class Scalar, int MaxRows, int MaxSize>
void orthogonalise(Rows<Scalar, MaxRows, MaxSize>& rows, int count) {
  constexpr auto kRounding = Scalar(1e-12);  // the square of a cosine
  // The square of what the longer of two rows may keep along the shorter.
  constexpr Scalar kLeak = 1000 * std::numeric_limits<Scalar>::epsilon();
  constexpr int kMostSweeps = 12;
  Array<Scalar, MaxRows> squares;
  const auto measure = [&](int a) { squares[a] = dot(rows.row(a), rows.row(a), 0, count); };
  for (int a = 0; a < rows.count(); ++a) {
    measure(a);
  }
  bool turned = true;
  for (int sweep = 0; sweep < (count > 2 ? kMostSweeps : 1) && std::exchange(turned, false);
       ++sweep) {
    for (int a = 0; a < rows.count(); ++a) {
      for (int b = a + 1; b < rows.count(); ++b) {
        const Scalar product = dot(rows.row(a), rows.row(b), 0, count);
        const Scalar shorter = std::min<>(squares[a], squares[b]);
        const Scalar longer = std::max<>(squares[a], squares[b]);
        if (!(product * product > shorter * (kRounding * longer + kLeak))) {
          continue;
        }
        turned = true;
        // The smaller of the two angles whose double has this cotangent.
        const Scalar cotangent = (squares[a] - squares[b]) / (2 * product);
        const Scalar tangent =
            1 /
            (cotangent + std::copysign(Eigen::numext::sqrt(1 + cotangent * cotangent), cotangent));
        const Scalar cosine = 1 / Eigen::numext::sqrt(1 + tangent * tangent);
        rotate(cosine, tangent * cosine, rowWidth<Scalar>(rows.size()), rows.row(a), rows.row(b));
        measure(a);
        measure(b);
      }
    }
  }
}

/// Cuts what `rows` say about their first `count` unknowns to the honest amount, and
/// returns the tally with theirs in it. Combinations are judged apart: in a steady turn two sensors
/// do reveal the difference of their delays, and not the sum. Later columns are scaled with the
/// right-hand side.
template <class Scalar, int MaxCount, int MaxSize>
Tally<Scalar, MaxCount> temper(Rows<Scalar, MaxCount, MaxSize>& rows, int count,
                               const Hold<Scalar, MaxCount>& hold) {
  if (!hold.active) {
    return hold.tally;
  }
  if (hold.paused) {
    for (int a = 0; a < count; ++a) {
      std::fill_n(rows.row(a), rows.size() + 1, Scalar(0));
    }
    return {};
  }

  Tally<Scalar, MaxCount> tally = hold.tally;
  SquareRoot<Scalar, MaxCount> sum;
  sum.reset(count);
  Rows<Scalar, MaxCount, MaxCount> fresh(count);
  for (int a = 0; a < count; ++a) {
    for (int j = a; j < count; ++j) {
      sum.row(a)[j] = tally.found(a, j);
    }
    addMultiple(std::sqrt(hold.weight), rows.row(a), 0, count, fresh.add());
  }
  sum.fold(fresh);

  // From here on each unknown is measured in units that make its F equal to 1. G/F is limited, or
  // the rounding of a column that has no noise would read as information about the others.
  constexpr auto kLeastShare = Scalar(1e-8);
  Rows<Scalar, MaxCount, MaxSize> combinations(count);
  Array<Scalar, MaxCount> unit;
  for (int j = 0; j < count; ++j) {
    Scalar found = 0;
    for (int a = 0; a <= j; ++a) {
      found += sum.row(a)[j] * sum.row(a)[j];
    }
    unit[j] = std::sqrt(std::max<>(hold.tally.fake[j], kLeastShare * found + Scalar(1e-12)));
  }
  for (int a = 0; a < count; ++a) {
    Scalar* const combination = combinations.add();
    for (int j = 0; j < count; ++j) {
      tally.found(a, j) = j < a ? 0 : sum.row(a)[j];
      combination[j] = tally.found(a, j) / unit[j];
      rows.row(a)[j] /= unit[j];
    }
  }
  orthogonalise(combinations, count);
  orthogonalise(rows, count);

  // G/F scatters less the more segments it sums.
  const Scalar beyondChance = 1 + 4 / std::sqrt(std::max<>(hold.segments, Scalar(1)));
  for (int a = 0; a < count; ++a) {
    Scalar* const row = rows.row(a);
    std::array<Scalar, std::size_t{MaxCount + 4}> kept{};  // `dot` reads in fours
    Scalar noise = 0;
    for (int i = 0; i < count; ++i) {
      const Scalar* const combination = combinations.row(i);
      if (const Scalar ratio = dot(combination, combination, 0, count); ratio > beyondChance) {
        const Scalar along = dot(row, combination, 0, count) / ratio;
        addMultiple(along, combination, 0, count, kept.data());
        noise += along * along;
      }
    }
    const Scalar scale = noise > 0 ? 1 - noise / dot(kept.data(), kept.data(), 0, count) : 0;
    for (int j = 0; j <= rows.size(); ++j) {
      row[j] = scale * (j < count ? kept[static_cast<std::size_t>(j)] * unit[j] : row[j]);
    }
  }
  return tally;
}

}  // namespace lagnav::detail
