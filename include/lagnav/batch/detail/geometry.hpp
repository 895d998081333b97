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

/// The greatest Σ a·R·b over rotations R, which must be at most 1. With B = Σ a·bᵀ, it is the
/// largest root of (λ² − |B|²)² − 8λ·det B − 4|adj B|², which Newton's method finds from above.
inline double bestAlignment(const Mat3& sums, double tolerance) {
  double adjugate = 0;
  for (int i = 0; i < 3; ++i) {
    adjugate += sums.col(i).cross(sums.col((i + 1) % 3)).squaredNorm();
  }
  const double determinant = sums.determinant();
  double best = 1;
  for (double step = 1; step > tolerance; best -= std::max<>(step, 0.0)) {
    const double excess = best * best - sums.squaredNorm();
    const double slope = 4 * best * excess - 8 * determinant;
    step = slope > 0 ? (excess * excess - 8 * best * determinant - 4 * adjugate) / slope : 0;
  }
  return best;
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
