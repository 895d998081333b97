#include "replay/engine/engine.hpp"

#include <algorithm>
#include <chrono>
#include <cmath>

#include "replay/engine/calibration.hpp"
#include "replay/engine/next_run.hpp"
#include "replay/engine/online.hpp"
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
  std::optional<Vec3> lastWithheld;  ///< position, in the outage under way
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

/// Fills in the stamp, the state and the biases.
void takeState(const lagnav::Estimate<>& state, const Vec3& origin, Estimate& estimate) {
  estimate.stamp = state.stamp;
  estimate.position = origin + state.position;
  estimate.velocity = state.velocity;
  estimate.orientation = Quat(state.attitude).normalized();
  estimate.gyroBias = state.bias.gyro;
  estimate.accelBias = state.bias.accel;
}

void takeSigmas(const runtime::Filter& filter, Estimate& estimate) {
  const StateCovariance<> covariance = filter.covariance();
  const auto sigmas = [&](int start, const Eigen::Matrix3d& axes) -> Vec3 {
    const Eigen::Matrix3d part = covariance.block<3, 3>(start, start);
    return (axes * part * axes.transpose()).diagonal().cwiseAbs().cwiseSqrt();
  };
  const Eigen::Matrix3d toWorld = filter.estimate().attitude;
  estimate.positionSigma = sigmas(block::kPosition, toWorld);
  estimate.velocitySigma = sigmas(block::kVelocity, toWorld);
  estimate.orientationSigma = sigmas(block::kRotation, toWorld);
  estimate.gyroBiasSigma = sigmas(block::kGyroBias, Eigen::Matrix3d::Identity());
  estimate.accelBiasSigma = sigmas(block::kAccelBias, Eigen::Matrix3d::Identity());
}

class FinalPass {
 public:
  FinalPass(const Plan& plan, const FilterSetup& setup, const Settings& given,
            const StreamSummary& imu, Observer& observer, RunResult& result)
      : plan_(plan),
        given_(given),
        imu_(imu),
        observer_(observer),
        pass_(plan, setup),
        records_(sensorCount()),
        result_(result) {
    estimate_.delays.resize(sensorCount());
    pass_.onStep = [this](Stamp now) { step(now); };
    pass_.onTestedRow = [this](const TestedRow& tested) { note(tested); };
  }

  void run(Inputs& inputs) {
    pass_.run(inputs);
    const Config<>& config = pass_.filter().settings().config;
    result_.gyroNoise = {config.imuNoise.gyro, !given_.gyroNoise};
    result_.accelNoise = {config.imuNoise.accel, !given_.accelNoise};
    result_.gyroWalk = {config.imuNoise.gyroWalk, !given_.gyroWalk};
    result_.accelWalk = {config.imuNoise.accelWalk, !given_.accelWalk};
    result_.knots = {config.knots, !given_.knots};
    result_.knotSpacing = {toSeconds(config.knotSpacing), !given_.knotSpacing};
    result_.gate = {config.gate, !given_.gate};
    result_.loss = {static_cast<LossKind>(config.loss), !given_.loss};
    result_.restarts = pass_.restarts();
    StatusCounts imuCounts = pass_.filter().imuCounts();
    imuCounts[Status::RestartNeeded] = 0;  // each was given again
    result_.imuRefusedBy = refusals(imuCounts);
    for (std::size_t i = 0; i < sensorCount(); ++i) {
      complete(i, result_.sensors[i]);
    }
  }

  /// With the biases from when they were best known, since a log may end in a restart.
  [[nodiscard]] runtime::Settings learnt() const {
    runtime::Settings settings = pass_.filter().learnt();
    settings.imu.bias = bestBias_;
    return settings;
  }

 private:
  [[nodiscard]] std::size_t sensorCount() const { return plan_.settings.sensors.size(); }

  void step(Stamp now) {
    // The covariance costs more than all the rest, and changes slowly between fixes.
    constexpr Duration kSigmasLast = std::chrono::milliseconds(50);
    observer_.onProgress("Replaying",
                         toSeconds(now - imu_.first) / toSeconds(imu_.last - imu_.first));
    const lagnav::Estimate<> state = pass_.filter().estimate();
    takeState(state, plan_.origin, estimate_);
    started_ = state.alignment != Alignment::Waiting;
    if (!started_) {
      return;
    }
    result_.aligned = true;
    result_.headingFound = result_.headingFound || state.alignment == Alignment::Aligned;
    if (now >= sigmasExpire_) {
      takeSigmas(pass_.filter(), estimate_);
      sigmasExpire_ = now + kSigmasLast;
      if (const double sigma = estimate_.accelBiasSigma.norm();
          sigma < bestBiasSigma_ && state.alignment == Alignment::Aligned) {
        bestBiasSigma_ = sigma;
        bestBias_ = state.bias;
      }
      for (std::size_t i = 0; i < sensorCount(); ++i) {
        const lagnav::DelayEstimate<> delay = pass_.delay(i);
        estimate_.delays[i] = {delay.value + plan_.sensors[i].clockOffset, delay.sigma,
                               delay.learning};
      }
    }
    observer_.onEstimate(estimate_);
  }

  void note(const TestedRow& tested) {
    const Channel& channel = plan_.channels[tested.channel];
    const auto& innovation = tested.innovation;
    const Vec3 residual =
        innovation.residual.head<3>() / plan_.settings.sensors[channel.sensor].fieldUnit;
    if (tested.row != nullptr && tested.row->outage > 0) {
      return noteDrift(channel, *tested.row, residual);
    }
    Record& record = records_[channel.sensor];
    if (tested.verdict == Verdict::Withheld) {
      if (started_) {
        record.withheldSquares[channel.quantity].add(residual.squaredNorm(), 1);
      }
    } else {
      // A row beyond the gate counts as one at the gate, so that a wild one does not decide.
      record.nis.add(innovation.chiSquare / std::max(innovation.testRatio, 1.0),
                     pass_.settingsOf(tested.channel).sigma.size() > 3 ? innovation.dof
                     : channel.wheels                                  ? 1
                                                                       : degreesOfFreedom(channel));
      sigmasExpire_ = Stamp::min();
    }
    observer_.onFix({channel.sensor, innovation.stamp, channel.quantity, residual,
                     innovation.testRatio, tested.verdict});
  }

  /// The last row of each outage stands.
  void noteDrift(const Channel& channel, const SensorRow& row, const Vec3& residual) {
    if (!started_) {
      return;
    }
    std::vector<OutageDrift>& drifts = result_.sensors[channel.sensor].drifts;
    std::optional<Vec3>& before = records_[channel.sensor].lastWithheld;
    const std::size_t outage = row.outage - 1U;
    auto drift = std::find_if(drifts.begin(), drifts.end(), [&](const OutageDrift& one) {
      return one.outage == outage && one.quantity == channel.quantity;
    });
    if (drift == drifts.end()) {
      drift = drifts.insert(drifts.end(), {outage, channel.quantity});
      before = channel.quantity == Quantity::Position ? row.position : before;
    }
    Estimate now;
    takeSigmas(pass_.filter(), now);
    drift->error = -residual;
    if (channel.quantity == Quantity::Position) {
      drift->sigma = now.positionSigma;
      drift->distance += (row.position.value() - before.value()).head<2>().norm();
      before = row.position;
    } else if (channel.quantity <= Quantity::Orientation) {
      drift->sigma =
          channel.quantity == Quantity::Velocity ? now.velocitySigma : now.orientationSigma;
    }
  }

  /// With nothing fitted, the answer is the filter's at the end of the log.
  void takeLiveAnswer(std::size_t sensor, SensorResult& result) const {
    const std::vector<std::size_t>& channels = pass_.channels(sensor);
    const double offset = plan_.sensors[sensor].clockOffset;
    const lagnav::DelayEstimate<> first = pass_.delayOf(channels.front());
    const lagnav::DelayEstimate<> last = pass_.delayOf(channels.back());
    result.delay = {first.value + offset, first.sigma};
    result.determined = first.determined;
    result.clocksDiffer = offset != 0;
    result.atBound = first.atBound;
    result.overlaps = pass_.inside(sensor) > 0;
    if (last.value != first.value && given_.sensors[sensor].use.back() == Quantity::Velocity) {
      result.apart = {plan_.channels[channels.back()].quantity, {last.value + offset, last.sigma}};
    }
    for (const std::size_t channel : channels) {
      const runtime::SensorSettings& settings = pass_.settingsOf(channel);
      const Quantity quantity = plan_.channels[channel].quantity;
      result.ownFrame = result.ownFrame || settings.kind == &runtime::kindOf<OdometryPose<>>();
      if (const runtime::Numbers& sigma = settings.sigma; !sigma.empty()) {
        const auto at = [&](std::size_t row) { return sigma[std::min(row, sigma.size() - 1)]; };
        result.sigma[quantity] = {Vec3(at(0), at(1), at(2)) / given_.sensors[sensor].fieldUnit,
                                  !given_.sensors[sensor].sigma[quantity]};
      }
    }
  }

  /// In rows. Those that the IMU never reached move to `outside`.
  [[nodiscard]] StatusCounts countsOf(std::size_t channel, std::size_t& outside) const {
    const std::size_t sensor = plan_.channels[channel].sensor;
    StatusCounts counts = pass_.filter().status(pass_.idOf(channel)).counts;
    std::size_t beyond = 0;
    if (plan_.settings.online || plan_.channels[channel].wheels) {
      beyond = std::exchange(counts[Status::Held], 0) + std::exchange(counts[Status::TooNew], 0);
    }
    if (plan_.channels[channel].wheels) {
      // The filter counts their means. Rows in no mean show a stop, or the mounting.
      const double rows =
          std::max(1.0, toSeconds(detail::kVehiclePeriod) / plan_.sensors[sensor].period);
      const std::size_t given = pass_.inside(sensor) - pass_.withheld(sensor);
      const auto refused = std::min<std::size_t>(
          given, static_cast<std::size_t>(std::lround(rows * counts.rejected())));
      counts = {};
      counts[Status::Outlier] = static_cast<std::uint32_t>(refused);
      counts[Status::Ok] = static_cast<std::uint32_t>(given - refused);
      beyond = 0;
    }
    outside = std::max(outside, pass_.outside(sensor) + beyond);
    return counts;
  }

  void complete(std::size_t sensor, SensorResult& result) const {
    const SensorSettings& given = given_.sensors[sensor];
    const SensorPlan& planned = plan_.sensors[sensor];
    const Record& record = records_[sensor];
    if (given_.online) {
      takeLiveAnswer(sensor, result);
    } else if (given.delay.walk > 0 && !result.misfit) {
      const lagnav::DelayEstimate<> last = pass_.delay(sensor);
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
      const StatusCounts counts = channel.muted ? StatusCounts() : countsOf(i, result.outside);
      if (!worst || (!channel.muted && (!result.fused || counts.used() < worst->used()))) {
        worst = counts;
        result.fused = !channel.muted;
      }
      if (!given_.online) {
        result.sigma[channel.quantity] = {channel.sigma, !given.sigma[channel.quantity]};
      }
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
  ImuBias<> bestBias_;
  double bestBiasSigma_ = HUGE_VAL;
  bool started_ = false;  ///< since the last restart
  RunResult& result_;
};

}  // namespace

RunResult run(const Settings& settings, Inputs& inputs, Observer& observer) {
  Plan plan = makePlan(settings, inputs);
  if (settings.online) {
    const FilterSetup setup = onlineSetup(plan, inputs);
    RunResult result;
    result.sensors.resize(plan.sensors.size());
    FinalPass(plan, setup, settings, inputs.imu.summary, observer, result).run(inputs);
    result.imuScaleSigma = setup.settings.config.imuScaleSigma;
    result.gyroScaleError = setup.settings.imu.gyroMatrix.inverse() - Eigen::Matrix3d::Identity();
    result.accelScaleError = setup.settings.imu.accelMatrix.inverse() - Eigen::Matrix3d::Identity();
    result.gyroLag.value = setup.settings.imu.gyroLag;
    result.settings = std::make_shared<runtime::Settings>(setup.settings);
    return result;
  }
  RunResult result = calibrate(plan, inputs, observer);
  for (std::size_t i = 0; i < plan.sensors.size(); ++i) {
    // Where a drifting delay stood on average says little of where it began.
    const DelaySettings& prior = settings.sensors[i].delay;
    if (prior.walk > 0 || !result.sensors[i].determined) {
      plan.sensors[i].delay = prior.guess + plan.sensors[i].clockOffset;
    }
  }
  FinalPass pass(plan, setupOf(plan), settings, inputs.imu.summary, observer, result);
  pass.run(inputs);
  result.settings =
      std::make_shared<runtime::Settings>(settingsToSave(plan, result, pass.learnt()));
  if (!plan.impacts.empty()) {
    result.warnings.push_back(describe(plan.impacts, inputs.imu.summary.first));
  }
  return result;
}

}  // namespace lagnav::replay
