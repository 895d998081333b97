#include "replay/engine/fit/window_match.hpp"

#include <Eigen/Eigenvalues>
#include <algorithm>
#include <cmath>

#include "replay/engine/fit/parallel.hpp"

namespace lagnav::replay::fit {
namespace {

constexpr int kWindowRows = 12;
using Series = Eigen::Matrix<double, 3, kWindowRows>;
using Times = Eigen::Matrix<double, 1, kWindowRows>;

struct Window {
  Times times;
  Series changes;  ///< the sensor's, from `changesOf`
};

int orderOf(Quantity quantity) {
  return quantity == Quantity::Position ? 2 : 1;
}

/// s between a window's rows. Each derivative needs more, to stay above the noise.
double spacingOf(Quantity quantity) {
  return quantity == Quantity::Position ? 0.75 : quantity == Quantity::Velocity ? 0.45 : 0.18;
}

/// Accelerations or rates, less their trend, which holds gravity and the biases. The last `order`
/// columns are zero.
Series changesOf(Series values, Times times, int order) {
  int count = kWindowRows;
  for (int pass = 0; pass < order; ++pass) {
    --count;
    for (int i = 0; i < count; ++i) {
      values.col(i) = (values.col(i + 1) - values.col(i)) / (times[i + 1] - times[i]);
      times[i] = (times[i] + times[i + 1]) / 2;
    }
    values.col(count).setZero();
    times[count] = 0;
  }
  times.head(count).array() -= times.sum() / count;
  values.leftCols(count).colwise() -= Vec3(values.rowwise().sum() / count);
  return values - Vec3(values.lazyProduct(times.transpose()) / times.squaredNorm()) * times;
}

/// The running sum of the turns between attitudes, in the body's axes.
template <class AttitudeAt>
Series turnsOf(const AttitudeAt& attitude) {
  Series sums = Series::Zero();
  Quat before = attitude(0);
  for (int i = 1; i < kWindowRows; ++i) {
    const Quat now = attitude(i);
    const Quat turn = before.conjugate() * now;
    sums.col(i) = sums.col(i - 1) + std::copysign(2, turn.w()) * turn.vec();
    before = now;
  }
  return sums;
}

std::vector<Window> windowsOf(const Plan& plan, const Stretch& stretch, const Channel& channel) {
  constexpr double kLongestStep = 2.5;  // s
  const Constants<Quat>& device = plan.deviceOf(channel.sensor).value;
  std::vector<Window> windows;
  std::vector<const TimedRow*> rows;
  for (const TimedRow& row : stretch.rows[channel.sensor]) {
    if (!rows.empty() && row.time - rows.back()->time > kLongestStep) {
      rows.clear();
    }
    if (rows.empty() || row.time - rows.back()->time >= spacingOf(channel.quantity)) {
      rows.push_back(&row);
    }
    if (rows.size() < kWindowRows) {
      continue;
    }
    const auto at = [&](int i) -> const TimedRow& { return *rows[static_cast<std::size_t>(i)]; };
    Window& window = windows.emplace_back();
    Series values = Series::Zero();
    for (int i = 0; i < kWindowRows; ++i) {
      window.times[i] = at(i).time;
      if (channel.quantity == Quantity::Position) {
        values.col(i) = plan.positionOf(channel.sensor, at(i).row);
      } else if (channel.quantity == Quantity::Velocity) {
        values.col(i) = device.levelling * *at(i).row.velocity;
      }
    }
    if (channel.quantity == Quantity::Orientation) {
      values = turnsOf([&](int i) { return *at(i).row.orientation * device.mounting.conjugate(); });
    }
    window.changes = changesOf(values, window.times, orderOf(channel.quantity));
    rows.erase(rows.begin(), rows.begin() + 2 * kWindowRows / 3);
  }
  return windows;
}

/// Empty if the IMU does not cover the window.
std::optional<Series> feltIn(const Window& window, const Track& track, Quantity quantity,
                             double delay) {
  const Times times = window.times.array() - delay;
  if (times[0] < 0 || times[kWindowRows - 1] > track.stretch().duration) {
    return std::nullopt;
  }
  Series values;
  if (quantity == Quantity::Orientation) {
    values = turnsOf([&](int i) { return track.attitudeAt(times[i]); });
  } else {
    for (int i = 0; i < kWindowRows; ++i) {
      values.col(i) = track.reckonedAt(times[i], quantity == Quantity::Position
                                                     ? &TrackPoint::reckonedPosition
                                                     : &TrackPoint::reckonedVelocity);
    }
  }
  return changesOf(values, times, orderOf(quantity));
}

/// The greatest correlation of a with R·b over rotations R. With B = Σ a·bᵀ, it is the largest root
/// of (λ² − |B|²)² − 8λ·det B − 4|adj B|², which Newton's method finds from above.
double bestCorrelation(const Series& a, const Series& b) {
  const Mat3 sums = a.lazyProduct(b.transpose()) / (a.norm() * b.norm() + 1e-12);
  double adjugate = 0;
  for (int i = 0; i < 3; ++i) {
    adjugate += sums.col(i).cross(sums.col((i + 1) % 3)).squaredNorm();
  }
  const double determinant = sums.determinant();
  double best = 1;
  for (double step = 1; step > 1e-4; best -= std::max(step, 0.0)) {
    const double excess = best * best - sums.squaredNorm();
    const double slope = 4 * best * excess - 8 * determinant;
    step = slope > 0 ? (excess * excess - 8 * best * determinant - 4 * adjugate) / slope : 0;
  }
  return best;
}

double medianOf(std::vector<double> values) {
  const auto middle = values.begin() + static_cast<std::ptrdiff_t>(values.size() / 2);
  std::nth_element(values.begin(), middle, values.end());
  return *middle;
}

}  // namespace

Quat bestRotation(const Mat3& correlation) {
  // Davenport's method: the quaternion is an eigenvector.
  const Mat3 skew = correlation - correlation.transpose();
  const Vec3 axial(skew(2, 1), skew(0, 2), skew(1, 0));
  Eigen::MatrixXd form(4, 4);
  form << correlation + correlation.transpose() - correlation.trace() * Mat3::Identity(), axial,
      axial.transpose(), correlation.trace();
  return Quat(
      Eigen::Vector4d(Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd>(form).eigenvectors().col(3)));
}

std::optional<ClockMatch> matchClocks(const Plan& plan, const std::vector<Track>& tracks,
                                      const Channel& channel) {
  constexpr double kStep = 0.1;  // s
  constexpr int kSteps = static_cast<int>(kFurthestClocks / kStep);
  const auto delayAt = [](std::size_t step) { return (static_cast<int>(step) - kSteps) * kStep; };

  // A window's score is a log-likelihood, less what the window gets by chance at other delays.
  std::vector<double> scores(2 * kSteps + 1);
  for (const Track& track : tracks) {
    const std::vector<Window> windows = windowsOf(plan, track.stretch(), channel);
    std::vector<std::vector<double>> each(windows.size(), std::vector<double>(scores.size()));
    inParallel(windows.size(), [&](std::size_t i) {
      std::vector<double> covered;
      for (std::size_t step = 0; step < scores.size(); ++step) {
        if (const auto felt = feltIn(windows[i], track, channel.quantity, delayAt(step))) {
          const double correlation = bestCorrelation(windows[i].changes, *felt);
          covered.push_back(each[i][step] = 1 - std::log(1.01 - correlation * correlation));
        }
      }
      const double chance = covered.empty() ? 0 : medianOf(covered);
      for (double& score : each[i]) {
        score -= score > 0 ? chance : 0;
      }
    });
    for (const std::vector<double>& own : each) {
      std::transform(own.begin(), own.end(), scores.begin(), scores.begin(), std::plus<>());
    }
  }

  const DelaySettings& prior = plan.settings.sensors[channel.sensor].delay;
  std::optional<std::size_t> inside;
  std::size_t best = 0;
  std::vector<double> sizes;
  for (std::size_t step = 0; step < scores.size(); ++step) {
    best = scores[step] > scores[best] ? step : best;
    if (delayAt(step) > prior.lowest - kStep && delayAt(step) < prior.highest + kStep &&
        (!inside || scores[step] > scores[*inside])) {
      inside = step;
    }
    if (scores[step] != 0) {
      sizes.push_back(std::abs(scores[step]));
    }
  }
  if (sizes.empty() || !inside) {
    return std::nullopt;
  }
  // Five sigmas allow for a thousand tries. Motion that repeats matches almost as well a period
  // away, so the range is left only for a clearly better match, or one that it holds the foot of.
  constexpr double kClear = 5 / 0.6745;  // times the median size
  constexpr double kAsGood = 0.8;
  const double clear = kClear * medianOf(sizes);
  const bool onSlope = !prior.rangeGiven && std::abs(delayAt(best) - delayAt(*inside)) < 1.5;
  if (best != *inside && scores[best] > clear &&
      (onSlope || scores[*inside] < kAsGood * scores[best])) {
    return ClockMatch{delayAt(best), true};
  }
  if (scores[*inside] > clear / 2) {
    return ClockMatch{std::clamp(delayAt(*inside), prior.lowest, prior.highest), false};
  }
  return std::nullopt;
}

// A window's best rotation takes the IMU's mean specific force, which points up, into the track.
std::optional<FrameMatch> matchFrame(const Plan& plan, const Track& inertial,
                                     const Channel& channel) {
  constexpr double kGood = 0.9;   // a correlation at which noise takes a tenth off the scale
  constexpr double kLeast = 0.2;  // rad, or a logarithm; the match's own errors reach half of it
  constexpr double kClear = 4;    // sigmas
  constexpr double kLeastWindows = 3;
  const double delay = plan.sensors[channel.sensor].delay;
  Eigen::Array4d sum = Eigen::Array4d::Zero();  // the vertical, then the scale
  Eigen::Array4d squares = sum;
  double count = 0;
  for (const Window& window : windowsOf(plan, inertial.stretch(), channel)) {
    const std::optional<Series> felt = feltIn(window, inertial, channel.quantity, delay);
    if (!felt || !(bestCorrelation(window.changes, *felt) > kGood)) {
      continue;
    }
    const auto velocity = [&](int row) {
      return inertial.reckonedAt(window.times[row] - delay, &TrackPoint::reckonedVelocity);
    };
    Eigen::Array4d found;
    found << bestRotation(window.changes.lazyProduct(felt->transpose())) *
                 (velocity(kWindowRows - 1) - velocity(0)).normalized(),
        std::log(felt->norm() / window.changes.norm());
    sum += found;
    squares += found.square();
    ++count;
  }
  if (count < kLeastWindows) {
    return std::nullopt;
  }
  const Eigen::Array4d mean = sum / count;
  const Eigen::Array4d variance = (squares / count - mean.square()).abs() / (count - 1);
  const Vec3 up = mean.head<3>().matrix().normalized();
  const bool tilted = (up + plan.gravity().normalized()).norm() >
                      std::max(kLeast, kClear * std::sqrt(variance.head<3>().sum()));
  const bool scaled = std::abs(mean[3]) > std::max(kLeast, kClear * std::sqrt(variance[3]));
  if (!tilted && !scaled) {
    return std::nullopt;
  }
  return FrameMatch{up, mean[3]};
}

bool contradicts(const Plan& plan, const Track& fitted, const Channel& channel) {
  constexpr double kAboveNoise = 4;  // in variance
  constexpr std::size_t kLeastWindows = 3;
  const bool turns = channel.quantity == Quantity::Orientation;
  const double least = turns ? 0.05 : 0.2;  // rad/s or m/s², which biases can fake
  const double spacing = spacingOf(channel.quantity);
  const int order = orderOf(channel.quantity);
  const Vec3 measured(1, 1, channel.axes[2] ? 1 : 0);
  const double density = (turns ? plan.gyro : plan.accel).scatter;
  const double noise = 3 * density * density / spacing + (order == 1 ? 2 : 6) *
                                                             channel.sigma.squaredNorm() /
                                                             std::pow(spacing, 2 * order);
  std::vector<double> mismatches;
  for (const Window& window : windowsOf(plan, fitted.stretch(), channel)) {
    const double delay = plan.sensors[channel.sensor].delay;
    if (std::optional<Series> felt = feltIn(window, fitted, channel.quantity, delay)) {
      *felt = measured.asDiagonal() * *felt;
      if (felt->squaredNorm() / kWindowRows > kAboveNoise * noise + least * least) {
        mismatches.push_back((window.changes - *felt).squaredNorm() /
                             (window.changes.squaredNorm() + felt->squaredNorm()));
      }
    }
  }
  // Unrelated motions give 1.
  return mismatches.size() >= kLeastWindows && medianOf(mismatches) > 0.5;
}

}  // namespace lagnav::replay::fit
