// Rotations as quaternions, rotation vectors, and the angles that users type.
#pragma once

#include <algorithm>
#include <cmath>

#include "lagnav/batch/detail/geometry.hpp"
#include "replay/records.hpp"

namespace lagnav::replay {

using batch::detail::Mat3;
using batch::detail::rotationBy;
using batch::detail::turnOf;

/// Rz(yaw)·Ry(pitch)·Rx(roll)
inline Quat fromRollPitchYaw(const Vec3& angles) {
  return rotationBy({0, 0, angles[2]}) * rotationBy({0, angles[1], 0}) *
         rotationBy({angles[0], 0, 0});
}

inline Vec3 toRollPitchYaw(const Quat& rotation) {
  const Mat3 r = rotation.toRotationMatrix();
  // The roll is what the other two leave, so that the three stay right at a pitch of 90°.
  const Vec3 aim(0, std::asin(std::clamp(-r(2, 0), -1.0, 1.0)), std::atan2(r(1, 0), r(0, 0)));
  return {turnOf(fromRollPitchYaw(aim).conjugate() * rotation).x(), aim[1], aim[2]};
}

/// Of roll, pitch and yaw, given independent `sigmas` about the sensor's own axes.
inline Vec3 rollPitchYawSigmas(const Vec3& angles, const Vec3& sigmas) {
  const double sine = std::sin(angles[0]);
  const double cosine = std::cos(angles[0]);
  const double yaw = std::hypot(sine * sigmas[1], cosine * sigmas[2]) / std::cos(angles[1]);
  return {std::hypot(sigmas[0], yaw * std::sin(angles[1])),
          std::hypot(cosine * sigmas[1], sine * sigmas[2]), yaw};
}

}  // namespace lagnav::replay
