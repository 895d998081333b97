// The model of one log: its sensors' delays, noise and placement. The library's calibration
// fills it in, and the final pass runs on it.
#pragma once

#include <array>
#include <cmath>
#include <cstddef>
#include <memory>
#include <vector>

#include "lagnav/batch/settings.hpp"
#include "lagnav/inertial/earth.hpp"
#include "replay/engine/impacts.hpp"
#include "replay/inputs.hpp"
#include "replay/settings.hpp"

namespace lagnav::replay {

/// The filter's capacity, less the sensors of a vehicle.
inline constexpr int kMostKnots = 32;
inline constexpr int kMostChannels = 24;
inline constexpr int kMostDelays = 10;

/// One quantity of one sensor. Its error is white noise plus a Gauss–Markov wander.
struct Channel {
  std::size_t sensor = 0;
  Quantity quantity = Quantity::Position;
  std::array<bool, 3> axes{true, true, true};  ///< those that it measures

  Vec3 sigma{1, 1, 1};         ///< white, of a typical row
  std::optional<Vec3> stated;  ///< what a typical row claims, if the rows carry sigmas
  Vec3 drive = Vec3::Zero();   ///< the sigma that the wander gains in a short time, per √s
  double wanderTime = 1;       ///< s
  bool muted = false;          ///< the final pass leaves it out

  /// Of a pose in a frame of its own. The filter takes the whole pose through the position's
  /// channel.
  bool odometry = false;

  bool wheels = false;  ///< its speed goes to the vehicle

  [[nodiscard]] bool isCarried() const { return odometry && quantity == Quantity::Orientation; }

  [[nodiscard]] Vec3 wander() const { return drive * std::sqrt(wanderTime / 2); }

  /// How much worse than a typical one a row claims to be.
  [[nodiscard]] Vec3 ratioOf(const SensorRow& row) const {
    const std::optional<Vec3>& own = row.sigma[quantity];
    return own && stated ? Vec3(own->cwiseQuotient(*stated)) : Vec3::Ones();
  }
};

/// The constants that relate a device's readings to the IMU's motion, or their sigmas.
template <class Rotation>
struct Constants {
  Vec3 leverArm = Vec3::Zero();  ///< m, IMU axes
  Rotation mounting;             ///< turns the sensor's axes into the IMU's
  Vec3 field = Vec3::Zero();  ///< world axes: the direction or field measured, or the wind in m/s
  double offset = 0;          ///< of an altitude, m
  double logGain = 0;         ///< a body velocity or a flow reads exp(logGain) times the truth
  Rotation levelling;         ///< turns a pose track's frame into one that is level
  double logScale = 0;        ///< the track's unit is exp(logScale) metres
  Vec3 hardIron = Vec3::Zero();  ///< sensor axes
};

/// One or more sensors in one place, such as an antenna's position and velocity.
struct Device {
  Constants<Quat> value{Vec3::Zero(), Quat::Identity(), Vec3::Zero(), 0, 0, Quat::Identity(), 0};
  Constants<Quat> prior = value;
  /// A constant whose prior sigma is zero is known.
  Constants<Vec3> priorSigma{Vec3::Zero(), Vec3::Zero(), Vec3::Zero(), 0, 0, Vec3::Zero(), 0};
  Constants<Vec3> sigma = priorSigma;

  /// In place of those, for a sensor that only the library's table knows.
  std::shared_ptr<const runtime::SensorSettings> tabled;
};

struct SensorPlan {
  std::size_t device = 0;
  double delay = 0;        ///< s, with the clocks' offset
  double clockOffset = 0;  ///< s; it moves the delay's prior and range
  double jitter = 0;       ///< s
  double period = 1;       ///< between its rows, s
};

/// Of the gyro or the accelerometer.
struct InertialErrors {
  double density = 1e-3;
  double walk = 0;                                  ///< of the bias
  Eigen::Matrix3d scale = Eigen::Matrix3d::Zero();  ///< it reads (I + this) times the truth
};

struct Plan {
  Settings settings;  ///< as given, with the window, the gate and the loss filled in
  InertialErrors gyro;
  InertialErrors accel;
  double gyroLag = 0;  ///< behind the accelerometer, s
  bool followVibration = false;
  double imuScaleSigma = 0;  ///< of what `scale` leaves; the cross-axis terms have half of it

  /// How many times as far as a Gaussian's the tails of the innovations reach, from 1 to 2.
  double tails = 1;

  std::vector<SensorPlan> sensors;  ///< as Settings::sensors
  std::vector<Device> devices;
  std::vector<Channel> channels;  ///< in the order of the sensors

  Vec3 origin = Vec3::Zero();          ///< the filters work relative to this point of the world, m
  std::optional<Earth<double>> earth;  ///< if it is round; it touches the world at `origin`
  double longestGap = 1;               ///< in the IMU, s; a longer one restarts the filters
  std::vector<Impact> impacts;         ///< they restart after each

  [[nodiscard]] const Device& deviceOf(std::size_t sensor) const {
    return devices[sensors[sensor].device];
  }
  Device& deviceOf(std::size_t sensor) { return devices[sensors[sensor].device]; }

  [[nodiscard]] Vec3 gravity() const {
    return {0, 0, settings.frame == Frame::Enu ? -settings.gravity : settings.gravity};
  }

  /// The sensor whose delay this one has: itself, unless it shares one.
  [[nodiscard]] std::size_t ownerOf(std::size_t sensor) const {
    return settings.sensors[sensor].sharesDelayWith.value_or(sensor);
  }

  /// A row's position in the level, metric world, from `origin`.
  [[nodiscard]] Vec3 positionOf(std::size_t sensor, const SensorRow& row) const {
    const Constants<Quat>& track = deviceOf(sensor).value;
    return std::exp(track.logScale) * (track.levelling * (*row.position - origin));
  }
};

inline bool isPose(const SensorSettings& sensor) {
  return uses(sensor, Quantity::Position) && uses(sensor, Quantity::Orientation);
}

/// A pose beside another sensor of the motion may be in a frame of its own.
batch::Role roleOf(const Plan& plan, std::size_t sensor);

/// Takes what the user gave, and chooses the window and the origin, unless the run is online.
/// Throws UsageError for a window that the filter cannot have.
Plan makePlan(const Settings& settings, Inputs& inputs);

/// How many independent errors a channel's row has.
int degreesOfFreedom(const Channel& channel);

}  // namespace lagnav::replay
