#include "replay/engine/fit/stretch.hpp"

#include <algorithm>
#include <cmath>

#include "replay/rotations.hpp"

namespace lagnav::replay::fit {
namespace {

constexpr double kLongestStretch = 301;  // s; trades memory against cuts in the log
constexpr double kShortestStretch = 2;   // s

bool struck(const std::vector<Impact>& impacts, Stamp stamp) {
  const auto impact = std::partition_point(
      impacts.begin(), impacts.end(), [&](const Impact& earlier) { return earlier.end < stamp; });
  return impact != impacts.end() && impact->start <= stamp;
}

/// From `from` to `to`; `before` is the sample before both.
Scatter scatterOver(const ImuRow& before, const ImuRow& from, const ImuRow& to, double period) {
  // How wrong the rate and the force may be where they were not measured.
  const Eigen::Array2d blind(0.5, 3);
  const double step = toSeconds(to.stamp - from.stamp);
  const Eigen::Array2d bend((to.gyro - 2 * from.gyro + before.gyro).squaredNorm(),
                            (to.accel - 2 * from.accel + before.accel).squaredNorm());
  const double missing = std::max(step - 3 * period, 0.0);
  const Eigen::Array2d clipped(to.gyroClipped ? 1 : 0, to.accelClipped ? 1 : 0);
  constexpr double kClippingLasts = 0.1;  // s
  // A second difference has six times a sample's variance, on each of three axes.
  return {bend / 18 * step * period,
          blind.square() * (missing * missing + clipped * step * kClippingLasts)};
}

double liveliness(const Stretch& stretch, std::size_t sensor, double delay) {
  constexpr double kLargestChange = 3;  // m/s², so that a knock does not decide
  const std::vector<TimedRow>& rows = stretch.rows[sensor];
  auto row = rows.begin();
  double total = 0;
  double time = 0;
  double end = 1;
  Eigen::Matrix<double, 6, 1> second = Eigen::Matrix<double, 6, 1>::Zero();
  auto before = second;
  for (const Increment& increment : stretch.imu) {
    second.head<3>() += increment.velocity;
    second.tail<3>() += 10 * increment.rotation.vec();
    time += increment.duration;
    if (time >= end) {
      row = std::find_if(row, rows.end(), [&](const TimedRow& r) { return r.time - delay > end; });
      const bool aided = row != rows.end() && row->time - delay < end + 5;
      total += aided ? std::min((second - before).norm(), kLargestChange) : 0;
      before = second;
      second.setZero();
      end = time + 1;
    }
  }
  return total;
}

}  // namespace

StretchReader::StretchReader(const Plan& plan, Inputs& inputs, std::vector<std::size_t> sensors)
    : plan_(plan), inputs_(inputs), sensors_(std::move(sensors)), rows_(inputs.sensors.size()) {
  const double span = toSeconds(inputs.imu.summary.last - inputs.imu.summary.first);
  longest_ = span / std::ceil(span / kLongestStretch);
  inputs.imu.source->rewind();
  sample_ = inputs.imu.source->next();
  for (const std::size_t sensor : sensors_) {
    inputs.sensors[sensor].source->rewind();
  }
}

std::optional<Stretch> StretchReader::next() {
  while (sample_) {
    if (Stretch stretch; integrate(stretch)) {
      stretch.rows.resize(rows_.size());
      for (const std::size_t sensor : sensors_) {
        stretch.rows[sensor] = rowsNear(stretch, sensor);
      }
      return stretch;
    }
  }
  return std::nullopt;
}

bool StretchReader::integrate(Stretch& stretch) {
  constexpr double kShortestIncrement = 0.009;  // s
  const StampMeaning meaning = plan_.settings.imuStamp;
  const double late = meaning == StampMeaning::Instant       ? 0.5
                      : meaning == StampMeaning::IntervalEnd ? 1
                                                             : 0;
  ImuRow from = *sample_;
  ImuRow before = from;
  stretch.start = from.stamp;
  Increment increment;
  while ((sample_ = inputs_.imu.source->next())) {
    const ImuRow& to = *sample_;
    const double step = toSeconds(to.stamp - from.stamp);
    if (step > plan_.longestGap || stretch.duration >= longest_ ||
        struck(plan_.impacts, from.stamp) || struck(plan_.impacts, to.stamp)) {
      break;
    }
    const Quat half = rotationBy(step / 2 * ((1 - late) * from.gyro + late * to.gyro));
    const Quat middle = increment.rotation * half;
    const Scatter scatter = scatterOver(before, from, to, inputs_.imu.summary.period);
    increment.velocity += middle * (step * ((1 - late) * from.accel + late * to.accel));
    increment.rotation = middle * half;
    increment.scatter.seen += scatter.seen;
    increment.scatter.unseen += scatter.unseen;
    increment.duration += step;
    if (increment.duration >= kShortestIncrement) {
      stretch.duration += increment.duration;
      stretch.imu.push_back(increment);
      increment = {};
    }
    before = from;
    from = to;
  }
  return stretch.duration >= kShortestStretch;
}

std::vector<TimedRow> StretchReader::rowsNear(const Stretch& stretch, std::size_t sensor) {
  // Faster rows cost time, and their errors are seldom independent.
  const double closest = plan_.settings.sensors[sensor].secondary ? 0.17 : 0.07;  // s
  const auto timeOf = [&](const SensorRow& row) { return toSeconds(row.stamp - stretch.start); };
  std::deque<SensorRow>& kept = rows_[sensor];
  do {
    while (!kept.empty() && timeOf(kept.front()) < -kFurthestClocks) {
      kept.pop_front();
    }
    const std::optional<SensorRow> row = inputs_.sensors[sensor].source->next();
    if (!row) {
      break;
    }
    if (kept.empty() || toSeconds(row->stamp - kept.back().stamp) >= closest) {
      kept.push_back(*row);
    }
  } while (timeOf(kept.back()) < stretch.duration + kFurthestClocks);

  std::vector<TimedRow> rows;
  rows.reserve(kept.size());
  for (const SensorRow& row : kept) {
    rows.push_back({timeOf(row), row});
  }
  return rows;
}

std::vector<Stretch> liveliestStretches(const Plan& plan, Inputs& inputs,
                                        const std::vector<std::size_t>& sensors) {
  constexpr double kEnough = 240;  // s
  std::vector<Stretch> best;
  std::vector<double> scores;
  StretchReader reader(plan, inputs, sensors);
  while (std::optional<Stretch> stretch = reader.next()) {
    const double score = liveliness(*stretch, sensors.back(), plan.sensors[sensors.back()].delay);
    const auto place = std::upper_bound(scores.begin(), scores.end(), score, std::greater<>());
    best.insert(best.begin() + (place - scores.begin()), std::move(*stretch));
    scores.insert(place, score);
    std::size_t count = 0;
    for (double total = 0; count < best.size() && total < kEnough; ++count) {
      total += best[count].duration;
    }
    best.resize(count);
    scores.resize(count);
  }
  return best;
}

}  // namespace lagnav::replay::fit
