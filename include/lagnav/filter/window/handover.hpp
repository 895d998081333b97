// How one link's end y is written in the next link's first knot q:  y = transport·q + offset.
//
// That knot is cloned at the estimate, so its axes are turned a little from those that the link
// ends in. Errors of attitude and velocity turn with the axes, which keeps what is known of tilt
// and biases. An error of position must not: it may be metres long, along a direction that is fixed
// in the world, and a fix would seem to measure it by the turn.
#pragma once

#include "lagnav/inertial/nav_state.hpp"
#include "lagnav/lie/nav_map.hpp"
#include "lagnav/linear/strip.hpp"

namespace lagnav::detail {

template <class Scalar>
class Handover {
 public:
  Handover() : Handover(NavMap<Scalar>::identity(), NavVector<Scalar>::Zero()) {}

  /// `carry` takes an error at the link's end back to its start.
  Handover(const NavMap<Scalar>& carry, const NavVector<Scalar>& offset)
      : transport_(carry), byPosition_(carry.diagonal), offset_(offset) {}

  /// `toEnd` turns the knot's axes into the end's. It is the error of the `pivot`, in m from the
  /// IMU, that stays fixed in the world.
  void turn(const Matrix3<Scalar>& toEnd, const Vector3<Scalar>& pivot) {
    byPosition_ = times(transport_.diagonal, toEnd);
    transport_.positionRotation +=
        times<Scalar>(Matrix3<Scalar>(transport_.diagonal - byPosition_), so3::wedge(pivot));
  }

  /// From q to y.
  [[nodiscard]] NavVector<Scalar> apply(NavVector<Scalar> error) const {
    const Vector3<Scalar> position = times(byPosition_, part(error, block::kPosition));
    put<Scalar>(Vector3<Scalar>::Zero(), &error[block::kPosition]);
    NavVector<Scalar> result = transport_ * error + offset_;
    put<Scalar>(part(result, block::kPosition) + position, &result[block::kPosition]);
    return result;
  }

  /// Turns the first nine coefficients of a row from y into q.
  void rewrite(Scalar* row, int unknowns) const {
    row[unknowns] -= dot(row, offset_.data(), 0, kNavDof);
    const Vector3<Scalar> position = transposeTimes(byPosition_, triple(row + block::kPosition));
    multiplyRow(row, transport_);
    put(position, row + block::kPosition);
  }

  /// The transport.
  [[nodiscard]] Matrix<Scalar, kNavDof> matrix() const {
    Matrix<Scalar, kNavDof> dense = transport_.matrix();
    setBlock(dense, block::kPosition, block::kPosition, byPosition_);
    return dense;
  }

 private:
  NavMap<Scalar> transport_;
  Matrix3<Scalar> byPosition_;  ///< in place of its first diagonal block
  NavVector<Scalar> offset_;
};

}  // namespace lagnav::detail
