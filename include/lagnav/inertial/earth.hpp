// A round, rotating Earth, seen from the plane that is tangent to it at the world's origin. That is
// the frame of `LocalFrame`, and it turns with the Earth:
//
//   gyro = ω + Cᵀ·Ω        dv/dt = C·accel + g(r) − 2·Ω × v
#pragma once

#include <array>
#include <cmath>
#include <cstddef>

#include "lagnav/inertial/world.hpp"
#include "lagnav/linear/eager.hpp"

namespace lagnav {

/// WGS-84 to second order about the origin. Within 100 km of it, gravity is good to 3e-5 m/s² and
/// heights to 0.2 m, in float too.
template <class Scalar = double>
class Earth {
 public:
  /// The world's axes must be those that `frame` names, with true north. `height` is the origin's,
  /// m.
  Earth(Scalar latitudeDeg, WorldFrame frame, Scalar height = 0)
      : upSign_(frame == WorldFrame::Enu ? 1 : -1), north_(frame == WorldFrame::Enu ? 1 : 0) {
    constexpr auto kRate = Scalar(7.292115e-5);       // rad/s
    constexpr auto kSemiMajorAxis = Scalar(6378137);  // m
    constexpr auto kEccentricitySquared = Scalar(6.69437999e-3);
    constexpr auto kEquatorialGravity = Scalar(9.7803253);   // m/s²
    constexpr auto kPolarExcess = Scalar(5.27904e-3);        // of gravity, times sin² latitude
    constexpr auto kPolarExcessSquared = Scalar(2.3272e-5);  // the same, times sin⁴
    const Scalar latitude = latitudeDeg * Scalar(EIGEN_PI / 180);
    const Scalar sine = std::sin(latitude);
    const Scalar cosine = std::cos(latitude);
    const Scalar squared = sine * sine;
    const Scalar shrink = 1 - kEccentricitySquared * squared;
    const Scalar eastRadius = kSemiMajorAxis / std::sqrt(shrink);
    curvature_[1 - north_] = 1 / (eastRadius + height);
    curvature_[north_] = 1 / (eastRadius * (1 - kEccentricitySquared) / shrink + height);
    rotation_[north_] = kRate * cosine;
    rotation_[2] = upSign_ * kRate * sine;
    gravity_ = kEquatorialGravity * (1 + squared * (kPolarExcess + squared * kPolarExcessSquared)) -
               kFreeAirGradient * height;
    northGradient_ = 2 * kEquatorialGravity * (kPolarExcess + 2 * squared * kPolarExcessSquared) *
                     sine * cosine * curvature_[north_];
    valid_ = std::abs(latitudeDeg) <= 90 && std::abs(height) <= Scalar(1e5);
  }

  /// False for a latitude beyond ±90°, or a height beyond ±100 km.
  [[nodiscard]] bool isValid() const { return valid_; }

  /// Ω in the world frame, rad/s.
  [[nodiscard]] Vector3<Scalar> rotation() const {
    return {rotation_[0], rotation_[1], rotation_[2]};
  }

  /// The unit vertical at a world position.
  [[nodiscard]] Vector3<Scalar> upAt(const Vector3<Scalar>& position) const {
    using namespace detail::eager;
    const Vector3<Scalar> outward = fromCentre(position);
    return outward / outward.norm();
  }

  /// How far the level surface through a world position has fallen away from its tangent plane
  /// above the origin, m. The height above the origin is this plus the distance up the z axis.
  [[nodiscard]] Scalar dropAt(const Vector3<Scalar>& position) const {
    const Vector3<Scalar> outward = fromCentre(position);
    return (outward.x() * position.x() + outward.y() * position.y()) /
           (outward.norm() + upSign_ * outward.z());
  }

  /// Above the origin's level surface, m.
  [[nodiscard]] Scalar heightAt(const Vector3<Scalar>& position) const {
    return upSign_ * position.z() + dropAt(position);
  }

  /// g(r) in the world frame, with the centrifugal part, m/s².
  [[nodiscard]] Vector3<Scalar> gravityAt(const Vector3<Scalar>& position) const {
    using namespace detail::eager;
    return -(gravity_ + northGradient_ * position.data()[north_] -
             kFreeAirGradient * heightAt(position)) *
           upAt(position);
  }

  /// 1 where z points up, and −1 where it points down.
  [[nodiscard]] Scalar upSign() const { return upSign_; }

 private:
  static constexpr auto kFreeAirGradient = Scalar(3.086e-6);  // 1/s²

  /// From the centre of curvature, in radii.
  [[nodiscard]] Vector3<Scalar> fromCentre(const Vector3<Scalar>& position) const {
    return {curvature_[0] * position.x(), curvature_[1] * position.y(),
            upSign_ + (curvature_[0] + curvature_[1]) / 2 * position.z()};
  }

  // No Eigen member, so that an optional Earth is copied as plain bytes.
  std::array<Scalar, 3> rotation_{};
  std::array<Scalar, 2> curvature_{};  ///< along x and y, 1/m
  Scalar gravity_ = 0;                 ///< at the origin, m/s²
  Scalar northGradient_ = 0;           ///< of that, 1/s²
  Scalar upSign_;
  std::size_t north_;  ///< the axis that points north
  bool valid_ = false;
};

}  // namespace lagnav
