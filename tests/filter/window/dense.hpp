// Dense algebra, to test the window's parts against.
#pragma once

#include <Eigen/Cholesky>
#include <cmath>
#include <type_traits>

#include "lagnav/inertial/propagation.hpp"
#include "lagnav/linear/square_root.hpp"
#include "lagnav/sim/random.hpp"
#include "support/catch.hpp"

namespace lagnav::detail::test {

using Dense = Eigen::MatrixXd;
using DenseVector = Eigen::VectorXd;

template <class Scalar>
inline constexpr double kTolerance = std::is_same_v<Scalar, float> ? 2e-3 : 1e-8;

struct Capacity {
  static constexpr int kKnots = 4;
  static constexpr int kDelays = 3;
  static constexpr int kParameters = 2;
  static constexpr int kDrifts = 2;
  static constexpr int kSensors = 2;
  static constexpr int kMeasurements = 6;
  static constexpr int kImuPoints = 32;
};

/// Gaussian entries that float holds exactly, so both scalars are given the same problem.
inline Dense noise(sim::Random& random, int rows, int columns, double sigma = 1) {
  Dense matrix(rows, columns);
  for (int i = 0; i < matrix.size(); ++i) {
    matrix(i) = std::round(1024 * random.normal(sigma)) / 1024;
  }
  return matrix;
}

inline Dense product(const Dense& a, const Dense& b) {
  return a.lazyProduct(b);
}
inline Dense gram(const Dense& rows) {
  return product(rows.transpose(), rows);
}
inline Dense inverse(const Dense& m) {
  return m.llt().solve(Dense::Identity(m.rows(), m.rows()));
}
inline double distance(const Dense& a, const Dense& b) {
  return (a - b).cwiseAbs().maxCoeff<Eigen::PropagateNaN>();
}

struct Gaussian {
  DenseVector mean;
  Dense covariance;

  /// From the normal equations [A b]ᵀ[A b].
  static Gaussian from(const Dense& normal) {
    const Eigen::Index size = normal.rows() - 1;
    const Dense spread = inverse(normal.topLeftCorner(size, size));
    return {product(spread, normal.topRightCorner(size, 1)), spread};
  }

  [[nodiscard]] Gaussian through(const Dense& map) const {
    return {product(map, mean), product(product(map, covariance), map.transpose())};
  }

  /// The largest error of a mean or a covariance, in this one's sigmas.
  [[nodiscard]] double errorOf(const Gaussian& other) const {
    const Dense scale = covariance.diagonal().cwiseSqrt().cwiseInverse().asDiagonal();
    const Gaussian own = through(scale);
    const Gaussian scaled = other.through(scale);
    const Eigen::Vector2d errors(distance(own.mean, scaled.mean),
                                 distance(own.covariance, scaled.covariance));
    return errors.maxCoeff<Eigen::PropagateNaN>();
  }
};

template <class Scalar, int Count, int Size>
void fill(Rows<Scalar, Count, Size>& rows, const Dense& values) {
  for (int i = 0; i < values.rows(); ++i) {
    Scalar* const row = rows.add();
    for (int j = 0; j < values.cols(); ++j) {
      row[j] = static_cast<Scalar>(values(i, j));
    }
  }
}

/// [R d].
template <class Factor>
inline Dense entries(const Factor& factor) {
  Dense result = Dense::Zero(factor.size(), factor.size() + 1);
  for (int k = 0; k < factor.size(); ++k) {
    for (int j = k; j <= factor.size(); ++j) {
      result(k, j) = factor.row(k)[j];
    }
  }
  return result;
}

/// Linear in time, s from the first knot, so that smoothing should leave it as it is.
inline ImuVector<double> readingAt(double time) {
  return ImuVector<double>(0.4, -0.7, 1.1, 1, -2, 9) + time * ImuVector<double>(1, 2, -1, 3, 2, -4);
}

}  // namespace lagnav::detail::test
