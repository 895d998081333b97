// What a batch::Smoother finds.
#pragma once

#include <optional>
#include <vector>

#include "lagnav/batch/settings.hpp"
#include "lagnav/inertial/nav_state.hpp"

namespace lagnav::batch {

struct Uncertain {
  double value = 0;
  double sigma = 0;
};

/// The delay that one part of the log gives by itself.
struct PartDelay {
  Stamp from{};
  Stamp to{};
  Uncertain delay;  ///< s
};

struct LikelihoodPoint {
  double delay = 0;  ///< s
  double logLikelihood = 0;
};

/// A first-order low-pass filter in a sensor, and the delay that comes on top of it.
struct Smoothing {
  Uncertain timeConstant;  ///< s
  Uncertain pureDelay;     ///< s
};

/// In s. Sensors that share a delay share all of this.
struct DelayResult : Uncertain {
  bool determined = false;  ///< the data have at least halved the prior sigma
  bool atBound = false;
  bool priorContradicted = false;
  bool unsteady = false;   ///< only the scatter between parts leaves it undetermined
  double clockOffset = 0;  ///< how far the prior and its range were moved to reach the value
  double widening = 1;     ///< `sigma` over that from the likelihood's curvature
  double jitter = 0;

  /// If the sensor clearly has one. `value` is still the one delay that serves a filter best.
  std::optional<Smoothing> smoothing;
  /// If that of z clearly differs. `value` is then that of x and y.
  std::optional<Uncertain> vertical;
  /// Other peaks that fit about as well. While there is one, the delay is not determined.
  std::vector<double> rivals;

  std::vector<double> covariance;  ///< with each sensor's delay, s²
  std::vector<PartDelay> parts;
  std::vector<LikelihoodPoint> likelihood;  ///< of the liveliest five minutes
};

/// A sensor's error, for each row of its residual, in a typical reading.
struct SensorNoise {
  Eigen::VectorXd white;       ///< sigmas
  Eigen::VectorXd wander;      ///< sigmas of a Gauss–Markov error; zero if the log shows none
  double correlationTime = 1;  ///< of the wander, s
  std::optional<Eigen::VectorXd> stated;  ///< the median of the sigmas that were given
};

/// world = scale·levelling·(a position in the sensor's frame)
struct SensorFrame {
  Matrix3<double> levelling = Matrix3<double>::Identity();
  Uncertain scale{1, 0};
  bool tilted = false;  ///< otherwise the log does not insist on a tilt, and there is none
  bool scaled = false;  ///< likewise
};

struct SensorResult {
  DelayResult delay;
  SensorNoise noise;  ///< as a filter that has only `delay.value` meets it
  SensorFrame frame;
  Eigen::VectorXd parameterSigmas;  ///< as the model's; `Smoother::model` has their values

  /// The mean negative log-likelihood of one row of a reading, and its standard error. Of two fits
  /// of the same readings, as with their stamps shifted, the better one has less.
  Uncertain cost;

  bool overlaps = false;   ///< it has readings where the IMU has a few seconds of samples
  bool misfit = false;     ///< it does not move as the IMU does
  bool conflicts = false;  ///< it had to be fitted apart from the other sensors
  bool fused = false;      ///< it is part of the track
};

/// Of the gyro or the accelerometer.
struct InertialErrors {
  double density = 0;       ///< of white noise and vibration, as an rms over the log
  double leastDensity = 0;  ///< the part of it that does not come and go
  double vibration = 0;     ///< the share of the scatter between samples that acts as white noise
  double walk = 0;          ///< of the bias
  Matrix3<double> scale = Matrix3<double>::Zero();       ///< it reads (I + this) times the truth
  Matrix3<double> scaleSigma = Matrix3<double>::Zero();  ///< of each entry
};

struct Result {
  Status status = Status::Ok;
  std::vector<SensorResult> sensors;  ///< in the order in which they were added
  InertialErrors gyro;
  InertialErrors accel;
  /// How much later the gyro's readings are than the accelerometer's, s. Attitudes keep the gyro's
  /// time, and velocities and positions the accelerometer's.
  Uncertain gyroLag{};
  /// The size in sigmas that one innovation in a hundred exceeds. A Gaussian's is 2.6.
  double tail = 0;
};

/// The whole log's best estimate at one stamp of the IMU's clock.
struct SmoothedState : NavState<double> {
  Stamp stamp{};
  /// Of the errors in the order of `block`, all three in the world's axes.
  Matrix<double, kNavDof> covariance = Matrix<double, kNavDof>::Zero();
  bool inGap = false;  ///< the sensors that give the track have no readings here
};

}  // namespace lagnav::batch
