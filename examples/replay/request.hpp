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
  std::optional<int> gnssInstance;  ///< for a ULog
};

enum class Action { Replay, Check, Demo, Help, Version };

struct Request {
  Action action = Action::Replay;
  Settings settings;  ///< without its sensors
  bool imuStampGiven = false;
  bool force = false;  ///< a suspected mistake in the data is only a warning

  FileSpec imu;
  std::optional<SensorRequest> ulog;  ///< in place of `imu`; its receiver gives the first sensors
  std::vector<SensorRequest> aids;
  std::optional<Vec3> origin;  ///< latitude and longitude in degrees, height in m

  std::string outDir = "lagnav-out";
  std::optional<double> outRate;  ///< of the trajectory's rows, Hz; else the IMU's
};

}  // namespace lagnav::replay
