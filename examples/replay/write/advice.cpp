#include "replay/write/advice.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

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
  } else if (clocks || value + kSupported * sigma < -kWorthwhile) {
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

}  // namespace lagnav::replay
