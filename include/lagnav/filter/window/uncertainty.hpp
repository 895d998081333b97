// What the chain's covariance says about the state, in the forms that the filter and its user need.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>

#include "lagnav/filter/estimate.hpp"
#include "lagnav/filter/window/hold.hpp"
#include "lagnav/filter/window/smoother.hpp"

namespace lagnav::detail {

/// Of a × b, for independent a and b with the covariances `a` and `b`.
template <class Scalar>
Matrix3<Scalar> crossCovariance(const Matrix3<Scalar>& a, const Matrix3<Scalar>& b) {
  Matrix3<Scalar> result;
  for (int i = 0; i < 3; ++i) {
    for (int j = 0; j <= i; ++j) {
      const int k = (i + 1) % 3, l = (i + 2) % 3, m = (j + 1) % 3, n = (j + 2) % 3;
      result(i, j) = result(j, i) =
          a(k, m) * b(l, n) + a(l, n) * b(k, m) - a(k, n) * b(l, m) - a(l, m) * b(k, n);
    }
  }
  return result;
}

/// Below this sigma of the attitude, in rad, a linearised filter can be trusted.
template <class Scalar>
inline constexpr auto kAlignedSigma = Scalar(0.15);

/// Below this one, its second-order effects are lost in any IMU's noise.
template <class Scalar>
inline constexpr auto kNegligibleSigma = Scalar(0.03);

/// At one knot, if the delays were known.
template <class Scalar>
struct Uncertainty {
  SlopeUncertainty<Scalar> slope;
  Scalar attitude = 0;  ///< the sigma about the worst world axis, rad
  Scalar heading = 0;   ///< the sigma about the vertical, rad
  Scalar tilt = 0;      ///< the root sum of squares of the sigmas about the level axes, rad
  Scalar turn = 0;      ///< the mean square of the attitude error's angle, rad²
};

/// At `back` knots before the newest. The chain must be eliminated.
template <class Scalar, class Capacity>
Uncertainty<Scalar> uncertaintyOf(const Smoother<Scalar, Capacity>& smoother, int back = 0) {
  using Links = Chain<Scalar, Capacity>;
  const Matrix3<Scalar>& toWorld =
      smoother.knots()[smoother.knots().size() - 1 - back].start.attitude;
  const Scalar offset = -static_cast<Scalar>(back) * smoother.knots().length();
  const Vector3<Scalar> force = part(smoother.knots().smoothed(offset, smoother.bias()).mean, 3);

  // World errors of velocity, acceleration and attitude, axis by axis.
  typename Links::template SegmentRows<kNavDof> rows(smoother.layout().segment());
  for (int axis = 0; axis < 3; ++axis) {
    const Vector3<Scalar> along(toWorld(axis, 0), toWorld(axis, 1), toWorld(axis, 2));
    put(along, rows.add() + block::kVelocity);
    Scalar* const acceleration = rows.add();
    put(so3::cross(force, along), acceleration + block::kRotation);
    put<Scalar>(-along, acceleration + kEnd + block::kAccelBias);
    put(along, rows.add() + block::kRotation);
  }
  auto covariance = zeros<Matrix<Scalar, kNavDof>>();
  smoother.chain().addCovariance(smoother.chain().size() - 1 - back, rows, Links::Given::Delays,
                                 covariance, &smoother.prior().linear());

  const auto covarianceOf = [&](int quantity) {
    Matrix3<Scalar> result;
    for (int i = 0; i < 3; ++i) {
      for (int j = 0; j < 3; ++j) {
        result(i, j) = covariance(3 * i + quantity, 3 * j + quantity);
      }
    }
    return result;
  };
  const Matrix3<Scalar> attitude = covarianceOf(2);
  const Vector3<Scalar> up = smoother.up();
  const Scalar turn = trace(attitude);
  const Scalar heading = std::max<>(Scalar(0), up.dot(times(attitude, up)));
  return {{covarianceOf(0), covarianceOf(1)},
          std::sqrt(std::max<>({attitude(0, 0), attitude(1, 1), attitude(2, 2)})),
          std::sqrt(heading),
          std::sqrt(std::max<>(Scalar(0), turn - heading)),
          turn};
}

/// The errors' exact dynamics have the terms ½·φ × (bias error), which linearising leaves out. They
/// last until a manoeuvre shrinks the errors. An error that lasts for T counts as white noise whose
/// power is 2T times its variance.
template <class Scalar, class Capacity>
NoisePower<Scalar> neglectedProducts(const Smoother<Scalar, Capacity>& smoother) {
  using Links = Chain<Scalar, Capacity>;
  constexpr auto kLasts = Scalar(10);  // s
  constexpr int kRows = 3 + kBiasDof;
  const Links& chain = smoother.chain();
  typename Links::template SegmentRows<kRows> rows(smoother.layout().segment());
  for (int i = 0; i < kRows; ++i) {
    rows.add()[i < 3 ? block::kRotation + i : kShared + i - 3] = 1;
  }
  Matrix<Scalar, kRows> covariance = Matrix<Scalar, kRows>::Zero();
  chain.addCovariance(chain.size() - 1, rows, Links::Given::Delays, covariance);

  // The exact terms are sines, which stop growing with the attitude's error.
  const Scalar saturation =
      std::min<>(Scalar(1), Scalar(0.5) / (covariance(0, 0) + covariance(1, 1) + covariance(2, 2)));
  // E|a × b|² = tr A·tr B − tr AB, and a third of it falls on each axis.
  const auto power = [&](int bias) {
    Scalar squares = 0;
    for (int i = 0; i < 3; ++i) {
      for (int j = 0; j < 3; ++j) {
        squares += covariance(i, i) * covariance(bias + j, bias + j) -
                   covariance(i, j) * covariance(bias + i, bias + j);
      }
    }
    return saturation * 2 * kLasts * std::max<>(squares, Scalar(0)) / 12;
  };
  return {power(3), power(6)};
}

/// A state's covariance in half the room.
template <class Scalar>
class PackedCovariance {
 public:
  LAGNAV_COLD void pack(const StateCovariance<Scalar>& covariance) {
    for (int j = 0; j < kStateDof; ++j) {
      std::copy_n(&covariance(0, j), j + 1, &entries_[j * (j + 1) / 2]);
    }
  }

  /// A `Dof` of 16 leaves a row of zeros for a delay.
  template <int Dof = kStateDof>
  [[nodiscard]] LAGNAV_COLD Matrix<Scalar, Dof> unpacked() const {
    auto result = zeros<Matrix<Scalar, Dof>>();
    for (int j = 0; j < kStateDof; ++j) {
      for (int i = 0; i <= j; ++i) {
        result(i, j) = result(j, i) = entries_[j * (j + 1) / 2 + i];
      }
    }
    return result;
  }

 private:
  Array<Scalar, kStateDof*(kStateDof + 1) / 2> entries_;
};

/// The estimate at one time inside the window, and its covariance on request. A `Dof` of 16 leaves
/// a row for a delay.
template <class Scalar, class Capacity, int Dof = kStateDof>
class Snapshot {
 public:
  Snapshot(const Smoother<Scalar, Capacity>& smoother, Scalar offset)
      : smoother_(smoother), rows_(smoother.layout().segment()) {
    const Interpolated<Scalar> point = smoother.knots().alongImu(offset, ImuVector<Scalar>::Zero());
    for (int i = 0; i < kNavDof; ++i) {
      NavVector<Scalar> unit = NavVector<Scalar>::Zero();
      unit[i] = 1;
      point.writeRow(unit.data(), rows_.add());
    }
    link_ = smoother.linkRows(point.segment, rows_);
    variance_ = point.variance + smoother.historyVariance(offset);

    const auto solution = smoother.chain().solution(link_);
    NavVector<Scalar> error;
    for (int i = 0; i < kNavDof; ++i) {
      error[i] = dot(rows_.row(i), solution.data(), 0, rows_.size());
    }
    state_ = perturbed(point.state, error);
  }

  /// Its position is measured from the smoother's origin.
  [[nodiscard]] const NavState<Scalar>& state() const { return state_; }

  /// Uses the snapshot up. `delay` is its place among the shared unknowns, if it has one.
  Matrix<Scalar, Dof> covariance(int delay = -1) && {
    for (int i = 0; i < kBiasDof; ++i) {
      rows_.add()[kShared + i] = 1;
    }
    if (Dof > kStateDof && delay >= 0) {
      rows_.add()[kShared + delay] = 1;
    }
    Matrix<Scalar, Dof> result = Matrix<Scalar, Dof>::Zero();
    smoother_.chain().addCovariance(link_, rows_, Chain<Scalar, Capacity>::Given::Nothing, result);
    for (int i = 0; i < kNavDof; ++i) {
      result(i, i) += variance_[i / 3];
    }
    // An IMU finds its attitude in its own axes, which may all be turned from the body's.
    for (int i = block::kRotation; i < kNavDof; ++i) {
      result(i, i) += smoother_.misalignment();
    }
    // An uncertain attitude bends the other errors, by ½·φ × ρ and ½·φ × ν.
    for (const int part : {block::kPosition, block::kVelocity}) {
      result.template block<3, 3>(part, part) +=
          crossCovariance<Scalar>(result.template block<3, 3>(block::kRotation, block::kRotation),
                                  result.template block<3, 3>(part, part)) /
          4;
    }
    // Covers the rounding in the sums above, which could otherwise leave the matrix indefinite.
    result.diagonal() *= 1 + 64 * std::numeric_limits<Scalar>::epsilon();
    return result;
  }

 private:
  const Smoother<Scalar, Capacity>& smoother_;
  typename Chain<Scalar, Capacity>::template SegmentRows<Dof> rows_;
  int link_ = 0;
  NavState<Scalar> state_;
  Vector3<Scalar> variance_;
};

}  // namespace lagnav::detail
