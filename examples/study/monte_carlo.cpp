#include "study/monte_carlo.hpp"

#include <algorithm>
#include <atomic>
#include <cmath>
#include <cstddef>
#include <future>
#include <mutex>
#include <utility>

#include "lagnav/analysis/consistency.hpp"
#include "study/truth.hpp"

namespace lagnav::study {

namespace {

void addParts(Parts<Spread>& spreads, const Parts<double>& values) {
  spreads.position.add(values.position);
  spreads.velocity.add(values.velocity);
  spreads.attitude.add(values.attitude);
}

void addDelay(DelayResult& result, const Trial& trial, DelaySample Sample::*which, double from) {
  if (!((trial.samples.back().*which).sigma > 0)) {
    return;
  }
  Spread nees;
  Spread covered;
  for (const Sample& sample : trial.samples) {
    if (sample.time >= from) {
      nees.add((sample.*which).nees());
      covered.add((sample.*which).nees() <= 3 * 3 ? 1 : 0);
    }
  }
  result.nees.add(nees.mean());
  result.coverage.add(covered.mean());
  const DelaySample& last = trial.samples.back().*which;
  result.finalError.add(last.error());
  result.finalSigma.add(last.sigma);
  result.finalNees.add(last.nees());
}

Expected expectedFor(int dof, int trials) {
  const NeesBounds bounds = averageNeesBounds(dof, trials);
  return {bounds.lower, bounds.upper};
}

}  // namespace

void Spread::add(double value) {
  count_ += 1;
  sum_ += value;
  squares_ += value * value;
  least_ = std::fmin(least_, value);
  most_ = std::fmax(most_, value);
}

double Spread::mean() const {
  return count_ > 0 ? sum_ / count_ : kNone;
}

double Spread::rms() const {
  return count_ > 0 ? std::sqrt(squares_ / count_) : kNone;
}

double Spread::standardError() const {
  return count_ > 1 ? std::sqrt(std::max(0.0, squares_ - sum_ * mean()) / (count_ * (count_ - 1)))
                    : kNone;
}

void Result::add(const Trial& trial) {
  if (trials++ == 0) {
    example = trial.samples;
  }
  if (trial.failure != nullptr || trial.samples.empty()) {
    ++failures[trial.failure != nullptr ? trial.failure : "the flight had no measurement"];
    return;
  }

  Spread state;
  Spread heading;
  Parts<Spread> parts;
  history.resize(std::max(history.size(), trial.samples.size()));
  auto moment = history.begin();
  for (const Sample& sample : trial.samples) {
    addParts(wholeRun, sample.error);
    if (sample.time >= std::max(kSettled, markedFrom)) {
      addParts(settled, sample.error);
      headingError.add(sample.heading.error());
    }
    if (sample.time >= markedFrom) {
      state.add(sample.stateNees);
      heading.add(sample.heading.nees());
      addParts(parts, sample.nees);
    }
    moment->time = sample.time;
    moment->positionError.add(sample.error.position);
    moment->attitudeError.add(sample.error.attitude);
    moment->stateNees.add(sample.stateNees);
    if (sample.delay.sigma > 0) {
      moment->delayError.add(std::abs(sample.delay.error()));
      moment->delayNees.add(sample.delay.nees());
    }
    ++moment;
  }
  stateNees.add(state.mean());
  headingNees.add(heading.mean());
  if (const std::optional<ScalarSample>& scale = trial.samples.back().scale) {
    scaleError.add(scale->error());
    scaleNees.add(scale->nees());
  }
  addParts(nees, {parts.position.mean(), parts.velocity.mean(), parts.attitude.mean()});
  addDelay(delay, trial, &Sample::delay, markedFrom);
  addDelay(velocityDelay, trial, &Sample::velocityDelay, markedFrom);
  load.add(trial.filterSeconds / trial.samples.back().time);
}

int Result::failed() const {
  int count = 0;
  for (const auto& failure : failures) {
    count += failure.second;
  }
  return count;
}

Result runCase(const Case& row, const Sampling& sampling, int threads,
               const std::function<void(int)>& onProgress) {
  const auto runTrial = row.estimator.precision == Precision::Float ? runInFloat : runInDouble;
  Result result;
  result.row = row;
  if (row.problem.aiding == Aiding::Receiver) {
    result.markedFrom = settingsOf(row.problem, sampling, 0).duration / 3;
  }
  const DelayBounds firstBounds = boundsOf(row.problem, sampling, 0);
  const bool journeysDiffer = isVehicle(row.problem.scenario);

  std::atomic<int> next{0};
  std::mutex mutex;
  std::map<int, std::pair<Trial, DelayBounds>> early;  // finished before their turn
  const auto work = [&] {
    for (int index = next++; index < sampling.trials; index = next++) {
      Trial trial = runTrial(row, sampling, index);
      const DelayBounds bounds =
          journeysDiffer ? boundsOf(row.problem, sampling, index) : firstBounds;
      const std::lock_guard lock(mutex);
      early.emplace(index, std::pair(std::move(trial), bounds));
      while (const auto due = early.extract(result.trials)) {
        result.add(due.mapped().first);
        result.delay.bound.add(due.mapped().second.delay);
        result.velocityDelay.bound.add(due.mapped().second.velocityDelay);
      }
      if (onProgress) {
        onProgress(result.trials);
      }
    }
  };
  std::vector<std::future<void>> others;
  for (int i = 1; i < std::min(threads, sampling.trials); ++i) {
    others.push_back(std::async(std::launch::async, work));
  }
  work();
  for (std::future<void>& other : others) {
    other.get();
  }

  result.stateExpected = expectedFor(kSubstateDof, result.trials - result.failed());
  result.delayExpected = expectedFor(1, result.trials - result.failed());
  return result;
}

}  // namespace lagnav::study
