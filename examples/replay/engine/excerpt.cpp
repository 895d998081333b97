#include "replay/engine/excerpt.hpp"

#include <algorithm>
#include <chrono>
#include <cmath>
#include <deque>

#include "replay/playback.hpp"

namespace lagnav::replay {
namespace {

constexpr Duration kClosestRows = std::chrono::milliseconds(90);
constexpr std::size_t kMostImuRows = 300000;

template <class Row>
class Held final : public Source<Row> {
 public:
  explicit Held(const std::vector<Row>& rows) : rows_(rows) {}
  void rewind() override { next_ = 0; }
  std::optional<Row> next() override {
    return next_ < rows_.size() ? std::optional(rows_[next_++]) : std::nullopt;
  }

 private:
  const std::vector<Row>& rows_;
  std::size_t next_ = 0;
};

/// Long enough for some hundreds of rows from each sensor.
Duration lengthFor(const Inputs& inputs) {
  constexpr double kRows = 500;
  constexpr double kShortest = 50;  // s
  constexpr double kLongest = 300;  // s
  double period = 0;
  for (const Stream<SensorRow>& sensor : inputs.sensors) {
    period = std::max(period, sensor.summary.period);
  }
  return fromSeconds(std::min(std::clamp(kRows * period, kShortest, kLongest),
                              static_cast<double>(kMostImuRows) * inputs.imu.summary.period));
}

/// Scores each half second by how far its mean readings lie from the one before, and keeps the best
/// run of them.
class Search {
 public:
  Search(Duration length, const Inputs& inputs)
      : length_(length), best_(inputs.imu.summary.first), heardUntil_(inputs.sensors.size()) {}

  void hear(std::size_t sensor, Stamp until) { heardUntil_[sensor] = until; }

  void add(const ImuRow& row) {
    constexpr Duration kBlock = std::chrono::milliseconds(500);
    if (count_ > 0 && row.stamp - sum_.stamp >= kBlock) {
      close();
    }
    sum_ = count_++ == 0 ? row : ImuRow{sum_.stamp, sum_.gyro + row.gyro, sum_.accel + row.accel};
  }

  [[nodiscard]] Stamp bestStart() const { return best_; }

 private:
  struct Block {
    Stamp start{};
    double score = 0;
  };

  void close() {
    // The score saturates, so that a crash counts no more than a brisk turn.
    constexpr double kBriskRate = 0.3;  // rad/s
    constexpr double kBriskForce = 1;   // m/s²
    constexpr double kAtRest = 0.01;
    const ImuRow mean{sum_.stamp, (1 / count_) * sum_.gyro, (1 / count_) * sum_.accel};
    const ImuRow before = previous_.value_or(mean);
    const double change = (mean.gyro - before.gyro).norm() / kBriskRate +
                          (mean.accel - before.accel).norm() / kBriskForce;
    const auto heard =
        std::count_if(heardUntil_.begin(), heardUntil_.end(),
                      [&](const auto& until) { return until && *until >= mean.stamp; });
    blocks_.push_back({mean.stamp, static_cast<double>(heard) * (kAtRest + change / (1 + change))});
    total_ += blocks_.back().score;
    while (mean.stamp - blocks_.front().start > length_) {
      total_ -= blocks_.front().score;
      blocks_.pop_front();
    }
    if (total_ > bestTotal_) {
      bestTotal_ = total_;
      best_ = blocks_.front().start;
    }
    previous_ = mean;
    count_ = 0;
  }

  Duration length_;
  Stamp best_;
  std::vector<std::optional<Stamp>> heardUntil_;
  ImuRow sum_;  ///< with the block's first stamp
  double count_ = 0;
  std::optional<ImuRow> previous_;
  std::deque<Block> blocks_;
  double total_ = 0;
  double bestTotal_ = 0;
};

}  // namespace

double Excerpt::thinning(std::size_t sensor) const {
  const auto kept = static_cast<double>(sensors[sensor].size());
  return kept > 0 ? 1 + static_cast<double>(leftOut[sensor]) / kept : 1;
}

Inputs Excerpt::streams() const {
  Inputs inputs;
  inputs.imu.source = std::make_unique<Held<ImuRow>>(imu);
  for (const std::vector<SensorRow>& rows : sensors) {
    inputs.sensors.push_back({std::make_unique<Held<SensorRow>>(rows), {}});
  }
  return inputs;
}

Excerpt liveliestExcerpt(Inputs& inputs) {
  const Duration length = lengthFor(inputs);
  Search search(length, inputs);
  play(
      inputs,
      [&](const ImuRow& row) {
        search.add(row);
        return true;
      },
      [&](std::size_t sensor, const SensorRow& row) {
        search.hear(sensor, row.stamp + fromSeconds(2 * inputs.sensors[sensor].summary.period));
      });

  const Stamp start = search.bestStart();
  Excerpt excerpt{{},
                  std::vector<std::vector<SensorRow>>(inputs.sensors.size()),
                  std::vector<std::size_t>(inputs.sensors.size())};
  play(
      inputs,
      [&](const ImuRow& row) {
        if (row.stamp >= start) {
          excerpt.imu.push_back(row);
        }
        return row.stamp < start + length && excerpt.imu.size() < kMostImuRows;
      },
      [&](std::size_t sensor, const SensorRow& row) {
        std::vector<SensorRow>& rows = excerpt.sensors[sensor];
        if (row.stamp < start || row.stamp > start + length) {
          return;
        }
        if (rows.empty() || row.stamp - rows.back().stamp >= kClosestRows) {
          rows.push_back(row);
        } else {
          ++excerpt.leftOut[sensor];
        }
      });
  return excerpt;
}

}  // namespace lagnav::replay
