// One guess at all that is not the track: the delays, the noise and the calibration.
#pragma once

#include <algorithm>
#include <vector>

#include "lagnav/batch/detail/log.hpp"
#include "lagnav/batch/result.hpp"

namespace lagnav::batch::detail {

/// Indices in Log::sensors, or in Log::timings.
using Indices = std::vector<std::size_t>;

inline bool contains(const Indices& indices, std::size_t index) {
  return std::find(indices.begin(), indices.end(), index) != indices.end();
}

template <class Test>
Indices thoseOf(const Indices& indices, const Test& test) {
  Indices those;
  std::copy_if(indices.begin(), indices.end(), std::back_inserter(those), test);
  return those;
}

/// A density's square is `steady`² plus `shaken`² times that which the samples' scatter suggests at
/// the time. White vibration makes `shaken` 1, and a narrow band makes it nearly 0.
struct InertialUnknowns {
  double steady = 0;
  double shaken = 0;
  double walk = 0;     ///< of the bias
  double scatter = 0;  ///< the density that the samples suggest, as an rms over the log

  /// The bias, then the scale matrix, as last estimated.
  Eigen::Matrix<double, 3, 4> errors = Eigen::Matrix<double, 3, 4>::Zero();
  Eigen::Matrix<double, 3, 4> errorSigmas = Eigen::Matrix<double, 3, 4>::Zero();

  /// Of the integral over `span` s, in which the scatter suggests a variance of `seen`.
  [[nodiscard]] double variance(double span, double seen) const {
    return steady * steady * span + shaken * shaken * seen;
  }
};

/// All in s.
struct TimingUnknowns {
  double delay = 0;        ///< the mean age of a reading, with the clocks' offset and the smoothing
  double clockOffset = 0;  ///< it moves the delay's prior and range
  double jitter = 0;
  double smoothing = 0;  ///< the time constant of the sensor's low-pass filter

  /// If positive, a change of the delay is part of the state, with this prior sigma.
  double delayFreedom = 0;
  double bendFreedom = 0;  ///< likewise of `bend()`, which needs a delay that is free too
  Eigen::Matrix2d covariance = Eigen::Matrix2d::Zero();  ///< of those two, as last estimated

  /// To first order, smoothing adds this times a reading's second derivative, s².
  [[nodiscard]] double bend() const { return smoothing * smoothing / 2; }

  /// What comes on top of the smoothing.
  [[nodiscard]] double pureDelay() const { return delay - smoothing; }
};

/// world = exp(logScale)·levelling·(a position as the sensor has it)
struct FrameUnknowns {
  Quat levelling = Quat::Identity();
  double logScale = 0;
  // Each has the tilts about x and y, and then the scale's logarithm.
  Vec3 priorSigma = Vec3::Zero();
  Vec3 sigma = Vec3::Zero();
  Vec3 moved = Vec3::Zero();  ///< from the prior's centre
};

struct SensorUnknowns {
  const SensorLog* log = nullptr;
  AnyModel::Pointer model;
  VectorXd priorSigma;  ///< of each parameter; 0 keeps it fixed
  VectorXd sigma;
  VectorXd moved;  ///< from the prior's centre
  FrameUnknowns frame;

  Rows white;                  ///< sigmas of a typical reading
  Rows drive;                  ///< the sigmas that the wander gains in a short time, per √s
  double wanderTime = 1;       ///< s
  std::optional<Rows> stated;  ///< what a typical reading claims

  [[nodiscard]] double wander(Index row) const { return drive[row] * std::sqrt(wanderTime / 2); }

  /// How much worse than a typical one a reading claims to be.
  [[nodiscard]] double ratio(std::size_t reading, Index row) const {
    const double own = stated ? log->sigmaOf(reading, row) : 0;
    return own > 0 ? own / (*stated)[row] : 1;
  }

  /// Moves the parameters, and their prior with them.
  void place(const VectorXd& change) { model = model->adjusted(change); }

  /// The IMU's position or velocity in the world by one reading, up to the lever arm.
  [[nodiscard]] Vec3 vectorOf(Part part, std::size_t reading) const {
    const Vec3 own = model->residual({}, reading).segment<3>(*log->firstRow(part));
    return std::exp(frame.logScale) * (frame.levelling * own);
  }

  /// The IMU's attitude in the world by one reading.
  [[nodiscard]] Quat attitudeOf(std::size_t reading) const {
    const Index row = *log->firstRow(Part::Attitude);
    const Mat3 slope = model->jacobian({}, reading).block<3, 3>(row, block::kRotation);
    return frame.levelling *
           rotationBy(-slope.inverse() * Vec3(model->residual({}, reading).segment<3>(row)));
  }
};

struct Unknowns {
  const Log* log;
  InertialUnknowns gyro;
  InertialUnknowns accel;
  double imuScaleSigma = 0;   ///< of the scale factors; the cross-axis terms have half of it
  double gyroLagFreedom = 0;  ///< the prior sigma of `gyroLag`, s
  Uncertain gyroLag;          ///< behind the accelerometer, as last estimated
  std::vector<TimingUnknowns> timings;
  std::vector<SensorUnknowns> sensors;

  /// As the log's settings, priors and models have them. The log must outlive this.
  explicit Unknowns(const Log& given) : log(&given) {
    for (const Timing& prior : given.timings) {
      timings.push_back({prior.guess, 0, prior.jitter.value_or(0)});
    }
    for (const SensorLog& sensor : given.sensors) {
      sensors.push_back({&sensor, sensor.model, sensor.parameterSigmas, sensor.parameterSigmas,
                         VectorXd::Zero(sensor.parameterSigmas.size()), FrameUnknowns(),
                         Rows::Ones(sensor.size), Rows::Zero(sensor.size), 1, std::nullopt});
    }
  }

  [[nodiscard]] const TimingUnknowns& timingOf(std::size_t sensor) const {
    return timings[log->sensors[sensor].timing];
  }

  /// Each once.
  [[nodiscard]] Indices timingsOf(const Indices& some) const {
    Indices found;
    for (const std::size_t sensor : some) {
      if (!contains(found, log->sensors[sensor].timing)) {
        found.push_back(log->sensors[sensor].timing);
      }
    }
    return found;
  }
};

}  // namespace lagnav::batch::detail
