// The errors of ordinary sensors at typical sizes, and flights that have them:
//
//   const sim::Flight flight = sim::realFlight(sim::multirotor, sim::RealErrors::all(), seed);
#pragma once

#include <cmath>
#include <cstdint>

#include "lagnav/sim/flight.hpp"
#include "lagnav/sim/vehicles.hpp"

namespace lagnav::sim {

struct RealErrors {
  /// Position: 1, 1 and 2 m over 60 s, plus 3 cm white. Velocity: 0.07, 0.07 and 0.1 m/s, of which
  /// 72 % of the variance lasts 1 s.
  bool wander = false;
  bool scale = false;      ///< the IMU's scale factors, 1 %, and cross-axis terms, 0.5 %
  bool arm = false;        ///< an unmeasured antenna, 0.25 m on each axis
  bool vibration = false;  ///< 0.005 rad/s/√Hz and 0.1 m/s²/√Hz, white, while moving
  bool latency = false;    ///< stamps late by an exponential time with a mean of 12 ms
  bool tone = false;       ///< 0.1 rad/s and 2 m/s² rms near 37 Hz, while moving

  /// All but `tone`, which is another account of the same vibration.
  static constexpr RealErrors all() { return {true, true, true, true, true, false}; }

  FlightSettings addedTo(FlightSettings settings) const {
    using namespace detail::eager;
    AidingSettings& aiding = settings.aiding;
    if (wander) {
      constexpr double kLastingShare = 0.72;
      const Vector3<double> velocitySigmas(0.07, 0.07, 0.1);
      aiding.positionWander = {{1, 1, 2}, 60};
      aiding.positionSigma = 0.03;
      aiding.velocityWander = {std::sqrt(kLastingShare) * velocitySigmas, 1};
      aiding.velocitySigma = std::sqrt(1 - kLastingShare) * velocitySigmas.x();
      aiding.verticalVelocityRatio = velocitySigmas.z() / velocitySigmas.x();
    }
    if (scale) {
      settings.initialSigmas.imuScale = 0.01;
      settings.initialSigmas.imuCrossAxis = 0.005;
    }
    if (arm) {
      settings.initialSigmas.leverArm = 0.25;
    }
    if (vibration) {
      settings.imu.vibration.gyro = 0.005;
      settings.imu.vibration.accel = 0.1;
    }
    if (latency) {
      aiding.latency = 0.012;
    }
    if (tone) {
      settings.imu.vibration.toneGyro = 0.1;
      settings.imu.vibration.toneAccel = 2;
    }
    return settings;
  }
};

/// 120 s with an IMU at 100 Hz and a receiver at 5 Hz. Its position is 50–300 ms late, as drawn
/// from `seed`, and its velocity 60 ms later.
inline FlightSettings realSettings(const RealErrors& errors, std::uint64_t seed) {
  FlightSettings settings;
  settings.duration = 120;
  settings.imu.rate = 100;
  settings.aiding.rate = 5;
  settings.aiding.jitter = 0;
  settings.aiding.delay = Random(seed).stream(detail::kDelayStream).uniform(0.05, 0.3);
  settings.aiding.velocityLag = 0.06;
  return errors.addedTo(settings);
}

/// The journey of `realFlight`. `vehicle` is `multirotor` or `car`.
inline Trajectory journey(Trajectory (*vehicle)(std::uint64_t), std::uint64_t seed) {
  return vehicle(Random(seed).stream(detail::kJourneyStream).bits());
}

/// One seed gives the same journey, delay and white noise whatever the errors.
inline Flight realFlight(Trajectory (*vehicle)(std::uint64_t), const RealErrors& errors,
                         std::uint64_t seed) {
  return simulate(journey(vehicle, seed), realSettings(errors, seed), seed);
}

}  // namespace lagnav::sim
