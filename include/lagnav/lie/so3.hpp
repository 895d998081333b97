// Rotations as plain 3×3 matrices C, with rotation vectors φ (axis times angle, rad) as tangents.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>

#include "lagnav/lie/remainders.hpp"
#include "lagnav/lie/types.hpp"
#include "lagnav/linear/dense.hpp"

namespace lagnav {

namespace so3 {

/// a × b. Eigen's own lives in <Eigen/Geometry>, which brings the SVD and LU headers with it.
template <class Scalar>
inline Vector3<Scalar> cross(const Vector3<Scalar>& a, const Vector3<Scalar>& b) {
  return {a.y() * b.z() - a.z() * b.y(), a.z() * b.x() - a.x() * b.z(),
          a.x() * b.y() - a.y() * b.x()};
}

/// The matrix v^ with v^·u = v × u.
template <class Scalar>
inline Matrix3<Scalar> wedge(const Vector3<Scalar>& v) {
  return detail::fromColumns<Scalar>({0, v.z(), -v.y()}, {-v.z(), 0, v.x()}, {v.y(), -v.x(), 0});
}

/// Undoes `wedge`. `skew` must be skew-symmetric.
template <class Scalar>
inline Vector3<Scalar> vee(const Matrix3<Scalar>& skew) {
  return {skew(2, 1), skew(0, 2), skew(1, 0)};
}

}  // namespace so3

namespace detail {

/// c₀·I + c₁·φ^ + c₂·φ^², to which every power series in φ^ reduces.
template <class Scalar>
LAGNAV_HOT Matrix3<Scalar> quadraticInWedge(Scalar c0, Scalar c1, Scalar c2,
                                            const Vector3<Scalar>& phi) {
  const Scalar x = phi.x();
  const Scalar y = phi.y();
  const Scalar z = phi.z();
  const Scalar xx = c2 * x * x;
  const Scalar yy = c2 * y * y;
  const Scalar zz = c2 * z * z;
  const Scalar xy = c2 * x * y;
  const Scalar yz = c2 * y * z;
  const Scalar zx = c2 * z * x;
  Matrix3<Scalar> result;
  result(0, 0) = c0 - (yy + zz);
  result(1, 0) = xy + c1 * z;
  result(2, 0) = zx - c1 * y;
  result(0, 1) = xy - c1 * z;
  result(1, 1) = c0 - (zz + xx);
  result(2, 1) = yz + c1 * x;
  result(0, 2) = zx + c1 * y;
  result(1, 2) = yz - c1 * x;
  result(2, 2) = c0 - (xx + yy);
  return result;
}

template <class Scalar>
struct RotationLog {
  Vector3<Scalar> phi;
  Scalar cotangentRemainder;  ///< of its angle; a by-product here
};

/// Goes through a multiple (w, v) of the rotation's quaternion, read from whichever of the trace
/// and the diagonal is largest, so that no angle loses digits.
template <class Scalar>
inline RotationLog<Scalar> rotationLog(const Matrix3<Scalar>& rotation) {
  const Scalar trace = rotation(0, 0) + rotation(1, 1) + rotation(2, 2);
  Scalar w = 1 + trace;
  Vector3<Scalar> v(rotation(2, 1) - rotation(1, 2), rotation(0, 2) - rotation(2, 0),
                    rotation(1, 0) - rotation(0, 1));
  if (trace < 0) {
    int axis = rotation(1, 1) > rotation(0, 0) ? 1 : 0;
    axis = rotation(2, 2) > rotation(axis, axis) ? 2 : axis;
    w = v[axis];
    v = {rotation(0, axis) + rotation(axis, 0), rotation(1, axis) + rotation(axis, 1),
         rotation(2, axis) + rotation(axis, 2)};
    v[axis] += 1 - trace;
  }
  const Scalar vSquared = v.squaredNorm();
  if (vSquared < kSmallTangentSquared<Scalar> * w * w) {
    const Scalar tangentSquared = vSquared / (w * w);
    const Scalar remainder = arcTangentRemainder(tangentSquared);
    const Scalar halfAngleCotangent = 1 - tangentSquared * remainder;
    v *= 2 * halfAngleCotangent / w;
    return {v, remainder / (4 * halfAngleCotangent * halfAngleCotangent)};
  }
  const Scalar norm = std::sqrt(vSquared);
  const Scalar cotangent = std::abs(w) / norm;
  const Scalar halfAngle =
      cotangent > 1 ? std::atan(1 / cotangent) : Scalar(EIGEN_PI / 2) - std::atan(cotangent);
  v *= std::copysign(2 * halfAngle / norm, w);
  return {v, (1 - halfAngle * cotangent) / (4 * halfAngle * halfAngle)};
}

/// a·b for two rotations, with their rounding errors.
template <class Scalar>
EIGEN_ALWAYS_INLINE Matrix3<Scalar> timesRotation(const Matrix3<Scalar>& a,
                                                  const Matrix3<Scalar>& b) {
  const Vector3<Scalar> x = times(a, column(b, 0));
  const Vector3<Scalar> y = times(a, column(b, 1));
  return fromColumns(x, y, so3::cross(x, y));
}

/// a·b, made orthonormal again to first order so that rounding cannot pile up along a chain. The
/// third column comes from a cross product, which pays for much of the correction.
template <class Scalar>
LAGNAV_HOT Matrix3<Scalar> rotationProduct(const Matrix3<Scalar>& a, const Matrix3<Scalar>& b) {
  Vector3<Scalar> x = times(a, column(b, 0));
  Vector3<Scalar> y = times(a, column(b, 1));
  const Scalar overlap = x.dot(y);
  x *= Scalar(1.5) - x.squaredNorm() / 2;
  y = (Scalar(1.5) - y.squaredNorm() / 2) * y - overlap * x;
  return fromColumns(x, y, so3::cross(x, y));
}

/// MᵀM − I.
template <class Scalar>
Matrix3<Scalar> orthogonalityError(const Matrix3<Scalar>& matrix) {
  Matrix3<Scalar> error = times(transposed(matrix), matrix);
  for (int i = 0; i < 3; ++i) {
    error(i, i) -= 1;
  }
  return error;
}

}  // namespace detail

namespace so3 {

template <class Scalar>
Matrix3<Scalar> exp(const Vector3<Scalar>& phi) {
  const auto r = detail::remainders(phi.squaredNorm());
  return detail::quadraticInWedge(Scalar(1), r.r1, r.r2, phi);
}

/// The rotation vector with an angle in [0, π].
template <class Scalar>
Vector3<Scalar> log(const Matrix3<Scalar>& rotation) {
  return detail::rotationLog(rotation).phi;
}

/// exp(φ + δ) ≈ exp(Jl·δ)·exp(φ).
template <class Scalar>
Matrix3<Scalar> leftJacobian(const Vector3<Scalar>& phi) {
  const auto r = detail::remainders(phi.squaredNorm());
  return detail::quadraticInWedge(Scalar(1), r.r2, r.r3, phi);
}

/// exp(φ + δ) ≈ exp(φ)·exp(Jr·δ).
template <class Scalar>
Matrix3<Scalar> rightJacobian(const Vector3<Scalar>& phi) {
  return leftJacobian<Scalar>(-phi);
}

/// For angles below 2π.
template <class Scalar>
Matrix3<Scalar> leftJacobianInverse(const Vector3<Scalar>& phi) {
  const Scalar weight = detail::cotangentRemainder(detail::remainders(phi.squaredNorm()));
  return detail::quadraticInWedge(Scalar(1), Scalar(-0.5), weight, phi);
}

/// For angles below 2π.
template <class Scalar>
Matrix3<Scalar> rightJacobianInverse(const Vector3<Scalar>& phi) {
  return leftJacobianInverse<Scalar>(-phi);
}

/// One Newton step towards the nearest rotation: an error of ε becomes one of about ε².
template <class Scalar>
Matrix3<Scalar> renormalised(const Matrix3<Scalar>& nearRotation) {
  Matrix3<Scalar> result = nearRotation;
  const Matrix3<Scalar> excess =
      detail::times(nearRotation, detail::orthogonalityError(nearRotation));
  detail::Strip<Scalar, 9>(excess.data()).addTo(Scalar(-0.5), result.data());
  return result;
}

/// The nearest rotation to a matrix that was meant to be one, such as one typed to three decimals.
/// Empty for a mirror, a non-finite entry, or an entry of MᵀM − I beyond 0.03.
template <class Scalar>
std::optional<Matrix3<Scalar>> project(const Matrix3<Scalar>& matrix) {
  static constexpr auto kTolerance = Scalar(0.03);
  constexpr int kStepsToConverge = 4;
  using detail::column;
  const Matrix3<Scalar> error = detail::orthogonalityError(matrix);
  const bool orthonormal = std::all_of(error.data(), error.data() + error.size(),
                                       [](Scalar entry) { return std::abs(entry) <= kTolerance; });
  if (!orthonormal || cross(column(matrix, 0), column(matrix, 1)).dot(column(matrix, 2)) < 0) {
    return std::nullopt;
  }
  Matrix3<Scalar> rotation = matrix;
  // From within rounding of a rotation, one step is enough.
  const bool close = detail::largestOf(error.data(), 9) < Scalar(1e-9);
  for (int step = 0; step < (close ? 1 : kStepsToConverge); ++step) {
    rotation = renormalised(rotation);
  }
  return rotation;
}

/// The rotation of an Eigen quaternion of any length. A zero one gives NaN.
template <class Quaternion, class Scalar = detail::QuaternionScalarOf<Quaternion>>
Matrix3<Scalar> fromQuaternion(const Quaternion& q) {
  const Vector3<Scalar> v(q.x(), q.y(), q.z());
  const Scalar factor = 2 / (q.w() * q.w() + v.squaredNorm());
  return detail::quadraticInWedge(Scalar(1), factor * q.w(), factor, v);
}

template <class Quaternion, class Scalar = detail::QuaternionScalarOf<Quaternion>, class = void>
Vector3<Scalar> log(const Quaternion& q) {
  return log<Scalar>(fromQuaternion(q));
}

// The same functions, for Eigen expressions such as `dt * rate`.

template <class A, class B, class Scalar = detail::ScalarOf<A>>
Vector3<Scalar> cross(const A& a, const B& b) {
  return cross<Scalar>(a, b);
}
template <class Dense, class Scalar = detail::ScalarOf<Dense>>
Matrix3<Scalar> wedge(const Dense& v) {
  return wedge<Scalar>(v);
}
template <class Dense, class Scalar = detail::ScalarOf<Dense>>
Vector3<Scalar> vee(const Dense& skew) {
  return vee<Scalar>(skew);
}
template <class Dense, class Scalar = detail::ScalarOf<Dense>>
Matrix3<Scalar> exp(const Dense& phi) {
  return exp<Scalar>(phi);
}
template <class Dense, class Scalar = detail::ScalarOf<Dense>>
Vector3<Scalar> log(const Dense& rotation) {
  return log<Scalar>(rotation);
}
template <class Dense, class Scalar = detail::ScalarOf<Dense>>
Matrix3<Scalar> leftJacobian(const Dense& phi) {
  return leftJacobian<Scalar>(phi);
}
template <class Dense, class Scalar = detail::ScalarOf<Dense>>
Matrix3<Scalar> rightJacobian(const Dense& phi) {
  return rightJacobian<Scalar>(phi);
}
template <class Dense, class Scalar = detail::ScalarOf<Dense>>
Matrix3<Scalar> leftJacobianInverse(const Dense& phi) {
  return leftJacobianInverse<Scalar>(phi);
}
template <class Dense, class Scalar = detail::ScalarOf<Dense>>
Matrix3<Scalar> rightJacobianInverse(const Dense& phi) {
  return rightJacobianInverse<Scalar>(phi);
}
template <class Dense, class Scalar = detail::ScalarOf<Dense>>
Matrix3<Scalar> renormalised(const Dense& nearRotation) {
  return renormalised<Scalar>(nearRotation);
}
template <class Dense, class Scalar = detail::ScalarOf<Dense>>
std::optional<Matrix3<Scalar>> project(const Dense& matrix) {
  return project<Scalar>(matrix);
}

}  // namespace so3

}  // namespace lagnav
