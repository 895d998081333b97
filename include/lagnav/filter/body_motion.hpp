// An estimate with its rates, which carry it a little way ahead, or to another point of the body.
#pragma once

#include "lagnav/filter/estimate.hpp"
#include "lagnav/inertial/propagation.hpp"

namespace lagnav {

template <class Scalar = double>
struct BodyMotion : Estimate<Scalar> {
  /// The means over the newest IMU step, without their biases. Body frame, rad/s and m/s².
  Vector3<Scalar> rate = Vector3<Scalar>::Zero();
  Vector3<Scalar> specificForce = Vector3<Scalar>::Zero();
  Vector3<Scalar> gravity = Vector3<Scalar>::Zero();  ///< world frame, m/s²

  /// The time that the IMU has covered. Unlike `stamp`, no rebase or restart moves it.
  Duration uptime{};

  /// `by` later, if the rate and the specific force stay as they are.
  [[nodiscard]] BodyMotion ahead(Duration by) const {
    const NavState<Scalar> next = propagate<Scalar>(
        {this->attitude, this->velocity, Vector3<Scalar>::Zero()},
        imuIncrement<Scalar>(stacked(rate, specificForce), toSeconds<Scalar>(by)), gravity);
    BodyMotion result = *this;
    result.attitude = next.attitude;
    result.velocity = next.velocity;
    result.shift(next.position);
    result.stamp += by;
    result.uptime += by;
    return result;
  }

  /// Of the body's `point`, in m from the IMU in its axes. The force leaves out the angular
  /// acceleration's share.
  [[nodiscard]] BodyMotion at(const Vector3<Scalar>& point) const {
    const Vector3<Scalar> swing = so3::cross(rate, point);
    BodyMotion result = *this;
    result.velocity += detail::times(this->attitude, swing);
    result.specificForce += so3::cross(rate, swing);
    result.shift(detail::times(this->attitude, point));
    return result;
  }

  /// Moves both forms of the position, in the world frame.
  void shift(const Vector3<Scalar>& by) {
    this->precisePosition.fine += by;
    this->position = this->precisePosition.template as<Scalar>();
  }
};

}  // namespace lagnav
