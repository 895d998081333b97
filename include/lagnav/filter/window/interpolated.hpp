// The state at one time between two knots, and how its error depends on theirs.
#pragma once

#include <algorithm>

#include "lagnav/filter/window/layout.hpp"
#include "lagnav/inertial/imu_segment.hpp"
#include "lagnav/lie/interpolation.hpp"

namespace lagnav::detail {

template <class Scalar>
struct Interpolated {
  int segment = 0;
  NavState<Scalar> state;
  NavVector<Scalar> slope;   ///< N(t + s) ≈ N(t)·exp(s·slope)
  Vector3<Scalar> variance;  ///< of position, velocity and attitude, that the knots do not explain

  /// Along the IMU's shape the error is carried·(q + share·(y − q)). That takes the segment's
  /// correction as small, which it is: its size is that of one segment's IMU noise.
  NavMap<Scalar> carried;
  ErrorShare<Scalar> share;

  /// On a geodesic, that is the error of its far end, and the state's is (I − byEnd)·q +
  /// byEnd·that.
  bool geodesic = false;
  Matrix<Scalar, kNavDof> byEnd;

  /// Turns a row in the state's error into one in the unknowns (q, y) of layout.hpp.
  void writeRow(const Scalar* byState, Scalar* row) const {
    NavVector<Scalar> byStart = NavVector<Scalar>::Zero();
    std::copy_n(byState, kNavDof, row);
    for (int j = 0; geodesic && j < kNavDof; ++j) {
      row[j] = dot(byState, &byEnd(0, j), 0, kNavDof);
      byStart[j] = byState[j] - row[j];
    }
    multiplyRow(row, carried);
    share.multiply(row, row + kEnd);
    Strip<Scalar, kNavDof> sum(byStart.data());
    sum.add(-1, row + kEnd);
    sum.addTo(1, row);
  }
};

}  // namespace lagnav::detail
