// The speed that a vehicle's wheels report.
#pragma once

#include <cmath>

#include "lagnav/models/axle.hpp"

namespace lagnav {

/// `scale` times the axle's forward speed, m/s. Its parameters are the axle's, then the scale.
template <class Scalar = double>
struct AxleSpeed : Axle<Scalar> {
  static constexpr int kSize = 1;
  static constexpr int kOwnParameters = 1;
  static constexpr int kParameters = Axle<Scalar>::kParameters + kOwnParameters;

  struct Value {
    Matrix3<Scalar> roughAxes = Matrix3<Scalar>::Identity();  ///< rotates vehicle to body
    Scalar speed = 0;                                         ///< m/s
    bool knownForward = false;  ///< if not, a speed with no sign takes the estimate's
  };

  bool hasSign = true;  ///< if not, the speed is positive in reverse too
  Scalar scale = 1;
  Scalar scaleSigma = Scalar(0.03);
  Drift<Scalar> scaleDrift{Scalar(1e-4), 0};  ///< as a tyre warms
  Scalar lagSigma = 0;  ///< how far smoothing may put a reading from the delay, s

  bool validate() {
    return Axle<Scalar>::validate() && scale > 0 && lagSigma >= 0 &&
           std::isfinite(lagSigma + scale);
  }

  [[nodiscard]] Vector<Scalar, kSize> lagSigmas() const { return Vector<Scalar, kSize>(lagSigma); }

  [[nodiscard]] Vector<Scalar, kParameters> parameterSigmas() const {
    return this->axleSigmasThen(scaleSigma);
  }
  [[nodiscard]] Drift<Scalar> parameterDrift(int parameter) const {
    return parameter < Axle<Scalar>::kParameters ? Drift<Scalar>{} : scaleDrift;
  }
  void adjust(const Vector<Scalar, kParameters>& change) {
    this->adjustAxle(change);
    scale += change[kParameters - 1];
  }

  [[nodiscard]] Vector<Scalar, kSize> residual(const ModelState<Scalar>& state,
                                               const Value& value) const {
    const Scalar forward = this->velocityIn(this->refined(value.roughAxes), state).x();
    return Vector<Scalar, kSize>(value.speed - gainAt(forward, value) * forward);
  }

  [[nodiscard]] Matrix<Scalar, kSize, kNavDof> jacobian(const ModelState<Scalar>& state,
                                                        const Value& value) const {
    const Matrix3<Scalar> axes = this->refined(value.roughAxes);
    Matrix<Scalar, kSize, kNavDof> result;
    this->setRow(result, 0, {-gainAt(this->velocityIn(axes, state).x(), value), 0, 0}, axes, state);
    return result;
  }

 private:
  [[nodiscard]] Scalar gainAt(Scalar forward, const Value& value) const {
    return hasSign || value.knownForward ? scale : std::copysign(scale, forward);
  }
};

}  // namespace lagnav
