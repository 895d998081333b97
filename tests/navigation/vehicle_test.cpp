// A car and a robot, told neither their mounting nor their delays.
#include <limits>

#include "navigation/builds.hpp"

namespace lagnav::navigation {
namespace {

TEST_CASE("a car finds its mounting, its wheels and its stops, and bridges a tunnel", "[slow]") {
  const Build build = eachBuild();
  const Wheels wheels = GENERATE(Wheels::Speed, Wheels::UnsignedSpeed);
  const TunnelFigures figures =
      tunnelTrials(carKit(build, wheels), sim::commute, false, fewSeeds(build, 3));
  CHECK(figures.share.rms() < 0.025);
  CHECK(figures.nees.mean() < 4);
  CHECK(figures.mounting.most() < 1.5 * kDegree);
  CHECK(figures.scaleSigmas.most() < 4);
  CHECK(figures.delaySigmas.most() < 4);
  CHECK(figures.stopsFound.mean() > 0.85);
  CHECK(figures.falseStops == 0);
}

TEST_CASE("wheels with no sign do not turn the car round while its heading is unknown", "[slow]") {
  const Kit kit = carKit(eachBuild(), Wheels::UnsignedSpeed);
  for (const std::uint64_t seed : {10U, 12U, 25U, 74U}) {
    const Journey journey = drawnJourney(kit, sim::commute, 30, seed);
    const Learnt learnt = journey.travel([](double, const Navigator&, const NavState<>&) {});
    const Matrix3<double> mounting = learnt.mounting.value_or(Matrix3<double>::Zero());
    CHECK((detail::column(mounting, 0) - detail::column(journey.mounting, 0)).norm() < 0.2);
  }
}

TEST_CASE("a car that starts half a turn from the filter's first heading keeps its mounting",
          "[slow]") {
  const Kit kit = carKit(eachBuild(), Wheels::Speed);
  for (const std::uint64_t seed : {261U, 322U, 326U, 361U}) {
    CAPTURE(seed, nameOf(kit.build));
    Journey journey{kit, sim::commute(seed), sim::RealErrors::all().addedTo({}), seed};
    journey.settings.duration = 30;
    journey.settings.aiding.velocityLag = 0.06;
    journey.wheels = {50, 0.08, 1.02};
    Uncertain heading;
    journey.travel([&](double t, const Navigator& navigator, const NavState<>& truth) {
      heading = t > 29 ? headingError(navigator.report(), truth) : heading;
    });
    CHECK(heading.sigma < 8 * kDegree);
    CHECK(heading.sigmasFrom(0) < 3);
  }
}

TEST_CASE("under vibration, slip in the bends does not pass for a delay", "[slow]") {
  const HeadingFigures figures = headingTrials(carKit({}), sim::commute, 120, {2001, 2040});
  WARN(figures.delaySigmas.rms());
  CHECK(figures.delaySigmas.rms() < 1.3);
}

TEST_CASE("without wheels, stops are found from the IMU, even in a tunnel", "[slow]") {
  const TunnelFigures figures = tunnelTrials(carKit({}), sim::commute, false, {2001, 2004});
  CHECK(figures.stopsFound.mean() > 0.6);
  CHECK(figures.falseStops == 0);
  CHECK(figures.nees.mean() < 4);
}

TEST_CASE("no side slip holds the heading on a highway", "[slow]") {
  const Build build = eachBuild();
  const HeadingFigures figures =
      headingTrials(carKit(build), sim::highway, 200, fewSeeds(build, 4));
  CHECK(figures.error.rms() < 6 * kDegree);
  CHECK(figures.trusted.mean() == 1);
  CHECK(figures.misled + figures.falseStops == 0);
}

TEST_CASE("a smooth cruise is not a stop, however long the receiver is silent", "[slow]") {
  const double speed = GENERATE(4, 30);
  Journey journey = drawnJourney(carKit({}), sim::highway, 400, 2001);
  journey.vehicle = detail::cruise(1, speed, 0);
  journey.settings.imu.vibration = {};
  journey.outageFrom = 60;
  journey.outageTo = 400;
  int atRest = 0;
  int cruising = 0;
  journey.travel([&](double t, const Navigator& navigator, const NavState<>& /*truth*/) {
    (t < 15 ? atRest : cruising) += navigator.stopped() ? 1 : 0;
  });
  CHECK(atRest > 25);
  CHECK(cruising == 0);
}

/// With a further `velocity` in the world frame, from `from` for `seconds`.
sim::Trajectory carried(const sim::Trajectory& route, const Vec& velocity, double from,
                        double seconds) {
  return [=](double t) {
    detail::Ramp s(sim::Jet::variable(t), from, 1);
    s -= detail::Ramp(sim::Jet::variable(t), from + seconds, 1);
    sim::Motion motion = route(t);
    motion.state.position += s.progress.value * velocity;
    motion.state.velocity += s.progress.first * velocity;
    motion.acceleration += s.progress.second * velocity;
    return motion;
  };
}

TEST_CASE("a constraint that stops holding is set aside, reported, and taken up again", "[slow]") {
  // The car stands from 138 to 150 s.
  const auto [name, left, up, from, seconds] =
      GENERATE(table<std::string, double, double, double, double>(
          {{"skid", 3, 0, 110, 3}, {"ferry", 2, 0, 140, 8}, {"lift", 0, 1.5, 140, 8}}));
  Journey journey = drawnJourney(carKit(eachBuild()), sim::commute, 190, 2002);
  CAPTURE(name, nameOf(journey.kit.build));
  const Vec velocity = detail::times(journey.vehicle(from).state.attitude, Vec(0, left, up));
  journey.vehicle = carried(journey.vehicle, velocity, from, seconds);
  journey.settings.imu.vibration = {};
  Mean during;
  Mean otherwise;
  Mean miss;
  const double start = from;
  const double end = from + seconds;
  journey.travel([&](double t, const Navigator& navigator, const NavState<>& truth) {
    const double sliding = navigator.sliding() ? 1 : 0;
    if (t > start + 1.5 && t < end) {
      during.add(navigator.stopped() ? -1 : sliding);
    } else if (t < start || t > end + 5) {
      otherwise.add(sliding);
    }
    if (t > start) {
      miss.add((navigator.report().state.velocity - truth.velocity).norm());
    }
  });
  CHECK(during.mean() == 1);
  CHECK(otherwise.most() == 0);
  CHECK(miss.most() < 0.5);
}

TEST_CASE("sensors that report only now and then are not silent", "[slow]") {
  Journey journey = drawnJourney(carKit({}, Wheels::Speed), sim::commute, 150, 2001);
  int silent = 0;
  journey.travel([&](double t, const Navigator& navigator, const NavState<>& /*truth*/) {
    silent += t > 1 && navigator.report().health.doubt == Doubt::Silent ? 1 : 0;
  });
  CHECK(silent == 0);
}

/// A differential drive that is already moving, at 0.5 to 1.5 m/s on a winding path.
sim::Trajectory weavingRobot(std::uint64_t /*seed*/) {
  return sim::makeTrajectory([](sim::Jet t) {
    const sim::Jet x = t + sin(0.5 * t);
    return sim::Placement{x, 2 * sin(0.4 * x), 0, 0, 0, atan2(0.8 * cos(0.4 * x), sim::Jet(1))};
  });
}

TEST_CASE("a moving robot finds its mounting and its track width from wheels and IMU alone",
          "[slow]") {
  const Build build = eachBuild();
  Journey journey =
      drawnJourney({build, Imu::Car, Gnss::None, Chassis::Robot, Wheels::SpeedAndTurn},
                   weavingRobot, 120, fewSeeds(build, 1).first);
  journey.settings.imu.vibration = {};
  journey.wheels.turnScale = 1.6;
  double speedError = 1;
  Uncertain heading;
  const Learnt learnt =
      journey.travel([&](double t, const Navigator& navigator, const NavState<>& truth) {
        if (t > 119) {
          const Report report = navigator.report();
          speedError = report.state.velocity.norm() / truth.velocity.norm() - 1;
          heading = headingError(report, truth);
        }
      });
  const Matrix3<double> mounting = learnt.mounting.value_or(Matrix3<double>::Zero());
  CHECK((detail::column(mounting, 0) - detail::column(journey.mounting, 0)).norm() < 0.05);
  CHECK(learnt.turnScale.sigmasFrom(1.6) < 4);
  CHECK(learnt.turnScale.sigma < 0.15);
  CHECK(std::abs(speedError) < 0.1);
  CHECK(heading.sigma > 1.5);  // nothing has shown it
}

TEST_CASE("bad readings of the wheels are refused") {
  const auto car = navigatorFor(carKit({}, Wheels::UnsignedSpeed));
  CHECK(car->wheels({}, std::numeric_limits<double>::quiet_NaN(), 0) == Status::InvalidValue);
  CHECK(car->wheels({}, -1, 0) == Status::InvalidValue);
  CHECK(car->wheels(Stamp::max(), 1, 0) == Status::TooNew);
  CHECK(car->wheels({}, 1, 0) == Status::Held);
  CHECK(navigatorFor(carKit({}))->wheels({}, 1, 0) == Status::UnknownSensor);
}

TEST_CASE("figures: a car on a highway and in a tunnel", "[.][figures]") {
  const Build build = eachBuild();
  const HeadingFigures highway = headingTrials(carKit(build), sim::highway, 400, kFigureSeeds);
  WARN(nameOf(build) << " highway: " << highway.error.rms() / kDegree << " deg, NEES "
                     << highway.nees.mean() << ", false stops " << highway.falseStops);
  CHECK(highway.error.rms() < 3 * kDegree);
  CHECK(highway.misled + highway.falseStops == 0);
  for (const bool stops : {false, true}) {
    for (const bool vibration : {false, true}) {
      const TunnelFigures tunnel = tunnelTrials(
          carKit(build, Wheels::Speed), stops ? sim::commute : sim::car, vibration, kFigureSeeds);
      WARN(nameOf(build) << (stops ? " commute" : " car") << (vibration ? " vibrating: " : ": ")
                         << 100 * tunnel.share.rms() << " %, NEES " << tunnel.nees.mean()
                         << ", mounting " << tunnel.mounting.rms() / kDegree << " deg, stops found "
                         << tunnel.stopsFound.mean() << ", false " << tunnel.falseStops);
      CHECK(tunnel.falseStops == 0);
    }
  }
}

}  // namespace
}  // namespace lagnav::navigation
