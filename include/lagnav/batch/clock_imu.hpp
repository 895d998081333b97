// A whole log's IMU readings in little memory, and the motion that any part of them gives.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <limits>
#include <optional>
#include <vector>

#include "lagnav/lie/so3.hpp"

namespace lagnav::batch {

/// Means over equal steps from time 0, which take 2.2 MB an hour. Later than 12 hours is left out.
class ImuMeans {
 public:
  static constexpr double kStep = 0.04;  ///< s
  static constexpr double kLongestLog = 12 * 3600;

  struct Mean {
    Vector3<float> gyro = Vector3<float>::Zero();   ///< rad/s; NaN in a gap
    Vector3<float> accel = Vector3<float>::Zero();  ///< m/s²
  };

  /// Times start at 0 and increase.
  void add(double time, const Vector3<double>& gyro, const Vector3<double>& accel) {
    constexpr double kLongestStep = 0.3;
    if (last_ && time < kLongestLog) {
      const double weight =
          time - last_->time > kLongestStep ? std::numeric_limits<double>::quiet_NaN() : 0.5;
      means_.resize(static_cast<std::size_t>(time / kStep) + 1);
      for (auto i = static_cast<std::size_t>(last_->time / kStep); i < means_.size(); ++i) {
        const double begin = static_cast<double>(i) * kStep;
        const double part =
            (std::min<>(time, begin + kStep) - std::max<>(last_->time, begin)) / kStep;
        means_[i].gyro += (weight * part * (last_->gyro + gyro)).cast<float>();
        means_[i].accel += (weight * part * (last_->accel + accel)).cast<float>();
      }
    }
    last_ = {time, gyro, accel};
    meanForce_ += (accel - meanForce_) / ++count_;
  }

  /// Of the whole log, m/s². On a vehicle that stays upright, it is gravity's opposite.
  [[nodiscard]] const Vector3<double>& meanForce() const { return meanForce_; }

  /// Of the steps that are complete.
  [[nodiscard]] std::size_t size() const { return means_.empty() ? 0 : means_.size() - 1; }
  [[nodiscard]] const Mean& operator[](std::size_t step) const { return means_[step]; }

 private:
  struct Sample {
    double time = 0;
    Vector3<double> gyro;
    Vector3<double> accel;
  };

  std::vector<Mean> means_;
  std::optional<Sample> last_;
  Vector3<double> meanForce_ = Vector3<double>::Zero();
  double count_ = 0;
};

/// Turns the readings as they are into the IMU's axes, to try whether a file has them wrong.
struct ImuAxes {
  Matrix3<double> gyro = Matrix3<double>::Identity();
  Matrix3<double> accel = Matrix3<double>::Identity();
};

/// The IMU integrated from rest, without gravity, in the axes that it has at the start.
class InertialPath {
 public:
  using Vector = Vector3<double>;

  /// From `from` to `to` seconds, as far as the log goes.
  InertialPath(const ImuMeans& imu, double from, double to, const ImuAxes& axes = {})
      : first_(stepAt(from, imu)) {
    const std::size_t end = stepAt(to + ImuMeans::kStep, imu);
    points_.reserve(end - std::min<>(first_, end));
    for (std::size_t i = first_; i < end; ++i) {
      const bool gap = std::isnan(imu[i].gyro.x());
      Point& point = points_.emplace_back();
      point.gaps = (i > first_ ? points_[i - first_ - 1].gaps : 0) + (gap ? 1 : 0);
      point.gap = gap;
      if (!gap) {
        point.rate = axes.gyro * imu[i].gyro.cast<double>();
        point.bodyForce = axes.accel * imu[i].accel.cast<double>();
      }
    }
    integrate(axes.accel * imu.meanForce());
  }

  /// Whether the IMU has samples all the way between two times. The others need that.
  [[nodiscard]] bool covers(double from, double to) const {
    const double begin = static_cast<double>(first_) * ImuMeans::kStep;
    return !points_.empty() && from >= begin &&
           to < begin + static_cast<double>(points_.size()) * ImuMeans::kStep &&
           !before(from).point.gap && before(from).point.gaps == before(to).point.gaps;
  }

  [[nodiscard]] Matrix3<double> rotation(double time) const {
    const auto [point, since] = before(time);
    return point.rotation * so3::exp<double>(since * point.rate);
  }

  [[nodiscard]] Vector velocity(double time) const {
    const auto [point, since] = before(time);
    return point.velocity + since * point.force;
  }

  [[nodiscard]] Vector position(double time) const {
    const auto [point, since] = before(time);
    return point.position + since * (point.velocity + since / 2 * point.force);
  }

  /// The integral of the force in the IMU's own axes, less the part that small tilts explain. Along
  /// the axis that a vehicle moves along, that is its speed, but for a constant acceleration.
  [[nodiscard]] Vector speed(double time) const {
    const auto [point, since] = before(time);
    return point.speed + since * point.bodyForce;
  }

 private:
  /// At the start of a step.
  struct Point {
    Matrix3<double> rotation = Matrix3<double>::Identity();
    Vector velocity = Vector::Zero();
    Vector position = Vector::Zero();
    Vector speed = Vector::Zero();
    Vector rate = Vector::Zero();
    Vector bodyForce = Vector::Zero();
    Vector force = Vector::Zero();
    int gaps = 0;  ///< steps without samples, up to and with this one
    bool gap = false;
  };

  struct Place {
    const Point& point;
    double since;
  };

  static std::size_t stepAt(double time, const ImuMeans& imu) {
    return static_cast<std::size_t>(
        std::clamp(time / ImuMeans::kStep, 0.0, static_cast<double>(imu.size())));
  }

  void integrate(const Vector& up) {
    constexpr double kDt = ImuMeans::kStep;
    Vector tilt = Vector::Zero();
    for (std::size_t i = 0; i < points_.size(); ++i) {
      Point& now = points_[i];
      const Matrix3<double> half = so3::exp<double>(kDt / 2 * now.rate);
      const Matrix3<double> middle = now.rotation * half;
      now.force = middle * now.bodyForce;
      now.bodyForce += so3::cross<double>(tilt + kDt / 2 * now.rate, up);
      tilt += kDt * now.rate;
      if (i + 1 < points_.size()) {
        Point& next = points_[i + 1];
        next.rotation = middle * half;
        next.velocity = now.velocity + kDt * now.force;
        next.position = now.position + kDt * (now.velocity + kDt / 2 * now.force);
        next.speed = now.speed + kDt * now.bodyForce;
      }
    }
  }

  [[nodiscard]] Place before(double time) const {
    const double steps = time / ImuMeans::kStep - static_cast<double>(first_);
    const auto index =
        std::min<>(static_cast<std::size_t>(std::max<>(steps, 0.0)), points_.size() - 1);
    return {points_[index], (steps - static_cast<double>(index)) * ImuMeans::kStep};
  }

  std::size_t first_;
  std::vector<Point> points_;
};

}  // namespace lagnav::batch
