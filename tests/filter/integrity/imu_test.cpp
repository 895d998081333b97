// The IMU as drivers deliver it: clipped, knocked, in bursts, and as increments.
#include "filter/integrity/plans.hpp"

namespace lagnav::test {
namespace {

void checkShock(int kind, int seed) {
  Plan plan = outdoorPlan(45, seed);
  const Vec way = sim::Random(plan.seed).direction();
  const double start = around(25, seed % 25);
  plan.faults = {kind == 2 ? Fault{Trouble::Roll, -1, start, 0.8}
                           : Fault{Trouble::Knock, -1, start, 0.04, (kind == 0 ? 6 : 12) * way}};
  plan.config.accelRange = kind == 1 ? 16 * 9.81 : 0;
  plan.config.gyroRange = kind == 2 ? 8.7 : 0;
  CAPTURE(kind, seed, plan.buffered);
  Mission mission(plan);
  mission.flyTo(20);
  CHECK(worstUntil(mission).sigmas < 6);
  CHECK(mission.miss() < 0.5);
  CHECK(delaySigmasFrom(0.15, mission) < 4.5);
}

TEST_CASE("the covariance covers a knock, a clipped one, and a roll that saturates the gyro") {
  checkShock(GENERATE(0, 1, 2), 1);
}

TEST_CASE("the covariance covers shocks on every seed", "[slow]") {
  checkShock(GENERATE(0, 1, 2), GENERATE(range(2, 21)));
}

TEST_CASE("a fix on the edge of a knock does not pin the delay") {
  checkShock(0, GENERATE(1007, 1341));
}

TEST_CASE("a knock leaves the delay within 4.5 sigmas on 300 seeds", "[.][campaign]") {
  checkShock(0, GENERATE(range(1001, 1301)));
}

TEST_CASE("a step of the gyro's bias is noticed, and the new bias is learnt") {
  Plan plan = outdoorPlan(45);
  const Vec step(0.015, -0.01, 0.005);
  plan.faults = {{Trouble::GyroStep, -1, 30, kForEver, step}};
  Mission mission(plan);
  mission.flyTo(29.9);
  const Vec before = mission.filter.estimate().bias.gyro;
  mission.flyTo(36);
  CHECK(worstUntil(mission).sigmas < 5);
  CHECK((mission.filter.estimate().bias.gyro - before - step).norm() < 0.002);
  CHECK(mission.filter.delay({0}).changes == 0);
}

TEST_CASE("an attitude that is lost with no notice is found again") {
  const int seed = GENERATE(1, 2, 3);
  Plan plan = outdoorPlan(60, seed);
  plan.faults = {{Trouble::GyroStep, -1, around(15, seed), 1, {3, 0, 0}}};
  CAPTURE(seed, plan.buffered);
  Mission mission(plan);
  mission.flyTo(55);
  const Worst worst = worstUntil(mission);
  CHECK(worst.miss < 1);
  CHECK(worst.sigmas < 6);
}

TEST_CASE("a sample that is marked as clipped counts as one at the stated range") {
  const sim::Flight flight = flightOf(sim::excited(), 3);
  Setup<> setup;
  Rig<> marked(flight, setup);
  setup.config.gyroRange = 8;
  Rig<> stated(flight, setup);
  marked.fly();
  stated.fly();
  const double before = plainSigmas(marked.filter)[0];
  for (Stamp stamp = 3005ms; stamp <= 3100ms; stamp += 5ms) {
    marked.filter.addImu({stamp, {0, -8, 0}, {0, 0, 9.81}, {true, false}});
    stated.filter.addImu({stamp, {0, -8, 0}, {0, 0, 9.81}});
  }
  CHECK(marked.agreesWith(stated));
  CHECK(plainSigmas(marked.filter)[0] == Approx(std::hypot(0.4, before)).epsilon(0.01));
  CHECK(marked.filter.estimate().alignment == Alignment::HeadingUnknown);
}

void checkBursts(std::size_t fewest, std::size_t most, std::uint64_t seed) {
  const sim::Flight flight = flightOf(sim::excited(), 30, 0.15, seed);
  Rig<> rig(flight, {GENERATE(Form::Window, Form::Buffered), Aiding::Full, false});
  Rig<> steady = rig;
  steady.fly();
  CAPTURE(fewest, most, seed);
  sim::Random random(seed);
  auto fix = flight.fixes.begin();
  for (std::size_t first = 0; first + most < flight.imu.size();) {
    const std::size_t last = first + fewest + random.bits() % (most - fewest + 1) - 1;
    for (Stamp stamp = flight.imu[last].stamp; first <= last; ++first, stamp += 20us) {
      REQUIRE(accepted(rig.imu({stamp, flight.imu[first].gyro, flight.imu[first].accel})));
    }
    for (; fix != flight.fixes.end() && fix->stamp <= flight.imu[last].stamp; ++fix) {
      rig.fix(*fix);
    }
  }
  CHECK(rig.filter.imuCounts()[Status::Gap] <= 3);
  CHECK(rig.filter.estimate().alignment == Alignment::Aligned);
  CHECK(rig.delay().value == Approx(steady.delay().value).margin(0.003));
  CHECK(rig.score().position < 0.2);
}

TEST_CASE("samples that are read in bursts are spread out again") {
  checkBursts(8, 8, 1);
  checkBursts(6, 11, 1);
}

TEST_CASE("bursts of eight give the delay on every seed", "[slow]") {
  checkBursts(8, 8, GENERATE(range<std::uint64_t>(2, 21)));
}

TEST_CASE("a burst that is lost is a gap, and gaps in a steady stream are no bursts") {
  const Config<> config;
  const auto gapsIn = [&](const auto& stampOf, const auto& lost) {
    detail::ImuClock<double> clock;
    int gaps = 0;
    for (int i = 0; i < 800; ++i) {
      const bool gap = !lost(i) && clock.advance({stampOf(i)}, config).status == Status::Gap;
      gaps += gap && i > 100 ? 1 : 0;
    }
    CHECK(toSeconds(stampOf(799) - clock.now()) == Approx(0).margin(0.001));
    return gaps;
  };
  const auto inBursts = [](int i) -> Stamp { return i / 8 * 40ms + i % 8 * 20us; };
  CHECK(gapsIn(inBursts, [](int /*i*/) { return false; }) == 0);
  CHECK(gapsIn(inBursts, [](int i) { return i >= 400 && i < 416; }) == 1);
  CHECK(gapsIn([](int i) -> Stamp { return i * 5ms; },
               [](int i) { return i / 100 == 4 && i % 25 > 4; }) == 4);
}

TEST_CASE("increments give what their means give") {
  const sim::Flight flight = flightOf(sim::excited(), 4);
  Setup<> setup;
  Rig<> increments(flight, setup);
  setup.config.imuStamp = ImuStamp::IntervalEnd;
  Rig<> means(flight, setup);
  means.fly();
  flight.play(
      [&](const ImuSample<>& sample) {
        increments.filter.addImuDelta(
            {sample.stamp, 5ms, 0.005 * sample.gyro, 0.005 * sample.accel});
      },
      [&](const sim::Fix& fix) { increments.fix(fix); });
  CHECK((increments.filter.estimate().position - means.filter.estimate().position).norm() < 1e-8);
  CHECK(increments.delay().value == Approx(means.delay().value).margin(1e-9));
  CHECK(increments.filter.addImuDelta({4005ms, 0ms}) == Status::InvalidValue);
  CHECK(increments.filter.addImuDelta({4005ms, -5ms}) == Status::InvalidValue);
}

}  // namespace
}  // namespace lagnav::test
