#include "replay/read/imu_track.hpp"

#include <fmt/format.h>

#include <utility>

#include "replay/error.hpp"
#include "replay/read/units.hpp"

namespace lagnav::replay {
namespace {

/// A step this many times the usual one has lost a row.
constexpr double kLostRow = 1.5;

}  // namespace

void ImuTrack::add(const ImuRow& row, std::size_t number, double interval) {
  if (interval > 0 && interval < 1) {
    intervals_.add(interval);
    afterGaps_ += last_ && toSeconds(row.stamp - *last_) > kLostRow * interval ? 1U : 0U;
  }
  last_ = row.stamp;
  ++size_;
  builder_.add(row, number);
}

void ImuTrack::addIfPossible(const ImuRow& row, std::size_t number, double interval) {
  // Far beyond any sensor's range. Damaged bytes seldom make a number this small.
  constexpr double kLargestRate = 1e3;   // rad/s
  constexpr double kLargestForce = 1e5;  // m/s²
  if (row.gyro.norm() < kLargestRate && row.accel.norm() < kLargestForce) {
    add(row, number, interval);
  } else {
    tally_.skip(kImpossible, number, "an IMU value is impossible");
  }
}

Stream<ImuRow> ImuTrack::finish(const std::string& format, Loading& loading) {
  return builder_.finish(format, loading.log.warnings);
}

Stream<ImuRow> ImuTrack::finishMeans(const std::string& format, Loading& loading) {
  Stream<ImuRow> stream = finish(format, loading);
  if (loading.imuStampGiven) {
    return stream;
  }
  // Stretching one row in twenty over a lost one moves the IMU's time by a twentieth of a row.
  const bool thinned = 20 * afterGaps_ > size_;
  loading.log.settings.imuStamp = thinned ? StampMeaning::Instant : StampMeaning::IntervalEnd;
  if (!thinned) {
    return stream;
  }
  loading.note(
      fmt::format("{}: the logger left out IMU samples, so each row is taken at the middle of its "
                  "own {:.3g} ms",
                  tally_.path(), 1000 * intervals_.median()));
  return shifted(stream, -fromSeconds(intervals_.median() / 2));
}

Stream<ImuRow> ImuTrack::finishIncrements(const std::string& format, Loading& loading) {
  Stream<ImuRow> stream = finishMeans(format, loading);
  const double period = stream.summary.period;
  std::optional<Stamp> before;
  return changed(stream, [&](ImuRow& row) {
    // Dividing by the step keeps the sum exact under jitter. A lost row took its increment along.
    const double step = before ? toSeconds(row.stamp - *before) : period;
    const double interval = step < kLostRow * period ? step : period;
    before = row.stamp;
    if (interval > 0) {
      row.gyro /= interval;
      row.accel /= interval;
    }
  });
}

Stream<ImuRow> inStatedUnits(Stream<ImuRow>& stream, const FileSpec& file) {
  const double rate = scaleOf(file.gyroUnit, Dimension::Rate).value_or(1);
  const double force = scaleOf(file.accelUnit, Dimension::Acceleration).value_or(1);
  return changed(stream, [&](ImuRow& row) {
    row.gyro *= rate;
    row.accel *= force;
  });
}

Stream<ImuRow> merged(Stream<ImuRow>& gyro, Stream<ImuRow>& accel, Warnings& warnings) {
  constexpr double kLongestBridge = 5;  // usual steps
  const bool gyroLeads = gyro.summary.period < 1.1 * accel.summary.period;
  Stream<ImuRow>& fast = gyroLeads ? gyro : accel;
  Stream<ImuRow>& slow = gyroLeads ? accel : gyro;
  const auto value = gyroLeads ? &ImuRow::accel : &ImuRow::gyro;
  if (slow.summary.last <= fast.summary.first || fast.summary.last <= slow.summary.first) {
    throw InputError(fmt::format(
        "{}: its clock does not overlap that of {}. Give --time-offset SECONDS after one of them",
        accel.summary.file, gyro.summary.file));
  }

  Tally tally(gyro.summary.file);
  StreamBuilder<ImuRow> builder(tally);
  fast.source->rewind();
  slow.source->rewind();
  std::optional<ImuRow> before = slow.source->next();
  std::optional<ImuRow> after = slow.source->next();
  while (std::optional<ImuRow> row = fast.source->next()) {
    while (after && after->stamp < row->stamp) {
      before = std::exchange(after, slow.source->next());
    }
    if (!after || row->stamp < before->stamp) {
      continue;
    }
    const double step = toSeconds(after->stamp - before->stamp);
    if (step <= kLongestBridge * slow.summary.period || row->stamp == after->stamp) {
      const double part = toSeconds(row->stamp - before->stamp) / step;
      (*row).*value = (1 - part) * ((*before).*value) + part * ((*after).*value);
      builder.add(*row, 0);
    }
  }
  Stream<ImuRow> stream = builder.finish(gyro.summary.format, warnings);
  stream.summary.skipped = gyro.summary.skipped;
  stream.summary.falls = gyro.summary.falls;
  if (accel.summary.file != gyro.summary.file) {
    stream.summary.format += ", with " + accel.summary.file;
    for (const auto& [reason, rows] : accel.summary.skipped) {
      stream.summary.skipped[reason] += rows;
    }
  }
  return stream;
}

}  // namespace lagnav::replay
