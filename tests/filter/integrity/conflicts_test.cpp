// Sensors that freeze, jump, drift or contradict each other.
#include "filter/integrity/plans.hpp"

namespace lagnav::test {
namespace {

Plan driftingBarometer(double offsetSigma, double duration, int seed = 1) {
  Plan plan = outdoorPlan(duration, seed);
  plan.devices[1] = barometer(offsetSigma);
  plan.faults = {{Trouble::Drift, 1, 0, kForEver, {0, 0, 8 / duration}}};
  return plan;
}

TEST_CASE("a barometer that drifts 8 m in ten minutes is reported, and costs no fix", "[slow]") {
  const int seed = GENERATE(range(1, 21));
  Mission mission(driftingBarometer(10, 600, seed));
  CAPTURE(seed, mission.plan.buffered);
  mission.flyTo(20);
  const Worst worst = worstUntil(mission);
  CHECK(worst.miss < 1.5);
  CHECK(worst.doubt >= Doubt::Biased);
  CHECK(countsOf(mission, 0)[Status::Outlier] <= 1);
}

TEST_CASE("a barometer's drift that is declared raises no doubt") {
  Plan plan = driftingBarometer(10, 120);
  plan.devices[1].offsetWalk = 0.2;
  Mission mission(plan);
  mission.flyTo(20);
  const Worst worst = worstUntil(mission);
  CHECK(worst.sigmas < 5);
  CHECK(worst.doubt == Doubt::None);
}

TEST_CASE("a vertical conflict never costs the level fix, and the reference wins it") {
  Plan plan = driftingBarometer(0, 60);
  const int reference = GENERATE(-1, 0, 1);
  if (reference >= 0) {
    plan.devices[static_cast<std::size_t>(reference)].options.reference = true;
  }
  CAPTURE(reference, plan.buffered);
  Mission mission(plan);
  mission.flyTo(10);
  CHECK(worstUntil(mission).level < 1);
  CHECK(mission.errors()[4] == Approx(reference == 1 ? 8 : 0).margin(0.5));
  const Health<> health = mission.filter.health();
  CHECK(health.horizontalPosition.trusted);
  CHECK(health.doubt == Doubt::Conflict);
  CHECK(health.doubted->index == (reference == 1 ? 0 : 1));
}

TEST_CASE("of two receivers, the one that jumps is kept out, unless it is the reference") {
  Plan plan = outdoorPlan(40);
  const int jumper = GENERATE(0, 1);
  const bool reference = GENERATE(false, true);
  plan.devices[1] = {Measures::Position, 5, 0.3, 0.1};
  plan.devices[static_cast<std::size_t>(jumper)].options.reference = reference;
  plan.faults = {{Trouble::Step, jumper, 20, kForEver, {12, -16, 0}}};
  CAPTURE(jumper, reference, plan.buffered);
  Mission mission(plan);
  mission.flyTo(27);
  CHECK(mission.miss() == Approx(reference ? 20 : 0).margin(1));
  mission.flyTo(40);
  CHECK(mission.miss() == Approx(reference ? 20 : 0).margin(1));
  CHECK(mission.filter.doubt({reference ? 1 - jumper : jumper}) == Doubt::Conflict);
  CHECK(mission.filter.health().horizontalPosition.trusted);
}

TEST_CASE("each sensor may have its own lock-out") {
  Plan plan = outdoorPlan(30);
  plan.devices[0].options.lockout = 6s;
  plan.faults = {{Trouble::Step, 0, 20, kForEver, {30, 0, 0}}};
  Mission mission(plan);
  mission.flyTo(25.9);
  CHECK(mission.miss() < 1);
  mission.flyTo(26.5);
  CHECK(mission.miss() == Approx(30).margin(1));

  TestFilter<double> filter;
  plan.devices[0].options.lockout = 0s;
  CHECK(filter.addSensor(Position<>{}, Delay::unknown(), plan.devices[0].options).status ==
        Status::InvalidModel);
}

void checkFreeze(Trouble trouble, int seed) {
  Plan plan = indoorPlan(22, seed);
  plan.faults = {{trouble, 0, around(10, seed), 2.2}};
  CAPTURE(trouble, seed, plan.buffered);
  Mission mission(plan);
  mission.flyTo(10);
  const Worst worst = worstUntil(mission);
  CHECK(worst.miss < 0.2);
  CHECK(worst.doubt == (trouble == Trouble::Freeze ? Doubt::Frozen : Doubt::Conflict));
  CHECK(mission.miss() < 0.01);
}

TEST_CASE("a pose that freezes for 2.2 s is coasted through") {
  checkFreeze(GENERATE(Trouble::Freeze, Trouble::NoisyFreeze), 0);
}

TEST_CASE("a pose that freezes is coasted through on every seed", "[slow]") {
  checkFreeze(GENERATE(Trouble::Freeze, Trouble::NoisyFreeze), GENERATE(range(1, 21)));
}

TEST_CASE("a receiver stays unbelieved for as long as it is frozen") {
  Plan plan = outdoorPlan(70);
  plan.devices.pop_back();
  plan.faults = {{GENERATE(Trouble::Freeze, Trouble::NoisyFreeze), 0, 30, 30}};
  CAPTURE(plan.faults[0].trouble, plan.buffered);
  Mission mission(plan);
  mission.flyTo(31);
  const std::uint32_t used = countsOf(mission, 0).used();
  mission.flyTo(59.9);
  CHECK(countsOf(mission, 0).used() == used);
  CHECK_FALSE(mission.filter.health().horizontalPosition.trusted);
  mission.flyTo(70);
  CHECK(mission.miss() < 0.6);
}

TEST_CASE("a driver that sends each fix four times does not move the delay") {
  Plan plan = outdoorPlan(40, 2);
  for (Device& device : plan.devices) {
    device.rate = 20;
  }
  for (int i = 0; i < 400; ++i) {
    plan.faults.push_back({Trouble::Freeze, i % 2, 0.2 * (i - i % 2) / 2 + 0.05, 0.15});
  }
  plan.devices.pop_back();
  plan.devices[0].sigma = 0.1;
  Mission mission(plan);
  mission.flyTo(40);
  CHECK(mission.filter.delay({0}).sigma < 0.01);
  CHECK(delaySigmasFrom(0.15, mission) < 4);
}

TEST_CASE("odometry or a barometer may reset its frame, and the estimate stays put") {
  Plan plan = outdoorPlan(26);
  const bool odometry = GENERATE(true, false);
  const bool announced = GENERATE(true, false);
  plan.devices.push_back(odometry ? Device{Measures::Odometry, 20, 0.01, 0.05} : barometer(10));
  plan.faults = {{odometry ? Trouble::FrameReset : Trouble::Step, 2, 20, kForEver, {2, 0, 20}}};
  CAPTURE(odometry, announced, plan.buffered);
  Mission mission(plan);
  mission.flyTo(19.995);
  CHECK(mission.filter.resetFrame({0}) == Status::InvalidModel);
  CHECK(mission.filter.resetFrame({3}) == Status::UnknownSensor);
  if (announced) {
    CHECK(mission.filter.resetFrame({2}) == Status::Ok);
  }
  const Worst worst = worstUntil(mission);
  CHECK(worst.miss < 0.3);
  CHECK(worst.sigmas < 5);
  CHECK(countsOf(mission, 2)[Status::Outlier] <= (announced ? 6 : 50));
  CHECK(mission.filter.status({2}).lastUsed > Stamp(25900ms));
}

}  // namespace
}  // namespace lagnav::test
