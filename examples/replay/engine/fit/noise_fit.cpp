#include "replay/engine/fit/noise_fit.hpp"

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>

#include "replay/engine/fit/parallel.hpp"
#include "replay/histogram.hpp"

namespace lagnav::replay::fit {
namespace {

/// The vertical of a position or a velocity has a noise of its own.
bool hasVertical(Quantity quantity) {
  return quantity == Quantity::Position || quantity == Quantity::Velocity;
}

/// An orientation becomes the turn from that of `first`.
Vec3 valueOf(const SensorRow& row, const SensorRow& first, Quantity quantity) {
  switch (quantity) {
    case Quantity::Position:
      return *row.position - *first.position;
    case Quantity::Velocity:
      return *row.velocity;
    case Quantity::Orientation:
      return turnOf(first.orientation->conjugate() * *row.orientation);
    case Quantity::Altitude:
      return Vec3::Constant(*row.altitude);
    case Quantity::BodyVelocity:
      return *row.bodyVelocity;
    case Quantity::Direction:
      return *row.direction;
    case Quantity::Heading:
      return Vec3::Constant(std::remainder(*row.heading - *first.heading, 2 * kPi));
    case Quantity::Flow:
      return {row.flow->x(), row.flow->y(), 0};
    case Quantity::MagneticField:
      return *row.magneticField;
    case Quantity::Range:
      break;
  }
  return Vec3::Constant(*row.range);
}

/// From third divided differences, which steady acceleration leaves at zero.
Vec3 scatterOf(const std::vector<Stretch>& stretches, const Channel& channel) {
  constexpr std::size_t kPoints = 4;
  constexpr double kQuantile = 0.8;  // above the median, which rounded readings may leave at zero
  constexpr double kGaussianAtQuantile = 1.282;
  std::array<Histogram, 3> sizes;
  for (const Stretch& stretch : stretches) {
    const std::vector<TimedRow>& rows = stretch.rows[channel.sensor];
    for (std::size_t first = 0; first + kPoints <= rows.size(); ++first) {
      Vec3 sum = Vec3::Zero();
      double gain = 0;
      for (std::size_t i = first; i < first + kPoints; ++i) {
        double weight = 1;
        for (std::size_t j = first; j < first + kPoints; ++j) {
          weight /= i == j ? 1 : rows[i].time - rows[j].time;
        }
        sum += weight * valueOf(rows[i].row, rows[first].row, channel.quantity);
        gain += weight * weight;
      }
      for (std::size_t axis = 0; axis < 3; ++axis) {
        sizes.at(axis).add(std::abs(sum[static_cast<int>(axis)]) / std::sqrt(gain));
      }
    }
  }
  const double level = std::max(sizes[0].quantile(kQuantile), sizes[1].quantile(kQuantile));
  const double vertical = sizes[2].quantile(kQuantile);
  return (hasVertical(channel.quantity) ? Vec3(level, level, vertical)
                                        : Vec3::Constant(std::max(level, vertical))) /
         kGaussianAtQuantile;
}

/// The median of the rows' own sigmas, if most have one.
std::optional<Vec3> statedSigma(const std::vector<Stretch>& stretches, const Channel& channel) {
  std::array<Histogram, 3> sigmas;
  int majority = 0;
  for (const Stretch& stretch : stretches) {
    for (const TimedRow& timed : stretch.rows[channel.sensor]) {
      const std::optional<Vec3>& sigma = timed.row.sigma[channel.quantity];
      majority += sigma ? 1 : -1;
      for (std::size_t axis = 0; sigma && axis < 3; ++axis) {
        sigmas.at(axis).add((*sigma)[static_cast<int>(axis)]);
      }
    }
  }
  if (majority <= 0) {
    return std::nullopt;
  }
  return Vec3(sigmas[0].median(), sigmas[1].median(), sigmas[2].median());
}

bool contains(const std::vector<std::size_t>& sensors, std::size_t sensor) {
  return std::find(sensors.begin(), sensors.end(), sensor) != sensors.end();
}

/// Of every scalar: the innovation, the logarithm of its variance, and its weight.
Eigen::ArrayX3d innovationsOf(const std::vector<Likelihood>& stretches, const Plan& plan) {
  std::vector<double> all;
  for (const Likelihood& stretch : stretches) {
    stretch.evaluate(plan, [&](const ScalarInnovation& one) {
      all.insert(all.end(), {one.value, std::log(one.variance), one.weight});
    });
  }
  return Eigen::Map<Eigen::Array3Xd>(all.data(), 3, static_cast<Eigen::Index>(all.size() / 3))
      .transpose();
}

}  // namespace

void guessNoise(Plan& plan, const std::vector<Stretch>& stretches,
                const std::vector<std::size_t>& sensors, bool imu) {
  const Settings& given = plan.settings;
  if (imu) {
    Eigen::Array2d variance(0, 0);
    double time = 1e-9;
    for (const Stretch& stretch : stretches) {
      for (const Increment& increment : stretch.imu) {
        variance += increment.scatter.seen;
      }
      time += stretch.duration;
    }
    // A consumer IMU on a vehicle.
    plan.gyro = {given.gyroNoise.value_or(1e-3), given.gyroNoise ? 0 : 0.5,
                 given.gyroWalk.value_or(3e-5), std::sqrt(variance[0] / time)};
    plan.accel = {given.accelNoise.value_or(0.02), given.accelNoise ? 0 : 0.5,
                  given.accelWalk.value_or(1e-3), std::sqrt(variance[1] / time)};
    plan.imuScaleSigma = 0.005;
  }
  for (Channel& channel : plan.channels) {
    if (!contains(sensors, channel.sensor)) {
      continue;
    }
    const SensorSettings& sensor = given.sensors[channel.sensor];
    plan.sensors[channel.sensor].jitter = sensor.jitter.value_or(0.003);
    if (sensor.sigma[channel.quantity]) {
      channel.sigma = *sensor.sigma[channel.quantity];
      continue;
    }
    const bool height = channel.quantity == Quantity::Altitude;
    const bool position = channel.quantity == Quantity::Position;
    const double unit = position ? std::exp(plan.deviceOf(channel.sensor).value.logScale) : 1;
    channel.stated = statedSigma(stretches, channel);
    channel.sigma = (unit * scatterOf(stretches, channel)).cwiseMax(1e-3);
    channel.drive = channel.sigma;
    channel.wanderTime = position || height ? 60 : 1;
  }
}

NoiseFit::NoiseFit(const Plan& guess, const std::vector<std::size_t>& sensors, bool imu) {
  // A factor of e^width is one sigma.
  const auto add = [&](auto at, double width) {
    sizes_.push_back({[at](Plan& plan, double factor) { at(plan) *= factor; },
                      [at](const Plan& plan) { return at(plan); }, std::log(at(guess)), width});
  };
  const auto addAxes = [&](std::size_t i, Vec3 Channel::*member, int first, int count) {
    const auto read = [=](const Plan& plan) { return (plan.channels[i].*member)[first]; };
    sizes_.push_back({[=](Plan& plan, double factor) {
                        (plan.channels[i].*member).segment(first, count) *= factor;
                      },
                      read, std::log(read(guess)), member == &Channel::sigma ? 1 : 1.5});
  };
  const Settings& given = guess.settings;
  const auto addInertial = [&](InertialNoise Plan::*which, bool noiseGiven, bool walkGiven) {
    if (!noiseGiven) {
      add(
          [which](auto& plan) -> auto& { return (plan.*which).steady; }, 2);
      add(
          [which](auto& plan) -> auto& { return (plan.*which).shaken; }, 1.5);
    }
    if (!walkGiven) {
      add(
          [which](auto& plan) -> auto& { return (plan.*which).walk; }, 1.5);
    }
  };
  if (imu) {
    addInertial(&Plan::gyro, given.gyroNoise.has_value(), given.gyroWalk.has_value());
    addInertial(&Plan::accel, given.accelNoise.has_value(), given.accelWalk.has_value());
    // Narrow and bounded, since large scale errors could imitate a sensor's own noise.
    constexpr double kWorstScale = 0.015;  // a consumer IMU's tolerance of 3 % as two sigmas
    add(
        [](auto& plan) -> auto& { return plan.imuScaleSigma; }, 0.5);
    sizes_.back().highest = std::log(kWorstScale / guess.imuScaleSigma) / sizes_.back().width;
  }
  for (const std::size_t i : sensors) {
    if (!given.sensors[i].jitter) {
      add(
          [i](auto& plan) -> auto& { return plan.sensors[i].jitter; }, 2);
    }
  }
  for (std::size_t i = 0; i < guess.channels.size(); ++i) {
    const Channel& channel = guess.channels[i];
    if (!contains(sensors, channel.sensor) ||
        given.sensors[channel.sensor].sigma[channel.quantity]) {
      continue;
    }
    channels_.push_back(i);
    const bool apart = hasVertical(channel.quantity) && channel.axes[2];
    for (Vec3 Channel::*member : {&Channel::sigma, &Channel::drive}) {
      addAxes(i, member, 0, apart ? 2 : 3);
      if (apart) {
        addAxes(i, member, 2, 1);
      }
    }
    add(
        [i](auto& plan) -> auto& { return plan.channels[i].wanderTime; }, 0.7);
  }
}

/// From the prior's centre, in its sigmas.
Eigen::VectorXd NoiseFit::offsets(const Plan& plan) const {
  Eigen::VectorXd all(sizes_.size());
  std::transform(sizes_.begin(), sizes_.end(), all.begin(), [&](const Size& size) {
    return (std::log(size.read(plan)) - size.centre) / size.width;
  });
  return all;
}

double NoiseFit::step(Plan& plan, const std::vector<Likelihood>& stretches) const {
  constexpr double kNudge = 0.01;     // of the prior's sigma
  constexpr double kLongestStep = 1;  // likewise
  constexpr double kFurthest = 4;     // likewise; noise-free data must not drive a size to zero
  const auto moved = [&](const Eigen::VectorXd& by) {
    Plan result = plan;
    for (std::size_t i = 0; i < sizes_.size(); ++i) {
      sizes_[i].multiply(result, std::exp(sizes_[i].width * by[static_cast<Eigen::Index>(i)]));
    }
    return result;
  };
  const auto count = static_cast<Eigen::Index>(sizes_.size());
  const Eigen::ArrayX3d base = innovationsOf(stretches, plan);
  if (count == 0 || base.rows() == 0) {
    return 0;
  }
  const Eigen::ArrayXd scale = (base.col(2) * (-base.col(1)).exp()).sqrt();
  const Eigen::ArrayXd whitened = scale * base.col(0);

  // With these as a Jacobian and a residual, a Gauss–Newton step is a step of Fisher scoring.
  Eigen::MatrixXd jacobian(2 * base.rows(), count);
  Eigen::VectorXd residual(2 * base.rows());
  residual << whitened, (1 - whitened.square()) / std::sqrt(2);
  inParallel(sizes_.size(), [&](std::size_t job) {
    const auto i = static_cast<Eigen::Index>(job);
    const Eigen::ArrayX3d change =
        innovationsOf(stretches, moved(kNudge * Eigen::VectorXd::Unit(count, i))) - base;
    jacobian.col(i) << scale * change.col(0) / kNudge, change.col(1) / (kNudge * std::sqrt(2));
  });
  const Eigen::VectorXd from = offsets(plan);
  const Eigen::VectorXd gradient = jacobian.transpose() * residual + from;
  Eigen::MatrixXd information = jacobian.transpose() * jacobian;
  information.diagonal().array() += 1;

  // A size that would step too far is damped, and the others allow for that.
  Eigen::VectorXd by;
  for (int round = 0; round < 10; ++round) {
    by = -information.llt().solve(gradient);
    information.diagonal().array() *= (by.array().abs() / kLongestStep).max(1).sqrt();
  }
  for (Eigen::Index i = 0; i < count; ++i) {
    const double highest = sizes_[static_cast<std::size_t>(i)].highest;
    by[i] = std::clamp(from[i] + by[i], -kFurthest, highest) - from[i];
  }
  const double cost = (whitened.square().sum() + base.col(1).sum() + from.squaredNorm()) / 2;
  for (int halving = 0; halving < 4; ++halving, by /= 2) {
    const Plan tried = moved(by);
    if (const double gain = cost - costOf(stretches, tried) - (from + by).squaredNorm() / 2;
        gain > 0) {
      plan = tried;
      return gain;
    }
  }
  return 0;
}

void NoiseFit::settle(Plan& plan, const std::vector<Likelihood>& stretches) const {
  constexpr double kChanceGain = 5.7;  // of three sizes that fit noise, once in a hundred logs
  const double cost = costOf(stretches, plan);
  const Plan fitted = plan;
  inParallel(channels_.size(), [&](std::size_t job) {
    Plan tried = fitted;
    Channel& plain = tried.channels[channels_[job]];
    Channel& channel = plan.channels[channels_[job]];
    plain.drive.setZero();
    if (costOf(stretches, tried) < cost + kChanceGain) {
      channel = plain;
    } else if (channel.quantity == Quantity::Position && channel.stated) {
      const Vec3 lasting = channel.stated->cwiseAbs2() - channel.sigma.cwiseAbs2();
      const Vec3 ratio = lasting.cwiseQuotient(channel.wander().cwiseAbs2());
      channel.wanderTime *= std::max(1.0, ratio.head(degreesOfFreedom(channel)).mean());
    }
  });
}

}  // namespace lagnav::replay::fit
