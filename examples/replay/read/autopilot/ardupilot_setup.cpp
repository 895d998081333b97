#include "replay/read/autopilot/ardupilot_setup.hpp"

#include <fmt/format.h>

#include <cmath>

#include "replay/read/number.hpp"

namespace lagnav::replay {

void ArduPilotSetup::addParameter(std::string_view name, double value) {
  // Real logs have about 1,500, each with a name of up to 16 letters.
  constexpr std::size_t kMostParameters = 20000;
  constexpr std::size_t kLongestName = 16;
  if (std::isfinite(value) && name.size() <= kLongestName && parameters_.size() < kMostParameters) {
    parameters_.emplace(name, value);
  }
}

void ArduPilotSetup::addMessage(std::string_view text) {
  const std::vector<std::string> words = split(text, ' ');
  // "ArduCopter V4.5.7 (2a3dc4b7)", or "APM:Copter V3.3 (…)".
  if (version_.empty() && words.size() > 1 && startsWith(words[1], "V") &&
      numberIn(words[1].substr(1, 1)) > 0) {
    vehicle_ = startsWith(words[0], "APM:") ? "Ardu" + words[0].substr(4) : words[0];
    version_ = words[1].substr(1);
  }
  // "u-blox 1 HW: 00080000 SW: …". AP_GPS_UBLOX::get_lag() goes by this generation.
  if (words.size() > 3 && words[0] == "u-blox" && words[2] == "HW:" &&
      (words[1] == "1" || words[1] == "2")) {
    const int instance = words[1] == "1" ? 0 : 1;
    if (startsWith(words[3], "0004")) {
      driverLags_[instance] = 0.22;
    }
    for (const std::string_view hardware : {"00070000", "00080000", "00190000", "000A0000"}) {
      if (words[3] == hardware) {
        driverLags_[instance] = 0.12;
      }
    }
  }
}

std::optional<double> ArduPilotSetup::parameter(std::string_view name) const {
  const auto found = parameters_.find(name);
  return found == parameters_.end() ? std::nullopt : std::optional(found->second);
}

/// AP_InertialSensor_Backend sums the raw samples for the EKF, but logs them after a second-order
/// Butterworth filter. Well below its cut-off f, that is a delay of √2 / (2π f).
double ArduPilotSetup::filterLag(std::string_view name) const {
  const double cutOff = parameter(name).value_or(0);
  return cutOff >= 1 ? std::sqrt(2.0) / (2 * kPi * cutOff) : 0;
}

double ArduPilotSetup::accelBehindGyro() const {
  return parameter("INS_ACCEL_FILTER") && parameter("INS_GYRO_FILTER")
             ? filterLag("INS_ACCEL_FILTER") - filterLag("INS_GYRO_FILTER")
             : 0;
}

Autopilot ArduPilotSetup::autopilot() const {
  Autopilot autopilot;
  autopilot.name = vehicle_;
  autopilot.version = version_;
  // Firmware without these parameters filters in the driver, for the EKF and the log alike.
  const char* const filter = parameter("INS_GYRO_FILTER") ? "INS_GYRO_FILTER" : "INS_ACCEL_FILTER";
  autopilot.imuLag = filterLag(filter);
  if (autopilot.imuLag > 0) {
    autopilot.imuLagCause =
        fmt::format("the {:g} Hz low-pass filter of {}", parameter(filter).value_or(0), filter);
  }
  return autopilot;
}

/// Which EKF was in use: 1, 2 or 3.
int ArduPilotSetup::estimator() const {
  const double type = parameter("AHRS_EKF_TYPE").value_or(0);
  return type == 2 ? 2 : type != 3 && parameter("EKF_POS_DELAY") ? 1 : 3;
}

DelayParameter ArduPilotSetup::driverDelay(int instance) const {
  const std::string newer = fmt::format("GPS{}_DELAY_MS", instance + 1);
  const std::string older = instance == 0 ? "GPS_DELAY_MS" : "GPS_DELAY_MS2";
  const bool renamed = parameter(newer) || (!parameter(older) && version_ >= "4.6");
  DelayParameter delay =
      appliedParameter(renamed ? newer : older, parameter(renamed ? newer : older));
  if (delay.value && *delay.value <= 0) {
    const auto lag = driverLags_.find(instance);
    delay.effect = DelayParameter::Effect::Automatic;
    delay.assumed = lag == driverLags_.end() ? std::nullopt : std::optional(lag->second);
  }
  return delay;
}

ReceiverSetup ArduPilotSetup::receiver(int instance) const {
  const auto vector = [&](const std::string& prefix) {
    const auto along = [&](char axis) { return parameter(prefix + axis).value_or(0); };
    return Vec3(along('X'), along('Y'), along('Z'));
  };
  const auto applied = [&](const std::string& name) {
    return appliedParameter(name, parameter(name));
  };

  ReceiverSetup setup;
  // Both the antenna and the IMU are placed from the centre of mass.
  const std::string newer = fmt::format("GPS{}_POS_", instance + 1);
  setup.leverArm =
      vector(parameter(newer + 'X') ? newer : fmt::format("GPS_POS{}_", instance + 1)) -
      vector("INS_POS1_");
  // An EKF that has a parameter of its own ignores the driver's.
  const std::string own = fmt::format("EK{}_GPS_DELAY", estimator());
  if (estimator() == 1) {
    setup.delay = applied("EKF_POS_DELAY");
    setup.velocityDelay = applied("EKF_VEL_DELAY");
  } else if (parameter(own)) {
    setup.delay = applied(own);
  } else if (!version_.empty() && version_ < "3.3" && !parameter("GPS_DELAY_MS")) {
    setup.delay.effect = DelayParameter::Effect::Fixed;
  } else {
    setup.delay = driverDelay(instance);
  }
  return setup;
}

DelayParameter ArduPilotSetup::barometerDelay() const {
  const std::string name = fmt::format("EK{}_HGT_DELAY", estimator());
  return parameter(name) ? appliedParameter(name, parameter(name)) : DelayParameter{};
}

}  // namespace lagnav::replay
