// Noise levels from the rows alone, with no filter. They err on the large side.
#pragma once

#include "replay/engine/excerpt.hpp"
#include "replay/engine/plan.hpp"

namespace lagnav::replay {

/// Densities of the IMU's white noise.
struct ImuDensities {
  double gyro = 0;   ///< rad/s/√Hz
  double accel = 0;  ///< m/s²/√Hz
};

/// The least that the readings' scatter allows, over averaging times up to a quarter second.
ImuDensities whiteNoiseOf(const std::vector<ImuRow>& imu);

/// The sigma below which no sensor of a quantity is taken to be, in unitOf(quantity).
double leastSigmaOf(Quantity quantity);

/// Fills in each noise setting that the plan leaves empty, and each channel's sigmas.
void guessNoise(Plan& plan, const Excerpt& excerpt);

}  // namespace lagnav::replay
