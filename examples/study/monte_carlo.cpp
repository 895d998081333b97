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

void addErrors(Errors& errors, const Sample& sample) {
  errors.position.add(sample.positionError);
  errors.velocity.add(sample.velocityError);
  errors.attitude.add(sample.attitudeError);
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
  Spread delay;
  Spread covered;
  history.resize(trial.samples.size());
  for (std::size_t i = 0; i < history.size(); ++i) {
    const Sample& sample = trial.samples[i];
    addErrors(wholeRun, sample);
    if (sample.time >= kSettled) {
      addErrors(settled, sample);
    }
    state.add(sample.stateNees);
    delay.add(sample.delayNees);
    covered.add(sample.delayNees <= 3 * 3 ? 1 : 0);

    Moment& moment = history[i];
    moment.time = sample.time;
    moment.positionError.add(sample.positionError);
    moment.attitudeError.add(sample.attitudeError);
    moment.delayError.add(std::abs(sample.delay - row.problem.delay));
    moment.stateNees.add(sample.stateNees);
    moment.delayNees.add(sample.delayNees);
  }
  stateNees.add(state.mean());
  delayNees.add(delay.mean());
  coverage.add(covered.mean());

  const Sample& last = trial.samples.back();
  finalError.add(last.delay - row.problem.delay);
  finalSigma.add(last.delaySigma);
  load.add(trial.filterSeconds / last.time);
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
  result.bound = boundOf(row.problem, sampling);

  std::atomic<int> next{0};
  std::mutex mutex;
  std::map<int, Trial> early;  // finished before their turn
  const auto work = [&] {
    for (int index = next++; index < sampling.trials; index = next++) {
      Trial trial = runTrial(row, sampling, index);
      const std::lock_guard lock(mutex);
      early.emplace(index, std::move(trial));
      while (const auto due = early.extract(result.trials)) {
        result.add(due.mapped());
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
