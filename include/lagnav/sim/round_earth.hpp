// The WGS-84 Earth, worked out through geodetic coordinates. It shares no approximation with
// inertial/earth.hpp, so that it can judge it.
#pragma once

#include <cmath>

#include "lagnav/models/geodetic.hpp"

namespace lagnav::sim {

/// A trajectory's coordinates are those of `frame`: in the tangent plane, turning with the Earth.
struct RoundEarth {
  Geodetic origin;
  WorldFrame frame = WorldFrame::Enu;

  /// World frame, rad/s.
  Vector3<double> rotation() const {
    using namespace detail::eager;
    constexpr double kRate = 7.292115e-5;
    return kRate * upAt({90, 0, 0});
  }

  /// Above the origin's height, m.
  double heightAt(const Vector3<double>& position) const {
    return LocalFrame(origin, frame).toGeodetic(position).height - origin.height;
  }

  /// Somigliana's normal gravity with its second-order change with height. World frame, m/s².
  Vector3<double> gravityAt(const Vector3<double>& position) const {
    using namespace detail::eager;
    namespace wgs84 = detail::wgs84;
    constexpr double kAtEquator = 9.7803253359;
    constexpr double kSomigliana = 1.93185265241e-3;
    constexpr double kSpin = 3.44978650684e-3;  // Ω²·a²·b/GM
    const Geodetic point = LocalFrame(origin, frame).toGeodetic(position);
    const double squared = std::pow(std::sin(point.latitudeDeg * wgs84::kRadiansPerDegree), 2);
    const double atSurface = kAtEquator * (1 + kSomigliana * squared) /
                             std::sqrt(1 - wgs84::kEccentricitySquared * squared);
    const double h = point.height / wgs84::kSemiMajorAxis;
    const double falloff = 2 * (1 + kSpin + wgs84::kFlattening * (1 - 2 * squared));
    return -atSurface * (1 - falloff * h + 3 * h * h) * upAt(point);
  }

 private:
  Vector3<double> upAt(const Geodetic& point) const {
    using namespace detail::eager;
    const Vector3<double> z = detail::column(LocalFrame(origin, frame).axesAt(point), 2);
    return frame == WorldFrame::Enu ? z : -z;
  }
};

}  // namespace lagnav::sim
