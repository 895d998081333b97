#include "replay/check/evidence.hpp"

#include <algorithm>
#include <cmath>

namespace lagnav::replay {
namespace {

using batch::MotionSignal;

/// The value of a row, given the series so far.
Vec3 valueOf(const SensorRow& row, const SensorSeries& sofar, const Quat& mounting) {
  const Vec3 last = sofar.series.values.empty() ? Vec3::Zero() : sofar.series.values.back();
  switch (sofar.quantity) {
    case Quantity::Position:
      return row.position.value();
    case Quantity::Velocity:
      return row.velocity.value();
    case Quantity::Orientation:
      return sofar.orientations.empty()
                 ? last
                 : last + turnOf(sofar.orientations.back().conjugate() * row.orientation.value());
    case Quantity::BodyVelocity:
      return mounting * row.bodyVelocity.value();
    case Quantity::Direction:
      return mounting * row.direction.value();
    case Quantity::MagneticField:
      return mounting * row.magneticField.value();
    case Quantity::Heading:
      return {last.x() + std::remainder(row.heading.value() - last.x(), 2 * kPi), 0, 0};
    default:
      return {row.altitude.value_or(row.range.value_or(0)), 0, 0};
  }
}

/// Wheels and pitots read along one axis, and then the mounting need not be known.
void reduceToSpeed(batch::MotionSeries& series, bool measuresAll) {
  constexpr double kAlongOneAxis = 0.95;  // of the squared speed
  Vec3 axis = Vec3::Zero();
  double squares = 0;
  for (const Vec3& value : series.values) {
    axis += (axis.dot(value) < 0 ? -1 : 1) * value.norm() * value;
    squares += value.squaredNorm();
  }
  Eigen::Index longest = 0;
  axis.cwiseAbs().maxCoeff(&longest);
  if (!measuresAll || axis.norm() >= kAlongOneAxis * squares) {
    series.signal = MotionSignal::Speed;
    series.axes = 1;
    axis = (axis[longest] < 0 ? -axis : axis).normalized();
    for (Vec3& value : series.values) {
      value = {axis.dot(value), 0, 0};
    }
  }
}

SensorSeries seriesOf(Log& log, std::size_t index, Quantity quantity) {
  constexpr double kShortestStep = 0.17;  // s
  constexpr std::array<MotionSignal, kQuantities.size()> kSignals{
      MotionSignal::Position, MotionSignal::Velocity,     MotionSignal::Turn,
      MotionSignal::Distance, MotionSignal::BodyVelocity, MotionSignal::Direction,
      MotionSignal::Distance, MotionSignal::Heading,      MotionSignal::Heading,
      MotionSignal::Direction};
  const SensorSettings& sensor = log.settings.sensors[index];
  SensorSeries made{index, quantity, {}, {}};
  batch::MotionSeries& series = made.series;
  series.signal = kSignals.at(static_cast<std::size_t>(quantity));
  const bool scalar = series.signal == MotionSignal::Distance || quantity == Quantity::Heading;
  series.axes = scalar ? 1 : sensor.horizontalOnly[quantity] ? 2 : 3;
  // The frame of a pose may be tilted.
  if (!sensor.ownFrame && !uses(sensor, Quantity::Orientation)) {
    series.gravity = Vec3(0, 0, (log.settings.frame == Frame::Enu ? -1 : 1) * log.settings.gravity);
  }
  const Quat mounting = fromRollPitchYaw(sensor.mounting);
  Source<SensorRow>& source = *log.inputs.sensors[index].source;
  source.rewind();
  while (const std::optional<SensorRow> row = source.next()) {
    const double time = toSeconds(row->stamp - log.inputs.imu.summary.first);
    if (row->outage == 0 && time < batch::ImuMeans::kLongestLog &&
        (series.times.empty() || time - series.times.back() >= kShortestStep)) {
      series.values.push_back(valueOf(*row, made, mounting));
      series.times.push_back(time);
      if (quantity == Quantity::Orientation) {
        made.orientations.push_back(row->orientation.value());
      }
    }
  }
  source.rewind();
  if (quantity == Quantity::BodyVelocity) {
    reduceToSpeed(series, sensor.bodyAxes == std::array{true, true, true});
  }
  return made;
}

}  // namespace

Evidence::Evidence(Log& log) {
  Source<ImuRow>& rows = *log.inputs.imu.source;
  rows.rewind();
  while (const std::optional<ImuRow> row = rows.next()) {
    imu.add(toSeconds(row->stamp - log.inputs.imu.summary.first), row->gyro, row->accel);
  }
  rows.rewind();
  for (std::size_t i = 0; i < log.settings.sensors.size(); ++i) {
    for (const Quantity quantity : log.settings.sensors[i].use) {
      if (!log.settings.sensors[i].secondary && quantity != Quantity::Flow && !isTabled(quantity)) {
        all.push_back(seriesOf(log, i, quantity));
        if (all.back().series.times.size() < 2) {
          all.pop_back();
        }
      }
    }
  }
}

const SensorSeries* Evidence::find(std::size_t sensor, Quantity quantity) const {
  const auto found = std::find_if(all.begin(), all.end(), [&](const SensorSeries& one) {
    return one.sensor == sensor && one.quantity == quantity;
  });
  return found == all.end() ? nullptr : &*found;
}

batch::Aiding aidingOf(const Log& log, const SensorSeries& of) {
  const SensorSettings& sensor = log.settings.sensors[of.sensor];
  const DelaySettings& delay = sensor.delay;
  std::size_t device = 0;
  while (!shareStamps(log, device, of.sensor)) {
    ++device;
  }
  return {of.series,
          of.orientations,
          device,
          delay.sigma > 0 ? delay.lowest : delay.guess,
          delay.guess,
          delay.sigma > 0 ? delay.highest : delay.guess,
          log.diagnoses[of.sensor].clock.model,
          fromRollPitchYaw(sensor.mounting).toRotationMatrix(),
          sensor.ownFrame,
          log.origin.has_value()};
}

bool shareStamps(const Log& log, std::size_t a, std::size_t b) {
  const StreamSummary& first = log.inputs.sensors[a].summary;
  const StreamSummary& second = log.inputs.sensors[b].summary;
  return first.file == second.file && first.format == second.format;
}

}  // namespace lagnav::replay
