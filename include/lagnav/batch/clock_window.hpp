// Compares a few seconds of one sensor with the IMU, at any delay, with no filter and no start.
//
// Over so short a time the sensor's readings y are the IMU's integrals x, turned by one unknown
// rotation C, plus what the unknown start and the IMU's errors add:
//
//     y(t) = C x(t − delay) + polynomial(t) + e(t)
//
// e is Gaussian, from the sensor's noise and the IMU's noise and biases, and alike on all axes.
// Whitening it and removing the polynomial leaves Wahba's problem for C.
#pragma once

#include <Eigen/Eigenvalues>
#include <Eigen/LU>
#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <limits>
#include <optional>
#include <vector>

#include "lagnav/batch/clock_imu.hpp"

namespace lagnav::batch {

/// What a sensor's values are, as far as the comparison needs to know.
enum class MotionSignal {
  Position,      ///< m, in a world's axes
  Velocity,      ///< m/s, likewise
  Turn,          ///< rad: the sum of the rotation vectors from each reading to the next
  Distance,      ///< m, along fixed directions that are not known, such as an altitude
  Speed,         ///< m/s, along an axis of the body that is not known, such as a wheel's
  Heading,       ///< rad, unwrapped, about an axis that is not known
  BodyVelocity,  ///< m/s, in the IMU's axes
  Direction,     ///< a vector that is fixed in the world, in the IMU's axes
};

/// A few readings a second are enough.
struct MotionSeries {
  MotionSignal signal = MotionSignal::Position;
  std::vector<double> times;  ///< s, on the sensor's clock, from the IMU's first sample
  std::vector<Vector3<double>> values;
  int axes = 3;  ///< how many of x, y and z are measured; the rest are 0

  /// For a position or a velocity, if it is known in their axes, m/s².
  std::optional<Vector3<double>> gravity;

  /// For a speed, if it is known: the IMU's axis that it is along, of unit length.
  std::optional<Vector3<double>> along{};

  double shortestWindow = 0;  ///< s; see windowLength()

  /// Of the first reading that is not before `time`.
  [[nodiscard]] std::size_t indexAt(double time) const {
    return static_cast<std::size_t>(std::lower_bound(times.begin(), times.end(), time) -
                                    times.begin());
  }

  /// Linear between the readings, of which there are at least two.
  [[nodiscard]] Vector3<double> valueAt(double time) const {
    const std::size_t i = std::clamp<std::size_t>(indexAt(time), 1, times.size() - 1);
    const double part = (time - times[i - 1]) / (times[i] - times[i - 1]);
    return (1 - part) * values[i - 1] + part * values[i];
  }

  /// The white noise of one value, from the median of fourth differences.
  [[nodiscard]] double noise() const {
    constexpr double kMedianOfUnitNoise = 7.5;  // near √70, the root of the coefficients' squares
    std::vector<double> sizes;
    for (std::size_t i = 4; i < values.size(); ++i) {
      const Vector3<double> difference =
          values[i] + values[i - 4] - 4 * (values[i - 1] + values[i - 3]) + 6 * values[i - 2];
      sizes.push_back(difference.norm() / std::sqrt(axes));
    }
    const auto middle = sizes.begin() + static_cast<std::ptrdiff_t>(sizes.size() / 2);
    std::nth_element(sizes.begin(), middle, sizes.end());
    constexpr double kLeast = 1e-3;  // in any of the units; the comparison itself is no finer
    return std::max<>(sizes.empty() ? 0 : *middle / kMedianOfUnitNoise, kLeast);
  }
};

/// The rotation C that makes Σ a·C·b greatest, given Σ a·bᵀ. Davenport's method.
inline Matrix3<double> rotationAligning(const Matrix3<double>& correlation) {
  const Matrix3<double>& b = correlation;
  const Vector3<double> z(b(2, 1) - b(1, 2), b(0, 2) - b(2, 0), b(1, 0) - b(0, 1));
  Matrix<double, 4> k;
  k << b + b.transpose() - b.trace() * Matrix3<double>::Identity(), z, z.transpose(), b.trace();
  const Vector<double, 4> q =
      Eigen::SelfAdjointEigenSolver<Matrix<double, 4>>(k).eigenvectors().col(3);
  const Matrix3<double> cross = so3::wedge<double>(q.head<3>());
  return Matrix3<double>::Identity() + 2 * cross * (q[3] * Matrix3<double>::Identity() + cross);
}

class MotionWindow {
 public:
  using Columns = Eigen::Matrix<double, 3, Eigen::Dynamic>;  ///< one for each reading

  static constexpr std::size_t kFewestReadings = 8;

  /// Of the readings from `first` up to `end`, whose times need not be in order.
  MotionWindow(const MotionSeries& series, std::size_t first, std::size_t end, double noise)
      : signal_(series.signal),
        axes_(series.axes),
        along_(series.along),
        noise_(noise),
        times_(series.times.begin() + static_cast<std::ptrdiff_t>(first),
               series.times.begin() + static_cast<std::ptrdiff_t>(end)),
        begin_(*std::min_element(times_.begin(), times_.end())),
        end_(*std::max_element(times_.begin(), times_.end())),
        values_(3, static_cast<Eigen::Index>(end - first)) {
    const bool inWorld = signal_ == MotionSignal::Position || signal_ == MotionSignal::Velocity;
    const bool hasGravity = inWorld && series.gravity;
    buildWhitening(noise, hasGravity);
    Columns fall = Columns::Zero(3, values_.cols());
    for (Eigen::Index i = 0; i < values_.cols(); ++i) {
      values_.col(i) = series.values[first + static_cast<std::size_t>(i)];
      const double t = timeOf(i) - middle();
      if (hasGravity) {
        fall.col(i) = (order() == 2 ? t * t / 2 : t) * *series.gravity;
      }
    }
    white_ = whitened(values_);
    whiteFall_ = whitened(fall);
  }

  [[nodiscard]] double noise() const { return noise_; }
  [[nodiscard]] double begin() const { return begin_; }
  [[nodiscard]] double end() const { return end_; }
  [[nodiscard]] double middle() const { return (begin_ + end_) / 2; }

  /// The cost that noise alone gives.
  [[nodiscard]] double freedom() const { return freedom_; }

  /// The cost if the IMU showed no motion.
  [[nodiscard]] double motion() const { return white_.squaredNorm(); }

  /// The least χ² at this delay, with the values first turned by `turn`. NaN where the path has no
  /// samples.
  [[nodiscard]] double cost(const InertialPath& path, double delay,
                            const Matrix3<double>& turn = Matrix3<double>::Identity()) const {
    if (!path.covers(begin_ - delay, end_ - delay)) {
      return std::numeric_limits<double>::quiet_NaN();
    }
    const Columns x = whitened(predicted(path, delay));
    if (signal_ == MotionSignal::BodyVelocity || signal_ == MotionSignal::Direction) {
      return x.squaredNorm();
    }
    const Columns y = turn.lazyProduct(white_) - whiteFall_;
    const Matrix3<double> correlation = y.lazyProduct(x.transpose());
    if (signal_ > MotionSignal::Turn) {
      // In place of a rotation there are gains, each with a prior of 0 ± 1.
      const Matrix3<double> normal = x.lazyProduct(x.transpose()) + Matrix3<double>::Identity();
      return std::max<>(
          y.squaredNorm() - (correlation * normal.inverse() * correlation.transpose()).trace(),
          0.0);
    }
    return (y - rotationAligning(correlation).lazyProduct(x)).topRows(axes_).squaredNorm();
  }

  /// The sensor's and the IMU's values, whitened. The path must cover them.
  [[nodiscard]] const Columns& measured() const { return white_; }
  [[nodiscard]] Columns felt(const InertialPath& path, double delay) const {
    return whitened(predicted(path, delay));
  }

 private:
  [[nodiscard]] double timeOf(Eigen::Index i) const { return times_[static_cast<std::size_t>(i)]; }

  /// Most of the time of a search goes here, so the loops are plain ones.
  [[nodiscard]] Columns whitened(const Columns& values) const {
    const Eigen::Index size = values.cols();
    Eigen::MatrixX3d white = Eigen::MatrixX3d::Zero(size, 3);
    for (Eigen::Index j = 0; j < size; ++j) {
      addToEach(white, values.col(j).data(), whitening_.col(j).data(), j);
    }
    for (const Eigen::VectorXd& shape : unknowns_) {
      const Vector3<double> along(-shape.dot(white.col(0)), -shape.dot(white.col(1)),
                                  -shape.dot(white.col(2)));
      addToEach(white, along.data(), shape.data(), 0);
    }
    return white.transpose();
  }

  /// Adds `shape` times one of three factors to each column, from the row `first` on.
  static void addToEach(Eigen::MatrixX3d& columns, const double* factors, const double* shape,
                        Eigen::Index first) {
    const Eigen::Index size = columns.rows();
    double* const x = columns.data();
    double* const y = x + size;
    double* const z = y + size;
    const std::array<double, 3> by{factors[0], factors[1], factors[2]};
    for (Eigen::Index i = first; i < size; ++i) {
      const double value = shape[i];
      x[i] += by[0] * value;
      y[i] += by[1] * value;
      z[i] += by[2] * value;
    }
  }

  /// How many times the accelerometer is integrated; 0 for what the gyro alone predicts.
  [[nodiscard]] int order() const {
    switch (signal_) {
      case MotionSignal::Position:
      case MotionSignal::Distance:
        return 2;
      case MotionSignal::Velocity:
      case MotionSignal::Speed:
      case MotionSignal::BodyVelocity:
        return 1;
      default:
        return 0;
    }
  }

  /// Of the IMU's errors at two times. They are those of a poor consumer IMU on a vehicle.
  [[nodiscard]] double covariance(double first, double second) const {
    constexpr double kGyroNoise = 3e-3;             // rad/s/√Hz
    constexpr double kGyroBias = 0.02;              // rad/s
    constexpr double kAccelNoise = 0.03;            // m/s²/√Hz
    constexpr double kAccelBias = 0.3;              // m/s²
    constexpr double kTiltRate = 9.81 * kGyroBias;  // m/s³
    constexpr double kTurnRate = 0.3;  // rad/s, at which the body turns that bias about
    const double early = std::min<>(first, second) - begin_;
    const double late = std::max<>(first, second) - begin_;
    const double both = (first - middle()) * (second - middle());
    const auto square = [](double value) { return value * value; };
    if (order() == 0) {
      return square(kGyroNoise) * early + square(kGyroBias) * both;
    }
    double sum =
        square(kAccelNoise) * (order() == 1 ? early : early * early * (3 * late - early) / 6);
    double power = order() == 1 ? both : both * both / 4;  // (t t')ⁿ / n!²
    int n = order();
    for (const double sigma : {kAccelBias, kTiltRate, kTiltRate * kTurnRate}) {
      sum += square(sigma) * power;
      power *= both / square(++n);
    }
    return sum;
  }

  void buildWhitening(double noise, bool hasGravity) {
    const Eigen::Index size = values_.cols();
    // The lower Cholesky factor and its inverse, a row at a time and so transposed.
    Eigen::MatrixXd factor = Eigen::MatrixXd::Zero(size, size);
    whitening_ = factor;
    for (Eigen::Index i = 0; i < size; ++i) {
      whitening_(i, i) = 1;
      for (Eigen::Index j = 0; j < i; ++j) {
        factor(j, i) =
            (covariance(timeOf(i), timeOf(j)) - factor.col(i).head(j).dot(factor.col(j).head(j))) /
            factor(j, j);
        whitening_.col(i) -= factor(j, i) * whitening_.col(j);
      }
      const double rest = covariance(timeOf(i), timeOf(i)) - factor.col(i).squaredNorm();
      factor(i, i) = std::sqrt(std::max<>(rest + noise * noise, noise * noise));
      whitening_.col(i) /= factor(i, i);
    }
    whitening_.transposeInPlace();
    // The start is unknown, and so is a constant acceleration unless gravity is known.
    const int unknowns = order() == 0 ? 1 : order() + (hasGravity ? 0 : 1);
    for (int power = 0; power < unknowns; ++power) {
      Columns shape = Columns::Zero(3, size);
      for (Eigen::Index i = 0; i < size; ++i) {
        shape(0, i) = std::pow(timeOf(i) - middle(), power);
      }
      unknowns_.emplace_back(whitened(shape).row(0).transpose()).normalize();
    }
    freedom_ = axes_ * static_cast<double>(size - unknowns);
  }

  /// For a body velocity or a direction, it is already the residual.
  [[nodiscard]] Columns predicted(const InertialPath& path, double delay) const {
    Columns x(3, values_.cols());
    Matrix3<double> before = Matrix3<double>::Identity();
    for (Eigen::Index i = 0; i < x.cols(); ++i) {
      const double time = timeOf(i) - delay;
      if (order() == 2) {
        x.col(i) = path.position(time);
      } else if (signal_ == MotionSignal::Velocity) {
        x.col(i) = path.velocity(time);
      } else if (signal_ == MotionSignal::Speed) {
        const Vector3<double> speed = path.speed(time);
        x.col(i) = along_ ? Vector3<double>(along_->dot(speed), 0, 0) : speed;
      } else if (signal_ == MotionSignal::BodyVelocity) {
        x.col(i) = path.rotation(time) * values_.col(i) - path.velocity(time);
      } else if (signal_ == MotionSignal::Direction) {
        x.col(i) = path.rotation(time) * values_.col(i);
      } else {
        const Matrix3<double> now = path.rotation(time);
        x.col(i).setZero();
        if (i > 0) {
          x.col(i) = x.col(i - 1) + so3::log<double>(Matrix3<double>(before.transpose() * now));
        }
        before = now;
      }
    }
    return x;
  }

  MotionSignal signal_;
  int axes_;
  std::optional<Vector3<double>> along_;
  double noise_;
  std::vector<double> times_;
  double begin_;
  double end_;
  Columns values_;
  Eigen::MatrixXd whitening_;              ///< lower triangular
  std::vector<Eigen::VectorXd> unknowns_;  ///< the polynomial's terms, whitened and orthonormal
  Columns white_;
  Columns whiteFall_;  ///< what gravity adds to the values
  double freedom_ = 0;
};

/// The logarithm of how many times better one cost is than another. Noise alone gives about 0.
inline double advantage(const MotionWindow& window, double cost, double otherCost) {
  return std::log((otherCost + window.freedom()) / (cost + window.freedom()));
}

/// The longest windows that are worth having, s. Over a few seconds the IMU's biases can mimic a
/// slow motion, such as a car's, but over a whole bend they cannot.
inline double longestWindow(const MotionSeries& series) {
  constexpr double kLongest = 18;
  constexpr double kFewestInLog = 3.5;
  return std::min<>(kLongest, (series.times.back() - series.times.front()) / kFewestInLog);
}

/// How long a window of this series is, s. 0 if its readings are too sparse to compare.
inline double windowLength(const MotionSeries& series) {
  constexpr double kLongest = 21;
  std::vector<double> steps;
  for (std::size_t i = 1; i < series.times.size(); ++i) {
    steps.push_back(series.times[i] - series.times[i - 1]);
  }
  if (steps.size() < MotionWindow::kFewestReadings) {
    return 0;
  }
  const auto middle = steps.begin() + static_cast<std::ptrdiff_t>(steps.size() / 2);
  std::nth_element(steps.begin(), middle, steps.end());
  // A position shows an acceleration later than a velocity does.
  const bool twice =
      series.signal == MotionSignal::Position || series.signal == MotionSignal::Distance;
  const double length = std::max<>(twice ? 8.0 : 6.0, 10 * *middle);
  return length < kLongest ? std::max<>(length, series.shortestWindow) : 0;
}

/// Windows that overlap by half, or `most` of them spread evenly over a long log.
inline std::vector<MotionWindow> windowsOf(const MotionSeries& series, double most = 200) {
  std::vector<MotionWindow> windows;
  const std::vector<double>& times = series.times;
  const double length = windowLength(series);
  if (length <= 0) {
    return windows;
  }
  const double noise = series.noise();
  const double hop = std::max<>(length / 2, (times.back() - times.front()) / most);
  for (int i = 0; times.front() + i * hop + length * 0.75 < times.back(); ++i) {
    const std::size_t first = series.indexAt(times.front() + i * hop);
    const std::size_t end = series.indexAt(times.front() + i * hop + length);
    if (end - first >= MotionWindow::kFewestReadings) {
      windows.emplace_back(series, first, end, noise);
    }
  }
  return windows;
}

/// A window's least cost, and the delay that gives it.
struct WindowFit {
  double cost = std::numeric_limits<double>::quiet_NaN();
  double delay = 0;
  double curvature = 0;  ///< of the cost, 1/s²; 0 unless the least lies within the bounds

  [[nodiscard]] bool found() const { return !std::isnan(cost); }
};

/// The delays that are searched first lie this far apart, s.
inline constexpr double kDelayGrid = 0.1;

inline WindowFit fitWindow(const MotionWindow& window, const InertialPath& path, double lowest,
                           double highest,
                           const Matrix3<double>& turn = Matrix3<double>::Identity()) {
  WindowFit best;
  const auto tryDelay = [&](double delay) {
    const double cost = window.cost(path, delay, turn);
    if (cost < best.cost || !best.found()) {
      best.cost = cost;
      best.delay = delay;
    }
    return cost;
  };
  for (int i = 0; lowest + i * kDelayGrid < highest + kDelayGrid / 2; ++i) {
    tryDelay(lowest + i * kDelayGrid);
  }
  // Newton's method. The steps are wide, so that the IMU's noise does not pass for curvature.
  for (const double step : {kDelayGrid, kDelayGrid / 2}) {
    const WindowFit from = best;
    const double early = window.cost(path, from.delay - step, turn);
    const double late = window.cost(path, from.delay + step, turn);
    const double bend = early + late - 2 * from.cost;
    const bool within = bend > 0 && std::abs(early - late) <= 2 * bend;
    best.curvature = within ? bend / (step * step) : 0;
    if (within) {
      tryDelay(from.delay + step * (early - late) / (2 * bend));
    }
  }
  return best;
}

/// Likewise, integrating the IMU for it.
inline WindowFit fitWindow(const MotionWindow& window, const ImuMeans& imu, double lowest,
                           double highest, const ImuAxes& axes = {},
                           const Matrix3<double>& turn = Matrix3<double>::Identity()) {
  constexpr double kMargin = 3 * kDelayGrid;
  const InertialPath path(imu, window.begin() - highest - kMargin, window.end() - lowest + kMargin,
                          axes);
  return fitWindow(window, path, lowest, highest, turn);
}

}  // namespace lagnav::batch
