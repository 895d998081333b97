#include "replay/read/autopilot/flight.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "replay/error.hpp"

namespace lagnav::replay {
namespace {

std::optional<ReferenceDelay> referenceOf(const DelayParameter& parameter) {
  if (!parameter.assumed) {
    return std::nullopt;
  }
  const bool applied = parameter.effect == DelayParameter::Effect::Applied;
  return ReferenceDelay{applied ? parameter.name : "The driver's own delay", *parameter.assumed};
}

/// Notes that `parameter` governs the log's last sensor.
void govern(const DelayParameter& parameter, Log& log) {
  std::vector<DelayParameter>& all = log.autopilot.value().parameters;
  if (all.empty() || all.back().name != parameter.name) {
    all.push_back(parameter);
  }
  all.back().sensors.push_back(log.settings.sensors.size() - 1);
  log.references.back() = referenceOf(parameter);
}

}  // namespace

void requireFlightQuantities(const SensorRequest& request) {
  for (const Quantity quantity : kQuantities) {
    const bool given = quantity == Quantity::Position || quantity == Quantity::Altitude ||
                       quantity == Quantity::Direction ||
                       quantity == (request.vision ? Quantity::Orientation : Quantity::Velocity);
    if (!given && uses(request.settings, quantity)) {
      throw UsageError(
          "--use for an autopilot's log takes only position, velocity, altitude and direction. "
          "With --vision it takes orientation in place of velocity");
    }
  }
}

void refuseFlight(const std::string& path, const std::string& cause, const Loading& loading) {
  Warnings lines = loading.log.warnings;
  lines.insert(lines.begin(), path + ": " + cause);
  throw InputError(join(lines, ". "));
}

DelayParameter appliedParameter(std::string name, std::optional<double> milliseconds,
                                double mostMilliseconds) {
  DelayParameter parameter;
  parameter.most = mostMilliseconds / 1000;
  parameter.name = std::move(name);
  if (milliseconds) {
    parameter.assumed = parameter.value = *milliseconds / 1000;
  }
  return parameter;
}

void addReceiver(Track& fixes, const ReceiverSetup& setup, const SensorRequest& request,
                 Loading& loading) {
  const bool chosen = !request.settings.use.empty();
  for (const Quantity quantity : {Quantity::Position, Quantity::Velocity}) {
    const bool velocity = quantity == Quantity::Velocity;
    if (chosen && !uses(request.settings, quantity)) {
      continue;
    }
    if (!chosen && velocity && fixes.count(quantity) == 0) {
      loading.warn(request.file.path + ": the receiver gives no valid velocity");
      continue;
    }
    SensorSettings sensor = request.settings;
    sensor.use = {quantity};
    sensor.horizontalOnly[quantity] = velocity && !setup.verticalSpeed;
    if (!request.leverArmGiven) {
      sensor.leverArm = setup.leverArm;
    }
    fixes.addToLog(sensor, true, {setup.format, request.file.timeOffset});
    govern(velocity ? setup.velocityDelay.value_or(setup.delay) : setup.delay, loading.log);
  }
}

void ExternalVision::add(Stamp stamp, const Vec3& position, const Quat& orientation, double resets,
                         std::size_t number) {
  constexpr double kFarthest = 1e6;  // m
  const World ned(Frame::Ned);       // the swap between NED and ENU is its own inverse
  const World& world = loading_.world;
  Reading reading;
  reading.number = number;
  reading.row.stamp = stamp;
  if (position.norm() < kFarthest) {
    reading.row.position = world.fromEnu(ned.fromEnu(position));
  }
  if (std::abs(orientation.norm() - 1) < 0.05) {
    reading.row.orientation =
        world.orientationFromEnu(ned.orientationFromEnu(orientation.normalized()));
  }
  resets_ += std::abs(resets - lastResets_) > 0 ? 1U : 0U;
  lastResets_ = resets;
  track_.add(reading);
}

bool ExternalVision::isChosen(const SensorRequest& request, bool hasFixes) const {
  if (request.vision && size() == 0) {
    refuseFlight(request.file.path, "the log has no external vision or motion capture", loading_);
  }
  const SensorSettings& wanted = request.settings;
  const bool suits = size() > 0 && !request.gnssInstance && !uses(wanted, Quantity::Velocity) &&
                     (wanted.use.empty() || uses(wanted, Quantity::Position));
  if (suits && hasFixes && !request.vision) {
    loading_.note(request.file.path + ": the log also has external vision; --vision picks it");
  }
  return request.vision || (suits && !hasFixes);
}

void ExternalVision::addToLog(const SensorRequest& request, const Vec3& leverArm,
                              const DelayParameter& delay) {
  SensorSettings sensor = request.settings;
  sensor.use.clear();
  for (const Quantity quantity : track_.usual({Quantity::Position, Quantity::Orientation})) {
    if (request.settings.use.empty() || uses(request.settings, quantity)) {
      sensor.use.push_back(quantity);
    }
  }
  if (sensor.use.empty()) {
    refuseFlight(request.file.path, "the external vision has nothing that --use names", loading_);
  }
  sensor.name = sensor.name.empty() ? "vision" : sensor.name;
  sensor.leverArm = request.leverArmGiven ? sensor.leverArm : leverArm;
  sensor.ownFrame = true;
  if (resets_ > 0) {
    loading_.warn(fmt::format("{}: the external vision reset its pose {}, which may spoil the fit",
                              request.file.path, counted(resets_, "time")));
  }
  track_.addToLog(sensor, false, {format_, request.file.timeOffset});
  govern(delay, loading_.log);
}

void SecondarySensor::add(const Reading& reading) {
  constexpr Duration kShortestStep = std::chrono::milliseconds(90);
  if (!last_ || std::chrono::abs(reading.row.stamp - *last_) >= kShortestStep) {
    last_ = reading.row.stamp;
    track_.add(reading);
  }
}

void SecondarySensor::addHeight(Stamp stamp, double height, std::size_t number) {
  constexpr double kHighest = 1e5;
  Reading reading;
  reading.number = number;
  reading.row.stamp = stamp;
  reading.row.altitude = loading_.world.fromEnu({0, 0, height}).z();
  if (std::abs(height) < kHighest) {
    add(reading);
  }
}

void SecondarySensor::addField(Stamp stamp, const Vec3& field, std::size_t number) {
  Reading reading;
  reading.number = number;
  reading.row.stamp = stamp;
  reading.row.direction = field.normalized();
  if (std::isnormal(field.squaredNorm())) {
    add(reading);
  }
}

void SecondarySensor::addToLog(const SensorRequest& request) {
  Log& log = loading_.log;
  const bool asked = uses(request.settings, quantity_);
  SensorSettings sensor;
  sensor.name = quantity_ == Quantity::Altitude ? "baro" : "mag";
  const bool given = std::any_of(log.settings.sensors.begin(), log.settings.sensors.end(),
                                 [&](const SensorSettings& other) {
                                   return uses(other, quantity_) || other.name == sensor.name;
                                 });
  if (!asked && (given || !request.settings.use.empty() || track_.size() < 2)) {
    return;
  }
  sensor.name += given ? "_onboard" : "";
  sensor.use = {quantity_};
  sensor.sigma[quantity_] = request.settings.sigma[quantity_];
  sensor.estimateOffset = quantity_ == Quantity::Altitude;
  sensor.secondary = !asked;
  try {
    Stream<SensorRow> stream = track_.finish(sensor, {format_});
    const StreamSummary& imu = log.inputs.imu.summary;
    if (!asked && (stream.summary.last < imu.first || imu.last < stream.summary.first)) {
      return;
    }
    log.add(sensor, std::move(stream));
  } catch (const InputError& error) {
    if (asked) {
      throw;
    }
    return loading_.note(fmt::format("{} is left out. {}", sensor.name, error.what()));
  }
  if (!delay.name.empty()) {
    govern(delay, log);
  }
}

void SecondarySensors::addToLog(const SensorRequest& request) const {
  for (const auto* sensor : {&barometer, &magnetometer}) {
    if (*sensor) {
      (*sensor)->addToLog(request);
    }
  }
}

}  // namespace lagnav::replay
