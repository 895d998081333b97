// The steps that the logs of all autopilots share.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "replay/read/track.hpp"

namespace lagnav::replay {

/// Throws UsageError if --use names a quantity that an autopilot's log does not give.
void requireFlightQuantities(const SensorRequest& request);

/// Throws InputError with the cause, and then the warnings, which may explain it.
[[noreturn]] void refuseFlight(const std::string& path, const std::string& cause,
                               const Loading& loading);

/// Of a parameter in milliseconds that the autopilot obeys. PX4's all go up to 300.
DelayParameter appliedParameter(std::string name, std::optional<double> milliseconds,
                                double mostMilliseconds = 300);

/// How the autopilot had its receiver set up.
struct ReceiverSetup {
  std::string format;
  Vec3 leverArm = Vec3::Zero();  ///< from the IMU, in forward-right-down axes, m
  DelayParameter delay;
  std::optional<DelayParameter> velocityDelay;  ///< if the velocity has one of its own
  bool verticalSpeed = true;
};

/// Adds the position and the velocity as a sensor each, and their parameters to Log::autopilot.
void addReceiver(Track& fixes, const ReceiverSetup& setup, const SensorRequest& request,
                 Loading& loading);

/// External vision or motion capture: the poses that a companion computer sends to the autopilot.
class ExternalVision {
 public:
  ExternalVision(Tally tally, std::string format, Loading& loading)
      : format_(std::move(format)), loading_(loading), track_(std::move(tally), loading) {}

  /// In a frame with z down. Either may be NaN. `resets` changes when the pose jumps.
  void add(Stamp stamp, const Vec3& position, const Quat& orientation, double resets,
           std::size_t number);

  /// Whether it is the log's main sensor: if asked for, or if no receiver has a fix.
  [[nodiscard]] bool isChosen(const SensorRequest& request, bool hasFixes) const;

  /// `leverArm` is from the IMU, in forward-right-down axes, m.
  void addToLog(const SensorRequest& request, const Vec3& leverArm, const DelayParameter& delay);

  [[nodiscard]] std::size_t size() const { return track_.size(); }

 private:
  std::string format_;
  Loading& loading_;
  Track track_;
  double lastResets_ = kAbsent;
  std::size_t resets_ = 0;
};

/// A barometer or a magnetometer, thinned to the 10 Hz or so that an estimator takes from it.
class SecondarySensor {
 public:
  SecondarySensor(Quantity quantity, Tally tally, std::string format, Loading& loading)
      : quantity_(quantity),
        format_(std::move(format)),
        loading_(loading),
        track_(std::move(tally), loading) {}

  /// Upwards, in m.
  void addHeight(Stamp stamp, double height, std::size_t number);

  /// In the IMU's axes, in any unit.
  void addField(Stamp stamp, const Vec3& field, std::size_t number);

  /// Unless --use leaves it out, or the user has given a sensor of this kind.
  void addToLog(const SensorRequest& request);

  DelayParameter delay;

 private:
  void add(const Reading& reading);

  Quantity quantity_;
  std::string format_;
  Loading& loading_;
  Track track_;
  std::optional<Stamp> last_;
};

/// They come after the user's sensors, whose numbers so do not depend on what a log holds.
struct SecondarySensors {
  std::unique_ptr<SecondarySensor> barometer;
  std::unique_ptr<SecondarySensor> magnetometer;

  void addToLog(const SensorRequest& request) const;
};

}  // namespace lagnav::replay
