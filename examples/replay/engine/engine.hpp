// The boundary between the filters and the rest of the program, which reads and writes files.
#pragma once

#include <cstddef>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "replay/inputs.hpp"
#include "replay/records.hpp"
#include "replay/settings.hpp"

namespace lagnav::replay {

struct DelayEstimate {
  double value = 0;  ///< s
  double sigma = 0;  ///< s
  bool learning = false;
};

/// The filter's state at one stamp of the IMU's clock.
struct Estimate {
  Stamp stamp{};
  Vec3 position = Vec3::Zero();  ///< m, world
  Vec3 velocity = Vec3::Zero();  ///< m/s, world
  Quat orientation{1, 0, 0, 0};
  Vec3 gyroBias = Vec3::Zero();   ///< rad/s
  Vec3 accelBias = Vec3::Zero();  ///< m/s²

  Vec3 positionSigma = Vec3::Zero();     ///< world axes
  Vec3 velocitySigma = Vec3::Zero();     ///< world axes
  Vec3 orientationSigma = Vec3::Zero();  ///< rad, about the world axes
  Vec3 gyroBiasSigma = Vec3::Zero();
  Vec3 accelBiasSigma = Vec3::Zero();

  std::vector<DelayEstimate> delays;  ///< as Settings::sensors
};

enum class Verdict { Used, Rejected, Withheld };

/// What became of one quantity of one sensor row. Rows that got no innovation are only counted.
struct FixOutcome {
  std::size_t sensor = 0;
  Stamp stamp{};  ///< the row's
  Quantity quantity = Quantity::Position;
  Vec3 innovation = Vec3::Zero();  ///< measured − predicted, in unitOf(quantity); unused axes are 0
  double testRatio = 0;            ///< χ² over the gate's threshold: above 1 fails the gate
  Verdict verdict = Verdict::Used;
};

/// Hears the estimates and fixes of the final pass only, and the progress of every pass.
class Observer {
 public:
  Observer() = default;
  Observer(const Observer&) = delete;
  Observer(Observer&&) = delete;
  Observer& operator=(const Observer&) = delete;
  Observer& operator=(Observer&&) = delete;
  virtual ~Observer() = default;

  /// Each call is one row of the trajectory. Stamps increase.
  virtual void onEstimate(const Estimate& estimate) = 0;
  virtual void onFix(const FixOutcome& fix) = 0;

  /// `stage` is a few words, and `fraction` runs from 0 to 1 in each. Cheap enough for every row.
  virtual void onProgress(std::string_view stage, double fraction) = 0;
};

template <class T>
struct Estimated {
  T value{};
  T sigma{};
};

/// A setting as it was used, and whether the engine chose it.
template <class T>
struct Used {
  T value{};
  bool chosen = false;
};

/// The delay that one part of the log gives by itself.
struct PartResult {
  double from = 0;  ///< s since the first IMU sample
  double to = 0;
  Estimated<double> delay;
};

struct LikelihoodPoint {
  double delay = 0;  ///< s
  double logLikelihood = 0;
};

/// A Gauss–Markov error.
struct Wander {
  Vec3 sigma = Vec3::Zero();
  double correlationTime = 0;  ///< s
};

/// A first-order low-pass filter in a sensor, and the delay that comes on top of it.
struct Smoothing {
  Estimated<double> timeConstant;  ///< s
  Estimated<double> pureDelay;     ///< s
};

/// The whole log's best estimate at one stamp of the IMU's clock. It has no biases or delays.
struct SmoothedEstimate : Estimate {
  bool inGap = false;  ///< the sensors that give the track have no rows here
};

/// How far the filter had drifted at the last row that an outage withheld.
struct OutageDrift {
  std::size_t outage = 0;  ///< among SensorSettings::outages
  Quantity quantity = Quantity::Position;
  Vec3 error = Vec3::Zero();    ///< predicted − measured, in unitOf(quantity)
  std::optional<Vec3> sigma{};  ///< that the filter claimed of its position, velocity or attitude
  double distance = 0;          ///< level, along the positions that were withheld, m
};

struct SensorResult {
  Estimated<double> delay;  ///< s; from the whole log, or at its end if the delay drifts
  bool determined = false;  ///< the data have at least halved the prior sigma
  bool atBound = false;
  bool clocksDiffer = false;  ///< the delay is beyond its usual range
  bool priorContradicted = false;
  bool smoothed = false;           ///< the sensor filters its output, as `smoothing` says
  bool unsteady = false;           ///< only the scatter between parts leaves it undetermined
  bool overlaps = false;           ///< it has rows where the IMU has a few seconds of samples
  std::optional<Quantity> misfit;  ///< one that does not move as the IMU does
  bool conflicts = false;          ///< it had to be fitted apart from the other sensors

  Estimated<double> cost;  ///< as batch::SensorResult's, of its last quantity

  std::vector<double> covariance;  ///< of the delay with each sensor's, s²

  /// If that of z clearly differs. `delay` is then that of x and y.
  std::optional<Estimated<double>> verticalDelay;

  /// If its position and velocity clearly differ: the one that `delay` is not about, and its delay.
  std::optional<std::pair<Quantity, Estimated<double>>> apart;

  PerQuantity<std::optional<Smoothing>> smoothing;
  std::vector<double> rivalDelays;  ///< s; other peaks that fit about as well as `delay`

  std::vector<PartResult> parts;
  std::vector<LikelihoodPoint> likelihood;  ///< of the liveliest five minutes

  std::size_t used = 0;      ///< rows
  std::size_t rejected = 0;  ///< rows
  Counts rejectedBy;         ///< adds up to `rejected`
  std::size_t outside = 0;   ///< rows from times where the IMU has no samples
  bool fused = true;         ///< if not, its rows serve its delay but not the trajectory

  /// Mean normalised innovation squared for each degree of freedom; 1 if the noise settings fit.
  std::optional<double> meanNis;

  /// For each quantity in use. A typical value, where it changes from row to row.
  PerQuantity<std::optional<Used<Vec3>>> sigma;
  PerQuantity<std::optional<Wander>> wander;  ///< on top of `sigma`
  Used<double> jitter;                        ///< s

  /// `delay.sigma` over that from the likelihood's curvature. It is above 1 where parts of the log
  /// disagree.
  double widening = 1;
  [[nodiscard]] bool partsDisagree() const { return widening >= 1.5; }

  /// Where the filter's delay began, in s, if not at the user's guess.
  std::optional<double> startedFrom;

  std::optional<Estimated<Vec3>> leverArm;  ///< m; all of these only if estimated or found
  std::optional<Estimated<Vec3>> mounting;  ///< roll, pitch, yaw, rad
  std::optional<Estimated<double>> offset;  ///< m
  std::optional<Estimated<double>>
      gain;                       ///< of a body velocity or a flow: its reading over the truth
  std::optional<Vec3> direction;  ///< in the world, of a sensor that measures one
  std::optional<Vec3> field;      ///< magnetic, in the world and in the file's unit
  std::optional<Estimated<Vec3>> hardIron;      ///< in the sensor's axes and that unit
  std::optional<Vec3> wind;                     ///< m/s, of an airspeed
  std::optional<Vec3> trackUp;                  ///< in the axes of a pose track that is not level
  std::optional<Estimated<double>> trackScale;  ///< metres in that track's unit
  bool ownFrame = false;  ///< the pose was fitted apart from the world's frame

  std::size_t withheld = 0;                        ///< rows predicted but not fused
  PerQuantity<std::optional<double>> withheldRms;  ///< of the error's length, in unitOf(quantity)
  std::vector<OutageDrift> drifts;
};

struct RunResult {
  std::vector<SensorResult> sensors;  ///< as Settings::sensors

  Used<double> gyroNoise;
  Used<double> accelNoise;
  Used<double> gyroWalk;
  Used<double> accelWalk;
  double imuScaleSigma = 0;
  /// The IMU reads (I + this) times the truth. The final pass takes that out.
  Eigen::Matrix3d gyroScaleError = Eigen::Matrix3d::Zero();
  Eigen::Matrix3d accelScaleError = Eigen::Matrix3d::Zero();
  Estimated<double> gyroLag;  ///< behind the accelerometer, s; the final pass takes it out too
  Used<int> knots;
  Used<double> knotSpacing;
  Used<double> gate;
  Used<LossKind> loss;

  bool aligned = false;  ///< the filter started
  bool headingFound = false;
  std::size_t restarts = 0;
  Counts imuRefusedBy;

  /// Whole sentences. The report adds its own for every field above, so these are for the rest.
  std::vector<std::string> warnings;

  /// To start another run from. Online, they are those that this run started from.
  std::shared_ptr<runtime::Settings> settings;

  /// Works out the smoothed track, and gives its rows in order. The observer hears the progress.
  std::function<void(const std::function<void(const SmoothedEstimate&)>&, Observer&)> smooth;
};

/// Fits the whole log, unless the run is online, then replays it through the filter. A delay that
/// stays unknown is a result. Throws UsageError for settings that the filter refuses.
RunResult run(const Settings& settings, Inputs& inputs, Observer& observer);

}  // namespace lagnav::replay
