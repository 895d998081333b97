// Properties of the filters as a whole: against references, under abuse, and without a heap.
#include "support/catch.hpp"

#include <array>
#include <cstddef>

#include "filter/rig.hpp"
#include "lagnav/analysis/bound.hpp"

#ifdef LAGNAV_COUNT_ALLOCATIONS
namespace {
std::size_t allocations = 0;
}

// The linker's --wrap sends calls to the second name of each pair.
void* realMalloc(std::size_t size) asm("__real_malloc");
void* countedMalloc(std::size_t size) asm("__wrap_malloc");
void* realNew(std::size_t size) asm("__real__Znwm");
void* countedNew(std::size_t size) asm("__wrap__Znwm");

void* countedMalloc(std::size_t size) {
  return ++allocations, realMalloc(size);
}
void* countedNew(std::size_t size) {
  return ++allocations, realNew(size);
}
#endif

namespace lagnav::test {
namespace {

#ifdef LAGNAV_COUNT_ALLOCATIONS
TEMPLATE_TEST_CASE("nothing is allocated from construction on", "", double, float) {
  const Form form = GENERATE(Form::Window, Form::Buffered);
  sim::FlightSettings settings;
  settings.duration = 5;
  settings.aiding.outlierFraction = 0.2;
  const std::size_t atFirst = allocations;
  const sim::Flight flight = sim::simulate(sim::excited(), settings);
  const std::size_t before = allocations;
  REQUIRE(before > atFirst);

  Rig<TestType> rig(flight, {form, Aiding::Full, false});
  rig.fly();
  const auto covariance = rig.covariance();
  const auto past = rig.filter.estimateAt(4500ms);
  rig.filter.restart();
  const std::size_t after = allocations;
  CHECK(after == before);
  CHECK((past && covariance.allFinite() && rig.counts()[Status::Outlier] > 0));
}
#endif

TEST_CASE("without noise, the delay's sigma is the Cramér–Rao bound") {
  // A measurement that was lost or counted twice at each knot would move it by about 15 %.
  sim::FlightSettings settings;
  settings.duration = 20;
  settings.initialSigmas = {0, 0, 0, 0, 0};
  settings.imu.noise = {0, 0, 0, 0};
  sim::Flight flight = sim::simulate(sim::excited(), settings);
  for (sim::Fix& fix : flight.fixes) {
    const NavState<> truth = flight.truthAt(fix.stamp - 200ms).state;
    fix = {fix.stamp, truth.position, truth.velocity, truth.attitude};
  }
  Setup<> setup;
  setup.config.gyroBiasSigma = 0.01;
  setup.config.accelBiasSigma = 0.05;
  setup.config.knots = GENERATE(4, 8);
  setup.config.knotSpacing = GENERATE(270ms, 500ms);
  Rig<> rig(flight, setup);
  rig.fly();

  BoundSettings bound;
  bound.duration = settings.duration;
  CHECK(rig.delay().sigma == Approx(delaySigmaBound(sim::excited(), bound)).epsilon(0.01));
  CHECK(rig.delay().value == Approx(0.2).margin(5e-5));
}

TEST_CASE("the lazy solve equals plain Gauss–Newton to a small share of a sigma") {
  const sim::Flight flight = flightOf(GENERATE(sim::excited(), sim::agile()), 12, 0.4);
  Setup<> setup;
  setup.aiding = GENERATE(Aiding::Full, Aiding::Position);
  Rig<> lazy(flight, setup);
  setup.config.lazy = false;
  Rig<> plain(flight, setup);
  for (int second = 0; second < 12; second += 4) {
    lazy.fly(second, second + 4);
    plain.fly(second, second + 4);
    const StateCovariance<> covariance = plain.covariance();
    const double spread = std::sqrt(covariance.diagonal().head<3>().sum());
    CHECK((lazy.filter.estimate().position - plain.filter.estimate().position).norm() <
          spread / 10);
    CHECK(lazy.delay().value == Approx(plain.delay().value).margin(plain.delay().sigma / 10));
    CHECK(lazy.delay().sigma == Approx(plain.delay().sigma).epsilon(0.02));
    CHECK(lazy.covariance().trace() == Approx(covariance.trace()).epsilon(0.04));
  }
}

TEST_CASE("ten minutes at rest teach nothing about the delay", "[slow]") {
  const sim::Flight flight = flightOf(sim::stationary(), 600);
  Rig<> rig(flight, {GENERATE(Form::Window, Form::Buffered),
                     GENERATE(Aiding::Full, Aiding::Position), GENERATE(true, false)});
  rig.fly();
  CHECK(rig.delay().value == Approx(0).margin(0.02));
  CHECK(rig.delay().sigma == Approx(0.2).margin(0.02));
  CHECK_FALSE(rig.delay().learning);
  CHECK_FALSE(rig.delay().determined);
  // With positions alone, nothing shows the gyro's bias about the vertical either.
  const double error = rig.filter.estimate().bias.gyro.z() - flight.biases.back().gyro.z();
  CHECK(std::abs(error) <
        4 * std::sqrt(rig.covariance()(block::kGyroBias + 2, block::kGyroBias + 2)));
}

TEST_CASE("a heading that wanders on a straight line teaches nothing about two delays") {
  const sim::Flight flight = flightOf(sim::line(), 20, 0.2, 2);
  Rig<> rig(flight, {GENERATE(Form::Window, Form::Buffered), Aiding::Position, false});
  const auto velocity = rig.filter.addSensor(Velocity<>{}, Delay::unknown());
  double narrowest = 1;
  flight.play(
      [&](const ImuSample<>& sample) { rig.imu(sample); },
      [&](const sim::Fix& fix) {
        rig.filter.addMeasurement(velocity, fix.stamp, fix.velocity, isotropic<3>(0.1));
        rig.fix(fix);
        narrowest = std::min({narrowest, rig.delay().sigma, rig.filter.delay(velocity).sigma});
      });
  CHECK(narrowest > 0.18);
}

TEST_CASE("an outlier that came while the state was unknown is taken back") {
  const sim::Flight clean = flightOf(sim::excited(), 35);
  sim::Flight flight = clean;
  const bool atStart = GENERATE(true, false);
  if (atStart) {
    flight.fixes[3].position.x() += 50;
    flight.fixes[9].position.z() -= 50;
  } else {
    // After 25 s without aiding, the first fix is off by less than the state's uncertainty.
    flight.fixes.erase(flight.fixes.begin() + 50, flight.fixes.begin() + 300);
    flight.fixes[50].position.x() += 5;
  }
  Rig<> rig(flight, {Form::Window, GENERATE(Aiding::Full, Aiding::Position), !atStart});
  rig.fly(0, 30.15);
  CHECK(rig.counts()[Status::Outlier] == (atStart ? 2 : 0));
  rig.fly(30.15);
  CHECK(rig.counts()[Status::Outlier] == (atStart ? 2 : 1));
  CHECK(rig.counts()[Status::Recovered] == 0);
  CHECK(std::abs(rig.delayError(0.2)) < 4);
  CHECK(rig.score().nees < 3.5);
}

/// One of a few troublesome numbers.
double wild(sim::Random& random) {
  constexpr std::array kValues{0.0,
                               1e-30,
                               1e-7,
                               40.0,
                               3e3,
                               1e7,
                               1e20,
                               1e300,
                               std::numeric_limits<double>::infinity(),
                               std::numeric_limits<double>::quiet_NaN()};
  const double size = kValues.at(random.bits() % kValues.size());
  return random.uniform() < 0.5 ? size : -size;
}

Duration wildStep(sim::Random& random) {
  constexpr std::array<Duration, 7> kSteps{1ns, 5ms, 100ms, 450ms, 2s, 1000h, Duration::max() / 2};
  const Duration size = kSteps.at(random.bits() % kSteps.size());
  return random.uniform() < 0.5 ? size : -size;
}

template <class Scalar>
Setup<Scalar> randomSetup(sim::Random& random, Form form) {
  const auto sometimes = [&] { return random.uniform() < 0.3; };
  Setup<Scalar> setup{form, sometimes() ? Aiding::Position : Aiding::Full, sometimes()};
  setup.config.gate = sometimes() ? 0 : 5;
  setup.config.loss = sometimes() ? Loss::Huber : Loss::None;
  setup.config.interpolant = sometimes() ? Interpolant::Geodesic : Interpolant::Imu;
  setup.config.lockout = sometimes() ? 200ms : 2s;
  setup.config.knotSpacing = sometimes() ? 200ms : 400ms;
  setup.delay = Delay::unknown().drifting(sometimes() ? 5ms : 0ms);
  setup.mount.leverArmSigma = sometimes() ? 1 : 0;
  return setup;
}

TEMPLATE_TEST_CASE("any mixture of good and bad input leaves a sound filter", "", double, float) {
  const Form form = GENERATE(Form::Window, Form::Buffered);
  const auto seed = GENERATE(range<std::uint64_t>(1, 13));
  CAPTURE(form, seed);
  sim::Random random(seed);
  const sim::Flight flight =
      flightOf(seed % 3 == 0 ? sim::stationary() : sim::agile(), 5, 0.2, seed);
  Rig<TestType> rig(flight, randomSetup<TestType>(random, form));
  const double trouble = random.uniform(0.02, 0.4);
  const auto spoil = [&](double chance, auto& entries) {
    if (random.uniform() < chance) {
      entries(static_cast<int>(random.bits() % 3), 0) += wild(random);
    }
  };
  const auto attempt = [&](const auto& feed) {
    const auto estimate = rig.filter.estimate();
    const auto covariance = rig.covariance();
    const auto delay = rig.delay();
    const Status status = feed();
    const auto now = rig.filter.estimate();
    if (!accepted(status)) {
      REQUIRE((now.stamp == estimate.stamp && now.attitude == estimate.attitude &&
               now.velocity == estimate.velocity && now.position == estimate.position &&
               now.bias.gyro == estimate.bias.gyro && now.bias.accel == estimate.bias.accel));
      REQUIRE(rig.covariance() == covariance);
      REQUIRE((rig.delay().value == delay.value && rig.delay().sigma == delay.sigma));
    }
    REQUIRE(std::isfinite(rig.score().nees));
    REQUIRE((std::isfinite(rig.delay().value) && rig.delay().sigma > 0));
    if (status == Status::RestartNeeded) {
      rig.filter.restart();
    }
  };

  std::uint32_t offered = 0;
  flight.play(
      [&](ImuSample<> sample) {
        if (random.uniform() > trouble / 10) {
          if (rig.imu(sample) == Status::RestartNeeded) {
            rig.filter.restart();
          }
          return;
        }
        spoil(0.4, sample.gyro);
        spoil(0.4, sample.accel);
        sample.stamp += random.uniform() < 0.4 ? wildStep(random) : 0s;
        attempt([&] { return rig.imu(sample); });
      },
      [&](sim::Fix fix) {
        spoil(trouble, fix.position);
        spoil(trouble / 2, fix.velocity);
        spoil(trouble / 4, fix.attitude);
        fix.stamp += random.uniform() < trouble ? wildStep(random) : 0s;
        attempt([&] { return rig.fix(fix); });
        ++offered;
      });
  const StatusCounts counts = rig.counts();
  CHECK(counts.used() + counts.rejected() + counts[Status::Held] == offered);
}

}  // namespace
}  // namespace lagnav::test
