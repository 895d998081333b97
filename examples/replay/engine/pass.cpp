#include "replay/engine/pass.hpp"

#include <algorithm>
#include <chrono>

#include "replay/playback.hpp"

namespace lagnav::replay {
namespace {

// The filter goes by the delay at which it last linearised, which may be this far off.
constexpr double kSlack = 0.008;  // s

template <class Row>
class Adjusted final : public Source<Row> {
 public:
  Adjusted(Source<Row>& source, std::function<void(Row&)> adjust)
      : source_(source), adjust_(std::move(adjust)) {}

  void rewind() override { source_.rewind(); }

  std::optional<Row> next() override {
    std::optional<Row> row = source_.next();
    if (row) {
      adjust_(*row);
    }
    return row;
  }

 private:
  Source<Row>& source_;
  std::function<void(Row&)> adjust_;
};

/// Takes out the clocks' offset, and the tilt and scale of a track.
void bringIntoWorld(const Plan& plan, std::size_t sensor, SensorRow& row) {
  const Constants<Quat>& device = plan.deviceOf(sensor).value;
  row.stamp -= fromSeconds(plan.sensors[sensor].clockOffset);
  if (row.position) {
    row.position = plan.origin + plan.positionOf(sensor, row);
  }
  if (row.velocity) {
    row.velocity = std::exp(device.logScale) * (device.levelling * *row.velocity);
  }
  if (row.orientation) {
    row.orientation = device.levelling * *row.orientation;
  }
}

}  // namespace

Pass::Pass(const Plan& plan)
    : plan_(plan),
      navigator_(plan.settings.scalar == ScalarKind::Double ? makeDoubleNavigator(plan)
                                                            : makeFloatNavigator(plan)),
      feeds_(plan.settings.sensors.size()) {
  for (std::size_t channel = 0; channel < plan.channels.size(); ++channel) {
    feeds_[plan.channels[channel].sensor].channels.push_back(channel);
  }
}

void Pass::run(Inputs& inputs) {
  // No delay is this long, so a row that has waited for it lies where the IMU has no samples.
  constexpr Duration kLongestWait = std::chrono::seconds(20);
  const auto onImu = [&](const ImuRow& row) {
    addImu(row);
    return true;
  };
  const auto undo = [](const InertialErrors& errors) -> Eigen::Matrix3d {
    return (Eigen::Matrix3d::Identity() + errors.scale).inverse();
  };
  const auto rescale = [lag = plan_.gyroLag, gyro = undo(plan_.gyro),
                        accel = undo(plan_.accel)](ImuRow& row) {
    row.gyro = gyro * row.gyro;
    row.accel = accel * row.accel;
    row.accel += lag * row.gyro.cross(row.accel);
  };
  Inputs common{{std::make_unique<Adjusted<ImuRow>>(*inputs.imu.source, rescale), {}}, {}};
  for (std::size_t i = 0; i < feeds_.size(); ++i) {
    const auto adjust = [this, i](SensorRow& row) { bringIntoWorld(plan_, i, row); };
    common.sensors.push_back(
        {std::make_unique<Adjusted<SensorRow>>(*inputs.sensors[i].source, adjust), {}});
  }
  play(common, onImu, [&](std::size_t sensor, const SensorRow& row) {
    std::deque<SensorRow>& waiting = feeds_[sensor].waiting;
    waiting.push_back(row);
    while (row.stamp - waiting.front().stamp > kLongestWait) {
      releaseOldest(sensor);
    }
    releaseDue(sensor);
  });
  for (std::size_t sensor = 0; sensor < feeds_.size(); ++sensor) {
    while (!feeds_[sensor].waiting.empty()) {
      releaseOldest(sensor);
    }
  }
}

void Pass::addImu(const ImuRow& row) {
  const auto impact = std::partition_point(
      plan_.impacts.begin(), plan_.impacts.end(),
      [&](const Impact& earlier) { return earlier.end < now_.value_or(row.stamp); });
  const bool struck = impact != plan_.impacts.end() && impact->start <= row.stamp;
  if (struck && row.stamp <= impact->end) {
    return;
  }
  if (now_ && (struck || row.stamp - *now_ > fromSeconds(plan_.longestGap))) {
    navigator_->restart();
    now_.reset();
    ++restarts_;
  }
  if (accepted(navigator_->addImu(row))) {
    since_ = now_ ? since_ : row.stamp;
    now_ = row.stamp;
    for (std::size_t sensor = 0; sensor < feeds_.size(); ++sensor) {
      releaseDue(sensor);
    }
    onStep(row.stamp);
  }
}

void Pass::releaseDue(std::size_t sensor) {
  const std::deque<SensorRow>& waiting = feeds_[sensor].waiting;
  while (now_ && !waiting.empty()) {
    const DelayState delay = this->delay(sensor);
    if (toSeconds(waiting.front().stamp - *now_) > delay.value - (delay.sigma > 0 ? kSlack : 0)) {
      return;
    }
    releaseOldest(sensor);
  }
}

void Pass::releaseOldest(std::size_t sensor) {
  Feed& feed = feeds_[sensor];
  const SensorRow& row = feed.waiting.front();
  if (const Stamp described = row.stamp - fromSeconds(delay(sensor).value);
      !now_ || described < since_ + fromSeconds(kSlack) || described > *now_) {
    ++feed.outside;
    feed.waiting.pop_front();
    return;
  }
  const auto every = static_cast<std::size_t>(plan_.settings.sensors[sensor].withholdEvery);
  const bool withhold = every > 0 && (feed.released + 1) % every == 0;
  ++feed.released;
  feed.withheld += withhold ? 1 : 0;
  for (const std::size_t channel : feed.channels) {
    if (plan_.channels[channel].muted) {
      continue;
    }
    if (withhold) {
      if (const std::optional<RowInnovation> innovation = navigator_->predict(channel, row)) {
        onTestedRow({channel, row, *innovation, Verdict::Withheld});
      }
    } else if (const Fusion fusion = navigator_->fuse(channel, row); fusion.innovation) {
      onTestedRow({channel, row, *fusion.innovation,
                   accepted(fusion.status) ? Verdict::Used : Verdict::Rejected});
    }
  }
  feed.waiting.pop_front();
}

}  // namespace lagnav::replay
