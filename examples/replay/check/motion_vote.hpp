// Tells whether a sensor's motion agrees with the IMU better under other units or another frame.
//
// Over a few seconds the sensor's acceleration, less gravity, is the IMU's specific force turned
// by the integrated gyro and by one unknown rotation. Each stretch of the log is fitted under six
// readings of the data, and votes if one of them fits far better than the declared one, or worse.
#pragma once

#include <cstddef>

#include "replay/log.hpp"

namespace lagnav::replay {

struct MotionVerdict {
  bool gyroInDegrees = false;
  bool otherFrame = false;
  bool forceNegated = false;  ///< only vertical motion tells this from the other frame
};

/// All are false if the sensor has no position, velocity or orientation, or the motion is too
/// gentle to tell.
MotionVerdict judgeMotion(Log& log, std::size_t sensor);

}  // namespace lagnav::replay
