// What an analysis is told: how the vehicle will move, and what the aiding sensor measures.
#pragma once

#include <cmath>
#include <functional>
#include <stdexcept>
#include <string>
#include <type_traits>
#include <utility>

#include "lagnav/inertial/nav_state.hpp"
#include "lagnav/inertial/world.hpp"
#include "lagnav/lie/types.hpp"

namespace lagnav {

/// The IMU's motion at one time.
struct Kinematics {
  NavState<double> state;
  Vector3<double> rate = Vector3<double>::Zero();          ///< body frame, rad/s
  Vector3<double> acceleration = Vector3<double>::Zero();  ///< dv/dt in the world frame, m/s²
};

/// A motion in a world with known gravity.
class Manoeuvre {
 public:
  /// `trajectory` maps seconds to anything with the members of `Kinematics`, as a `sim::Trajectory`
  /// does. Its rates must be the exact derivatives of its states: a mismatch reads as information.
  template <class Trajectory, class = std::enable_if_t<std::is_invocable_v<Trajectory&, double>>>
  Manoeuvre(Trajectory trajectory, const Vector3<double>& gravity = gravityIn(WorldFrame::Enu))
      : at_([trajectory = std::move(trajectory)](double time) {
          const auto motion = trajectory(time);
          return Kinematics{motion.state, motion.rate, motion.acceleration};
        }),
        gravity_(gravity) {}

  /// Throws std::invalid_argument if the trajectory is not finite there.
  Kinematics at(double time) const {
    Kinematics motion = at_(time);
    if (!std::isfinite(motion.state.attitude.sum() + motion.state.velocity.sum() +
                       motion.state.position.sum() + motion.rate.sum() + motion.acceleration.sum() +
                       gravity_.sum())) {
      throw std::invalid_argument("the manoeuvre is not finite at t = " + std::to_string(time));
    }
    return motion;
  }

  const Vector3<double>& gravity() const { return gravity_; }

 private:
  std::function<Kinematics(double)> at_;
  Vector3<double> gravity_;
};

enum class AidingKind { FullState, Pose, Position, Velocity, Orientation, PositionVelocity };

/// A sensor at the IMU's origin. Sigmas are for one axis. The defaults are the paper's.
struct AidingPlan {
  AidingKind kind = AidingKind::FullState;
  double positionSigma = 0.1;   ///< m
  double velocitySigma = 0.1;   ///< m/s
  double attitudeSigma = 0.01;  ///< rad
  double jitter = 0.005;        ///< sigma of each measurement's own timing error, s
};

/// The paper's minimal coordinates: a navigation error (see `block`), then these.
namespace coordinate {
inline constexpr int kDelay = 9;       ///< s; a scalar
inline constexpr int kGyroBias = 10;   ///< rad/s
inline constexpr int kAccelBias = 13;  ///< m/s²
inline constexpr int kCount = 16;
}  // namespace coordinate

/// How a full-state measurement depends on those coordinates.
using MeasurementJacobian = Matrix<double, kNavDof, coordinate::kCount>;

namespace detail {

inline void requirePositive(double value, const char* name) {
  if (!std::isfinite(value) || value <= 0) {
    throw std::invalid_argument(std::string(name) + " must be finite and positive");
  }
}

inline void requireNonNegative(double value, const char* name) {
  if (!std::isfinite(value) || value < 0) {
    throw std::invalid_argument(std::string(name) + " must be finite and not negative");
  }
}

/// 1/σ for each navigation component, and 0 for those that the sensor does not see.
inline Vector<double, kNavDof> aidingWeights(const AidingPlan& aiding) {
  const bool full = aiding.kind == AidingKind::FullState;
  const bool pose = full || aiding.kind == AidingKind::Pose;
  const bool receiver = aiding.kind == AidingKind::PositionVelocity;
  Vector<double, kNavDof> weights = Vector<double, kNavDof>::Zero();
  const auto weigh = [&](bool seen, int start, double sigma, const char* name) {
    if (seen) {
      requirePositive(sigma, name);
      weights.segment<3>(start).setConstant(1 / sigma);
    }
  };
  weigh(pose || receiver || aiding.kind == AidingKind::Position, block::kPosition,
        aiding.positionSigma, "positionSigma");
  weigh(full || receiver || aiding.kind == AidingKind::Velocity, block::kVelocity,
        aiding.velocitySigma, "velocitySigma");
  weigh(pose || aiding.kind == AidingKind::Orientation, block::kRotation, aiding.attitudeSigma,
        "attitudeSigma");
  return weights;
}

/// Rows with unit, independent noise; zero where the sensor is blind. Jitter adds σₜ²·d·dᵀ to the
/// noise, d being the delay's column, and (I + u·uᵀ)^−½ = I − u·uᵀ/(s² + s) with s² = 1 + uᵀu.
inline MeasurementJacobian whitened(const MeasurementJacobian& jacobian, const AidingPlan& aiding) {
  requireNonNegative(aiding.jitter, "jitter");
  const MeasurementJacobian rows = aidingWeights(aiding).asDiagonal() * jacobian;
  const Vector<double, kNavDof> u = aiding.jitter * rows.col(coordinate::kDelay);
  const double s = std::sqrt(1 + u.squaredNorm());
  const Matrix<double, 1, coordinate::kCount> along = u.transpose().lazyProduct(rows) / (s * s + s);
  return rows - u.lazyProduct(along);
}

}  // namespace detail

}  // namespace lagnav
