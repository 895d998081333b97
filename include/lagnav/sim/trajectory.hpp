// True motion, with exact derivatives.
#pragma once

#include <cmath>
#include <functional>
#include <utility>

#include "lagnav/inertial/nav_state.hpp"
#include "lagnav/lie/types.hpp"
#include "lagnav/sim/jet.hpp"

namespace lagnav::sim {

/// The IMU's true motion at one time.
struct Motion {
  NavState<double> state;
  Vector3<double> rate = Vector3<double>::Zero();          ///< body frame, rad/s
  Vector3<double> acceleration = Vector3<double>::Zero();  ///< dv/dt in the world frame, m/s²
};

/// The motion `t` seconds after a flight starts. A delayed sensor also asks for negative times.
using Trajectory = std::function<Motion(double t)>;

/// Where the IMU is, as functions of time. The attitude is Rz(yaw)·Ry(pitch)·Rx(roll).
struct Placement {
  Jet x{}, y{}, z{};           ///< world frame, m
  Jet roll{}, pitch{}, yaw{};  ///< rad
};

inline Motion motionOf(const Placement& at) {
  const double sr = std::sin(at.roll.value);
  const double cr = std::cos(at.roll.value);
  const double sp = std::sin(at.pitch.value);
  const double cp = std::cos(at.pitch.value);
  const double sy = std::sin(at.yaw.value);
  const double cy = std::cos(at.yaw.value);

  Motion motion;
  motion.state.attitude = detail::fromColumns<double>(
      {cy * cp, sy * cp, -sp}, {cy * sp * sr - sy * cr, sy * sp * sr + cy * cr, cp * sr},
      {cy * sp * cr + sy * sr, sy * sp * cr - cy * sr, cp * cr});
  motion.state.position = {at.x.value, at.y.value, at.z.value};
  motion.state.velocity = {at.x.first, at.y.first, at.z.first};
  motion.acceleration = {at.x.second, at.y.second, at.z.second};
  motion.rate = {at.roll.first - sp * at.yaw.first, cr * at.pitch.first + sr * cp * at.yaw.first,
                 cr * cp * at.yaw.first - sr * at.pitch.first};
  return motion;
}

/// The trajectory that follows `path`, a callable from a Jet time to a Placement:
///
///     makeTrajectory([](Jet t) { return Placement{5 * t, sin(t), 0, 0.2 * sin(t), 0, 0}; })
template <class Path>
Trajectory makeTrajectory(Path path) {
  return [path = std::move(path)](double t) { return motionOf(path(Jet::variable(t))); };
}

}  // namespace lagnav::sim
