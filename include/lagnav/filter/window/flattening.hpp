// A round, rotating Earth, as a correction of the IMU's readings.
//
// The window's algebra has constant gravity and no rotation. What the real Earth adds is small and
// slow, so it is worked out from the estimate, and its dependence on that estimate's error is left
// out: 0.1 m/s of velocity makes 1.5e-5 m/s², and 10 m of position as much.
#pragma once

#include "lagnav/filter/config.hpp"
#include "lagnav/inertial/propagation.hpp"

namespace lagnav::detail {

/// What to add to a reading, so that it is what the IMU would read in the flat world of
/// `config.gravity`. `state.position` is measured from `origin`.
template <class Scalar>
ImuVector<Scalar> flatteningAt(const NavState<Scalar>& state, const Vector3<Scalar>& origin,
                               const Config<Scalar>& config) {
  const Vector3<Scalar> spin = config.earth->rotation();
  const Vector3<Scalar> unmodelled = config.earth->gravityAt(origin + state.position) -
                                     config.gravity - Scalar(2) * so3::cross(spin, state.velocity);
  return joined<Scalar>(-transposeTimes(state.attitude, spin),
                        transposeTimes(state.attitude, unmodelled));
}

}  // namespace lagnav::detail
