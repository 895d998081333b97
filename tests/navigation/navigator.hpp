// A live filter with the presets, behind an interface in double. Each scalar's filter is compiled
// once, in navigator_*.cpp.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>

#include "lagnav/filter/config.hpp"
#include "lagnav/filter/estimate.hpp"
#include "lagnav/filter/health.hpp"
#include "lagnav/vehicle/settings.hpp"

namespace lagnav::navigation {

using Vec = Vector3<double>;

enum class Imu : std::uint8_t { Default, Car, Multirotor, Robot };
enum class Gnss : std::uint8_t { None, Ordinary, Rtk };
enum class Chassis : std::uint8_t { None, Car, Robot };

/// One more sensor. All but Position have a known delay of zero and a parameter to estimate.
enum class Extra : std::uint8_t { None, Wheel, Custom, Magnetometer, Pitot, Flow, Position };

struct Build {
  bool buffered = false;
  bool single = false;  ///< float
};

struct Kit {
  Build build;
  Imu imu = Imu::Car;
  Gnss gnss = Gnss::Ordinary;
  Chassis chassis = Chassis::None;
  Wheels wheels = Wheels::None;
  Extra extra = Extra::None;
  double gravity = 9.81;                                ///< m/s²
  std::optional<double> accelNoise = std::nullopt;      ///< m/s²/√Hz
  std::optional<NavState<>> guess = std::nullopt;       ///< with the default sigmas
  std::optional<double> falseAlarmRate = std::nullopt;  ///< per hour
};

struct Uncertain {
  double value = 0;
  double sigma = 0;

  [[nodiscard]] double sigmasFrom(double truth) const { return std::abs(value - truth) / sigma; }
};

struct Report {
  Stamp stamp{};
  NavState<> state;
  StateCovariance<> covariance;
  Alignment alignment = Alignment::Waiting;
  Health<> health;
  std::uint32_t alarms = 0, delayChanges = 0;
  Uncertain positionDelay, velocityDelay;  ///< s
};

/// What has been learnt of the hardware.
struct Learnt {
  Vec antenna{0, 0, 0}, antennaSigmas{0, 0, 0};  ///< m
  Uncertain scale;       ///< of the extra sensor or the wheels; a magnetometer's hard iron along x
  Uncertain wheelDelay;  ///< s
  Uncertain axleAhead;   ///< m
  Uncertain turnScale;
  std::optional<Matrix3<double>> mounting;
  StatusCounts wheelCounts, axleCounts;
  ImuNoise<> noise;
};

class Navigator {
 public:
  Navigator() = default;
  Navigator(const Navigator&) = delete;
  Navigator& operator=(const Navigator&) = delete;
  virtual ~Navigator() = default;

  virtual void imu(const ImuSample<>& sample) = 0;
  virtual void position(Stamp stamp, const Vec& place, const Vec& sigmas) = 0;
  virtual void velocity(Stamp stamp, const Vec& velocity, const Vec& sigmas) = 0;
  virtual Status wheels(Stamp stamp, double speed, double turnRate) = 0;
  /// A reading with fewer rows is the first of `reading`. A flow's distance is its last.
  virtual void extra(Stamp stamp, const Vec& reading, double sigma) = 0;

  [[nodiscard]] virtual bool stopped() const = 0;
  [[nodiscard]] virtual bool sliding() const = 0;
  [[nodiscard]] virtual Report report() const = 0;
  [[nodiscard]] virtual Learnt learnt() const = 0;
};

std::unique_ptr<Navigator> navigatorInDouble(const Kit& kit);
std::unique_ptr<Navigator> navigatorInFloat(const Kit& kit);

inline std::unique_ptr<Navigator> navigatorFor(const Kit& kit) {
  return kit.build.single ? navigatorInFloat(kit) : navigatorInDouble(kit);
}

}  // namespace lagnav::navigation
