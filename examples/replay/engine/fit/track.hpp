// The nominal trajectory of a stretch, about which the likelihood is linearised.
//
// It keeps running integrals of the IMU, so that the motion between any two times is a difference.
// Velocity and position are their dead-reckoned values plus a correction, which varies slowly.
#pragma once

#include <functional>
#include <vector>

#include "replay/engine/fit/stretch.hpp"
#include "replay/rotations.hpp"

namespace lagnav::replay::fit {

/// World axes, unless a member says otherwise. The integrals run from the stretch's start.
struct TrackPoint {
  double time = 0;  ///< s
  Quat attitude = Quat::Identity();
  Vec3 rate = Vec3::Zero();                ///< IMU axes, smoothed over 0.1 s
  Vec3 reckonedVelocity = Vec3::Zero();    ///< ∫(R·f + g)
  Vec3 reckonedPosition = Vec3::Zero();    ///< its integral
  Vec3 velocityCorrection = Vec3::Zero();  ///< m/s
  Vec3 positionCorrection = Vec3::Zero();  ///< m
  Vec3 slip = Vec3::Zero();                ///< how much further the gyro turned than `attitude`
  Mat3 axes = Mat3::Zero();                ///< ∫R
  Scatter scatter;

  [[nodiscard]] Vec3 velocity() const { return reckonedVelocity + velocityCorrection; }
  [[nodiscard]] Vec3 position() const { return reckonedPosition + positionCorrection; }
};

/// What a smoother makes of a track at one time.
struct Correction {
  double time = 0;
  Vec3 turn = Vec3::Zero();      ///< of the attitude, about world axes
  Vec3 velocity = Vec3::Zero();  ///< these two replace the track's corrections
  Vec3 position = Vec3::Zero();
};

class Track {
 public:
  /// Dead reckoning from rest, with the IMU's first axes as the world's. The stretch must outlive
  /// the track.
  Track(const Stretch& stretch, const Vec3& gravity);

  [[nodiscard]] const Stretch& stretch() const { return *stretch_; }
  [[nodiscard]] const Vec3& gravity() const { return gravity_; }

  /// A time outside the stretch gives its nearer end.
  [[nodiscard]] TrackPoint at(double time) const;
  [[nodiscard]] Quat attitudeAt(double time) const;
  [[nodiscard]] Vec3 reckonedAt(double time, Vec3 TrackPoint::*member) const;

  /// Lets `change` set the attitude and the corrections of each point in turn. The velocity and the
  /// position that result are kept, and the integrals are worked out anew.
  void change(const std::function<void(TrackPoint&)>& change);

  /// `corrections` are in order of time, and there are at least two.
  void correct(const std::vector<Correction>& corrections);

 private:
  /// The point at or before a time, and the fraction of the way to the next.
  [[nodiscard]] std::pair<const TrackPoint*, double> locate(double time) const;
  void integrate();

  const Stretch* stretch_;
  Vec3 gravity_;
  std::vector<TrackPoint> points_;  ///< at the ends of the increments
  std::vector<double> times_;       ///< of the points, to search quickly
};

}  // namespace lagnav::replay::fit
