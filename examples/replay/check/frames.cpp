#include "replay/check/frames.hpp"

#include <fmt/format.h>

#include "lagnav/batch/causes/frames.hpp"
#include "replay/axes.hpp"

namespace lagnav::replay {
namespace {

std::optional<Explanation> explainVelocity(const Log& log, const Evidence& evidence,
                                           const SensorSeries& position,
                                           const SensorSeries& velocity) {
  const std::optional<batch::FrameFault> found =
      batch::findVelocityFrame(evidence.imu, aidingOf(log, position), aidingOf(log, velocity));
  if (!found) {
    return std::nullopt;
  }
  const char* const wrong = found->ofPosition ? "position" : "velocity";
  const bool enu = log.settings.frame == Frame::Enu;
  const std::string fault = found->axes == batch::nedSwap()
                                ? fmt::format("the {} is in {}, and the other in {}", wrong,
                                              enu ? "NED" : "ENU", enu ? "ENU" : "NED")
                                : fmt::format("the {}'s {}", wrong, describeAxes(found->axes));
  return Explanation{
      fmt::format(
          "{}: its position and velocity only agree if {}; give --{}-axes {} after the file",
          log.inputs.sensors[velocity.sensor].summary.file, fault, wrong, axesText(found->axes)),
      {position.sensor, velocity.sensor}};
}

std::optional<Explanation> explainOrientation(const Log& log, const Evidence& evidence,
                                              const SensorSeries& position,
                                              const SensorSeries& orientation) {
  const std::optional<batch::FrameFault> found =
      batch::findOrientationFrame(evidence.imu, aidingOf(log, position), aidingOf(log, orientation),
                                  {0, 0, log.settings.frame == Frame::Enu ? 1.0 : -1.0});
  if (!found) {
    return std::nullopt;
  }
  const auto& [ofPosition, mend, up] = *found;
  Eigen::Index axis = 0;
  up.cwiseAbs().maxCoeff(&axis);
  return Explanation{
      fmt::format("{}: its position and orientation are in different frames: {}; give --{}-axes {} "
                  "after the file",
                  log.inputs.sensors[position.sensor].summary.file,
                  ofPosition ? "the position's " + describeAxes(mend)
                             : fmt::format("the orientation's world is {}-{}", "xyz"[axis],
                                           up[axis] > 0 ? "up" : "down"),
                  ofPosition ? "position" : "orientation", axesText(mend)),
      {position.sensor}};
}

}  // namespace

std::string describeAxes(const Mat3& axes) {
  std::vector<std::string> changed;
  for (Eigen::Index i = 0; i < 3; ++i) {
    if (axes(i, i) != 1) {
      changed.emplace_back(1, static_cast<char>('x' + i));
    }
  }
  const std::string names = changed.size() == 3 ? "x, y and z" : join(changed, " and ");
  if (axes.isDiagonal(0)) {
    return names + (changed.size() == 1 ? " is negated" : " are negated");
  }
  if (changed.size() == 2) {
    return names +
           (axes.minCoeff() < 0 ? " are swapped, and not with the same signs" : " are swapped");
  }
  return axes.minCoeff() < 0 ? "axes are swapped and negated" : "axes are swapped";
}

std::optional<Explanation> explainFrames(const Log& log, const Evidence& evidence) {
  for (const SensorSeries& position : evidence.all) {
    for (const SensorSeries& other : evidence.all) {
      std::optional<Explanation> found;
      if (position.quantity != Quantity::Position ||
          !log.diagnoses[position.sensor].fault.empty()) {
        break;
      }
      if (other.quantity == Quantity::Velocity && shareStamps(log, position.sensor, other.sensor)) {
        found = explainVelocity(log, evidence, position, other);
      } else if (other.quantity == Quantity::Orientation && other.sensor == position.sensor) {
        found = explainOrientation(log, evidence, position, other);
      }
      if (found) {
        return found;
      }
    }
  }
  return std::nullopt;
}

}  // namespace lagnav::replay
