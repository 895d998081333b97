// Sensors that start late, and places that are ambiguous.
#include "filter/integrity/campaign.hpp"
#include "filter/integrity/plans.hpp"

namespace lagnav::test {
namespace {

void checkRanges(int seed) {
  Plan plan = indoorPlan(22, seed);
  plan.devices = sixRanges(2);
  sim::Random random(plan.seed);
  for (std::size_t i = 5; seed % 2 == 0 && i > 0; --i) {
    std::swap(plan.devices[i].anchor, plan.devices[random.bits() % (i + 1)].anchor);
  }
  CAPTURE(seed, plan.buffered);
  Mission mission(plan);
  mission.flyTo(9.9);
  CHECK(mission.filter.estimate().alignment == Alignment::Waiting);
  mission.flyTo(15);
  CHECK(worstUntil(mission).miss < 0.5);
  CHECK(mission.filter.health().verticalPosition.trusted);
}

TEST_CASE("ranges that come up one by one commit to nothing until they fix the place") {
  checkRanges(1);
}

TEST_CASE("ranges that come up one by one find the place on every seed", "[slow]") {
  checkRanges(GENERATE(range(2, 21)));
}

TEST_CASE("ranges start as well when the work is spread out") {
  const int seed = GENERATE(range(1, 9));
  Plan plan = indoorPlan(12, seed);
  plan.devices = sixRanges(0.1 * seed);
  plan.config.passesPerSecond = 200;
  CAPTURE(seed, plan.buffered);
  Mission mission(plan);
  mission.flyTo(0.5 * seed + 2);
  CHECK(worstUntil(mission).sigmas < 5);
}

TEST_CASE("anchors in one plane give a place that is not trusted, until another settles it") {
  Plan plan = indoorPlan(32);
  plan.devices = sixRanges(0);
  plan.devices[4].start = plan.devices[5].start = 20;
  Mission mission(plan);
  mission.flyTo(19.9);
  CHECK(mission.filter.estimate().alignment != Alignment::Waiting);
  CHECK_FALSE(mission.filter.health().verticalPosition.trusted);
  mission.flyTo(32);
  CHECK(mission.miss() < 0.3);
  CHECK(mission.filter.health().verticalPosition.trusted);
}

TEST_CASE("an anchor that never reports holds nothing up for long") {
  Plan plan = indoorPlan(12);
  plan.devices = sixRanges(0);
  plan.devices[0].start = kForEver;
  Mission mission(plan);
  mission.flyTo(12);
  CHECK(mission.miss() < 0.3);
  CHECK(mission.filter.health().horizontalPosition.trusted);
  CHECK(mission.filter.doubt({0}) == Doubt::Silent);
}

TEST_CASE("a receiver may start long after the barometer and the compass") {
  Plan plan = outdoorPlan(45, GENERATE(1, 2));
  plan.devices[0].start = plan.devices[1].start = 30;
  plan.devices.push_back(barometer(10));
  plan.devices.push_back({Measures::Direction, 10, 0.02, 0, -1, true});
  Mission mission(plan);
  mission.flyTo(29);
  CHECK_FALSE(mission.filter.health().horizontalPosition.trusted);
  mission.flyTo(35);
  const Worst worst = worstUntil(mission);
  CHECK(worst.miss < 1);
  CHECK(worst.sigmas < 5);
}

TEST_CASE("a launch at 10 g gives the delay, with no heading", "[slow]") {
  const int seed = GENERATE(range(1, 21));
  Plan plan = outdoorPlan(45, seed);
  plan.trajectory = [](double t) {
    constexpr double kBoost = 9 * 9.81;
    const double burn = std::clamp(t - 30, 0.0, 2.0);
    const double coast = std::max(t - 32, 0.0);
    sim::Motion motion;
    motion.acceleration.z() = t < 30 ? 0 : t < 32 ? kBoost : -9.81;
    motion.state.velocity.z() = kBoost * burn - 9.81 * coast;
    motion.state.position.z() = kBoost * burn * (burn / 2 + coast) - 9.81 * coast * coast / 2;
    return motion;
  };
  CAPTURE(seed, plan.buffered);
  Mission mission(plan);
  mission.flyTo(45);
  CHECK(mission.filter.delay({0}).value == Approx(0.15).margin(0.015));
  CHECK(delaySigmasFrom(0.15, mission) < 4.5);
}

TEST_CASE("a start in which the delay swings while the heading is being found ends right") {
  Plan plan = campaignPlan(GENERATE(29U, 257U, 563U, 922U));
  plan.faults.clear();
  plan.duration = 6;
  Mission mission(plan);
  mission.flyTo(plan.duration);
  const DelayEstimate<> delay = mission.filter.delay(mission.sensor(0));
  CHECK(delay.value == Approx(plan.devices[0].delay).margin(4 * delay.sigma));
}

}  // namespace
}  // namespace lagnav::test
