#include "replay/read/world.hpp"

#include <cmath>

#include "lagnav/models/geodetic.hpp"

namespace lagnav::replay {
namespace {

Geodetic toGeodetic(const Vec3& point) {
  return {point[0], point[1], point[2]};
}

}  // namespace

bool World::isPlace(const Vec3& geodetic) {
  const Geodetic point = toGeodetic(geodetic);
  return std::abs(point.latitudeDeg) <= 90 && std::abs(point.longitudeDeg) <= 360 &&
         std::abs(point.height) < 1e6 && geodetic != Vec3::Zero();
}

Vec3 World::fromGeodetic(const Vec3& geodetic) {
  if (!local_) {
    origin_ = origin_.value_or(geodetic);
    local_ = std::make_shared<const LocalFrame>(
        toGeodetic(*origin_), frame_ == Frame::Enu ? WorldFrame::Enu : WorldFrame::Ned);
  }
  const Vector3<double> local = local_->toLocal(toGeodetic(geodetic));
  return {local.x(), local.y(), local.z()};
}

}  // namespace lagnav::replay
