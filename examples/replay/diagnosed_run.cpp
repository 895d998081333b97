#include "replay/diagnosed_run.hpp"

#include <cmath>

#include "replay/check/clock_trial.hpp"
#include "replay/check/range_clock.hpp"
#include "replay/velocity_lag.hpp"

namespace lagnav::replay {
namespace {

class WithOffsets final : public Observer {
 public:
  WithOffsets(Observer& observer, const Log& log) : observer_(observer), log_(log) {}

  void onEstimate(const Estimate& estimate) override {
    estimate_ = estimate;
    for (std::size_t i = 0; i < estimate_.delays.size(); ++i) {
      estimate_.delays[i].value += log_.diagnoses[i].clock.offset;
    }
    observer_.onEstimate(estimate_);
  }

  void onFix(const FixOutcome& fix) override { observer_.onFix(fix); }

  void onProgress(std::string_view stage, double fraction) override {
    observer_.onProgress(stage, fraction);
  }

 private:
  Observer& observer_;
  const Log& log_;
  Estimate estimate_;
};

void addClock(const ClockReport& clock, const DelaySettings& prior, SensorResult& result) {
  if (clock.corrected) {
    result.delay.sigma = std::hypot(result.delay.sigma, clock.model.changeSigma);
    result.determined = result.determined && 2 * result.delay.sigma <= prior.sigma;
    if (result.apart) {
      result.apart->second.sigma = std::hypot(result.apart->second.sigma, clock.model.changeSigma);
    }
  }
  if (clock.offset != 0) {
    result.delay.value += clock.offset;
    result.clocksDiffer = result.determined;
    if (result.startedFrom) {
      *result.startedFrom += clock.offset;
    }
    for (PartResult& part : result.parts) {
      part.delay.value += clock.offset;
    }
    for (LikelihoodPoint& point : result.likelihood) {
      point.delay += clock.offset;
    }
  }
}

}  // namespace

RunResult runDiagnosed(const Engine& engine, Log& log, Observer& observer) {
  Unheard unheard(observer);
  const auto trial = [&] { return runWithLagsApart(engine, log.settings, log.inputs, unheard); };
  tryOffsets(log, trial);
  tryCorrections(log, trial);
  WithOffsets withOffsets(observer, log);
  RunResult result = runWithLagsApart(engine, log.settings, log.inputs, withOffsets);
  judgeRangeClock(engine, result, log, unheard);
  measureRates(log, result);
  for (std::size_t i = 0; i < log.diagnoses.size(); ++i) {
    const DelaySettings& prior = log.settings.sensors[i].delay;
    SensorResult& sensor = result.sensors.at(i);
    addClock(log.diagnoses[i].clock, prior, sensor);
    if (!log.diagnoses[i].fault.empty() && prior.sigma > 0) {
      sensor.delay = {prior.guess, prior.sigma};
      sensor.determined = sensor.clocksDiffer = false;
      sensor.apart.reset();
      sensor.trackScale.reset();
    }
  }
  return result;
}

}  // namespace lagnav::replay
