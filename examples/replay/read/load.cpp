#include "replay/read/load.hpp"

#include <fmt/format.h>
#include <sys/stat.h>

#include <algorithm>
#include <cerrno>
#include <cstring>
#include <fstream>

#include "replay/error.hpp"
#include "replay/read/px4.hpp"
#include "replay/read/table_streams.hpp"

namespace lagnav::replay {
namespace {

std::string_view fileName(std::string_view path) {
  return path.substr(path.rfind('/') + 1);
}

/// A file that shows how much of it has been read. It may be a pipe.
class InputFile : private std::filebuf {
 public:
  InputFile(const std::string& path, Progress& progress)
      : progress_(progress), stage_("Reading " + printable(fileName(path).substr(0, 50))) {
    struct stat status {};
    if (stat(path.c_str(), &status) != 0 ||
        open(path, std::ios::in | std::ios::binary) == nullptr) {
      throw InputError(fmt::format("{}: {}", path, std::strerror(errno)));
    }
    if (S_ISDIR(status.st_mode)) {
      throw InputError(fmt::format("{}: this is a folder; name a file in it", path));
    }
    size_ = static_cast<double>(status.st_size);
  }

  std::istream& stream() { return stream_; }

 private:
  std::streamsize xsgetn(char* to, std::streamsize count) override {
    const std::streamsize got = std::filebuf::xsgetn(to, count);
    done_ += static_cast<double>(got);
    progress_.show(stage_, size_ > 0 ? done_ / size_ : 0);
    return got;
  }

  Progress& progress_;
  std::string stage_;
  double size_ = 0;
  double done_ = 0;
  std::istream stream_{this};
};

void requireFittingOptions(const SensorSettings& sensor) {
  const auto require = [&](bool met, std::string_view cause) {
    if (!met) {
      throw UsageError(fmt::format("sensor {}: {}", inQuotes(sensor.name), cause));
    }
  };
  const bool turns = uses(sensor, Quantity::Orientation) || uses(sensor, Quantity::Direction);
  require(sensor.anchor || !uses(sensor, Quantity::Range), "a range needs --anchor x,y,z");
  require(!sensor.anchor || uses(sensor, Quantity::Range), "--anchor only applies to a range");
  require(!sensor.referenceDirection || uses(sensor, Quantity::Direction),
          "--reference-direction only applies to a direction");
  require(!sensor.estimateOffset || uses(sensor, Quantity::Altitude),
          "--estimate-offset only applies to an altitude");
  require(!sensor.estimateMounting || turns || uses(sensor, Quantity::BodyVelocity),
          "--estimate-mounting only applies to an orientation, a body velocity or a direction");
}

/// A sensor without a name gets its file's, with its quantities or a number where that repeats.
void nameSensors(Log& log) {
  std::vector<SensorSettings>& sensors = log.settings.sensors;
  std::vector<std::string> wanted;
  for (std::size_t i = 0; i < sensors.size(); ++i) {
    const std::string_view file = fileName(log.inputs.sensors[i].summary.file);
    const std::string_view stem = file.substr(0, file.rfind('.'));
    wanted.emplace_back(!sensors[i].name.empty() ? sensors[i].name : stem.empty() ? file : stem);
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
  Log log;
  log.settings = request.settings;
  World world(request.settings.frame, request.origin);
  std::vector<std::string> shares;
  if (request.ulog) {
    readPx4Log(InputFile(request.ulog->file.path, progress).stream(), *request.ulog, world, log);
    log.settings.imuStamp =
        request.imuStampGiven ? request.settings.imuStamp : StampMeaning::IntervalEnd;
    // Only the receiver's last sensor has an earlier one to share with.
    shares.resize(log.settings.sensors.size());
    shares.back() = request.ulog->shareDelay;
  } else {
    log.inputs.imu =
        readImuTable(InputFile(request.imu.path, progress).stream(), request.imu, log.warnings);
  }
  for (const SensorRequest& aid : request.aids) {
    SensorSettings sensor = aid.settings;
    Stream<SensorRow> stream = readSensorTable(InputFile(aid.file.path, progress).stream(),
                                               aid.file, sensor, world, log.warnings);
    log.add(sensor, std::move(stream));
    shares.push_back(aid.shareDelay);
  }
  log.origin = world.usedOrigin() ? world.origin() : std::nullopt;

  nameSensors(log);
  for (std::size_t i = 0; i < shares.size(); ++i) {
    requireFittingOptions(log.settings.sensors[i]);
    if (!shares[i].empty()) {
      shareDelay(log.settings.sensors, i, shares[i]);
    }
  }
  return log;
}

}  // namespace lagnav::replay
