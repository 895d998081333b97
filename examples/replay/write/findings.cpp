#include "replay/write/findings.hpp"

#include <fmt/format.h>

#include <cmath>

#include "replay/text.hpp"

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

std::string withSigma(const Estimated<double>& delay) {
  return fmt::format("{} ± {} ms", milliseconds(delay.value, delay.sigma),
                     milliseconds(delay.sigma, delay.sigma));
}

std::string meaningOf(const Estimated<double>& delay) {
  const std::string size = milliseconds(std::abs(delay.value), delay.sigma);
  if (std::abs(delay.value) < 2 * delay.sigma) {
    return "its readings are in step with the IMU, as far as this log can tell";
  }
  if (delay.value > 0) {
    return fmt::format("its readings are late, and describe the vehicle {} ms before their stamps",
                       size);
  }
  return fmt::format("its stamps are {} ms early, so it is the IMU that lags", size);
}

std::string_view revealingMotion(const SensorSettings& sensor) {
  if (uses(sensor, Quantity::Orientation) || uses(sensor, Quantity::Direction)) {
    return "turn briskly back and forth about several axes";
  }
  if (sensor.use == std::vector{Quantity::Altitude}) {
    return "climb and descend briskly";
  }
  return "speed up, brake and turn both ways briskly, as in a figure of eight";
}

std::string whyUndetermined(const SensorSettings& sensor, const RunResult& run,
                            const SensorResult& result, double learningTime) {
  if (!run.aligned) {
    return "the filter never started. It needs a longer log, with a position, velocity or "
           "orientation in it";
  }
  if (result.used == 0) {
    return "none of its readings could be used";
  }
  if (result.atBound || result.meanNis.value_or(1) > kHighestNis) {
    return "the filter found no good fit to its readings. The warnings say what to check";
  }
  const std::string cause =
      learningTime < 1
          ? fmt::format(
                "the vehicle stood still or moved steadily{}, and then any delay looks the same",
                run.headingFound ? "" : ", or too mildly to show its heading")
          : "the motion was too gentle or too brief for a sensor this noisy";
  return fmt::format("{}. To reveal it, {}, for a minute or so", cause, revealingMotion(sensor));
}

std::vector<std::string> detailsOf(const SensorResult& result,
                                   const std::optional<ReferenceDelay>& reference) {
  std::vector<std::string> details;
  if (reference) {
    details.push_back(fmt::format("{} is {:g} ms.", reference->name, 1000 * reference->value));
  }
  details.push_back(
      fmt::format("{} used, {} rejected{}.", counted(result.used, "reading"), result.rejected,
                  result.rejected > 0 ? " (" + describe(result.rejectedBy) + ")" : ""));
  if (result.determined && result.widening > 1) {
    details.push_back(
        fmt::format("Parts of the log disagree, so the error bar is {:.1f} times the filter's own.",
                    result.widening));
  }
  if (result.startedFrom) {
    details.push_back(fmt::format(
        "The filter went astray from the first guess, so it began at {:.0f} ms, from a search.",
        1000 * *result.startedFrom));
  }
  if (result.leverArm) {
    details.push_back(fmt::format("Its lever arm is ({}) ± ({}) m.",
                                  describe(result.leverArm->value),
                                  describe(result.leverArm->sigma)));
  }
  if (result.mounting) {
    details.push_back(fmt::format("Its mounting is ({}) ± ({}) rad in roll, pitch and yaw.",
                                  describe(result.mounting->value),
                                  describe(result.mounting->sigma)));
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

Answer answerFor(std::size_t index, const Log& log, const RunResult& run, const History& history) {
  const SensorSettings& sensor = log.settings.sensors[index];
  const SensorResult& result = run.sensors.at(index);
  const std::string name = printable(sensor.name);
  Answer answer{withSigma(result.delay), "", detailsOf(result, log.references[index]), true};
  if (sensor.delay.sigma == 0 && sensor.delay.walk == 0) {
    answer.figure = fmt::format("{:g} ms, as given", 1000 * sensor.delay.guess);
    answer.sentence =
        fmt::format("{} has a delay of {}; it was not estimated.", name, answer.figure);
  } else if (result.determined || sensor.delay.sigma == 0) {
    answer.sentence =
        fmt::format("{} has a delay of {}{}: {}.", name, answer.figure,
                    sensor.delay.walk > 0 ? " at the end of the log" : "", meaningOf(result.delay));
  } else {
    answer.details.insert(answer.details.begin(),
                          fmt::format("The estimate is {}, from a guess of {}.", answer.figure,
                                      withSigma({sensor.delay.guess, sensor.delay.sigma})));
    answer.figure = "not determined";
    answer.sentence =
        fmt::format("{} has a delay that this log cannot reveal: {}.", name,
                    whyUndetermined(sensor, run, result, history.sensors[index].learningTime));
    answer.settled = false;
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
        "Widen the range, or bring the clocks together with --time-offset",
        sensor.delay.lowest, sensor.delay.highest));
  }
  const double nis = result.meanNis.value_or(1);
  if (nis > kHighestNis) {
    warn(fmt::format(
        "the innovations are {:.1f} times as large as the noise settings allow, so the error bar "
        "means little. Raise {} or the IMU's noise, and check the lever arm",
        std::sqrt(nis), option));
  } else if (nis < kLowestNis) {
    warn(fmt::format(
        "the innovations are only {:.2g} times as large as the noise settings predict, so the "
        "error bar is a rough guide. Either {} is too high, or the sensor smooths its readings",
        std::sqrt(nis), option));
  }
  if (5 * result.rejected > result.used + result.rejected) {
    warn(fmt::format("{} of its {} were rejected, so the answer rests on part of the log",
                     result.rejected, counted(result.used + result.rejected, "reading")));
  }
}

}  // namespace

Findings interpret(const Log& log, const RunResult& result, const History& history) {
  Findings findings;
  Warnings& warnings = findings.warnings;
  for (std::size_t i = 0; i < log.settings.sensors.size(); ++i) {
    findings.answers.push_back(answerFor(i, log, result, history));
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
