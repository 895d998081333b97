// Many trials of one case, and their statistics.
#pragma once

#include <functional>
#include <limits>
#include <map>
#include <string>
#include <vector>

#include "study/trial.hpp"

namespace lagnav::study {

/// RMS errors start here, s, so that they measure the filter and not its first guess.
inline constexpr double kSettled = 5;

/// A running summary of some values. With too few of them a statistic is NaN.
class Spread {
 public:
  void add(double value);

  [[nodiscard]] double mean() const;
  [[nodiscard]] double rms() const;
  [[nodiscard]] double standardError() const;  ///< of the mean, if the values are independent
  [[nodiscard]] double least() const { return least_; }
  [[nodiscard]] double most() const { return most_; }

 private:
  static constexpr double kNone = std::numeric_limits<double>::quiet_NaN();

  double count_ = 0;
  double sum_ = 0;
  double squares_ = 0;
  double least_ = kNone;
  double most_ = kNone;
};

/// One time, over the trials. The units are those of `Sample`.
struct Moment {
  double time = 0;
  Spread positionError, attitudeError, delayError, stateNees, delayNees;
};

/// One delay, over the trials.
struct DelayResult {
  Spread finalError, finalSigma;  ///< s
  Spread bound;                   ///< on finalError's RMS, s
  Spread finalNees;
  // Each trial's mean over time is one value.
  Spread nees;
  Spread coverage;  ///< the share of estimates within three sigmas of the truth
};

/// Where a mean NEES per degree of freedom falls 95 times in 100, if the filter is consistent.
struct Expected {
  double low = 0;
  double high = 0;
};

/// The statistics are over the trials that did not fail.
struct Result {
  Case row;
  int trials = 0;
  std::map<std::string, int> failures;  ///< trials, by reason

  /// s. A filter that aligns itself is marked from a third of the way through, in every statistic.
  double markedFrom = 0;

  Parts<Spread> settled, wholeRun;
  DelayResult delay, velocityDelay;

  // Each trial's mean over time is one value.
  Spread stateNees;
  Parts<Spread> nees;
  Spread headingNees;
  Spread headingError;           ///< degrees
  Spread scaleError, scaleNees;  ///< of the wheels, at the end
  Spread load;                   ///< the filter's processor time over the flight's duration

  std::vector<Moment> history;
  Expected stateExpected, delayExpected;  ///< at each time of the history
  std::vector<Sample> example;            ///< the first trial

  void add(const Trial& trial);
  [[nodiscard]] int failed() const;
};

/// Trials are added in order, so no statistic but `load` depends on `threads`. `onProgress` is
/// given the number done, from one thread at a time.
Result runCase(const Case& row, const Sampling& sampling, int threads,
               const std::function<void(int)>& onProgress = {});

}  // namespace lagnav::study
