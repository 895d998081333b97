#include "replay/engine/descent.hpp"

#include <algorithm>
#include <cmath>

namespace lagnav::replay {
namespace {

/// A smaller fall in cost is no evidence, so what the data cannot see keeps its first guess.
constexpr double kEvidence = 2;

}  // namespace

Descent::Outcome Descent::consider(const Plan& trial) {
  Costs costs = rehearsal_.costsOf(trial);
  const double change = changeOf(costs_, costs);
  const bool better = change < -kEvidence;
  if (better) {
    plan_ = trial;
    costs_ = std::move(costs);
  }
  return {change, better};
}

double Descent::improve(Knob& knob) {
  constexpr int kMostSteps = 8;
  double gain = 0;
  const auto attempt = [&](double step) -> std::optional<Outcome> {
    const double wanted = knob.logarithmic ? knob.value * std::exp(step) : knob.value + step;
    const double value = std::clamp(wanted, knob.least, knob.most);
    if (std::abs(value - knob.value) <= std::abs(wanted - knob.value) / 20) {
      return std::nullopt;
    }
    Plan trial = plan_;
    knob.set(trial, value);
    const Outcome outcome = consider(trial);
    if (outcome.taken) {
      gain -= outcome.change;
      knob.value = value;
    }
    return outcome;
  };

  // The costs one step to either side, less that of the best value so far.
  std::optional<double> behind;
  std::optional<double> ahead;
  for (int steps = 0; steps < kMostSteps; ++steps) {
    const std::optional<Outcome> outcome = attempt(knob.step);
    const auto change = outcome ? std::optional(outcome->change) : std::nullopt;
    if (outcome && outcome->taken) {
      behind = -outcome->change;
    } else if (steps == 0) {
      behind = change;
      knob.step = -knob.step;
    } else {
      ahead = change;
      break;
    }
  }
  if (behind && ahead && *behind + *ahead > 0) {
    const double curvature = *behind + *ahead;
    const double shift = std::clamp((*behind - *ahead) / (2 * curvature), -0.5, 0.5);
    if (curvature * shift * shift / 2 > kEvidence) {
      attempt(shift * knob.step);
    }
  }
  return gain;
}

}  // namespace lagnav::replay
