// A first track, close enough for Gauss–Newton steps, from a log that may start in any state.
#pragma once

#include <complex>
#include <vector>

#include "lagnav/batch/detail/likelihood.hpp"

namespace lagnav::batch::detail {

/// Rotations in world axes, at times that increase.
using Turns = std::vector<std::pair<double, Quat>>;

/// Turns the track, between the given times too, and brings it to rest at the origin.
inline void turnBy(Track& track, const Turns& turns) {
  auto to = turns.begin();
  track.change([&](TrackPoint& point) {
    while (to->first < point.time && to + 1 != turns.end()) {
      ++to;
    }
    const auto from = to == turns.begin() ? to : to - 1;
    const double part = (point.time - from->first) / std::max<>(to->first - from->first, 1e-9);
    point.attitude = from->second.slerp(std::clamp(part, 0.0, 1.0), to->second) * point.attitude;
    point.velocityCorrection = -point.reckonedVelocity;
    point.positionCorrection = -point.reckonedPosition;
  });
}

/// Makes the specific force point up on average. A symmetric average has no lag from a gyro's bias.
inline void level(Track& track) {
  constexpr double kHalfSpan = 5;  // s
  Turns turns;
  Quat turn = Quat::Identity();
  for (int second = 0; second < track.stretch().duration + 1; ++second) {
    const TrackPoint from = track.at(second - kHalfSpan);
    const TrackPoint to = track.at(second + kHalfSpan);
    const Vec3 force =
        to.reckonedVelocity - from.reckonedVelocity - (to.time - from.time) * track.gravity();
    turn = rotationBetween(turn * force, -track.gravity()) * turn;
    turns.emplace_back(second, turn);
  }
  turnBy(track, turns);
}

/// The heading at the piece's start, and its drift, that best turn the IMU's level acceleration
/// into the track's.
inline std::pair<double, double> headingOver(const Track& track, const Interval& piece) {
  constexpr double kFastestDrift = 0.1;  // rad/s
  constexpr double kUsualDrift = 0.05;   // rad/s; it decides where the motion is too brief to
  constexpr double kStep = 0.25;         // s
  const double duration = piece.to - piece.from;
  std::vector<std::complex<double>> products(static_cast<std::size_t>(duration) + 1);
  for (int step = 0; step * kStep < duration; ++step) {
    // Over two seconds for slow manoeuvres, and over less for strokes and strides.
    for (const double half : {1.0, kStep / 2}) {
      const TrackPoint from = track.at(std::max<>(piece.from + step * kStep - half, piece.from));
      const TrackPoint to = track.at(std::min<>(piece.from + step * kStep + half, piece.to));
      const Vec3 seen = to.velocity() - from.velocity();
      const Vec3 felt = to.reckonedVelocity - from.reckonedVelocity;
      products[static_cast<std::size_t>(step * kStep)] +=
          std::complex(seen.x(), seen.y()) * std::complex(felt.x(), -felt.y());
    }
  }
  std::complex<double> best;
  double drift = 0;
  const int steps = static_cast<int>(4 * kFastestDrift * duration);
  for (int step = -steps; step <= steps; ++step) {
    const double tried = step / (4 * duration + 1e-9);
    const std::complex<double> turn = std::polar(1.0, -tried);
    std::complex<double> sum;
    for (auto product = products.rbegin(); product != products.rend(); ++product) {
      sum = sum * turn + *product;
    }
    sum /= 1 + square(tried / kUsualDrift) / 10;
    if (std::abs(sum) > std::abs(best)) {
      best = sum;
      drift = tried;
    }
  }
  return {std::arg(best), drift};
}

/// Finds a heading for each piece between the cuts, and for each few minutes of a long one.
inline void findHeading(Track& track, const std::vector<Interval>& cuts) {
  std::vector<Interval> pieces;
  for (std::size_t i = 0; i <= cuts.size(); ++i) {
    const double from = i == 0 ? 0 : cuts[i - 1].to;
    const double length = (i < cuts.size() ? cuts[i].from : track.stretch().duration) - from;
    const int count = static_cast<int>(length / kFitLength) + 1;
    for (int part = 0; part < count; ++part) {
      pieces.push_back({from + length * part / count, from + length * (part + 1) / count});
    }
  }
  std::vector<std::pair<double, double>> headings(pieces.size());
  std::transform(pieces.begin(), pieces.end(), headings.begin(),
                 [&](const Interval& piece) { return headingOver(track, piece); });
  std::size_t i = 0;
  track.change([&](TrackPoint& point) {
    while (i + 1 < pieces.size() && point.time > (pieces[i].to + pieces[i + 1].from) / 2) {
      ++i;
    }
    const double angle = headings[i].first + headings[i].second * (point.time - pieces[i].from);
    point.attitude = rotationBy({0, 0, angle}) * point.attitude;
  });
}

/// Turns a level track about the vertical to follow a sensor of the heading alone.
inline void followHeading(const Unknowns& x, std::size_t sensor, Track& track) {
  Turns turns;
  for (const Reading& reading : track.stretch().covered(x, sensor, 0.5)) {
    const ModelState<> state = track.at(reading.time).stateIn({});
    const AnyModel& model = *x.sensors[sensor].model;
    const double slope = state.attitude.row(2).dot(
        model.jacobian(state, reading.index).block<1, 3>(0, block::kRotation));
    if (std::abs(slope) > 0) {
      turns.emplace_back(reading.time,
                         rotationBy({0, 0, -model.residual(state, reading.index)[0] / slope}));
    }
  }
  if (!turns.empty()) {
    turnBy(track, turns);
  }
}

/// Replaces the attitude in each cut by the gyro's, less its bias, bent to meet both ends. That
/// settles how many whole turns the vehicle made there, which no Gauss–Newton step can.
inline void bridge(Track& track, const std::vector<Interval>& cuts, const Vec3& gyroBias) {
  const std::vector<TrackPoint>& points = track.points();
  const std::vector<Increment>& imu = track.stretch().imu;
  std::vector<Quat> attitudes(points.size());
  std::transform(points.begin(), points.end(), attitudes.begin(),
                 [](const TrackPoint& point) { return point.attitude; });
  const auto turnAt = [&](std::size_t i) {
    return imu[i].rotation * rotationBy(-imu[i].duration * gyroBias);
  };
  std::size_t last = 0;
  for (const Interval& cut : cuts) {
    std::size_t first = last;
    for (; last < imu.size() && points[last].time < cut.to; ++last) {
      first = points[last].time <= cut.from ? last : first;
    }
    const Quat end = attitudes[last];
    for (std::size_t i = first; i < last; ++i) {
      attitudes[i + 1] = (attitudes[i] * turnAt(i)).normalized();
    }
    // At the stretch's own ends there is nothing to meet.
    const Vec3 misclosure =
        last < imu.size() ? turnOf(end * attitudes[last].conjugate()) : Vec3::Zero();
    for (std::size_t i = first; i <= last; ++i) {
      const double part = first > 0 ? (points[i].time - cut.from) / (cut.to - cut.from) : 1;
      attitudes[i] = rotationBy(std::clamp(part, 0.0, 1.0) * misclosure) * attitudes[i];
    }
  }
  auto next = attitudes.begin();
  track.change([&](TrackPoint& point) { point.attitude = *next++; });
}

/// The gaps in the sensors' readings across which the heading has to be found anew.
inline std::vector<Interval> longGaps(const Unknowns& x, const Stretch& stretch,
                                      const Indices& sensors) {
  constexpr double kLongGap = 8;  // s
  return sensors.empty() ? std::vector<Interval>() : stretch.gaps(x, sensors, kLongGap);
}

/// Turns a level track into one that follows the sensors, in steps that trust the IMU more and
/// more. Returns the noise of the last step.
inline Unknowns followSensors(Likelihood& fit, Unknowns loose, int rounds, bool findsHeading) {
  // With an accelerometer that counts for nothing, the sensors alone give the path.
  loose.gyro = {0.01, 1, 1e-4};
  loose.accel = {10, 1, 1e-3};
  loose.imuScaleSigma = 0;
  for (int round = 0; round < rounds; ++round) {
    std::vector<Correction> path = fit.smooth(loose, false);
    for (Correction& correction : path) {
      correction.turn.setZero();
    }
    fit.track.correct(path);
  }
  if (findsHeading) {
    findHeading(fit.track, fit.cuts);
  }
  for (const double density : {1.0, 0.3, 0.1}) {
    loose.accel.steady = density;
    loose.gyro.steady = density / 100;
    fit.improve(loose, false);
  }
  return loose;
}

/// Where to start a track that no sensor gives a position of. Ranges fit its mirror image in the
/// plane of their anchors too, and Gauss–Newton steps keep to the side on which they start. So
/// there is a start on every side of the origin, as far away as the readings put the vehicle.
/// Around one anchor, only above and below differ.
inline std::vector<Vec3> startsFor(const Unknowns& x, const Stretch& stretch,
                                   const Indices& sensors) {
  double reach = 0;
  int anchors = 0;
  for (const std::size_t sensor : sensors) {
    const SensorUnknowns& own = x.sensors[sensor];
    if (own.log->locates && !stretch.readings[sensor].empty()) {
      const std::size_t first = stretch.readings[sensor].front().index;
      const double slope = own.model->jacobian({}, first).middleCols<3>(block::kPosition).norm();
      const double distance = own.model->residual({}, first).norm() / slope;
      ++anchors;
      reach = std::isfinite(distance) ? std::max<>(reach, distance) : reach;
    }
  }
  std::vector<Vec3> starts{Vec3::Zero()};
  for (Index side = 0; side < 6 && reach > 0; ++side) {
    if (anchors == 1 && side % 3 != 2) {
      continue;
    }
    starts.emplace_back((side < 3 ? reach : -reach) * Vec3::Unit(side % 3));
  }
  return starts;
}

/// From these sensors, which give the path or at least the heading. There may be none.
inline Track initialise(const Unknowns& x, const Stretch& stretch, const Indices& sensors) {
  Likelihood fit(Track(stretch, x.log->gravity()), sensors);
  fit.trustsNoise = false;
  fit.cuts = longGaps(x, stretch, sensors);
  Turns turns;
  std::optional<Vec3> start;
  for (const std::size_t sensor : sensors) {
    const SensorUnknowns& own = x.sensors[sensor];
    const bool first = turns.empty();
    for (const Reading& reading : stretch.covered(x, sensor, 0.5)) {
      if (own.log->reads(Part::Position) && !start) {
        start = own.vectorOf(Part::Position, reading.index);
      }
      if (own.log->reads(Part::Attitude) && first) {
        turns.emplace_back(reading.time, own.attitudeOf(reading.index) *
                                             fit.track.attitudeAt(reading.time).conjugate());
      }
    }
  }
  turns.empty() ? level(fit.track) : turnBy(fit.track, turns);
  const Indices indirect =
      thoseOf(sensors, [&](std::size_t i) { return !x.log->sensors[i].isDirect(); });
  const bool byCompass = !indirect.empty() && x.log->sensors[indirect.front()].onlyTurns;
  if (turns.empty() && byCompass) {
    followHeading(x, indirect.front(), fit.track);
  }
  const std::vector<Vec3> starts = start ? std::vector{*start} : startsFor(x, stretch, indirect);
  std::optional<Likelihood> best;
  Unknowns loose = x;
  double least = HUGE_VAL;
  for (const Vec3& from : starts) {
    Likelihood tried = fit;
    tried.track.change([&](TrackPoint& point) { point.positionCorrection += from; });
    loose = followSensors(tried, x, indirect.empty() || start ? 1 : 5, turns.empty() && !byCompass);
    double cost = 0;
    if (starts.size() > 1) {
      tried.linearise(loose);
      tried.evaluate(loose, [&](const ScalarInnovation& one) { cost += one.cost(); });
    }
    if (!best || cost < least) {
      least = std::fmin(least, cost);
      best = std::move(tried);
    }
  }
  fit = std::move(*best);
  if (!fit.cuts.empty()) {
    Unknowns calibrated = loose;
    fit.smooth(calibrated, true);
    bridge(fit.track, std::exchange(fit.cuts, {}), calibrated.gyro.errors.col(0));
    fit.improve(loose, false);
    fit.improve(loose, false);
  }
  return std::move(fit.track);
}

}  // namespace lagnav::batch::detail
