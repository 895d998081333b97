// One filter on one simulated flight.
#pragma once

#include <optional>
#include <vector>

#include "study/design.hpp"

namespace lagnav::study {

/// An estimate of one number, beside the truth.
struct ScalarSample {
  double value = 0;
  double sigma = 1;
  double truth = 0;

  [[nodiscard]] double error() const { return value - truth; }
  [[nodiscard]] double nees() const { return error() * error() / (sigma * sigma); }
};

using DelaySample = ScalarSample;  ///< s

/// One figure for each part of the navigation state.
template <class Figure>
struct Parts {
  Figure position{}, velocity{}, attitude{};
};

/// The newest estimate against the truth, just after a measurement. Each NEES is per row.
struct Sample {
  double time = 0;      ///< s
  Parts<double> error;  ///< norms, in m, m/s and degrees
  DelaySample delay;
  double stateNees = 0;  ///< of navigation, biases and delay together
  Parts<double> nees{};
  DelaySample velocityDelay{};  ///< the same as `delay` unless the velocity has its own
  ScalarSample heading{};       ///< its error, in degrees
  std::optional<ScalarSample> scale = std::nullopt;  ///< of the wheels
};

struct Trial {
  std::vector<Sample> samples;
  const char* failure = nullptr;  ///< why the trial failed, if it did
  double filterSeconds = 0;       ///< processor time in the filter's inputs
};

Trial runInDouble(const Case& row, const Sampling& sampling, int index);

/// Fails unless the aiding is the full state, a receiver or wheels.
Trial runInFloat(const Case& row, const Sampling& sampling, int index);

}  // namespace lagnav::study
