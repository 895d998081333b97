// What an autopilot's sensors read, without noise, at the IMU's origin and in its axes. The
// formulas are written apart from the models', so that they can judge them.
#pragma once

#include <cmath>

#include "lagnav/lie/so3.hpp"
#include "lagnav/sim/random.hpp"
#include "lagnav/sim/trajectory.hpp"

namespace lagnav::instruments {

inline Vector3<double> earthField() {
  return {0.02, 0.21, -0.43};
}  // gauss

inline Vector3<double> inBody(const sim::Motion& motion, const Vector3<double>& inWorld) {
  return motion.state.attitude.transpose() * inWorld;
}

inline double heading(const sim::Motion& motion) {
  return std::atan2(motion.state.attitude(1, 0), motion.state.attitude(0, 0));
}

/// The body's z axis points up, so a camera that looks down is upside down.
inline Matrix3<double> lookingDown() {
  return Vector3<double>(1, -1, -1).asDiagonal();
}

/// From the image motion of the point of the ground that is `distance` along the camera's axis.
inline Vector<double, 2> flow(const sim::Motion& motion, double distance) {
  const Vector3<double> ground(0, 0, -distance);
  const Vector3<double> drift =
      -inBody(motion, motion.state.velocity) - so3::cross(motion.rate, ground);
  return {-drift.y() / distance, -drift.x() / distance};
}

/// Dead reckoning: it adds up each step with an error, in a heading that wanders.
class Odometer {
 public:
  double yaw = 2;        ///< of its frame, rad
  double scale = 1;      ///< its units in a metre
  double stepSigma = 0;  ///< of each step's error, m
  double turnSigma = 0;  ///< rad

  /// The velocity is left at zero.
  NavState<double> read(const sim::Motion& motion) {
    const Matrix3<double> toFrame = so3::exp(Vector3<double>(0, 0, -yaw));
    if (started_) {
      reading_.position +=
          scale * (toFrame * (motion.state.position - last_) + random_.normal3(stepSigma));
    }
    reading_.attitude = toFrame * motion.state.attitude;
    last_ = motion.state.position;
    started_ = true;
    yaw += random_.normal(turnSigma);
    return reading_;
  }

 private:
  sim::Random random_{7};
  NavState<double> reading_;
  Vector3<double> last_ = Vector3<double>::Zero();
  bool started_ = false;
};

}  // namespace lagnav::instruments
