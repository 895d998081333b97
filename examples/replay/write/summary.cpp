#include "replay/write/summary.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "replay/cli/choices.hpp"
#include "replay/text.hpp"
#include "replay/write/clock_report.hpp"

namespace lagnav::replay {
namespace {

/// A JSON value, as text.
using Json = std::string;

Json text(std::string_view value) {
  Json json = "\"";
  for (const char c : validUtf8(value)) {
    // With "<" escaped, the file can also be pasted into a page's script.
    if (static_cast<unsigned char>(c) < 0x20 || c == '\x7F' || c == '<') {
      json += fmt::format("\\u{:04x}", static_cast<int>(c));
    } else {
      json += c == '"' || c == '\\' ? std::string{'\\', c} : std::string{c};
    }
  }
  return json + '"';
}

Json number(std::optional<double> value) {
  return value && std::isfinite(*value) ? fmt::format("{}", *value) : "null";
}

Json count(std::size_t value) {
  return std::to_string(value);
}

Json boolean(bool value) {
  return value ? "true" : "false";
}

Json vector(const Vec3& value) {
  return fmt::format("[{}, {}, {}]", number(value[0]), number(value[1]), number(value[2]));
}

Json block(char open, const std::vector<Json>& items, char close) {
  Json json{open};
  for (const char c : (items.empty() ? "" : "\n") + join(items, ",\n")) {
    json += c == '\n' ? "\n  " : std::string{c};
  }
  return json + (items.empty() ? "" : "\n") + close;
}

Json rows(const Eigen::Matrix3d& matrix) {
  return block('[', {vector(matrix.row(0)), vector(matrix.row(1)), vector(matrix.row(2))}, ']');
}

class Object {
 public:
  Object& add(std::string_view key, const Json& value) {
    members_.push_back(text(key) + ": " + value);
    return *this;
  }

  [[nodiscard]] Json json() const { return block('{', members_, '}'); }

 private:
  std::vector<Json> members_;
};

Json counts(const Counts& values) {
  Object object;
  for (const auto& [reason, value] : values) {
    object.add(reason, count(value));
  }
  return object.json();
}

Json input(const StreamSummary& stream) {
  return Object()
      .add("file", text(stream.file))
      .add("format", text(stream.format))
      .add("rows", count(stream.rows))
      .add("first_s", stampText(stream.first))
      .add("last_s", stampText(stream.last))
      .add("period_s", number(stream.period))
      .add("longest_gap_s", number(stream.longestGap))
      .add("skipped", counts(stream.skipped))
      .json();
}

void addCalibration(Object& object, const SensorResult& result) {
  if (result.leverArm) {
    object.add("lever_arm_m", vector(result.leverArm->value))
        .add("lever_arm_sigma_m", vector(result.leverArm->sigma));
  }
  if (result.mounting) {
    object.add("mounting_rad", vector(result.mounting->value))
        .add("mounting_sigma_rad", vector(result.mounting->sigma));
  }
  if (result.offset) {
    object.add("offset_m", number(result.offset->value))
        .add("offset_sigma_m", number(result.offset->sigma));
  }
  if (result.gain) {
    object.add("gain", number(result.gain->value)).add("gain_sigma", number(result.gain->sigma));
  }
  if (result.wind) {
    object.add("wind_m_s", vector(*result.wind));
  }
  if (result.hardIron && result.field) {
    object.add("hard_iron", vector(result.hardIron->value))
        .add("hard_iron_sigma", vector(result.hardIron->sigma))
        .add("world_field", vector(*result.field));
  }
  if (result.trackUp) {
    object.add("track_up", vector(*result.trackUp));
  }
  if (result.trackScale) {
    object.add("track_scale_m", number(result.trackScale->value))
        .add("track_scale_sigma_m", number(result.trackScale->sigma));
  }
}

void addEvidence(Object& object, const SensorResult& result) {
  object.add("outside", count(result.outside))
      .add("fused", boolean(result.fused))
      .add("misfit", boolean(result.misfit.has_value()))
      .add("clocks_differ", boolean(result.clocksDiffer));
  const auto addDelay = [&](std::string_view of, const Estimated<double>& delay) {
    object.add(fmt::format("{}_delay_s", of), number(delay.value))
        .add(fmt::format("{}_delay_sigma_s", of), number(delay.sigma));
  };
  if (result.verticalDelay) {
    addDelay("vertical", *result.verticalDelay);
  }
  if (result.apart) {
    addDelay(nameOf(result.apart->first), result.apart->second);
  }
  Object smoothings;
  for (const Quantity quantity : kQuantities) {
    if (const std::optional<Smoothing>& found = result.smoothing[quantity]) {
      smoothings.add(nameOf(quantity),
                     Object()
                         .add("time_constant_s", number(found->timeConstant.value))
                         .add("time_constant_sigma_s", number(found->timeConstant.sigma))
                         .add("pure_delay_s", number(found->pureDelay.value))
                         .add("pure_delay_sigma_s", number(found->pureDelay.sigma))
                         .json());
    }
  }
  std::vector<Json> rivals(result.rivalDelays.size());
  std::transform(result.rivalDelays.begin(), result.rivalDelays.end(), rivals.begin(), number);
  object.add("smoothing", smoothings.json()).add("rival_delays_s", block('[', rivals, ']'));
  std::vector<Json> parts;
  parts.reserve(result.parts.size());
  for (const PartResult& part : result.parts) {
    parts.push_back(fmt::format(R"({{"from_s": {}, "to_s": {}, "value_s": {}, "sigma_s": {}}})",
                                number(part.from), number(part.to), number(part.delay.value),
                                number(part.delay.sigma)));
  }
  object.add("parts", block('[', parts, ']'));
}

Json driftList(const SensorSettings& settings, const SensorResult& result) {
  std::vector<Json> items;
  for (const OutageDrift& drift : result.drifts) {
    const Outage& outage = settings.outages.at(drift.outage);
    Object object;
    object.add("start_s", number(outage.start))
        .add("end_s", number(outage.end))
        .add("quantity", text(nameOf(drift.quantity)))
        .add("error", vector(drift.error))
        .add("sigma", drift.sigma ? vector(*drift.sigma) : "null");
    if (drift.quantity == Quantity::Position) {
      object.add("level_drift_m", number(drift.error.head<2>().norm()))
          .add("level_sigma_m", number(drift.sigma.value().head<2>().norm()))
          .add("distance_m", number(drift.distance));
    }
    items.push_back(object.json());
  }
  return block('[', items, ']');
}

Json adviceList(const std::vector<Advice>& all) {
  std::vector<Json> items;
  items.reserve(all.size());
  for (const auto& [parameter, measured, newValue, sentence] : all) {
    items.push_back(Object()
                        .add("parameter", text(parameter.name))
                        .add("present_s", number(parameter.value))
                        .add("assumed_s", number(parameter.assumed))
                        .add("measured_s", measured ? number(measured->value) : "null")
                        .add("measured_sigma_s", measured ? number(measured->sigma) : "null")
                        .add("change", boolean(newValue.has_value()))
                        .add("set_to_s", number(newValue))
                        .add("text", text(sentence))
                        .json());
  }
  return block('[', items, ']');
}

Json sensor(const Outcome& outcome, std::size_t index) {
  const SensorSettings& settings = outcome.log.settings.sensors[index];
  const SensorResult& result = outcome.result.sensors[index];
  Object object;
  object.add("name", text(settings.name))
      .add("delay_s", number(result.delay.value))
      .add("delay_sigma_s", number(result.delay.sigma))
      .add("delay_determined", boolean(result.determined))
      .add("used", count(result.used))
      .add("rejected", count(result.rejected))
      .add("rejected_by", counts(result.rejectedBy))
      .add("delay_at_bound", boolean(result.atBound))
      .add("delay_sigma_widening", number(result.widening))
      .add("delay_started_from_s", number(result.startedFrom))
      .add("learning_s", number(outcome.history.sensors[index].learningTime))
      .add("mean_nis", number(result.meanNis))
      .add("answer", text(outcome.findings.answers[index].sentence));
  if (const std::optional<ReferenceDelay>& reference = outcome.log.references[index]) {
    object.add("reference", text(reference->name))
        .add("reference_delay_s", number(reference->value));
  }
  addCalibration(object, result);
  addEvidence(object, result);

  Object sigmas;
  Object errors;
  Object wanders;
  for (const Quantity quantity : settings.use) {
    const std::optional<Used<Vec3>>& sigma = result.sigma[quantity];
    sigmas.add(nameOf(quantity), sigma ? vector(sigma->value) : "null");
    if (const std::optional<Wander>& wander = result.wander[quantity]) {
      wanders.add(nameOf(quantity), Object()
                                        .add("sigma", vector(wander->sigma))
                                        .add("correlation_time_s", number(wander->correlationTime))
                                        .json());
    }
    errors.add(nameOf(quantity), number(result.withheldRms[quantity]));
  }
  if (settings.withholdEvery > 0) {
    object.add("withheld", count(result.withheld)).add("withheld_rms", errors.json());
  }
  if (!settings.outages.empty()) {
    object.add("outages", driftList(settings, result));
  }
  return object.add("sigma", sigmas.json())
      .add("wander", wanders.json())
      .add("clock", clockJson(outcome.log, index))
      .add("jitter_s", number(result.jitter.value))
      .add("input", input(outcome.log.inputs.sensors[index].summary))
      .json();
}

Json settingsUsed(const Settings& settings, const RunResult& result) {
  return Object()
      .add("filter", text(wordFor(settings.filter)))
      .add("interpolation", text(wordFor(settings.interpolation)))
      .add("scalar", text(wordFor(settings.scalar)))
      .add("frame", text(wordFor(settings.frame)))
      .add("gravity", number(settings.gravity))
      .add("earth", text(settings.earth ? "round" : "flat"))
      .add("imu_stamp", text(wordFor(settings.imuStamp)))
      .add("gyro_noise", number(result.gyroNoise.value))
      .add("accel_noise", number(result.accelNoise.value))
      .add("gyro_walk", number(result.gyroWalk.value))
      .add("accel_walk", number(result.accelWalk.value))
      .add("imu_scale_sigma", number(result.imuScaleSigma))
      .add("gyro_scale_error", rows(result.gyroScaleError))
      .add("accel_scale_error", rows(result.accelScaleError))
      .add("gyro_lag_s", number(result.gyroLag.value))
      .add("gyro_lag_sigma_s", number(result.gyroLag.sigma))
      .add("knots", number(result.knots.value))
      .add("knot_spacing", number(result.knotSpacing.value))
      .add("gate", number(result.gate.value))
      .add("loss", text(wordFor(result.loss.value)))
      .add("vehicle", settings.vehicle ? text(wordFor(*settings.vehicle)) : "null")
      .add("online", boolean(settings.online))
      .json();
}

}  // namespace

std::string summaryJson(const Outcome& outcome) {
  const Log& log = outcome.log;
  std::vector<Json> sensors;
  for (std::size_t i = 0; i < log.settings.sensors.size(); ++i) {
    sensors.push_back(sensor(outcome, i));
  }
  std::vector<Json> warnings;
  for (const Warnings* const list : {&outcome.findings.warnings, &log.warnings}) {
    for (const std::string& warning : *list) {
      warnings.push_back(text(warning));
    }
  }
  return Object()
             .add("sensors", block('[', sensors, ']'))
             .add("advice", adviceList(outcome.findings.advice))
             .add("warnings", block('[', warnings, ']'))
             .add("aligned", boolean(outcome.result.aligned))
             .add("heading_found", boolean(outcome.result.headingFound))
             .add("restarts", count(outcome.result.restarts))
             .add("imu", input(log.inputs.imu.summary))
             .add("origin", log.origin ? vector(*log.origin) : "null")
             .add("settings", settingsUsed(log.settings, outcome.result))
             .add("cpp", text(outcome.findings.cpp))
             .add("version", text(LAGNAV_VERSION))
             .json() +
         "\n";
}

}  // namespace lagnav::replay
