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
          33};
}

template <class Sensed>
detail::Streak<double, 3> streakOf(Sensed sensed) {
  sim::Random random(1);
  detail::Streak<double, 3> streak;
  for (int i = 1; i <= 20; ++i) {
    streak.add(compared(0.1 * i, sensed(0.1 * i) + random.normal3(0.1)));
  }
  return streak;
}

TEST_CASE("a streak tells a step, a stop, scatter and a new delay apart") {
  const auto step = streakOf([](double t) -> Vec { return onCircle(t) + Vec(-1, 3, 0); });
  CHECK((step.steady() && !step.stuck() && !step.erratic() && !step.delayChange()));

  const auto stop = streakOf([](double /*t*/) { return onCircle(0); });
  CHECK((stop.stuck() && !stop.steady() && !stop.erratic()));

  sim::Random random(2);
  const auto scatter = streakOf([&](double t) -> Vec { return onCircle(t) + random.normal3(5); });
  CHECK((scatter.erratic() && !scatter.stuck() && !scatter.delayChange()));

  const auto late = streakOf([](double t) { return onCircle(t - 0.2); });
  CHECK(late.delayChange().value_or(0) == Approx(0.2).margin(0.01));
}

TEST_CASE("a repeat is stale only if the sensor has varied and the prediction has moved") {
  detail::Repeats<double, 3> repeats;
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

TEST_CASE("innovations' means pass white noise, and find a bias of one sigma in its row") {
  sim::Random random(3);
  detail::InnovationMeans<double, 3> means;
  detail::RowSet rows = 0;
  for (int i = 0; i < 20000; ++i) {
    rows |= means.add(random.normal3(1));
  }
  CHECK(rows == 0);
  for (int i = 0; i < 100; ++i) {
    rows |= means.add(random.normal3(1) + Vec(0, 1, 0));
  }
  CHECK(rows == detail::rowSet(1));
}

}  // namespace
}  // namespace lagnav::test
