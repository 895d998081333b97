// A heading, as from two GNSS antennas.
#pragma once

#include <algorithm>
#include <cmath>

#include "lagnav/models/mount.hpp"

namespace lagnav {

/// The bearing of the sensor's x axis, which is the baseline: the angle about the world's z axis
/// from its x axis, rad. That is clockwise from north in NED, and anticlockwise from east in ENU.
template <class Scalar = double>
struct DualAntennaHeading : Mount<Scalar> {
  static constexpr int kSize = 1;
  using Value = Scalar;
  using Mount<Scalar>::Mount;

  /// Within ±π.
  [[nodiscard]] Vector<Scalar, 1> residual(const ModelState<Scalar>& state, Value heading) const {
    const Vector3<Scalar> baseline = detail::times(state.attitude, inBody());
    return Vector<Scalar, 1>::Constant(
        std::remainder(heading - std::atan2(baseline.y(), baseline.x()), Scalar(2 * EIGEN_PI)));
  }

  /// Bounded where the baseline is vertical, and has no bearing.
  [[nodiscard]] Matrix<Scalar, 1, kNavDof> jacobian(const ModelState<Scalar>& state,
                                                    Value /*heading*/) const {
    const Vector3<Scalar> baseline = detail::times(state.attitude, inBody());
    const Vector3<Scalar> sideways(-baseline.y(), baseline.x(), 0);
    const Vector3<Scalar> gradient = detail::transposeTimes<Scalar>(
        state.attitude, sideways / std::max<>(sideways.squaredNorm(), Scalar(1e-6)));
    auto result = detail::zeros<Matrix<Scalar, 1, kNavDof>>();
    detail::put(so3::cross(gradient, inBody()), &result[block::kRotation]);
    return result;
  }

 private:
  [[nodiscard]] Vector3<Scalar> inBody() const { return detail::column(this->rotation, 0); }
};

}  // namespace lagnav
