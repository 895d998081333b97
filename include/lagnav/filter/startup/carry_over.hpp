// What a filter starts from: the caller's first guess, and what it has kept from before a restart.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>

#include "lagnav/filter/health.hpp"
#include "lagnav/filter/window/estimator.hpp"

namespace lagnav::detail {

template <class Estimator>
struct CarryOver {
  using Scalar = typename Estimator::Scalar;

  std::optional<InitialState<Scalar>> initial;
  typename Estimator::Belief belief;  ///< the latest
  bool keepsBiases = false;

  /// Takes note of the shared unknowns from `first` on.
  void note(const Estimator& estimator, int first = kBiasDof) {
    for (int i = first; i < estimator.layout().shared(); ++i) {
      belief.mean[i] = estimator.window().shared(i);
      belief.sigma[i] = estimator.sigma(i);
    }
  }

  void noteDelays(const Estimator& estimator) { note(estimator, estimator.layout().delay(0)); }

  /// Puts the biases of the first guess, or of the settings, into `belief` unless it keeps its own.
  void settleBiases(const Config<Scalar>& config) {
    for (int axis = 0; !keepsBiases && axis < 3; ++axis) {
      belief.mean[axis] = initial ? initial->bias.gyro[axis] : 0;
      belief.mean[3 + axis] = initial ? initial->bias.accel[axis] : 0;
      belief.sigma[axis] =
          (initial ? initial->gyroBiasSigma : std::nullopt).value_or(config.gyroBiasSigma);
      belief.sigma[3 + axis] =
          (initial ? initial->accelBiasSigma : std::nullopt).value_or(config.accelBiasSigma);
    }
  }

  /// Each sigma is that of the worst axis.
  void keepState(const NavState<Scalar>& state, const Health<Scalar>& health) {
    initial = InitialState<Scalar>{
        state,
        {},
        std::max<>(health.horizontalPosition.sigma, health.verticalPosition.sigma),
        health.velocity.sigma,
        health.attitude.sigma,
        health.heading.sigma};
    if (!initial->validate()) {
      initial.reset();
    }
  }
};

}  // namespace lagnav::detail
