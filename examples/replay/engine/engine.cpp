#include "replay/engine/engine.hpp"

#include <algorithm>
#include <chrono>
#include <cmath>

#include "replay/engine/delay_search.hpp"
#include "replay/engine/first_guess.hpp"
#include "replay/engine/opening.hpp"
#include "replay/engine/pass.hpp"
#include "replay/engine/rehearsal.hpp"
#include "replay/engine/scatter.hpp"
#include "replay/engine/tuning.hpp"

namespace lagnav::replay {
namespace {

struct Mean {
  double sum = 0;
  double count = 0;

  void add(double value, double weight) {
    sum += value;
    count += weight;
  }

  [[nodiscard]] std::optional<double> value() const {
    return count > 0 ? std::optional(sum / count) : std::nullopt;
  }
};

/// What the final pass gathers of one sensor.
struct Record {
  Mean nis;
  PerQuantity<Mean> withheldSquares;
  Scatter scatter;
};

Counts refusals(const StatusCounts& counts) {
  Counts named;
  for (std::size_t i = 0; i < kStatusCount; ++i) {
    const auto status = static_cast<Status>(i);
    // A row that is still held at the end lies beyond the IMU's last sample.
    if (counts[status] > 0 && (!accepted(status) || status == Status::Held)) {
      named[nameOf(status == Status::Held ? Status::TooNew : status)] += counts[status];
    }
  }
  return named;
}

class FinalPass {
 public:
  FinalPass(const Plan& plan, const Settings& given, const StreamSummary& imu, Observer& observer)
      : plan_(plan),
        given_(given),
        imu_(imu),
        observer_(observer),
        pass_(plan),
        records_(sensorCount()) {
    estimate_.delays.resize(sensorCount());
    pass_.onStep = [this](Stamp now) { step(now); };
    pass_.onTrial = [this](const Trial& trial) { note(trial); };
  }

  RunResult run(Inputs& inputs) {
    pass_.run(inputs);
    const auto setting = [&](auto Settings::*member) {
      const auto value = *(plan_.settings.*member);
      return Used<std::remove_const_t<decltype(value)>>{value, !(given_.*member)};
    };
    result_.gyroNoise = setting(&Settings::gyroNoise);
    result_.accelNoise = setting(&Settings::accelNoise);
    result_.gyroWalk = setting(&Settings::gyroWalk);
    result_.accelWalk = setting(&Settings::accelWalk);
    result_.knots = setting(&Settings::knots);
    result_.knotSpacing = setting(&Settings::knotSpacing);
    result_.gate = setting(&Settings::gate);
    result_.loss = setting(&Settings::loss);
    result_.restarts = pass_.restarts();
    result_.imuRefusedBy = refusals(pass_.navigator().imuCounts());
    for (std::size_t i = 0; i < sensorCount(); ++i) {
      result_.sensors.push_back(resultOf(i));
    }
    return result_;
  }

 private:
  [[nodiscard]] std::size_t sensorCount() const { return plan_.settings.sensors.size(); }

  void step(Stamp now) {
    // The covariance costs more than all the rest, and changes slowly between fixes.
    constexpr Duration kSigmasLast = std::chrono::milliseconds(50);
    observer_.onProgress("Replaying",
                         toSeconds(now - imu_.first) / toSeconds(imu_.last - imu_.first));
    const Phase phase = pass_.navigator().readState(estimate_);
    started_ = phase != Phase::Waiting;
    if (!started_) {
      return;
    }
    result_.aligned = true;
    result_.headingFound = result_.headingFound || phase == Phase::Aligned;
    if (now >= sigmasExpire_) {
      pass_.navigator().readSigmas(estimate_);
      sigmasExpire_ = now + kSigmasLast;
      for (std::size_t i = 0; i < sensorCount(); ++i) {
        estimate_.delays[i] = delayUnderPrior(pass_, plan_, given_, i);
        records_[i].scatter.add(estimate_.delays[i].value, estimate_.delays[i].sigma);
      }
    }
    observer_.onEstimate(estimate_);
  }

  void note(const Trial& trial) {
    const Channel& channel = plan_.channels[trial.channel];
    const Surprise& surprise = trial.surprise;
    Record& record = records_[channel.sensor];
    if (trial.verdict == Verdict::Withheld) {
      if (started_) {
        record.withheldSquares[channel.quantity].add(surprise.residual.squaredNorm(), 1);
      }
    } else {
      // A row beyond the gate counts as one at the gate, so that a wild one does not decide.
      record.nis.add(surprise.chiSquare / std::max(surprise.testRatio, 1.0),
                     degreesOfFreedom(plan_, channel));
      sigmasExpire_ = Stamp::min();
    }
    observer_.onFix({channel.sensor, trial.row.stamp, channel.quantity, surprise.residual,
                     surprise.testRatio, trial.verdict});
  }

  [[nodiscard]] SensorResult resultOf(std::size_t sensor) const {
    const SensorSettings& given = given_.sensors[sensor];
    const Record& record = records_[sensor];
    const DelayState delay = delayUnderPrior(pass_, plan_, given_, sensor);
    SensorResult result;
    result.widening = given.delay.walk > 0 ? 1 : record.scatter.widening();
    const double sigma =
        std::min(result.widening * delay.sigma, std::max(delay.sigma, given.delay.sigma));
    result.delay = {delay.sigma > 0 ? delay.value : given.delay.guess, sigma};
    result.determined = given.delay.sigma == 0 || 2 * sigma <= given.delay.sigma;
    result.atBound = delay.atBound;
    if (const double start = plan_.settings.sensors[sensor].delay.guess;
        start != given.delay.guess) {
      result.startedFrom = start;
    }
    result.meanNis = record.nis.value();
    result.jitter = {plan_.settings.sensors[sensor].jitter.value_or(0), !given.jitter};
    result.withheld = pass_.withheld(sensor);

    // A row has as many verdicts as quantities. Those of the quantity that fared worst stand.
    std::optional<StatusCounts> worst;
    for (std::size_t i = 0; i < plan_.channels.size(); ++i) {
      const Channel& channel = plan_.channels[i];
      if (channel.sensor != sensor) {
        continue;
      }
      const StatusCounts counts = pass_.navigator().counts(i);
      worst = !worst || counts.used() < worst->used() ? counts : worst;
      result.sigma[channel.quantity] = {
          channel.sigma, !given.sigma[channel.quantity] && channel.stated != channel.sigma};
      if (const std::optional<double> square = record.withheldSquares[channel.quantity].value()) {
        result.withheldRms[channel.quantity] = std::sqrt(*square);
      }
      pass_.navigator().readCalibration(i, result);
    }
    result.used = worst->used();
    result.rejected = worst->rejected() + (*worst)[Status::Held];
    result.rejectedBy = refusals(*worst);
    return result;
  }

  const Plan& plan_;
  const Settings& given_;
  const StreamSummary& imu_;
  Observer& observer_;
  Pass pass_;
  std::vector<Record> records_;
  Estimate estimate_;
  Stamp sigmasExpire_ = Stamp::min();
  bool started_ = false;  ///< since the last restart
  RunResult result_;
};

}  // namespace

RunResult run(const Settings& settings, Inputs& inputs, Observer& observer) {
  observer.onProgress(kTuningStage, 0);
  Plan searched = makePlan(settings, inputs);
  const Excerpt excerpt = liveliestExcerpt(inputs);
  Rehearsal rehearsal(settings, excerpt, observer);
  guessNoise(searched, excerpt);
  const Plan guessed = searched;
  tune(searched, settings, rehearsal);

  Plan plan = searched;
  allowForFullRate(plan, guessed, excerpt);
  chooseOpening(plan, settings, inputs, observer);
  RunResult result = FinalPass(plan, settings, inputs.imu.summary, observer).run(inputs);
  if (!plan.impacts.empty()) {
    result.warnings.push_back(describe(plan.impacts, inputs.imu.summary.first));
  }
  crossCheck(result, searched, settings, rehearsal);
  return result;
}

}  // namespace lagnav::replay
