// The run's world frame, into which every sensor's geographic data are converted.
#pragma once

#include <memory>
#include <optional>

#include "replay/settings.hpp"

namespace lagnav {
class LocalFrame;
}

namespace lagnav::replay {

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

  Vec3 fromGeodetic(const Vec3& geodetic);

  [[nodiscard]] Vec3 fromEnu(const Vec3& enu) const {
    return frame_ == Frame::Enu ? enu : Vec3{enu[1], enu[0], -enu[2]};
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
