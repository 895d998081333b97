// Troubles that navigation filters meet in the field. Each case runs in both filters.
#include "support/catch.hpp"

#include <algorithm>
#include <vector>

#include "filter/rig.hpp"

namespace lagnav::test {
namespace {

constexpr double kNan = std::numeric_limits<double>::quiet_NaN();
constexpr Stamp kUnixTime = 1'800'000'000s;

Setup<> eitherFilter(Aiding aiding = Aiding::Full, bool guess = true) {
  return {GENERATE(Form::Window, Form::Buffered), aiding, guess};
}

sim::FlightSettings lasting(double seconds) {
  sim::FlightSettings settings;
  settings.duration = seconds;
  return settings;
}

/// Within its own error bars, and those are small.
void checkHealthy(const Rig<>& rig, double delay = 0.2) {
  CHECK(rig.filter.estimate().alignment == Alignment::Aligned);
  CHECK(rig.delay().determined);
  CHECK(std::abs(rig.delayError(delay)) < 4);
  CHECK(rig.score().nees < 3.5);
  CHECK(rig.filter.divergences() == 0);
}

// ---- Time ----

TEST_CASE("a fix that shows the past has a positive delay") {
  // x = 2·sin 2t, and the fix stamped t holds x(t − 0.15).
  const sim::Flight unused = flightOf(sim::stationary(), 0.1);
  Rig<> rig(unused, eitherFilter(Aiding::Position, false));
  InitialState<> initial;
  initial.state.velocity.x() = 4;
  REQUIRE(rig.filter.initialise(initial) == Status::Ok);
  for (Stamp stamp = 0s; stamp <= 20s; stamp += 5ms) {
    const double t = toSeconds(stamp);
    rig.imu({stamp, {0, 0, 0}, {-8 * std::sin(2 * t), 0, 9.81}});
    if (stamp % 100ms == 0s) {
      rig.fix({stamp, {2 * std::sin(2 * (t - 0.15)), 0, 0}});
    }
    REQUIRE(rig.filter.estimate().stamp == stamp);
  }
  CHECK(rig.delay().value == Approx(0.15).margin(0.002));
  CHECK(rig.filter.estimate().position.x() == Approx(2 * std::sin(40.0)).margin(0.01));
}

TEST_CASE("well-stamped fixes may arrive late or shuffled") {
  const Setup<> setup = eitherFilter();
  const sim::Flight flight = flightOf(sim::excited(), 15, 0);
  const auto arriving = [&](double least, double most) {
    sim::Random random(5);
    std::vector<std::pair<Stamp, const sim::Fix*>> queue;
    for (const sim::Fix& fix : flight.fixes) {
      if (fix.stamp > 200ms && fix.stamp < 14s) {
        queue.emplace_back(fix.stamp + fromSeconds(random.uniform(least, most)), &fix);
      }
    }
    std::sort(queue.begin(), queue.end());
    Rig<> rig(flight, setup);
    auto next = queue.begin();
    for (const ImuSample<>& sample : flight.imu) {
      rig.imu(sample);
      for (; next != queue.end() && next->first <= sample.stamp; ++next) {
        rig.fix(*next->second);
      }
    }
    CHECK(rig.counts().used() == queue.size());
    checkHealthy(rig, 0);
    return rig.delay();
  };
  const DelayEstimate<> inOrder = arriving(0.3, 0.3);
  CHECK(arriving(0.1, 0.7).value == Approx(inOrder.value).margin(0.1 * inOrder.sigma));
}

TEST_CASE("Unix-time stamps change nothing, in float too") {
  const Form form = eitherFilter().form;
  sim::FlightSettings settings = lasting(4);
  const sim::Flight fromZero = sim::simulate(sim::excited(), settings);
  settings.start = kUnixTime;
  const sim::Flight fromEpoch = sim::simulate(sim::excited(), settings);
  Rig<float> early(fromZero, {form});
  Rig<float> late(fromEpoch, {form});
  early.fly();
  late.fly();
  CHECK(late.delay().determined);
  CHECK(late.agreesWith(early));
}

TEST_CASE("an IMU stamp that repeats or runs backwards is refused, and tiny steps do no harm") {
  const sim::Flight flight = flightOf(sim::excited(), 5);
  Rig<> rig(flight, eitherFilter());
  rig.fly();
  const Rig<> before = rig;
  ImuSample<> sample = flight.imu.back();
  CHECK(rig.imu(sample) == Status::Repeated);
  CHECK(rig.imu({sample.stamp - 1ms, sample.gyro, sample.accel}) == Status::TooOld);
  CHECK(rig.agreesWith(before));
  for (int i = 0; i < 100; ++i) {
    sample.stamp += 1us;
    REQUIRE(rig.imu(sample) == Status::Ok);
  }
  CHECK(rig.score().velocity == Approx(before.score().velocity).margin(1e-3));
  CHECK(rig.covariance().trace() == Approx(before.covariance().trace()).epsilon(0.01));
}

TEST_CASE("a short gap in the IMU widens the covariance") {
  const double gap = GENERATE(0.05, 0.45);
  const sim::Flight flight = flightOf(sim::agile(), 12);
  Rig<> rig(flight, eitherFilter());
  rig.fly(0, 6);
  Rig<> steady = rig;
  steady.fly(6, 6.001 + gap);
  rig.fly(6 + gap, 6.001 + gap);
  CHECK(rig.filter.imuCounts()[Status::Gap] == 1);
  const auto attitudeVariance = [](const Rig<>& of) {
    return of.covariance().diagonal().segment<3>(block::kRotation).sum();
  };
  CHECK(attitudeVariance(rig) > 10 * attitudeVariance(steady));
  rig.fly(6.001 + gap);
  checkHealthy(rig);
}

TEST_CASE("a long gap asks for a restart, which keeps the delay and the calibration") {
  const Duration gap = GENERATE(Duration(1s), Duration(1h));
  Setup<> setup = eitherFilter();
  setup.mount.leverArmSigma = 0.5;
  const sim::Flight first = flightOf(sim::agile(), 8);
  Rig<> rig(first, setup);
  rig.fly();
  const DelayEstimate<> delay = rig.delay();
  const auto calibration = rig.filter.calibration(rig.full);

  sim::FlightSettings settings = lasting(6);
  settings.start = 8s + gap;
  const sim::Flight second = sim::simulate(sim::excited(), settings, 2);
  CHECK(rig.imu(second.imu[0]) == Status::TooNew);
  CHECK(rig.imu(second.imu[1]) == Status::RestartNeeded);
  rig.filter.restart();
  rig.flight = &second;
  rig.fly(0, 0.5);
  CHECK(rig.delay().value == Approx(delay.value));
  CHECK(rig.delay().sigma == Approx(delay.sigma));
  CHECK(rig.filter.calibration(rig.full)->model.leverArm.isApprox(calibration->model.leverArm));
  rig.fly(0.5);
  checkHealthy(rig);
}

TEST_CASE("after the clock jumps back, a reset filter equals a fresh one") {
  const Setup<> setup = eitherFilter(Aiding::Full, false);
  const sim::Flight flight = flightOf(sim::excited(), 4);
  Rig<> rig(flight, setup);
  rig.fly();
  CHECK(rig.imu(flight.imu[0]) == Status::TooOld);
  CHECK(rig.imu(flight.imu[1]) == Status::RestartNeeded);
  rig.filter.reset();
  Rig<> fresh(flight, setup);
  CHECK(rig.agreesWith(fresh));
  rig.fly();
  fresh.fly();
  CHECK(rig.agreesWith(fresh));
  CHECK(rig.counts().used() == fresh.counts().used());
}

TEST_CASE("one wild stamp in either stream is counted, and blocks nothing") {
  sim::FlightSettings settings = lasting(6);
  settings.start = kUnixTime;
  const sim::Flight flight = sim::simulate(sim::excited(), settings);
  Rig<> rig(flight, eitherFilter());
  rig.fly(0, 3);
  Rig<> clean = rig;
  sim::Fix fix = flight.fixes[20];
  for (const Stamp stamp : {Stamp(0s), Stamp::min(), kUnixTime + 1000h, Stamp::max()}) {
    const Status expected = stamp < kUnixTime ? Status::TooOld : Status::TooNew;
    fix.stamp = stamp;
    CHECK(rig.imu({stamp, {0, 0, 0}, {0, 0, 9.81}}) == expected);
    CHECK(rig.fix(fix) == expected);
  }
  CHECK(rig.fix(flight.fixes[20]) == Status::Repeated);
  CHECK(rig.filter.imuCounts()[Status::TooOld] == 2);
  CHECK(rig.counts()[Status::TooNew] == 2);
  rig.fly(3);
  clean.fly(3);
  CHECK(rig.agreesWith(clean));
}

TEST_CASE("a wild first stamp does not capture the clock") {
  const sim::Flight flight = flightOf(sim::excited(), 6);
  Rig<> rig(flight, eitherFilter());
  CHECK(rig.imu({kUnixTime, {0, 0, 0}, {0, 0, 9.81}}) == Status::Ok);
  rig.fly();
  checkHealthy(rig);
}

TEST_CASE("a delay may be negative") {
  const sim::Flight flight = flightOf(sim::excited(), 15, -0.27);
  Rig<> rig(flight, eitherFilter());
  rig.fly();
  checkHealthy(rig, -0.27);
  CHECK(rig.counts()[Status::Held] == 3);
  CHECK(rig.counts().used() == flight.fixes.size() - 3);
  CHECK_FALSE(rig.delay().atBound);
}

TEST_CASE("a delay beyond its bound stops there, and says so") {
  Setup<> setup = eitherFilter();
  setup.delay = Delay::unknown().within(-100ms, 300ms);
  const sim::Flight flight = flightOf(sim::excited(), 10, 0.33);
  Rig<> rig(flight, setup);
  rig.fly();
  CHECK(rig.delay().value == Approx(0.3).margin(1e-4));
  CHECK(rig.delay().atBound);
}

TEST_CASE("a window too short for a delay's bounds is refused, with the length it needs") {
  Setup<> setup = eitherFilter();
  setup.delay = Delay::unknown().within(0s, 1700ms);
  const sim::Flight flight = flightOf(sim::excited(), 1);
  CHECK(Rig<>(flight, setup).full.status == Status::WindowTooShort);
  CHECK(setup.config.knotsFor(setup.delay) == 7);
  setup.config.knots = 7;
  CHECK(Rig<>(flight, setup).full.status == Status::Ok);
  setup.config.knots = DefaultCapacity::kKnots + 1;
  Rig<> invalid(flight, setup);
  CHECK(invalid.full.status == Status::InvalidConfig);
  CHECK(invalid.imu(flight.imu[0]) == Status::InvalidConfig);
  CHECK_THAT(setup.config.problem(), Catch::Matchers::StartsWith("knots"));
}

TEST_CASE("aiding may come at 1 Hz or at 120 Hz") {
  const double rate = GENERATE(1, 120);
  const Setup<> setup = eitherFilter(Aiding::Full, GENERATE(true, false));
  sim::FlightSettings settings = lasting(rate > 1 ? 5 : 30);
  settings.aiding.rate = rate;
  const sim::Flight flight = sim::simulate(sim::excited(), settings);
  Rig<> rig(flight, setup);
  rig.fly(0, 2);
  const std::uint32_t thinned = rig.counts()[Status::Full];
  rig.fly(2);
  CAPTURE(rate, setup.form, setup.guess);
  checkHealthy(rig);
  const StatusCounts counts = rig.counts();
  CHECK(counts.used() + counts.rejected() == flight.fixes.size());
  // Only a start-up that overflows the store loses any, but for those from before the IMU's first.
  CHECK(counts[Status::Full] == (rate > 1 ? thinned : 0));
  CHECK(counts.rejected() - thinned <= 0.25 * rate);
  if (setup.form == Form::Window) {
    CHECK((rig.filter.status(rig.sensor).frozen > 0) == (rate > 1));
  }
}

TEST_CASE("a store that fills up does not hasten the first solve") {
  sim::FlightSettings settings = lasting(3);
  settings.aiding.rate = 120;
  settings.aiding.delay = 0.4;
  const sim::Flight flight = sim::simulate(sim::excited(), settings, 11);
  Rig<> rig(flight, eitherFilter(Aiding::Full, false));
  rig.fly(0, 1.2);
  CHECK(rig.filter.estimate().alignment == Alignment::Waiting);
  rig.fly(1.2);
  checkHealthy(rig, 0.4);
}

TEST_CASE("positions at 100 Hz are thinned, and counted, until the heading is found") {
  sim::FlightSettings settings = lasting(10);
  settings.aiding.rate = 100;
  const sim::Flight flight = sim::simulate(sim::excited(), settings);
  Rig<> rig(flight, eitherFilter(Aiding::Position, false));
  rig.fly();
  checkHealthy(rig);
  CHECK(rig.counts()[Status::Full] > 0);
  CHECK(rig.counts().used() + rig.counts().rejected() == flight.fixes.size());
}

TEST_CASE("when the store is full of fixes from the future, more are refused and counted") {
  const sim::Flight flight = flightOf(sim::excited(), 3);
  Rig<> rig(flight, eitherFilter());
  rig.fly();
  sim::Fix fix = flight.fixes.back();
  for (int i = 0; i < DefaultCapacity::kMeasurements + 5; ++i) {
    fix.stamp = 4s + i * 1ms;
    CHECK(rig.fix(fix) == (i < DefaultCapacity::kMeasurements ? Status::Held : Status::Full));
  }
  CHECK(rig.counts()[Status::Full] == 5);
}

TEST_CASE("aiding may stop for a minute") {
  sim::Flight flight = flightOf(sim::excited(), 80);
  flight.fixes.erase(flight.fixes.begin() + 100, flight.fixes.begin() + 700);
  Rig<> rig(flight, eitherFilter(GENERATE(Aiding::Full, Aiding::Position)));
  rig.fly(0, 70);
  CHECK(rig.score().position > 5);
  CHECK_FALSE(rig.delay().learning);
  rig.fly(70);
  checkHealthy(rig);
  CHECK(rig.score().position < 0.3);
}

// ---- Values ----

TEST_CASE("bad values and covariances are refused, and change nothing") {
  const sim::Flight flight = flightOf(sim::excited(), 3);
  Rig<> rig(flight, eitherFilter(Aiding::Position));
  CHECK(rig.fix(flight.fixes[0]) == Status::NoImuYet);
  rig.fly(0, 2.95);
  const Rig<> before = rig;
  const sim::Fix& fix = flight.fixes.back();
  for (const double bad : {kNan, std::numeric_limits<double>::infinity(), 1e30}) {
    CHECK(rig.imu({2950ms, {bad, 0, 0}, {0, 0, 0}}) == Status::InvalidValue);
    CHECK(rig.imu({2950ms, {0, 0, 0}, {0, -bad, 0}}) == Status::InvalidValue);
    CHECK(rig.fix({fix.stamp, {0, bad, 0}}) == Status::InvalidValue);
  }
  const auto with = [&](int row, int column, double entry, bool symmetric) {
    Matrix3<double> covariance = isotropic<3>(0.1);
    covariance(row, column) = entry;
    covariance(column, row) = symmetric ? entry : 0;
    return rig.filter.addMeasurement(rig.position, fix.stamp, fix.position, covariance);
  };
  for (const double variance : {kNan, -0.01, 0.0, 1e30}) {
    CHECK(with(1, 1, variance, true) == Status::InvalidCovariance);
  }
  CHECK(with(0, 2, 0.005, false) == Status::InvalidCovariance);
  CHECK(with(0, 2, 0.02, true) == Status::InvalidCovariance);
  CHECK(rig.filter.addMeasurement(Sensor<Position<>>{}, fix.stamp, fix.position, isotropic<3>(1)) ==
        Status::UnknownSensor);
  InitialState<> mirrored;
  mirrored.state.attitude(2, 2) = -1;
  CHECK(rig.filter.initialise(mirrored) == Status::InvalidValue);
  CHECK(rig.filter.addSensor(Position<>{}, Delay::unknown()).status == Status::AlreadyRunning);
  CHECK(rig.agreesWith(before));
  CHECK(with(0, 2, 0.005, true) == Status::Ok);
}

TEST_CASE("an update that cannot be factorised is left out and reported") {
  const sim::Flight flight = flightOf(sim::excited(), 3);
  Rig<> rig(flight, eitherFilter());
  const auto fragile = rig.filter.addSensor(Fragile{}, Delay::known(0s));
  rig.fly();
  const Rig<> before = rig;
  const double x = flight.truthAt(3s).state.position.x();
  CHECK(rig.filter.addMeasurement(fragile, 3s, {x, true}, isotropic<1>(0.1)) ==
        Status::NumericalFailure);
  CHECK(rig.agreesWith(before));
  CHECK(rig.filter.status(fragile).counts[Status::NumericalFailure] == 1);
  CHECK(rig.filter.addMeasurement(fragile, 3s, {x, false}, isotropic<1>(0.1)) == Status::Ok);
  CHECK_FALSE(rig.agreesWith(before));
}

TEST_CASE("single 50 m outliers are rejected, or count for little") {
  Setup<> setup = eitherFilter();
  const bool gated = GENERATE(true, false);
  setup.config.gate = gated ? 5 : 0;
  setup.config.loss = gated ? Loss::None : Loss::Cauchy;
  const sim::Flight clean = flightOf(sim::excited(), 10);
  sim::Flight spoilt = clean;
  for (const std::size_t i : {40U, 41U, 77U}) {
    spoilt.fixes[i].position.y() += 50;
  }
  Rig<> reference(clean, setup);
  Rig<> rig(spoilt, setup);
  reference.fly();
  rig.fly();
  CHECK(rig.counts()[Status::Outlier] == (gated ? 3 : 0));
  CHECK(rig.delay().value == Approx(reference.delay().value).margin(reference.delay().sigma / 2));
  checkHealthy(rig);
}

TEST_CASE("a lasting 50 m step is reported and followed within 5 s, with the delay kept") {
  sim::FlightSettings settings = lasting(26);
  settings.aiding.rate = GENERATE(1, 10);
  sim::Flight flight = sim::simulate(sim::excited(), settings);
  const Vector3<double> step(30, -40, 0);
  for (sim::Fix& fix : flight.fixes) {
    fix.position += fix.stamp >= 20s ? step : Vector3<double>::Zero();
  }
  Rig<> rig(flight, eitherFilter(GENERATE(Aiding::Full, Aiding::Position)));
  rig.fly(0, 20);
  const DelayEstimate<> before = rig.delay();
  rig.fly(20, 25);
  CHECK(rig.counts()[Status::Outlier] > 0);
  CHECK(rig.counts()[Status::Recovered] == 1);
  const Estimate<> estimate = rig.filter.estimate();
  CHECK((estimate.position - step - flight.truthAt(estimate.stamp).state.position).norm() < 1);
  CHECK(rig.delay().value == Approx(before.value).margin(2 * before.sigma));
  CHECK(rig.delay().sigma <= before.sigma);
}

TEST_CASE("8 m of lag at start-up passes the gate") {
  const sim::Trajectory fast = sim::makeTrajectory([](sim::Jet t) {
    return sim::Placement{20 * t, 2 * sin(t)};
  });
  sim::Flight flight = flightOf(fast, 6, 0.4, GENERATE(range<std::uint64_t>(1, 7)));
  flight.fixes.erase(flight.fixes.begin(), flight.fixes.begin() + 6);
  Rig<> rig(flight, eitherFilter());
  rig.fly();
  CHECK(rig.counts().rejected() == 0);
  checkHealthy(rig, 0.4);
}

/// The same motion, seen from a world turned by `world`, with an IMU turned by `body`.
sim::Trajectory turned(const sim::Trajectory& trajectory, const Matrix3<double>& world,
                       const Matrix3<double>& body = Matrix3<double>::Identity()) {
  return [=](double t) {
    const sim::Motion m = trajectory(t);
    return sim::Motion{
        {world * m.state.attitude * body, world * m.state.velocity, world * m.state.position},
        body.transpose() * m.rate,
        world * m.acceleration};
  };
}

TEST_CASE("the heading is unknown while parked, and is found from motion") {
  const double heading = GENERATE(0.0, 1.6, 3.14, -2.0);
  const sim::Flight flight = flightOf(turned(sim::parked(), so3::exp<double>({0, 0, heading})), 50);
  Rig<> rig(flight, eitherFilter(Aiding::Position, false));
  rig.fly(0, 0.5);
  CHECK(rig.filter.estimate().alignment == Alignment::Waiting);
  rig.fly(0.5, 30);
  CHECK(rig.filter.estimate().alignment == Alignment::HeadingUnknown);
  CHECK(rig.score().position < 0.3);
  CHECK(rig.delay().sigma == Approx(0.2).epsilon(0.01));
  rig.fly(30);
  checkHealthy(rig);
  CHECK(rig.score().attitude < 0.05);
}

TEST_CASE("alignment succeeds in flight, whichever way up the IMU is") {
  const double pitch = GENERATE(-1.5708, 3.14159);
  const sim::Flight flight = flightOf(
      turned(sim::excited(), Matrix3<double>::Identity(), so3::exp<double>({0, pitch, 0})), 25);
  Rig<> rig(flight, eitherFilter(Aiding::Position, false));
  rig.fly();
  checkHealthy(rig);
}

TEST_CASE("default settings cope with a large gyro bias, and vibration that clips") {
  sim::FlightSettings settings = lasting(30);
  settings.imu.bias.gyro = {0.08, -0.03, 0.05};
  sim::Flight flight = sim::simulate(sim::excited(), settings);
  for (ImuSample<>& sample : flight.imu) {
    const double phase = 2 * 3.14159265 * 73 * toSeconds(sample.stamp);
    sample.accel +=
        4 * Vector3<double>(std::sin(phase), std::cos(phase), 1.5 * std::sin(phase + 1));
    sample.accel = sample.accel.cwiseMin(17.0);
  }
  Rig<> rig(flight, eitherFilter(Aiding::Full, false));
  rig.fly();
  CHECK(rig.delay().value == Approx(0.2).margin(0.015));
  CHECK((rig.filter.estimate().bias.gyro - flight.biases.back().gyro).norm() < 0.002);
  CHECK(rig.score().position < 0.3);
}

TEST_CASE("a 1 m lever arm biases neither velocity nor delay, from the first solve on") {
  sim::FlightSettings settings = lasting(10);
  settings.aiding.leverArm = {0.6, -0.8, 0};
  const sim::Flight flight = sim::simulate(sim::agile(), settings);
  Setup<> setup = eitherFilter(Aiding::Full, false);
  setup.mount.leverArm = settings.aiding.leverArm;
  Rig<> rig(flight, setup);
  rig.fly(0, 1.6);
  checkHealthy(rig);
  CHECK(rig.score().velocity < 0.3);
  rig.fly(1.6);
  checkHealthy(rig);
}

TEST_CASE("ENU with a z-up IMU and NED with a z-down IMU agree") {
  Setup<> setup = eitherFilter(Aiding::Full, false);
  const sim::Flight enu = flightOf(sim::excited(), 6);
  Rig<> inEnu(enu, setup);
  inEnu.fly();

  Matrix3<double> toNed;
  toNed << 0, 1, 0, 1, 0, 0, 0, 0, -1;
  const Matrix3<double> flip = Vector3<double>(1, -1, -1).asDiagonal();
  sim::Flight ned = enu;
  for (ImuSample<>& sample : ned.imu) {
    sample = {sample.stamp, flip * sample.gyro, flip * sample.accel};
  }
  for (sim::Fix& fix : ned.fixes) {
    fix = {fix.stamp, toNed * fix.position, toNed * fix.velocity, toNed * fix.attitude * flip};
  }
  setup.config.gravity = gravityIn(WorldFrame::Ned);
  Rig<> inNed(ned, setup);
  inNed.fly();
  CHECK(inNed.delay().value == Approx(inEnu.delay().value).margin(inEnu.delay().sigma / 20));
  CHECK((inNed.filter.estimate().position - toNed * inEnu.filter.estimate().position).norm() <
        0.005);
}

TEST_CASE("for an hour, 100 km from the origin, float keeps up with double", "[slow]") {
  const Form form = eitherFilter().form;
  const sim::Trajectory far = [near = sim::excited()](double t) {
    sim::Motion motion = near(t);
    motion.state.position += Vector3<double>(8e4, -6e4, 300);
    return motion;
  };
  sim::FlightSettings settings = lasting(3600);
  settings.start = kUnixTime;
  settings.aiding.positionSigma = GENERATE(0.1, 0.01);
  const sim::Flight flight = sim::simulate(far, settings);
  Setup<> alike{form, Aiding::Full, false};
  alike.config.passesPerSecond = Config<float>().passesPerSecond;
  Rig<> wide(flight, alike);
  Rig<float> narrow(flight, {form, Aiding::Full, false});
  for (int minute = 0; minute < 60; minute += 5) {
    wide.fly(60 * minute, 60 * (minute + 5));
    narrow.fly(60 * minute, 60 * (minute + 5));
    CHECK(narrow.delay().value == Approx(wide.delay().value).margin(1e-4));
    CHECK(narrow.delay().sigma == Approx(wide.delay().sigma).epsilon(0.02));
    CHECK(narrow.score().position == Approx(wide.score().position).margin(0.002));
  }
  checkHealthy(wide);
}

}  // namespace
}  // namespace lagnav::test
