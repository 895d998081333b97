// Everything that the command line says.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "replay/settings.hpp"

namespace lagnav::replay {

/// A file, and how to read it where it does not say so itself. Empty strings were not given.
struct FileSpec {
  std::string path;
  std::vector<std::string> columns;  ///< "gx" by position, or "gx=NAME" and "gx=NUMBER"
  std::vector<std::string> topics;   ///< of a ROS recording
  std::string timeUnit;
  std::string gyroUnit;
  std::string accelUnit;
  std::string lengthUnit;
  std::string speedUnit;
  std::optional<char> decimalMark;
  Duration timeOffset{};  ///< added to every stamp
};

struct SensorRequest {
  FileSpec file;
  SensorSettings settings;  ///< `name` and `use` may still be empty
  std::string shareDelay;   ///< an earlier sensor's name or number
  bool guessGiven = false;
  bool leverArmGiven = false;
  std::optional<int> gnssInstance;  ///< for an autopilot's log
  bool delayForEach = false;        ///< each quantity is a sensor of its own
  bool vision = false;              ///< an autopilot's external vision, in place of its receiver
  bool steadyClock = false;
  bool inverseOrientation = false;

  /// Turns a position or a velocity, or the world of an orientation, into the run's axes.
  PerQuantity<std::optional<Eigen::Matrix3d>> axes;
};

enum class Action { Replay, Check, Demo, Help, Version };

struct Request {
  Action action = Action::Replay;
  Settings settings;  ///< without its sensors
  bool imuStampGiven = false;
  bool gravityGiven = false;
  EarthKind earth = EarthKind::Auto;
  bool force = false;  ///< a suspected mistake in the data is only a warning

  FileSpec imu;
  FileSpec gyro;  ///< with `accel`, in place of `imu`, whose units they take
  FileSpec accel;
  std::optional<Eigen::Matrix3d> gyroAxes;  ///< turns its readings into the IMU's axes
  std::optional<Eigen::Matrix3d> accelAxes;

  /// A log or folder that is named alone. It gives the IMU and the first sensors.
  std::optional<SensorRequest> recording;
  std::vector<SensorRequest> aids;
  std::optional<Vec3> origin;  ///< latitude and longitude in degrees, height in m

  std::string settingsFile;
  std::string outDir = "lagnav-out";
  std::optional<double> outRate;  ///< of the trajectory's rows, Hz; else the IMU's
};

}  // namespace lagnav::replay
