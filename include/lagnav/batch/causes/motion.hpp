// What the IMU shows of the motion, and of a speed with no sign or wheels that skid.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <vector>

#include "lagnav/batch/causes/aiding.hpp"

namespace lagnav::batch {

/// For how many seconds the IMU shows motion that changes, which is what reveals a delay.
struct Liveliness {
  /// From means over one second and over two, whichever shows more.
  explicit Liveliness(const ImuMeans& imu) {
    for (const int seconds : {1, 2}) {
      count(imu, seconds);
    }
  }

  void count(const ImuMeans& imu, int seconds) {
    constexpr double kForceBend = 0.7;   // m/s², the second difference of the means
    constexpr double kRateChange = 0.2;  // rad/s
    const auto steps = static_cast<std::size_t>(std::lround(seconds / ImuMeans::kStep));
    Vector3<double> lastRate = Vector3<double>::Zero();
    Vector3<double> lastForce = Vector3<double>::Zero();
    Vector3<double> lastChange = Vector3<double>::Zero();
    int moves = 0;
    int climbs = 0;
    int turns = 0;
    for (std::size_t span = 0; (span + 1) * steps <= imu.size(); ++span) {
      Vector3<double> rate = Vector3<double>::Zero();
      Vector3<double> force = Vector3<double>::Zero();
      for (std::size_t i = span * steps; i < (span + 1) * steps; ++i) {
        rate += imu[i].gyro.cast<double>() / static_cast<double>(steps);
        force += imu[i].accel.cast<double>() / static_cast<double>(steps);
      }
      // In the body's axes, where it is constant in a steady turn.
      const Vector3<double> change =
          force - lastForce + seconds / 4.0 * (rate + lastRate).cross(force + lastForce);
      if (span >= 2) {
        const Vector3<double> bend = change - lastChange;
        moves += bend.norm() > kForceBend ? seconds : 0;
        climbs += std::abs(bend.dot(force.normalized())) > kForceBend / 2 ? seconds : 0;
        turns += (rate - lastRate).norm() > kRateChange ? seconds : 0;
      }
      lastRate = rate;
      lastForce = force;
      lastChange = change;
    }
    moving = std::max<>(moving, moves);
    climbing = std::max<>(climbing, climbs);
    turning = std::max<>(turning, turns);
  }

  int moving = 0;
  int climbing = 0;
  int turning = 0;
};

/// The white noise of the gyro or the accelerometer for each √Hz, from second differences.
inline double densityOf(const ImuMeans& imu, Vector3<float> ImuMeans::Mean::*sensor) {
  std::vector<double> sizes;
  for (std::size_t i = 2; i < imu.size(); ++i) {
    const float size = (imu[i].*sensor - 2 * (imu[i - 1].*sensor) + imu[i - 2].*sensor).norm();
    if (size >= 0) {
      sizes.push_back(static_cast<double>(size));
    }
  }
  return detail::quantileOf(sizes, 0.5) * std::sqrt(ImuMeans::kStep / (3 * 6));
}

/// A part of a speed's readings from one stop to the next.
struct Leg {
  double end = 0;  ///< s
  Vector3<double> along =
      Vector3<double>::Zero();  ///< Σ the speed's change of acceleration times the IMU's
  double squares = 0;           ///< of the speed's
  Matrix3<double> felt = Matrix3<double>::Zero();  ///< Σ of the IMU's times itself
  bool backward = false;
  bool clear = false;
};

/// Between two stops a speed keeps its sign, and the IMU shows which. `delay` is roughly its own.
inline std::vector<Leg> legsOf(const MotionSeries& speed, const ImuMeans& imu, double delay) {
  constexpr double kStopped = 0.15;  // of a high speed
  constexpr double kHalfSpan = 0.8;  // s
  std::vector<double> sizes;
  for (const Vector3<double>& value : speed.values) {
    sizes.push_back(value.x());
  }
  const double slow = kStopped * detail::quantileOf(sizes, 0.9);
  const std::vector<double>& times = speed.times;
  std::vector<Leg> legs;
  for (std::size_t i = 0, start = 0, lowest = 0; i < times.size(); ++i) {
    const double value = speed.values[i].x();
    lowest = speed.values[lowest].x() >= slow || value < speed.values[lowest].x() ? i : lowest;
    const bool last = i + 1 == times.size();
    if (!last && (value < 2 * slow || lowest == i)) {
      continue;
    }
    Leg& leg = legs.emplace_back();
    leg.end = times[last ? i : lowest];
    for (double t = times[start] + kHalfSpan; t + kHalfSpan < leg.end; t += kHalfSpan / 2) {
      const InertialPath path(imu, t - delay - kHalfSpan, t - delay + kHalfSpan);
      const auto bend = [&](auto at) {
        return Vector3<double>(at(t - kHalfSpan) - 2 * at(t) + at(t + kHalfSpan));
      };
      if (path.covers(t - delay - kHalfSpan, t - delay + kHalfSpan)) {
        const double read = bend([&](double time) { return speed.valueAt(time); }).x();
        const Vector3<double> felt = bend([&](double time) { return path.speed(time - delay); });
        leg.along += read * felt;
        leg.squares += read * read;
        leg.felt += felt * felt.transpose();
      }
    }
    start = lowest;
    lowest = i;
  }
  // The axis is the one along which the IMU best gives the speed, in the leg that shows it most.
  const Leg& most = *std::max_element(
      legs.begin(), legs.end(), [](const Leg& a, const Leg& b) { return a.squares < b.squares; });
  const Vector3<double> axis =
      ((most.felt + 0.1 * most.squares * Matrix3<double>::Identity()).inverse() * most.along)
          .normalized();
  const double noise = std::max<>(speed.noise(), 0.02);
  for (Leg& leg : legs) {
    const double product = axis.dot(leg.along);
    leg.backward = product < 0;
    leg.clear = leg.squares > 200 * noise * noise &&
                2 * product * product > leg.squares * axis.dot(leg.felt * axis) &&
                2 * std::abs(product) > leg.squares;
  }
  return legs;
}

/// How many times as far as the gyro an orientation usually turns. Empty if it seldom turns.
inline std::optional<double> turnGain(const ImuMeans& imu, const Aiding& orientation) {
  constexpr double kWindows = 60;
  constexpr double kLively = 3;   // times the noise
  constexpr double kAlike = 0.9;  // correlation
  // Over a few seconds a gyro's bias could stand in for a gentle bend.
  MotionSeries turns = orientation.series;
  turns.shortestWindow = longestWindow(turns);
  std::vector<double> gains;
  for (const MotionWindow& window : windowsOf(turns, kWindows)) {
    const InertialPath path(imu, window.begin() - orientation.highest - 1,
                            window.end() - orientation.lowest + 1);
    const WindowFit fit = fitWindow(window, path, orientation.lowest, orientation.highest);
    if (fit.found() && window.motion() > kLively * window.freedom()) {
      const double felt = window.felt(path, fit.delay).squaredNorm();
      if (window.motion() + felt - fit.cost > 2 * kAlike * std::sqrt(window.motion() * felt)) {
        gains.push_back(std::sqrt(window.motion() / felt));
      }
    }
  }
  return gains.size() >= 3 ? std::optional(detail::quantileOf(gains, 0.5)) : std::nullopt;
}

}  // namespace lagnav::batch
