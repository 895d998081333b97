// The geodesic between two elements of SGal(3):  X(κ) = a·exp(κ·ξ),  ξ = log(a⁻¹·b).
#pragma once

#include "lagnav/lie/jacobians.hpp"
#include "lagnav/lie/sgal3.hpp"

namespace lagnav {

/// `start` at κ = 0 and `end` at κ = 1; other values extrapolate. It takes the shorter way round.
template <class Scalar>
SGal3<Scalar> interpolate(const SGal3<Scalar>& start, const SGal3<Scalar>& end,
                          typename SGal3<Scalar>::Tangent::Scalar kappa) {
  return start * SGal3<Scalar>::exp(kappa * (start.inverse() * end).log());
}

/// A point on the geodesic. To first order, perturbing the ends on the right and κ by addition
/// gives value·exp(byStart·δstart + byEnd·δend + byKappa·δκ).
template <class Scalar = double>
struct Interpolation {
  SGal3<Scalar> value;
  typename SGal3<Scalar>::Jacobian byStart;
  typename SGal3<Scalar>::Jacobian byEnd;
  typename SGal3<Scalar>::Tangent byKappa;
};

/// byEnd = κ·Jr(κξ)·Jr(ξ)⁻¹. Multiplying both ends on the right by one element multiplies the whole
/// geodesic by it, so byStart + byEnd = I.
template <class Scalar>
Interpolation<Scalar> interpolateWithJacobians(const SGal3<Scalar>& start, const SGal3<Scalar>& end,
                                               typename SGal3<Scalar>::Tangent::Scalar kappa) {
  using namespace detail::eager;
  const typename SGal3<Scalar>::Tangent xi = (start.inverse() * end).log();
  const auto byEnd = detail::leftJacobianMap<Scalar>(-kappa * xi) *
                     detail::leftJacobianInverseMap<Scalar>(-xi) * kappa;
  Interpolation<Scalar> point{start * SGal3<Scalar>::exp(kappa * xi), {}, byEnd.matrix(), xi};
  for (int j = 0; j < kGroupDof; ++j) {
    detail::Strip<Scalar, kGroupDof> column(&point.byEnd(0, j));
    column.scale(-1);
    column.store(&point.byStart(0, j));
    point.byStart(j, j) += 1;
  }
  return point;
}

}  // namespace lagnav
