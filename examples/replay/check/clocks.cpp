#include "replay/check/clocks.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "lagnav/batch/clock_ranges.hpp"
#include "replay/read/restream.hpp"
#include "replay/text.hpp"

namespace lagnav::replay {
namespace {

bool isOnlyRange(const SensorSettings& sensor) {
  return sensor.use == std::vector{Quantity::Range};
}

/// The ranges to several anchors come from one radio.
bool shareClock(const Log& log, std::size_t a, std::size_t b) {
  return shareStamps(log, a, b) ||
         (isOnlyRange(log.settings.sensors[a]) && isOnlyRange(log.settings.sensors[b]));
}

/// With --delay-walk the filter follows the delay itself.
bool hasClockToFit(const Log& log, std::size_t sensor) {
  const SensorSettings& settings = log.settings.sensors[sensor];
  return settings.delay.sigma > 0 && settings.delay.walk == 0 && !settings.secondary &&
         !log.diagnoses[sensor].steadyClock && log.diagnoses[sensor].fault.empty();
}

/// From those of `first` and the ranges to every other anchor.
std::optional<batch::MotionSeries> distancesAmongAnchors(const Log& log, const Evidence& evidence,
                                                         const SensorSeries& first) {
  const Vec3 origin = log.settings.sensors[first.sensor].anchor.value_or(Vec3::Zero());
  std::vector<batch::OtherAnchor> others;
  for (const SensorSeries& other : evidence.all) {
    if (other.quantity == Quantity::Range) {
      others.push_back(
          {&other.series, log.settings.sensors[other.sensor].anchor.value_or(origin) - origin});
    }
  }
  return batch::distancesFromRanges(first.series, others);
}

/// The quantity that times a clock best, among those of the sensors on it. Null if there is none.
const SensorSeries* timerOf(const Log& log, const Evidence& evidence, std::size_t sensor) {
  const auto rank = [](const SensorSeries& one) {
    return one.quantity <= Quantity::Orientation ? -static_cast<int>(one.quantity)
                                                 : static_cast<int>(one.quantity);
  };
  const SensorSeries* best = nullptr;
  for (const SensorSeries& one : evidence.all) {
    if (shareClock(log, sensor, one.sensor) && hasClockToFit(log, one.sensor) &&
        (best == nullptr || rank(one) < rank(*best))) {
      best = &one;
    }
  }
  return best;
}

/// A clock that is set leaves a gap in its stamps. Without one, only a queue can move the delay,
/// and a larger step is a motion that repeats.
bool hasImpossibleStep(const batch::ClockModel& model, const StreamSummary& sensor,
                       const StreamSummary& imu) {
  constexpr double kLongestQueue = 1.3;  // s; the width of the usual range of a delay
  constexpr double kGap = 2.5;           // periods
  const auto isLarge = [](const batch::ClockTerm& term) {
    return term.kind == batch::ClockTerm::Kind::Step && std::abs(term.size) > kLongestQueue;
  };
  return sensor.longestGap < kGap * sensor.period && imu.longestGap < kGap * imu.period &&
         std::any_of(model.terms.begin(), model.terms.end(), isLarge);
}

ClockReport clockOf(const Log& log, const Evidence& evidence, const SensorSeries& timer) {
  const DelaySettings& delay = log.settings.sensors[timer.sensor].delay;
  const std::optional<batch::MotionSeries> anchors =
      timer.quantity == Quantity::Range ? distancesAmongAnchors(log, evidence, timer)
                                        : std::nullopt;
  const batch::MotionSeries& series = anchors ? *anchors : timer.series;
  ClockReport report;
  report.timer = timer.sensor;
  if (timer.quantity == Quantity::Range && !anchors) {
    return report;  // too little to go by; the engine's fit is judged instead
  }
  // The engine finds the offset of a position, a velocity or an orientation itself.
  const bool mayBeFar = timer.quantity > Quantity::Orientation && !delay.rangeGiven;
  batch::ClockEstimate clock = (mayBeFar ? batch::estimateDistantClock : batch::estimateClock)(
      evidence.imu, series, delay.lowest, delay.highest);
  report.samples = std::move(clock.samples);
  report.model = std::move(clock.model);
  if (hasImpossibleStep(report.model, log.inputs.sensors[timer.sensor].summary,
                        log.inputs.imu.summary)) {
    report.model = {};
  }
  for (const double rival : clock.rivalDelays) {
    report.rivalOffsets.push_back(rival - delay.guess);
  }
  if (clock.distantDelay) {
    const double start =
        report.model.changes() ? report.model.terms.front().size : *clock.distantDelay;
    report.offset = start < delay.lowest || start > delay.highest ? start - delay.guess : 0;
  }
  return report;
}

}  // namespace

void alignWraps(Log& log) {
  const auto catchUp = [](const StreamSummary& wrapped, auto& other) {
    for (const StampFall& fall : wrapped.falls) {
      const Duration late = other.summary.first + fall.size - fall.at;
      if (fall.wrap && wrapped.first > other.summary.last && late > -std::chrono::seconds(1) &&
          fall.at + late < wrapped.last) {
        other = shifted(other, fall.size);
      }
    }
  };
  for (Stream<SensorRow>& sensor : log.inputs.sensors) {
    catchUp(sensor.summary, log.inputs.imu);
  }
  for (Stream<SensorRow>& sensor : log.inputs.sensors) {
    catchUp(log.inputs.imu.summary, sensor);
  }
}

void fitClocks(Log& log, const Evidence& evidence) {
  std::vector<const SensorSeries*> timers;
  for (std::size_t i = 0; i < log.diagnoses.size(); ++i) {
    const SensorSeries* const timer = hasClockToFit(log, i) ? timerOf(log, evidence, i) : nullptr;
    const auto same =
        static_cast<std::size_t>(std::find(timers.begin(), timers.end(), timer) - timers.begin());
    log.diagnoses[i].clock = timer == nullptr ? ClockReport{}
                             : same < i       ? log.diagnoses[same].clock
                                              : clockOf(log, evidence, *timer);
    timers.push_back(timer);
  }
}

bool closeImuGap(Log& log) {
  constexpr double kNear = 12;  // s; about two windows
  Stream<ImuRow>& imu = log.inputs.imu;
  const auto matches = [&](double time, double excess) {
    for (const Diagnosis& diagnosis : log.diagnoses) {
      const batch::ClockModel& model = diagnosis.clock.model;
      for (const batch::ClockTerm& term : model.terms) {
        if (term.kind == batch::ClockTerm::Kind::Step &&
            std::abs(term.size + excess) < 4 * term.sigma + 0.02 &&
            std::abs(term.time - model.delayAt(term.time - 1e-6) - time) < kNear) {
          return true;
        }
      }
    }
    return false;
  };
  const auto changes = [](const Diagnosis& diagnosis) { return diagnosis.clock.model.changes(); };
  if (std::none_of(log.diagnoses.begin(), log.diagnoses.end(), changes)) {
    return false;
  }
  imu.source->rewind();
  Stamp latest = imu.summary.first;
  while (const std::optional<ImuRow> row = imu.source->next()) {
    const Stamp last = std::exchange(latest, row->stamp);
    const double excess = toSeconds(row->stamp - last) - imu.summary.period;
    const double time = toSeconds(last - imu.summary.first);
    if (excess > std::max(imu.summary.period, batch::ClockFit::kLeastChange) &&
        matches(time, excess)) {
      log.warnings.push_back(
          fmt::format("{}: the IMU's clock jumps forward by {:.3f} s at {:.1f} s. That step is "
                      "taken out, so the results are on its clock before it",
                      imu.summary.file, excess, time));
      imu = changed(imu, [&](ImuRow& later) {
        later.stamp -= later.stamp > last ? fromSeconds(excess) : Duration{};
      });
      return true;
    }
  }
  return false;
}

void restamp(Log& log, std::size_t sensor) {
  const Stamp start = log.inputs.imu.summary.first;
  Diagnosis& diagnosis = log.diagnoses[sensor];
  const ClockReport& clock = diagnosis.clock;
  Stream<SensorRow>& rows = log.inputs.sensors[sensor];
  if (!diagnosis.uncorrected) {
    diagnosis.uncorrected = std::exchange(rows, {});
  }
  rows = changed(*diagnosis.uncorrected, [&](SensorRow& row) {
    row.stamp -= fromSeconds(clock.offset + clock.model.changeAt(toSeconds(row.stamp - start)));
  });
}

void correctClocks(Log& log) {
  for (std::size_t i = 0; i < log.diagnoses.size(); ++i) {
    ClockReport& clock = log.diagnoses[i].clock;
    clock.corrected = clock.model.changes();
    if (clock.corrected || clock.offset != 0) {
      restamp(log, i);
    }
  }
}

}  // namespace lagnav::replay
