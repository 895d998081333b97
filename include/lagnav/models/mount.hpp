// Where a sensor sits on the vehicle. The stock models derive from it, and so may yours.
#pragma once

#include <optional>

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

  bool validate() { return detail::isFinite(leverArm) && detail::makeRotation(rotation); }

  [[nodiscard]] Vector<Scalar, kParameters> parameterSigmas() const {
    return detail::joined(Vector3<Scalar>(leverArmSigma, leverArmSigma, leverArmSigma),
                          Vector3<Scalar>(rotationSigma, rotationSigma, rotationSigma));
  }

  void adjust(const Vector<Scalar, kParameters>& change) {
    leverArm += detail::part(change, 0);
    rotation = detail::rotationProduct(rotation, so3::exp(detail::part(change, 3)));
  }
};

}  // namespace lagnav
