// Tells whether a sensor's motion agrees with the IMU better under other units or another frame.
//
// Over a few seconds the sensor's acceleration, less gravity, is the IMU's specific force turned
// by the integrated gyro and by one unknown rotation. Each stretch of the log is fitted under six
// readings of the data, and votes if one of them fits far better than the declared one, or worse.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "lagnav/batch/causes/aiding.hpp"

namespace lagnav::batch {

struct MotionVerdict {
  bool gyroInDegrees = false;
  bool otherFrame = false;
  bool forceNegated = false;  ///< only vertical motion tells this from the other frame
};

namespace causes_detail {

/// Mean rates of change between successive values; each pass moves `times` to the midpoints.
inline std::vector<Vector3<double>> differentiate(std::vector<Vector3<double>> values,
                                                  std::vector<double> times, int order) {
  for (int pass = 0; pass < order; ++pass) {
    for (std::size_t i = 0; i + 1 < values.size(); ++i) {
      values[i] = (1 / (times[i + 1] - times[i])) * (values[i + 1] - values[i]);
      times[i] = (times[i] + times[i + 1]) / 2;
    }
    values.pop_back();
  }
  return values;
}

/// The least mean of |a + offset − R·sign·b|² over rotations R.
inline double alignedMisfit(const std::vector<Vector3<double>>& as, const Vector3<double>& offset,
                            const std::vector<Vector3<double>>& bs, double sign) {
  Matrix3<double> sums = Matrix3<double>::Zero();
  double perfect = 1e-12;
  for (std::size_t i = 0; i < as.size(); ++i) {
    const Vector3<double> a = as[i] + offset;
    perfect += (a.squaredNorm() + bs[i].squaredNorm()) / 2;
    sums += sign * a * bs[i].transpose();
  }
  return 2 * perfect * (1 - detail::bestAlignment(sums / perfect, 1e-7)) /
         static_cast<double>(as.size());
}

/// Stretches for and against one suspicion.
class Ballot {
 public:
  void cast(bool forIt, bool against) {
    for_ += forIt ? 1 : 0;
    against_ += against ? 1 : 0;
  }

  /// Smaller misfits than this can come from biases and noise alone.
  void compare(double declared, double suspected) {
    constexpr double kNegligible = 0.05;
    constexpr double kFarBetter = 4;
    cast(declared > kFarBetter * suspected + kNegligible,
         suspected > kFarBetter * declared + kNegligible);
    troubled_ += declared > kNegligible ? 1 : 0;
    excess_ += declared - 2 * suspected;
  }

  /// Where nothing fits, as when the clocks are far apart, a few stretches vote by chance. A
  /// level vehicle with a noisy sensor also has few votes, from its turns, but they halve the
  /// misfit.
  [[nodiscard]] bool carried() const {
    return for_ >= 2 && for_ > 4 * against_ && (3 * for_ >= troubled_ || excess_ > 0);
  }

 private:
  int for_ = 0;
  int against_ = 0;
  int troubled_ = 0;
  double excess_ = 0;
};

class Vote {
 public:
  static constexpr std::size_t kReadings = 7;  ///< in one stretch

  Vote(const ImuMeans& imu, const Aiding& aiding, const Vector3<double>& up)
      : imu_(imu), aiding_(aiding), up_(up) {}

  /// By their indices.
  void hear(const std::vector<std::size_t>& readings) {
    std::vector<double> times;
    std::vector<Vector3<double>> values;
    for (const std::size_t i : readings) {
      times.push_back(aiding_.series.times[i]);
      values.push_back(aiding_.series.values[i]);
    }
    const double from = times.front() - aiding_.highest;
    const double to = times.back() - aiding_.lowest;
    const InertialPath inRadians(imu_, from, to);
    if (!inRadians.covers(from, to)) {
      return;
    }
    // A gyro in rad/s that reads less than this may be all bias, which a smaller scale would hide.
    constexpr double kLeastSuspectRate = 1;
    const bool fast = sumsOver(times.front(), times.back()).turned >
                      kLeastSuspectRate * (times.back() - times.front());
    if (aiding_.series.signal == MotionSignal::Turn) {
      return hearOrientation(times, readings, fast);
    }
    const Misfits radians = fit(times, values, inRadians);
    const Misfits degrees =
        fit(times, values, InertialPath(imu_, from, to, {kDegree * Matrix3<double>::Identity()}));
    if (fast) {
      degrees_.compare(radians.eitherFrame(), degrees.eitherFrame());
    }
    frames_[0].compare(radians.declared, radians.otherFrame);
    frames_[1].compare(degrees.declared, degrees.otherFrame);
    negated_.compare(radians.eitherFrame(), radians.negated);
  }

  [[nodiscard]] MotionVerdict verdict() const {
    return {degrees_.carried(), frames_[degrees_.carried() ? 1 : 0].carried(), negated_.carried()};
  }

 private:
  static constexpr double kDegree = 3.141592653589793 / 180;

  /// Mean squares, (m/s²)².
  struct Misfits {
    double declared = HUGE_VAL;
    double otherFrame = HUGE_VAL;
    double negated = HUGE_VAL;

    [[nodiscard]] double eitherFrame() const { return std::min<>(declared, otherFrame); }
  };

  /// Integrals in the IMU's own axes and units.
  struct Sums {
    double turned = 0;  ///< of the rate's length
    Vector3<double> angles = Vector3<double>::Zero();
    Vector3<double> force = Vector3<double>::Zero();
  };

  /// Between two of the sensor's times.
  [[nodiscard]] Sums sumsOver(double from, double to) const {
    const double first = std::max<>((from - aiding_.guess) / ImuMeans::kStep, 0.0);
    const double last = (to - aiding_.guess) / ImuMeans::kStep;
    Sums sums;
    for (auto i = static_cast<std::size_t>(first); i < imu_.size() && static_cast<double>(i) < last;
         ++i) {
      const auto begin = static_cast<double>(i);
      const double span =
          ImuMeans::kStep * (std::min<>(last, begin + 1) - std::max<>(first, begin));
      const Vector3<double> angles = span * imu_[i].gyro.cast<double>();
      sums.turned += angles.norm();
      sums.angles += angles;
      sums.force += span * imu_[i].accel.cast<double>();
    }
    return sums;
  }

  /// Each reading of the data gets the delay that suits it best.
  [[nodiscard]] Misfits fit(const std::vector<double>& times, std::vector<Vector3<double>> values,
                            const InertialPath& path) const {
    const int order = aiding_.series.signal == MotionSignal::Velocity ? 1 : 2;
    const std::vector<Vector3<double>> measured = differentiate(values, times, order);
    Misfits least;
    for (int step = 0; aiding_.lowest + step * kDelayGrid <= aiding_.highest; ++step) {
      const double delay = aiding_.lowest + step * kDelayGrid;
      std::transform(times.begin(), times.end(), values.begin(), [&](double time) {
        return order == 1 ? path.velocity(time - delay) : path.position(time - delay);
      });
      const std::vector<Vector3<double>> felt = differentiate(values, times, order);
      least = {std::min<>(least.declared, alignedMisfit(measured, up_, felt, 1)),
               std::min<>(least.otherFrame, alignedMisfit(measured, -up_, felt, 1)),
               std::min<>(least.negated, alignedMisfit(measured, up_, felt, -1))};
    }
    return least;
  }

  /// An orientation shows directly how far the body turned, and where the specific force points.
  void hearOrientation(const std::vector<double>& times, const std::vector<std::size_t>& readings,
                       bool fast) {
    constexpr double kHalfSpan = 0.1;  // s, over which the force is averaged
    const Matrix3<double> imuToSensor = aiding_.mounting.transpose();
    double lift = 0;
    double angle = 0;
    double alike = 0;
    double sizes = 0;
    for (std::size_t i = 1; i + 1 < kReadings; ++i) {
      const Eigen::Quaterniond& now = aiding_.orientations[readings[i]];
      const Vector3<double> mean =
          sumsOver(times[i] - kHalfSpan, times[i] + kHalfSpan).force / (2 * kHalfSpan);
      lift += up_.dot(now * (imuToSensor * mean)) / (kReadings - 2);
      const Vector3<double> seen =
          detail::turnOf(now.conjugate() * aiding_.orientations[readings[i + 1]]);
      const Vector3<double> felt = imuToSensor * sumsOver(times[i], times[i + 1]).angles;
      angle += seen.norm();
      alike += seen.dot(felt);
      sizes += seen.norm() * felt.norm();
    }
    // Any other tilt, or turns about other axes, mean a frame or a mounting that the fit will find.
    const double clearly = 0.9 * up_.squaredNorm();
    lift = alike >= 0.8 * sizes && !aiding_.ownFrame ? lift : 0;
    for (Ballot& frame : frames_) {
      frame.cast(-lift > clearly, lift > clearly);
    }
    if (fast) {
      const double ratio = sumsOver(times[1], times.back()).turned / angle;
      degrees_.cast(ratio > 0.6 / kDegree, ratio < 0.2 / kDegree);
    }
  }

  const ImuMeans& imu_;
  const Aiding& aiding_;
  Vector3<double> up_;
  Ballot degrees_;
  Ballot negated_;
  std::array<Ballot, 2> frames_;  ///< for a gyro in rad/s, and for one in deg/s
};

}  // namespace causes_detail

/// For a position, a velocity or an orientation. `up` is the specific force at rest in the declared
/// frame. All are false if the motion is too gentle to tell.
inline MotionVerdict judgeMotion(const ImuMeans& imu, const Aiding& aiding,
                                 const Vector3<double>& up) {
  constexpr double kShortestStep = 0.7;  // between a stretch's readings, s
  constexpr double kLongestStep = 2.5;
  const std::vector<double>& times = aiding.series.times;
  causes_detail::Vote vote(imu, aiding, up);
  std::vector<std::size_t> readings;
  for (std::size_t i = 0; i < times.size(); ++i) {
    if (!readings.empty() && times[i] - times[readings.back()] > kLongestStep) {
      readings.clear();
    }
    if (readings.empty() || times[i] - times[readings.back()] >= kShortestStep) {
      readings.push_back(i);
    }
    if (readings.size() == causes_detail::Vote::kReadings) {
      vote.hear(readings);
      readings.clear();
    }
  }
  return vote.verdict();
}

}  // namespace lagnav::batch
