// The rate of turn that follows from the difference of a vehicle's left and right wheels.
#pragma once

#include <cmath>

#include "lagnav/models/model.hpp"

namespace lagnav {

/// `scale` times the rate about the vehicle's upward axis, rad/s. The scale is the track width that
/// the wheels act with over the one that was assumed. In skid steering it is well above 1. Wheels
/// of unequal size add `curvature` times the speed. Those two are its parameters.
template <class Scalar = double>
struct AxleTurnRate {
  static constexpr int kSize = 1;
  static constexpr int kParameters = 2;

  struct Value {
    Vector3<Scalar> up = Vector3<Scalar>::UnitZ();  ///< a unit vector in the body frame
    Scalar rate = 0;                                ///< rad/s, positive to the left
    Scalar speed = 0;                               ///< m/s
  };

  Scalar scale = 1;
  Scalar scaleSigma = 0;
  Drift<Scalar> scaleDrift;                  ///< as the ground changes
  Scalar curvature = 0, curvatureSigma = 0;  ///< rad/m
  Scalar averaging = 0;                      ///< the time over which each reading is a mean, s
  Scalar lagSigma = 0;  ///< how far smoothing may put a reading from the delay, s

  bool validate() {
    return scale > 0 && lagSigma >= 0 && std::isfinite(lagSigma + scale + curvature);
  }

  [[nodiscard]] Scalar averagingTime() const { return averaging; }

  [[nodiscard]] Vector<Scalar, kSize> lagSigmas() const { return Vector<Scalar, kSize>(lagSigma); }

  [[nodiscard]] Vector<Scalar, kParameters> parameterSigmas() const {
    return {scaleSigma, curvatureSigma};
  }
  [[nodiscard]] Drift<Scalar> parameterDrift(int parameter) const {
    return parameter == 0 ? scaleDrift : Drift<Scalar>{};
  }
  void adjust(const Vector<Scalar, kParameters>& change) {
    scale += change[0];
    curvature += change[1];
  }

  [[nodiscard]] Vector<Scalar, kSize> residual(const ModelState<Scalar>& state,
                                               const Value& value) const {
    return Vector<Scalar, kSize>(value.rate - scale * value.up.dot(state.rate) -
                                 curvature * value.speed);
  }

  [[nodiscard]] Matrix<Scalar, kSize, kNavDof> jacobian(const ModelState<Scalar>& /*state*/,
                                                        const Value& /*value*/) const {
    return detail::zeros<Matrix<Scalar, kSize, kNavDof>>();
  }
};

}  // namespace lagnav
