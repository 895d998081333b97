// How noisy the columns of a sensor's Jacobian are, for the heading and for each of its parameters.
//
// A column is built from the estimated state and the measured rate of turn, so the IMU's noise is
// in it. That noise builds up for as long as the filter remembers, which is until it outweighs the
// mean of the sensor's own readings. Nudging the state shows how each column follows it, so a model
// needs no code of its own for this.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>

#include "lagnav/inertial/imu_segment.hpp"
#include "lagnav/linear/ring.hpp"
#include "lagnav/models/model.hpp"

namespace lagnav::detail {

/// What one measurement is expected to add to the normal equations by noise alone.
template <class Scalar, int MaxParameters>
struct ColumnNoise {
  Scalar heading = 0;                 ///< information, 1/rad²
  Array<Scalar, MaxParameters> fake;  ///< information about each of the model's parameters
  Array<Scalar, MaxParameters> pull;  ///< on each, since the same noise is in the residual
};

/// What makes the state noisy where one sensor reads it.
template <class Scalar>
struct NoiseSources {
  static constexpr int kCount = 4;  ///< position, velocity, attitude and rate of turn
  using Variances = std::array<Scalar, std::size_t{kCount}>;

  NoisePower<Scalar> power;
  Scalar gravity = 0;       ///< m/s²
  Scalar rateVariance = 0;  ///< of the rate that the columns use, (rad/s)²
  Scalar period = 0;        ///< between the sensor's measurements, s

  /// On one axis, `seconds` after the state was known.
  [[nodiscard]] Variances after(Scalar seconds) const {
    const Scalar squared = seconds * seconds;
    const Scalar tilt = power.gyro * gravity * gravity * squared;
    return {(power.accel / 3 + tilt / 20) * squared * seconds, (power.accel + tilt / 3) * seconds,
            power.gyro * seconds, rateVariance};
  }

  /// Over the filter's memory, and relative to the innovation's variance, for a whitened row with
  /// these derivatives by the state. `drift` is the variance that its parameters add in 1 s.
  [[nodiscard]] Variances seenBy(const Scalar* row, Scalar drift) const {
    constexpr auto kLongest = Scalar(10);  // s
    Variances variances{};
    Scalar growth = 0;
    for (Scalar seconds = period;; seconds *= Scalar(1.4)) {
      variances = after(seconds);
      growth = drift * seconds;
      for (int k = 0; k < kNavDof; ++k) {
        growth += row[k] * row[k] * variances[static_cast<std::size_t>(k / 3)];
      }
      if (!(growth * seconds < period && seconds < kLongest)) {
        break;
      }
    }
    for (Scalar& variance : variances) {
      variance /= 1 + growth;
    }
    return variances;
  }
};

/// `evaluate` gives a sensor's whitened Evaluation at a state. `drifts` has the variance that each
/// of its parameters gains in 1 s, and `up` is in the world frame.
template <int MaxParameters, class Scalar, class Evaluate>
ColumnNoise<Scalar, MaxParameters> columnNoiseOf(const Evaluate& evaluate,
                                                 const ModelState<Scalar>& state,
                                                 const Array<Scalar, MaxParameters>& drifts,
                                                 const NoiseSources<Scalar>& sources,
                                                 const Vector3<Scalar>& up) {
  constexpr auto kNudge = Scalar(0.05);  // m, m/s, rad and rad/s
  using Derivatives = decltype(evaluate(state));
  constexpr int kRows = decltype(Derivatives::rows)::RowsAtCompileTime;
  const Derivatives nominal = evaluate(state);
  const Vector3<Scalar> vertical = transposeTimes(state.attitude, up);

  Array<typename NoiseSources<Scalar>::Variances, kRows> seen;
  for (int i = 0; i < kRows; ++i) {
    Scalar drift = 0;
    for (int j = 0; j < MaxParameters; ++j) {
      const Scalar slope = nominal.rows(i, Derivatives::kByParameter + j);
      drift += slope * slope * drifts[j];
    }
    seen[i] = sources.seenBy(&nominal.rows(i, 0), drift);
  }

  ColumnNoise<Scalar, MaxParameters> noise;
  for (int k = 0; k < 3 * NoiseSources<Scalar>::kCount; ++k) {
    NavVector<Scalar> error = NavVector<Scalar>::Zero();
    Vector3<Scalar> rate = state.rate;
    (k < kNavDof ? error[k] : rate[k - kNavDof]) += kNudge;
    NavState<Scalar> local = state;
    local.position = state.precisePosition.fine;
    const ModelState<Scalar> nudged(perturbed(local, error), rate, state.precisePosition.coarse);
    const Derivatives changed = evaluate(nudged);

    for (int i = 0; i < kRows; ++i) {
      const Scalar* const before = &nominal.rows(i, 0);
      const Scalar* const after = &changed.rows(i, 0);
      const Scalar variance = seen[i][static_cast<std::size_t>(k / 3)];
      // A wrong heading also turns what the IMU's noise has added to the position and velocity.
      const Scalar turned =
          k < block::kRotation ? so3::cross(triple(before + k - k % 3), vertical)[k % 3] : 0;
      const Scalar heading =
          (triple(after + block::kRotation).dot(transposeTimes(nudged.attitude, up)) -
           triple(before + block::kRotation).dot(vertical)) /
          kNudge;
      noise.heading += (heading * heading + turned * turned) * variance;
      for (int j = 0; j < MaxParameters; ++j) {
        const int at = Derivatives::kByParameter + j;
        const Scalar slope = (after[at] - before[at]) / kNudge;
        noise.fake[j] += slope * slope * variance;
        noise.pull[j] += slope * before[k] * variance;
      }
    }
  }
  return noise;
}

}  // namespace lagnav::detail
