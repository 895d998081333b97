// Faults on journeys with all the errors of real sensors, judged by what health says of them.
#pragma once

#include <array>
#include <memory>

#include "navigation/trials.hpp"
#include "support/marks.hpp"

namespace lagnav::navigation {

enum class Trouble : std::uint8_t { None, Sudden, Drift, GyroStep, AccelStep };

/// A multirotor, a hover, a car or a highway, in either filter and either scalar.
inline Journey anyJourney(std::uint64_t seed, double seconds) {
  constexpr std::array<Route, 4> kRoutes{sim::multirotor, sim::hover, sim::car, sim::highway};
  const Kit kit{{seed / 4 % 2 == 1, seed / 8 % 2 == 1}, seed % 4 < 2 ? Imu::Multirotor : Imu::Car};
  return realJourney(kit, kRoutes.at(seed % 4), seconds, seed);
}

/// One fault, which begins 80 to 90 s into a journey of 120 s. A sudden one is a step, scatter, an
/// outage or a step of the delays. A drift is of the position or of the velocity, which check each
/// other.
inline test::Marks faultyJourney(Trouble trouble, std::uint64_t seed) {
  Journey journey = anyJourney(seed, 120);
  sim::Random random = sim::Random(seed).stream(200);
  const double start = random.uniform(80, 90);
  const double end = start + (trouble == Trouble::Drift ? 15 : random.uniform(1, 8));
  const std::uint64_t kind = random.bits() % 4;
  const bool ofPosition = random.uniform() < 0.5;
  const double share = random.uniform();
  const Vec way = random.direction();
  const double sigma = ofPosition ? 0.3 : 0.1;
  if (trouble == Trouble::Sudden && kind == 0) {
    journey.outageFrom = start;
    journey.outageTo = end;
  }
  journey.spoilImu = [&](double t, ImuSample<>& sample) {
    sample.gyro += (trouble == Trouble::GyroStep && t > start ? 0.005 + 0.025 * share : 0) * way;
    sample.accel += (trouble == Trouble::AccelStep && t > start ? 0.05 + 0.45 * share : 0) * way;
  };
  journey.spoilFix = [&](double t, sim::Fix& fix) {
    Vec& reading = ofPosition ? fix.position : fix.velocity;
    if (trouble == Trouble::Sudden && kind == 1 && t > start) {
      const double now = toSeconds(fix.stamp) - fix.trueDelay;
      const NavState<> onTime = journey.vehicle(now).state;
      const NavState<> late = journey.vehicle(now - 0.02 - 0.13 * share).state;
      fix.position += late.position - onTime.position;
      fix.velocity += late.velocity - onTime.velocity;
    } else if (trouble == Trouble::Sudden && t > start && t < end) {
      reading += (10 + 90 * share) * sigma * (kind == 2 ? way : random.direction());
    } else if (trouble == Trouble::Drift && t > start && t < end) {
      reading += (0.1 + 1.9 * share) * sigma * (t - start) * way;
    }
  };
  test::Marks marks;
  journey.travel([&](double t, const Navigator& navigator, const NavState<>& truth) {
    const Report report = navigator.report();
    const test::Errors errors = test::errorsOf(report.state, truth);
    marks.look(t, report.health, errors, trouble != Trouble::None && t >= start && t <= start + 2);
    marks.diverged = errors[0] < 0.1 && errors[2] < 1.5 && errors[3] < 15 ? 0 : 1;
  });
  return marks;
}

/// From 30 s on, the position steps by 4 m on the level for 2 to 10 s, about every 8 s.
inline test::Marks multipathJourney(std::uint64_t seed) {
  Journey journey = anyJourney(seed, 120);
  sim::Random random = sim::Random(seed).stream(201);
  double start = 30, end = 0;
  Vec step(0, 0, 0);
  journey.spoilFix = [&](double t, sim::Fix& fix) {
    if (t > start) {
      const double bearing = random.uniform(0, 360 * kDegree);
      step = {4 * std::cos(bearing), 4 * std::sin(bearing), 0};
      end = t + random.uniform(2, 10);
      start = end + random.exponential(8);
    }
    fix.position += t < end ? step : Vec(0, 0, 0);
  };
  test::Marks marks;
  journey.travel([&](double t, const Navigator& navigator, const NavState<>& truth) {
    if (t > 30) {
      const Report report = navigator.report();
      marks.look(t, report.health, test::errorsOf(report.state, truth), false);
    }
  });
  return marks;
}

/// How often a sound journey of ten minutes raises an alarm, with the rate set to one an hour.
inline std::uint32_t falseAlarms(std::uint64_t seed) {
  Journey journey = anyJourney(seed, 600);
  journey.kit.falseAlarmRate = 1;
  std::uint32_t alarms = 0;
  journey.travel([&](double t, const Navigator& navigator, const NavState<>& /*truth*/) {
    alarms = t > 599.5 ? navigator.report().alarms : 0;
  });
  return alarms;
}

}  // namespace lagnav::navigation
