// A direction that is known in the world frame, seen by the sensor: a magnetometer or a sun sensor.
#pragma once

#include <cmath>

#include "lagnav/models/mount.hpp"

namespace lagnav {

/// The direction in the sensor's axes. Lengths are ignored, and the covariance is the unit
/// vector's, so about rad².
template <class Scalar = double>
struct Direction : Mount<Scalar> {
  static constexpr int kSize = 3;
  using Value = Vector3<Scalar>;

  Vector3<Scalar> reference = Vector3<Scalar>::UnitY();  ///< world frame

  Direction() = default;
  explicit Direction(const Vector3<Scalar>& inWorld) : reference(inWorld) {}

  bool validate() { return Mount<Scalar>::validate() && validate(reference); }

  bool validate(Value& direction) const {
    const Scalar length = direction.norm();
    direction /= length;
    return length > 0 && std::isfinite(length);
  }

  [[nodiscard]] Vector3<Scalar> residual(const ModelState<Scalar>& state,
                                         const Value& direction) const {
    return direction - this->rotation.transpose() * (state.attitude.transpose() * reference);
  }

  [[nodiscard]] Matrix<Scalar, kSize, kNavDof> jacobian(const ModelState<Scalar>& state,
                                                        const Value& /*direction*/) const {
    Matrix<Scalar, kSize, kNavDof> result = Matrix<Scalar, kSize, kNavDof>::Zero();
    result.template middleCols<3>(block::kRotation) =
        -this->rotation.transpose() * so3::wedge<Scalar>(state.attitude.transpose() * reference);
    return result;
  }
};

}  // namespace lagnav
