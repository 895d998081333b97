// A position and an attitude together, as from motion capture or visual odometry.
#pragma once

#include "lagnav/models/orientation.hpp"
#include "lagnav/models/position.hpp"

namespace lagnav {

/// The rows are those of `Position`, then those of `Orientation`.
template <class Scalar = double>
struct Pose : Mount<Scalar> {
  static constexpr int kSize = 6;
  struct Value {
    Point<Scalar> position;           ///< world frame, m
    RotationMatrix<Scalar> attitude;  ///< rotates sensor to world
  };
  using Mount<Scalar>::Mount;
  using Mount<Scalar>::validate;

  bool validate(Value& pose) const { return detail::makeRotation(pose.attitude); }

  [[nodiscard]] Vector<Scalar, kSize> residual(const ModelState<Scalar>& state,
                                               const Value& pose) const {
    Vector<Scalar, kSize> result;
    result.template head<3>() = part<Position>().residual(state, pose.position);
    result.template tail<3>() = part<Orientation>().residual(state, pose.attitude);
    return result;
  }

  [[nodiscard]] Matrix<Scalar, kSize, kNavDof> jacobian(const ModelState<Scalar>& state,
                                                        const Value& pose) const {
    Matrix<Scalar, kSize, kNavDof> result;
    result.template topRows<3>() = part<Position>().jacobian(state, pose.position);
    result.template bottomRows<3>() = part<Orientation>().jacobian(state, pose.attitude);
    return result;
  }

 private:
  template <template <class> class Part>
  [[nodiscard]] Part<Scalar> part() const {
    return Part<Scalar>(this->leverArm, this->rotation);
  }
};

template <class Dense, class... Rest>
Pose(const Dense&, const Rest&...) -> Pose<detail::ScalarOf<Dense>>;

}  // namespace lagnav
