// What a filter reports.
#pragma once

#include <cstdint>
#include <optional>

#include "lagnav/filter/delay.hpp"
#include "lagnav/filter/status.hpp"
#include "lagnav/inertial/imu.hpp"
#include "lagnav/inertial/nav_state.hpp"
#include "lagnav/models/point.hpp"

namespace lagnav {

enum class Alignment : std::uint8_t {
  Waiting,         ///< for the first measurements; only the tilt means anything, roughly
  HeadingUnknown,  ///< until the vehicle accelerates sideways, or a sensor shows the heading
  Aligned,
};

template <class Scalar = double>
struct Estimate : NavState<Scalar> {
  Stamp stamp{};  ///< on the IMU's clock
  ImuBias<Scalar> bias;
  Point<Scalar> precisePosition;  ///< `position` before rounding
  Alignment alignment = Alignment::Waiting;
};

/// Of (ρ, ν, φ, gyro bias, accelerometer bias), all in the body frame. `block` names the offsets.
template <class Scalar = double>
using StateCovariance = Matrix<Scalar, kStateDof>;

namespace block {
inline constexpr int kDelay = kStateDof;  ///< s, in `covarianceWithDelay`
}  // namespace block

/// What addSensor returns. It serves that filter and its copies. It is false if the sensor was
/// refused.
template <class Model>
struct Sensor : SensorId {
  Status status = Status::UnknownSensor;
  explicit operator bool() const { return status == Status::Ok; }
};

/// A measurement against its prediction, before it was used or rejected.
template <class Scalar, int Size>
struct Innovation {
  Stamp stamp{};                                                 ///< the measurement's
  Vector<Scalar, Size> residual = Vector<Scalar, Size>::Zero();  ///< measured − predicted
  Scalar chiSquare = 0;       ///< counting the uncertainty of the state and the delay
  Scalar logDeterminant = 0;  ///< of the residual's covariance
  Scalar testRatio = 0;       ///< above 1 fails the gate; against five sigmas if it is off
  int dof = 0;
};

template <class Scalar, int Size>
struct SensorStatus {
  /// Each measurement counts once, under what has become of it so far. One that is held, or that
  /// hindsight judges differently, moves from one count to another.
  StatusCounts counts;
  std::uint32_t frozen = 0;  ///< used, but closed to relinearisation early, for lack of room
  std::optional<Stamp> lastUsed;
  std::optional<Innovation<Scalar, Size>> innovation;  ///< the latest
};

/// A model with its estimated parameters applied.
template <class Model, class Scalar, int Parameters>
struct Calibration {
  Model model;
  Vector<Scalar, Parameters> sigmas;  ///< 0 for a parameter that is fixed
};

}  // namespace lagnav
