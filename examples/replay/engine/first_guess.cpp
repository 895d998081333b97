#include "replay/engine/first_guess.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "replay/histogram.hpp"

namespace lagnav::replay {
namespace {

using Reading = Vec3 ImuRow::*;

double meanPeriod(const std::vector<ImuRow>& imu) {
  Histogram steps;
  for (std::size_t i = 1; i < imu.size(); ++i) {
    steps.add(toSeconds(imu[i].stamp - imu[i - 1].stamp));
  }
  return steps.median();
}

std::vector<Vec3> blockMeans(const std::vector<ImuRow>& imu, Reading reading, std::size_t size) {
  std::vector<Vec3> means(imu.size() / size, Vec3::Zero());
  for (std::size_t i = 0; i < means.size() * size; ++i) {
    means[i / size] = means[i / size] + (1 / static_cast<double>(size)) * (imu[i].*reading);
  }
  return means;
}

/// Vibration inflates the short averages and motion the long ones, so the least is the best.
double whiteDensity(const std::vector<ImuRow>& imu, Reading reading) {
  constexpr double kMedianLength = 1.538;  // of three independent unit Gaussians
  constexpr double kLongestAverage = 0.25;
  const double period = meanPeriod(imu);
  double least = std::numeric_limits<double>::infinity();
  for (std::size_t size = 1; size <= imu.size(); size *= 2) {
    const double time = static_cast<double>(size) * period;
    if (size > 1 && (time > kLongestAverage || 20 * size > imu.size())) {
      break;
    }
    const std::vector<Vec3> means = blockMeans(imu, reading, size);
    Histogram bends;
    for (std::size_t i = 2; i < means.size(); ++i) {
      bends.add((means[i] - 2.0 * means[i - 1] + means[i - 2]).norm());
    }
    least = std::min(least, bends.median() / kMedianLength * std::sqrt(time / 6));
  }
  return std::isfinite(least) ? least : 0;
}

/// How far a lively reading lies from the mean, with vibration averaged out.
double swingOf(const std::vector<ImuRow>& imu, Reading reading) {
  if (imu.size() < 2) {
    return 0;
  }
  const Vec3 mean = blockMeans(imu, reading, imu.size()).front();
  Histogram swings;
  const auto size = static_cast<std::size_t>(std::clamp(0.2 / meanPeriod(imu), 1.0, 1e4));
  for (const Vec3& block : blockMeans(imu, reading, size)) {
    swings.add((block - mean).norm());
  }
  return swings.quantile(0.9);
}

/// Orientations become the running sum of the turns between them.
std::vector<Vec3> valuesOf(const std::vector<SensorRow>& rows, Quantity quantity) {
  std::vector<Vec3> values;
  for (std::size_t i = 0; i < rows.size(); ++i) {
    const SensorRow& row = rows[i];
    switch (quantity) {
      case Quantity::Position:
        values.push_back(*row.position);
        break;
      case Quantity::Velocity:
        values.push_back(*row.velocity);
        break;
      case Quantity::BodyVelocity:
        values.push_back(*row.bodyVelocity);
        break;
      case Quantity::Direction:
        values.push_back(*row.direction);
        break;
      case Quantity::Altitude:
        values.push_back(*row.altitude * Vec3{1, 1, 1});
        break;
      case Quantity::Range:
        values.push_back(*row.range * Vec3{1, 1, 1});
        break;
      case Quantity::Orientation: {
        const Quat& before = *rows[i == 0 ? 0 : i - 1].orientation;
        const Quat turn = before.conjugate() * *row.orientation;
        values.push_back((i == 0 ? Vec3(0, 0, 0) : values.back()) +
                         std::copysign(2.0, turn.w()) * turn.vec());
      }
    }
  }
  return values;
}

/// From third divided differences, which steady acceleration leaves at zero. Empty for too few
/// rows.
std::optional<Vec3> scatterOf(const std::vector<SensorRow>& rows, Quantity quantity) {
  constexpr std::size_t kPoints = 4;
  constexpr double kQuantile = 0.8;  // above the median, which rounded readings may leave at zero
  constexpr double kGaussianAtQuantile = 1.282;
  if (rows.size() < 2 * kPoints) {
    return std::nullopt;
  }
  const std::vector<Vec3> values = valuesOf(rows, quantity);
  std::array<Histogram, 3> sizes;
  for (std::size_t first = 0; first + kPoints <= rows.size(); ++first) {
    Vec3 sum = Vec3::Zero();
    double gain = 0;
    for (std::size_t i = first; i < first + kPoints; ++i) {
      double weight = 1;
      for (std::size_t j = first; j < first + kPoints; ++j) {
        weight /= i == j ? 1 : toSeconds(rows[i].stamp - rows[j].stamp);
      }
      sum = sum + weight * (values[i] - values[first]);
      gain += weight * weight;
    }
    for (std::size_t axis = 0; axis < 3; ++axis) {
      sizes.at(axis).add(std::abs(sum[static_cast<Eigen::Index>(axis)]) / std::sqrt(gain) /
                         kGaussianAtQuantile);
    }
  }
  Vec3 sigma{sizes[0].quantile(kQuantile), sizes[1].quantile(kQuantile),
             sizes[2].quantile(kQuantile)};
  sigma[0] = sigma[1] = std::max(sigma[0], sigma[1]);
  if (quantity != Quantity::Position && quantity != Quantity::Velocity) {
    sigma.fill(std::max(sigma[0], sigma[2]));
  }
  return sigma;
}

/// The median of the rows' own sigmas, if most have one.
std::optional<Vec3> statedSigma(const std::vector<SensorRow>& rows, Quantity quantity) {
  std::array<Histogram, 3> sigmas;
  std::size_t count = 0;
  for (const SensorRow& row : rows) {
    if (const std::optional<Vec3>& sigma = row.sigma[quantity]) {
      ++count;
      for (std::size_t axis = 0; axis < 3; ++axis) {
        sigmas.at(axis).add((*sigma)[static_cast<Eigen::Index>(axis)]);
      }
    }
  }
  if (2 * count <= rows.size()) {
    return std::nullopt;
  }
  return Vec3{sigmas[0].median(), sigmas[1].median(), sigmas[2].median()};
}

}  // namespace

ImuDensities whiteNoiseOf(const std::vector<ImuRow>& imu) {
  // About those of a good MEMS unit. They also cover the Earth's rotation, which is not modelled.
  constexpr ImuDensities kLeast{3e-5, 3e-4};
  return {std::max(whiteDensity(imu, &ImuRow::gyro), kLeast.gyro),
          std::max(whiteDensity(imu, &ImuRow::accel), kLeast.accel)};
}

double leastSigmaOf(Quantity quantity) {
  return quantity == Quantity::Position || quantity == Quantity::Orientation ? 2e-4 : 1e-3;
}

void guessNoise(Plan& plan, const Excerpt& excerpt) {
  // Scale and misalignment errors of a percent or two, which last about a second.
  constexpr double kGyroError = 0.01;    // √s
  constexpr double kAccelError = 0.02;   // √s
  constexpr double kUnseenSigma = 5000;  // times the least
  const ImuDensities floor = whiteNoiseOf(excerpt.imu);
  Settings& settings = plan.settings;
  settings.gyroNoise = settings.gyroNoise.value_or(
      std::hypot(floor.gyro, kGyroError * swingOf(excerpt.imu, &ImuRow::gyro)));
  settings.accelNoise = settings.accelNoise.value_or(
      std::hypot(floor.accel, kAccelError * swingOf(excerpt.imu, &ImuRow::accel)));
  settings.gyroWalk = settings.gyroWalk.value_or(3e-5);
  settings.accelWalk = settings.accelWalk.value_or(5e-4);

  for (Channel& channel : plan.channels) {
    const std::vector<SensorRow>& rows = excerpt.sensors[channel.sensor];
    if (const std::optional<Vec3>& given =
            settings.sensors[channel.sensor].sigma[channel.quantity]) {
      channel.sigma = *given;
      continue;
    }
    const double least = leastSigmaOf(channel.quantity);
    channel.stated = statedSigma(rows, channel.quantity);
    channel.sigma =
        scatterOf(rows, channel.quantity)
            .value_or(channel.stated.value_or(kUnseenSigma * Vec3{least, least, least}));
    for (std::size_t axis = 0; axis < 3; ++axis) {
      channel.sigma[static_cast<Eigen::Index>(axis)] =
          std::max({channel.sigma[static_cast<Eigen::Index>(axis)], least,
                    channel.stated.value_or(Vec3::Zero())[static_cast<Eigen::Index>(axis)]});
    }
  }
}

}  // namespace lagnav::replay
