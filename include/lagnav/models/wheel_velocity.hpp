// A velocity in the sensor's own axes with an uncertain scale, as from a wheel's rate of turn.
#pragma once

#include <cmath>

#include "lagnav/models/body_velocity.hpp"

namespace lagnav {

/// `scale` times what `BodyVelocity` measures, m/s. For an axle that does not slip, give
/// (speed, 0, 0). Its parameters are the mount's, then the scale.
template <class Scalar = double>
struct WheelVelocity : BodyVelocity<Scalar> {
  using Plain = BodyVelocity<Scalar>;
  static constexpr int kOwnParameters = 1;
  static constexpr int kParameters = Plain::kParameters + kOwnParameters;
  using Value = Vector3<Scalar>;
  using Plain::Plain;

  Scalar scale = 1;
  Scalar scaleSigma = Scalar(0.03);
  Drift<Scalar> scaleDrift{Scalar(1e-4), 0};  ///< as a tyre warms

  bool validate() { return Plain::validate() && scale > 0 && std::isfinite(scale); }

  [[nodiscard]] Vector<Scalar, kParameters> parameterSigmas() const {
    return this->mountSigmasThen(Vector<Scalar, 1>(scaleSigma));
  }
  [[nodiscard]] Drift<Scalar> parameterDrift(int parameter) const {
    return parameter < Plain::kParameters ? Drift<Scalar>{} : scaleDrift;
  }
  void adjust(const Vector<Scalar, kParameters>& change) { scale += this->adjustMount(change)[0]; }

  [[nodiscard]] Vector3<Scalar> residual(const ModelState<Scalar>& state,
                                         const Value& velocity) const {
    return detail::masked<Scalar, 1>(this->axes, velocity - scale * this->velocityInSensor(state));
  }

  [[nodiscard]] Matrix<Scalar, 3, kNavDof> jacobian(const ModelState<Scalar>& state,
                                                    const Value& velocity) const {
    return scale * Plain::jacobian(state, velocity);
  }
};

}  // namespace lagnav
