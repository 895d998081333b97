#include "replay/saved_settings.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "lagnav/runtime/header_text.hpp"
#include "lagnav/runtime/settings_text.hpp"
#include "replay/engine/models.hpp"
#include "replay/error.hpp"
#include "replay/text.hpp"

namespace lagnav::replay {
namespace {

/// Empty if the sensor's model has no such key.
std::optional<Vec3> savedVector(runtime::SensorSettings sensor, std::string_view key) {
  const runtime::Field* const field = sensor.model.find(key);
  if (field == nullptr) {
    return std::nullopt;
  }
  const runtime::Numbers& numbers = field->numbers;
  return numbers.size() == 3 ? Vec3(numbers.data()) : Vec3::Constant(numbers.at(0));
}

/// The settings' sensors for each --aid.
std::vector<std::vector<const runtime::SensorSettings*>> inputsOf(const runtime::Settings& saved) {
  std::vector<std::vector<const runtime::SensorSettings*>> inputs;
  for (const runtime::SensorSettings& sensor : saved.sensors) {
    const auto same = std::find_if(inputs.begin(), inputs.end(), [&](const auto& input) {
      return sensor.input > 0 && input.front()->input == sensor.input;
    });
    (same == inputs.end() ? inputs.emplace_back() : *same).push_back(&sensor);
  }
  return inputs;
}

void takeRunDefaults(const runtime::Settings& saved, Request& request) {
  Settings& run = request.settings;
  const Config<>& config = saved.config;
  const auto take = [&](const char* option, auto& setting, auto value) {
    if (run.options.count(option) == 0) {
      setting = value;
    }
  };
  take("--frame", run.frame, saved.frame() == WorldFrame::Enu ? Frame::Enu : Frame::Ned);
  take("--gravity", run.gravity, config.gravity.norm());
  take("--earth", request.earth, saved.earth ? EarthKind::Auto : EarthKind::Flat);
  take("--imu-stamp", run.imuStamp, static_cast<StampMeaning>(config.imuStamp));
  take("--filter", run.filter,
       saved.buffered ? FilterKind::BufferedEkf : FilterKind::SlidingWindow);
  take("--interpolation", run.interpolation, static_cast<InterpolationKind>(config.interpolant));
  take("--gate", run.gate, config.gate);
  take("--loss", run.loss, static_cast<LossKind>(config.loss));
  if (!config.learnNoise) {  // otherwise they are only the least
    take("--gyro-noise", run.gyroNoise, config.imuNoise.gyro);
    take("--accel-noise", run.accelNoise, config.imuNoise.accel);
  }
  take("--gyro-walk", run.gyroWalk, config.imuNoise.gyroWalk);
  take("--accel-walk", run.accelWalk, config.imuNoise.accelWalk);
  if (saved.vehicle != runtime::Vehicle::Unknown) {
    take("--vehicle", run.vehicle, static_cast<VehicleKind>(static_cast<int>(saved.vehicle) - 1));
  }
}

void takeReadingDefaults(const std::vector<const runtime::SensorSettings*>& input,
                         SensorSettings& aid) {
  if (aid.use.empty()) {
    for (const Quantity quantity : kQuantities) {
      if (std::any_of(input.begin(), input.end(), [&](const runtime::SensorSettings* sensor) {
            const std::vector<Quantity> read = quantitiesOfModel(sensor->kind->names.name);
            return std::count(read.begin(), read.end(), quantity) > 0;
          })) {
        aid.use.push_back(quantity);
      }
    }
  }
  if (!aid.anchor && uses(aid, Quantity::Range)) {
    aid.anchor = savedVector(*input.front(), "anchor");
  }
}

bool suits(const runtime::SensorSettings& saved, const SensorSettings& sensor,
           const Settings& run) {
  const std::vector<Quantity> read = quantitiesOfModel(saved.kind->names.name);
  const bool speed = read.front() == Quantity::BodyVelocity;
  return std::all_of(read.begin(), read.end(),
                     [&](Quantity quantity) {
                       return uses(sensor, quantity) && !sensor.saved[quantity];
                     }) &&
         (!saved.isWheels() ||
          (isOnWheels(run) && sensor.use == read && sensor.bodyAxes[0] && !sensor.throughAir)) &&
         (!speed || saved.kind == &runtime::kindOf<TrueAirspeed<>>() || !sensor.throughAir);
}

void takeDelayPrior(const runtime::SensorSettings& saved, SensorSettings& sensor) {
  const auto lacks = [&](const char* option) { return sensor.options.count(option) == 0; };
  DelaySettings& delay = sensor.delay;
  const Delay prior = saved.prior();
  if (lacks("--delay-range") && prior.isEstimated()) {
    delay.lowest = toSeconds(prior.lowest);
    delay.highest = toSeconds(prior.highest);
  }
  delay.guess = lacks("--delay-guess") ? toSeconds(prior.guess) : delay.guess;
  delay.sigma = lacks("--delay-sigma") ? toSeconds(prior.sigma) : delay.sigma;
  delay.walk = lacks("--delay-walk") ? toSeconds(prior.walk) : delay.walk;
  delay.guess = delay.sigma > 0 && delay.rangeGiven
                    ? std::clamp(delay.guess, delay.lowest, delay.highest)
                    : delay.guess;
  delay.lowest = std::min(delay.lowest, delay.guess);
  delay.highest = std::max(delay.highest, delay.guess);
}

void takePlacement(const runtime::SensorSettings& saved, SensorSettings& sensor) {
  const auto isPositive = [&](std::string_view key) {
    return savedVector(saved, key).value_or(Vec3::Zero()).x() > 0;
  };
  if (const auto arm = savedVector(saved, "lever_arm"); arm && !sensor.leverArmGiven) {
    sensor.leverArm = *arm;
    sensor.leverArmGiven = !arm->isZero() || !isPositive("lever_arm_sigma");
  }
  if (const auto angles = savedVector(saved, "rotation");
      angles && !sensor.mountingGiven && usesAny(sensor, isMounted) && !sensor.throughAir) {
    sensor.mounting = *angles;
    sensor.mountingGiven = true;
    sensor.estimateMounting = sensor.estimateMounting || isPositive("rotation_sigma");
  }
  sensor.derotated = sensor.derotated || isPositive("derotated");
  sensor.throughAir = sensor.throughAir || saved.kind == &runtime::kindOf<TrueAirspeed<>>();
  if (!sensor.jitter && !saved.isWheels()) {
    sensor.jitter = toSeconds(saved.options.jitter);
  }
}

/// From the first of its sensors in the settings.
void takePriors(std::size_t index, std::size_t first, Log& log) {
  Settings& run = log.settings;
  const runtime::Settings& start = *run.start;
  SensorSettings& sensor = run.sensors[index];
  const std::size_t timer = start.ownerOf(first, &runtime::SensorSettings::sharesDelayWith);
  const auto holds = [](const SensorSettings& one, std::size_t saved) {
    return std::any_of(one.use.begin(), one.use.end(),
                       [&](Quantity quantity) { return one.saved[quantity] == saved; });
  };
  // A fit has one prior for a sensor's delay, about its own clock. Where the settings have more
  // than that, it finds the delays again.
  const bool oneDelay = std::all_of(sensor.use.begin(), sensor.use.end(), [&](Quantity quantity) {
    return start.ownerOf(sensor.saved[quantity].value_or(first),
                         &runtime::SensorSettings::sharesDelayWith) == timer;
  });
  if (run.online || (oneDelay && start.sensors[first].clockOffset == Duration())) {
    takeDelayPrior(start.sensors[timer], sensor);
  }
  for (std::size_t i = 0;
       i < index && !sensor.sharesDelayWith && sensor.options.count("--delay-guess") == 0; ++i) {
    if (holds(run.sensors[i], timer)) {
      sensor.sharesDelayWith = run.sensors[i].sharesDelayWith.value_or(i);
    }
  }
  if (sensor.sharesDelayWith) {
    sensor.delay = run.sensors[*sensor.sharesDelayWith].delay;
  }
  if (start.sensors[first].isWheels()) {
    sensor.unsignedSpeed = sensor.unsignedSpeed || start.groundIn().wheels == Wheels::UnsignedSpeed;
    log.diagnoses[index].unsignedSpeed = sensor.unsignedSpeed;
  }
  if (start.sensors[first].enabled) {
    takePlacement(start.sensors[first], sensor);
  }
}

}  // namespace

Request withSavedSettings(Request request) {
  if (request.settingsFile.empty() || request.action == Action::Help ||
      request.action == Action::Version) {
    return request;
  }
  try {
    request.settings.start =
        std::make_shared<runtime::Settings>(runtime::loadSettings(request.settingsFile));
  } catch (const runtime::SettingsError& error) {
    throw InputError(error.what());
  }
  takeRunDefaults(*request.settings.start, request);
  const auto inputs = inputsOf(*request.settings.start);
  for (std::size_t i = 0;
       !request.recording && inputs.size() == request.aids.size() && i < inputs.size(); ++i) {
    takeReadingDefaults(inputs[i], request.aids[i].settings);
  }
  return request;
}

void matchSavedSensors(const Request& request, Log& log) {
  Settings& run = log.settings;
  if (!run.start) {
    return;
  }
  const std::vector<runtime::SensorSettings>& saved = run.start->sensors;
  if (const auto& earth = run.start->earth;
      earth && !run.earth && request.earth == EarthKind::Auto && !request.gravityGiven) {
    run.earth = {earth->x(), earth->y()};
  }
  std::vector<bool> taken(saved.size());
  for (std::size_t i = 0; i < run.sensors.size(); ++i) {
    SensorSettings& sensor = run.sensors[i];
    std::optional<std::size_t> first;
    for (std::size_t k = 0; k < saved.size(); ++k) {
      if (!taken[k] && suits(saved[k], sensor, run)) {
        taken[k] = true;
        first = first.value_or(k);
        for (const Quantity quantity : quantitiesOfModel(saved[k].kind->names.name)) {
          sensor.saved[quantity] = k;
        }
      }
    }
    if (first) {
      takePriors(i, *first, log);
    }
    for (const Quantity quantity : sensor.use) {
      if (!sensor.saved[quantity] && !sensor.secondary) {
        log.warnings.push_back(
            fmt::format("{} has no sensor for the {} of {}, which starts with no calibration",
                        request.settingsFile, nameOf(quantity), printable(sensor.name)));
      }
    }
  }
  if (!saved.empty() && std::count(taken.begin(), taken.end(), true) == 0) {
    throw UsageError(
        fmt::format("no sensor of {} suits the log. Its first is {}, with the model {}, and the "
                    "log's first has: {}",
                    request.settingsFile, saved[0].name, saved[0].kind->names.name,
                    quantitiesOf(run.sensors.at(0))));
  }
  for (std::size_t k = 0; k < saved.size(); ++k) {
    if (!taken[k] && saved[k].enabled) {
      log.warnings.push_back(
          fmt::format("{}: the log has no rows for its sensor {}, which is left out",
                      request.settingsFile, saved[k].name));
    }
  }
}

std::string_view settingsNameIn(const OutputFolder& folder) {
  return folder.holdsInput("settings.ini") ? "settings_new.ini" : "settings.ini";
}

void saveSettings(const Log& log, const RunResult& result, OutputFolder& folder,
                  Findings& findings) {
  if (!result.settings) {
    return;
  }
  runtime::Settings settings = *result.settings;
  for (runtime::SensorSettings& sensor : settings.sensors) {
    if (!log.settings.online) {
      // The checks took this much off the stamps before the engine saw them.
      sensor.clockOffset +=
          fromSeconds(log.diagnoses.at(static_cast<std::size_t>(sensor.input - 1)).clock.offset);
    }
  }
  for (std::size_t i = 0; i < result.sensors.size(); ++i) {
    if (const SensorResult& sensor = result.sensors[i];
        (sensor.trackUp || sensor.trackScale) && !sensor.ownFrame) {
      findings.warnings.push_back(printable(log.settings.sensors[i].name) +
                                  ": settings.ini takes its track as level and in metres, since "
                                  "its tilt and scale are this log's own");
    }
  }
  findings.cpp = runtime::writeHeader(settings);
  folder.create(settingsNameIn(folder)).write(runtime::writeSettings(settings));
  folder.create("navigator.hpp").write(findings.cpp);
}

}  // namespace lagnav::replay
