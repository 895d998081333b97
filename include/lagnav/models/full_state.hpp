// Position, velocity and attitude together: the sensor of the paper's study.
#pragma once

#include "lagnav/models/orientation.hpp"
#include "lagnav/models/position.hpp"
#include "lagnav/models/velocity.hpp"

namespace lagnav {

/// The rows are those of `Position`, `Velocity` and `Orientation`, in that order.
template <class Scalar = double>
struct FullState : Mount<Scalar> {
  static constexpr int kSize = 9;
  struct Value {
    Point<Scalar> position;           ///< world frame, m
    Vector3<Scalar> velocity;         ///< world frame, m/s
    RotationMatrix<Scalar> attitude;  ///< rotates sensor to world
  };
  using Mount<Scalar>::Mount;
  using Mount<Scalar>::validate;

  bool validate(Value& fix) const { return detail::makeRotation(fix.attitude); }

  [[nodiscard]] Vector<Scalar, kSize> residual(const ModelState<Scalar>& state,
                                               const Value& fix) const {
    Vector<Scalar, kSize> result;
    result.template segment<3>(block::kPosition) = part<Position>().residual(state, fix.position);
    result.template segment<3>(block::kVelocity) = part<Velocity>().residual(state, fix.velocity);
    result.template segment<3>(block::kRotation) =
        part<Orientation>().residual(state, fix.attitude);
    return result;
  }

  [[nodiscard]] Matrix<Scalar, kSize, kNavDof> jacobian(const ModelState<Scalar>& state,
                                                        const Value& fix) const {
    Matrix<Scalar, kSize, kNavDof> result;
    result.template middleRows<3>(block::kPosition) =
        part<Position>().jacobian(state, fix.position);
    result.template middleRows<3>(block::kVelocity) =
        part<Velocity>().jacobian(state, fix.velocity);
    result.template middleRows<3>(block::kRotation) =
        part<Orientation>().jacobian(state, fix.attitude);
    return result;
  }

 private:
  template <template <class> class Part>
  [[nodiscard]] Part<Scalar> part() const {
    return Part<Scalar>(this->leverArm, this->rotation);
  }
};

template <class Dense, class... Rest>
FullState(const Dense&, const Rest&...) -> FullState<detail::ScalarOf<Dense>>;

}  // namespace lagnav
