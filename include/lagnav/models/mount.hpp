// Where a sensor sits on the vehicle. The stock models derive from it, and so may yours.
#pragma once

#include <algorithm>
#include <optional>

#include "lagnav/lie/rotation_matrix.hpp"
#include "lagnav/models/model.hpp"

namespace lagnav {

namespace detail {

/// Replaces a matrix that is nearly a rotation by that rotation.
template <class Scalar>
bool makeRotation(Matrix3<Scalar>& matrix) {
  const std::optional<Matrix3<Scalar>> rotation = so3::project(matrix);
  matrix = rotation.value_or(matrix);
  return rotation.has_value();
}

}  // namespace detail

/// Its calibration parameters are a change of the lever arm, then a turn of the sensor's axes.
template <class Scalar = double>
struct Mount {
  static constexpr int kParameters = 6;

  Vector3<Scalar> leverArm = Vector3<Scalar>::Zero();      ///< the sensor in the body frame, m
  Matrix3<Scalar> rotation = Matrix3<Scalar>::Identity();  ///< rotates sensor to body
  Scalar leverArmSigma = 0;                                ///< m; if positive, it is estimated
  Scalar rotationSigma = 0;                                ///< rad; likewise

  Mount() = default;
  explicit Mount(const Vector3<Scalar>& sensorInBody,
                 const Matrix3<Scalar>& sensorToBody = Matrix3<Scalar>::Identity())
      : leverArm(sensorInBody), rotation(sensorToBody) {}
  template <class Quaternion, class = detail::QuaternionScalarOf<Quaternion>>
  Mount(const Vector3<Scalar>& sensorInBody, const Quaternion& sensorToBody)
      : Mount(sensorInBody, so3::fromQuaternion(sensorToBody)) {}

  bool validate() { return detail::isFinite(leverArm) && detail::makeRotation(rotation); }

  [[nodiscard]] Vector<Scalar, kParameters> parameterSigmas() const {
    return detail::joined(Vector3<Scalar>(leverArmSigma, leverArmSigma, leverArmSigma),
                          Vector3<Scalar>(rotationSigma, rotationSigma, rotationSigma));
  }

  void adjust(const Vector<Scalar, kParameters>& change) {
    leverArm += detail::part(change, 0);
    rotation = detail::rotationProduct(rotation, so3::exp(detail::part(change, 3)));
  }

 protected:
  /// For a model whose own parameters follow the mount's: all of their sigmas.
  template <int Own>
  [[nodiscard]] Vector<Scalar, kParameters + Own> mountSigmasThen(
      const Vector<Scalar, Own>& own) const {
    Vector<Scalar, kParameters + Own> sigmas;
    std::copy_n(parameterSigmas().data(), kParameters, sigmas.data());
    std::copy_n(own.data(), Own, sigmas.data() + kParameters);
    return sigmas;
  }

  /// For the same: applies the mount's part of a change, and returns the rest.
  template <int All>
  Vector<Scalar, All - kParameters> adjustMount(const Vector<Scalar, All>& change) {
    leverArm += detail::part(change, 0);
    if (const Vector3<Scalar> turn = detail::part(change, 3); !detail::isZero(turn.squaredNorm())) {
      rotation = detail::rotationProduct(rotation, so3::exp(turn));
    }
    return detail::load<All - kParameters>(change.data() + kParameters);
  }

  /// The sensor's velocity over the ground, in its own axes, m/s.
  [[nodiscard]] Vector3<Scalar> velocityInSensor(const ModelState<Scalar>& state) const {
    return detail::transposeTimes<Scalar>(
        rotation,
        detail::transposeTimes(state.attitude, state.velocity) + so3::cross(state.rate, leverArm));
  }

  [[nodiscard]] Matrix<Scalar, 3, kNavDof> velocityInSensorJacobian(
      const ModelState<Scalar>& state) const {
    const Matrix3<Scalar> toSensor = detail::transposed(rotation);
    auto result = detail::zeros<Matrix<Scalar, 3, kNavDof>>();
    detail::setBlock(result, 0, block::kVelocity, toSensor);
    detail::setBlock(result, 0, block::kRotation,
                     detail::times(toSensor, so3::wedge(detail::transposeTimes(state.attitude,
                                                                               state.velocity))));
    return result;
  }
};

}  // namespace lagnav
