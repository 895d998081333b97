#include "replay/engine/opening.hpp"

#include <algorithm>
#include <chrono>
#include <cmath>

namespace lagnav::replay {
namespace {

struct Ending {
  std::vector<DelayState> delays;  ///< as Settings::sensors
  double used = 0;
};

Ending tryOpening(const Plan& plan, const Settings& given, Inputs& inputs, Observer& observer,
                  std::string_view stage) {
  constexpr Duration kLongest = std::chrono::minutes(10);
  const Stamp first = inputs.imu.summary.first;
  const Stamp last = std::min(inputs.imu.summary.last, first + kLongest);
  Pass pass(plan);
  pass.onStep = [&](Stamp now) {
    observer.onProgress(stage, toSeconds(now - first) / toSeconds(last - first));
  };
  pass.run(inputs, last);

  Ending ending;
  for (std::size_t i = 0; i < given.sensors.size(); ++i) {
    ending.delays.push_back(delayUnderPrior(pass, plan, given, i));
  }
  for (std::size_t i = 0; i < plan.channels.size(); ++i) {
    ending.used += pass.navigator().counts(i).used();
  }
  return ending;
}

}  // namespace

void chooseOpening(Plan& plan, const Settings& given, Inputs& inputs, Observer& observer) {
  constexpr double kFewerUsed = 0.99;
  Plan plain = plan;
  bool moved = false;
  for (const std::size_t i : estimatedDelays(given)) {
    DelaySettings& searched = plan.settings.sensors[i].delay;
    // Where a drifting delay stood in the excerpt says little of where it began.
    searched = searched.walk > 0 ? given.sensors[i].delay : searched;
    moved = moved || searched.guess != given.sensors[i].delay.guess;
    plain.settings.sensors[i].delay = given.sensors[i].delay;
  }
  if (!moved) {
    return;
  }

  const Ending fromGuess = tryOpening(plain, given, inputs, observer, "Trying the first guess");
  const Ending fromSearch = tryOpening(plan, given, inputs, observer, "Checking it");
  bool astray = fromGuess.used < kFewerUsed * fromSearch.used;
  for (const std::size_t i : estimatedDelays(given)) {
    const DelayState& own = fromGuess.delays[i];
    const DelayState& other = fromSearch.delays[i];
    astray = astray || std::abs(own.value - other.value) > own.sigma;
  }
  if (!astray) {
    plan = plain;
  }
}

DelayState delayUnderPrior(const Pass& pass, const Plan& plan, const Settings& given,
                           std::size_t sensor) {
  const std::size_t owner = given.sensors[sensor].sharesDelayWith.value_or(sensor);
  const DelaySettings& prior = given.sensors[owner].delay;
  const double shift = prior.guess - plan.settings.sensors[owner].delay.guess;
  DelayState delay = pass.delay(sensor);
  if (shift != 0) {
    delay.value = std::clamp(delay.value + shift * std::pow(delay.sigma / prior.sigma, 2),
                             prior.lowest, prior.highest);
  }
  return delay;
}

}  // namespace lagnav::replay
