// Whether the quantities of one device agree with each other about the world's axes.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <vector>

#include "lagnav/batch/causes/aiding.hpp"

namespace lagnav::batch {

struct FrameFault {
  bool ofPosition = false;  ///< otherwise the other quantity's axes are wrong
  Matrix3<double> axes = Matrix3<double>::Identity();  ///< which mend it
  Vector3<double> up = Vector3<double>::Zero();        ///< in an orientation's world
};

namespace causes_detail {

/// Other axes must leave this many times less squared error than the declared ones.
inline constexpr double kFarLessError = 4;

/// Sums from which to find the squared error of a ≈ W·b for any W.
struct PairedVectors {
  template <class Columns>
  void add(const Columns& a, const Columns& b) {
    products += a.lazyProduct(b.transpose());
    firstSquares += a.rowwise().squaredNorm();
    secondSquares += b.rowwise().squaredNorm();
    ++count;
    pairs += static_cast<double>(a.cols());
  }

  /// For each axis of a.
  [[nodiscard]] Vector3<double> errors(const Matrix3<double>& axes) const {
    return firstSquares + axes.cwiseAbs() * secondSquares -
           2 * axes.cwiseProduct(products).rowwise().sum();
  }

  /// Of those that fit about as well, the one that changes least, or the swap of NED and ENU.
  template <class Allowed>
  [[nodiscard]] Matrix3<double> bestAxes(Allowed allowed) const {
    // Where an axis holds only noise, its sign moves the sum by up to 2/(3√pairs) as one sigma.
    const double costOfChange = 1.1 + 2 / std::sqrt(std::max<>(pairs, 1.0));
    const auto cost = [&](const Matrix3<double>& axes) {
      const double changes = axes == nedSwap() ? 1 : changesIn(axes);
      return allowed(axes) ? (errors(axes).sum() + 1e-9 * firstSquares.sum()) *
                                 std::pow(costOfChange, changes)
                           : HUGE_VAL;
    };
    const std::vector<Matrix3<double>> all = signedPermutations();
    return *std::min_element(
        all.begin(), all.end(),
        [&](const Matrix3<double>& a, const Matrix3<double>& b) { return cost(a) < cost(b); });
  }

  Matrix3<double> products = Matrix3<double>::Zero();
  Vector3<double> firstSquares = Vector3<double>::Zero();
  Vector3<double> secondSquares = Vector3<double>::Zero();
  int count = 0;  ///< of calls of `add`
  double pairs = 0;
};

/// Each is a change of position, and the velocity's integral over the same time.
inline PairedVectors travelOf(const MotionSeries& position, const MotionSeries& velocity) {
  constexpr double kSpan = 2;  // s
  const Vector3<double> measured(1, 1, std::min<>(position.axes, velocity.axes) == 3 ? 1 : 0);
  PairedVectors travel;
  Vector3<double> integral = Vector3<double>::Zero();
  for (std::size_t i = 1, start = 0; i < position.times.size(); ++i) {
    const double before = position.times[i - 1];
    const double now = position.times[i];
    const bool broken =
        now - before > kSpan || before < velocity.times.front() || now > velocity.times.back();
    integral += (now - before) / 2 * (velocity.valueAt(before) + velocity.valueAt(now));
    if (broken || now - position.times[start] >= kSpan) {
      if (!broken) {
        travel.add(
            Vector3<double>(measured.cwiseProduct(position.values[i] - position.values[start])),
            Vector3<double>(measured.cwiseProduct(integral)));
      }
      start = i;
      integral.setZero();
    }
  }
  return travel;
}

/// Calls `use(window, path, delay)` for the windows that the IMU covers.
template <class Use>
void forEachWindow(const MotionSeries& series, const ImuMeans& imu, const ClockModel& clock,
                   Use use) {
  constexpr double kWindows = 60;
  for (const MotionWindow& window : windowsOf(series, kWindows)) {
    const double delay = clock.delayAt(window.middle());
    const InertialPath path(imu, window.begin() - delay, window.end() - delay);
    if (path.covers(window.begin() - delay, window.end() - delay)) {
      use(window, path, delay);
    }
  }
}

struct Mounting {
  Matrix3<double> imuToSensor;
  bool determined = false;  ///< the body turned about more than one axis
};

inline Mounting mountingOf(const ImuMeans& imu, const Aiding& orientation) {
  constexpr double kSecondAxis = 0.05;  // of all the squared turning
  PairedVectors turns;
  forEachWindow(orientation.series, imu, orientation.clock,
                [&](const MotionWindow& window, const InertialPath& path, double delay) {
                  turns.add(window.measured(), window.felt(path, delay));
                });
  const Matrix3<double> best = rotationAligning(turns.products);
  const Matrix3<double> spread = best.transpose() * turns.products;
  // The product of the two largest eigenvalues is about half of trace² − |spread|².
  if (std::pow(spread.trace(), 2) - spread.squaredNorm() >
      2 * kSecondAxis * std::pow(spread.trace(), 2)) {
    return {best, true};
  }
  const Matrix3<double> declared = orientation.mounting.transpose();
  const bool fits =
      (declared.transpose() * turns.products).trace() > (1 - kSecondAxis) * spread.trace();
  return {fits ? declared : best, false};
}

/// Whether the IMU agrees with a velocity clearly worse once that is turned.
inline bool imuPrefersAsItIs(const ImuMeans& imu, const Aiding& velocity,
                             const Matrix3<double>& turn) {
  constexpr double kWindows = 20;
  double sum = 0;
  for (const MotionWindow& window : windowsOf(velocity.series, kWindows)) {
    const double gain =
        advantage(window, fitWindow(window, imu, velocity.lowest, velocity.highest).cost,
                  fitWindow(window, imu, velocity.lowest, velocity.highest, {}, turn).cost);
    sum += std::isnan(gain) ? 0 : gain;
  }
  return sum > 1;
}

}  // namespace causes_detail

/// Tries every signed permutation between a position and the velocity beside it.
inline std::optional<FrameFault> findVelocityFrame(const ImuMeans& imu, const Aiding& position,
                                                   const Aiding& velocity) {
  using namespace causes_detail;
  constexpr int kFewestSpans = 8;
  const PairedVectors travel = travelOf(position.series, velocity.series);
  const bool level = std::min<>(position.series.axes, velocity.series.axes) < 3;
  const Matrix3<double> turn =
      travel.bestAxes([&](const Matrix3<double>& axes) { return !level || keepsVertical(axes); });
  const Vector3<double> changed = (turn.diagonal().array() < 1).cast<double>();
  if (travel.count < kFewestSpans ||
      !(changed.dot(travel.errors(Matrix3<double>::Identity())) >
        kFarLessError * changed.dot(travel.errors(turn))) ||
      changed.dot(travel.firstSquares) < 2 * changed.dot(travel.errors(turn))) {
    return std::nullopt;
  }
  const bool ofPosition = !position.worldIsCertain && imuPrefersAsItIs(imu, velocity, turn);
  return FrameFault{ofPosition, ofPosition ? Matrix3<double>(turn.transpose()) : turn};
}

/// Likewise for an orientation, which turns the IMU's motion into its own world, where it must
/// match the position's. Both need their clocks. `worldUp` is in the axes that the position should
/// have.
inline std::optional<FrameFault> findOrientationFrame(const ImuMeans& imu, const Aiding& position,
                                                      const Aiding& orientation,
                                                      const Vector3<double>& worldUp) {
  using namespace causes_detail;
  const ClockModel& clock = position.clock;
  if (clock.terms.empty() || position.series.axes < 3) {
    return std::nullopt;
  }
  const Mounting mounting = mountingOf(imu, orientation);
  PairedVectors motion;
  Vector3<double> up = Vector3<double>::Zero();
  const std::vector<double>& times = orientation.series.times;
  forEachWindow(position.series, imu, clock,
                [&](const MotionWindow& window, const InertialPath& path, double delay) {
                  const auto at = std::lower_bound(times.begin(), times.end() - 1, window.middle());
                  const Matrix3<double> toWorld =
                      orientation.orientations[static_cast<std::size_t>(at - times.begin())]
                          .toRotationMatrix() *
                      mounting.imuToSensor * path.rotation(*at - delay).transpose();
                  motion.add(window.measured(),
                             MotionWindow::Columns(toWorld.lazyProduct(window.felt(path, delay))));
                  up += toWorld * (path.velocity(window.end() - delay) -
                                   path.velocity(window.begin() - delay));
                });
  up.normalize();
  // About a single axis, a turn of the world cannot be told from one of the mounting.
  const auto keepsUp = [&](const Matrix3<double>& axes) { return up.dot(axes * up) > 0.5; };
  const Matrix3<double> rival =
      mounting.determined ? Matrix3<double>::Identity() : motion.bestAxes(keepsUp);
  const Matrix3<double> turn = motion.bestAxes([](const Matrix3<double>&) { return true; });
  const double error = motion.errors(turn).sum();
  if (motion.count < 3 || !(motion.errors(rival).sum() > kFarLessError * error) ||
      motion.firstSquares.sum() < kFarLessError * error) {
    return std::nullopt;
  }
  const bool ofPosition = turn.determinant() < 0 || worldUp.dot(up) >= 0.5;
  return FrameFault{ofPosition, ofPosition ? Matrix3<double>(turn.transpose()) : turn, up};
}

}  // namespace lagnav::batch
