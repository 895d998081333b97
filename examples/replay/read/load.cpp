#include "replay/read/load.hpp"
#include "lagnav/inertial/earth.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <filesystem>

#include "replay/error.hpp"
#include "replay/read/autopilot/ardupilot.hpp"
#include "replay/read/autopilot/px4.hpp"
#include "replay/read/folder.hpp"
#include "replay/read/input_file.hpp"
#include "replay/read/reorient.hpp"
#include "replay/read/ros/recording.hpp"
#include "replay/read/text/gpx.hpp"
#include "replay/read/text/imu_table.hpp"
#include "replay/read/text/kitti.hpp"
#include "replay/read/text/nmea.hpp"
#include "replay/read/text/sensor_table.hpp"

namespace lagnav::replay {
namespace {

/// What a path on the command line stands for: one open file, or the parts of a ROS recording.
class NamedLog {
 public:
  NamedLog(const FileSpec& spec, Progress& progress) : spec_(spec), progress_(progress) {
    if (isFolder(spec.path)) {
      parts_ = rosFilesIn(spec.path);
    }
    file_.emplace(parts_.empty() ? spec.path : parts_.front(), progress);
    if (!spec.topics.empty() && !isRos(format())) {
      throw UsageError(
          fmt::format("--topic applies to a ROS recording, which {} is not", inQuotes(spec.path)));
    }
    const bool describesTable = !spec.columns.empty() || !spec.timeUnit.empty() ||
                                !spec.lengthUnit.empty() || !spec.speedUnit.empty() ||
                                spec.decimalMark;
    if (describesTable && format() != Format::Table && format() != Format::Empty) {
      throw UsageError(
          fmt::format("--columns, --decimal and the units apply to a table, which {} is not",
                      inQuotes(spec.path)));
    }
  }

  [[nodiscard]] Format format() const { return file_->format(); }
  std::istream& stream() { return file_->stream(); }

  RosRecording readRos(Loading& loading) {
    RosRecording recording(spec_, loading);
    recording.read(*file_);
    for (std::size_t i = 1; i < parts_.size(); ++i) {
      recording.read(file_.emplace(parts_[i], progress_));
    }
    return recording;
  }

  /// After --imu or --aid.
  void refuseAutopilotLog() const {
    if (isAutopilotLog(format())) {
      throw InputError(fmt::format("{}: this is {}; name it alone, without --imu or --aid",
                                   spec_.path,
                                   format() == Format::Ulog ? "a ULog" : "a DataFlash log"));
    }
  }

 private:
  const FileSpec& spec_;
  Progress& progress_;
  std::vector<std::string> parts_;
  std::optional<InputFile> file_;
};

Stream<ImuRow> readImu(const FileSpec& spec, ImuPart part, Progress& progress, Loading& loading) {
  NamedLog named(spec, progress);
  named.refuseAutopilotLog();
  if (named.format() == Format::Nmea || named.format() == Format::Gpx) {
    throw InputError(spec.path + ": this holds a receiver's fixes and no IMU; give it after --aid");
  }
  if (!isRos(named.format())) {
    return readImuTable(named.stream(), spec, part, loading);
  }
  Stream<ImuRow> stream = named.readRos(loading).imu();
  stream = inStatedUnits(stream, spec);
  return shifted(stream, spec.timeOffset);
}

Stream<ImuRow> readImu(const Request& request, Progress& progress, Loading& loading) {
  if (!request.imu.path.empty()) {
    return readImu(request.imu, ImuPart::Both, progress, loading);
  }
  FileSpec gyroFile = request.gyro;
  FileSpec accelFile = request.accel;
  gyroFile.gyroUnit = request.imu.gyroUnit;
  accelFile.accelUnit = request.imu.accelUnit;
  Stream<ImuRow> gyro = readImu(gyroFile, ImuPart::Gyro, progress, loading);
  Stream<ImuRow> accel = readImu(accelFile, ImuPart::Accel, progress, loading);
  return merged(gyro, accel, loading.log.warnings);
}

void readAid(const SensorRequest& aid, Progress& progress, Loading& loading) {
  NamedLog named(aid.file, progress);
  named.refuseAutopilotLog();
  if (isRos(named.format())) {
    named.readRos(loading).addSensor(aid);
  } else if (named.format() == Format::Nmea) {
    readNmea(named.stream(), aid, loading);
  } else if (named.format() == Format::Gpx) {
    readGpx(named.stream(), aid, loading);
  } else {
    readSensorTable(named.stream(), aid, loading);
  }
}

/// A data logger's one table, which is read once for its IMU and once for its other sensor.
bool readWholeTable(const Request& request, NamedLog& named, Progress& progress, Loading& loading) {
  const SensorRequest& sensor = *request.recording;
  std::error_code error;
  try {
    if (!std::filesystem::is_regular_file(sensor.file.path, error) ||
        !holdsImuAndSensor(named.stream(), sensor.file)) {
      return false;
    }
  } catch (const InputError&) {
    return false;  // it is no table at all, which the caller says
  }
  FileSpec imu = sensor.file;
  imu.gyroUnit = request.imu.gyroUnit;
  imu.accelUnit = request.imu.accelUnit;
  imu.timeOffset = {};
  loading.log.inputs.imu = readImu(imu, ImuPart::Both, progress, loading);
  readAid(sensor, progress, loading);
  return true;
}

SecondarySensors readRecording(const Request& request, Progress& progress, Loading& loading) {
  const SensorRequest& sensors = *request.recording;
  const std::string& path = sensors.file.path;
  if (const std::optional<std::string> oxts = oxtsFolderIn(path)) {
    readOxts(*oxts, sensors, loading);
    return {};
  }
  NamedLog named(sensors.file, progress);
  if (named.format() == Format::Empty) {
    throw InputError(path + ": the file is empty");
  }
  if ((sensors.gnssInstance || sensors.vision) && !isAutopilotLog(named.format())) {
    throw UsageError(
        "--gnss-instance applies to an autopilot's log, as does --vision; --topic picks a ROS "
        "topic");
  }
  if (named.format() == Format::Table && readWholeTable(request, named, progress, loading)) {
    return {};
  }
  if (!isRos(named.format()) && !isAutopilotLog(named.format())) {
    throw InputError(
        path +
        ": this is not a ULog, a DataFlash log, a ROS recording, or a table with both an "
        "IMU and a sensor. Any other table, NMEA or GPX file goes after --imu or --aid");
  }
  const bool hasUnits = !request.imu.gyroUnit.empty() || !request.imu.accelUnit.empty();
  if (hasUnits && isAutopilotLog(named.format())) {
    throw UsageError(fmt::format(
        "{} has its own units, so --gyro-unit and --accel-unit do not apply", inQuotes(path)));
  }
  if (named.format() == Format::Ulog) {
    return readPx4Log(named.stream(), sensors, loading);
  }
  if (isAutopilotLog(named.format())) {
    return readArduPilotLog(named.stream(), named.format(), sensors, loading);
  }
  RosRecording recording = named.readRos(loading);
  Stream<ImuRow> imu = recording.imu();
  loading.log.inputs.imu = inStatedUnits(imu, request.imu);
  recording.addSensors(sensors, request.aids.empty());
  return {};
}

void requireFittingOptions(const SensorSettings& sensor) {
  const auto require = [&](bool met, std::string_view cause) {
    if (!met) {
      throw UsageError(fmt::format("sensor {}: {}", inQuotes(sensor.name), cause));
    }
  };
  require(sensor.anchor || !uses(sensor, Quantity::Range), "a range needs --anchor x,y,z");
  require(!sensor.anchor || uses(sensor, Quantity::Range), "--anchor only applies to a range");
  require(!sensor.referenceDirection || uses(sensor, Quantity::Direction),
          "--reference-direction only applies to a direction");
  require(!sensor.estimateOffset || uses(sensor, Quantity::Altitude),
          "--estimate-offset only applies to an altitude");
  require(!sensor.estimateMounting || usesAny(sensor, isMounted),
          "--estimate-mounting only applies to an orientation, a body velocity, a direction, a "
          "heading, a flow or a magnetic field");
  require(!sensor.derotated || uses(sensor, Quantity::Flow), "--derotated only applies to a flow");
  require(!usesAny(sensor, isTabled) || sensor.use.size() == 1,
          std::string(nameOf(sensor.use.back())) +
              " is a sensor of its own; name the file again for the rest");
  require(!uses(sensor, Quantity::MagneticField) || sensor.use.size() == 1,
          "a magnetic field is a sensor of its own; name the file again for the rest");
}

std::optional<TangentPoint> earthOf(const Request& request, const World& world) {
  constexpr double kHighest = 1e5;  // m; the library's Earth reaches no further
  const std::optional<Vec3>& origin = world.origin();
  const bool placed = origin && std::abs(origin->z()) <= kHighest;
  if (request.earth == EarthKind::Round && (!placed || request.gravityGiven)) {
    throw UsageError(
        "--earth round takes no --gravity, and needs latitude and longitude or --origin, at a "
        "height within 100 km");
  }
  const bool unasked =
      request.earth == EarthKind::Auto && world.usedOrigin() && !request.gravityGiven;
  if (placed && (unasked || request.earth == EarthKind::Round)) {
    return TangentPoint{origin->x(), origin->z()};
  }
  return std::nullopt;
}

/// A sensor without a name gets its file's, with its quantities or a number where that repeats.
void nameSensors(Loading& loading) {
  Log& log = loading.log;
  std::vector<SensorSettings>& sensors = log.settings.sensors;
  std::vector<std::string> wanted;
  for (std::size_t i = 0; i < sensors.size(); ++i) {
    const std::string_view file = fileName(log.inputs.sensors[i].summary.file);
    const std::string_view stem = file.substr(0, file.rfind('.'));
    const std::string& own = sensors[i].name.empty() ? loading.defaultNames[i] : sensors[i].name;
    wanted.emplace_back(!own.empty() ? own : stem.empty() ? file : stem);
  }
  const auto holders = [&](const std::string& name) {
    return std::count_if(sensors.begin(), sensors.end(), [&](const SensorSettings& sensor) {
      return printable(sensor.name) == printable(name);
    });
  };
  for (std::size_t i = 0; i < sensors.size(); ++i) {
    if (!sensors[i].name.empty()) {
      if (holders(sensors[i].name) > 1) {
        throw UsageError(fmt::format("two sensors have the --name {}", inQuotes(sensors[i].name)));
      }
      continue;
    }
    std::string base = wanted[i];
    if (std::count(wanted.begin(), wanted.end(), base) > 1) {
      for (const Quantity quantity : sensors[i].use) {
        base += fmt::format("_{}", nameOf(quantity));
      }
    }
    std::string name = base;
    for (int number = 2; holders(name) > 0; ++number) {
      name = fmt::format("{}_{}", base, number);
    }
    sensors[i].name = name;
  }
}

void shareDelay(std::vector<SensorSettings>& sensors, std::size_t index, const std::string& with) {
  std::vector<std::string> earlier;
  for (std::size_t i = 0; i < index; ++i) {
    earlier.push_back(sensors[i].name);
  }
  for (std::size_t i = 0; i < index; ++i) {
    earlier.push_back(std::to_string(i + 1));
  }
  const auto found = std::find(earlier.begin(), earlier.end(), with);
  if (found == earlier.end()) {
    throw UsageError(fmt::format("--share-delay needs an earlier sensor ({}), not {}",
                                 index == 0 ? "there is none" : join(earlier, ", "),
                                 inQuotes(with)));
  }
  const std::size_t other = static_cast<std::size_t>(found - earlier.begin()) % index;
  sensors[index].sharesDelayWith = sensors[other].sharesDelayWith.value_or(other);
  sensors[index].delay = sensors[other].delay;
}

}  // namespace

Log load(const Request& request, Progress& progress) {
  if (request.recording && isFolder(request.recording->file.path) &&
      rosFilesIn(request.recording->file.path).empty() &&
      !oxtsFolderIn(request.recording->file.path)) {
    return load(withTablesOfFolder(request), progress);
  }
  Loading loading(request);
  Log& log = loading.log;
  std::vector<std::string> shares;
  const auto applyOptions = [&](const SensorRequest& sensors) {
    for (std::size_t i = shares.size(); i < log.settings.sensors.size(); ++i) {
      reorient(log.inputs.sensors[i], sensors);
      log.diagnoses[i].steadyClock = sensors.steadyClock;
      log.diagnoses[i].unsignedSpeed = sensors.settings.unsignedSpeed;
    }
    // Where a file gives several sensors, only the last is sure to have an earlier one to share
    // with.
    if (log.settings.sensors.size() > shares.size()) {
      shares.resize(log.settings.sensors.size());
      shares.back() = sensors.shareDelay;
    }
  };
  SecondarySensors secondary;
  if (request.recording) {
    secondary = readRecording(request, progress, loading);
    applyOptions(*request.recording);
  } else {
    log.inputs.imu = readImu(request, progress, loading);
  }
  for (const SensorRequest& aid : request.aids) {
    readAid(aid, progress, loading);
    applyOptions(aid);
  }
  reorient(log.inputs.imu, request);
  nameSensors(loading);
  for (std::size_t i = 0; i < shares.size(); ++i) {
    requireFittingOptions(log.settings.sensors[i]);
    if (!shares[i].empty()) {
      shareDelay(log.settings.sensors, i, shares[i]);
    }
  }
  if (request.recording) {
    secondary.addToLog(*request.recording);
  }
  log.origin = loading.world.usedOrigin() ? loading.world.origin() : std::nullopt;
  log.settings.earth = earthOf(request, loading.world);
  if (const std::optional<TangentPoint>& point = log.settings.earth) {
    log.settings.gravity =
        Earth<>(point->latitudeDeg, WorldFrame::Enu, point->height).gravityAt(Vec3::Zero()).norm();
  }
  return std::move(log);
}

}  // namespace lagnav::replay
