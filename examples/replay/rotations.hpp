// Rotations as quaternions, rotation vectors, and the angles that users type.
#pragma once

#include <algorithm>
#include <cmath>

#include "replay/records.hpp"

namespace lagnav::replay {

using Mat3 = Eigen::Matrix3d;

/// By |turn| rad about `turn`.
inline Quat rotationBy(const Vec3& turn) {
  const double angle = turn.norm();
  return angle > 0 ? Quat(Eigen::AngleAxisd(angle, turn / angle)) : Quat::Identity();
}

inline Vec3 turnOf(const Quat& rotation) {
  const Eigen::AngleAxisd turn(rotation);
  return turn.angle() * turn.axis();
}

/// The shortest rotation that makes `from` point along `to`.
inline Quat rotationBetween(const Vec3& from, const Vec3& to) {
  const Vec3 normal = from.cross(to);
  const double angle = std::atan2(normal.norm(), from.dot(to));
  return rotationBy(angle * (normal.norm() > 0 ? normal.normalized() : Vec3::UnitX()));
}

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
