#include "replay/engine/fit/placement.hpp"

#include <algorithm>
#include <cmath>

#include "replay/engine/fit/linear_model.hpp"
#include "replay/engine/fit/window_match.hpp"

namespace lagnav::replay::fit {
namespace {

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

/// Rows of a sensor, each with the track at the time that it describes.
using Samples = std::vector<std::pair<TrackPoint, const SensorRow*>>;

/// Fits reading = Rᵀ·field + hard iron, and returns the mean square that is left.
double fitField(const Samples& samples, Constants<Quat>& device) {
  constexpr double kRidge = 1.001;  // if the vehicle never turns, the field explains the reading
  const auto count = static_cast<double>(samples.size());
  Mat3 axes = Mat3::Zero();
  Vec3 inWorld = Vec3::Zero();
  Vec3 inSensor = Vec3::Zero();
  double squares = 0;
  for (const auto& [point, row] : samples) {
    const Mat3 toWorld = (point.attitude * device.mounting).matrix();
    axes += toWorld / count;
    inWorld += toWorld * *row->magneticField / count;
    inSensor += *row->magneticField / count;
    squares += row->magneticField->squaredNorm() / count;
  }
  device.field = (kRidge * Mat3::Identity() - axes * axes.transpose()).inverse() *
                 (kRidge * inWorld - axes * inSensor);
  device.hardIron = (inSensor - axes.transpose() * device.field) / kRidge;
  return squares - device.field.dot(inWorld) - device.hardIron.dot(inSensor);
}

/// Sets the device's field or offset to suit its mounting, and returns the mean square that is
/// left.
double fitConstants(const Plan& plan, const Channel& channel, const Samples& samples,
                    Constants<Quat>& device) {
  if (channel.quantity == Quantity::MagneticField) {
    return fitField(samples, device);
  }
  const SensorSettings& sensor = plan.settings.sensors[channel.sensor];
  const auto count = static_cast<double>(samples.size());
  Vec3 mean = Vec3::Zero();
  double squares = 0;
  for (const auto& [point, row] : samples) {
    const Quat toWorld = point.attitude * device.mounting;
    Vec3 value = Vec3::Zero();
    if (channel.quantity == Quantity::BodyVelocity) {
      value = toWorld * *row->bodyVelocity - point.velocity();
    } else if (channel.quantity == Quantity::Direction) {
      value = toWorld * *row->direction - sensor.referenceDirection.value_or(Vec3::Zero());
    } else if (channel.quantity == Quantity::Flow) {
      value.head<2>() =
          (*row->flow - flowAt(point, device, row->flow->z(), sensor.derotated)).head<2>();
    } else if (channel.quantity == Quantity::Altitude) {
      value.z() = *row->altitude - plan.altitudeAt(point.position());
    }
    mean += value / count;
    squares += value.squaredNorm() / count;
  }
  if (channel.quantity == Quantity::Direction && !sensor.referenceDirection && !mean.isZero()) {
    device.field = mean.normalized();
  } else if (channel.quantity == Quantity::Altitude && sensor.estimateOffset) {
    device.offset = mean.z();
  }
  return squares -
         (plan.deviceOf(channel.sensor).priorSigma.field.isZero() ? 0 : mean.squaredNorm());
}

/// Two antennas may stand any way round. Their baseline is the mean heading in the IMU's axes.
Quat baselineOf(const Samples& samples) {
  Vec3 sum = Vec3::Zero();
  for (const auto& [point, row] : samples) {
    sum += point.attitude.conjugate() * Vec3(std::cos(*row->heading), std::sin(*row->heading), 0);
  }
  return fromRollPitchYaw(
      {0, std::atan2(-sum.z(), sum.head<2>().norm()), std::atan2(sum.y(), sum.x())});
}

/// Leaves the rest of a track's tilt and scale to the fit.
void openFrame(Device& device) {
  device.priorSigma.levelling = {0.1, 0.1, 0};
  device.priorSigma.logScale = 0.2;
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
    openFrame(device);
  }
  device.value = device.prior;
}

void placeTrack(Plan& plan, const Track& inertial, const Channel& channel) {
  if (const std::optional<FrameMatch> frame = matchFrame(plan, inertial, channel)) {
    Device& device = plan.deviceOf(channel.sensor);
    device.prior.levelling = rotationBetween(frame->up, -plan.gravity());
    device.prior.logScale = frame->logScale;
    openFrame(device);
    device.value = device.prior;
  }
}

void placeAgainst(Plan& plan, const Track& track, const Channel& channel) {
  const SensorSettings& sensor = plan.settings.sensors[channel.sensor];
  Device& device = plan.deviceOf(channel.sensor);
  Samples samples;
  forEachRow(plan, track.stretch(), channel.sensor, 0.5, [&](double time, const SensorRow& row) {
    samples.emplace_back(track.at(time), &row);
  });
  if (samples.empty()) {
    return;
  }
  const bool open = !sensor.mountingGiven && !sensor.secondary && !sensor.throughAir &&
                    isMounted(channel.quantity);
  // Sensors are mostly mounted square to the IMU. Another mounting must fit far better.
  double least = fitConstants(plan, channel, samples, device.prior) / 3;
  if (open && channel.quantity == Quantity::Heading) {
    const Quat found = baselineOf(samples);
    if (found.angularDistance(device.prior.mounting) > device.priorSigma.mounting.x()) {
      device.prior.mounting = found;
    }
  } else if (open) {
    Constants<Quat> tried = device.prior;
    for (const Quat& turn : squareTurns()) {
      tried.mounting = turn;
      if (const double left = fitConstants(plan, channel, samples, tried); left < 0.99 * least) {
        least = left;
        device.prior = tried;
      }
    }
  }
  device.value = device.prior;
}

}  // namespace lagnav::replay::fit
