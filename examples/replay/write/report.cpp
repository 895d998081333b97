#include "replay/write/report.hpp"

#include <fmt/format.h>

#include "plot/markup.hpp"
#include "replay/cli/choices.hpp"
#include "replay/write/charts.hpp"
#include "replay/write/clock_report.hpp"

namespace lagnav::replay {
namespace {

using Html = std::string;
using plot::escape;

constexpr std::string_view kHead = R"(<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<style>
body { font: 16px/1.5 system-ui, Helvetica, Arial, sans-serif; color: #1c2026; background: #fff;
       max-width: 1040px; margin: 0 auto; padding: 24px 16px 48px; overflow-wrap: anywhere; }
h1 { font-size: 26px; margin: 0; }
h2 { font-size: 20px; margin: 40px 0 4px; padding-top: 12px; border-top: 1px solid #e6e8eb; }
h3 { font-size: 16px; margin: 16px 0 0; }
p { margin: 4px 0 8px; }
.note { color: #555c66; font-size: 14px; }
.answers { display: grid; grid-template-columns: repeat(auto-fit, minmax(300px, 1fr)); gap: 16px;
           margin: 20px 0 8px; }
.answer { border-left: 5px solid #0072b2; background: #f3f8fc; padding: 12px 16px; }
.answer.open { border-color: #666c75; background: #f4f5f6; }
.answer h3 { margin: 0; }
.answer strong { display: block; font-size: 34px; line-height: 1.3; }
.warning { border-left: 5px solid #e69f00; background: #fdf6e6; padding: 8px 16px; margin: 8px 0; }
.advice { font-size: 20px; border-left: 5px solid #009e73; background: #eef9f5; padding: 12px 16px;
          margin: 16px 0 0; }
pre { font-size: 13px; background: #f4f5f6; padding: 12px 16px; overflow-x: auto; }
figure { margin: 0; overflow-x: auto; }
figure > svg { width: 100%; min-width: 720px; height: auto; }
table { border-collapse: collapse; font-size: 14px; width: 100%; }
th, td { text-align: left; vertical-align: top; padding: 3px 16px 3px 0;
         border-bottom: 1px solid #f0f1f3; }
th { font-weight: 400; color: #555c66; width: 28%; }
</style>
)";

Html element(std::string_view tag, std::string_view text, std::string_view kind = "") {
  return fmt::format("<{0}{1}>{2}</{0}>\n", tag,
                     kind.empty() ? "" : fmt::format(" class=\"{}\"", kind), escape(text));
}

Html figure(const std::string& svg) {
  return svg.empty() ? "" : "<figure>" + svg + "</figure>\n";
}

/// Nothing, if there is no content.
Html section(std::string_view title, std::string_view note, const Html& content) {
  return content.empty() ? "" : element("h2", title) + element("p", note, "note") + content;
}

Html eachSensor(const Outcome& outcome, std::string (*figureOf)(const Outcome&, std::size_t)) {
  Html html;
  for (std::size_t i = 0; i < outcome.log.settings.sensors.size(); ++i) {
    const std::string svg = figureOf(outcome, i);
    html += svg.empty() ? "" : element("h3", outcome.log.settings.sensors[i].name) + figure(svg);
  }
  return html;
}

Html answers(const Outcome& outcome) {
  Html html;
  for (const Advice& advice : outcome.findings.advice) {
    html += element("p", advice.sentence, "advice");
  }
  html += "<div class=\"answers\">\n";
  for (std::size_t i = 0; i < outcome.findings.answers.size(); ++i) {
    const Answer& answer = outcome.findings.answers[i];
    html += fmt::format("<div class=\"answer{}\">\n{}{}{}{}</div>\n", answer.settled ? "" : " open",
                        element("h3", outcome.log.settings.sensors[i].name),
                        element("strong", answer.figure), element("p", answer.sentence),
                        element("p", join(answer.details, " "), "note"));
  }
  html += "</div>\n";
  html += element("p",
                  "A reading stamped t describes the IMU's time t − delay. The ± is one standard "
                  "deviation. It allows for an unmeasured lever arm and for errors that last.",
                  "note");
  for (const std::string& note : outcome.log.notes) {
    html += element("p", note, "note");
  }
  for (const Warnings* const list : {&outcome.findings.warnings, &outcome.log.warnings}) {
    for (const std::string& warning : *list) {
      html += element("p", warning, "warning");
    }
  }
  return html;
}

Html row(std::string_view name, std::string_view value, bool chosen = false) {
  return fmt::format("<tr><th>{}</th><td>{}{}</td></tr>\n", escape(name), escape(value),
                     chosen ? " <span class=\"note\">(chosen)</span>" : "");
}

Html row(std::string_view name, const Used<double>& used, std::string_view unit) {
  return row(name, fmt::format("{:.3g} {}", used.value, unit), used.chosen);
}

Html inputRows(const StreamSummary& stream) {
  return row("File", stream.file) + row("Data", describe(stream)) +
         (stream.skipped.empty() ? "" : row("Rows skipped", describe(stream.skipped)));
}

Html table(std::string_view title, const Html& rows) {
  return element("h3", title) + "<table>\n" + rows + "</table>\n";
}

Html filterTable(const Log& log, const RunResult& result) {
  const Settings& settings = log.settings;
  Html rows = row("--filter", wordFor(settings.filter));
  rows += settings.vehicle ? row("--vehicle", wordFor(*settings.vehicle)) : "";
  rows += settings.online ? row("--online", "nothing is fitted in hindsight") : "";
  rows += row("--scalar", wordFor(settings.scalar));
  if (settings.filter == FilterKind::SlidingWindow) {
    rows += row("--interpolation", wordFor(settings.interpolation));
    rows += row("--knots", std::to_string(result.knots.value), result.knots.chosen);
    rows += row("--knot-spacing", result.knotSpacing, "s");
  }
  rows += row("--gate", result.gate, "σ");
  rows += row("--loss", wordFor(result.loss.value), result.loss.chosen);
  rows += row("--frame", wordFor(settings.frame));
  rows += settings.earth ? row("--earth", "round")
                         : row("--gravity", fmt::format("{:g} m/s²", settings.gravity));
  if (const std::optional<Vec3>& origin = log.origin) {
    rows += row("--origin", fmt::format("{:.7f}°, {:.7f}°, {:.3f} m", (*origin)[0], (*origin)[1],
                                        (*origin)[2]));
  }
  return table("Filter", rows);
}

Html imuTable(const Log& log, const RunResult& result) {
  return table("IMU", inputRows(log.inputs.imu.summary) +
                          row("--imu-stamp", wordFor(log.settings.imuStamp)) +
                          row("--gyro-noise", result.gyroNoise, "rad/s/√Hz") +
                          row("--accel-noise", result.accelNoise, "m/s²/√Hz") +
                          row("--gyro-walk", result.gyroWalk, "rad/s²/√Hz") +
                          row("--accel-walk", result.accelWalk, "m/s³/√Hz"));
}

Html sensorTable(const SensorSettings& sensor, const StreamSummary& stream,
                 const SensorResult& result) {
  Html rows = inputRows(stream) + row("--use", quantitiesOf(sensor));
  for (const Quantity quantity : sensor.use) {
    if (const std::optional<Used<Vec3>>& sigma = result.sigma[quantity]) {
      const Vec3& value = sigma->value;
      const bool alike = value[0] == value[1] && value[1] == value[2];
      rows += row(fmt::format("--{}-sigma", nameOf(quantity)),
                  fmt::format("{} {}", alike ? fmt::format("{:.3g}", value[0]) : describe(value),
                              unitOf(quantity)),
                  sigma->chosen);
    }
    if (const std::optional<Wander>& wander = result.wander[quantity]) {
      rows += row(fmt::format("Wander of the {}", nameOf(quantity)),
                  fmt::format("{} {}, over {:.3g} s", describe(wander->sigma), unitOf(quantity),
                              wander->correlationTime),
                  true);
    }
  }
  const DelaySettings& delay = sensor.delay;
  rows +=
      row("--delay-guess, --delay-sigma", fmt::format("{:g} ± {:g} s", delay.guess, delay.sigma));
  rows += row("--delay-range", fmt::format("{:g} to {:g} s", delay.lowest, delay.highest));
  rows += row("--delay-walk", fmt::format("{:g} s/√s", delay.walk));
  rows += row("--jitter", result.jitter, "s");
  rows += result.leverArm ? row("--lever-arm",
                                fmt::format("({}) ± ({}) m", describe(result.leverArm->value),
                                            describe(result.leverArm->sigma)),
                                true)
                          : row("--lever-arm", describe(sensor.leverArm) + " m");
  if (sensor.mounting != Vec3::Zero()) {
    rows += row("--mounting", describe(sensor.mounting) + " rad");
  }
  if (sensor.anchor) {
    rows += row("--anchor", describe(*sensor.anchor) + " m");
  }
  if (sensor.referenceDirection) {
    rows += row("--reference-direction", describe(*sensor.referenceDirection));
  }
  if (result.meanNis) {
    rows +=
        row("Mean squared innovation", fmt::format("{:.2f} of that predicted", *result.meanNis));
  }
  return table(sensor.name, rows);
}

Html settingsTables(const Log& log, const RunResult& result) {
  Html html = imuTable(log, result);
  for (std::size_t i = 0; i < log.settings.sensors.size(); ++i) {
    html += sensorTable(log.settings.sensors[i], log.inputs.sensors[i].summary, result.sensors[i]);
  }
  return html + filterTable(log, result);
}

}  // namespace

std::string reportHtml(const Outcome& outcome) {
  const StreamSummary& imu = outcome.log.inputs.imu.summary;
  Html html(kHead);
  html += element("title", "Sensor delays: " + imu.file) + "</head>\n<body>\n";
  html += element("h1", "Sensor delays");
  html += element("p",
                  fmt::format("{}, {:.0f} s, replayed by lagnav {}", imu.file,
                              toSeconds(imu.last - imu.first), LAGNAV_VERSION),
                  "note");
  html += answers(outcome);
  Html outages;
  for (const std::string& outage : outcome.findings.outages) {
    outages += element("p", outage);
  }
  html += section("Outages",
                  "The filter's drift at the last row that each outage withheld, beside the sigma "
                  "that it claimed then.",
                  outages);
  html += section("Evidence",
                  "The answer is where the whole log's likelihood peaks. Each part of the log also "
                  "gives its own, and if those scatter too much the error bar is widened to match.",
                  eachSensor(outcome, evidenceFigure));
  html += section("Clock", "The delay along the log, before any correction of the stamps.",
                  eachSensor(outcome, clockFigure));
  html += section("Delay over time",
                  "The filter's own estimate, from the data up to each time. It starts at the "
                  "answer, and its band narrows where the motion reveals the delay.",
                  eachSensor(outcome, delayFigure));
  html +=
      section("Track",
              outcome.log.settings.online
                  ? "The live track. Fixes are drawn at the time that they describe."
                  : "The smoothed track, from the whole log. In a gap it has no fixes. Fixes are "
                    "drawn at the time that they describe.",
              figure(trackFigure(outcome)));
  html += section("Innovations",
                  "They should scatter evenly about zero. A rejection shows its largest axis, at "
                  "the edge if it is off the scale. Long logs are thinned.",
                  eachSensor(outcome, innovationFigure));
  html += section("IMU biases", "In the IMU's own axes.", figure(biasFigure(outcome)));
  html += section("Settings", "A value marked as chosen was not given; its option overrides it.",
                  settingsTables(outcome.log, outcome.result));
  html += section("For the library",
                  "A program loads settings.ini. Firmware includes navigator.hpp, which is this:",
                  outcome.findings.cpp.empty() ? "" : element("pre", outcome.findings.cpp));
  return html + "</body>\n</html>\n";
}

}  // namespace lagnav::replay
