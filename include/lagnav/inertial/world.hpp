// The world frame: flat, not rotating, with gravity along its z axis.
#pragma once

#include "lagnav/lie/types.hpp"

namespace lagnav {

enum class WorldFrame {
  Enu,  ///< east, north, up; also any other right-handed frame with z up
  Ned,  ///< north, east, down; also any other right-handed frame with z down
};

/// The acceleration of free fall, in m/s². It points down.
template <class Scalar = double>
Vector3<Scalar> gravityIn(WorldFrame frame, Scalar magnitude = Scalar(9.81)) {
  return {Scalar(0), Scalar(0), frame == WorldFrame::Enu ? -magnitude : magnitude};
}

}  // namespace lagnav
