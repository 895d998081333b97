// The few dense decompositions that the fit needs, each instantiated once.
#pragma once

#include <Eigen/Eigenvalues>

#include "lagnav/batch/detail/geometry.hpp"

namespace lagnav::batch::detail {

inline MatrixXd times(const MatrixXd& a, const MatrixXd& b) {
  return a.lazyProduct(b);
}

/// Of a symmetric matrix, in increasing order of the values.
struct Modes {
  VectorXd values;
  MatrixXd vectors;

  explicit Modes(const MatrixXd& symmetric) {
    const Eigen::SelfAdjointEigenSolver<MatrixXd> solver(symmetric);
    values = solver.eigenvalues();
    vectors = solver.eigenvectors();
  }

  /// The matrix with these vectors and other values.
  [[nodiscard]] MatrixXd with(const VectorXd& others) const {
    return times(vectors * others.asDiagonal(), vectors.transpose());
  }
};

/// Of a positive definite matrix, whose rows may differ greatly in scale.
inline MatrixXd inverseOf(const MatrixXd& positive) {
  const VectorXd scales = positive.diagonal().cwiseSqrt().cwiseInverse();
  const Modes modes(scales.asDiagonal() * positive * scales.asDiagonal());
  return scales.asDiagonal() * modes.with(modes.values.cwiseInverse()) * scales.asDiagonal();
}

/// The rotation R that makes Σ a·R·b greatest, given Σ a·bᵀ, by Davenport's method.
inline Quat bestRotation(const Mat3& correlation) {
  const Mat3 skew = correlation - correlation.transpose();
  const Vec3 axial(skew(2, 1), skew(0, 2), skew(1, 0));
  Eigen::Matrix4d form;
  form << correlation + correlation.transpose() - correlation.trace() * Mat3::Identity(), axial,
      axial.transpose(), correlation.trace();
  return Quat(Eigen::Vector4d(Modes(form).vectors.col(3)));
}

}  // namespace lagnav::batch::detail
