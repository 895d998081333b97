// What can be trusted now, and which sensor cannot.
#pragma once

#include <cstdint>
#include <optional>

#include "lagnav/filter/delay.hpp"

namespace lagnav {

/// Why a sensor is in doubt, the least grave first.
enum class Doubt : std::uint8_t {
  None,
  Silent,        ///< it has stopped reporting
  DelayChanged,  ///< its delay is being learnt again
  Recovered,     ///< it was lately believed against the estimate, or its offset was reset
  Biased,        ///< it passes the gate, but keeps to one side of the estimate
  Conflict,      ///< it keeps failing the gate, or another sensor has overruled it
  Frozen,        ///< its readings stand still while the IMU says that they should move
};

template <class Scalar = double>
struct Trust {
  /// It is aided, and nothing speaks against `sigma`.
  bool trusted = false;
  /// Along its worst world axis: rad, m/s or m. It is the covariance's, widened by the error that
  /// the evidence for a fault points to.
  Scalar sigma = Scalar(1e6);
  /// Since a measurement last held its error down. It is Duration::max() if none has.
  Duration unaided = (Duration::max)();
  /// While it is trusted, the size of its error is below this but for Config::integrityRisk, even
  /// under a fault that has lasted 2 s and has not been detected. In the units of `sigma`.
  Scalar protectionLevel = Scalar(1e6);
};

template <class Scalar = double>
struct Health {
  Trust<Scalar> attitude;  ///< roll and pitch
  Trust<Scalar> heading;
  Trust<Scalar> velocity;
  Trust<Scalar> horizontalPosition;
  Trust<Scalar> verticalPosition;

  std::optional<SensorId> doubted;  ///< the sensor with the gravest doubt
  Doubt doubt = Doubt::None;
};

}  // namespace lagnav
