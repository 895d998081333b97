// A height, as from a barometer.
#pragma once

#include <cmath>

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

  [[nodiscard]] bool validate() const { return leverArm.allFinite() && std::isfinite(offset); }

  [[nodiscard]] Vector<Scalar, 1> parameterSigmas() const {
    return Vector<Scalar, 1>::Constant(offsetSigma);
  }
  void adjust(const Vector<Scalar, 1>& change) { offset += change[0]; }

  [[nodiscard]] Vector<Scalar, 1> residual(const ModelState<Scalar>& state, Value z) const {
    const Scalar aboveImu = state.displacementTo(Vector3<Scalar>(0, 0, z - offset)).z();
    return Vector<Scalar, 1>::Constant(aboveImu - state.attitude.row(2).dot(leverArm));
  }

  [[nodiscard]] Matrix<Scalar, 1, kNavDof> jacobian(const ModelState<Scalar>& state,
                                                    Value /*z*/) const {
    Matrix<Scalar, 1, kNavDof> result = Matrix<Scalar, 1, kNavDof>::Zero();
    result.template segment<3>(block::kPosition) = -state.attitude.row(2);
    result.template segment<3>(block::kRotation) = state.attitude.row(2) * so3::wedge(leverArm);
    return result;
  }
};

}  // namespace lagnav
