// What a sensor's residuals say about it, on numbers alone.
#include "filter/integrity/plans.hpp"

namespace lagnav::test {
namespace {

using Compared = detail::Comparison<double, 3>;

/// Round a circle at 10 m/s.
Vec onCircle(double t) {
  return {25 * std::cos(0.4 * t), 25 * std::sin(0.4 * t), 0};
}

Compared compared(double t, const Vec& reading) {
  const Vec residual = reading - onCircle(t);
  const Vec slope = (onCircle(t - 1e-4) - onCircle(t + 1e-4)) / 2e-4;
  return {fromSeconds(t),
          reading,
          residual,
          slope,
          Vec::Constant(10),
          1,
          residual.squaredNorm() / 0.33,
          33,
          0.8};
}

template <class Sensed>
detail::Rejections<double, 3> runOf(Sensed sensed) {
  sim::Random random(1);
  detail::Rejections<double, 3> run;
  for (int i = 1; i <= 20; ++i) {
    run.add(compared(0.1 * i, sensed(0.1 * i) + random.normal3(0.1)));
  }
  return run;
}

TEST_CASE("a run of rejections tells a step, a ramp, a stop, scatter and a new delay apart") {
  using detail::Signature;
  const auto step = runOf([](double t) -> Vec { return onCircle(t) + Vec(-1, 3, 0); });
  CHECK(step.signature() == Signature::Step);
  const auto ramp = runOf([](double t) -> Vec { return onCircle(t) + t * t * Vec(0, 0, 2); });
  CHECK(ramp.signature() == Signature::Ramp);
  CHECK(runOf([](double /*t*/) { return onCircle(0); }).signature() == Signature::Frozen);

  sim::Random random(2);
  const auto scatter = runOf([&](double t) -> Vec { return onCircle(t) + random.normal3(5); });
  CHECK(scatter.signature() == Signature::Scatter);

  const auto late = runOf([](double t) { return onCircle(t - 0.2); });
  CHECK(late.signature() == Signature::Delay);
  CHECK(late.delayStep() == Approx(0.2).margin(0.01));
}

TEST_CASE("on a straight line, a step along the road is not taken for a new delay") {
  sim::Random random(GENERATE(range<std::uint64_t>(1, 21)));
  detail::Rejections<double, 3> run;
  for (int i = 1; i <= 20; ++i) {
    Compared reading = compared(0, onCircle(0) + Vec(0, -4, 0) + random.normal3(0.1));
    reading.value.y() += i;
    run.add(reading);
  }
  CHECK(run.signature() == detail::Signature::Step);
}

TEST_CASE("a repeat is stale only if the sensor has varied and the prediction has moved") {
  detail::FrozenCheck<double, 3> repeats;
  const auto stale = [&](double t, const Vec& value) {
    const Compared reading = compared(t, value);
    return repeats.repeated(value, reading.residual) && repeats.stale(reading, true);
  };
  for (int i = 0; i < 10; ++i) {
    CHECK_FALSE(stale(i, onCircle(0)));
  }
  for (int i = 10; i <= 20; ++i) {
    CHECK_FALSE(stale(i, onCircle(i)));
  }
  CHECK_FALSE(stale(20.01, onCircle(20)));
  CHECK(stale(20.04, onCircle(20)));
  CHECK_FALSE(repeats.frozen());
  CHECK(stale(21, onCircle(20)));
  CHECK(repeats.frozen());
  CHECK_FALSE(stale(22, onCircle(22)));
  CHECK_FALSE(repeats.frozen());
}

}  // namespace
}  // namespace lagnav::test
