// Several sensors at once, their calibration, and what the filters report about them.
#include "support/catch.hpp"

#include <array>
#include <vector>

#include "filter/rig.hpp"

namespace lagnav::test {
namespace {

constexpr int kTrials = 100;

Setup<> studySetup(Form form, Aiding aiding) {
  Setup<> setup{form, aiding};
  setup.config.gyroBiasSigma = 0.01;
  setup.config.accelBiasSigma = 0.05;
  return setup;
}

/// Feeds the IMU, and calls `onSample(stamp)` after each sample.
template <class OnSample>
void flyWith(Rig<>& rig, OnSample onSample) {
  for (const ImuSample<>& sample : rig.flight->imu) {
    rig.imu(sample);
    onSample(sample.stamp);
  }
}

TEST_CASE("one receiver's position and velocity have a delay each, or share one") {
  const bool shared = GENERATE(false, true);
  const sim::Flight flight = flightOf(sim::excited(), 25);
  Rig<> rig(flight, {GENERATE(Form::Window, Form::Buffered), Aiding::Position, false});
  const auto speed =
      rig.filter.addSensor(Velocity<>{}, shared ? Delay::sharedWith(rig.sensor) : Delay::unknown());
  const Duration lag = shared ? 80ms : 210ms;
  sim::Random random(3);
  flyWith(rig, [&](Stamp stamp) {
    if (stamp % 200ms == 0s) {
      rig.fix({stamp, flight.truthAt(stamp - 80ms).state.position + random.normal3(0.1)});
      rig.filter.addMeasurement(speed, stamp,
                                flight.truthAt(stamp - lag).state.velocity + random.normal3(0.1),
                                isotropic<3>(0.1));
    }
  });
  const DelayEstimate<> delay = rig.filter.delay(speed);
  CHECK(delay.sigma < 0.01);
  CHECK(delay.value == Approx(toSeconds(lag)).margin(4 * delay.sigma));
  CHECK(std::abs(rig.delayError(0.08)) < 4);
  CHECK((delay.value == rig.delay().value) == shared);
}

TEST_CASE("a mounting rotation and a barometer's offset are estimated with the delays") {
  const Matrix3<double> mounting = so3::exp<double>({0.05, -0.1, 0.15});
  sim::Flight flight = flightOf(sim::agile(), 15);
  for (sim::Fix& fix : flight.fixes) {
    fix.attitude *= mounting;
  }
  Setup<> setup{GENERATE(Form::Window, Form::Buffered), Aiding::Full, false};
  setup.mount.rotationSigma = 0.2;
  Rig<> rig(flight, setup);
  Altitude<> model;
  model.offsetSigma = 1000;
  const auto barometer = rig.filter.addSensor(model, Delay::unknown());
  sim::Random random(4);
  flight.play([&](const ImuSample<>& sample) { rig.imu(sample); },
              [&](const sim::Fix& fix) {
                rig.fix(fix);
                const double height = flight.truthAt(fix.stamp - 60ms).state.position.z();
                rig.filter.addMeasurement(barometer, fix.stamp, height + 412 + random.normal(0.3),
                                          isotropic<1>(0.3));
              });
  const auto mount = rig.filter.calibration(rig.full).value();
  CHECK(mount.sigmas.head<3>().isZero());
  CHECK(mount.sigmas.tail<3>().norm() < 0.01);
  CHECK(so3::log<double>(mounting.transpose() * mount.model.rotation).norm() <
        4 * mount.sigmas.norm());
  const auto altitude = rig.filter.calibration(barometer).value();
  CHECK(altitude.sigmas[0] < 0.05);
  CHECK(altitude.model.offset == Approx(412).margin(4 * altitude.sigmas[0]));
  CHECK(rig.filter.delay(barometer).value ==
        Approx(0.06).margin(4 * rig.filter.delay(barometer).sigma));
  CHECK(rig.filter.delay(barometer).determined);
}

TEST_CASE("ranges to four anchors align the filter and reveal their delay") {
  const sim::Flight flight = flightOf(sim::excited(), 30);
  Rig<> rig(flight, {GENERATE(Form::Window, Form::Buffered), Aiding::None, false});
  const std::array<Vector3<double>, 4> anchors{
      {{40, 0, -15}, {-20, 35, -15}, {-20, -35, -15}, {0, 0, 30}}};
  std::vector<Sensor<Range<>>> radios;
  for (const Vector3<double>& anchor : anchors) {
    const Delay delay = radios.empty() ? Delay::unknown() : Delay::sharedWith(radios[0]);
    radios.push_back(rig.filter.addSensor(Range<>(anchor), delay));
  }
  rig.sensor.index = radios[0].index;
  sim::Random random(5);
  flyWith(rig, [&](Stamp stamp) {
    if (stamp % 25ms == 0s) {
      const auto i = static_cast<std::size_t>(stamp / 25ms % 4);
      const double range = (flight.truthAt(stamp - 120ms).state.position - anchors.at(i)).norm();
      rig.filter.addMeasurement(radios[i], stamp, range + random.normal(0.05), isotropic<1>(0.05));
    }
  });
  CHECK(rig.delay().sigma < 0.01);
  CHECK(std::abs(rig.delayError(0.12)) < 4);
  CHECK(rig.score().position < 0.3);
}

TEST_CASE("a compass gives the heading whichever way the vehicle faces") {
  const double heading = GENERATE(1.0, -2.1, 3.13, -3.14, 3.1415);
  const sim::Flight flight = flightOf(
      sim::makeTrajectory([=](sim::Jet) { return sim::Placement{0, 0, 0, 0, 0, heading}; }), 4);
  Rig<> rig(flight, {GENERATE(Form::Window, Form::Buffered), Aiding::None, false});
  const Vector3<double> field = Vector3<double>(0, 0.5, -0.8).normalized();
  const auto compass = rig.filter.addSensor(Direction<>(field), Delay::known(0s));
  const auto standing = rig.filter.addSensor(Velocity<>(), Delay::known(0s));
  sim::Random random(6);
  flyWith(rig, [&](Stamp stamp) {
    if (stamp % 100ms == 0s) {
      const Vector3<double> seen = flight.truthAt(stamp).state.attitude.transpose() * field;
      rig.filter.addMeasurement(compass, stamp, seen + random.normal3(0.02), isotropic<3>(0.02));
      rig.filter.addMeasurement(standing, stamp, random.normal3(0.05), isotropic<3>(0.05));
    }
  });
  CAPTURE(heading);
  CHECK(rig.filter.estimate().alignment == Alignment::Aligned);
  CHECK(rig.score().attitude < 0.1);
  CHECK(rig.filter.estimate().bias.accel.norm() < 0.5);
}

TEST_CASE("a compass aligns the filter at rest, and two axes of odometry reveal their delay") {
  const sim::Flight flight = flightOf(sim::parked(), 50);
  Rig<> rig(flight, {GENERATE(Form::Window, Form::Buffered), Aiding::None, false});
  const Vector3<double> field = Vector3<double>(0, 0.5, -0.8).normalized();
  const auto compass = rig.filter.addSensor(Direction<>(field), Delay::known(20ms));
  const auto barometer = rig.filter.addSensor(Altitude<>{}, Delay::known(0s));
  BodyVelocity<> wheels;
  wheels.axes = {true, true, false};
  const auto odometry = rig.filter.addSensor(wheels, Delay::unknown());
  rig.sensor.index = odometry.index;
  sim::Random random(6);
  flyWith(rig, [&](Stamp stamp) {
    if (stamp % 100ms == 0s) {
      const NavState<> late = flight.truthAt(stamp - 150ms).state;
      Vector3<double> velocity = late.attitude.transpose() * late.velocity + random.normal3(0.05);
      velocity.z() = 99;
      rig.filter.addMeasurement(odometry, stamp, velocity, isotropic<3>(0.05));
      const Vector3<double> seen = flight.truthAt(stamp - 20ms).state.attitude.transpose() * field;
      rig.filter.addMeasurement(compass, stamp, 48 * (seen + random.normal3(0.02)),
                                isotropic<3>(0.02));
      rig.filter.addMeasurement(barometer, stamp,
                                flight.truthAt(stamp).state.position.z() + random.normal(0.3),
                                isotropic<1>(0.3));
    }
    if (stamp == 10s) {
      CHECK(rig.filter.estimate().alignment == Alignment::Aligned);
      CHECK(rig.score().attitude < 0.1);
      CHECK_FALSE(rig.delay().learning);
    }
  });
  CHECK(rig.delay().determined);
  CHECK(std::abs(rig.delayError(0.15)) < 4);
  CHECK(rig.filter.status(odometry).innovation->dof == 2);
}

TEST_CASE("a lever arm, known or not, and centimetre fixes fake no heading at rest") {
  sim::FlightSettings settings;
  settings.aiding.leverArm = {0.6, -0.5, 0.6};
  settings.aiding.positionSigma = 0.01;
  settings.aiding.jitter = 0;
  const sim::Flight flight = sim::simulate(sim::parked(), settings, GENERATE(1U, 2U, 3U));
  Setup<> setup{GENERATE(Form::Window, Form::Buffered), Aiding::Position, false};
  if (GENERATE(true, false)) {
    setup.mount.leverArm = settings.aiding.leverArm;
  } else {
    setup.mount.leverArmSigma = 1;
  }
  Rig<> rig(flight, setup);
  rig.fly(0, 30);
  CHECK(rig.filter.estimate().alignment == Alignment::HeadingUnknown);
  rig.fly(30);
  CHECK(rig.delay().determined);
  CHECK(std::abs(rig.delayError(0.2)) < 4);
  CHECK(rig.score().nees < 3.5);
}

TEST_CASE(
    "a heading that was given is reported as lost after a long rest, however precise the fixes") {
  sim::FlightSettings settings;
  settings.duration = 30;
  settings.aiding.leverArm = {1, 0, 0.3};
  settings.aiding.positionSigma = 0.02;
  settings.aiding.velocitySigma = 0.03;
  const sim::Flight flight = sim::simulate(sim::stationary(), settings, 3);
  Setup<> setup{GENERATE(Form::Window, Form::Buffered), Aiding::Position};
  setup.mount.leverArm = settings.aiding.leverArm;
  Rig<> rig(flight, setup);
  const auto velocity =
      rig.filter.addSensor(Velocity<>(settings.aiding.leverArm), Delay::unknown());
  flight.play([&](const ImuSample<>& sample) { rig.imu(sample); },
              [&](const sim::Fix& fix) {
                rig.filter.addMeasurement(velocity, fix.stamp, fix.velocity, isotropic<3>(0.03));
                rig.fix(fix);
              });
  CHECK(rig.filter.estimate().alignment == Alignment::HeadingUnknown);
}

TEST_CASE("a velocity at a lever arm shows the gyro's bias") {
  // At rest, an antenna 2 m along x would move along y at twice any true rate about z.
  sim::FlightSettings settings;
  settings.duration = 0.2;
  settings.initialSigmas = {0, 0, 0, 0, 0};
  settings.imu.noise = {0, 0, 0, 0};
  settings.imu.bias.gyro = {0, 0, 0.03};
  const sim::Flight flight = sim::simulate(sim::stationary(), settings);
  Rig<> rig(flight, {GENERATE(Form::Window, Form::Buffered), Aiding::None, false});
  const auto antenna = rig.filter.addSensor(Velocity<>({2, 0, 0}), Delay::known(0s));
  InitialState<> still;
  still.velocitySigma = still.tiltSigma = still.headingSigma = 1e-4;
  rig.filter.initialise(still);
  rig.fly(0, 0.006);
  rig.filter.addMeasurement(antenna, 5ms, Vector3<double>::Zero(), isotropic<3>(0.001));
  CHECK(rig.filter.estimate().bias.gyro.z() == Approx(0.03).margin(0.001));
}

TEST_CASE("a sensor's record shows its latest innovation, rejected or not") {
  const sim::Flight flight = flightOf(sim::excited(), 6);
  Rig<> rig(flight, {GENERATE(Form::Window, Form::Buffered), Aiding::Position});
  rig.fly(0, 5.95);
  sim::Fix fix = flight.fixes.back();
  fix.position.x() += 20;
  const auto predicted =
      rig.filter.innovationOf(rig.position, fix.stamp, fix.position, isotropic<3>(0.1));
  CHECK(rig.fix(fix) == Status::Outlier);
  const auto status = rig.filter.status(rig.sensor);
  CHECK(status.lastUsed == Stamp(5900ms));
  CHECK(status.counts[Status::Outlier] == 1);
  CHECK(status.innovation->stamp == 6s);
  CHECK(status.innovation->residual.x() == Approx(20).margin(0.5));
  CHECK(status.innovation->testRatio > 100);
  CHECK(predicted->chiSquare == status.innovation->chiSquare);
}

TEST_CASE("the state is known at any time in the window, and at no other") {
  const Form form = GENERATE(Form::Window, Form::Buffered);
  const sim::Flight flight = flightOf(sim::agile(), 8.13);
  Rig<> rig(flight, {form});
  rig.fly();
  const Estimate<> newest = rig.filter.estimate();
  CHECK((rig.filter.estimateAt(newest.stamp)->position - newest.position).norm() < 1e-4);
  for (Stamp stamp = newest.stamp - 1200ms; stamp < newest.stamp; stamp += 77'777us) {
    const Estimate<> past = rig.filter.estimateAt(stamp).value();
    const NavState<> truth = flight.truthAt(stamp).state;
    const auto variances = rig.filter.covarianceAt(stamp)->diagonal().eval();
    CHECK(past.stamp == stamp);
    CHECK(variances.head<3>().sum() < 0.01);
    CHECK((past.position - truth.position).squaredNorm() < 6 * variances.head<3>().sum());
    CHECK(so3::log<double>(past.attitude.transpose() * truth.attitude).squaredNorm() <
          6 * variances.segment<3>(block::kRotation).sum());
  }
  CHECK_FALSE(rig.filter.estimateAt(newest.stamp + 1ns));
  CHECK_FALSE(rig.filter.estimateAt(newest.stamp - 1600ms));
}

TEST_CASE("three sensors and an unknown lever arm stay consistent", "[slow]") {
  double state = 0;
  std::array<double, 2> delays{};
  int samples = 0;
  for (std::uint64_t seed = 1; seed <= kTrials; ++seed) {
    sim::Random random(seed);
    const Vector3<double> arm = random.direction();
    const sim::Flight flight = flightOf(sim::excited(), 60, 0, seed);
    Rig<> rig(flight, studySetup(Form::Window, Aiding::None));
    Position<> antenna;
    antenna.leverArmSigma = 1 / std::sqrt(3.0);
    const Vector3<double> field(0, 0.6, -0.8);
    const auto compass = rig.filter.addSensor(Direction<>(field), Delay::known(0s));
    const auto position = rig.filter.addSensor(antenna, Delay::unknown());
    const auto velocity = rig.filter.addSensor(Velocity<>{}, Delay::unknown());
    flyWith(rig, [&](Stamp stamp) {
      if (stamp % 50ms == 0s) {
        const Vector3<double> seen = flight.truthAt(stamp).state.attitude.transpose() * field;
        rig.filter.addMeasurement(compass, stamp, seen + random.normal3(0.02), isotropic<3>(0.02));
      }
      if (stamp % 200ms == 0s) {
        const NavState<> late = flight.truthAt(stamp - 270ms).state;
        rig.filter.addMeasurement(velocity, stamp, late.velocity + random.normal3(0.1),
                                  isotropic<3>(0.1));
      }
      if (stamp % 100ms == 0s) {
        const NavState<> late = flight.truthAt(stamp - 90ms).state;
        rig.filter.addMeasurement(position, stamp,
                                  late.position + late.attitude * arm + random.normal3(0.1),
                                  isotropic<3>(0.1));
        state += rig.score().nees;
        delays[0] += std::pow(
            (rig.filter.delay(position).value - 0.09) / rig.filter.delay(position).sigma, 2);
        delays[1] += std::pow(
            (rig.filter.delay(velocity).value - 0.27) / rig.filter.delay(velocity).sigma, 2);
        ++samples;
      }
    });
    CHECK((rig.filter.calibration(position)->model.leverArm - arm).norm() < 0.3);
  }
  CHECK(state / samples == Approx(1).margin(0.15));
  CHECK(delays[0] / samples < 1.5);
  CHECK(delays[1] / samples < 1.5);
}

TEST_CASE("5 % gross outliers raise the delay's RMSE by under 20 %", "[slow]") {
  const Form form = GENERATE(Form::Window, Form::Buffered);
  const auto rmse = [&](double fraction) {
    sim::FlightSettings settings;
    settings.aiding.outlierFraction = fraction;
    double squares = 0;
    for (std::uint64_t seed = 1; seed <= kTrials; ++seed) {
      const sim::Flight flight = sim::simulate(sim::excited(), settings, seed);
      Rig<> rig(flight, studySetup(form, Aiding::Full));
      rig.fly();
      squares += std::pow(rig.delay().value - 0.2, 2);
    }
    return std::sqrt(squares / kTrials);
  };
  CHECK(rmse(0.05) < 1.2 * rmse(0));
}

TEST_CASE("positions alone find the delay from any heading", "[slow]") {
  const Form form = GENERATE(Form::Window, Form::Buffered);
  int within = 0;
  for (std::uint64_t seed = 1; seed <= kTrials; ++seed) {
    const Matrix3<double> turn =
        so3::exp<double>({0, 0, sim::Random(seed).uniform(-3.1416, 3.1416)});
    sim::Flight flight = flightOf(sim::excited(), 60, 0.2, seed);
    for (sim::Fix& fix : flight.fixes) {
      fix.position = turn * fix.position;
    }
    Rig<> rig(flight, {form, Aiding::Position, false});
    rig.fly();
    within += rig.delay().sigma < 0.005 && std::abs(rig.delayError(0.2)) < 4 ? 1 : 0;
  }
  CHECK(within >= 99);
}

TEST_CASE("a clock's rate is estimated, and keeps the delay honest and tight", "[slow]") {
  Setup<> setup = studySetup(GENERATE(Form::Window, Form::Buffered), Aiding::Full);
  setup.delay = Delay::unknown().withClockRate(500us);
  sim::FlightSettings settings;
  constexpr int kFlights = 20;
  double ofRate = 0;
  double ofDelay = 0;
  for (std::uint64_t seed = 1; seed <= kFlights; ++seed) {
    settings.aiding.delayDrift = sim::Random(seed).stream(100).normal(5e-4);
    const sim::Flight flight = sim::simulate(sim::excited(), settings, seed);
    Rig<> rig(flight, setup);
    rig.fly();
    const DelayEstimate<> delay = rig.delay();
    ofRate += std::pow((delay.rate - settings.aiding.delayDrift) / delay.rateSigma, 2) / kFlights;
    ofDelay += std::pow(rig.delayError(0.2 + 60 * settings.aiding.delayDrift), 2) / kFlights;
    CHECK(delay.rateSigma < 1e-4);
    CHECK(delay.changes == 0);
  }
  CHECK((ofRate > 0.4 && ofRate < 2));
  CHECK((ofDelay > 0.4 && ofDelay < 2));
  CHECK_FALSE(Delay::known(1ms).withClockRate(1us).isValid());
}

TEST_CASE("a delay that drifts 1 ms each second is tracked within 15 ms", "[slow]") {
  Setup<> setup = studySetup(GENERATE(Form::Window, Form::Buffered), Aiding::Full);
  setup.delay = Delay::unknown().drifting(3ms);
  sim::FlightSettings settings;
  settings.aiding.delayDrift = 0.001;
  double worstRms = 0;
  for (std::uint64_t seed = 1; seed <= kTrials; ++seed) {
    const sim::Flight flight = sim::simulate(sim::excited(), settings, seed);
    Rig<> rig(flight, setup);
    rig.fly(0, 10);
    double squares = 0;
    for (int second = 10; second < 60; ++second) {
      rig.fly(second, second + 1);
      squares += std::pow(rig.delay().value - (0.2 + 0.001 * (second + 1)), 2);
    }
    worstRms = std::max(worstRms, std::sqrt(squares / 50));
  }
  CHECK(worstRms < 0.015);
}

}  // namespace
}  // namespace lagnav::test
