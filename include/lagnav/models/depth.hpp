// A depth below the water's surface, as from a pressure gauge.
#pragma once

#include "lagnav/models/altitude.hpp"

namespace lagnav {

/// How far the sensor is below the surface, m. It is positive downwards in either world frame. Its
/// parameter is `offset`, which is minus the surface's z in the world.
template <class Scalar = double>
struct Depth : Altitude<Scalar> {
  WorldFrame frame = WorldFrame::Enu;

  /// The world's origin is seldom at the surface, so the offset is estimated.
  Depth() { this->offsetSigma = 100; }

  [[nodiscard]] Vector<Scalar, 1> residual(const ModelState<Scalar>& state, Scalar depth) const {
    return down() * Altitude<Scalar>::residual(state, down() * depth);
  }

  [[nodiscard]] Matrix<Scalar, 1, kNavDof> jacobian(const ModelState<Scalar>& state,
                                                    Scalar depth) const {
    return down() * Altitude<Scalar>::jacobian(state, depth);
  }

 private:
  [[nodiscard]] Scalar down() const { return frame == WorldFrame::Enu ? -1 : 1; }
};

}  // namespace lagnav
