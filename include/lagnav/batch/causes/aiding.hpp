// What the searches for a fault are told of a sensor, and the axes that they try. For the host
// only.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <vector>

#include "lagnav/batch/clock_model.hpp"
#include "lagnav/batch/clock_window.hpp"
#include "lagnav/batch/detail/geometry.hpp"

namespace lagnav::batch {

/// One quantity of one device.
struct Aiding {
  MotionSeries series;
  std::vector<Eigen::Quaterniond> orientations{};  ///< of a `Turn`, as `series.times`
  std::size_t device = 0;  ///< equal for the quantities that share their stamps

  /// The delay is expected between these, s.
  double lowest = -0.5;
  double guess = 0;
  double highest = 0.8;
  ClockModel clock{};  ///< if one was fitted

  Matrix3<double> mounting =
      Matrix3<double>::Identity();  ///< turns the sensor's axes into the IMU's
  bool ownFrame = false;            ///< its world need not be level
  bool worldIsCertain = false;      ///< as latitude and longitude make it
};

/// The matrices with one entry of ±1 in each row and column: all 48, the identity first.
inline std::vector<Matrix3<double>> signedPermutations() {
  std::vector<Matrix3<double>> all;
  std::array<Eigen::Index, 3> order{0, 1, 2};
  do {
    for (unsigned signs = 0; signs < 8; ++signs) {
      Matrix3<double>& axes = all.emplace_back(Matrix3<double>::Zero());
      for (unsigned row = 0; row < 3; ++row) {
        axes(row, order.at(row)) = (signs >> row & 1U) != 0 ? -1 : 1;
      }
    }
  } while (std::next_permutation(order.begin(), order.end()));
  return all;
}

/// Between NED and ENU, either way.
inline Matrix3<double> nedSwap() {
  return (Matrix3<double>() << 0, 1, 0, 1, 0, 0, 0, 0, -1).finished();
}

/// How many of x, y and z a signed permutation changes.
inline int changesIn(const Matrix3<double>& axes) {
  return static_cast<int>((axes.diagonal().array() < 1).count());
}

/// Whether a signed permutation leaves z along the vertical.
inline bool keepsVertical(const Matrix3<double>& axes) {
  return std::abs(axes(2, 2)) > 0;
}

}  // namespace lagnav::batch
