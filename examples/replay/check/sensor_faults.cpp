#include "replay/check/sensor_faults.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "lagnav/batch/causes/motion.hpp"
#include "replay/read/restream.hpp"
#include "replay/text.hpp"

namespace lagnav::replay {
namespace {

using batch::Leg;

/// Of brisk motion, s.
constexpr int kEnoughMotion = 15;

int secondsSeenBy(const SensorSettings& sensor, const batch::Liveliness& lively) {
  return usesAny(sensor, onlyTurns)                      ? lively.turning
         : sensor.use == std::vector{Quantity::Altitude} ? lively.climbing
                                                         : lively.moving;
}

/// Gives a sign to the speed if the user asks for that, and otherwise says whether it lacks one.
bool examineSpeed(Log& log, const Evidence& evidence, const SensorSeries& speed) {
  Diagnosis& diagnosis = log.diagnoses[speed.sensor];
  const SensorSettings& sensor = log.settings.sensors[speed.sensor];
  const std::vector<Vec3>& values = speed.series.values;
  if (sensor.throughAir ||
      std::any_of(values.begin(), values.end(), [](const Vec3& v) { return v.x() < 0; })) {
    return false;
  }
  const std::vector<Leg> legs = batch::legsOf(speed.series, evidence.imu, sensor.delay.guess);
  const auto anyClear = [&](bool backward) {
    return std::any_of(legs.begin(), legs.end(),
                       [&](const Leg& leg) { return leg.clear && leg.backward == backward; });
  };
  if (!anyClear(true) || !anyClear(false)) {
    return false;
  }
  if (!diagnosis.unsignedSpeed) {
    diagnosis.fault =
        "its speed is unsigned, and the IMU shows that the vehicle reverses. Give --unsigned-speed "
        "after the file";
    return false;
  }
  auto leg = legs.begin();
  Stream<SensorRow>& rows = log.inputs.sensors[speed.sensor];
  rows = changed(rows, [&](SensorRow& row) {
    while (leg + 1 != legs.end() &&
           toSeconds(row.stamp - log.inputs.imu.summary.first) > leg->end) {
      ++leg;
    }
    row.bodyVelocity.value() *= leg->backward ? -1 : 1;
  });
  return true;
}

/// The pose of an odometry that also has a twist.
void examineOdometry(Log& log, const Evidence& evidence, std::size_t index) {
  constexpr double kMostSlip = 0.08;
  constexpr double kMostSkid = 1.15;
  Diagnosis& diagnosis = log.diagnoses[index];
  const SensorSeries* const turns = evidence.find(index, Quantity::Orientation);
  const double gain =
      turns == nullptr ? 1 : batch::turnGain(evidence.imu, aidingOf(log, *turns)).value_or(1);
  const bool skids = std::max(gain, 1 / gain) > kMostSkid;
  if (skids ||
      (diagnosis.slip > kMostSlip && evidence.find(index, Quantity::Position) != nullptr)) {
    diagnosis.fault = fmt::format(
        "its pose {}, as when wheels skid and slip. Give --use body-velocity, to use its twist "
        "instead",
        skids ? fmt::format("turns {:.2g} times as far as the gyro", gain)
              : fmt::format("and its twist usually differ by {:.0f} % in how far they travel",
                            100 * diagnosis.slip.value_or(0)));
  }
}

void examineRounding(Log& log, std::size_t index) {
  constexpr double kRuinous = 3;  // m
  const double spacing = log.inputs.sensors[index].summary.rounding;
  Diagnosis& diagnosis = log.diagnoses[index];
  diagnosis.weakness = fmt::format(
      "its positions are rounded to steps of {:.2g} m. Export them with more decimal places",
      spacing);
  // The errors of rounding last as long as the vehicle stays in one step, and can pass for a delay.
  if (spacing > kRuinous && log.settings.sensors[index].use == std::vector{Quantity::Position}) {
    diagnosis.fault = diagnosis.weakness;
  } else if (spacing > kRuinous) {
    log.warnings.push_back(printable(log.settings.sensors[index].name) + ": " + diagnosis.weakness);
  }
}

/// A height that never changes while the vehicle climbs and descends is not measured.
bool dropConstantHeight(Log& log, const SensorSeries& position) {
  const std::vector<Vec3>& values = position.series.values;
  const auto differs = [&](const Vec3& value) { return value.z() != values.front().z(); };
  if (position.series.axes < 3 || !position.series.gravity ||
      std::any_of(values.begin(), values.end(), differs)) {
    return false;
  }
  Stream<SensorRow>& rows = log.inputs.sensors[position.sensor];
  rows = changed(rows, [](SensorRow& row) { row.position.value().z() = 0; });
  log.settings.sensors[position.sensor].horizontalOnly[Quantity::Position] = true;
  log.warnings.push_back(rows.summary.file +
                         ": the position's z never changes, though the IMU shows vertical motion, "
                         "so only its horizontal part is used");
  return true;
}

}  // namespace

bool examineSensors(Log& log, const Evidence& evidence) {
  const batch::Liveliness lively(evidence.imu);
  bool changedRows = false;
  for (const SensorSeries& one : evidence.all) {
    if (one.series.signal == batch::MotionSignal::Speed) {
      changedRows = examineSpeed(log, evidence, one) || changedRows;
    } else if (one.quantity == Quantity::Position && lively.climbing >= kEnoughMotion) {
      changedRows = dropConstantHeight(log, one) || changedRows;
    }
  }
  for (std::size_t i = 0; i < log.diagnoses.size(); ++i) {
    Diagnosis& diagnosis = log.diagnoses[i];
    if (const int seconds = secondsSeenBy(log.settings.sensors[i], lively);
        seconds >= kEnoughMotion) {
      diagnosis.weakness = fmt::format(
          "the IMU shows {} s of brisk motion, but this sensor's readings do not follow it closely "
          "enough to time it",
          seconds);
    }
    if (log.inputs.sensors[i].summary.rounding > 0) {
      examineRounding(log, i);
    }
    if (diagnosis.slip) {
      examineOdometry(log, evidence, i);
    }
  }
  return changedRows;
}

}  // namespace lagnav::replay
