// What the checks know of one sensor, beyond its rows and the engine's result.
#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <vector>

#include "lagnav/batch/clock_model.hpp"
#include "replay/inputs.hpp"

namespace lagnav::replay {

/// Times are seconds on the sensor's clock, counted from the IMU's first stamp.
struct ClockReport {
  std::vector<batch::DelaySample> samples;  ///< as the stamps were, before any correction
  batch::ClockModel model;                  ///< of those samples
  bool corrected = false;                   ///< the rows have been given the delay of the start
  double offset = 0;  ///< s; taken off the stamps for the engine, and added to its answer

  /// The sensor whose readings timed it, if any did. It is equal for those on one clock.
  std::optional<std::size_t> timer;

  /// In place of `offset`, those with which a steady clock matches the IMU about as well, s.
  std::vector<double> rivalOffsets;
};

struct Diagnosis {
  bool steadyClock = false;    ///< the user asks for no clock to be fitted
  bool unsignedSpeed = false;  ///< the user says that the speed has no sign

  /// Of an odometry with a twist: the part by which its pose usually travels further or less far.
  std::optional<double> slip;

  ClockReport clock;
  std::optional<Stream<SensorRow>> uncorrected;  ///< its rows, if the clock has changed them

  /// Why its delay cannot be trusted, whatever the engine finds. Empty if nothing is known.
  std::string fault;

  /// Why its delay is hard to find, if the motion is not to blame.
  std::string weakness;
};

}  // namespace lagnav::replay
