// What an IMU reports, and how noisy it is.
#pragma once

#include "lagnav/inertial/time.hpp"
#include "lagnav/lie/types.hpp"

namespace lagnav {

/// Which of the IMU's sensors were at the end of their range, on any axis.
struct Clipping {
  bool gyro = false;
  bool accel = false;
};

/// One reading, in the IMU's own axes (the body frame).
template <class Scalar = double>
struct ImuSample {
  Stamp stamp{};
  Vector3<Scalar> gyro = Vector3<Scalar>::Zero();   ///< angular rate, rad/s
  Vector3<Scalar> accel = Vector3<Scalar>::Zero();  ///< specific force, m/s²; points up at rest
  Clipping clipped{};
};

/// The readings integrated over an interval, in the body frame as it moves.
template <class Scalar = double>
struct ImuDelta {
  Stamp stamp{};                                       ///< the interval's end
  Duration interval{};                                 ///< its length, by the IMU's own timer
  Vector3<Scalar> angle = Vector3<Scalar>::Zero();     ///< rad
  Vector3<Scalar> velocity = Vector3<Scalar>::Zero();  ///< m/s
  Clipping clipped{};
};

/// What a sample's stamp means. The wrong choice biases every delay by half an IMU period.
enum class ImuStamp {
  Instant,        ///< the sample is the value at its stamp
  IntervalEnd,    ///< the mean since the previous stamp, as in PX4 logs
  IntervalStart,  ///< the mean until the next stamp
};

/// Noise densities, the same on each axis. Vibration counts as noise.
template <class Scalar = double>
struct ImuNoise {
  Scalar gyro = Scalar(1e-3);       ///< rad/s/√Hz
  Scalar accel = Scalar(1e-2);      ///< m/s²/√Hz
  Scalar gyroWalk = Scalar(1e-5);   ///< of the bias, rad/s²/√Hz
  Scalar accelWalk = Scalar(1e-4);  ///< of the bias, m/s³/√Hz
};

/// What the IMU adds to the true rate and specific force, in the body frame.
template <class Scalar = double>
struct ImuBias {
  Vector3<Scalar> gyro = Vector3<Scalar>::Zero();   ///< rad/s
  Vector3<Scalar> accel = Vector3<Scalar>::Zero();  ///< m/s²
};

}  // namespace lagnav
