// A rolling axle neither slips sideways nor lifts: the non-holonomic constraint.
//
// That is not quite so. A tyre slips by an angle that follows the force across it, and the body
// pitches on its springs with the force along it. Both last as long as the manoeuvre does.
#pragma once

#include <cmath>

#include "lagnav/models/axle.hpp"

namespace lagnav {

/// The axle's velocity to the left and upwards, less that slip and pitch, is zero. In m/s. Its
/// parameters are the axle's, then the two gains.
template <class Scalar = double>
struct AxleConstraint : Axle<Scalar> {
  static constexpr int kSize = 2;
  static constexpr int kOwnParameters = 2;
  static constexpr int kParameters = Axle<Scalar>::kParameters + kOwnParameters;

  struct Value {
    Matrix3<Scalar> roughAxes = Matrix3<Scalar>::Identity();  ///< rotates vehicle to body
    Scalar forwardForce = 0, leftForce = 0;                   ///< specific force, m/s²
  };

  Scalar slipGain = 0, slipGainSigma = 0;    ///< rad for each m/s² to the left
  Scalar pitchGain = 0, pitchGainSigma = 0;  ///< rad, nose up, for each m/s² forward

  bool validate() { return Axle<Scalar>::validate() && std::isfinite(slipGain + pitchGain); }

  [[nodiscard]] Vector<Scalar, kParameters> parameterSigmas() const {
    return this->axleSigmasThen(slipGainSigma, pitchGainSigma);
  }

  void adjust(const Vector<Scalar, kParameters>& change) {
    this->adjustAxle(change);
    slipGain += change[kParameters - 2];
    pitchGain += change[kParameters - 1];
  }

  [[nodiscard]] Vector<Scalar, kSize> residual(const ModelState<Scalar>& state,
                                               const Value& value) const {
    const Vector3<Scalar> velocity = this->velocityIn(this->refined(value.roughAxes), state);
    return {sideWeights(value, velocity).dot(velocity), liftWeights(value).dot(velocity)};
  }

  [[nodiscard]] Matrix<Scalar, kSize, kNavDof> jacobian(const ModelState<Scalar>& state,
                                                        const Value& value) const {
    const Matrix3<Scalar> axes = this->refined(value.roughAxes);
    Matrix<Scalar, kSize, kNavDof> result;
    this->setRow(result, 0, sideWeights(value, this->velocityIn(axes, state)), axes, state);
    this->setRow(result, 1, liftWeights(value), axes, state);
    return result;
  }

 private:
  /// A tyre slips against the force, whichever way it rolls.
  [[nodiscard]] Vector3<Scalar> sideWeights(const Value& value,
                                            const Vector3<Scalar>& velocity) const {
    return {-std::copysign(Scalar(1), velocity.x()) * slipGain * value.leftForce, -1, 0};
  }

  [[nodiscard]] Vector3<Scalar> liftWeights(const Value& value) const {
    return {-pitchGain * value.forwardForce, 0, -1};
  }
};

}  // namespace lagnav
