#include "study/truth.hpp"

#include <array>
#include <cmath>

#include "lagnav/analysis/consistency.hpp"
#include "lagnav/analysis/flight_bound.hpp"
#include "lagnav/filter/config.hpp"
#include "lagnav/filter/estimate.hpp"
#include "lagnav/sim/real_errors.hpp"
#include "lagnav/sim/scenarios.hpp"

namespace lagnav::study {

namespace {

struct Vehicle {
  std::string_view name;
  sim::Trajectory (*journey)(std::uint64_t);
};

constexpr std::array<Vehicle, 9> kVehicles{{
    {"multirotor", sim::multirotor},
    {"car", sim::car},
    {"commute", sim::commute},
    {"hover", sim::hover},
    {"climb", sim::climb},
    {"highway", sim::highway},
    {"turn", sim::steadyTurn},
    {"idling", sim::idling},
    {"robot", [](std::uint64_t seed) { return sim::trundle(seed); }},
}};

sim::Trajectory trajectoryOf(const Problem& problem, std::uint64_t seed) {
  for (const Vehicle& vehicle : kVehicles) {
    if (vehicle.name == problem.scenario) {
      return sim::journey(vehicle.journey, seed);
    }
  }
  return sim::scenario(problem.scenario).value();
}

}  // namespace

// Not seed + index, with which neighbouring seeds would share nearly all of their trials.
std::uint64_t seedOf(const Sampling& sampling, int index) {
  return sim::Random(sampling.seed).stream(static_cast<std::uint64_t>(index)).bits();
}

std::vector<std::string_view> scenarioNames() {
  std::vector<std::string_view> names;
  names.reserve(sim::kScenarios.size() + kVehicles.size());
  for (const sim::Scenario& scenario : sim::kScenarios) {
    names.push_back(scenario.name);
  }
  for (const Vehicle& vehicle : kVehicles) {
    names.push_back(vehicle.name);
  }
  return names;
}

bool isVehicle(std::string_view scenario) {
  return !sim::scenario(scenario);
}

sim::FlightSettings settingsOf(const Problem& problem, const Sampling& sampling, int index) {
  sim::FlightSettings settings = isVehicle(problem.scenario)
                                     ? sim::realSettings({}, seedOf(sampling, index))
                                     : sim::FlightSettings{};
  sim::AidingSettings& aiding = settings.aiding;
  if (problem.aiding != Aiding::Receiver) {
    aiding.velocityLag = 0;
  }
  const Selection<Error>& errors = problem.errors;
  settings = sim::RealErrors{errors.has(Error::Wander),  errors.has(Error::Scale),
                             errors.has(Error::Arm),     errors.has(Error::Vibration),
                             errors.has(Error::Latency), errors.has(Error::Tone)}
                 .addedTo(settings);

  const auto replace = [](double& value, std::optional<double> given) {
    value = given.value_or(value);
  };
  const Levels& levels = problem.levels;
  replace(settings.duration, sampling.duration);
  replace(settings.imu.noise.gyro, levels.gyroNoise);
  replace(settings.imu.noise.accel, levels.accelNoise);
  replace(aiding.delay, problem.delay);
  replace(aiding.positionSigma, levels.positionSigma);
  replace(aiding.velocitySigma, levels.velocitySigma);
  replace(aiding.rate, levels.rate);
  replace(aiding.jitter, levels.jitter);
  replace(aiding.velocityLag, levels.velocityLag);
  if (problem.aiding == Aiding::Wheels) {
    aiding.delay = aiding.jitter = aiding.latency = 0;
    aiding.leverArm.setZero();
    settings.initialSigmas.leverArm = 0;
  }
  return settings;
}

sim::Flight flightOf(const Problem& problem, const Sampling& sampling, int index) {
  const std::uint64_t seed = seedOf(sampling, index);
  return sim::simulate(trajectoryOf(problem, seed), settingsOf(problem, sampling, index), seed);
}

std::optional<Sample> mark(const Belief& belief, const sim::Flight& flight, Stamp stamp) {
  constexpr double kDegreesPerRadian = 57.29577951308232;
  const NavState<double> truth = flight.truthAt(stamp).state;
  const ImuBias<double>& bias = flight.biasAt(stamp);
  const sim::AidingSettings& aiding = flight.settings.aiding;

  Vector<double, kSubstateDof> error;
  error << navigationError(belief.state, truth), bias.gyro - belief.bias.gyro,
      bias.accel - belief.bias.accel, aiding.positionDelay() - belief.delay;
  // A delay that is known has no variance, and does not count.
  const bool timed = belief.delaySigma > 0;
  Matrix<double, kSubstateDof> covariance = belief.covariance;
  covariance(block::kDelay, block::kDelay) += timed ? 0 : 1;
  const std::optional<double> stateNees = nees(error, covariance);
  if (!stateNees) {
    return std::nullopt;
  }
  const auto neesOf = [&](int part) {
    return nees(error.segment<3>(part), belief.covariance.block<3, 3>(part, part)).value_or(NAN) /
           3;
  };
  const Matrix3<double> turn =
      detail::times(truth.attitude, detail::transposed(belief.state.attitude));
  const Vector3<double> up = detail::rowOf<3>(belief.state.attitude, 2);
  const Matrix3<double> attitude =
      belief.covariance.block<3, 3>(block::kRotation, block::kRotation);
  const ScalarSample heading{
      kDegreesPerRadian * std::atan2(turn(1, 0) - turn(0, 1), turn(0, 0) + turn(1, 1)),
      kDegreesPerRadian * std::sqrt(up.dot(detail::times(attitude, up))), 0};
  return Sample{toSeconds(stamp),
                {(truth.position - belief.state.position).norm(),
                 (truth.velocity - belief.state.velocity).norm(),
                 kDegreesPerRadian * error.segment<3>(block::kRotation).norm()},
                {belief.delay, belief.delaySigma, aiding.positionDelay()},
                *stateNees / (timed ? kSubstateDof : kStateDof),
                {neesOf(block::kPosition), neesOf(block::kVelocity), neesOf(block::kRotation)},
                {belief.velocityDelay, belief.velocityDelaySigma, aiding.velocityDelay()},
                heading,
                belief.scale};
}

DelayBounds boundsOf(const Problem& problem, const Sampling& sampling, int index) {
  if (problem.aiding == Aiding::Wheels) {
    return {};
  }
  BoundSettings settings = boundSettingsFor(settingsOf(problem, sampling, index));
  if (problem.aiding == Aiding::Receiver) {
    const Config<> defaults;
    settings.prior.gyroBias = defaults.gyroBiasSigma;
    settings.prior.accelBias = defaults.accelBiasSigma;
  } else {
    const BoundSettings paper;
    settings.prior = paper.prior;
    settings.longestStep = paper.longestStep;
    settings.aiding.kind = problem.aiding == Aiding::Full   ? AidingKind::FullState
                           : problem.aiding == Aiding::Pose ? AidingKind::Pose
                                                            : AidingKind::Position;
  }
  return delayBounds(trajectoryOf(problem, seedOf(sampling, index)), settings);
}

}  // namespace lagnav::study
