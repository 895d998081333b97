#include "replay/read/world.hpp"

#include <cmath>

#include "lagnav/models/geodetic.hpp"

namespace lagnav::replay {
namespace {

Geodetic toGeodetic(const Vec3& point) {
  return {point[0], point[1], point[2]};
}

}  // namespace

Vec3 geodeticOf(const Vec3& earthCentred) {
  const Geodetic point = detail::wgs84::fromEarthCentred(earthCentred);
  return {point.latitudeDeg, point.longitudeDeg, point.height};
}

Eigen::Matrix3d enuAxesAt(const Vec3& geodetic) {
  const Quat toEarth = Eigen::AngleAxisd((90 + geodetic[1]) * kDegree, Vec3::UnitZ()) *
                       Eigen::AngleAxisd((90 - geodetic[0]) * kDegree, Vec3::UnitX());
  return toEarth.toRotationMatrix().transpose();
}

bool World::isPlace(const Vec3& geodetic) {
  const Geodetic point = toGeodetic(geodetic);
  return std::abs(point.latitudeDeg) <= 90 && std::abs(point.longitudeDeg) <= 360 &&
         std::abs(point.height) < 1e6 && geodetic != Vec3::Zero();
}

Vec3 World::fromGeodetic(Vec3 geodetic) {
  if (std::isnan(geodetic.z())) {
    geodetic.z() = origin_ ? origin_->z() : 0;
  }
  if (!local_) {
    origin_ = origin_.value_or(geodetic);
    local_ = std::make_shared<const LocalFrame>(
        toGeodetic(*origin_), frame_ == Frame::Enu ? WorldFrame::Enu : WorldFrame::Ned);
  }
  return local_->toLocal(toGeodetic(geodetic));
}

Vec3 World::fromAxesAt(const Vec3& geodetic, const Vec3& vector) const {
  // fromEnu() is its own inverse.
  const Vec3 earthCentred = enuAxesAt(geodetic).transpose() * fromEnu(vector);
  return fromEnu(enuAxesAt(origin_.value_or(geodetic)) * earthCentred);
}

}  // namespace lagnav::replay
