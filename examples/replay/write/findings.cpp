#include "replay/write/findings.hpp"

#include <fmt/format.h>

#include <cmath>

#include "replay/outages.hpp"
#include "replay/text.hpp"
#include "replay/write/clock_report.hpp"

namespace lagnav::replay {
namespace {

// Bounds on the mean normalised innovation squared, which is 1 if the noise settings fit. Receivers
// report their slow errors as noise, so the lower bound is the looser.
constexpr double kHighestNis = 2;
constexpr double kLowestNis = 0.1;

constexpr double kSlowestImuPeriod = 0.045;  // s

/// In milliseconds, with as many decimals as `sigma` justifies.
std::string milliseconds(double seconds, double sigma) {
  const int decimals = sigma >= 3e-3 ? 0 : sigma >= 3e-4 ? 1 : 2;
  const double step = std::pow(10.0, -decimals);
  return fmt::format("{:.{}f}", std::round(1000 * seconds / step) * step + 0.0, decimals);
}

std::string clockCause(const Estimated<double>& delay) {
  constexpr double kLeapSeconds = 18;  // since 2017; from 2009 there were 15, 16 and then 17
  constexpr double kTaiAhead = 37;
  const double size = std::abs(delay.value);
  if (size > kLeapSeconds - 3.5 && size < kLeapSeconds + 0.8) {
    return fmt::format(", most likely because its stamps are {} and the IMU's are {}",
                       delay.value > 0 ? "GPS time" : "UTC", delay.value > 0 ? "UTC" : "GPS time");
  }
  return std::abs(size - kTaiAhead) < 0.8 ? ", most likely as TAI and UTC do" : "";
}

std::string meaningOf(const SensorResult& result) {
  // A delay that is surely under this matters to few vehicles.
  constexpr double kInStep = 0.02;  // s
  const Estimated<double>& delay = result.delay;
  const std::string size = milliseconds(std::abs(delay.value), delay.sigma);
  if (result.clocksDiffer) {
    return fmt::format("its clock and the IMU's differ by about {:.1f} s{}", std::abs(delay.value),
                       clockCause(delay));
  }
  if (std::abs(delay.value) < 2 * delay.sigma) {
    return std::abs(delay.value) + 2 * delay.sigma < kInStep
               ? "its readings are in step with the IMU"
               : fmt::format("this log only shows that it lies between {} and {} ms",
                             milliseconds(delay.value - 2 * delay.sigma, delay.sigma),
                             milliseconds(delay.value + 2 * delay.sigma, delay.sigma));
  }
  if (delay.value > 0) {
    return fmt::format("its readings are late, and describe the vehicle {} ms before their stamps",
                       size);
  }
  return fmt::format("its stamps are {} ms early, so it is the IMU that lags", size);
}

std::string misfitCause(const SensorSettings& sensor, const SensorResult& result) {
  const Quantity quantity = *result.misfit;
  std::vector<std::string> causes;
  if (isMounted(quantity) && sensor.mountingGiven) {
    causes.emplace_back("--mounting is wrong (leave it out to have it found)");
  }
  if (sensor.delay.rangeGiven || sensor.delay.sigma == 0) {
    causes.emplace_back(
        sensor.delay.sigma == 0
            ? "the delay that was given is wrong"
            : "the delay is beyond --delay-range (leave it out to search a minute)");
  }
  causes.emplace_back(quantity == Quantity::Orientation
                          ? "the quaternion is the inverse, or its parts are in another order"
                          : "an axis or a unit of the sensor or of the IMU is wrong");
  return fmt::format(
      "its {} does not move as the IMU does, so it is a misfit. Either {}, or the files are from "
      "different runs or their clocks over a minute apart",
      nameOf(quantity), join(causes, ", or "));
}

std::string_view revealingMotion(const SensorSettings& sensor) {
  if (usesAny(sensor, onlyTurns)) {
    return "turn briskly back and forth about several axes";
  }
  if (sensor.use == std::vector{Quantity::Altitude}) {
    return "climb and descend briskly";
  }
  return "speed up, brake and turn both ways briskly, as in a figure of eight";
}

/// The motion is the cause only if the model fits, and the likelihood is flat all the same.
std::string whyUndetermined(const SensorSettings& sensor, const SensorResult& result,
                            const Diagnosis& diagnosis) {
  if (!diagnosis.fault.empty()) {
    return printable(diagnosis.fault);
  }
  if (!result.overlaps) {
    return "none of its readings lie within a few seconds of unbroken IMU data";
  }
  if (result.atBound) {
    return "its readings fit best at a bound of --delay-range, or beyond it";
  }
  if (result.misfit) {
    return misfitCause(sensor, result);
  }
  if (!result.rivalDelays.empty()) {
    std::vector<std::string> peaks{fmt::format("{:.0f}", 1000 * result.delay.value)};
    for (const double rival : result.rivalDelays) {
      peaks.push_back(fmt::format("{:.0f}", 1000 * rival));
    }
    return fmt::format(
        "the motion repeats, so the likelihood has rival peaks, at {} ms. Vary the pace, start "
        "from rest, or narrow --delay-range to one of them",
        join(peaks, ", "));
  }
  if (sensor.sigma[sensor.use.front()] && result.meanNis.value_or(1) > kHighestNis) {
    return "its readings do not fit the sigma that was given. Leave it out to have it found";
  }
  if (result.unsteady) {
    return "parts of the log give different delays. If the delay drifts, give --delay-walk";
  }
  if (sensor.delay.sigma < DelaySettings().sigma / 4) {
    return "it adds little to the --delay-sigma that was given";
  }
  if (!diagnosis.weakness.empty()) {
    return diagnosis.weakness;
  }
  const std::string_view cause =
      result.delay.sigma > 0.95 * sensor.delay.sigma
          ? "the vehicle stood still or moved steadily, as far as this sensor shows, and then any "
            "delay looks the same"
          : "the motion was too gentle or too brief for sensors this noisy";
  return fmt::format("{}. To reveal it, {}, for a minute or so", cause, revealingMotion(sensor));
}

void addPlacement(const SensorSettings& sensor, const SensorResult& result,
                  std::vector<std::string>& details) {
  if (result.leverArm && sensor.estimateLeverArm) {
    details.push_back(fmt::format("Its lever arm is ({}) ± ({}) m.",
                                  describe(result.leverArm->value),
                                  describe(result.leverArm->sigma)));
  }
  if (result.mounting) {
    details.push_back(fmt::format("Its mounting is ({}) ± ({}) rad in roll, pitch and yaw{}.",
                                  describe(result.mounting->value),
                                  describe(result.mounting->sigma),
                                  sensor.estimateMounting ? "" : ", as found from the log"));
  }
  if (result.trackUp) {
    details.push_back(fmt::format(
        "Its track has a frame of its own that is not level: up is ({:.2f}, {:.2f}, {:.2f}) there.",
        result.trackUp->x(), result.trackUp->y(), result.trackUp->z()));
  } else if (result.ownFrame) {
    details.emplace_back("Its track may have a frame of its own, which may drift.");
  }
  if (result.trackScale) {
    details.push_back(
        fmt::format("Its track has a scale of its own: one unit is {:.3g} ± {:.2g} m.",
                    result.trackScale->value, result.trackScale->sigma));
  }
  if (result.gain) {
    details.push_back(fmt::format("It reads {:.3f} ± {:.3f} times the true {}.", result.gain->value,
                                  result.gain->sigma,
                                  uses(sensor, Quantity::Flow) ? "flow" : "speed"));
  }
  if (result.wind) {
    details.push_back(fmt::format("The wind is ({}) m/s.", describe(*result.wind)));
  }
  if (result.hardIron) {
    details.push_back(fmt::format("Its hard iron is ({}) ± ({}), in the file's unit.",
                                  describe(result.hardIron->value),
                                  describe(result.hardIron->sigma)));
  }
}

std::vector<std::string> detailsOf(const SensorSettings& sensor, const SensorResult& result,
                                   const std::optional<ReferenceDelay>& reference) {
  std::vector<std::string> details;
  if (reference) {
    details.push_back(fmt::format("{} is {:g} ms.", reference->name, 1000 * reference->value));
  }
  if (result.determined && result.verticalDelay) {
    details.push_back(fmt::format("That is the horizontal's. The vertical's delay is {}.",
                                  withSigma(*result.verticalDelay)));
  }
  if (result.apart) {
    const auto& [quantity, delay] = *result.apart;
    details.push_back(fmt::format("That is the {}'s. The {}'s delay differs, and is {}.",
                                  quantity == Quantity::Position ? "velocity" : "position",
                                  nameOf(quantity), withSigma(delay)));
  }
  details.push_back(fmt::format(
      "{} {}, {} rejected{}{}.", counted(result.used, "reading"),
      result.fused ? "used" : "used for the delay alone", result.rejected,
      result.rejected > 0 ? " (" + describe(result.rejectedBy) + ")" : "",
      result.outside > 0 ? fmt::format(", {} outside the IMU's time", result.outside) : ""));
  if (result.determined && result.partsDisagree()) {
    details.push_back(fmt::format(
        "Parts of the log disagree, so the error bar is {:.1f} times what the likelihood gives.",
        result.widening));
  }
  for (const Quantity quantity : kQuantities) {
    if (const std::optional<Smoothing>& smoothing = result.smoothing[quantity]) {
      details.push_back(fmt::format(
          "It smooths its {} with a time constant of {}, on top of a pure delay of {}. The one "
          "delay that serves a filter best changes with the manoeuvres.",
          nameOf(quantity), withSigma(smoothing->timeConstant), withSigma(smoothing->pureDelay)));
    }
  }
  if (!result.misfit) {
    addPlacement(sensor, result, details);
  }
  if (result.offset) {
    details.push_back(fmt::format("Its offset is {:.2f} ± {:.2f} m.", result.offset->value,
                                  result.offset->sigma));
  }
  for (const Quantity quantity : kQuantities) {
    if (const std::optional<double>& rms = result.withheldRms[quantity]) {
      details.push_back(fmt::format("The {} of {} was predicted to {:.3g} {} rms.",
                                    nameOf(quantity), counted(result.withheld, "withheld reading"),
                                    *rms, unitOf(quantity)));
    }
  }
  return details;
}

Answer answerFor(std::size_t index, const Log& log, const RunResult& run) {
  const SensorSettings& sensor = log.settings.sensors[index];
  const SensorResult& result = run.sensors.at(index);
  const std::string name = printable(sensor.name);
  Answer answer{withSigma(result.delay), "", detailsOf(sensor, result, log.references[index]),
                true};
  const bool saved = sensor.saved[sensor.use.front()] && sensor.options.count("--delay-sigma") == 0;
  if (sensor.delay.sigma == 0 && sensor.delay.walk == 0) {
    answer.figure =
        fmt::format("{:g} ms, as given",
                    1000 * (log.settings.online ? result.delay.value : sensor.delay.guess));
    answer.sentence =
        fmt::format("{} has a delay of {}; it was not estimated.", name, answer.figure);
  } else if (result.determined || sensor.delay.sigma == 0) {
    answer.sentence =
        fmt::format("{} has a delay of {}{}: {}.", name, answer.figure,
                    sensor.delay.walk > 0 ? " at the end of the log" : "", meaningOf(result));
  } else if (saved && 2 * sensor.delay.sigma <= DelaySettings().sigma && !result.misfit &&
             !result.atBound && log.diagnoses[index].fault.empty()) {
    answer.sentence =
        fmt::format("{} has a delay of {}. This log adds little to what the settings knew of it.",
                    name, answer.figure);
  } else if (log.settings.online && !result.fused) {
    answer.figure = "not estimated";
    answer.sentence =
        fmt::format("{} is left out of the filter, so --online does not estimate its delay.", name);
    answer.settled = false;
  } else {
    answer.details.insert(answer.details.begin(),
                          fmt::format("The estimate is {}, from a guess of {}.", answer.figure,
                                      withSigma({sensor.delay.guess, sensor.delay.sigma})));
    answer.figure = "not determined";
    answer.sentence = fmt::format("{} has a delay that this log cannot reveal: {}.", name,
                                  whyUndetermined(sensor, result, log.diagnoses[index]));
    answer.settled = false;
  }
  if (log.diagnoses[index].clock.corrected && result.determined) {
    answer.details.emplace_back("That is at the start of the log, since its clock changes.");
  }
  if (sensor.sharesDelayWith) {
    answer.details.push_back(
        fmt::format("It shares the delay of {}.",
                    printable(log.settings.sensors[*sensor.sharesDelayWith].name)));
  }
  return answer;
}

void warnOfSensor(const SensorSettings& sensor, const SensorResult& result, Warnings& warnings) {
  const auto warn = [&](const std::string& text) {
    warnings.push_back(printable(sensor.name) + ": " + text);
  };
  const std::string option = fmt::format("--{}-sigma", nameOf(sensor.use.front()));
  if (result.atBound) {
    warn(fmt::format(
        "the delay is at a bound of --delay-range {:g},{:g}, so the true one may lie beyond it. "
        "Widen the range, or leave it out to search a minute either way",
        sensor.delay.lowest, sensor.delay.highest));
  }
  if (result.misfit && result.determined) {
    warn(misfitCause(sensor, result));
  }
  if (result.conflicts && !result.misfit) {
    warn(
        "it fits the IMU, but not together with the other sensors. Its delay is from its readings "
        "alone, and the trajectory leaves it out. Check that all have the same axes and units");
  }
  if (result.priorContradicted) {
    warn("the log contradicts --delay-guess and --delay-sigma, which hold the answer back");
  }
  const double nis = result.meanNis.value_or(1);
  const bool sigmaGiven = sensor.sigma[sensor.use.front()].has_value();
  if (sigmaGiven && nis > kHighestNis) {
    warn(fmt::format(
        "the innovations are {:.1f} times as large as the noise settings allow. Leave out {} and "
        "any IMU noise to have them found",
        std::sqrt(nis), option));
  } else if (sigmaGiven && nis < kLowestNis) {
    warn(fmt::format(
        "the innovations are only {:.2g} times as large as the noise settings predict. Leave out "
        "{} to have it found, with a narrower error bar",
        std::sqrt(nis), option));
  }
  if (result.fused && !result.misfit && 5 * result.rejected > result.used + result.rejected) {
    warn(fmt::format("{} of its {} were rejected, so do not trust all of the trajectory",
                     result.rejected, counted(result.used + result.rejected, "reading")));
  }
}

}  // namespace

std::string withSigma(const Estimated<double>& delay) {
  return fmt::format("{} ± {} ms", milliseconds(delay.value, delay.sigma),
                     milliseconds(delay.sigma, delay.sigma));
}

Findings interpret(const Log& log, const RunResult& result) {
  Findings findings;
  findings.advice = advise(log, result);
  findings.outages = describeOutages(log, result);
  Warnings& warnings = findings.warnings = describeChanges(log);
  for (std::size_t i = 0; i < log.settings.sensors.size(); ++i) {
    findings.answers.push_back(answerFor(i, log, result));
    warnOfSensor(log.settings.sensors[i], result.sensors[i], warnings);
  }
  if (!result.aligned) {
    warnings.emplace_back("The filter never started, so there is no trajectory");
  } else if (!result.headingFound) {
    warnings.emplace_back("The motion never revealed the heading, so the yaw is arbitrary");
  }
  if (const double period = log.inputs.imu.summary.period; period > kSlowestImuPeriod) {
    warnings.push_back(fmt::format(
        "The IMU was logged at only {:.2g} Hz. Unless its rows are averages, vibration passes for "
        "motion and the error bars mean little. Log it at 50 Hz or more",
        1 / period));
  }
  if (result.restarts > 0) {
    warnings.push_back(fmt::format("The filter restarted {}, keeping its delays",
                                   counted(result.restarts, "time")));
  }
  if (!result.imuRefusedBy.empty()) {
    warnings.push_back("The filter refused IMU samples: " + describe(result.imuRefusedBy));
  }
  warnings.insert(warnings.end(), result.warnings.begin(), result.warnings.end());
  return findings;
}

std::string quantitiesOf(const SensorSettings& sensor) {
  std::vector<std::string> names;
  for (const Quantity quantity : sensor.use) {
    names.emplace_back(nameOf(quantity));
  }
  return join(names, ", ");
}

std::string describe(const Counts& counts) {
  std::vector<std::string> parts;
  for (const auto& [reason, count] : counts) {
    parts.push_back(fmt::format("{} {}", reason, count));
  }
  return join(parts, ", ");
}

std::string describe(const StreamSummary& stream) {
  const bool hasGap = stream.longestGap > 5 * stream.period;
  return fmt::format("{}{}, from {:.3f} to {:.3f} s{} ({})", counted(stream.rows, "row"),
                     stream.period > 0 ? fmt::format(" at {:.4g} Hz", 1 / stream.period) : "",
                     toSeconds(stream.first), toSeconds(stream.last),
                     hasGap ? fmt::format(", with gaps of up to {:.3g} s", stream.longestGap) : "",
                     stream.format);
}

std::string describe(const Vec3& vector) {
  return fmt::format("{:.3g}, {:.3g}, {:.3g}", vector[0], vector[1], vector[2]);
}

}  // namespace lagnav::replay
