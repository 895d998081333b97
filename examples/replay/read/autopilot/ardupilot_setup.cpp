#include "replay/read/autopilot/ardupilot_setup.hpp"

#include <fmt/format.h>

#include <algorithm>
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

DelayParameter ArduPilotSetup::applied(const std::string& name) const {
  return appliedParameter(name, parameter(name), startsWith(name, "EKF_") ? 500 : 250);
}

/// What the receiver's driver assumes, in s: its get_lag(). Empty if the log does not tell.
std::optional<double> ArduPilotSetup::driverLag(int instance) const {
  const std::optional<double> newer = parameter(fmt::format("GPS{}_TYPE", instance + 1));
  const std::optional<double> type =
      newer ? newer : parameter(instance == 0 ? "GPS_TYPE" : "GPS_TYPE2");
  const auto isAnyOf = [&](std::initializer_list<double> types) {
    return type && std::find(types.begin(), types.end(), *type) != types.end();
  };
  if (isAnyOf({17, 18})) {  // u-blox with a moving baseline
    return 0.16;
  }
  if (isAnyOf({10, 26})) {  // Septentrio
    return 0.08;
  }
  if (isAnyOf({19, 21})) {  // MSP, and an external AHRS
    return 0.11;
  }
  if (isAnyOf({24, 25})) {  // Unicore
    return 0.14;
  }
  if (isAnyOf({5, 6, 8, 9, 11, 13, 14, 15, 16, 20, 22, 23})) {  // drivers that state none
    return 0.2;
  }
  const auto ublox = driverLags_.find(instance);
  return ublox == driverLags_.end() ? std::nullopt : std::optional(ublox->second);
}

DelayParameter ArduPilotSetup::driverDelay(int instance) const {
  const std::string newer = fmt::format("GPS{}_DELAY_MS", instance + 1);
  const std::string older = instance == 0 ? "GPS_DELAY_MS" : "GPS_DELAY_MS2";
  const bool renamed = parameter(newer) || (!parameter(older) && version_ >= "4.6");
  DelayParameter delay = applied(renamed ? newer : older);
  delay.least = 0.001;  // 0 asks for the driver's default
  if (delay.value && *delay.value <= 0) {
    delay.effect = DelayParameter::Effect::Automatic;
    delay.assumed = driverLag(instance);
  }
  return delay;
}

/// Both the sensor and the IMU are placed from the centre of mass.
Vec3 ArduPilotSetup::leverArm(const std::string& prefix) const {
  const auto along = [&](char axis) {
    return parameter(prefix + axis).value_or(0) -
           parameter(std::string("INS_POS1_") + axis).value_or(0);
  };
  return {along('X'), along('Y'), along('Z')};
}

ReceiverSetup ArduPilotSetup::receiver(int instance) const {
  ReceiverSetup setup;
  const std::string newer = fmt::format("GPS{}_POS_", instance + 1);
  setup.leverArm =
      leverArm(parameter(newer + 'X') ? newer : fmt::format("GPS_POS{}_", instance + 1));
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
  return parameter(name) ? applied(name) : DelayParameter{};
}

}  // namespace lagnav::replay
