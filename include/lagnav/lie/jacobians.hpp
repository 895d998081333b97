// SGal(3)'s Jacobians in closed form. Each is a power series f(ad ξ) = Σ fₙ·(ad ξ)ⁿ, with
//
//            [ φ^  −ι·I  ρ^  ν ]
//   ad ξ  =  [ 0    φ^   ν^  0 ]
//            [ 0    0    φ^  0 ]
//            [ 0    0    0   0 ]
//
// Since φ^³ = −θ²·φ^ and φ^·u^·φ^ = −(φ·u)·φ^, the series collapses to a few scalar sums, and one
// kernel serves the Jacobian, f(z) = (eᶻ − 1)/z, and its inverse, f(z) = z/(eᶻ − 1).
#pragma once

#include "lagnav/lie/nav_map.hpp"
#include "lagnav/lie/remainders.hpp"
#include "lagnav/lie/so3.hpp"
#include "lagnav/lie/types.hpp"

namespace lagnav::detail {

/// A linear map on (ρ, ν, φ, ι) in which ι feeds only ρ and itself.
template <class Scalar>
struct TangentMap {
  NavMap<Scalar> nav;
  Vector3<Scalar> positionTime;
  Scalar time;

  TangentMap operator*(const TangentMap& right) const {
    return {nav * right.nav, times(nav.diagonal, right.positionTime) + right.time * positionTime,
            time * right.time};
  }

  TangentMap operator*(Scalar factor) const {
    return {nav * factor, factor * positionTime, factor * time};
  }

  [[nodiscard]] Matrix<Scalar, kGroupDof> matrix() const {
    auto dense = zeros<Matrix<Scalar, kGroupDof>>();
    nav.writeBlocks(dense);
    put(positionTime, &dense(block::kPosition, block::kTime));
    dense(block::kTime, block::kTime) = time;
    return dense;
  }
};

/// A series with f₀ = 1, collapsed at one angle. Each sum runs over j ≥ 0, with weight (−θ²)ʲ.
template <class Scalar>
struct CollapsedSeries {
  Scalar f1, f2;
  Scalar odd;        ///< Σ f₂ⱼ₊₁
  Scalar even;       ///< Σ f₂ⱼ₊₂
  Scalar oddTail;    ///< Σ f₂ⱼ₊₃
  Scalar evenTail;   ///< Σ f₂ⱼ₊₄
  Scalar oddSlope;   ///< Σ (2j + 2)·f₂ⱼ₊₃
  Scalar evenSlope;  ///< Σ (2j + 2)·f₂ⱼ₊₄
  Scalar oddCurve;   ///< Σ (j + 1)(2j + 5)·f₂ⱼ₊₅
  Scalar evenCurve;  ///< Σ (2j + 1)(j + 2)·f₂ⱼ₊₄
};

/// fₙ = 1/(n + 1)!.
template <class Scalar>
inline CollapsedSeries<Scalar> jacobianSeries(Scalar angleSquared) {
  const Remainders<Scalar> r = remainders(angleSquared);
  CollapsedSeries<Scalar> f{};
  f.f1 = Scalar(0.5);
  f.f2 = Scalar(1) / 6;
  f.odd = r.r2;
  f.even = r.r3;
  f.oddTail = r.r4;
  f.evenTail = r.r5;
  f.oddSlope = r.r3 - 2 * r.r4;
  f.evenSlope = r.r4 - 3 * r.r5;
  f.oddCurve = r.r4 / 2 - 2 * (r.r5 - r.r6);
  f.evenCurve = r.r3 / 2 - 2 * (r.r4 - r.r5);
  return f;
}

/// fₙ = Bₙ/n!, the Bernoulli numbers, of which the odd ones vanish after B₁. The slope and the
/// curve follow from the cotangent's differential equation, with no division by θ.
template <class Scalar>
inline CollapsedSeries<Scalar> inverseJacobianSeries(Scalar angleSquared) {
  const Remainders<Scalar> r = remainders(angleSquared);
  CollapsedSeries<Scalar> f{};
  f.f1 = Scalar(-0.5);
  f.f2 = Scalar(1) / 12;
  f.odd = f.f1;
  f.even = cotangentRemainder(r);
  f.evenTail = (r.r5 / 2 - r.r6 - r.r4 / 12) / r.r2;
  f.evenSlope = -3 * f.evenTail - f.even * f.even;
  f.evenCurve = 2 * f.evenTail + angleSquared * f.even * f.evenSlope;
  return f;
}

/// scale·I + skew^ + column·φᵀ + φ·rowᵀ, the form of both blocks that multiply a rotation error.
template <class Scalar>
struct RotationCoupling {
  Scalar scale;
  Vector3<Scalar> skew, column, row;

  [[nodiscard]] Matrix3<Scalar> matrix(const Vector3<Scalar>& phi) const {
    const auto outer = [&](int i, int j) { return column[i] * phi[j] + phi[i] * row[j]; };
    Matrix3<Scalar> result;
    result(0, 0) = outer(0, 0) + scale;
    result(1, 0) = outer(1, 0) + skew.z();
    result(2, 0) = outer(2, 0) - skew.y();
    result(0, 1) = outer(0, 1) - skew.z();
    result(1, 1) = outer(1, 1) + scale;
    result(2, 1) = outer(2, 1) + skew.x();
    result(0, 2) = outer(0, 2) + skew.y();
    result(1, 2) = outer(1, 2) - skew.x();
    result(2, 2) = outer(2, 2) + scale;
    return result;
  }
};

/// The derivative of f(φ^) as φ moves along u.
template <class Scalar>
inline RotationCoupling<Scalar> derivativeAlong(const Vector3<Scalar>& u,
                                                const CollapsedSeries<Scalar>& f,
                                                const Vector3<Scalar>& phi) {
  const Scalar along = phi.dot(u);
  return {along * (phi.squaredNorm() * f.evenSlope - 2 * f.even),
          f.odd * u - (along * f.oddSlope) * phi, f.even * u - (along * f.evenSlope) * phi,
          f.even * u};
}

/// Adds the paths from φ to ρ that pass through ν: Σ (m + 1)·fₘ₊ₖ₊₂·φ^ᵐ·u^·φ^ᵏ, with u = −ι·ν.
template <class Scalar>
inline void addPathsThroughVelocity(const Vector3<Scalar>& u, const CollapsedSeries<Scalar>& f,
                                    const Vector3<Scalar>& phi, RotationCoupling<Scalar>& sum) {
  const Scalar along = phi.dot(u);
  const Vector3<Scalar> across = so3::cross(phi, u);
  const Scalar acrossWeight = f.evenSlope + f.evenTail;
  sum.scale += along * (phi.squaredNorm() * f.oddCurve - f.oddTail - f.oddSlope);
  sum.skew += f.f2 * u - (along * (f.evenTail + acrossWeight + f.evenCurve)) * phi;
  sum.column += f.oddSlope * u + acrossWeight * across - (along * f.oddCurve) * phi;
  sum.row += f.oddTail * u - f.evenTail * across;
}

/// f(ad ξ), for `f` collapsed at ξ's angle.
template <class Scalar>
TangentMap<Scalar> evaluateAtAd(const CollapsedSeries<Scalar>& f,
                                const Vector<Scalar, kGroupDof>& xi) {
  const Vector3<Scalar> rho = part(xi, block::kPosition);
  const Vector3<Scalar> nu = part(xi, block::kVelocity);
  const Vector3<Scalar> phi = part(xi, block::kRotation);
  const Scalar lag = -xi[block::kTime];

  RotationCoupling<Scalar> position = derivativeAlong(rho, f, phi);
  addPathsThroughVelocity<Scalar>(lag * nu, f, phi, position);
  const Vector3<Scalar> across = so3::cross(phi, nu);
  return {{quadraticInWedge(Scalar(1), f.odd, f.even, phi),
           quadraticInWedge(lag * f.f1, lag * (2 * f.even - phi.squaredNorm() * f.evenSlope),
                            lag * (f.oddSlope + f.oddTail), phi),
           position.matrix(phi), derivativeAlong(nu, f, phi).matrix(phi)},
          f.f1 * nu + f.even * across + f.oddTail * so3::cross(phi, across),
          Scalar(1)};
}

template <class Scalar>
TangentMap<Scalar> leftJacobianMap(const Vector<Scalar, kGroupDof>& xi) {
  return evaluateAtAd(jacobianSeries(part(xi, block::kRotation).squaredNorm()), xi);
}

template <class Scalar>
TangentMap<Scalar> leftJacobianInverseMap(const Vector<Scalar, kGroupDof>& xi) {
  return evaluateAtAd(inverseJacobianSeries(part(xi, block::kRotation).squaredNorm()), xi);
}

}  // namespace lagnav::detail
