#include "replay/engine/engine.hpp"

#include <algorithm>
#include <chrono>
#include <cmath>

#include "replay/engine/calibration.hpp"
#include "replay/engine/pass.hpp"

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
  FinalPass(const Plan& plan, const Settings& given, const StreamSummary& imu, Observer& observer,
            RunResult& result)
      : plan_(plan),
        given_(given),
        imu_(imu),
        observer_(observer),
        pass_(plan),
        records_(sensorCount()),
        result_(result) {
    estimate_.delays.resize(sensorCount());
    pass_.onStep = [this](Stamp now) { step(now); };
    pass_.onTestedRow = [this](const TestedRow& tested) { note(tested); };
  }

  void run(Inputs& inputs) {
    pass_.run(inputs);
    const auto setting = [&](auto Settings::*member) {
      const auto value = *(plan_.settings.*member);
      return Used<std::remove_const_t<decltype(value)>>{value, !(given_.*member)};
    };
    result_.gyroNoise = {plan_.gyro.density, !given_.gyroNoise};
    result_.accelNoise = {plan_.accel.density, !given_.accelNoise};
    result_.gyroWalk = {plan_.gyro.walk, !given_.gyroWalk};
    result_.accelWalk = {plan_.accel.walk, !given_.accelWalk};
    result_.knots = setting(&Settings::knots);
    result_.knotSpacing = setting(&Settings::knotSpacing);
    result_.gate = setting(&Settings::gate);
    result_.loss = setting(&Settings::loss);
    result_.restarts = pass_.restarts();
    result_.imuRefusedBy = refusals(pass_.navigator().imuCounts());
    for (std::size_t i = 0; i < sensorCount(); ++i) {
      complete(i, result_.sensors[i]);
    }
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
        estimate_.delays[i] = pass_.delay(i);
        estimate_.delays[i].value += plan_.sensors[i].clockOffset;
      }
    }
    observer_.onEstimate(estimate_);
  }

  void note(const TestedRow& tested) {
    const Channel& channel = plan_.channels[tested.channel];
    const RowInnovation& innovation = tested.innovation;
    Record& record = records_[channel.sensor];
    if (tested.verdict == Verdict::Withheld) {
      if (started_) {
        record.withheldSquares[channel.quantity].add(innovation.residual.squaredNorm(), 1);
      }
    } else {
      // A row beyond the gate counts as one at the gate, so that a wild one does not decide.
      record.nis.add(innovation.chiSquare / std::max(innovation.testRatio, 1.0),
                     channel.odometry ? 6 : degreesOfFreedom(channel));
      sigmasExpire_ = Stamp::min();
    }
    observer_.onFix({channel.sensor, tested.row.stamp, channel.quantity, innovation.residual,
                     innovation.testRatio, tested.verdict});
  }

  void complete(std::size_t sensor, SensorResult& result) const {
    const SensorSettings& given = given_.sensors[sensor];
    const SensorPlan& planned = plan_.sensors[sensor];
    const Record& record = records_[sensor];
    if (given.delay.walk > 0 && !result.misfit) {
      const DelayState last = pass_.delay(sensor);
      result.delay = {last.value + planned.clockOffset, last.sigma};
      result.determined = given.delay.sigma == 0 || 2 * last.sigma <= given.delay.sigma;
      result.atBound = last.atBound;
      result.widening = 1;
    }
    if (planned.delay != given.delay.guess) {
      result.startedFrom = planned.delay;
    }
    result.meanNis = record.nis.value();
    result.jitter = {planned.jitter, !given.jitter};
    result.withheld = pass_.withheld(sensor);
    result.outside = pass_.outside(sensor);

    // A row has as many verdicts as quantities. Those of the quantity that fared worst stand.
    std::optional<StatusCounts> worst;
    for (std::size_t i = 0; i < plan_.channels.size(); ++i) {
      const Channel& channel = plan_.channels[i];
      if (channel.sensor != sensor) {
        continue;
      }
      const StatusCounts counts = pass_.navigator().counts(i);
      if (!worst || (!channel.muted && counts.used() < worst->used())) {
        worst = counts;
        result.fused = !channel.muted;
      }
      result.sigma[channel.quantity] = {channel.sigma, !given.sigma[channel.quantity]};
      if (!channel.drive.isZero(0)) {
        result.wander[channel.quantity] = {channel.wander(), channel.wanderTime};
      }
      if (const std::optional<double> square = record.withheldSquares[channel.quantity].value()) {
        result.withheldRms[channel.quantity] = std::sqrt(*square);
      }
    }
    result.used = result.fused ? worst->used() : pass_.inside(sensor) - result.withheld;
    result.rejected = worst->rejected() + (*worst)[Status::Held];
    result.rejectedBy = refusals(*worst);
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
  RunResult& result_;
};

}  // namespace

RunResult run(const Settings& settings, Inputs& inputs, Observer& observer) {
  Plan plan = makePlan(settings, inputs);
  RunResult result = calibrate(plan, inputs, observer);
  for (std::size_t i = 0; i < plan.sensors.size(); ++i) {
    // Where a drifting delay stood on average says little of where it began.
    const DelaySettings& prior = settings.sensors[i].delay;
    if (prior.walk > 0 || !result.sensors[i].determined) {
      plan.sensors[i].delay = prior.guess + plan.sensors[i].clockOffset;
    }
  }
  FinalPass(plan, settings, inputs.imu.summary, observer, result).run(inputs);
  if (!plan.impacts.empty()) {
    result.warnings.push_back(describe(plan.impacts, inputs.imu.summary.first));
  }
  return result;
}

}  // namespace lagnav::replay
