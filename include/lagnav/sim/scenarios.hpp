// The named trajectories, in a z-up world.
#pragma once

#include <array>
#include <optional>
#include <string_view>

#include "lagnav/sim/trajectory.hpp"

namespace lagnav::detail {

inline constexpr double kQuarterTurn = 1.5707963267948966;

inline sim::Placement superpose(const sim::Placement& a, const sim::Placement& b) {
  return {a.x + b.x, a.y + b.y, a.z + b.z, a.roll + b.roll, a.pitch + b.pitch, a.yaw + b.yaw};
}

inline sim::Placement circlePath(sim::Jet s) {
  return {25 * cos(0.4 * s), 25 * sin(0.4 * s), 0, 0, 0, 0.4 * s + kQuarterTurn};
}

inline sim::Placement smoothPath(sim::Jet s) {
  return superpose(circlePath(s), {0, 0, 9 * sin(0.5 * s),  //
                                   0.3 * sin(0.3 * s), 0.3 * sin(0.5 * s + 1), 0.3 * sin(0.2 * s)});
}

inline sim::Placement excitedPath(sim::Jet s) {
  return superpose(smoothPath(s),
                   {0.5 * sin(1.3 * s), 0.5 * sin(1.7 * s + 1), 0.3 * sin(1.1 * s + 2),
                    0.05 * sin(1.3 * s), 0.05 * sin(1.7 * s), 0.05 * sin(1.1 * s)});
}

inline sim::Placement agilePath(sim::Jet s) {
  return superpose(smoothPath(s),
                   {0.5 * sin(3.1 * s), 0.5 * sin(3.7 * s + 1), 0.2 * sin(4.3 * s + 2),
                    0.4 * sin(6.1 * s), 0.4 * sin(7.3 * s + 1), 0.3 * sin(4.7 * s + 2)});
}

/// Progress that stands still for 30 s, then reaches unit rate over 4 s with no step in
/// acceleration.
inline sim::Jet parkedProgress(sim::Jet t) {
  if (t.value <= 30) {
    return 0;
  }
  if (t.value >= 34) {
    return t - 32;
  }
  const sim::Jet u = (t - 30) / 4;
  return 4 * u * u * u * u * (2.5 - 3 * u + u * u);
}

}  // namespace lagnav::detail

namespace lagnav::sim {

/// A 25 m circle at 10 m/s that climbs, dives and rocks slowly.
inline Trajectory smooth() {
  return makeTrajectory(detail::smoothPath);
}

/// `smooth` with small oscillations near 0.2 Hz on every axis.
inline Trajectory excited() {
  return makeTrajectory(detail::excitedPath);
}

/// `smooth`, speeding up and slowing down by 40 % along its path.
inline Trajectory aggressive() {
  return makeTrajectory([](Jet t) { return detail::smoothPath(t + 0.5 * sin(0.8 * t)); });
}

/// `smooth` with large oscillations near 1 Hz, turning at up to 3 rad/s about an axis.
inline Trajectory agile() {
  return makeTrajectory(detail::agilePath);
}

/// At rest for 30 s, then `excited`.
inline Trajectory parked() {
  return makeTrajectory([](Jet t) { return detail::excitedPath(detail::parkedProgress(t)); });
}

/// A level 25 m circle at 10 m/s. The IMU's readings are constant.
inline Trajectory circle() {
  return makeTrajectory(detail::circlePath);
}

/// Straight and level at 10 m/s.
inline Trajectory line() {
  return makeTrajectory([](Jet t) { return Placement{10 * t}; });
}

/// At rest at the origin; the scenario named "static".
inline Trajectory stationary() {
  return makeTrajectory([](Jet /*t*/) { return Placement{}; });
}

struct Scenario {
  std::string_view name;
  Trajectory (*make)();
};

inline constexpr std::array<Scenario, 8> kScenarios{{{"smooth", smooth},
                                                     {"excited", excited},
                                                     {"aggressive", aggressive},
                                                     {"agile", agile},
                                                     {"parked", parked},
                                                     {"circle", circle},
                                                     {"line", line},
                                                     {"static", stationary}}};

/// The trajectory of that name in kScenarios, if there is one.
inline std::optional<Trajectory> scenario(std::string_view name) {
  for (const Scenario& entry : kScenarios) {
    if (entry.name == name) {
      return entry.make();
    }
  }
  return std::nullopt;
}

}  // namespace lagnav::sim
