// The simulated world, and how an estimate is marked against it.
#pragma once

#include <optional>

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
};

sim::Flight flightOf(const Problem& problem, const Sampling& sampling, int index);

/// Empty if the belief is not finite, or its covariance is not positive definite.
std::optional<Sample> mark(const Belief& belief, const sim::Flight& flight, Stamp stamp);

/// The Cramér–Rao bound on the final delay's sigma, s.
double boundOf(const Problem& problem, const Sampling& sampling);

}  // namespace lagnav::study
