#include "replay/engine/tuning.hpp"

#include <algorithm>
#include <cmath>
#include <functional>

#include "replay/engine/first_guess.hpp"
#include "replay/engine/pass.hpp"
#include "replay/vec3.hpp"

namespace lagnav::replay {
namespace {

/// One noise level. It is searched in its logarithm.
struct Knob {
  std::function<void(Plan&, double)> set;
  double value = 0;
  double least = 0;
  double most = 0;
  double step = 1;  ///< in the logarithm
};

/// −2·ln(likelihood) of each innovation, by channel and row; empty where there was none.
using Costs = std::vector<std::vector<std::optional<double>>>;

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

class Tuner {
 public:
  Tuner(const Plan& plan, const Excerpt& excerpt)
      : plan_(plan), excerpt_(excerpt), inputs_(excerpt.streams()) {
    plan_.settings.filter = FilterKind::SlidingWindow;
    plan_.settings.scalar = ScalarKind::Double;
    for (SensorSettings& sensor : plan_.settings.sensors) {
      sensor.withholdEvery = 0;
      priors_.push_back(sensor.delay);
    }
  }

  /// A pass from the user's priors. Later passes start from the delays that it finds, and are
  /// scored from where it had settled.
  void scout() {
    constexpr double kNarrowest = 0.015;  // s
    constexpr Duration kSettling = std::chrono::seconds(1);
    for (std::size_t i = 0; i < priors_.size(); ++i) {
      plan_.settings.sensors[i].delay = priors_[i];
    }
    Pass pass(plan_);
    std::optional<Stamp> aligned;
    Estimate estimate;
    pass.onStep = [&](Stamp now) {
      if (!aligned && pass.navigator().readState(estimate) == Phase::Aligned) {
        aligned = now;
      }
    };
    pass.run(inputs_);
    const Stamp first = excerpt_.imu.front().stamp;
    scoredFrom_ = std::min(aligned.value_or(first) + kSettling,
                           first + (excerpt_.imu.back().stamp - first) / 3);
    for (std::size_t i = 0; i < priors_.size(); ++i) {
      if (const DelayState found = pass.delay(i); found.determined && priors_[i].sigma > 0) {
        DelaySettings& delay = plan_.settings.sensors[i].delay;
        delay.guess = std::clamp(found.value, delay.lowest, delay.highest);
        delay.sigma = std::min(delay.sigma, std::max(3 * found.sigma, kNarrowest));
      }
    }
    costs_ = score(plan_);
  }

  /// A line search that walks downhill and then fits a parabola. Returns the fall in cost.
  double improve(Knob& knob) {
    // Less than this is no evidence, so a level that the data cannot see keeps its first guess.
    constexpr double kEvidence = 2;
    constexpr int kMostSteps = 6;
    const Costs start = costs_;
    double best = 0;
    const auto attempt = [&](double wanted) -> std::optional<double> {
      const double value = std::clamp(wanted, knob.least, knob.most);
      if (std::abs(std::log(value / knob.value)) < 0.05) {
        return std::nullopt;
      }
      Plan trial = plan_;
      knob.set(trial, value);
      Costs costs = score(trial);
      const double change = changeOf(start, costs);
      if (change < best - kEvidence) {
        best = change;
        knob.value = value;
        plan_ = std::move(trial);
        costs_ = std::move(costs);
      }
      return change;
    };

    std::optional<double> behind;
    std::optional<double> ahead;
    for (int steps = 0; steps < kMostSteps; ++steps) {
      const double before = best;
      ahead = attempt(knob.value * std::exp(knob.step));
      if (best < before) {
        behind = before;
      } else if (steps == 0) {
        behind = ahead;
        knob.step = -knob.step;
      } else {
        break;
      }
    }
    if (behind && ahead && *behind + *ahead > 2 * best) {
      const double curvature = *behind + *ahead - 2 * best;
      const double shift = std::clamp((*behind - *ahead) / (2 * curvature), -0.5, 0.5);
      if (curvature * shift * shift / 2 > kEvidence) {
        attempt(knob.value * std::exp(shift * knob.step));
      }
    }
    return -best;
  }

 private:
  Costs score(const Plan& plan) {
    Costs costs;
    for (const Channel& channel : plan.channels) {
      costs.emplace_back(excerpt_.sensors[channel.sensor].size());
    }
    Pass pass(plan);
    pass.onTrial = [&](const Trial& trial) {
      const std::vector<SensorRow>& rows = excerpt_.sensors[plan.channels[trial.channel].sensor];
      const auto row = std::partition_point(rows.begin(), rows.end(), [&](const SensorRow& other) {
        return other.stamp < trial.row.stamp;
      });
      if (trial.row.stamp >= scoredFrom_) {
        costs[trial.channel][static_cast<std::size_t>(row - rows.begin())] = costOf(plan, trial);
      }
    };
    pass.run(inputs_);
    return costs;
  }

  /// Over the rows that both passes predicted. To predict fewer rows is a loss.
  static double changeOf(const Costs& before, const Costs& after) {
    double change = 0;
    for (std::size_t channel = 0; channel < before.size(); ++channel) {
      for (std::size_t row = 0; row < before[channel].size(); ++row) {
        const std::optional<double>& from = before[channel][row];
        const std::optional<double>& to = after[channel][row];
        change += from && to ? *to - *from : (from ? 1 : 0) - (to ? 1 : 0);
      }
    }
    return change;
  }

  Plan plan_;
  const Excerpt& excerpt_;
  Inputs inputs_;
  std::vector<DelaySettings> priors_;
  Stamp scoredFrom_{};
  Costs costs_;  ///< of `plan_`
};

std::vector<Knob> knobsOf(const Plan& plan, const Settings& given, const Excerpt& excerpt) {
  constexpr double kRange = 1000;
  std::vector<Knob> knobs;
  for (std::size_t i = 0; i < plan.channels.size(); ++i) {
    const Channel& channel = plan.channels[i];
    if (given.sensors[channel.sensor].sigma[channel.quantity]) {
      continue;
    }
    const auto addAxes = [&](std::size_t first, std::size_t end) {
      const Vec3 guess = channel.sigma;
      const auto set = [=](Plan& target, double value) {
        for (std::size_t axis = first; axis < end; ++axis) {
          target.channels[i].sigma.at(axis) = guess.at(axis) * (value / guess.at(first));
        }
      };
      const double least =
          channel.stated ? channel.stated->at(first) : leastSigmaOf(channel.quantity);
      knobs.push_back({set, guess.at(first), least, kRange * guess.at(first), -1});
    };
    const bool upright =
        channel.quantity == Quantity::Position || channel.quantity == Quantity::Velocity;
    addAxes(0, upright ? 2 : 3);
    if (upright) {
      addAxes(2, 3);
    }
  }

  const auto addImu = [&](std::optional<double> Settings::*level, double least, double most,
                          double step) {
    if (!(given.*level)) {
      const double guess = *(plan.settings.*level);
      knobs.push_back({[=](Plan& target, double value) { target.settings.*level = value; }, guess,
                       std::min(least, guess), std::max(most, guess), step});
    }
  };
  const ImuFloor floor = whiteNoiseOf(excerpt.imu);
  addImu(&Settings::accelNoise, floor.accel, 10, -1);
  addImu(&Settings::gyroNoise, floor.gyro, 0.3, -1);

  for (std::size_t i = 0; i < given.sensors.size(); ++i) {
    constexpr double kNone = 5e-4;  // s
    if (!given.sensors[i].jitter) {
      const auto set = [=](Plan& target, double value) {
        target.settings.sensors[i].jitter = value > kNone ? value : 0;
      };
      knobs.push_back({set, kNone, kNone, 0.1, 2});
    }
  }
  addImu(&Settings::accelWalk, 1, 0.1, 2);
  addImu(&Settings::gyroWalk, 1, 0.003, 2);
  return knobs;
}

}  // namespace

void tune(Plan& plan, const Settings& given, const Excerpt& excerpt, Observer& observer) {
  constexpr int kMostSweeps = 4;
  constexpr double kSettled = 30;
  std::vector<Knob> knobs = knobsOf(plan, given, excerpt);
  if (knobs.empty() || excerpt.imu.empty()) {
    return;
  }
  Tuner tuner(plan, excerpt);
  double done = 0;
  for (int sweep = 0; sweep < kMostSweeps; ++sweep) {
    tuner.scout();
    double gain = 0;
    for (Knob& knob : knobs) {
      observer.onProgress("Choosing the noise settings",
                          done++ / static_cast<double>(kMostSweeps * knobs.size()));
      gain += tuner.improve(knob);
      knob.step *= 0.7;
    }
    if (gain < kSettled) {
      break;
    }
  }
  for (const Knob& knob : knobs) {
    knob.set(plan, knob.value);
  }
}

}  // namespace lagnav::replay
