// One row of a log, in SI units and the run's world frame.
#pragma once

#include <Eigen/Geometry>
#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string_view>

#include "lagnav/inertial/time.hpp"
#include "replay/tabled.hpp"

namespace lagnav::replay {

using Vec3 = Eigen::Vector3d;

/// Of unit length. Turns body vectors into world vectors.
using Quat = Eigen::Quaterniond;

inline constexpr double kPi = 3.14159265358979323846;
inline constexpr double kDegree = kPi / 180;

enum class Quantity {
  Position,
  Velocity,
  Orientation,
  Altitude,
  BodyVelocity,
  Direction,
  Range,
  Heading,
  Flow,
  MagneticField
};

/// Those above. The sensors of `kTabled` follow them.
inline constexpr std::size_t kNamedQuantities = 10;

inline constexpr auto kQuantities = [] {
  std::array<Quantity, kNamedQuantities + kTabled.size()> all{};
  for (std::size_t i = 0; i < all.size(); ++i) {
    all.at(i) = static_cast<Quantity>(i);
  }
  return all;
}();

constexpr bool isTabled(Quantity quantity) {
  return static_cast<std::size_t>(quantity) >= kNamedQuantities;
}

constexpr const Tabled& tabledOf(Quantity quantity) {
  return kTabled.at(static_cast<std::size_t>(quantity) - kNamedQuantities);
}

/// One value for each quantity.
template <class T>
class PerQuantity {
 public:
  T& operator[](Quantity quantity) { return values_.at(static_cast<std::size_t>(quantity)); }
  const T& operator[](Quantity quantity) const {
    return values_.at(static_cast<std::size_t>(quantity));
  }

 private:
  std::array<T, kQuantities.size()> values_{};
};

/// As `--use` spells it.
constexpr std::string_view nameOf(Quantity quantity) {
  constexpr std::array<std::string_view, kQuantities.size()> kNames{
      "position",  "velocity", "orientation", "altitude", "body-velocity",
      "direction", "range",    "heading",     "flow",     "magnetic-field"};
  return isTabled(quantity) ? tabledOf(quantity).name
                            : kNames.at(static_cast<std::size_t>(quantity));
}

/// The unit of its innovation and sigma.
constexpr std::string_view unitOf(Quantity quantity) {
  constexpr std::array<std::string_view, kQuantities.size()> kUnits{
      "m", "m/s", "rad", "m", "m/s", "rad", "m", "rad", "rad/s", "typical readings"};
  return isTabled(quantity) ? tabledOf(quantity).unit
                            : kUnits.at(static_cast<std::size_t>(quantity));
}

/// Whether its reading depends on how the sensor is turned on the vehicle.
constexpr bool isMounted(Quantity quantity) {
  return quantity >= Quantity::Orientation && quantity != Quantity::Altitude &&
         quantity != Quantity::Range && !isTabled(quantity);
}

/// Whether it tells of the attitude alone.
constexpr bool onlyTurns(Quantity quantity) {
  return isMounted(quantity) && quantity != Quantity::BodyVelocity && quantity != Quantity::Flow;
}

struct ImuRow {
  Stamp stamp{};
  Vec3 gyro = Vec3::Zero();   ///< rad/s
  Vec3 accel = Vec3::Zero();  ///< specific force, m/s²

  /// The log says that the sensor reached the end of its range since the row before.
  bool gyroClipped = false;
  bool accelClipped = false;
};

/// Holds exactly the quantities that its sensor uses, all finite.
struct SensorRow {
  Stamp stamp{};                     ///< on the sensor's own clock: describes stamp − delay
  std::optional<Vec3> position;      ///< m, world
  std::optional<Vec3> velocity;      ///< m/s, world
  std::optional<Quat> orientation;   ///< of the sensor
  std::optional<double> altitude;    ///< m: the world's z coordinate, so it points down in NED
  std::optional<Vec3> bodyVelocity;  ///< m/s, sensor axes; 0 outside SensorSettings::bodyAxes
  std::optional<Vec3> direction;     ///< sensor axes, of unit length
  std::optional<double> range;       ///< m
  std::optional<double> heading;  ///< of the sensor's x axis, about the world's z from its x, rad
  std::optional<Vec3> flow;  ///< about the sensor's x and y, rad/s; then m to the ground along z
  std::optional<Vec3> magneticField;  ///< sensor axes, in units of SensorSettings::fieldUnit
  std::optional<Vec3> tabled;         ///< the columns of a sensor of `kTabled`, from the first on

  /// If positive, the row is withheld, by that one of SensorSettings::outages, from 1.
  std::uint16_t outage = 0;

  /// Positive standard deviations for each axis: the command line's, or else the file's. Altitude,
  /// range and heading use the first. Where there is none, the engine chooses.
  PerQuantity<std::optional<Vec3>> sigma;
};

}  // namespace lagnav::replay
