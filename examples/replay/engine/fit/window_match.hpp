// Compares a sensor's motion with the IMU's over windows of a few seconds, with no filter.
//
// In a window, the changes of the sensor's acceleration are those of the IMU's specific force,
// turned by the integrated gyro and by one unknown rotation. The same holds for rates of turn. So
// the match needs no heading, mounting, frame or bias.
#pragma once

#include <optional>
#include <vector>

#include "replay/engine/fit/track.hpp"

namespace lagnav::replay::fit {

struct ClockMatch {
  double delay = 0;          ///< s, to about 0.1
  bool beyondRange = false;  ///< the clocks differ by more than the delay's range
};

/// For a position, a velocity or an orientation. The tracks are the IMU's alone. Empty if no delay
/// stands out.
std::optional<ClockMatch> matchClocks(const Plan& plan, const std::vector<Track>& tracks,
                                      const Channel& channel);

struct FrameMatch {
  Vec3 up;              ///< in the track's axes, of unit length
  double logScale = 0;  ///< the track's unit is exp(logScale) metres
};

/// For positions whose delay is roughly known. Empty unless their frame is clearly not level, or
/// not in metres.
std::optional<FrameMatch> matchFrame(const Plan& plan, const Track& inertial,
                                     const Channel& channel);

/// Whether the IMU shows clear motion that a sensor does not share, even with the fitted attitude.
bool contradicts(const Plan& plan, const Track& fitted, const Channel& channel);

/// The rotation R that makes Σ a·R·b greatest, given Σ a·bᵀ.
Quat bestRotation(const Mat3& correlation);

}  // namespace lagnav::replay::fit
