// The little vector algebra that checking and plotting a log need.
#pragma once

#include <cmath>

#include "replay/records.hpp"

namespace lagnav::replay {

inline constexpr double kPi = 3.14159265358979323846;
inline constexpr double kDegree = kPi / 180;

inline Vec3 operator+(const Vec3& a, const Vec3& b) {
  return {a[0] + b[0], a[1] + b[1], a[2] + b[2]};
}

inline Vec3 operator*(double s, const Vec3& a) {
  return {s * a[0], s * a[1], s * a[2]};
}

inline Vec3 operator-(const Vec3& a, const Vec3& b) {
  return a + -1.0 * b;
}

inline double dot(const Vec3& a, const Vec3& b) {
  return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

inline double norm(const Vec3& a) {
  return std::sqrt(dot(a, a));
}

inline Vec3 cross(const Vec3& a, const Vec3& b) {
  return {a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]};
}

inline Vec3 vectorPart(const Quat& q) {
  return {q[1], q[2], q[3]};
}

inline Vec3 rotate(const Quat& q, const Vec3& v) {
  const Vec3 twice = 2.0 * cross(vectorPart(q), v);
  return v + q[0] * twice + cross(vectorPart(q), twice);
}

inline Quat multiply(const Quat& a, const Quat& b) {
  const Vec3 v = a[0] * vectorPart(b) + b[0] * vectorPart(a) + cross(vectorPart(a), vectorPart(b));
  return {a[0] * b[0] - dot(vectorPart(a), vectorPart(b)), v[0], v[1], v[2]};
}

/// Of the rotation from one to the other, in rad.
inline double angleBetween(const Quat& a, const Quat& b) {
  const double cosine = std::abs(a[0] * b[0] + dot(vectorPart(a), vectorPart(b)));
  return cosine < 1 ? 2 * std::acos(cosine) : 0;
}

/// The rotation by |turn| rad about `turn`.
inline Quat rotationBy(const Vec3& turn) {
  const double angle = norm(turn);
  const Vec3 v = (angle > 0 ? std::sin(angle / 2) / angle : 0.5) * turn;
  return {std::cos(angle / 2), v[0], v[1], v[2]};
}

}  // namespace lagnav::replay
