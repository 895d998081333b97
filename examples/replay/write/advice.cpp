#include "replay/write/advice.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "replay/rotations.hpp"
#include "replay/text.hpp"
#include "replay/write/findings.hpp"

namespace lagnav::replay {
namespace {

/// The sensors' delays, each weighed by its own variance. Their errors are nearly the same, so
/// weights from the whole covariance would swing wildly.
std::optional<Estimated<double>> sharedDelay(const DelayParameter& parameter, const Log& log,
                                             const RunResult& run) {
  std::optional<Estimated<double>> shared;
  std::size_t first = 0;
  for (const std::size_t i : parameter.sensors) {
    const SensorResult& sensor = run.sensors.at(i);
    if (!sensor.determined || log.settings.sensors[i].delay.sigma == 0) {
      continue;
    }
    if (!shared) {
      shared = sensor.delay;
      first = i;
      continue;
    }
    const double a = shared->sigma * shared->sigma;
    const double b = sensor.delay.sigma * sensor.delay.sigma;
    const double both = first < sensor.covariance.size() ? sensor.covariance[first] : 0;
    const double apart = a + b - 2 * both;
    const double part = a / (a + b);
    shared = {shared->value + part * (sensor.delay.value - shared->value),
              std::sqrt(a - 2 * part * (a - both) + part * part * apart)};
  }
  return shared;
}

std::string inMilliseconds(double seconds) {
  return fmt::format("{:.0f} ms", std::round(1000 * seconds) + 0.0);
}

/// "EKF2_GPS_DELAY is 110 ms"
std::string presentSetting(const DelayParameter& parameter) {
  const std::string name = printable(parameter.name);
  const std::string assumed = parameter.assumed ? inMilliseconds(*parameter.assumed) : "";
  switch (parameter.effect) {
    case DelayParameter::Effect::Applied:
      break;
    case DelayParameter::Effect::Automatic:
      return fmt::format("{} is 0, for the driver's default{}", name,
                         assumed.empty() ? ", which the log does not tell" : " of " + assumed);
    case DelayParameter::Effect::DriverStamps:
      return fmt::format("{} is ignored, because the driver stamps each reading{}", name,
                         assumed.empty() ? "" : ", and " + assumed + " is already applied");
    case DelayParameter::Effect::Pps:
      return fmt::format("{} is ignored, because a PPS input times each fix{}", name,
                         assumed.empty() ? "" : ", and " + assumed + " is already applied");
    case DelayParameter::Effect::OtherDevice:
      return fmt::format(
          "{} is ignored, because no slot has this receiver's device ID, so {} is assumed", name,
          assumed);
    case DelayParameter::Effect::Fixed:
      return "this firmware has no parameter for the delay" +
             (assumed.empty() ? "" : ", and assumes " + assumed);
  }
  return name + " is " + (parameter.value ? inMilliseconds(*parameter.value) : "not in the log");
}

/// "Set it to 245: this log measures …", with all else that the new value needs to take effect.
std::string settingFor(Advice& advice, const std::string& measured, const Autopilot& autopilot) {
  const DelayParameter& parameter = advice.parameter;
  const double wanted = std::round(1000 * advice.measured->value) / 1000;
  const double value = std::clamp(wanted, parameter.least, parameter.most) + 0.0;
  const std::string limit =
      fmt::format("the parameter's limit of {}", inMilliseconds(parameter.most));
  if (wanted > parameter.most && parameter.assumed == value) {
    return fmt::format("Change nothing: this log measures {}, which is beyond {}.", measured,
                       limit);
  }
  advice.newValue = value;
  std::string text = fmt::format("Set it to {:.0f}: this log measures {}", 1000 * value, measured);
  if (wanted > parameter.most) {
    text += ", which is beyond " + limit;
  } else if (wanted < parameter.least && parameter.least > 0) {
    text += ", and 0 would mean the driver's default";
  }
  text += ".";
  if (!parameter.remedy.empty()) {
    text += fmt::format(" For it to apply, {}.", parameter.remedy);
  }
  if (autopilot.longestDelay && value > *autopilot.longestDelay) {
    text += fmt::format(" Raise EKF2_DELAY_MAX from {:.0f} to at least {:.0f} too.",
                        1000 * *autopilot.longestDelay, 1000 * value);
  }
  return text + " Then reboot the autopilot.";
}

Advice adviceFor(const DelayParameter& parameter, const Log& log, const RunResult& run) {
  constexpr double kSupported = 3;       // sigmas: wrong advice once in 370 logs
  constexpr double kWorthwhile = 0.005;  // s; autopilots keep their IMU history no finer
  const Autopilot& autopilot = *log.autopilot;
  Advice advice{parameter, sharedDelay(parameter, log, run), std::nullopt,
                printable(trim(autopilot.name + " " + autopilot.version)) + ": " +
                    presentSetting(parameter) + ". "};
  if (!advice.measured) {
    advice.sentence += "This log gives no reason to change it, since it does not reveal the delay.";
    return advice;
  }
  advice.measured->value += autopilot.imuLag;
  const auto [value, sigma] = *advice.measured;
  const std::string measured =
      withSigma(*advice.measured) +
      (parameter.sensors.size() > 1 ? " as one delay for position and velocity" : "") +
      (autopilot.imuLag >= 5e-4 ? fmt::format(", with {} for {}", inMilliseconds(autopilot.imuLag),
                                              printable(autopilot.imuLagCause))
                                : "");
  const bool clocks = std::any_of(parameter.sensors.begin(), parameter.sensors.end(),
                                  [&](std::size_t i) { return run.sensors[i].clocksDiffer; });
  const bool differs = !parameter.assumed || std::abs(value - *parameter.assumed) >
                                                 std::max(kSupported * sigma, kWorthwhile);
  const bool settable = parameter.effect == DelayParameter::Effect::Applied ||
                        parameter.effect == DelayParameter::Effect::Automatic ||
                        parameter.effect == DelayParameter::Effect::OtherDevice;
  const bool changes = std::any_of(
      parameter.sensors.begin(), parameter.sensors.end(),
      [&](std::size_t i) { return i < log.diagnoses.size() && log.diagnoses[i].clock.corrected; });
  if (changes) {
    advice.sentence += fmt::format(
        "Change nothing: this log measures {} at its start, but the delay does not stay so.",
        measured);
  } else if (clocks || value < -std::max(kSupported * sigma, kWorthwhile)) {
    advice.sentence += fmt::format(
        "Change nothing: this log measures {}, which is an offset between its clocks.", measured);
  } else if (!settable) {
    advice.sentence +=
        fmt::format("Change nothing: this log measures {}{}.", measured,
                    differs && parameter.assumed ? ", but no parameter can allow for that" : "");
  } else if (differs) {
    advice.sentence += settingFor(advice, measured, autopilot);
  } else {
    advice.sentence +=
        fmt::format("This log gives no reason to change it: it measures {}.", measured);
  }
  return advice;
}

std::string_view modelFor(const SensorSettings& sensor, Quantity quantity, bool wanders) {
  constexpr std::array<std::string_view, kQuantities.size()> kModels{
      "Position",  "Velocity", "Orientation",        "Altitude",        "WheelVelocity",
      "Direction", "Range",    "DualAntennaHeading", "OpticalFlowRate", "MagneticField"};
  if (wanders) {
    return quantity == Quantity::Position ? "GnssPosition" : "GnssVelocity";
  }
  return sensor.throughAir ? "TrueAirspeed" : kModels.at(static_cast<std::size_t>(quantity));
}

/// Names come from files, so each is made of its quantity and its sensor's number.
std::string modelAsCpp(const SensorSettings& sensor, const SensorResult& result, Quantity quantity,
                       std::size_t number) {
  const std::string name = fmt::format("{}{}", split(nameOf(quantity), '-').back(), number);
  const Wander wander = result.wander[quantity].value_or(Wander{});
  const Vec3 white = result.sigma[quantity].value_or(Used<Vec3>{Vec3::Ones()}).value;
  const Vec3 whole = (white.cwiseAbs2() + wander.sigma.cwiseAbs2()).cwiseSqrt();
  const bool wanders = result.wander[quantity] && quantity <= Quantity::Velocity;
  std::string code = fmt::format(
      "lagnav::{}<> {};  // give it sigmas of {} {}\n", modelFor(sensor, quantity, wanders), name,
      describe(quantity == Quantity::Altitude ? white : Vec3(sensor.fieldUnit * whole)),
      quantity == Quantity::MagneticField ? "in the file's unit" : unitOf(quantity));
  const auto set = [&](std::string_view member, const std::string& value) {
    code += fmt::format("{}.{} = {};\n", name, member, value);
  };
  const auto braced = [](const Vec3& v) { return fmt::format("{{{}, {}, {}}}", v[0], v[1], v[2]); };
  if (wanders) {
    set("noise", fmt::format("{{{:.3g}, 0, {:.3g}}}", wander.correlationTime,
                             std::pow(white.x() / whole.x(), 2)));
  } else if (result.wander[quantity] && quantity == Quantity::Altitude) {
    set("offsetDrift.walk",
        fmt::format("{:.3g}", wander.sigma.x() * std::sqrt(2 / wander.correlationTime)));
  }
  if (const Vec3 arm = result.leverArm ? result.leverArm->value : sensor.leverArm; !arm.isZero()) {
    set("leverArm", "{" + describe(arm) + "}");
  }
  if (const Vec3 angles = result.mounting ? result.mounting->value : sensor.mounting;
      !angles.isZero() && quantity != Quantity::Altitude) {
    set("rotation",
        "lagnav::so3::exp<double>({" + describe(turnOf(fromRollPitchYaw(angles))) + "})");
  }
  if (sensor.horizontalOnly[quantity]) {
    set("axes", "lagnav::kHorizontalAxes");
  }
  if (quantity == Quantity::BodyVelocity && !sensor.throughAir) {
    set("axes",
        fmt::format("{{{}, {}, {}}}", sensor.bodyAxes[0], sensor.bodyAxes[1], sensor.bodyAxes[2]));
  }
  if (quantity == Quantity::Flow && sensor.derotated) {
    set("derotated", "true");
  }
  if ((quantity == Quantity::BodyVelocity || quantity == Quantity::Flow) && result.gain) {
    set("scale", fmt::format("{:.4g}", result.gain->value));
  } else if (quantity == Quantity::MagneticField && result.field && result.hardIron) {
    set("field", "{" + describe(*result.field) + "}");
    set("hardIron", "{" + describe(result.hardIron->value) + "}");
    set("hardIronSigma", fmt::format("{:.2g}", result.hardIron->sigma.maxCoeff()));
  } else if (quantity == Quantity::Altitude && result.offset) {
    set("offset", fmt::format("{:.2f}", result.offset->value));
    set("offsetSigma", "10");
  } else if (quantity == Quantity::Direction && result.direction) {
    set("reference", "{" + describe(*result.direction) + "}");
  } else if (quantity == Quantity::Range && sensor.anchor) {
    set("anchor", "lagnav::Vector3<double>" + braced(*sensor.anchor));
  }
  return code;
}

/// A pose in a frame of its own is one model, whatever its quantities.
std::string odometryAsCpp(const SensorSettings& sensor, const SensorResult& result,
                          std::size_t number) {
  const Vec3 angles = result.mounting ? result.mounting->value : sensor.mounting;
  return fmt::format(
      "lagnav::OdometryPose<> pose{0};\n"
      "pose{0}.leverArm = {{{1}}};\n"
      "pose{0}.rotation = lagnav::so3::exp<double>({{{2}}});\n"
      "pose{0}.tiltSigma = pose{0}.scaleSigma = 0.1;\n",
      number, describe(result.leverArm ? result.leverArm->value : sensor.leverArm),
      describe(turnOf(fromRollPitchYaw(angles))));
}

}  // namespace

std::vector<Advice> advise(const Log& log, const RunResult& result) {
  std::vector<Advice> all;
  if (log.autopilot) {
    for (const DelayParameter& parameter : log.autopilot->parameters) {
      all.push_back(adviceFor(parameter, log, result));
    }
  }
  return all;
}

std::string settingsAsCpp(const Settings& settings, const RunResult& result) {
  constexpr std::array<std::string_view, 3> kStamps{"Instant", "IntervalEnd", "IntervalStart"};
  std::string code = fmt::format(
      "lagnav::Config<> config;\n"
      "config.gravity = lagnav::gravityIn(lagnav::WorldFrame::{}, {:#.4g});\n"
      "config.imuStamp = lagnav::ImuStamp::{};\n"
      "config.imuNoise = {{{:.2g}, {:.2g}, {:.2g}, {:.2g}}};\n"
      "config.imuScaleSigma = {:.2g};\n"
      "config.imuCrossAxisSigma = {:.2g};\n",
      settings.frame == Frame::Enu ? "Enu" : "Ned", settings.gravity,
      kStamps.at(static_cast<std::size_t>(settings.imuStamp)), result.gyroNoise.value,
      result.accelNoise.value, result.gyroWalk.value, result.accelWalk.value, result.imuScaleSigma,
      result.imuScaleSigma / 2);
  if (settings.earth) {
    code += fmt::format("config.earth.emplace({:.4f}, lagnav::WorldFrame::{}, {:.1f});\n",
                        settings.earth->latitudeDeg, settings.frame == Frame::Enu ? "Enu" : "Ned",
                        settings.earth->height);
  }
  for (std::size_t i = 0; i < settings.sensors.size(); ++i) {
    const SensorResult& sensor = result.sensors[i];
    if (sensor.misfit || settings.sensors[i].secondary) {
      continue;
    }
    for (const Quantity quantity : settings.sensors[i].use) {
      if (!sensor.ownFrame) {
        code += modelAsCpp(settings.sensors[i], sensor, quantity, i + 1);
      } else if (quantity == Quantity::Position) {
        code += odometryAsCpp(settings.sensors[i], sensor, i + 1);
      }
      if (quantity == Quantity::Altitude && settings.earth) {
        code += fmt::format("altitude{}.earth = config.earth;\n", i + 1);
      }
    }
    code += fmt::format(
        "const auto delay{0} = lagnav::Delay::unknown(lagnav::fromSeconds({1:.4f}), "
        "lagnav::fromSeconds({2:.2g}));\n"
        "lagnav::SensorOptions options{0};\n"
        "options{0}.jitter = lagnav::fromSeconds({3:.4f});\n",
        i + 1, sensor.delay.value, sensor.delay.sigma + 1e-6, sensor.jitter.value);
    if (sensor.apart) {
      const auto& [quantity, delay] = *sensor.apart;
      code += fmt::format(
          "const auto {}Delay{} = lagnav::Delay::unknown(lagnav::fromSeconds({:.4f}), "
          "lagnav::fromSeconds({:.2g}));\n",
          nameOf(quantity), i + 1, delay.value, delay.sigma);
    }
  }
  return code;
}

}  // namespace lagnav::replay
