// The library's clock model, on delays and motions that are written out here.
#include "support/catch.hpp"

#include "lagnav/batch/clock.hpp"
#include "lagnav/sim/random.hpp"

namespace lagnav::test {
namespace {

using TermKind = batch::ClockTerm::Kind;

/// Of `delay(time)` every 3 s for two minutes, to 5 ms.
template <class Delay>
batch::ClockModel modelOfDelays(Delay delay, std::uint64_t seed = 1) {
  sim::Random random(seed);
  std::vector<batch::DelaySample> samples;
  for (int second = 3; second < 120; second += 3) {
    samples.push_back({1.0 * second, delay(second) + random.normal(0.005), 0.005});
  }
  return batch::ClockFit(samples, 0).choose();
}

TEST_CASE("a steady delay gets no rate or step, even with outliers") {
  const auto seed = GENERATE(1U, 2U, 3U);
  const batch::ClockModel model =
      modelOfDelays([](int t) { return t == 30 || t == 33 || t == 90 ? 0.4 : 0.1; }, seed);
  REQUIRE(model.terms.size() == 1);
  CHECK(model.delayAt(50) == Approx(0.1).margin(0.004));
  CHECK(std::abs(model.rate.size) < 4 * model.rate.sigma);
}

TEST_CASE("a rate and a step are told apart") {
  const batch::ClockModel model =
      modelOfDelays([](int t) { return 0.1 + 0.002 * t - (t > 70 ? 0.5 : 0); });
  REQUIRE(model.terms.size() == 3);
  CHECK(model.rate.size == Approx(0.002).margin(2e-4));
  CHECK(model.terms[2].kind == TermKind::Step);
  CHECK(model.terms[2].time == Approx(70.5));
  CHECK(model.changeAt(100) == Approx(-0.3).margin(0.02));
}

TEST_CASE("a clock that is seconds off and runs fast is found from the motion") {
  const auto speed = [](double t) { return 2 * std::sin(0.9 * t) + std::sin(0.02 * t * t); };
  const auto force = [](double t) {
    return 1.8 * std::cos(0.9 * t) + 0.04 * t * std::cos(0.02 * t * t);
  };
  batch::ImuMeans imu;
  for (int i = 0; i < 2500; ++i) {
    imu.add(i / 50.0, Vector3<double>::Zero(), {0, force(i / 50.0), 9.81});
  }
  batch::MotionSeries wheel{batch::MotionSignal::Speed, {}, {}, 1, {}};
  for (int i = 0; i < 250; ++i) {
    wheel.times.push_back(3 + 1.01 * i / 5);
    wheel.values.emplace_back(speed(i / 5.0), 0, 0);
  }
  const std::vector<batch::DelayMatch> matches = batch::matchDelays(imu, wheel);
  CHECK(batch::delayBeyond(matches, -0.5, 0.8).value_or(0) == Approx(3.25).margin(0.25));
  CHECK_FALSE(batch::delayBeyond(matches, 2, 4));
  const batch::ClockModel model = batch::estimateClock(imu, wheel, -0.5, 0.8).model;
  CHECK(model.delayAt(3) == Approx(3).margin(0.01));
  CHECK(model.delayAt(3 + 40.4) == Approx(3.4).margin(0.01));
}

}  // namespace
}  // namespace lagnav::test
