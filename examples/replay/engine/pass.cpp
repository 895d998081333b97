#include "replay/engine/pass.hpp"

#include <algorithm>
#include <chrono>

#include "replay/playback.hpp"

namespace lagnav::replay {

Pass::Pass(const Plan& plan)
    : plan_(plan),
      navigator_(plan.settings.scalar == ScalarKind::Double ? makeDoubleNavigator(plan)
                                                            : makeFloatNavigator(plan)),
      feeds_(plan.settings.sensors.size()) {
  for (std::size_t channel = 0; channel < plan.channels.size(); ++channel) {
    feeds_[plan.channels[channel].sensor].channels.push_back(channel);
  }
}

void Pass::run(Inputs& inputs, Stamp until) {
  // No delay is this long, so a row that has waited for it lies where the IMU has no samples.
  constexpr Duration kLongestWait = std::chrono::seconds(20);
  const auto onImu = [&](const ImuRow& row) {
    addImu(row);
    return row.stamp <= until;
  };
  play(inputs, onImu, [&](std::size_t sensor, const SensorRow& row) {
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
    now_ = row.stamp;
    for (std::size_t sensor = 0; sensor < feeds_.size(); ++sensor) {
      releaseDue(sensor);
    }
    onStep(row.stamp);
  }
}

void Pass::releaseDue(std::size_t sensor) {
  // The filter goes by the delay at which it last linearised, which may be this far off.
  constexpr double kSlack = 0.008;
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
  const auto every = static_cast<std::size_t>(plan_.settings.sensors[sensor].withholdEvery);
  const bool withhold = every > 0 && ++feed.released % every == 0;
  feed.withheld += withhold ? 1 : 0;
  for (const std::size_t channel : feed.channels) {
    if (plan_.channels[channel].muted) {
      continue;
    }
    if (withhold) {
      if (const std::optional<Surprise> surprise = navigator_->predict(channel, row)) {
        onTrial({channel, row, *surprise, Verdict::Withheld});
      }
    } else if (const Fusion fusion = navigator_->fuse(channel, row); fusion.surprise) {
      onTrial({channel, row, *fusion.surprise,
               accepted(fusion.status) ? Verdict::Used : Verdict::Rejected});
    }
  }
  feed.waiting.pop_front();
}

}  // namespace lagnav::replay
