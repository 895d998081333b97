#include "replay/engine/pass.hpp"

#include <algorithm>
#include <chrono>

#include "replay/engine/models.hpp"
#include "replay/error.hpp"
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

/// Takes out the clocks' offset, the plan's origin, and the tilt and scale of a track.
void bringIntoWorld(const Plan& plan, std::size_t sensor, SensorRow& row) {
  const Constants<Quat>& device = plan.deviceOf(sensor).value;
  row.stamp -= fromSeconds(plan.sensors[sensor].clockOffset);
  if (row.position) {
    row.position = plan.positionOf(sensor, row);
  }
  if (row.velocity) {
    row.velocity = std::exp(device.logScale) * (device.levelling * *row.velocity);
  }
  if (row.orientation) {
    row.orientation = device.levelling * *row.orientation;
  }
}

/// Appends one quantity of a row, as the library's table orders its columns.
void append(const SensorRow& row, Quantity quantity, double fieldUnit, runtime::Numbers& values) {
  const auto all = [&](const Vec3& three) {
    values.insert(values.end(), three.begin(), three.end());
  };
  switch (quantity) {
    case Quantity::Position:
      return all(row.position.value());
    case Quantity::Velocity:
      return all(row.velocity.value());
    case Quantity::Orientation:
      values.push_back(row.orientation.value().w());
      return all(row.orientation->vec());
    case Quantity::Altitude:
      return values.push_back(row.altitude.value());
    case Quantity::BodyVelocity:
      return all(row.bodyVelocity.value());
    case Quantity::Direction:
      return all(row.direction.value());
    case Quantity::Range:
      return values.push_back(row.range.value());
    case Quantity::Heading:
      return values.push_back(row.heading.value());
    case Quantity::Flow:
      return all(row.flow.value());
    case Quantity::MagneticField:
      return all(fieldUnit * row.magneticField.value());
  }
  all(row.tabled.value());
}

std::unique_ptr<runtime::Filter> filterFor(const Plan& plan, const FilterSetup& setup) {
  // The rows must come in the order of the IMU's clock, so the pass takes the plan's offsets off
  // itself. Only what differs between the quantities of one row is left to the filter.
  runtime::Settings settings = setup.settings;
  for (std::size_t channel = 0; channel < plan.channels.size(); ++channel) {
    if (const std::optional<std::size_t> sensor = setup.sensorOf[channel]) {
      Duration& offset = settings.sensors[*sensor].clockOffset;
      offset -= plan.settings.online
                    ? fromSeconds(plan.sensors[plan.channels[channel].sensor].clockOffset)
                    : offset;
    }
  }
  try {
    return plan.settings.scalar == ScalarKind::Double ? runtime::makeFilter<double>(settings)
                                                      : runtime::makeFilter<float>(settings);
  } catch (const runtime::SettingsError& error) {
    throw UsageError(error.what());
  }
}

}  // namespace

Pass::Pass(const Plan& plan, const FilterSetup& setup)
    : plan_(plan),
      sensorOf_(setup.sensorOf),
      filter_(filterFor(plan, setup)),
      quantities_(plan.channels.size()),
      reported_(plan.channels.size()),
      feeds_(plan.settings.sensors.size()) {
  for (std::size_t channel = 0; channel < plan.channels.size(); ++channel) {
    if (sensorOf_[channel]) {
      Feed& feed = feeds_[plan.channels[channel].sensor];
      const bool first = !feed.channels.empty() && sensorOf_[channel] < sensorOf_[feed.channels[0]];
      feed.channels.insert(first ? feed.channels.begin() : feed.channels.end(), channel);
      feed.waits = !plan.settings.online && !plan.channels[channel].wheels;
      quantities_[channel] = quantitiesOfModel(settingsOf(channel).kind->names.name);
    }
  }
}

lagnav::DelayEstimate<> Pass::delayOf(std::size_t channel) const {
  const runtime::Settings& settings = filter_->settings();
  const std::size_t owner =
      settings.ownerOf(sensorOf_[channel].value(), &runtime::SensorSettings::sharesDelayWith);
  const runtime::SensorSettings& sensor = settings.sensors[owner];
  lagnav::DelayEstimate<> delay =
      sensor.enabled
          ? filter_->delay({static_cast<int>(owner)})
          : lagnav::DelayEstimate<>{toSeconds(sensor.delay),
                                    plan_.settings.online ? toSeconds(sensor.delaySigma) : 0};
  delay.value += toSeconds(settingsOf(channel).clockOffset);
  return delay;
}

void Pass::run(Inputs& inputs) {
  const auto onImu = [&](const ImuRow& row) {
    addImu(row);
    return true;
  };
  Inputs common{{std::make_unique<Adjusted<ImuRow>>(*inputs.imu.source, [](ImuRow&) {}), {}}, {}};
  for (std::size_t i = 0; i < feeds_.size(); ++i) {
    const auto adjust = [this, i](SensorRow& row) { bringIntoWorld(plan_, i, row); };
    common.sensors.push_back(
        {std::make_unique<Adjusted<SensorRow>>(*inputs.sensors[i].source, adjust), {}});
  }
  play(common, onImu, [&](std::size_t sensor, const SensorRow& row) { addRow(sensor, row); });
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
  // A live filter must see a second sample before it believes in a gap.
  if (now_ && !plan_.settings.online &&
      (struck || row.stamp - *now_ > fromSeconds(plan_.longestGap))) {
    filter_->restart(Keep::Calibration);
    now_.reset();
    ++restarts_;
  }
  if (accepted(
          filter_->addImu({row.stamp, row.gyro, row.accel, {row.gyroClipped, row.accelClipped}}))) {
    since_ = now_ ? since_ : row.stamp;
    now_ = row.stamp;
    for (std::size_t sensor = 0; sensor < feeds_.size(); ++sensor) {
      releaseDue(sensor);
      for (std::size_t i = 0; !feeds_[sensor].waits && i < channels(sensor).size(); ++i) {
        reportNew(channels(sensor)[i]);
      }
    }
    onStep(row.stamp);
  }
}

void Pass::addRow(std::size_t sensor, const SensorRow& row) {
  // No delay is this long, so a row that has waited for it lies where the IMU has no samples.
  constexpr Duration kLongestWait = std::chrono::seconds(20);
  Feed& feed = feeds_[sensor];
  if (feed.waits || row.outage > 0) {
    feed.waiting.push_back({row, row.outage > 0});
  } else if (!now_) {
    ++feed.outside;
  } else if (countAndWithhold(sensor)) {
    feed.waiting.push_back({row, true});
  } else {
    give(sensor, row, false);
  }
  while (!feed.waiting.empty() && row.stamp - feed.waiting.front().row.stamp > kLongestWait) {
    releaseOldest(sensor);
  }
  releaseDue(sensor);
}

bool Pass::countAndWithhold(std::size_t sensor) {
  Feed& feed = feeds_[sensor];
  const auto every = static_cast<std::size_t>(plan_.settings.sensors[sensor].withholdEvery);
  ++feed.released;
  const bool withhold = every > 0 && feed.released % every == 0;
  feed.withheld += withhold ? 1 : 0;
  return withhold;
}

void Pass::releaseDue(std::size_t sensor) {
  const std::deque<Waiting>& waiting = feeds_[sensor].waiting;
  while (now_ && !waiting.empty()) {
    for (const std::size_t channel : channels(sensor)) {
      const lagnav::DelayEstimate<> delay = delayOf(channel);
      if (toSeconds(waiting.front().row.stamp - *now_) >
          delay.value - (delay.sigma > 0 ? kSlack : 0)) {
        return;
      }
    }
    releaseOldest(sensor);
  }
}

void Pass::releaseOldest(std::size_t sensor) {
  Feed& feed = feeds_[sensor];
  const auto& [row, withheld] = feed.waiting.front();
  const Stamp described = row.stamp - fromSeconds(delay(sensor).value);
  if (now_ && described >= since_ + fromSeconds(kSlack) && described <= *now_) {
    give(sensor, row, withheld || countAndWithhold(sensor));
  } else if (!withheld) {
    ++feed.outside;
  }
  feed.waiting.pop_front();
}

void Pass::give(std::size_t sensor, const SensorRow& row, bool withheld) {
  const SensorSettings& given = plan_.settings.sensors[sensor];
  runtime::Numbers values;
  runtime::Numbers sigmas;
  for (const std::size_t channel : channels(sensor)) {
    const runtime::SensorSettings& settings = settingsOf(channel);
    values.clear();
    sigmas.clear();
    for (const Quantity quantity : quantities_[channel]) {
      append(row, quantity, given.fieldUnit, values);
      const Vec3 stated = row.sigma[quantity].value_or(Vec3::Zero());
      sigmas.insert(sigmas.end(), stated.begin(), stated.end());
    }
    values.resize(static_cast<std::size_t>(detail::itemsIn(settings.kind->names.columns)));
    sigmas.resize(settings.sigma.size());
    if (settings.isWheels()) {
      values = {given.unsignedSpeed ? std::abs(values[0]) : values[0]};
    }
    if (withheld) {
      if (const auto innovation = filter_->innovationOf(idOf(channel), row.stamp, values, sigmas)) {
        onTestedRow({channel, *innovation, Verdict::Withheld, &row});
      }
    } else {
      const Status status = filter_->add(idOf(channel), row.stamp, values, sigmas);
      reportNew(channel, status);
    }
  }
}

void Pass::reportNew(std::size_t channel, std::optional<Status> status) {
  const auto innovation = filter_->status(idOf(channel)).innovation;
  if (innovation && innovation->stamp != reported_[channel]) {
    reported_[channel] = innovation->stamp;
    // A row that the filter held gets its verdict later, and returns no status then.
    const bool used = status && status != Status::Held
                          ? accepted(*status)
                          : innovation->testRatio <= 1 || filter_->settings().config.gate == 0;
    onTestedRow({channel, *innovation, used ? Verdict::Used : Verdict::Rejected});
  }
}

}  // namespace lagnav::replay
