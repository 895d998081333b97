#include "replay/engine/rehearsal.hpp"

#include <algorithm>
#include <chrono>
#include <cmath>

namespace lagnav::replay {
namespace {

Plan standardised(Plan plan) {
  plan.settings.filter = FilterKind::SlidingWindow;
  plan.settings.scalar = ScalarKind::Double;
  for (SensorSettings& sensor : plan.settings.sensors) {
    sensor.withholdEvery = 0;
  }
  return plan;
}

/// Gaussian out to about four sigmas. Beyond that it grows so slowly that outliers have no say.
double costOf(const Plan& plan, const Trial& trial) {
  const Channel& channel = plan.channels[trial.channel];
  const double dof = degreesOfFreedom(plan, channel);
  const double knee = 12 + 2 * dof;
  const double chiSquare = trial.surprise.chiSquare;
  // A unit vector does not vary along itself, whatever its sigma says.
  const double unused =
      channel.quantity == Quantity::Direction ? 2 * std::log(channel.sigmaOf(trial.row)[0]) : 0;
  return trial.surprise.logDeterminant - unused +
         (chiSquare <= knee ? chiSquare : knee + (dof + 2) * std::log(chiSquare / knee));
}

}  // namespace

double changeOf(const Costs& before, const Costs& after) {
  double change = after.prior - before.prior;
  for (std::size_t channel = 0; channel < before.rows.size(); ++channel) {
    for (std::size_t row = 0; row < before.rows[channel].size(); ++row) {
      const std::optional<double>& from = before.rows[channel][row];
      const std::optional<double>& to = after.rows[channel][row];
      change += from && to ? *to - *from : (from ? 1 : 0) - (to ? 1 : 0);
    }
  }
  return change;
}

std::vector<double> Rehearsal::scout(const Plan& plan) {
  constexpr Duration kSettling = std::chrono::seconds(1);
  const Plan standard = standardised(plan);
  Pass pass(standard);
  std::optional<Stamp> aligned;
  Estimate estimate;
  pass.onStep = [&](Stamp now) {
    if (!aligned && pass.navigator().readState(estimate) == Phase::Aligned) {
      aligned = now;
    }
  };
  pass.run(inputs_);

  const Stamp first = excerpt_.imu.front().stamp;
  settled_ = std::min(aligned.value_or(first) + kSettling,
                      first + (excerpt_.imu.back().stamp - first) / 3);
  std::vector<double> delays;
  for (std::size_t i = 0; i < plan.settings.sensors.size(); ++i) {
    delays.push_back(pass.delay(i).value);
  }
  return delays;
}

void Rehearsal::run(const Plan& plan, const std::function<void(const Trial&)>& onTrial) {
  constexpr double kUsualPasses = 60;
  Plan standard = standardised(plan);
  for (SensorSettings& sensor : standard.settings.sensors) {
    sensor.delay.sigma = 0;
  }
  Pass pass(standard);
  pass.onTrial = [&](const Trial& trial) {
    if (trial.row.stamp >= settled_) {
      onTrial(trial);
    }
  };
  pass.run(inputs_);
  observer_.onProgress(kTuningStage, 1 - std::exp(-++passes_ / kUsualPasses));
}

Costs Rehearsal::costsOf(const Plan& plan) {
  Costs costs;
  for (const Channel& channel : plan.channels) {
    costs.rows.emplace_back(excerpt_.sensors[channel.sensor].size());
  }
  for (const std::size_t i : estimatedDelays(given_)) {
    const DelaySettings& prior = given_.sensors[i].delay;
    costs.prior += std::pow((plan.settings.sensors[i].delay.guess - prior.guess) / prior.sigma, 2);
  }
  run(plan, [&](const Trial& trial) {
    const std::vector<SensorRow>& rows = excerpt_.sensors[plan.channels[trial.channel].sensor];
    const auto row = std::partition_point(rows.begin(), rows.end(), [&](const SensorRow& other) {
      return other.stamp < trial.row.stamp;
    });
    costs.rows[trial.channel][static_cast<std::size_t>(row - rows.begin())] = costOf(plan, trial);
  });
  return costs;
}

}  // namespace lagnav::replay
