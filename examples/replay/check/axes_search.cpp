#include "replay/check/axes_search.hpp"

#include <fmt/format.h>

#include "lagnav/batch/causes/axes.hpp"
#include "replay/axes.hpp"
#include "replay/check/frames.hpp"

namespace lagnav::replay {
namespace {

using batch::AxesFault;
using batch::nedSwap;

/// "the gyro's z is negated (give --gyro-axes x,y,-z)"
std::string faultOf(const AxesFault& hypothesis, const SensorSettings& sensor) {
  const std::string axes = axesText(hypothesis.axes);
  switch (hypothesis.kind) {
    case AxesFault::Kind::Gyro:
      return fmt::format("the gyro's {} (give --gyro-axes {})", describeAxes(hypothesis.axes),
                         axes);
    case AxesFault::Kind::Accelerometer:
      return fmt::format("the accelerometer's {} (give --accel-axes {})",
                         describeAxes(hypothesis.axes), axes);
    case AxesFault::Kind::MirroredImu:
      return fmt::format(
          "the IMU's axes are left-handed, with x, y or z negated in both the gyro and the "
          "accelerometer (give --gyro-axes {0} --accel-axes {0})",
          axes);
    case AxesFault::Kind::BodyVelocity:
      return "the velocity is in the body's axes (give --use body-velocity; in a table its columns "
             "are bvx, bvy and bvz)";
    case AxesFault::Kind::Inverse:
      return "the quaternion is the inverse (give --inverse-orientation), or its parts are in "
             "another order (see --columns)";
    default:
      break;
  }
  std::vector<std::string> names;
  std::vector<std::string> options;
  for (const Quantity quantity : {Quantity::Position, Quantity::Velocity}) {
    if (uses(sensor, quantity)) {
      names.push_back(fmt::format("{}'s", nameOf(quantity)));
      options.push_back(fmt::format("--{}-axes {}", nameOf(quantity), axes));
    }
  }
  return fmt::format(
      "the {} {} (give {})", join(names, " and "),
      hypothesis.axes == nedSwap() ? "NED and ENU are confused" : describeAxes(hypothesis.axes),
      join(options, " "));
}

}  // namespace

std::string otherFrameText(const Log& log, std::size_t sensor) {
  const bool enu = log.settings.frame == Frame::Enu;
  return fmt::format(
      "{}: the motion only matches the IMU's if z points {}, so the data look like {}, not {}; "
      "give --frame {}. If they are not, the accelerometer is negated: it must read specific "
      "force, which points up at rest",
      log.inputs.sensors[sensor].summary.file, enu ? "down" : "up", enu ? "NED" : "ENU",
      enu ? "ENU" : "NED", enu ? "ned" : "enu");
}

std::string negatedForceText(const Log& log) {
  return log.inputs.imu.summary.file +
         ": the motion only matches if the accelerometer is negated. It must read specific force, "
         "which points up at rest; give --accel-axes -x,-y,-z";
}

std::optional<Explanation> explainAxes(const Log& log, const Evidence& evidence) {
  constexpr std::size_t kMostNamed = 4;
  std::vector<batch::Aiding> sound;
  std::vector<std::size_t> sensors;
  for (const SensorSeries& of : evidence.all) {
    if (log.diagnoses[of.sensor].fault.empty()) {
      sound.push_back(aidingOf(log, of));
      sensors.push_back(of.sensor);
    }
  }
  const std::vector<AxesFault> best = batch::findAxesFaults(evidence.imu, sound);
  if (best.empty() || best.front().kind == AxesFault::Kind::TiltedTrack) {
    return std::nullopt;
  }
  const AxesFault& first = best.front();
  Explanation explanation;
  bool alone = true;  // no other device has the world's axes
  for (const SensorSeries& of : evidence.all) {
    const bool same = shareStamps(log, of.sensor, sensors[first.aiding]);
    alone = alone && (same || of.quantity > Quantity::Velocity || !of.series.gravity);
    if (first.isOfImu() || same) {
      explanation.sensors.push_back(of.sensor);
    }
  }
  std::vector<std::string> faults;
  for (const AxesFault& hypothesis : best) {
    if (hypothesis.rank < first.rank + 1 && faults.size() < kMostNamed &&
        hypothesis.kind != AxesFault::Kind::TiltedTrack) {
      faults.push_back(faultOf(hypothesis, log.settings.sensors[sensors[hypothesis.aiding]]));
    }
  }
  if (first.kind == AxesFault::Kind::World && first.axes == nedSwap() && alone) {
    explanation.text = otherFrameText(log, sensors[first.aiding]);
  } else if (first.kind == AxesFault::Kind::Accelerometer && first.axes.trace() == -3) {
    explanation.text = negatedForceText(log);
  } else {
    const StreamSummary& stream = first.isOfImu()
                                      ? log.inputs.imu.summary
                                      : log.inputs.sensors[sensors[first.aiding]].summary;
    explanation.text =
        fmt::format("{}: the motion only matches if {}", stream.file, faults.front());
  }
  if (faults.size() > 1) {
    explanation.text +=
        ". It matches as well if " + join({faults.begin() + 1, faults.end()}, ", or if ");
  }
  return explanation;
}

}  // namespace lagnav::replay
