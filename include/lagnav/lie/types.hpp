// The order of the group's tangent.
#pragma once

#include "lagnav/linear/types.hpp"

namespace lagnav {

/// Where each part starts in a tangent (ρ, ν, φ, ι) and in a navigation error (ρ, ν, φ).
namespace block {
inline constexpr int kPosition = 0;  ///< ρ, m
inline constexpr int kVelocity = 3;  ///< ν, m/s
inline constexpr int kRotation = 6;  ///< φ, rad
inline constexpr int kTime = 9;      ///< ι, s; a scalar
}  // namespace block

/// Degrees of freedom of attitude, velocity and position together.
inline constexpr int kNavDof = 9;

/// Degrees of freedom of SGal(3): those, and time.
inline constexpr int kGroupDof = 10;

}  // namespace lagnav
