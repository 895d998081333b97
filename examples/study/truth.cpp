#include "study/truth.hpp"

#include <cmath>

#include "lagnav/analysis/bound.hpp"
#include "lagnav/analysis/consistency.hpp"
#include "lagnav/sim/scenarios.hpp"

namespace lagnav::study {

std::vector<std::string_view> scenarioNames() {
  std::vector<std::string_view> names;
  names.reserve(sim::kScenarios.size());
  for (const sim::Scenario& scenario : sim::kScenarios) {
    names.push_back(scenario.name);
  }
  return names;
}

sim::Flight flightOf(const Problem& problem, const Sampling& sampling, int index) {
  sim::FlightSettings settings;
  settings.duration = sampling.duration;
  settings.aiding.delay = problem.delay;
  // Not seed + index, with which neighbouring seeds would share nearly all of their trials.
  sim::Random random = sim::Random(sampling.seed).stream(static_cast<std::uint64_t>(index));
  return sim::simulate(sim::scenario(problem.scenario).value(), settings, random.bits());
}

std::optional<Sample> mark(const Belief& belief, const sim::Flight& flight, Stamp stamp) {
  constexpr double kDegreesPerRadian = 57.29577951308232;
  const NavState<double> truth = flight.truthAt(stamp).state;
  const ImuBias<double>& bias = flight.biasAt(stamp);
  const double delayError = flight.settings.aiding.delay - belief.delay;

  Vector<double, kSubstateDof> error;
  error << navigationError(belief.state, truth), bias.gyro - belief.bias.gyro,
      bias.accel - belief.bias.accel, delayError;
  const std::optional<double> stateNees = nees(error, belief.covariance);
  if (!stateNees) {
    return std::nullopt;
  }
  return Sample{toSeconds(stamp),
                (truth.position - belief.state.position).norm(),
                (truth.velocity - belief.state.velocity).norm(),
                kDegreesPerRadian * error.segment<3>(block::kRotation).norm(),
                belief.delay,
                belief.delaySigma,
                *stateNees / kSubstateDof,
                std::pow(delayError / belief.delaySigma, 2)};
}

double boundOf(const Problem& problem, const Sampling& sampling) {
  BoundSettings settings;
  settings.duration = sampling.duration;
  settings.delay = problem.delay;
  settings.aiding.kind = problem.aiding == Aiding::Full   ? AidingKind::FullState
                         : problem.aiding == Aiding::Pose ? AidingKind::Pose
                                                          : AidingKind::Position;
  return delaySigmaBound(sim::scenario(problem.scenario).value(), settings);
}

}  // namespace lagnav::study
