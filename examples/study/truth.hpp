// The simulated world, and how an estimate is marked against it.
#pragma once

#include <cstdint>
#include <optional>

#include "lagnav/analysis/bound.hpp"
#include "lagnav/sim/flight.hpp"
#include "study/trial.hpp"

namespace lagnav::study {

inline constexpr int kSubstateDof = kStateDof + 1;

/// What a filter claims at one time, in double.
struct Belief {
  NavState<double> state;
  ImuBias<double> bias;
  double delay = 0;                         ///< s
  double delaySigma = 0;                    ///< s
  Matrix<double, kSubstateDof> covariance;  ///< of (ρ, ν, φ, biases, delay)
  double velocityDelay = delay;
  double velocityDelaySigma = delaySigma;
  std::optional<ScalarSample> scale = std::nullopt;  ///< of the wheels
};

std::uint64_t seedOf(const Sampling& sampling, int index);
sim::FlightSettings settingsOf(const Problem& problem, const Sampling& sampling, int index);
sim::Flight flightOf(const Problem& problem, const Sampling& sampling, int index);

/// Empty if the belief is not finite, or its covariance is not positive definite.
std::optional<Sample> mark(const Belief& belief, const sim::Flight& flight, Stamp stamp);

/// The Cramér–Rao bounds on the final delays' sigmas. Only a vehicle's differ between trials.
DelayBounds boundsOf(const Problem& problem, const Sampling& sampling, int index);

}  // namespace lagnav::study
