// What a vehicle's wheels report, and an IMU that is mounted at an angle to that vehicle.
#pragma once

#include <cstdint>
#include <utility>
#include <vector>

#include "lagnav/sim/flight.hpp"

namespace lagnav::sim {

struct WheelSettings {
  double rate = 10;          ///< Hz
  double delay = 0;          ///< s
  double scale = 1;          ///< of the speed
  double speedSigma = 0.05;  ///< white, m/s
  double turnScale = 1;
  double turnSigma = 0.02;  ///< white, rad/s
};

struct WheelReading {
  Stamp stamp{};
  double speed = 0;     ///< along the body's x axis, m/s
  double turnRate = 0;  ///< about its z axis, rad/s
};

/// For a flight that starts at the stamp 0, and lasts `seconds`.
inline std::vector<WheelReading> wheelReadings(const Trajectory& vehicle, double seconds,
                                               const WheelSettings& settings, std::uint64_t seed) {
  Random random = Random(seed).stream(detail::kWheelStream);
  std::vector<WheelReading> readings;
  for (int i = 1; i <= seconds * settings.rate; ++i) {
    const double t = i / settings.rate;
    const Motion motion = vehicle(t - settings.delay);
    const double speed = detail::column(motion.state.attitude, 0).dot(motion.state.velocity);
    readings.push_back({fromSeconds(t), settings.scale * speed + random.normal(settings.speedSigma),
                        settings.turnScale * motion.rate.z() + random.normal(settings.turnSigma)});
  }
  return readings;
}

/// The motion of an IMU in the same place, where `mounting` rotates the vehicle's axes to its own.
inline Trajectory mounted(Trajectory vehicle, const Matrix3<double>& mounting) {
  return [vehicle = std::move(vehicle), mounting](double t) {
    Motion motion = vehicle(t);
    motion.state.attitude = detail::times(motion.state.attitude, detail::transposed(mounting));
    motion.rate = detail::times(mounting, motion.rate);
    return motion;
  };
}

}  // namespace lagnav::sim
