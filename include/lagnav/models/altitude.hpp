// A height, as from a barometer.
#pragma once

#include <cmath>
#include <optional>

#include "lagnav/inertial/earth.hpp"
#include "lagnav/models/model.hpp"

namespace lagnav {

/// The sensor's world z coordinate plus an offset, m. In NED, z points down: negate a height.
template <class Scalar = double>
struct Altitude {
  static constexpr int kSize = 1;
  static constexpr int kParameters = 1;
  using Value = Scalar;

  Vector3<Scalar> leverArm = Vector3<Scalar>::Zero();  ///< the sensor in the body frame, m
  Scalar offset = 0;                                   ///< m
  Scalar offsetSigma = 0;                              ///< m; if positive, it is estimated
  Drift<Scalar> offsetDrift{};                         ///< m; weather gives a walk of 0.02–0.3
  /// If set, z is measured from the curved level surface through the origin.
  std::optional<Earth<Scalar>> earth = std::nullopt;

  [[nodiscard]] bool validate() const {
    return leverArm.allFinite() && std::isfinite(offset) && (!earth || earth->isValid());
  }

  [[nodiscard]] Vector<Scalar, 1> parameterSigmas() const {
    return Vector<Scalar, 1>::Constant(detail::startingSigma(offsetSigma, offsetDrift));
  }
  [[nodiscard]] Drift<Scalar> parameterDrift(int /*parameter*/) const { return offsetDrift; }
  void adjust(const Vector<Scalar, 1>& change) { offset += change[0]; }

  [[nodiscard]] Vector<Scalar, 1> residual(const ModelState<Scalar>& state, Value z) const {
    const Scalar drop = earth ? earth->upSign() * earth->dropAt(state.position) : 0;
    const Scalar aboveImu = state.displacementTo(Vector3<Scalar>(0, 0, z - offset)).z() - drop;
    return Vector<Scalar, 1>::Constant(aboveImu - zInBody(state).dot(leverArm));
  }

  [[nodiscard]] Matrix<Scalar, 1, kNavDof> jacobian(const ModelState<Scalar>& state,
                                                    Value /*z*/) const {
    const Vector3<Scalar> z = zInBody(state);
    auto result = detail::zeros<Matrix<Scalar, 1, kNavDof>>();
    detail::put<Scalar>(-z, &result[block::kPosition]);
    detail::put(so3::cross(z, leverArm), &result[block::kRotation]);
    return result;
  }

  [[nodiscard]] Matrix<Scalar, 1> parameterJacobian(const ModelState<Scalar>& /*state*/,
                                                    Value /*z*/) const {
    return Matrix<Scalar, 1>::Constant(-1);
  }

 private:
  [[nodiscard]] Vector3<Scalar> zInBody(const ModelState<Scalar>& state) const {
    const Matrix3<Scalar>& c = state.attitude;
    return earth ? detail::transposeTimes<Scalar>(c, earth->upSign() * earth->upAt(state.position))
                 : Vector3<Scalar>(c(2, 0), c(2, 1), c(2, 2));
  }
};

}  // namespace lagnav
