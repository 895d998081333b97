// What outlasts a change of clock, and a restart.
#include "filter/integrity/plans.hpp"

namespace lagnav::test {
namespace {

TEST_CASE("a 32-bit clock that wraps is rebased with nothing lost") {
  constexpr Duration kWrap = 4'294'967'296us;
  sim::FlightSettings settings;
  settings.duration = 8;
  settings.start = kWrap - 5123ms;
  const sim::Flight flight = sim::simulate(sim::excited(), settings);
  const Setup<> setup{GENERATE(Form::Window, Form::Buffered), Aiding::Position, false};
  Rig<> steady(flight, setup);
  steady.fly();
  Rig<> rig(flight, setup);
  flight.play(
      [&](ImuSample<> sample) {
        sample.stamp %= kWrap;
        if (rig.imu(sample) == Status::TooOld) {
          REQUIRE(rig.filter.rebase(-kWrap) == Status::Ok);
          REQUIRE(rig.imu(sample) == Status::Ok);
        }
      },
      [&](sim::Fix fix) {
        fix.stamp %= kWrap;
        rig.fix(fix);
      });
  CHECK(rig.agreesWith(steady));
  CHECK(rig.filter.estimate().stamp == 2877ms);
  CHECK(rig.filter.estimateAt(2500ms)->position ==
        steady.filter.estimateAt(kWrap + 2500ms)->position);
  CHECK(rig.filter.status(rig.sensor).lastUsed == 2877ms);
  CHECK(rig.filter.status(rig.sensor).innovation->stamp == 2877ms);
  CHECK(rig.filter.rebase(Duration::max()) == Status::InvalidValue);
  CHECK(rig.filter.rebase(Duration::min()) == Status::InvalidValue);
}

TEST_CASE("a restart may keep the biases, or the whole state") {
  const Keep keep = GENERATE(Keep::Calibration, Keep::Biases, Keep::State);
  const sim::Flight flight = flightOf(sim::excited(), 26);
  Rig<> rig(flight, {GENERATE(Form::Window, Form::Buffered), Aiding::Position, false});
  rig.fly(0, 20);
  const Estimate<> before = rig.filter.estimate();
  const double variance = rig.covariance()(block::kGyroBias, block::kGyroBias);
  rig.filter.restart(keep);
  rig.fly(19.995, 20);
  const Estimate<> after = rig.filter.estimate();
  CHECK((after.bias.gyro == before.bias.gyro) == (keep != Keep::Calibration));
  CHECK(rig.covariance()(block::kGyroBias, block::kGyroBias) ==
        Approx(keep == Keep::Calibration ? 0.05 * 0.05 : variance));
  CHECK(((after.position - before.position).norm() < 1e-9) == (keep == Keep::State));
  CHECK(after.alignment == (keep == Keep::State ? Alignment::Aligned : Alignment::Waiting));
  rig.fly(20);
  CHECK(rig.score().nees < 3.5);
  CHECK(rig.score().position < 0.3);
}

TEST_CASE("a first guess may give the biases' sigmas") {
  TestFilter<double> filter;
  InitialState<> initial;
  initial.accelBiasSigma = -1;
  CHECK(filter.initialise(initial) == Status::InvalidValue);
  initial.accelBiasSigma = 0.02;
  REQUIRE(filter.initialise(initial) == Status::Ok);
  filter.addImu({0s, {0, 0, 0}, {0, 0, 9.81}});
  CHECK(filter.covariance()(block::kAccelBias, block::kAccelBias) == Approx(0.02 * 0.02));
  CHECK(filter.covariance()(block::kGyroBias, block::kGyroBias) == Approx(0.05 * 0.05));
}

}  // namespace
}  // namespace lagnav::test
