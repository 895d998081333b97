// A velocity in the sensor's own axes, as from wheel odometry or a Doppler log.
#pragma once

#include <array>
#include <cstddef>

#include "lagnav/models/mount.hpp"

namespace lagnav {

/// The sensor's velocity over the ground, m/s. An axis that is not measured takes any value, and
/// any positive variance with no correlation.
template <class Scalar = double>
struct BodyVelocity : Mount<Scalar> {
  static constexpr int kSize = 3;
  using Value = Vector3<Scalar>;
  using Mount<Scalar>::Mount;

  std::array<bool, 3> axes{true, true, true};  ///< which of x, y and z are measured

  [[nodiscard]] Vector3<Scalar> residual(const ModelState<Scalar>& state,
                                         const Value& velocity) const {
    const Vector3<Scalar> inBody =
        state.attitude.transpose() * state.velocity + so3::cross(state.rate, this->leverArm);
    return masked<1>(velocity - this->rotation.transpose() * inBody);
  }

  [[nodiscard]] Matrix<Scalar, kSize, kNavDof> jacobian(const ModelState<Scalar>& state,
                                                        const Value& /*velocity*/) const {
    const Matrix3<Scalar> toSensor = this->rotation.transpose();
    Matrix<Scalar, kSize, kNavDof> result = Matrix<Scalar, kSize, kNavDof>::Zero();
    result.template middleCols<3>(block::kVelocity) = -toSensor;
    result.template middleCols<3>(block::kRotation) =
        -toSensor * so3::wedge<Scalar>(state.attitude.transpose() * state.velocity);
    return masked<kNavDof>(result);
  }

 private:
  template <int Columns>
  [[nodiscard]] Matrix<Scalar, kSize, Columns> masked(Matrix<Scalar, kSize, Columns> rows) const {
    for (int axis = 0; axis < kSize; ++axis) {
      if (!axes[static_cast<std::size_t>(axis)]) {
        rows.row(axis).setZero();
      }
    }
    return rows;
  }
};

template <class Scalar, class... Rest>
BodyVelocity(const Vector3<Scalar>&, const Rest&...) -> BodyVelocity<Scalar>;

}  // namespace lagnav
