// One filter on one simulated flight.
#pragma once

#include <vector>

#include "study/design.hpp"

namespace lagnav::study {

/// The newest estimate against the truth, just after a measurement. Errors are norms.
struct Sample {
  double time = 0;           ///< s
  double positionError = 0;  ///< m
  double velocityError = 0;  ///< m/s
  double attitudeError = 0;  ///< degrees
  double delay = 0;          ///< the estimate, s
  double delaySigma = 0;     ///< s
  double stateNees = 0;      ///< of navigation, biases and delay together, over their 16 rows
  double delayNees = 0;
};

struct Trial {
  std::vector<Sample> samples;
  const char* failure = nullptr;  ///< why the trial failed, if it did
  double filterSeconds = 0;       ///< processor time in the filter's inputs
};

Trial runInDouble(const Case& row, const Sampling& sampling, int index);

/// Fails unless the aiding is the full state.
Trial runInFloat(const Case& row, const Sampling& sampling, int index);

}  // namespace lagnav::study
