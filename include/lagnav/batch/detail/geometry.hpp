// Rotations as quaternions and rotation vectors, and a quantile.
#pragma once

#include <Eigen/Geometry>
#include <algorithm>
#include <cmath>
#include <cstddef>
#include <vector>

namespace lagnav::batch::detail {

using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;
using Vec3 = Eigen::Vector3d;
using Mat3 = Eigen::Matrix3d;
using Quat = Eigen::Quaterniond;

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

inline double square(double value) {
  return value * value;
}

/// 0 if there are no values.
inline double quantileOf(std::vector<double> values, double fraction) {
  if (values.empty()) {
    return 0;
  }
  const auto place =
      values.begin() + static_cast<std::ptrdiff_t>(fraction * static_cast<double>(values.size()));
  std::nth_element(values.begin(), place, values.end());
  return *place;
}

/// The median size of a unit Gaussian.
inline constexpr double kGaussianMedian = 0.6745;

}  // namespace lagnav::batch::detail
