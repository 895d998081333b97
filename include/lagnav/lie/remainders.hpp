// The trigonometric remainders that every closed form on SO(3) and SGal(3) is made of:
//
//   rₙ(θ) = Σₖ (−θ²)ᵏ / (2k + n)!,   so   r₁ = sin θ / θ,   r₂ = (1 − cos θ) / θ²,   …
//
// They obey rₙ = 1/n! − θ²·rₙ₊₂. Going up that ladder from sin and cos cancels badly at small
// angles. Going down from r₅ and r₆ does not, and up to π their series is cheaper than sin and cos.
#pragma once

#include <array>
#include <cmath>
#include <cstddef>
#include <type_traits>

namespace lagnav::detail {

template <class Scalar>
struct Remainders {
  Scalar r1, r2, r3, r4, r5, r6;
};

/// How many terms bring each series down to the scalar's rounding error.
template <class Scalar>
struct SeriesLength {
  static_assert(std::is_same_v<Scalar, float> || std::is_same_v<Scalar, double>,
                "lagnav's groups work in float or double");
  static constexpr bool kSingle = std::is_same_v<Scalar, float>;
  static constexpr std::size_t kSmallAngle = kSingle ? 2 : 5;   ///< remainders, θ² < 0.1
  static constexpr std::size_t kHalfTurn = kSingle ? 7 : 12;    ///< remainders, θ² < 10
  static constexpr std::size_t kArcTangent = kSingle ? 4 : 10;  ///< tan²(θ/2) < 0.025
};

/// (−1)ᵏ / (2k + order)!, highest k first.
template <class Scalar, std::size_t Terms>
constexpr std::array<Scalar, Terms> remainderCoefficients(int order) {
  std::array<Scalar, Terms> coefficients{};
  long double term = 1;
  for (int n = 2; n <= order; ++n) {
    term /= n;
  }
  for (std::size_t k = 0; k < Terms; ++k, order += 2) {
    coefficients[Terms - 1 - k] = static_cast<Scalar>(term);
    term /= -(order + 1) * (order + 2);
  }
  return coefficients;
}

/// (−1)ᵏ / (2k + 3), highest k first.
template <class Scalar, std::size_t Terms>
constexpr std::array<Scalar, Terms> arcTangentCoefficients() {
  std::array<Scalar, Terms> coefficients{};
  for (std::size_t k = 0; k < Terms; ++k) {
    coefficients[Terms - 1 - k] = Scalar(k % 2 == 0 ? 1 : -1) / static_cast<Scalar>(2 * k + 3);
  }
  return coefficients;
}

template <class Scalar, std::size_t Terms>
inline Scalar horner(const std::array<Scalar, Terms>& coefficients, Scalar x) {
  Scalar sum = coefficients[0];
  for (std::size_t k = 1; k < Terms; ++k) {
    sum = sum * x + coefficients[k];
  }
  return sum;
}

template <std::size_t Terms, class Scalar>
inline Remainders<Scalar> remaindersBySeries(Scalar angleSquared) {
  static constexpr auto kFifth = remainderCoefficients<Scalar, Terms>(5);
  static constexpr auto kSixth = remainderCoefficients<Scalar, Terms>(6);
  const Scalar r5 = horner(kFifth, angleSquared);
  const Scalar r6 = horner(kSixth, angleSquared);
  const Scalar r3 = Scalar(1) / 6 - angleSquared * r5;
  const Scalar r4 = Scalar(1) / 24 - angleSquared * r6;
  return {1 - angleSquared * r3, Scalar(0.5) - angleSquared * r4, r3, r4, r5, r6};
}

template <class Scalar>
Remainders<Scalar> remaindersBySine(Scalar angleSquared) {
  const Scalar halfAngle = std::sqrt(angleSquared) / 2;
  const Scalar halfSinc = std::sin(halfAngle) / halfAngle;
  const Scalar r1 = halfSinc * std::cos(halfAngle);
  const Scalar r2 = halfSinc * halfSinc / 2;
  const Scalar r3 = (1 - r1) / angleSquared;
  const Scalar r4 = (Scalar(0.5) - r2) / angleSquared;
  const Scalar r5 = (Scalar(1) / 6 - r3) / angleSquared;
  const Scalar r6 = (Scalar(1) / 24 - r4) / angleSquared;
  return {r1, r2, r3, r4, r5, r6};
}

template <class Scalar>
inline Remainders<Scalar> remainders(Scalar angleSquared) {
  if (angleSquared < Scalar(0.1)) {
    return remaindersBySeries<SeriesLength<Scalar>::kSmallAngle>(angleSquared);
  }
  if (angleSquared < Scalar(10)) {
    return remaindersBySeries<SeriesLength<Scalar>::kHalfTurn>(angleSquared);
  }
  return remaindersBySine(angleSquared);
}

/// The same up to r4, for an angle that is usually as small as one IMU step's.
template <class Scalar>
inline Remainders<Scalar> remaindersOfStep(Scalar angleSquared) {
  return angleSquared < Scalar(1e-4) ? remaindersBySeries<1>(angleSquared)
                                     : remainders(angleSquared);
}

/// (1 − (θ/2)·cot(θ/2)) / θ², the weight of φ^² in the inverse Jacobians. It has a pole at 2π.
template <class Scalar>
inline Scalar cotangentRemainder(const Remainders<Scalar>& r) {
  return (r.r3 / 2 - r.r4) / r.r2;
}

/// Where `arcTangentRemainder` stops being exact.
template <class Scalar>
inline constexpr Scalar kSmallTangentSquared = Scalar(0.025);

/// (t − atan t) / t³.
template <class Scalar>
inline Scalar arcTangentRemainder(Scalar tangentSquared) {
  static constexpr auto kTerms =
      arcTangentCoefficients<Scalar, SeriesLength<Scalar>::kArcTangent>();
  return horner(kTerms, tangentSquared);
}

}  // namespace lagnav::detail
