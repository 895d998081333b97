// What is known beforehand of a wheeled vehicle. presets.hpp has values for a car and a robot.
#pragma once

#include <cmath>
#include <cstdint>
#include <optional>

#include "lagnav/filter/delay.hpp"
#include "lagnav/models/axle_constraint.hpp"
#include "lagnav/models/axle_speed.hpp"
#include "lagnav/models/axle_turn_rate.hpp"

namespace lagnav {

template <class Scalar>
class GroundVehicle;

/// What a vehicle's wheels report.
enum class Wheels : std::uint8_t {
  None,
  UnsignedSpeed,  ///< positive in reverse too
  Speed,          ///< negative in reverse
  SpeedAndTurn,   ///< that, and the rate of turn
};

/// The sigma of one period's mean, from three independent parts. Errors that last for several
/// periods are counted in each.
template <class Scalar = double>
struct WheelNoise {
  Scalar least = 0;     ///< m/s, or rad/s for a rate of turn
  Scalar perSpeed = 0;  ///< the same for each m/s
  Scalar perTurn = 0;   ///< and for each rad/s

  [[nodiscard]] bool isValid() const {
    return least > 0 && perSpeed >= 0 && perTurn >= 0 && std::isfinite(least + perSpeed + perTurn);
  }

  [[nodiscard]] Scalar variance(Scalar speed, Scalar turn) const {
    return least * least + perSpeed * perSpeed * speed * speed + perTurn * perTurn * turn * turn;
  }
};

template <class Scalar = double>
struct VehicleSettings {
  /// Rotates the vehicle's axes (forward, left, up) to the IMU's, to within `axle.angleSigma`.
  /// Without it, the mounting is found as the vehicle first moves.
  std::optional<Matrix3<Scalar>> mounting;

  AxleConstraint<Scalar> axle;  ///< its place and angles serve `speed` too
  WheelNoise<Scalar> slipNoise, liftNoise;

  Wheels wheels = Wheels::None;
  AxleSpeed<Scalar> speed;
  AxleTurnRate<Scalar> turn;
  WheelNoise<Scalar> speedNoise, turnNoise;
  Delay wheelDelay = Delay::unknown();  ///< of the speed, and of the rate of turn

  /// The vehicle never rolls more slowly than this, in m/s, without its IMU showing it. Without
  /// wheels, a stop needs the estimate to rule this speed out. 0 leaves stops to the wheels.
  Scalar slowestCruise = 0;

  [[nodiscard]] VehicleSettings with(Wheels reported) const {
    VehicleSettings settings = *this;
    settings.wheels = reported;
    return settings;
  }

  /// Add the receiver and other sensors first, since those win a conflict with the wheels.
  template <class AnyFilter>
  [[nodiscard]] GroundVehicle<Scalar> addTo(AnyFilter& filter) const {
    return GroundVehicle<Scalar>(*this, filter);
  }
};

}  // namespace lagnav
