// The speed through the air, as from a pitot tube, in a level wind that is not known.
#pragma once

#include <cmath>

#include "lagnav/models/mount.hpp"

namespace lagnav {

/// scale·|the sensor's velocity − wind|, m/s. Both parts of the wind show once the vehicle has
/// turned. Its parameters are the mount's, then the wind's x and y, then the scale.
template <class Scalar = double>
struct TrueAirspeed : Mount<Scalar> {
  static constexpr int kSize = 1;
  static constexpr int kOwnParameters = 3;
  static constexpr int kParameters = Mount<Scalar>::kParameters + kOwnParameters;
  using Value = Scalar;
  using Mount<Scalar>::Mount;

  Vector<Scalar, 2> wind = Vector<Scalar, 2>::Zero();  ///< the air's velocity, world frame, m/s
  Scalar windSigma = 5;                                ///< m/s
  Drift<Scalar> windDrift{Scalar(0.1), 0};             ///< m/s
  Scalar scale = 1;
  Scalar scaleSigma = 0;  ///< if positive, it is estimated

  bool validate() {
    return Mount<Scalar>::validate() && detail::isFinite(wind) && scale > 0 && std::isfinite(scale);
  }

  [[nodiscard]] Vector<Scalar, kParameters> parameterSigmas() const {
    return this->mountSigmasThen(Vector3<Scalar>(windSigma, windSigma, scaleSigma));
  }
  [[nodiscard]] Drift<Scalar> parameterDrift(int parameter) const {
    const int own = parameter - Mount<Scalar>::kParameters;
    return own == 0 || own == 1 ? windDrift : Drift<Scalar>{};
  }
  void adjust(const Vector<Scalar, kParameters>& change) {
    const Vector3<Scalar> own = this->adjustMount(change);
    wind = {wind.x() + own[0], wind.y() + own[1]};
    scale += own[2];
  }

  [[nodiscard]] Vector<Scalar, 1> residual(const ModelState<Scalar>& state, Value speed) const {
    return Vector<Scalar, 1>::Constant(speed - scale * throughAir(state).norm());
  }

  /// Zero in still air.
  [[nodiscard]] Matrix<Scalar, 1, kNavDof> jacobian(const ModelState<Scalar>& state,
                                                    Value /*speed*/) const {
    const Vector3<Scalar> slope = -scale * throughAir(state).normalized();
    auto result = detail::zeros<Matrix<Scalar, 1, kNavDof>>();
    detail::put(slope, &result[block::kVelocity]);
    detail::put(so3::cross(so3::cross(state.rate, this->leverArm), slope),
                &result[block::kRotation]);
    return result;
  }

 private:
  /// Body frame.
  [[nodiscard]] Vector3<Scalar> throughAir(const ModelState<Scalar>& state) const {
    const Vector3<Scalar> air(wind.x(), wind.y(), 0);
    return detail::transposeTimes<Scalar>(state.attitude, state.velocity - air) +
           so3::cross(state.rate, this->leverArm);
  }
};

}  // namespace lagnav
