#include "replay/check/clock_trial.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "replay/check/clocks.hpp"

namespace lagnav::replay {
namespace {

/// The delays that the engine found in the parts of the log, as they were before the correction.
std::vector<batch::DelaySample> samplesOfParts(Log& log, std::size_t sensor,
                                               const SensorResult& result) {
  const ClockReport& clock = log.diagnoses[sensor].clock;
  std::optional<Stream<SensorRow>>& uncorrected = log.diagnoses[sensor].uncorrected;
  Source<SensorRow>& rows = *(uncorrected ? *uncorrected : log.inputs.sensors[sensor]).source;
  rows.rewind();
  std::optional<SensorRow> row = rows.next();
  std::vector<batch::DelaySample> samples;
  for (const PartResult& part : result.parts) {
    std::vector<double> stamps;
    for (; row; row = rows.next()) {
      const double stamp = toSeconds(row->stamp - log.inputs.imu.summary.first);
      const double time = stamp - clock.offset - clock.model.changeAt(stamp) - result.delay.value;
      if (time >= part.to) {
        break;
      }
      if (time >= part.from) {
        stamps.push_back(stamp);
      }
    }
    // A part that shows little gives back the prior.
    if (!stamps.empty() && 2 * part.delay.sigma < log.settings.sensors[sensor].delay.sigma) {
      const double middle = stamps[stamps.size() / 2];
      samples.push_back({middle, part.delay.value + clock.offset + clock.model.changeAt(middle),
                         part.delay.sigma});
    }
  }
  return samples;
}

/// To every sensor that `timer` has timed.
void applyClock(Log& log, std::size_t timer, const ClockReport& clock) {
  for (std::size_t i = 0; i < log.diagnoses.size(); ++i) {
    if (Diagnosis& diagnosis = log.diagnoses[i]; diagnosis.clock.timer == timer) {
      diagnosis.clock = clock;
      restamp(log, i);
    }
  }
}

/// Of all the sensors that `timer` has timed.
Estimated<double> costOfClock(const Log& log, std::size_t timer, const RunResult& result) {
  double weights = 0;
  double sum = 0;
  for (std::size_t i = 0; i < log.diagnoses.size(); ++i) {
    const SensorResult& sensor = result.sensors.at(i);
    if (log.diagnoses[i].clock.timer == timer && sensor.overlaps) {
      weights += std::pow(sensor.cost.sigma, -2);
      sum += std::pow(sensor.cost.sigma, -2) * sensor.cost.value;
    }
  }
  return weights > 0 ? Estimated<double>{sum / weights, 1 / std::sqrt(weights)}
                     : Estimated<double>{HUGE_VAL, 0};
}

/// The windows know little of the noise, so a rate that falls short there may be plain to the
/// engine. This is the clock with such a rate as its correction.
std::optional<ClockReport> withHintedRate(ClockReport clock) {
  constexpr double kHint = 3;  // sigmas
  const batch::ClockTerm rate = clock.model.rate;
  if (clock.corrected || !(rate.sigma > 0) || std::abs(rate.size) < kHint * rate.sigma ||
      std::abs(rate.size) * (clock.samples.back().time - clock.samples.front().time) <
          batch::ClockFit::kLeastChange) {
    return std::nullopt;
  }
  clock.model.terms.push_back(rate);
  clock.model = batch::ClockFit(clock.samples, rate.time).refit(clock.model);
  clock.corrected = true;
  return clock;
}

ClockReport withoutChanges(ClockReport clock) {
  clock.model.terms.resize(1);
  clock.model = batch::ClockFit(clock.samples, clock.model.terms.front().time).refit(clock.model);
  clock.corrected = false;
  clock.offset = 0;
  return clock;
}

/// Fits the sizes again, to the parts of the corrected log. Empty unless they show every change.
std::optional<ClockReport> confirmed(Log& log, std::size_t timer, const SensorResult& result) {
  constexpr double kShown = 4;  // sigmas
  ClockReport clock = log.diagnoses[timer].clock;
  const std::vector<batch::DelaySample> samples = samplesOfParts(log, timer, result);
  if (!result.determined || samples.size() < clock.model.terms.size() + 2) {
    return std::nullopt;
  }
  const batch::ClockModel model =
      batch::ClockFit(samples, clock.model.terms.front().time, 1).refit(clock.model);
  for (std::size_t i = 1; i < model.terms.size(); ++i) {
    if (!(std::abs(model.terms[i].size) > kShown * model.terms[i].sigma)) {
      return std::nullopt;
    }
  }
  clock.model = model;
  return clock;
}

/// A sensor's wander moves neighbouring windows and parts alike, so their sigmas are too small. A
/// change is sure only at twice the usual significance.
bool isFaint(const batch::ClockModel& model) {
  return std::any_of(model.terms.begin() + 1, model.terms.end(), [](const batch::ClockTerm& term) {
    return std::abs(term.size) < 2 * batch::ClockFit::kSignificant * term.sigma;
  });
}

bool isFaintRate(const batch::ClockModel& model) {
  return model.terms.size() == 2 && model.terms[1].kind == batch::ClockTerm::Kind::Rate &&
         isFaint(model);
}

}  // namespace

bool fitsBetter(const Estimated<double>& cost, const Estimated<double>& other) {
  // The two fits share most of the readings' noise, so these sigmas are already wide.
  constexpr double kClear = 2;
  return cost.value + kClear * std::hypot(cost.sigma, other.sigma) < other.value;
}

void tryOffsets(Log& log, const std::function<RunResult()>& trial) {
  for (std::size_t i = 0; i < log.diagnoses.size(); ++i) {
    ClockReport best = log.diagnoses[i].clock;
    if (best.timer != i || best.rivalOffsets.empty()) {
      continue;
    }
    Estimated<double> least = costOfClock(log, i, trial());
    for (const double offset : std::exchange(best.rivalOffsets, {})) {
      const ClockReport rival{{}, {}, false, offset, i, {}};
      applyClock(log, i, rival);
      if (const Estimated<double> cost = costOfClock(log, i, trial()); fitsBetter(cost, least)) {
        least = cost;
        best = rival;
      }
    }
    applyClock(log, i, best);
  }
}

void tryCorrections(Log& log, const std::function<RunResult()>& trial) {
  std::vector<ClockReport> proposed;
  std::vector<ClockReport> hinted;  // as they are without the rate
  for (std::size_t i = 0; i < log.diagnoses.size(); ++i) {
    const ClockReport& clock = log.diagnoses[i].clock;
    if (clock.timer != i) {
      continue;
    }
    if (clock.corrected) {
      proposed.push_back(clock);
    } else if (const std::optional<ClockReport> running = withHintedRate(clock)) {
      hinted.push_back(clock);
      applyClock(log, i, *running);
    }
  }
  if (proposed.empty() && hinted.empty()) {
    return;
  }
  const RunResult with = trial();
  for (const ClockReport& clock : hinted) {
    // If the parts still disagree, the delay changes in some other way.
    const SensorResult& result = with.sensors.at(*clock.timer);
    const std::optional<ClockReport> sharper = confirmed(log, *clock.timer, result);
    const bool explains = sharper && !isFaint(sharper->model) && !result.partsDisagree();
    applyClock(log, *clock.timer, explains ? *sharper : clock);
  }
  std::vector<ClockReport> doubtful;
  for (const ClockReport& clock : proposed) {
    const SensorResult& result = with.sensors.at(*clock.timer);
    const std::optional<ClockReport> sharper = confirmed(log, *clock.timer, result);
    const bool sure = sharper && !isFaint(sharper->model);
    applyClock(log, *clock.timer, sure ? *sharper : withoutChanges(clock));
    if (!sure && (sharper || (result.determined && !isFaintRate(clock.model)))) {
      doubtful.push_back(sharper.value_or(clock));
    }
  }
  if (doubtful.empty()) {
    return;
  }
  // A change may be faint, or have too few parts beyond it. It stands if the log fits worse without
  // it.
  constexpr double kWorse = 1.25;
  const RunResult without = trial();
  for (const ClockReport& clock : doubtful) {
    const SensorResult& steady = without.sensors.at(*clock.timer);
    const SensorResult& changing = with.sensors[*clock.timer];
    if (!steady.determined || steady.delay.sigma > kWorse * changing.delay.sigma) {
      applyClock(log, *clock.timer, clock);
    }
  }
}

void measureRates(Log& log, const RunResult& result) {
  for (std::size_t i = 0; i < log.diagnoses.size(); ++i) {
    if (ClockReport& clock = log.diagnoses[i].clock; !clock.corrected) {
      const SensorResult& sensor = result.sensors.at(i);
      const bool trusted = sensor.determined && log.diagnoses[i].fault.empty();
      clock.model.rate =
          batch::ClockFit(
              trusted ? samplesOfParts(log, i, sensor) : std::vector<batch::DelaySample>{}, 0, 1)
              .refit({{batch::ClockTerm{}}})
              .rate;
    }
  }
}

}  // namespace lagnav::replay
