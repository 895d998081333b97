#include "replay/engine/delay_search.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "replay/text.hpp"

namespace lagnav::replay {
namespace {

void setGuess(Plan& plan, std::size_t sensor, double value) {
  DelaySettings& delay = plan.settings.sensors[sensor].delay;
  delay.guess = std::clamp(value, delay.lowest, delay.highest);
}

/// Its value is the first sensor's delay, and the others keep their distances from that.
Knob knobFor(const Plan& plan, const std::vector<std::size_t>& sensors, double step) {
  const std::vector<SensorSettings> base = plan.settings.sensors;
  const DelaySettings& first = base[sensors.front()].delay;
  const auto set = [=](Plan& target, double value) {
    for (const std::size_t i : sensors) {
      setGuess(target, i, value + (base[i].delay.guess - base[sensors.front()].delay.guess));
    }
  };
  return {set, first.guess, first.lowest, first.highest, step, false};
}

}  // namespace

void searchDelays(Plan& plan, const Settings& given, Rehearsal& rehearsal) {
  constexpr double kScanStep = 0.1;  // s
  constexpr double kMostScanned = 40;
  const std::vector<double> scouted = rehearsal.scout(plan);
  const std::vector<std::size_t> sensors = estimatedDelays(given);
  if (sensors.empty()) {
    return;
  }
  Plan trial = plan;
  for (const std::size_t i : sensors) {
    setGuess(trial, i, scouted[i]);
  }
  Descent descent(plan, rehearsal);
  descent.consider(trial);

  const Knob all = knobFor(plan, sensors, 0);
  const double range = all.most - all.least;
  const int count = static_cast<int>(std::min(std::round(range / kScanStep), kMostScanned));
  for (int i = 0; i < count; ++i) {
    all.set(trial, all.least + range * (i + 0.5) / count);
    descent.consider(trial);
  }
  refineDelays(descent, given, kScanStep / 2);
}

// The differences between delays are often much better known than their sum, so they move together
// as well as one by one.
double refineDelays(Descent& descent, const Settings& given, double step) {
  const std::vector<std::size_t> sensors = estimatedDelays(given);
  double gain = 0;
  const auto improve = [&](const std::vector<std::size_t>& moving) {
    Knob knob = knobFor(descent.plan(), moving, step);
    gain += descent.improve(knob);
  };
  for (const std::size_t i : sensors) {
    improve({i});
  }
  if (sensors.size() > 1) {
    improve(sensors);
  }
  return gain;
}

void crossCheck(RunResult& result, const Plan& searched, const Settings& given,
                Rehearsal& rehearsal) {
  constexpr double kFarWorse = 25;  // five sigmas
  constexpr double kSigmasApart = 4;
  const auto gapOf = [&](std::size_t sensor) {
    const std::size_t owner = given.sensors[sensor].sharesDelayWith.value_or(sensor);
    const DelaySettings& best = searched.settings.sensors[owner].delay;
    const Estimated<double>& found = result.sensors[sensor].delay;
    const double gap = best.guess - found.value;
    const bool constant = best.sigma > 0 && best.walk == 0;
    return constant && std::abs(gap) > kSigmasApart * found.sigma ? gap : 0;
  };
  Plan answer = searched;
  bool apart = false;
  for (const std::size_t i : estimatedDelays(given)) {
    setGuess(answer, i, result.sensors[i].delay.value);
    apart = apart || gapOf(i) != 0;
  }
  if (!apart || changeOf(rehearsal.costsOf(searched), rehearsal.costsOf(answer)) < kFarWorse) {
    return;
  }

  for (std::size_t i = 0; i < result.sensors.size(); ++i) {
    if (const double gap = gapOf(i); gap != 0) {
      SensorResult& sensor = result.sensors[i];
      sensor.widening *= std::abs(gap) / 2 / sensor.delay.sigma;
      sensor.delay.sigma = std::abs(gap) / 2;
      sensor.determined = 2 * sensor.delay.sigma <= given.sensors[i].delay.sigma;
      result.warnings.push_back(fmt::format(
          "{}: the liveliest part of the log fits a delay of {:.1f} ms much better, so the error "
          "bar was widened to reach that. If the delay drifts, give --delay-walk",
          printable(given.sensors[i].name), 1000 * (sensor.delay.value + gap)));
    }
  }
}

}  // namespace lagnav::replay
