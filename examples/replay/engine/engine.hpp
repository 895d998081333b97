// The boundary between the filters and the rest of the program, which reads and writes files.
#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <string_view>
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

struct SensorResult {
  Estimated<double> delay;  ///< s, at the end of the log
  bool determined = false;  ///< the data have at least halved the prior sigma
  bool atBound = false;

  std::size_t used = 0;      ///< rows
  std::size_t rejected = 0;  ///< rows
  Counts rejectedBy;         ///< adds up to `rejected`

  /// Mean normalised innovation squared for each degree of freedom; 1 if the noise settings fit.
  std::optional<double> meanNis;

  /// For each quantity in use. A typical value, where it changes from row to row.
  PerQuantity<std::optional<Used<Vec3>>> sigma;
  Used<double> jitter;  ///< s

  /// `delay.sigma` over the filter's own. It is above 1 where parts of the log disagree.
  double widening = 1;

  /// Where the filter's delay began, in s, if the user's guess would have led it astray.
  std::optional<double> startedFrom;

  std::optional<Estimated<Vec3>> leverArm;  ///< m; these three only if estimated
  std::optional<Estimated<Vec3>> mounting;  ///< roll, pitch, yaw, rad
  std::optional<Estimated<double>> offset;  ///< m

  std::size_t withheld = 0;                        ///< rows predicted but not fused
  PerQuantity<std::optional<double>> withheldRms;  ///< of the error's length, in unitOf(quantity)
};

struct RunResult {
  std::vector<SensorResult> sensors;  ///< as Settings::sensors

  Used<double> gyroNoise;
  Used<double> accelNoise;
  Used<double> gyroWalk;
  Used<double> accelWalk;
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
};

/// Replays the log, in as many passes as choosing the settings takes. A delay that stays unknown is
/// a result. Throws UsageError for settings that the filter refuses.
RunResult run(const Settings& settings, Inputs& inputs, Observer& observer);

}  // namespace lagnav::replay
