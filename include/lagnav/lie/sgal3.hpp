// The special Galilean group SGal(3): rotations, boosts, and translations in space and time.
//
//         [ C  v  r ]            [ φ^  ν  ρ ]
//   X  =  [ 0  1  t ]     ξ^  =  [ 0   0  ι ]     ξ = (ρ, ν, φ, ι)
//         [ 0  0  1 ]            [ 0   0  0 ]
//
// It is stored as C, v, r and t. Perturbations act on the right: X·exp(δ).
#pragma once

#include <optional>
#include <type_traits>
#include <utility>

#include "lagnav/lie/jacobians.hpp"
#include "lagnav/lie/nav_map.hpp"
#include "lagnav/lie/remainders.hpp"
#include "lagnav/lie/so3.hpp"
#include "lagnav/lie/types.hpp"

namespace lagnav {

/// A point of spacetime.
template <class Scalar = double>
struct Event {
  Vector3<Scalar> position = Vector3<Scalar>::Zero();  ///< m
  Scalar time = 0;                                     ///< s
};

/// Keep `time` to differences, never clock readings: the inverse contains r − t·v.
template <class Scalar = double>
class SGal3 {
 public:
  using Tangent = Vector<Scalar, kGroupDof>;
  using Jacobian = Matrix<Scalar, kGroupDof>;
  using Matrix5 = Matrix<Scalar, 5>;

  /// The identity.
  SGal3() = default;

  /// Trusts that `rotation` is one. `fromMatrix` and `so3::project` check.
  SGal3(Matrix3<Scalar> rotation, Vector3<Scalar> velocity, Vector3<Scalar> position, Scalar time)
      : rotation_(std::move(rotation)),
        velocity_(std::move(velocity)),
        position_(std::move(position)),
        time_(time) {}

  template <class Quaternion, class = detail::QuaternionScalarOf<Quaternion>>
  SGal3(const Quaternion& rotation, Vector3<Scalar> velocity, Vector3<Scalar> position, Scalar time)
      : SGal3(so3::fromQuaternion(rotation), std::move(velocity), std::move(position), time) {}

  /// Empty unless `matrix` is finite, has the group's last two rows, and passes `so3::project`.
  static std::optional<SGal3> fromMatrix(const Matrix5& matrix);

  /// T(β), a translation in time alone.
  static SGal3 timeShift(Scalar seconds) {
    return {Matrix3<Scalar>::Identity(), Vector3<Scalar>::Zero(), Vector3<Scalar>::Zero(), seconds};
  }

  /// U(β), what gravity (world frame, m/s²) does in β seconds: N(t + β) = U(β)·N(t)·Φ(β).
  static SGal3 freeFall(const Vector3<Scalar>& gravity, Scalar seconds) {
    using namespace detail::eager;
    return {Matrix3<Scalar>::Identity(), seconds * gravity, (-seconds * seconds / 2) * gravity,
            -seconds};
  }

  [[nodiscard]] const Matrix3<Scalar>& rotation() const { return rotation_; }
  [[nodiscard]] const Vector3<Scalar>& velocity() const { return velocity_; }
  [[nodiscard]] const Vector3<Scalar>& position() const { return position_; }
  [[nodiscard]] Scalar time() const { return time_; }
  [[nodiscard]] Matrix5 matrix() const;

  /// The rotation stays a rotation, however long the chain of products.
  SGal3 operator*(const SGal3& right) const {
    using namespace detail::eager;
    return {detail::rotationProduct(rotation_, right.rotation_),
            detail::times(rotation_, right.velocity_) + velocity_,
            detail::times(rotation_, right.position_) + right.time_ * velocity_ + position_,
            time_ + right.time_};
  }

  SGal3& operator*=(const SGal3& right) { return *this = *this * right; }

  /// (p, t) ↦ (C·p + v·t + r, t + time).
  Event<Scalar> operator*(const Event<Scalar>& event) const {
    return {rotation_ * event.position + event.time * velocity_ + position_, event.time + time_};
  }

  [[nodiscard]] SGal3 inverse() const {
    using namespace detail::eager;
    return {detail::transposed(rotation_), -detail::transposeTimes(rotation_, velocity_),
            detail::transposeTimes<Scalar>(rotation_, time_ * velocity_ - position_), -time_};
  }

  static SGal3 exp(const Tangent& xi);

  /// The tangent with a rotation angle in [0, π].
  [[nodiscard]] Tangent log() const;

  static Matrix5 wedge(const Tangent& xi);
  static Tangent vee(const Matrix5& algebra);

  /// Ad: X·exp(ξ)·X⁻¹ = exp(Ad·ξ).
  [[nodiscard]] Jacobian adjoint() const {
    return detail::TangentMap<Scalar>{navAdjoint(), velocity_, Scalar(1)}.matrix();
  }

  /// The Lie bracket as a matrix: (ad(a)·b)^ = a^·b^ − b^·a^.
  static Jacobian ad(const Tangent& xi);

  /// exp(ξ + δ) ≈ exp(Jl·δ)·exp(ξ) ≈ exp(ξ)·exp(Jr·δ). The inverses need an angle below 2π.
  static Jacobian leftJacobian(const Tangent& xi) { return detail::leftJacobianMap(xi).matrix(); }
  static Jacobian rightJacobian(const Tangent& xi) { return leftJacobian(-xi); }
  static Jacobian leftJacobianInverse(const Tangent& xi) {
    return detail::leftJacobianInverseMap(xi).matrix();
  }
  static Jacobian rightJacobianInverse(const Tangent& xi) { return leftJacobianInverse(-xi); }

  /// The leading 9×9 blocks of the above, which is all that acts on errors with ι = 0.
  [[nodiscard]] NavMap<Scalar> navAdjoint() const;
  static NavMap<Scalar> navLeftJacobian(const Tangent& xi) {
    return detail::leftJacobianMap(xi).nav;
  }
  static NavMap<Scalar> navRightJacobian(const Tangent& xi) { return navLeftJacobian(-xi); }
  static NavMap<Scalar> navLeftJacobianInverse(const Tangent& xi) {
    return detail::leftJacobianInverseMap(xi).nav;
  }
  static NavMap<Scalar> navRightJacobianInverse(const Tangent& xi) {
    return navLeftJacobianInverse(-xi);
  }

  /// With rounding errors taken out of the rotation.
  [[nodiscard]] SGal3 normalised() const {
    return {so3::renormalised(rotation_), velocity_, position_, time_};
  }

  /// The rotation is orthonormal to the precision of the new scalar.
  template <class Other>
  [[nodiscard]] SGal3<Other> cast() const {
    SGal3<Other> rounded(rotation_.template cast<Other>(), velocity_.template cast<Other>(),
                         position_.template cast<Other>(), static_cast<Other>(time_));
    if constexpr (sizeof(Other) > sizeof(Scalar)) {
      return rounded.normalised().normalised();
    } else {
      return rounded;
    }
  }

 private:
  static constexpr int kVelocityColumn = 3;
  static constexpr int kPositionColumn = 4;
  static constexpr int kTimeRow = 3;

  static Vector3<Scalar> part(const Tangent& xi, int start) { return detail::part(xi, start); }

  Matrix3<Scalar> rotation_ = Matrix3<Scalar>::Identity();
  Vector3<Scalar> velocity_ = Vector3<Scalar>::Zero();
  Vector3<Scalar> position_ = Vector3<Scalar>::Zero();
  Scalar time_ = 0;
};

// With Γₘ = I/m! + rₘ₊₁·φ^ + rₘ₊₂·φ^²:  C = Γ₀,  v = Γ₁·ν,  r = Γ₁·ρ + ι·Γ₂·ν.
template <class Scalar>
SGal3<Scalar> SGal3<Scalar>::exp(const Tangent& xi) {
  using namespace detail::eager;
  const Vector3<Scalar> rho = part(xi, block::kPosition);
  const Vector3<Scalar> nu = part(xi, block::kVelocity);
  const Vector3<Scalar> phi = part(xi, block::kRotation);
  const Scalar iota = xi[block::kTime];
  const auto r = detail::remainders(phi.squaredNorm());
  const Vector3<Scalar> turnedNu = so3::cross(phi, nu);
  const Vector3<Scalar> twiceTurnedNu = so3::cross(phi, turnedNu);
  const Vector3<Scalar> inner = r.r2 * rho + r.r3 * so3::cross(phi, rho);
  return {detail::quadraticInWedge(Scalar(1), r.r1, r.r2, phi),
          nu + r.r2 * turnedNu + r.r3 * twiceTurnedNu,
          rho + so3::cross(phi, inner) +
              iota * (Scalar(0.5) * nu + r.r3 * turnedNu + r.r4 * twiceTurnedNu),
          iota};
}

// With Γ₁⁻¹ = I − φ^/2 + b·φ^²:  ν = Γ₁⁻¹·v,  ρ = Γ₁⁻¹·r − t·(I/2 − b·φ^)·ν.
template <class Scalar>
typename SGal3<Scalar>::Tangent SGal3<Scalar>::log() const {
  using namespace detail::eager;
  const auto [phi, b] = detail::rotationLog(rotation_);
  const Vector3<Scalar> nu =
      velocity_ + so3::cross(phi, b * so3::cross(phi, velocity_) - Scalar(0.5) * velocity_);
  const Vector3<Scalar> inner =
      b * (so3::cross(phi, position_) + time_ * nu) - Scalar(0.5) * position_;
  Tangent xi;
  detail::put<Scalar>(position_ - (time_ / 2) * nu + so3::cross(phi, inner), &xi[block::kPosition]);
  detail::put(nu, &xi[block::kVelocity]);
  detail::put(phi, &xi[block::kRotation]);
  xi[block::kTime] = time_;
  return xi;
}

template <class Scalar>
NavMap<Scalar> SGal3<Scalar>::navAdjoint() const {
  using namespace detail::eager;
  const Vector3<Scalar> origin = position_ - time_ * velocity_;
  NavMap<Scalar> map;
  map.diagonal = rotation_;
  map.positionVelocity = -time_ * rotation_;
  for (int axis = 0; axis < 3; ++axis) {
    const Vector3<Scalar> direction = detail::column(rotation_, axis);
    detail::put(so3::cross(origin, direction), &map.positionRotation(0, axis));
    detail::put(so3::cross(velocity_, direction), &map.velocityRotation(0, axis));
  }
  return map;
}

template <class Scalar>
typename SGal3<Scalar>::Jacobian SGal3<Scalar>::ad(const Tangent& xi) {
  const NavMap<Scalar> nav{
      so3::wedge(part(xi, block::kRotation)), -xi[block::kTime] * Matrix3<Scalar>::Identity(),
      so3::wedge(part(xi, block::kPosition)), so3::wedge(part(xi, block::kVelocity))};
  return detail::TangentMap<Scalar>{nav, part(xi, block::kVelocity), Scalar(0)}.matrix();
}

template <class Scalar>
typename SGal3<Scalar>::Matrix5 SGal3<Scalar>::wedge(const Tangent& xi) {
  Matrix5 algebra = Matrix5::Zero();
  algebra.template topLeftCorner<3, 3>() = so3::wedge(part(xi, block::kRotation));
  algebra.col(kVelocityColumn).template head<3>() = part(xi, block::kVelocity);
  algebra.col(kPositionColumn).template head<3>() = part(xi, block::kPosition);
  algebra(kTimeRow, kPositionColumn) = xi[block::kTime];
  return algebra;
}

template <class Scalar>
typename SGal3<Scalar>::Tangent SGal3<Scalar>::vee(const Matrix5& algebra) {
  Tangent xi;
  xi.template segment<3>(block::kPosition) = algebra.col(kPositionColumn).template head<3>();
  xi.template segment<3>(block::kVelocity) = algebra.col(kVelocityColumn).template head<3>();
  xi.template segment<3>(block::kRotation) =
      so3::vee<Scalar>(algebra.template topLeftCorner<3, 3>());
  xi[block::kTime] = algebra(kTimeRow, kPositionColumn);
  return xi;
}

template <class Scalar>
typename SGal3<Scalar>::Matrix5 SGal3<Scalar>::matrix() const {
  Matrix5 matrix = Matrix5::Identity();
  matrix.template topLeftCorner<3, 3>() = rotation_;
  matrix.col(kVelocityColumn).template head<3>() = velocity_;
  matrix.col(kPositionColumn).template head<3>() = position_;
  matrix(kTimeRow, kPositionColumn) = time_;
  return matrix;
}

template <class Scalar>
std::optional<SGal3<Scalar>> SGal3<Scalar>::fromMatrix(const Matrix5& matrix) {
  constexpr auto kTolerance = Scalar(1e-4);
  const auto rotation = so3::project<Scalar>(matrix.template topLeftCorner<3, 3>());
  if (!rotation || !matrix.allFinite()) {
    return std::nullopt;
  }
  const SGal3 element(*rotation, matrix.col(kVelocityColumn).template head<3>(),
                      matrix.col(kPositionColumn).template head<3>(),
                      matrix(kTimeRow, kPositionColumn));
  if ((element.matrix() - matrix).template bottomRows<2>().cwiseAbs().maxCoeff() > kTolerance) {
    return std::nullopt;
  }
  return element;
}

}  // namespace lagnav
