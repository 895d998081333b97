// Latitude, longitude and height on WGS-84, to and from a local Cartesian frame.
//
// This is double whatever the filter's scalar is: a float latitude is only good to half a metre.
#pragma once

#include <cmath>

#include "lagnav/inertial/world.hpp"
#include "lagnav/linear/dense.hpp"

namespace lagnav {

struct Geodetic {
  double latitudeDeg = 0;   ///< north of the equator
  double longitudeDeg = 0;  ///< east of Greenwich
  double height = 0;        ///< m above the ellipsoid; height above sea level serves locally
};

namespace detail::wgs84 {

inline constexpr double kSemiMajorAxis = 6378137.0;  // m
inline constexpr double kFlattening = 1 / 298.257223563;
inline constexpr double kEccentricitySquared = kFlattening * (2 - kFlattening);
inline constexpr double kRadiansPerDegree = 3.14159265358979323846 / 180;

/// Distance from the surface to the polar axis, along the normal.
inline double normalRadius(double sinLatitude) {
  return kSemiMajorAxis / std::sqrt(1 - kEccentricitySquared * sinLatitude * sinLatitude);
}

inline Vector3<double> toEarthCentred(const Geodetic& point) {
  const double latitude = point.latitudeDeg * kRadiansPerDegree;
  const double longitude = point.longitudeDeg * kRadiansPerDegree;
  const double radius = normalRadius(std::sin(latitude));
  const double fromAxis = (radius + point.height) * std::cos(latitude);
  return {fromAxis * std::cos(longitude), fromAxis * std::sin(longitude),
          (radius * (1 - kEccentricitySquared) + point.height) * std::sin(latitude)};
}

inline Geodetic fromEarthCentred(const Vector3<double>& point) {
  // Each step of tan φ = (z + e² N sin φ) / p shrinks the error by e² ≈ 1/150, at the poles too.
  constexpr int kSteps = 7;
  const double fromAxis = std::hypot(point.x(), point.y());
  double latitude = std::atan2(point.z(), fromAxis * (1 - kEccentricitySquared));
  for (int step = 0; step < kSteps; ++step) {
    const double sine = std::sin(latitude);
    latitude = std::atan2(point.z() + kEccentricitySquared * normalRadius(sine) * sine, fromAxis);
  }
  const double sine = std::sin(latitude);
  const double height = fromAxis * std::cos(latitude) + point.z() * sine -
                        kSemiMajorAxis * kSemiMajorAxis / normalRadius(sine);
  return {latitude / kRadiansPerDegree, std::atan2(point.y(), point.x()) / kRadiansPerDegree,
          height};
}

/// Columns: the axes of `frame` at a point, in Earth-centred coordinates.
inline Matrix3<double> levelAxes(const Geodetic& point, WorldFrame frame) {
  const double latitude = point.latitudeDeg * kRadiansPerDegree;
  const double longitude = point.longitudeDeg * kRadiansPerDegree;
  const double x = std::cos(longitude);
  const double y = std::sin(longitude);
  const Vector3<double> east(-y, x, 0);
  const Vector3<double> north(-std::sin(latitude) * x, -std::sin(latitude) * y, std::cos(latitude));
  const Vector3<double> up(std::cos(latitude) * x, std::cos(latitude) * y, std::sin(latitude));
  return frame == WorldFrame::Enu ? fromColumns(east, north, up)
                                  : fromColumns<double>(north, east, -up);
}

}  // namespace detail::wgs84

/// The plane tangent to the ellipsoid at an origin, usually the first fix. The conversion is exact,
/// so level ground falls away from the plane: by 8 cm at 1 km, and 8 m at 10 km.
class LocalFrame {
 public:
  LocalFrame(const Geodetic& origin, WorldFrame frame)
      : origin_(origin),
        earthCentredOrigin_(detail::wgs84::toEarthCentred(origin)),
        axes_(detail::wgs84::levelAxes(origin, frame)),
        frame_(frame) {}

  [[nodiscard]] const Geodetic& origin() const { return origin_; }

  /// Metres from the origin.
  [[nodiscard]] Vector3<double> toLocal(const Geodetic& point) const {
    using namespace detail::eager;
    return detail::transposeTimes<double>(
        axes_, detail::wgs84::toEarthCentred(point) - earthCentredOrigin_);
  }

  /// The inverse of toLocal(), with the longitude within ±180°.
  [[nodiscard]] Geodetic toGeodetic(const Vector3<double>& local) const {
    using namespace detail::eager;
    return detail::wgs84::fromEarthCentred(earthCentredOrigin_ + detail::times(axes_, local));
  }

  /// Rotates the level axes at `point`, in which a receiver there gives its velocity, into this
  /// frame. They differ by 0.009° for each kilometre from the origin.
  [[nodiscard]] Matrix3<double> axesAt(const Geodetic& point) const {
    return detail::times(detail::transposed(axes_), detail::wgs84::levelAxes(point, frame_));
  }

 private:
  Geodetic origin_;
  Vector3<double> earthCentredOrigin_;
  Matrix3<double> axes_;  ///< columns: the local axes in Earth-centred coordinates
  WorldFrame frame_;
};

}  // namespace lagnav
