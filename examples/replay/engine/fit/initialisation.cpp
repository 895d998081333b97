#include "replay/engine/fit/initialisation.hpp"

#include <algorithm>
#include <complex>

#include "replay/engine/fit/window_match.hpp"

namespace lagnav::replay::fit {
namespace {

/// Calls `use(time, row)` for the sensor's rows that the stretch covers, at the IMU's time.
template <class Use>
void forEachRow(const Plan& plan, const Stretch& stretch, std::size_t sensor, double spacing,
                const Use& use) {
  double next = 0;
  for (const TimedRow& row : stretch.rows[sensor]) {
    const double time = row.time - plan.sensors[sensor].delay;
    if (time >= next && time <= stretch.duration) {
      use(time, row.row);
      next = time + spacing;
    }
  }
}

/// Sums over pairs of vectors, about their means.
struct Pairs {
  Mat3 products = Mat3::Zero();
  Vec3 sumA = Vec3::Zero(), sumB = Vec3::Zero();
  double squaresA = 0, squaresB = 0, count = 1e-9;

  void add(const Vec3& a, const Vec3& b) {
    products += a * b.transpose();
    sumA += a;
    sumB += b;
    squaresA += a.squaredNorm();
    squaresB += b.squaredNorm();
    ++count;
  }
  [[nodiscard]] double spreadA() const { return squaresA - sumA.squaredNorm() / count + 1e-12; }
  [[nodiscard]] double spreadB() const { return squaresB - sumB.squaredNorm() / count + 1e-12; }
  [[nodiscard]] Mat3 correlation() const {
    return (products - sumA * sumB.transpose() / count) / std::sqrt(spreadA() * spreadB());
  }
};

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

/// The 24 rotations that take axes to axes.
std::vector<Quat> squareTurns() {
  std::vector<Quat> turns;
  for (int x = 0; x < 6; ++x) {
    for (int y = 0; y < 6; ++y) {
      const Vec3 first = (x < 3 ? 1 : -1) * Vec3::Unit(x % 3);
      const Vec3 second = (y < 3 ? 1 : -1) * Vec3::Unit(y % 3);
      if (x % 3 != y % 3) {
        turns.emplace_back((Mat3() << first, second, first.cross(second)).finished());
      }
    }
  }
  return turns;
}

}  // namespace

void placePose(Plan& plan, const Track& inertial, std::size_t sensor, bool frame) {
  constexpr double kSpacing = 0.25;  // s
  constexpr double kGood = 0.7;      // a correlation that explains half of the variance
  Device& device = plan.deviceOf(sensor);
  std::vector<std::pair<double, const SensorRow*>> rows;
  forEachRow(plan, inertial.stretch(), sensor, kSpacing,
             [&](double time, const SensorRow& row) { rows.emplace_back(time, &row); });
  // Each gives the pose's attitude, then the IMU's and the sensor's vector in their own axes.
  const auto forEachStep = [&](const auto& useRates, const auto& useForces) {
    for (std::size_t i = 1; i + 1 < rows.size(); ++i) {
      const auto [t0, a] = rows[i - 1];
      const auto [t1, b] = rows[i];
      const auto [t2, c] = rows[i + 1];
      const Quat attitude = inertial.attitudeAt(t1);
      useRates(turnOf(attitude.conjugate() * inertial.attitudeAt(t2)) / (t2 - t1),
               turnOf(b->orientation->conjugate() * *c->orientation) / (t2 - t1));
      const auto bend = [before = t1 - t0, after = t2 - t1](const Vec3& p0, const Vec3& p1,
                                                            const Vec3& p2) -> Vec3 {
        return ((p2 - p1) / after - (p1 - p0) / before) * 2 / (before + after);
      };
      if (frame) {
        useForces(
            *b->orientation,
            attitude.conjugate() * bend(inertial.at(t0).position(), inertial.at(t1).position(),
                                        inertial.at(t2).position()),
            bend(*a->position, *b->position, *c->position));
      }
    }
  };
  const auto skip = [](const auto&...) {};
  Pairs rates;
  forEachStep([&](const Vec3& felt, const Vec3& seen) { rates.add(felt, seen); }, skip);
  const auto inTrack = [&](const Quat& mounting) {
    Pairs forces;
    forEachStep(skip, [&](const Quat& pose, const Vec3& felt, const Vec3& seen) {
      forces.add(pose * (mounting.conjugate() * felt), seen);
    });
    return forces;
  };

  // Turns about one axis leave the mounting open about it, and the accelerations then decide.
  Quat& mounting = device.prior.mounting;
  const Mat3 slight = 0.01 * mounting.matrix();
  Quat found = bestRotation(rates.correlation() + slight);
  const Pairs first = inTrack(found);
  Pairs forces;
  forEachStep(skip, [&](const Quat& pose, const Vec3& felt, const Vec3& seen) {
    forces.add(felt - found * (pose.conjugate() * (first.sumA / first.count)),
               pose.conjugate() * seen);
  });
  const Mat3 both = rates.correlation() + forces.correlation() / 4;
  found = bestRotation(both + slight);
  const auto match = [](const Mat3& sums, const Quat& turn) {
    return sums.cwiseProduct(turn.matrix()).sum();
  };
  if (!plan.settings.sensors[sensor].mountingGiven && match(rates.correlation(), found) > kGood &&
      match(both, found) > match(both, mounting) + 0.05) {
    mounting = found;
  }
  if (const Pairs last = inTrack(mounting); frame && last.count > 1) {
    device.prior.levelling = rotationBetween(last.sumA, -plan.gravity());
    if (last.correlation().trace() > kGood) {
      device.prior.logScale = std::log(last.spreadA() / last.spreadB()) / 2;
    }
    device.priorSigma.levelling = {0.1, 0.1, 0};
    device.priorSigma.logScale = 0.2;
  }
  device.value = device.prior;
}

void placeAgainst(Plan& plan, const Track& track, const Channel& channel) {
  const SensorSettings& sensor = plan.settings.sensors[channel.sensor];
  Device& device = plan.deviceOf(channel.sensor);
  Vec3 mean;
  const auto misfit = [&](const Quat& mounting) {
    double squares = 0;
    double count = 1e-9;
    mean.setZero();
    forEachRow(plan, track.stretch(), channel.sensor, 0.5, [&](double time, const SensorRow& row) {
      const TrackPoint point = track.at(time);
      const Quat toWorld = point.attitude * mounting;
      Vec3 value = Vec3::Zero();
      if (channel.quantity == Quantity::BodyVelocity) {
        value = toWorld * *row.bodyVelocity - point.velocity();
      } else if (channel.quantity == Quantity::Direction) {
        value = toWorld * *row.direction - sensor.referenceDirection.value_or(Vec3::Zero());
      } else if (channel.quantity == Quantity::Altitude) {
        value.z() = *row.altitude - plan.origin.z() - point.position().z();
      }
      mean += value;
      squares += value.squaredNorm();
      ++count;
    });
    mean /= count;
    return squares / count - (device.priorSigma.field.isZero() ? 0 : mean.squaredNorm());
  };
  // Sensors are mostly mounted square to the IMU. Another mounting must fit far better.
  double least = misfit(device.prior.mounting) / 3;
  if (!sensor.mountingGiven && !sensor.secondary && !device.priorSigma.mounting.isZero()) {
    for (const Quat& turn : squareTurns()) {
      if (const double tried = misfit(turn); tried < 0.99 * least) {
        least = tried;
        device.prior.mounting = turn;
      }
    }
  }
  misfit(device.prior.mounting);
  if (channel.quantity == Quantity::Direction && !sensor.referenceDirection && !mean.isZero()) {
    device.prior.field = mean.normalized();
  } else if (channel.quantity == Quantity::Altitude && sensor.estimateOffset) {
    device.prior.offset = mean.z();
  }
  device.value = device.prior;
}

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
