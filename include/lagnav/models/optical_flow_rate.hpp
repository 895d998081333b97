// How fast the ground slides across a camera that looks at it along the sensor's z axis.
#pragma once

#include <cmath>

#include "lagnav/models/mount.hpp"

namespace lagnav {

/// scale·(ωx − vy/d, ωy + vx/d) in the sensor's axes, rad/s: MAVLink's OPTICAL_FLOW_RAD over its
/// integration time. Add the distance's own error to the covariance. Its parameters are the
/// mount's, then the scale.
template <class Scalar = double>
struct OpticalFlowRate : Mount<Scalar> {
  static constexpr int kSize = 2;
  static constexpr int kOwnParameters = 1;
  static constexpr int kParameters = Mount<Scalar>::kParameters + kOwnParameters;
  struct Value {
    Vector<Scalar, 2> flow;  ///< about x and y, rad/s
    Scalar distance;         ///< d, to the ground along z, m
  };
  using Mount<Scalar>::Mount;

  bool derotated = false;  ///< the sensor has taken ω out with a gyro of its own
  Scalar scale = 1;
  Scalar scaleSigma = 0;  ///< if positive, it is estimated

  bool validate() { return Mount<Scalar>::validate() && scale > 0 && std::isfinite(scale); }
  bool validate(Value& value) const { return value.distance > 0 && std::isfinite(value.distance); }

  [[nodiscard]] Vector<Scalar, kParameters> parameterSigmas() const {
    return this->mountSigmasThen(Vector<Scalar, 1>(scaleSigma));
  }
  void adjust(const Vector<Scalar, kParameters>& change) { scale += this->adjustMount(change)[0]; }

  [[nodiscard]] Vector<Scalar, kSize> residual(const ModelState<Scalar>& state,
                                               const Value& value) const {
    const Vector3<Scalar> slide = this->velocityInSensor(state) / value.distance;
    const Vector3<Scalar> turn =
        derotated ? Vector3<Scalar>(0, 0, 0) : detail::transposeTimes(this->rotation, state.rate);
    return {value.flow.x() - scale * (turn.x() - slide.y()),
            value.flow.y() - scale * (turn.y() + slide.x())};
  }

  [[nodiscard]] Matrix<Scalar, kSize, kNavDof> jacobian(const ModelState<Scalar>& state,
                                                        const Value& value) const {
    const Matrix<Scalar, 3, kNavDof> velocity = this->velocityInSensorJacobian(state);
    Matrix<Scalar, kSize, kNavDof> result;
    for (int j = 0; j < kNavDof; ++j) {
      result(0, j) = scale / value.distance * velocity(1, j);
      result(1, j) = -scale / value.distance * velocity(0, j);
    }
    return result;
  }
};

}  // namespace lagnav
