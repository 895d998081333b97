// A velocity in the sensor's own axes, as from wheel odometry or a Doppler log.
#pragma once

#include "lagnav/models/axes.hpp"
#include "lagnav/models/mount.hpp"

namespace lagnav {

/// The sensor's velocity over the ground, m/s.
template <class Scalar = double>
struct BodyVelocity : Mount<Scalar> {
  static constexpr int kSize = 3;
  using Value = Vector3<Scalar>;
  using Mount<Scalar>::Mount;

  MeasuredAxes axes = kAllAxes;  ///< the sensor's

  void splitNoise(Value& /*velocity*/, Matrix3<Scalar>& covariance) const {
    detail::isolateUnmeasured(axes, covariance);
  }

  [[nodiscard]] Vector3<Scalar> residual(const ModelState<Scalar>& state,
                                         const Value& velocity) const {
    return detail::masked<Scalar, 1>(axes, velocity - this->velocityInSensor(state));
  }

  [[nodiscard]] Matrix<Scalar, kSize, kNavDof> jacobian(const ModelState<Scalar>& state,
                                                        const Value& /*velocity*/) const {
    return detail::masked<Scalar, kNavDof>(axes, -this->velocityInSensorJacobian(state));
  }
};

template <class Dense, class... Rest>
BodyVelocity(const Dense&, const Rest&...) -> BodyVelocity<detail::ScalarOf<Dense>>;

}  // namespace lagnav
