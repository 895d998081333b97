// The run's world frame, into which every sensor's geographic data are converted.
#pragma once

#include <memory>
#include <optional>

#include "replay/settings.hpp"

namespace lagnav {
class LocalFrame;
}

namespace lagnav::replay {

/// Latitude and longitude in degrees, and height in m, of Earth-centred coordinates.
Vec3 geodeticOf(const Vec3& earthCentred);

/// Its rows are east, north and up at a point, in Earth-centred coordinates.
Eigen::Matrix3d enuAxesAt(const Vec3& geodetic);

class World {
 public:
  /// Without an origin, the first point that is converted becomes it, for all sensors.
  explicit World(Frame frame, const std::optional<Vec3>& origin = std::nullopt)
      : frame_(frame), origin_(origin) {}

  /// Latitude and longitude in degrees, and height in m.
  [[nodiscard]] const std::optional<Vec3>& origin() const { return origin_; }

  /// Whether any point has been converted from latitude and longitude.
  [[nodiscard]] bool usedOrigin() const { return local_ != nullptr; }

  /// False for the zeros that receivers write before their first fix, and beyond the Earth.
  static bool isPlace(const Vec3& geodetic);

  /// A height that is NaN is taken as the origin's, or else as 0.
  Vec3 fromGeodetic(Vec3 geodetic);

  /// A vector in axes like the world's, but level at a point that has been converted, in the
  /// world's own. They differ by a degree for each 111 km.
  [[nodiscard]] Vec3 fromAxesAt(const Vec3& geodetic, const Vec3& vector) const;

  [[nodiscard]] Vec3 fromEnu(const Vec3& enu) const {
    return frame_ == Frame::Enu ? enu : Vec3{enu[1], enu[0], -enu[2]};
  }

  [[nodiscard]] Quat orientationFromEnu(const Quat& orientation) const {
    return frame_ == Frame::Enu ? orientation : Quat(0, 1, 1, 0).normalized() * orientation;
  }

  /// Standard deviations change places but not signs.
  [[nodiscard]] Vec3 sigmaFromEnu(const Vec3& enu) const {
    return frame_ == Frame::Enu ? enu : Vec3{enu[1], enu[0], enu[2]};
  }

 private:
  Frame frame_;
  std::optional<Vec3> origin_;
  std::shared_ptr<const LocalFrame> local_;
};

}  // namespace lagnav::replay
