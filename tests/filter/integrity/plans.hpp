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

struct Worst {
  double miss = 0;    ///< m
  double level = 0;   ///< m
  double sigmas = 0;  ///< of any quantity, trusted or not
  Doubt doubt = Doubt::None;
};

/// Flies on to `seconds`, and looks ten times a second.
inline Worst worstUntil(Mission& mission, double seconds = kForEver) {
  Worst worst;
  while (mission.time() < seconds && mission.step()) {
    if (mission.every(20)) {
      const Health<> health = mission.filter.health();
      const Errors errors = mission.errors();
      worst = {std::max(worst.miss, mission.miss()), std::max(worst.level, errors[3]),
               std::max({worst.sigmas, errors[0] / health.attitude.sigma,
                         errors[1] / health.heading.sigma, errors[2] / health.velocity.sigma,
                         errors[3] / health.horizontalPosition.sigma,
                         errors[4] / health.verticalPosition.sigma}),
               std::max(worst.doubt, health.doubt)};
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
