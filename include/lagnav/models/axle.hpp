// The axle of a wheeled vehicle that does not steer, and how the IMU sits relative to it.
//
// The vehicle's axes point forward, left and up. Each reading carries them as they are roughly
// known, since that may only become clear after the filter has started. The filter estimates the
// pitch and yaw that are left over. GroundVehicle supplies all of this.
#pragma once

#include <array>
#include <cmath>

#include "lagnav/lie/so3.hpp"
#include "lagnav/models/model.hpp"

namespace lagnav {

/// Its calibration parameters are a change of `place`, then of `pitch` and of `yaw`.
template <class Scalar = double>
struct Axle {
  static constexpr int kParameters = 5;

  /// The axle's middle as seen from the IMU, in the vehicle's axes, m.
  Vector3<Scalar> place = Vector3<Scalar>::Zero();
  Vector3<Scalar> placeSigmas = Vector3<Scalar>::Zero();  ///< m; 0 keeps that coordinate fixed
  Scalar pitch = 0, yaw = 0;                              ///< from the rough axes to the true, rad
  Scalar angleSigma = 0;                                  ///< of each, rad
  Scalar averaging = 0;  ///< the time over which each reading is a mean, s

  bool validate() { return detail::isFinite(place) && std::isfinite(pitch + yaw); }

  [[nodiscard]] Scalar averagingTime() const { return averaging; }

  /// Rotates the vehicle's axes to the body's.
  [[nodiscard]] Matrix3<Scalar> refined(const Matrix3<Scalar>& roughAxes) const {
    return detail::times(roughAxes, so3::exp(Vector3<Scalar>(0, pitch, yaw)));
  }

 protected:
  /// The axle's velocity over the ground in the vehicle's `axes`, m/s.
  [[nodiscard]] Vector3<Scalar> velocityIn(const Matrix3<Scalar>& axes,
                                           const ModelState<Scalar>& state) const {
    using namespace detail::eager;
    return detail::transposeTimes(axes, detail::transposeTimes(state.attitude, state.velocity)) +
           so3::cross(detail::transposeTimes(axes, state.rate), place);
  }

  /// Writes the derivative of `weights`·`velocityIn` by the state.
  template <int Size>
  static void setRow(Matrix<Scalar, Size, kNavDof>& jacobian, int row,
                     const Vector3<Scalar>& weights, const Matrix3<Scalar>& axes,
                     const ModelState<Scalar>& state) {
    const Vector3<Scalar> byVelocity = detail::times(axes, weights);
    const Vector3<Scalar> byRotation =
        so3::cross(byVelocity, detail::transposeTimes(state.attitude, state.velocity));
    for (int i = 0; i < 3; ++i) {
      jacobian(row, block::kPosition + i) = 0;
      jacobian(row, block::kVelocity + i) = byVelocity[i];
      jacobian(row, block::kRotation + i) = byRotation[i];
    }
  }

  /// For a model whose own parameters follow the axle's: all of their sigmas.
  template <class... Own>
  [[nodiscard]] Vector<Scalar, kParameters + int{sizeof...(Own)}> axleSigmasThen(Own... own) const {
    const std::array<Scalar, kParameters + sizeof...(Own)> sigmas{
        placeSigmas.x(), placeSigmas.y(), placeSigmas.z(), angleSigma, angleSigma, own...};
    return detail::load<kParameters + int{sizeof...(Own)}>(sigmas.data());
  }

  /// For the same: applies the axle's part of a change.
  template <int All>
  void adjustAxle(const Vector<Scalar, All>& change) {
    using namespace detail::eager;
    place += detail::part(change, 0);
    pitch += change[3];
    yaw += change[4];
  }
};

}  // namespace lagnav
