// Delays that change, and those that do not.
#include "filter/integrity/plans.hpp"

namespace lagnav::test {
namespace {

Plan withDelayStep(Plan plan, double start, double step) {
  for (std::size_t i = 0; i < plan.devices.size(); ++i) {
    plan.devices[i].delay = 0.1;
    plan.faults.push_back({Trouble::DelayStep, static_cast<int>(i), start, kForEver, {step, 0, 0}});
  }
  return plan;
}

/// The same flight, for a filter that is told when the delay steps: from then on, the readings go
/// to sensors with a delay of their own. Nothing that has to find that time can do better.
DelayEstimate<> delayIfTold(Plan plan) {
  plan.config.watchDelays = false;
  for (std::size_t i = 0; i < 2; ++i) {
    Device successor = plan.devices[i];
    successor.start = kForEver;
    successor.delayOf = i == 0 ? -1 : 2;
    plan.devices[i].successor = static_cast<int>(plan.devices.size());
    plan.devices.push_back(successor);
  }
  Mission mission(plan);
  mission.flyTo(kForEver);
  return mission.filter.delay({2});
}

/// Returns the delay 20 s after the step.
double checkDelayStep(int seed) {
  const double start = around(60, seed);
  Mission mission(withDelayStep(outdoorPlan(start + 20, seed), start, 0.1));
  CAPTURE(seed, mission.plan.buffered);
  mission.flyTo(start);
  CHECK(mission.filter.delay({0}).changes == 0);
  mission.flyTo(start + 5);
  CHECK(mission.filter.doubt({1}) >= Doubt::DelayChanged);
  mission.flyTo(kForEver);
  const DelayEstimate<> delay = mission.filter.delay({0});
  const DelayEstimate<> best = delayIfTold(mission.plan);
  CHECK(delay.changes == 1);
  CHECK(delaySigmasFrom(0.2, mission) < 3.5);
  // Even then, 10 ms is only three sigmas at 10 Hz, and 2.3 at 5 Hz.
  CHECK(best.sigma > 0.003);
  CHECK(delay.sigma < 1.3 * best.sigma);
  CHECK(delay.value == Approx(best.value).margin(0.01));
  return delay.value;
}

TEST_CASE("a delay that steps by 100 ms is noticed, and learnt to 10 ms in 20 s") {
  const double delay = checkDelayStep(1);
  CHECK(delay == Approx(0.2).margin(0.01));
}

TEST_CASE("a delay's step of 100 ms is learnt nearly as well as if its time were told", "[slow]") {
  checkDelayStep(GENERATE(range(2, 21)));
}

TEST_CASE("a delay's step of 20 ms is noticed too, on every seed", "[slow]") {
  const int seed = GENERATE(range(1, 21));
  // At 5 Hz the same evidence takes twice as long.
  const double duration = seed % 2 == 0 ? 360 : 240;
  Mission mission(withDelayStep(outdoorPlan(duration, seed), around(120, seed), 0.02));
  CAPTURE(seed, mission.plan.buffered);
  mission.flyTo(120);
  CHECK(mission.filter.delay({0}).changes == 0);
  mission.flyTo(kForEver);
  CHECK(mission.filter.delay({0}).changes > 0);
  CHECK(delaySigmasFrom(0.12, mission) < 4);
}

TEST_CASE("a precise sensor that the step locks out has its delay learnt again") {
  const double step = GENERATE(0.05, -0.08, 0.3);
  Mission mission(withDelayStep(indoorPlan(18), 10, step));
  CAPTURE(step, mission.plan.buffered);
  mission.flyTo(kForEver);
  CHECK(mission.filter.delay({0}).changes > 0);
  CHECK(mission.filter.delay({0}).value == Approx(0.1 + step).margin(0.003));
  CHECK(mission.miss() < 0.02);
}

}  // namespace
}  // namespace lagnav::test
