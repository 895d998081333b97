// What the filter claims when the motion reveals little.
#include <array>
#include <utility>

#include "navigation/builds.hpp"

namespace lagnav::navigation {
namespace {

/// The speed's swing, m/s, and the accelerometer's noise, m/s²/√Hz.
constexpr std::array<std::pair<double, double>, 3> kWheelCases{
    {{0, 0.01}, {0.3, 0.01}, {0.3, 0.03}}};

TEST_CASE("a hover keeps an honest heading", "[slow]") {
  const Build build = eachBuild();
  const HeadingFigures hover =
      headingTrials({build, Imu::Multirotor}, sim::hover, 400, fewSeeds(build, 5));
  CHECK(hover.misled == 0);
  CHECK(hover.nees.mean() < 4);
  CHECK(hover.error.rms() < 30 * kDegree);
}

TEST_CASE("a heading that nothing shows is reported as lost", "[slow]") {
  const Build build = eachBuild();
  const Route route = GENERATE(sim::highway, sim::idling);
  const HeadingFigures lost = headingTrials({build}, route, 300, fewSeeds(build, 2));
  CHECK(lost.misled == 0);
  CHECK(lost.nees.mean() < 4);
  CHECK(lost.trusted.mean() < 0.05);
  CHECK(lost.delaySigmas.most() < 4);
}

// On these seeds the products of the attitude's and the biases' errors are large before the start.
TEST_CASE("the heading is honest after a long rest, and in a steady turn", "[slow]") {
  const Build build = eachBuild();
  for (const std::uint64_t seed : {130U, 1014U}) {
    CHECK(headingTrials({build}, sim::highway, 60, {seed, seed}).misled == 0);
  }
  for (const std::uint64_t seed : {18U, 23U}) {
    const HeadingFigures turn = headingTrials({build}, sim::steadyTurn, 160, {seed, seed});
    CHECK(turn.misled == 0);
    CHECK(turn.nees.mean() < 9);
  }
}

/// `highway`, and from 300 s on a slalom of 2 m/s² at most.
sim::Trajectory highwayThenSlalom(std::uint64_t /*seed*/) {
  return sim::makeTrajectory([](sim::Jet t) {
    const detail::Ramp onwards(t, 10, 20);
    const detail::Ramp weaving(t, 300, 5);
    const sim::Jet phase = 0.8 * weaving.progress;
    const sim::Jet sideways = 3 * 0.8 * sin(phase) * weaving.pace;
    return sim::Placement{30 * onwards.progress,        3 * (1 - cos(phase)), 0, 0, 0,
                          atan2(sideways, sim::Jet(30))};
  });
}

TEST_CASE("a lost heading is found again in a manoeuvre, with no harm to the delays", "[slow]") {
  const Build build = eachBuild();
  const Seeds seeds = fewSeeds(build, 2);
  for (std::uint64_t seed = seeds.first; seed <= seeds.last; ++seed) {
    CAPTURE(nameOf(build), seed);
    const Journey journey = realJourney({build}, highwayThenSlalom, 360, seed);
    Report before;
    Report after;
    Uncertain heading;
    journey.travel([&](double t, const Navigator& navigator, const NavState<>& truth) {
      if (t > 299 && t < 300) {
        before = navigator.report();
      } else if (t > 359) {
        after = navigator.report();
        heading = headingError(after, truth);
      }
    });
    CHECK((before.alignment == Alignment::HeadingUnknown && !before.health.heading.trusted));
    CHECK((after.alignment == Alignment::Aligned && after.health.heading.trusted));
    CHECK(heading.sigmasFrom(0) < 4);
    CHECK(after.velocityDelay.sigmasFrom(journey.settings.aiding.velocityDelay()) < 4);
    CHECK(after.velocityDelay.sigma < before.velocityDelay.sigma / 2);
  }
}

TEST_CASE("a scale learns nothing from noise, in a stock model or a user's", "[slow]") {
  const Build build = eachBuild();
  const Extra sensor = GENERATE(Extra::Wheel, Extra::Custom);
  for (const auto& [swing, noise] : kWheelCases) {
    const ScaleFigures figures = scaleTrials(build, sensor, swing, noise, fewSeeds(build, 1));
    CHECK(figures.sigmas.most() < 4);
    CHECK(figures.speed.most() < 0.1);
  }
}

TEST_CASE("a magnetometer of unknown hard iron gives a rough heading at rest", "[slow]") {
  Kit kit{eachBuild()};
  kit.extra = Extra::Magnetometer;
  const HeadingFigures rest = headingTrials(kit, sim::idling, 130, fewSeeds(kit.build, 3));
  CHECK(rest.error.rms() < 25 * kDegree);
  CHECK(rest.nees.mean() < 2);
}

TEST_CASE("at rest, unknown hard iron does not pass for a sharp heading", "[slow]") {
  Kit kit{eachBuild()};
  kit.extra = Extra::Magnetometer;
  const Seeds seeds = fewSeeds(kit.build, 40);
  int aligned = 0;
  int misled = 0;
  for (std::uint64_t seed = seeds.first; seed <= seeds.last; ++seed) {
    Mean sigmas;
    bool everAligned = false;
    drawnJourney(kit, sim::idling, 25, seed)
        .travel([&](double /*t*/, const Navigator& navigator, const NavState<>& truth) {
          const Report report = navigator.report();
          sigmas.add(headingError(report, truth).sigmasFrom(0));
          everAligned = everAligned || report.alignment == Alignment::Aligned;
        });
    aligned += everAligned ? 1 : 0;
    misled += sigmas.most() > 5 ? 1 : 0;
  }
  CHECK(aligned <= 4);
  CHECK(misled <= 1);
}

TEST_CASE("an RTK receiver is honest with its antenna estimated", "[slow]") {
  const Build build = eachBuild();
  const PlaceFigures figures =
      rtkTrials({build, Imu::Multirotor}, sim::multirotor, fewSeeds(build, 8));
  CHECK(figures.nees.mean() > 0.5);
  CHECK(figures.nees.mean() < 2);
}

TEST_CASE("noise is learnt where it moves the estimate, and a tone is not taken for it", "[slow]") {
  Journey journey = realJourney({eachBuild()}, sim::car, 200, 2001);
  journey.settings.imu.vibration = {};
  const auto learnt = [&] {
    Mean gyro;
    Mean accel;
    journey.travel([&](double t, const Navigator& navigator, const NavState<>& /*truth*/) {
      if (t > 100) {
        gyro.add(navigator.learnt().noise.gyro);
        accel.add(navigator.learnt().noise.accel);
      }
    });
    return ImuNoise<>{gyro.mean(), accel.mean()};
  };
  // It is smooth from sample to sample, so only the innovations show it. The biases take up part.
  const double quiet = learnt().gyro;
  journey.slowGyroNoise = 0.004;
  CHECK(learnt().gyro > 1.25 * quiet);

  journey.slowGyroNoise = 0;
  journey.settings.imu.vibration.toneGyro = 0.1;
  journey.settings.imu.vibration.toneAccel = 2;
  // As white noise, those would be 0.01 rad/s/√Hz and 0.2 m/s²/√Hz.
  const ImuNoise<> underTone = learnt();
  CHECK(underTone.gyro < 0.003);
  CHECK(underTone.accel < 0.06);
}

TEST_CASE("learnt noise does not hide a false heading for good", "[slow]") {
  const auto seed = GENERATE(as<std::uint64_t>{}, 5, 7, 8);
  Journey journey = realJourney({}, sim::car, 240, seed);
  journey.spoilImu = [](double t, ImuSample<>& sample) { sample.gyro.z() += t > 40 ? 0.2 : 0; };
  Uncertain heading;
  const Learnt learnt =
      journey.travel([&](double t, const Navigator& navigator, const NavState<>& truth) {
        heading = t > 239 ? headingError(navigator.report(), truth) : heading;
      });
  CAPTURE(seed);
  CHECK(std::abs(heading.value) < 0.2);
  CHECK(learnt.noise.accel < 0.2);
}

void print(const std::string& name, const HeadingFigures& figures) {
  WARN(name << ": heading " << figures.error.rms() / kDegree << " deg, NEES " << figures.nees.mean()
            << ", misled " << figures.misled << ", trusted " << figures.trusted.mean()
            << "; position " << figures.positionError.rms() << " m, NEES "
            << figures.positionNees.mean() << "; calibration at most " << figures.scaleSigmas.most()
            << " sigmas");
}

TEST_CASE("figures: hover and highway", "[.][figures]") {
  const Build build = eachBuild();
  const bool hovers = GENERATE(true, false);
  const HeadingFigures figures =
      headingTrials({build, hovers ? Imu::Multirotor : Imu::Car},
                    hovers ? sim::hover : sim::highway, 600, kFigureSeeds);
  print(nameOf(build) + (hovers ? " hover" : " highway"), figures);
  CHECK(figures.misled == 0);
  CHECK((figures.nees.mean() > 0.5 && figures.nees.mean() < 2));
  CHECK((!hovers || figures.error.rms() < 20 * kDegree));
}

TEST_CASE("figures: scales and an RTK antenna", "[.][figures]") {
  const Build build = eachBuild();
  for (const Extra sensor : {Extra::Wheel, Extra::Custom}) {
    for (const auto& [swing, noise] : kWheelCases) {
      const ScaleFigures figures = scaleTrials(build, sensor, swing, noise, kFigureSeeds);
      WARN(nameOf(build) << (sensor == Extra::Wheel ? " wheel " : " custom ") << swing << ' '
                         << noise << ": at most " << figures.sigmas.most() << " sigmas, speed "
                         << figures.speed.most());
      CHECK(figures.sigmas.most() < 4);
      CHECK(figures.speed.most() < 0.1);
    }
  }
  for (const bool flies : {true, false}) {
    const PlaceFigures rtk = rtkTrials({build, flies ? Imu::Multirotor : Imu::Car},
                                       flies ? sim::multirotor : sim::car, kFigureSeeds);
    WARN(nameOf(build) << (flies ? " multirotor" : " car") << " RTK: " << rtk.error.rms()
                       << " m, NEES " << rtk.nees.mean());
    CHECK((rtk.nees.mean() > 0.7 && rtk.nees.mean() < 1.4));
  }
}

TEST_CASE("figures: other dull motion, with other sensors", "[.][figures]") {
  const auto [name, route, imu] =
      GENERATE(table<std::string, Route, Imu>({{"turn", sim::steadyTurn, Imu::Car},
                                               {"climb", sim::climb, Imu::Multirotor},
                                               {"idling", sim::idling, Imu::Car}}));
  const auto [sensor, extra] =
      GENERATE(table<std::string, Extra>({{"", Extra::None},
                                          {" magnetometer", Extra::Magnetometer},
                                          {" pitot", Extra::Pitot},
                                          {" flow", Extra::Flow}}));
  Kit kit{{}, imu};
  kit.extra = extra;
  const HeadingFigures figures =
      headingTrials(kit, route, 400, {kFigureSeeds.first, kFigureSeeds.first + 19});
  print(name + sensor, figures);
  CHECK(figures.delaySigmas.most() < 6);
}

}  // namespace
}  // namespace lagnav::navigation
