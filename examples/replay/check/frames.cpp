#include "replay/check/frames.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "replay/axes.hpp"

namespace lagnav::replay {
namespace {

/// Other axes must leave this many times less squared error than the declared ones.
constexpr double kFarLessError = 4;

/// Sums from which to find the squared error of a ≈ W·b for any W.
struct PairedVectors {
  template <class Columns>
  void add(const Columns& a, const Columns& b) {
    products += a.lazyProduct(b.transpose());
    firstSquares += a.rowwise().squaredNorm();
    secondSquares += b.rowwise().squaredNorm();
    ++count;
  }

  /// For each axis of a.
  [[nodiscard]] Vec3 errors(const Mat3& axes) const {
    return firstSquares + axes.cwiseAbs() * secondSquares -
           2 * axes.cwiseProduct(products).rowwise().sum();
  }

  /// Of those that fit about as well, the one that changes least, or the swap of NED and ENU.
  template <class Allowed>
  [[nodiscard]] Mat3 bestAxes(Allowed allowed) const {
    constexpr double kCostOfChange = 0.1;
    const auto cost = [&](const Mat3& axes) {
      const double changes = axes == nedSwap() ? 1 : changesIn(axes);
      return allowed(axes)
                 ? (errors(axes).sum() + 1e-9 * firstSquares.sum()) * (1 + kCostOfChange * changes)
                 : HUGE_VAL;
    };
    const std::vector<Mat3> all = signedPermutations();
    return *std::min_element(all.begin(), all.end(),
                             [&](const Mat3& a, const Mat3& b) { return cost(a) < cost(b); });
  }

  Mat3 products = Mat3::Zero();
  Vec3 firstSquares = Vec3::Zero();
  Vec3 secondSquares = Vec3::Zero();
  int count = 0;
};

/// Each is a change of position, and the velocity's integral over the same time.
PairedVectors travelOf(const batch::MotionSeries& position, const batch::MotionSeries& velocity) {
  constexpr double kSpan = 2;  // s
  const Vec3 measured(1, 1, std::min(position.axes, velocity.axes) == 3 ? 1 : 0);
  PairedVectors travel;
  Vec3 integral = Vec3::Zero();
  for (std::size_t i = 1, start = 0; i < position.times.size(); ++i) {
    const double before = position.times[i - 1];
    const double now = position.times[i];
    const bool broken =
        now - before > kSpan || before < velocity.times.front() || now > velocity.times.back();
    integral += (now - before) / 2 * (valueAt(velocity, before) + valueAt(velocity, now));
    if (broken || now - position.times[start] >= kSpan) {
      if (!broken) {
        travel.add(Vec3(measured.cwiseProduct(position.values[i] - position.values[start])),
                   Vec3(measured.cwiseProduct(integral)));
      }
      start = i;
      integral.setZero();
    }
  }
  return travel;
}

/// Whether the IMU agrees with a velocity clearly worse once that is turned.
bool imuPrefersAsItIs(const Log& log, const Evidence& evidence, const SensorSeries& velocity,
                      const Mat3& turn) {
  constexpr double kWindows = 20;
  const auto [lowest, highest] = DelayBounds(log.settings.sensors[velocity.sensor].delay);
  double sum = 0;
  for (const batch::MotionWindow& window : batch::windowsOf(velocity.series, kWindows)) {
    const double gain =
        batch::advantage(window, batch::fitWindow(window, evidence.imu, lowest, highest).cost,
                         batch::fitWindow(window, evidence.imu, lowest, highest, {}, turn).cost);
    sum += std::isnan(gain) ? 0 : gain;
  }
  return sum > 1;
}

std::optional<Explanation> explainVelocity(const Log& log, const Evidence& evidence,
                                           const SensorSeries& position,
                                           const SensorSeries& velocity) {
  constexpr int kFewestSpans = 8;
  const PairedVectors travel = travelOf(position.series, velocity.series);
  const bool level = std::min(position.series.axes, velocity.series.axes) < 3;
  const Mat3 turn = travel.bestAxes([&](const Mat3& axes) { return !level || axes(2, 2) != 0; });
  const Vec3 changed = (turn.diagonal().array() != 1).cast<double>();
  if (travel.count < kFewestSpans ||
      !(changed.dot(travel.errors(Mat3::Identity())) >
        kFarLessError * changed.dot(travel.errors(turn))) ||
      changed.dot(travel.firstSquares) < 2 * changed.dot(travel.errors(turn))) {
    return std::nullopt;
  }
  // Latitude and longitude leave no doubt about the position's axes.
  const bool positionIsWrong = !log.origin && imuPrefersAsItIs(log, evidence, velocity, turn);
  const char* const wrong = positionIsWrong ? "position" : "velocity";
  const Mat3 mend = positionIsWrong ? Mat3(turn.transpose()) : turn;
  const bool enu = log.settings.frame == Frame::Enu;
  const std::string fault = mend == nedSwap()
                                ? fmt::format("the {} is in {}, and the other in {}", wrong,
                                              enu ? "NED" : "ENU", enu ? "ENU" : "NED")
                                : fmt::format("the {}'s {}", wrong, describeAxes(mend));
  return Explanation{
      fmt::format(
          "{}: its position and velocity only agree if {}; give --{}-axes {} after the file",
          log.inputs.sensors[velocity.sensor].summary.file, fault, wrong, axesText(mend)),
      {position.sensor, velocity.sensor}};
}

/// Calls `use(window, path, delay)` for the windows that the IMU covers.
template <class Use>
void forEachWindow(const batch::MotionSeries& series, const batch::ImuMeans& imu,
                   const batch::ClockModel& clock, Use use) {
  constexpr double kWindows = 60;
  for (const batch::MotionWindow& window : batch::windowsOf(series, kWindows)) {
    const double delay = clock.delayAt(window.middle());
    const batch::InertialPath path(imu, window.begin() - delay, window.end() - delay);
    if (path.covers(window.begin() - delay, window.end() - delay)) {
      use(window, path, delay);
    }
  }
}

struct Mounting {
  Mat3 imuToSensor;
  bool determined = false;  ///< the body turned about more than one axis
};

Mounting mountingOf(const Log& log, const Evidence& evidence, const SensorSeries& orientation) {
  constexpr double kSecondAxis = 0.05;  // of all the squared turning
  PairedVectors turns;
  forEachWindow(orientation.series, evidence.imu, log.diagnoses[orientation.sensor].clock.model,
                [&](const batch::MotionWindow& window, const batch::InertialPath& path,
                    double delay) { turns.add(window.measured(), window.felt(path, delay)); });
  const Mat3 best = batch::rotationAligning(turns.products);
  const Mat3 spread = best.transpose() * turns.products;
  // The product of the two largest eigenvalues is about half of trace² − |spread|².
  if (std::pow(spread.trace(), 2) - spread.squaredNorm() >
      2 * kSecondAxis * std::pow(spread.trace(), 2)) {
    return {best, true};
  }
  const Mat3 declared = fromRollPitchYaw(log.settings.sensors[orientation.sensor].mounting)
                            .conjugate()
                            .toRotationMatrix();
  const bool fits =
      (declared.transpose() * turns.products).trace() > (1 - kSecondAxis) * spread.trace();
  return {fits ? declared : best, false};
}

/// The orientation turns the IMU's motion into its own world, where it must match the position's.
std::optional<Explanation> explainOrientation(const Log& log, const Evidence& evidence,
                                              const SensorSeries& position,
                                              const SensorSeries& orientation) {
  const batch::ClockModel& clock = log.diagnoses[position.sensor].clock.model;
  if (clock.terms.empty() || position.series.axes < 3) {
    return std::nullopt;
  }
  const Mounting mounting = mountingOf(log, evidence, orientation);
  PairedVectors motion;
  Vec3 up = Vec3::Zero();
  const std::vector<double>& times = orientation.series.times;
  forEachWindow(
      position.series, evidence.imu, clock,
      [&](const batch::MotionWindow& window, const batch::InertialPath& path, double delay) {
        const auto at = std::lower_bound(times.begin(), times.end() - 1, window.middle());
        const Mat3 toWorld = orientation.orientations[static_cast<std::size_t>(at - times.begin())]
                                 .toRotationMatrix() *
                             mounting.imuToSensor * path.rotation(*at - delay).transpose();
        motion.add(window.measured(),
                   batch::MotionWindow::Columns(toWorld.lazyProduct(window.felt(path, delay))));
        up +=
            toWorld * (path.velocity(window.end() - delay) - path.velocity(window.begin() - delay));
      });
  up.normalize();
  // About a single axis, a turn of the world cannot be told from one of the mounting.
  const auto keepsUp = [&](const Mat3& axes) { return up.dot(axes * up) > 0.5; };
  const Mat3 rival = mounting.determined ? Mat3::Identity() : motion.bestAxes(keepsUp);
  const Mat3 turn = motion.bestAxes([](const Mat3&) { return true; });
  const double error = motion.errors(turn).sum();
  if (motion.count < 3 || !(motion.errors(rival).sum() > kFarLessError * error) ||
      motion.firstSquares.sum() < kFarLessError * error) {
    return std::nullopt;
  }
  const Vec3 runUp(0, 0, log.settings.frame == Frame::Enu ? 1 : -1);
  const bool orientationIsWrong = turn.determinant() > 0 && runUp.dot(up) < 0.5;
  const Mat3 mend = orientationIsWrong ? turn : Mat3(turn.transpose());
  Eigen::Index axis = 0;
  up.cwiseAbs().maxCoeff(&axis);
  return Explanation{
      fmt::format("{}: its position and orientation are in different frames: {}; give --{}-axes {} "
                  "after the file",
                  log.inputs.sensors[position.sensor].summary.file,
                  orientationIsWrong ? fmt::format("the orientation's world is {}-{}", "xyz"[axis],
                                                   up[axis] > 0 ? "up" : "down")
                                     : "the position's " + describeAxes(mend),
                  orientationIsWrong ? "orientation" : "position", axesText(mend)),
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
