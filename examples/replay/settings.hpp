// What the user asks of the filter. Values are SI, and the engine chooses whatever is left empty.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <memory>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "replay/records.hpp"

namespace lagnav::runtime {
struct Settings;
// NOLINTNEXTLINE(bugprone-forward-declaration-namespace): it is not the namesake below
struct SensorSettings;
}  // namespace lagnav::runtime

namespace lagnav::replay {

enum class Frame { Enu, Ned };
enum class EarthKind { Auto, Flat, Round };
enum class StampMeaning { Instant, IntervalEnd, IntervalStart };
enum class FilterKind { SlidingWindow, BufferedEkf };
enum class InterpolationKind { Imu, Geodesic };
enum class ScalarKind { Double, Float };
enum class LossKind { None, Huber, Cauchy };
enum class VehicleKind { Car, Robot, Multirotor, Plane, Handheld };

/// Seconds. A row stamped t describes the IMU's time t − delay.
struct DelaySettings {
  double guess = 0;    ///< within the bounds, unless the delay is known
  double sigma = 0.2;  ///< of the guess; 0 means that the delay is known
  double lowest = -0.5;
  double highest = 0.8;
  double walk = 0;  ///< s/√s

  /// Without this, the bounds give way to clocks that are up to a minute apart.
  bool rangeGiven = false;
};

/// Seconds from the IMU's first stamp, by the sensor's own stamps. The end is not part of it.
struct Outage {
  double start = 0;
  double end = 0;
};

struct SensorSettings {
  std::string name;  ///< any bytes; unique in the run

  /// In the order of kQuantities, and never empty once the inputs are loaded.
  std::vector<Quantity> use;

  /// As given on the command line. The rows already carry these.
  PerQuantity<std::optional<Vec3>> sigma;

  DelaySettings delay;

  /// Index of an earlier sensor that has its own delay. `delay` is then a copy of that sensor's.
  std::optional<std::size_t> sharesDelayWith;
  std::optional<double> jitter;  ///< standard deviation of each stamp, s

  Vec3 leverArm = Vec3::Zero();  ///< the sensor's place in the IMU frame, m
  bool leverArmGiven = false;    ///< without this, a lever arm of zero is an unmeasured one
  bool estimateLeverArm = false;

  /// Roll, pitch, yaw in rad. Rz(yaw)·Ry(pitch)·Rx(roll) turns sensor axes into IMU axes.
  Vec3 mounting = Vec3::Zero();
  bool mountingGiven = false;  ///< without this, it is searched for
  bool estimateMounting = false;

  /// Altitude only: the rows are the world's z plus an unknown constant, which may be large.
  bool estimateOffset = false;

  std::array<bool, 3> bodyAxes{true, true, true};  ///< which axes of bodyVelocity are measured
  std::optional<Vec3> anchor;                      ///< m, world; present if range is used

  /// World frame, of unit length. If empty, the engine takes it from the data.
  std::optional<Vec3> referenceDirection;

  /// If not 0 it is at least 2, and rows N, 2N, … are predicted but not fused.
  int withholdEvery = 0;

  /// The position or the velocity has no vertical part. Its z is 0, and must not be fused.
  PerQuantity<bool> horizontalOnly;

  /// By its format, the pose is in a frame of its own, as odometry's is, and not in the world's.
  bool ownFrame = false;

  bool throughAir = false;  ///< the body velocity is an airspeed, so the wind is part of it
  bool derotated = false;   ///< the sensor has taken its own rate of turn out of the flow
  double fieldUnit = 1;  ///< the length of a magnetic field's typical reading, in the file's unit

  /// A reader added it unasked, as it does an autopilot's barometer. It must not spoil the others.
  bool secondary = false;

  bool unsignedSpeed = false;  ///< the user says that the speed has no sign
  bool apart = false;          ///< it is one quantity of a sensor whose delays differ
  std::vector<Outage> outages;

  std::set<std::string> options;  ///< the names of those that the command line gives for it

  /// For each quantity, the place of its sensor in Settings::start.
  PerQuantity<std::optional<std::size_t>> saved;
};

inline bool uses(const SensorSettings& sensor, Quantity quantity) {
  return std::find(sensor.use.begin(), sensor.use.end(), quantity) != sensor.use.end();
}

/// Whether any quantity of the sensor passes the test.
inline bool usesAny(const SensorSettings& sensor, bool (*test)(Quantity)) {
  return std::any_of(sensor.use.begin(), sensor.use.end(), test);
}

/// Where the world's plane touches a round, rotating Earth.
struct TangentPoint {
  double latitudeDeg = 0;
  double height = 0;  ///< m
};

struct Settings {
  std::optional<double> gyroNoise;   ///< rad/s/√Hz
  std::optional<double> accelNoise;  ///< m/s²/√Hz
  std::optional<double> gyroWalk;    ///< rad/s²/√Hz
  std::optional<double> accelWalk;   ///< m/s³/√Hz

  double gravity = 9.81;              ///< m/s²
  std::optional<TangentPoint> earth;  ///< if set, it gives the gravity
  Frame frame = Frame::Enu;
  StampMeaning imuStamp = StampMeaning::Instant;

  FilterKind filter = FilterKind::SlidingWindow;
  InterpolationKind interpolation = InterpolationKind::Imu;
  ScalarKind scalar = ScalarKind::Double;

  std::optional<double> gate;  ///< in standard deviations; 0 turns the gate off
  std::optional<LossKind> loss;
  std::optional<int> knots;
  std::optional<double> knotSpacing;  ///< s

  std::optional<VehicleKind> vehicle;
  bool online = false;  ///< nothing may depend on a later row

  std::set<std::string> options;  ///< the names of the run options that the command line gives

  /// An earlier run's settings. Whatever they and the options say has been put into these too.
  std::shared_ptr<const runtime::Settings> start;

  std::vector<SensorSettings> sensors;  ///< in command-line order; at least one
};

inline bool isOnWheels(const Settings& settings) {
  return settings.vehicle == VehicleKind::Car || settings.vehicle == VehicleKind::Robot;
}

}  // namespace lagnav::replay
