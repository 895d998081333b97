// Missions in the tests' own filter, and the flights that several tests share.
#pragma once

#include "support/catch.hpp"

#include "filter/integrity/mission.hpp"
#include "filter/rig.hpp"

namespace lagnav::test {

using Mission = MissionOf<TestFilter<double>, TestFilter<double, BufferedEKF>>;

/// `excited`, with a receiver's position and velocity, in each filter.
inline Plan outdoorPlan(double duration, int seed = 1) {
  Plan plan;
  plan.seed = static_cast<std::uint64_t>(seed);
  plan.duration = duration;
  plan.buffered = GENERATE(false, true);
  const int rate = seed % 2 == 0 ? 5 : 10;
  plan.devices = {{Measures::Position, rate}, {Measures::Velocity, rate, 0.1, 0.15, 0}};
  return plan;
}

inline Plan indoorPlan(double duration, int seed = 1) {
  Plan plan = outdoorPlan(duration, seed);
  plan.trajectory = indoors();
  plan.devices = {{Measures::Pose, 50, 0.002, 0.03}};
  return plan;
}

inline Device barometer(double offsetSigma) {
  return {Measures::Height, 20, 0.3, 0, -1, true, 0, {0, 0, 0}, offsetSigma};
}

/// Spreads a fault over the phases of the knots, the fixes and the motion.
inline double around(double time, int seed) {
  return time + 0.237 * seed;
}

/// From the covariance alone, along the worst world axis of each quantity.
inline Errors plainSigmas(const StateCovariance<double>& covariance,
                          const Matrix3<double>& attitude) {
  const auto levelAndVertical = [&](int at) {
    const Matrix3<double> world = attitude * covariance.block<3, 3>(at, at) * attitude.transpose();
    return std::array{std::sqrt((world(0, 0) + world(1, 1)) / 2 +
                                std::hypot((world(0, 0) - world(1, 1)) / 2, world(0, 1))),
                      std::sqrt(world(2, 2))};
  };
  const auto turn = levelAndVertical(block::kRotation);
  const auto velocity = levelAndVertical(block::kVelocity);
  const auto position = levelAndVertical(block::kPosition);
  return {turn[0], turn[1], std::max(velocity[0], velocity[1]), position[0], position[1]};
}

template <class AnyFilter>
Errors plainSigmas(const AnyFilter& filter) {
  return plainSigmas(filter.covariance(), filter.estimate().attitude);
}

struct Worst {
  double miss = 0;    ///< m
  double level = 0;   ///< m
  double sigmas = 0;  ///< the covariance's, of any quantity, trusted or not
  Doubt doubt = Doubt::None;
};

/// Flies on to `seconds`, and looks ten times a second.
inline Worst worstUntil(Mission& mission, double seconds = kForEver) {
  Worst worst;
  while (mission.time() < seconds && mission.step()) {
    if (mission.every(20)) {
      const Errors errors = mission.errors();
      const Errors sigmas = plainSigmas(mission.filter);
      worst = {std::max(worst.miss, mission.miss()), std::max(worst.level, errors[3]), worst.sigmas,
               std::max(worst.doubt, mission.filter.health().doubt)};
      for (std::size_t i = 0; i < errors.size(); ++i) {
        worst.sigmas = std::max(worst.sigmas, errors[i] / sigmas[i]);
      }
    }
  }
  return worst;
}

inline double delaySigmasFrom(double truth, const Mission& mission) {
  const DelayEstimate<> delay = mission.filter.delay({0});
  return std::abs(delay.value - truth) / delay.sigma;
}

inline StatusCounts countsOf(const Mission& mission, int device) {
  return mission.filter.status({device}).counts;
}

}  // namespace lagnav::test
