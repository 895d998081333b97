// The distance to a fixed anchor, as from ultra-wideband radio.
#pragma once

#include "lagnav/models/mount.hpp"

namespace lagnav {

/// The distance from the sensor to `anchor`, m. Add one sensor for each anchor, sharing a delay.
template <class Scalar = double>
struct Range : Mount<Scalar> {
  static constexpr int kSize = 1;
  using Value = Scalar;

  Point<Scalar> anchor;  ///< world frame, m

  Range() = default;
  explicit Range(const Point<Scalar>& anchorInWorld,
                 const Vector3<Scalar>& sensorInBody = Vector3<Scalar>::Zero())
      : Mount<Scalar>(sensorInBody), anchor(anchorInWorld) {}

  bool validate() { return Mount<Scalar>::validate() && anchor.template as<Scalar>().allFinite(); }

  [[nodiscard]] Vector<Scalar, 1> residual(const ModelState<Scalar>& state, Value range) const {
    return Vector<Scalar, 1>::Constant(range - toAnchor(state).norm());
  }

  /// Zero at the anchor itself.
  [[nodiscard]] Matrix<Scalar, 1, kNavDof> jacobian(const ModelState<Scalar>& state,
                                                    Value /*range*/) const {
    const Vector3<Scalar> bearing = state.attitude.transpose() * toAnchor(state).normalized();
    Matrix<Scalar, 1, kNavDof> result = Matrix<Scalar, 1, kNavDof>::Zero();
    result.template segment<3>(block::kPosition) = bearing;
    result.template segment<3>(block::kRotation) = so3::cross(this->leverArm, bearing);
    return result;
  }

 private:
  [[nodiscard]] Vector3<Scalar> toAnchor(const ModelState<Scalar>& state) const {
    return state.displacementTo(anchor) - state.attitude * this->leverArm;
  }
};

template <class Dense, class... Rest>
Range(const Dense&, const Rest&...) -> Range<detail::ScalarOf<Dense>>;

}  // namespace lagnav
