// Monte Carlo trials of the live filter. Each is over the seeds from `first` to `last`.
#pragma once

#include "navigation/journey.hpp"

namespace lagnav::navigation {

struct Seeds {
  std::uint64_t first = 1, last = 1;
};

using Route = sim::Trajectory (*)(std::uint64_t);

/// Any orientation, with no preference.
inline Matrix3<double> anyMounting(std::uint64_t seed) {
  sim::Random random = sim::Random(seed).stream(101);
  return detail::times(so3::exp<double>(random.uniform(0, 3.14) * random.direction()),
                       so3::exp<double>(random.uniform(0, 3.14) * random.direction()));
}

/// A ground vehicle has any mounting, and wheels with an error of scale and a delay.
inline Journey drawnJourney(const Kit& kit, Route route, double seconds, std::uint64_t seed) {
  Journey journey = realJourney(kit, route, seconds, seed);
  sim::Random random = sim::Random(seed).stream(102);
  journey.scale = journey.wheels.scale = 1 + random.normal(0.03);
  journey.wheels.delay = random.uniform(0, 0.15);
  journey.wheels.rate = 50;
  if (kit.chassis != Chassis::None) {
    journey.mounting = anyMounting(seed);
  }
  return journey;
}

struct HeadingFigures {
  Mean error;                     ///< from 100 to 400 s, rad
  Mean nees, positionNees;        ///< from 100 s on
  Mean positionError;             ///< likewise, m
  Mean delaySigmas, scaleSigmas;  ///< the final errors, in sigmas
  Mean trusted;                   ///< the share of the time from 100 s on
  int misled = 0;                 ///< journeys with a trusted heading beyond six sigmas
  int falseStops = 0;             ///< fixes at which a stop was declared above 0.5 m/s
};

inline HeadingFigures headingTrials(const Kit& kit, Route route, double seconds, Seeds seeds) {
  HeadingFigures figures;
  for (std::uint64_t seed = seeds.first; seed <= seeds.last; ++seed) {
    const Journey journey = drawnJourney(kit, route, seconds, seed);
    bool misled = false;
    Report report;
    int looks = 0;
    const Learnt learnt =
        journey.travel([&](double t, const Navigator& navigator, const NavState<>& truth) {
          figures.falseStops += navigator.stopped() && truth.velocity.norm() > 0.5 ? 1 : 0;
          if (++looks % 5 != 0) {
            return;
          }
          report = navigator.report();
          const Uncertain heading = headingError(report, truth);
          misled = misled || (report.health.heading.trusted && heading.sigmasFrom(0) > 6);
          if (t < 100) {
            return;
          }
          if (t < 400) {
            figures.error.add(heading.value);
          }
          const Vec miss = truth.position - report.state.position;
          figures.nees.add(std::pow(heading.sigmasFrom(0), 2));
          figures.positionError.add(miss.norm());
          figures.positionNees.add(spatialNees(miss, inWorld(report, block::kPosition)));
          figures.trusted.add(report.health.heading.trusted ? 1 : 0);
        });
    figures.misled += misled ? 1 : 0;
    figures.delaySigmas.add(
        report.positionDelay.sigmasFrom(journey.settings.aiding.positionDelay()));
    if (learnt.scale.sigma > 0) {
      const bool iron = kit.extra == Extra::Magnetometer;
      figures.scaleSigmas.add(learnt.scale.sigmasFrom(journey.scale - (iron ? 1 : 0)));
    }
  }
  return figures;
}

struct ScaleFigures {
  Mean sigmas;  ///< the scale's final error
  Mean speed;   ///< the final error, as a share of the truth
};

/// A robot on a straight line for 400 s, with a first guess and one sensor of its velocity.
inline ScaleFigures scaleTrials(Build build, Extra sensor, double swing, double accelNoise,
                                Seeds seeds) {
  Kit kit{build, Imu::Default, Gnss::None};
  kit.extra = sensor;
  kit.accelNoise = accelNoise;
  kit.guess.emplace();
  ScaleFigures figures;
  for (std::uint64_t seed = seeds.first; seed <= seeds.last; ++seed) {
    Journey journey{kit, sim::trundle(seed, swing), {}, seed};
    journey.settings.duration = 400;
    journey.settings.imu.noise.accel = accelNoise;
    journey.settings.aiding.rate = 0.1;
    double speed = 0;
    const Learnt learnt =
        journey.travel([&](double, const Navigator& navigator, const NavState<>& truth) {
          speed = navigator.report().state.velocity.norm() / truth.velocity.norm() - 1;
        });
    figures.sigmas.add(learnt.scale.sigmasFrom(1));
    figures.speed.add(speed);
  }
  return figures;
}

struct PlaceFigures {
  Mean error, nees;  ///< of the position, m
};

/// An RTK receiver whose antenna is estimated, from 40 s to 120.
inline PlaceFigures rtkTrials(const Kit& kit, Route route, Seeds seeds) {
  PlaceFigures figures;
  for (std::uint64_t seed = seeds.first; seed <= seeds.last; ++seed) {
    Journey journey = realJourney(kit, route, 120, seed);
    journey.kit.gnss = Gnss::Rtk;
    journey.settings.aiding.positionWander = {{0.01, 0.01, 0.02}, 20};
    journey.settings.aiding.positionSigma = 0.005;
    journey.travel([&](double t, const Navigator& navigator, const NavState<>& truth) {
      if (t > 40) {
        const Report report = navigator.report();
        const Vec miss = truth.position - report.state.position;
        figures.error.add(miss.norm());
        figures.nees.add(spatialNees(miss, inWorld(report, block::kPosition)));
      }
    });
  }
  return figures;
}

struct TunnelFigures {
  Mean share;  ///< the level error at the end, over the distance
  Mean nees;
  Mean mounting;                  ///< the error of the forward axis, rad
  Mean scaleSigmas, delaySigmas;  ///< the wheels' final errors
  Mean stopsFound;                ///< the share of the time at rest
  int falseStops = 0;             ///< fixes at which a stop was declared above 0.5 m/s
};

/// No fixes from 100 to 200 s. Without `vibration`, the IMU has its other real errors.
inline TunnelFigures tunnelTrials(const Kit& kit, Route route, bool vibration, Seeds seeds) {
  TunnelFigures figures;
  for (std::uint64_t seed = seeds.first; seed <= seeds.last; ++seed) {
    Journey journey = drawnJourney(kit, route, 200, seed);
    journey.outageFrom = 100;
    journey.outageTo = 201;
    if (!vibration) {
      journey.settings.imu.vibration = {};
    }
    double distance = 0;
    Vec last(0, 0, 0), miss(0, 0, 0);
    Report report;
    const Learnt learnt =
        journey.travel([&](double t, const Navigator& navigator, const NavState<>& truth) {
          distance += t > journey.outageFrom ? (truth.position - last).norm() : 0;
          last = truth.position;
          figures.falseStops += navigator.stopped() && truth.velocity.norm() > 0.5 ? 1 : 0;
          if (truth.velocity.norm() < 1e-9) {
            figures.stopsFound.add(navigator.stopped() ? 1 : 0);
          }
          if (t > 199) {
            report = navigator.report();
            miss = truth.position - report.state.position;
          }
        });
    figures.share.add(std::hypot(miss.x(), miss.y()) / distance);
    figures.nees.add(levelNees(miss, inWorld(report, block::kPosition)));
    const Vec forward =
        detail::column<double>(learnt.mounting.value_or(Matrix3<double>::Zero()), 0);
    figures.mounting.add((forward - detail::column(journey.mounting, 0)).norm());
    if (kit.wheels != Wheels::None) {
      figures.scaleSigmas.add(learnt.scale.sigmasFrom(journey.wheels.scale));
      figures.delaySigmas.add(learnt.wheelDelay.sigmasFrom(journey.wheels.delay));
    }
  }
  return figures;
}

}  // namespace lagnav::navigation
