#include "replay/engine/fit/initialisation.hpp"

#include <algorithm>
#include <complex>

namespace lagnav::replay::fit {
namespace {

/// Turns the track by rotations that are given at some times, and interpolated between them.
void turnBy(Track& track, const std::vector<std::pair<double, Quat>>& turns) {
  auto to = turns.begin();
  track.change([&](TrackPoint& point) {
    while (to->first < point.time && to + 1 != turns.end()) {
      ++to;
    }
    const auto from = to == turns.begin() ? to : to - 1;
    const double part = (point.time - from->first) / std::max(to->first - from->first, 1e-9);
    point.attitude = from->second.slerp(std::clamp(part, 0.0, 1.0), to->second) * point.attitude;
    point.velocityCorrection = -point.reckonedVelocity;
    point.positionCorrection = -point.reckonedPosition;
  });
}

/// Makes the specific force point up on average. A symmetric average has no lag from a gyro's bias.
void level(Track& track) {
  constexpr double kHalfSpan = 5;  // s
  std::vector<std::pair<double, Quat>> turns;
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

/// Finds the heading, and its drift, that best turn the IMU's level acceleration into the track's.
void findHeading(Track& track) {
  constexpr double kFastestDrift = 0.1;  // rad/s
  constexpr double kUsualDrift = 0.05;   // rad/s; it decides where the motion is too brief to
  const double duration = track.stretch().duration;
  std::vector<std::complex<double>> products;
  for (int second = 0; second < duration; ++second) {
    const TrackPoint from = track.at(second - 1);
    const TrackPoint to = track.at(second + 1);
    const Vec3 seen = to.velocity() - from.velocity();
    const Vec3 felt = to.reckonedVelocity - from.reckonedVelocity;
    products.push_back(std::complex(seen.x(), seen.y()) * std::complex(felt.x(), -felt.y()));
  }
  std::complex<double> best;
  double drift = 0;
  const int steps = static_cast<int>(4 * kFastestDrift * duration);
  for (int step = -steps; step <= steps; ++step) {
    const double tried = step / (4 * duration);
    std::complex<double> sum;
    for (auto product = products.rbegin(); product != products.rend(); ++product) {
      sum = sum * std::polar(1.0, -tried) + *product;
    }
    sum /= 1 + std::pow(tried / kUsualDrift, 2) / 10;
    if (std::abs(sum) > std::abs(best)) {
      best = sum;
      drift = tried;
    }
  }
  track.change([&](TrackPoint& point) {
    point.attitude = rotationBy({0, 0, std::arg(best) + drift * point.time}) * point.attitude;
  });
}

/// Turns a level track about the vertical to follow a sensor's headings.
void followHeading(const Plan& plan, std::size_t sensor, Track& track) {
  const Vec3 baseline = plan.deviceOf(sensor).value.mounting * Vec3::UnitX();
  std::vector<std::pair<double, Quat>> turns;
  forEachRow(plan, track.stretch(), sensor, 0.5, [&](double time, const SensorRow& row) {
    const Vec3 along = track.attitudeAt(time) * baseline;
    turns.emplace_back(time, rotationBy({0, 0, *row.heading - std::atan2(along.y(), along.x())}));
  });
  if (!turns.empty()) {
    turnBy(track, turns);
  }
}

}  // namespace

Likelihood initialise(const Plan& plan, const Stretch& stretch,
                      const std::vector<std::size_t>& sensors) {
  Likelihood fit(Track(stretch, plan.gravity()), sensors);
  std::vector<std::pair<double, Quat>> turns;
  std::optional<Vec3> start;
  int rounds = 1;
  for (const std::size_t sensor : sensors) {
    const Constants<Quat>& device = plan.deviceOf(sensor).value;
    const bool first = turns.empty();
    forEachRow(plan, stretch, sensor, 0.5, [&](double time, const SensorRow& row) {
      if (row.position && !start) {
        start = plan.positionOf(sensor, row);
      }
      rounds = row.range ? 5 : rounds;
      if (row.orientation && first) {
        turns.emplace_back(time, device.levelling * *row.orientation * device.mounting.conjugate() *
                                     fit.track.attitudeAt(time).conjugate());
      }
    });
  }
  turns.empty() ? level(fit.track) : turnBy(fit.track, turns);
  const auto compass = std::find_if(sensors.begin(), sensors.end(), [&](std::size_t sensor) {
    return plan.settings.sensors[sensor].use.front() == Quantity::Heading;
  });
  if (turns.empty() && compass != sensors.end()) {
    followHeading(plan, *compass, fit.track);
  }
  fit.track.change(
      [&](TrackPoint& point) { point.positionCorrection += start.value_or(Vec3::Zero()); });

  // With an accelerometer that counts for nothing, the sensors alone give the path.
  Plan loose = plan;
  loose.gyro = {0.01, 1, 1e-4, 0};
  loose.accel = {10, 1, 1e-3, 0};
  loose.imuScaleSigma = 0;
  for (int round = 0; round < rounds; ++round) {
    std::vector<Correction> path = fit.smooth(loose, false);
    for (Correction& correction : path) {
      correction.turn.setZero();
    }
    fit.track.correct(path);
  }
  if (turns.empty()) {
    findHeading(fit.track);
  }
  for (const double density : {1.0, 0.3, 0.1}) {
    loose.accel.steady = density;
    loose.gyro.steady = density / 100;
    fit.relinearise(loose, false);
  }
  return fit;
}

}  // namespace lagnav::replay::fit
