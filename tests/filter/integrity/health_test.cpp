// What the health report says, and when.
#include "filter/integrity/plans.hpp"

namespace lagnav::test {
namespace {

TEST_CASE("health follows start-up, an outage and the return of the fixes") {
  Plan plan = outdoorPlan(42);
  plan.devices.push_back(barometer(10));
  plan.faults = {{Trouble::Outage, 0, 20, 10}, {Trouble::Outage, 1, 20, 10}};
  Mission mission(plan);
  const auto trusted = [&](double time) {
    mission.flyTo(time);
    const Health<> health = mission.filter.health();
    return std::array{health.attitude.trusted, health.heading.trusted, health.velocity.trusted,
                      health.horizontalPosition.trusted, health.verticalPosition.trusted};
  };
  CHECK(trusted(0) == std::array{false, false, false, false, false});
  CHECK(trusted(1) == std::array{false, false, false, false, false});
  CHECK(trusted(19) == std::array{true, true, true, true, true});
  CHECK(mission.filter.health().doubt == Doubt::None);
  CHECK(trusted(24) == std::array{true, true, true, true, true});
  CHECK(trusted(28) == std::array{true, true, false, false, true});
  const Health<> health = mission.filter.health();
  CHECK(toSeconds(health.horizontalPosition.unaided) == Approx(8).margin(0.11));
  CHECK(toSeconds(health.heading.unaided) == Approx(8).margin(0.11));
  CHECK(health.verticalPosition.unaided <= 50ms);
  CHECK((health.doubt == Doubt::Silent && health.doubted->index == 0));
  CHECK(trusted(31) == std::array{true, true, true, true, true});
}

TEST_CASE(
    "with no fault all is trusted, and health's sigmas are seldom far above the covariance's") {
  Mission mission(outdoorPlan(60));
  mission.flyTo(15);
  Errors least{5, 5, 5, 5, 5};
  Errors mean{};
  for (int look = 0; look < 90; ++look) {
    mission.flyTo(15.5 + 0.5 * look);
    const Health<> health = mission.filter.health();
    const std::array trusts{health.attitude, health.heading, health.velocity,
                            health.horizontalPosition, health.verticalPosition};
    const Errors sigmas = plainSigmas(mission.filter);
    for (std::size_t i = 0; i < trusts.size(); ++i) {
      REQUIRE(trusts[i].trusted);
      least[i] = std::min(least[i], trusts[i].sigma / sigmas[i]);
      mean[i] += trusts[i].sigma / sigmas[i] / 90;
    }
  }
  for (std::size_t i = 0; i < least.size(); ++i) {
    CHECK(least[i] == Approx(1));
    // A step of the gyro's bias tilts the estimate long before any reading shows it.
    CHECK(mean[i] < (i < 2 ? 3 : 1.6));
  }
}

TEST_CASE("the first fixes after a long coast are not trusted at once") {
  Plan plan = outdoorPlan(32);
  plan.faults = {{Trouble::Outage, 0, 20, 10}, {Trouble::Outage, 1, 20, 10}};
  Mission mission(plan);
  mission.flyTo(30.5);
  CHECK(mission.filter.health().horizontalPosition.unaided < 200ms);
  CHECK_FALSE(mission.filter.health().horizontalPosition.trusted);
}

TEST_CASE("a parked vehicle's heading is not trusted, and its tilt is") {
  Plan plan = outdoorPlan(10);
  plan.trajectory = sim::stationary();
  Mission mission(plan);
  mission.flyTo(10);
  const Health<> health = mission.filter.health();
  CHECK((health.attitude.trusted && health.horizontalPosition.trusted && !health.heading.trusted));
}

TEST_CASE("a lone receiver that jumps is followed, but not trusted for ten seconds") {
  Plan plan = outdoorPlan(34);
  plan.faults = {{Trouble::Step, 0, 20, kForEver, {20, 20, 0}}};
  Mission mission(plan);
  for (const double time : {20.5, 23.0, 31.0}) {
    mission.flyTo(time);
    CHECK_FALSE(mission.filter.health().horizontalPosition.trusted);
    CHECK(mission.filter.health().verticalPosition.trusted);
    CHECK(mission.filter.health().attitude.trusted);
    CHECK(mission.filter.doubt({0}) == (time < 22 ? Doubt::Conflict : Doubt::Recovered));
  }
  mission.flyTo(34);
  CHECK(mission.filter.health().horizontalPosition.trusted);
}

}  // namespace
}  // namespace lagnav::test
