// Delays that change, and those that do not.
#include "filter/integrity/plans.hpp"

namespace lagnav::test {
namespace {

TEST_CASE("the watch on a running mean raises under one false alarm in ten hours") {
  // Each knot gives the delay to 30 ms. There are 100 flights of one hour.
  sim::Random random(1);
  int alarms = 0;
  for (int flight = 0; flight < 100; ++flight) {
    detail::DelayWatch<double> watch;
    double mean = 0;
    for (int knots = 1; knots <= 12000; ++knots) {
      mean += (random.normal(0.03) - mean) / knots;
      alarms += watch.changed(mean, 0.03 / std::sqrt(knots), 0, 0.3) ? 1 : 0;
    }
  }
  CHECK(alarms < 10);
}

Plan withDelayStep(Plan plan, double start, double step) {
  for (std::size_t i = 0; i < plan.devices.size(); ++i) {
    plan.devices[i].delay = 0.1;
    plan.faults.push_back({Trouble::DelayStep, static_cast<int>(i), start, kForEver, {step, 0, 0}});
  }
  return plan;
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
  CHECK(mission.filter.delay({0}).changes == 1);
  // At 5 Hz, twenty seconds of this flight hold the delay to a sigma of 5 ms and no better.
  CHECK(mission.filter.delay({0}).sigma < 0.006);
  CHECK(delaySigmasFrom(0.2, mission) < 3.5);
  return mission.filter.delay({0}).value;
}

TEST_CASE("a delay that steps by 100 ms is noticed, and learnt to 10 ms in 20 s") {
  const double delay = checkDelayStep(1);
  CHECK(delay == Approx(0.2).margin(0.01));
}

TEST_CASE("a delay's step of 100 ms is learnt to its sigma on every seed", "[slow]") {
  checkDelayStep(GENERATE(range(2, 21)));
}

void checkSmallDelayStep(int seed) {
  Mission mission(withDelayStep(outdoorPlan(240, seed), around(120, seed), 0.02));
  CAPTURE(seed, mission.plan.buffered);
  mission.flyTo(kForEver);
  CHECK(mission.filter.delay({0}).changes > 0);
  CHECK(delaySigmasFrom(0.12, mission) < 4);
}

TEST_CASE("a delay's step of 20 ms is noticed too, at 10 Hz", "[slow]") {
  checkSmallDelayStep(GENERATE(range(1, 21, 2)));
}

// The aims at their full strength. docs/integrity.md says where the filter falls short of them.
TEST_CASE("every step is noticed, and one of 100 ms is learnt to 10 ms", "[.][aims]") {
  const int seed = GENERATE(range(1, 21));
  checkSmallDelayStep(seed);
  CHECK(checkDelayStep(seed) == Approx(0.2).margin(0.01));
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
