#include "replay/write/clock_report.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "plot/chart.hpp"
#include "replay/text.hpp"
#include "replay/write/findings.hpp"

namespace lagnav::replay {
namespace {

using ClockKind = batch::ClockTerm::Kind;

/// The model's slope is against the sensor's own clock. This is against the IMU's, in ppm.
Estimated<double> partsPerMillion(const batch::ClockTerm& rate) {
  return {1e6 * rate.size / (1 - rate.size), 1e6 * rate.sigma};
}

std::string describeChange(const batch::ClockTerm& term) {
  if (term.kind == ClockKind::Rate) {
    const auto [value, sigma] = partsPerMillion(term);
    return fmt::format("its clock runs {:.0f} ppm {} against the IMU's (± {:.0f})", std::abs(value),
                       value > 0 ? "fast" : "slow", sigma);
  }
  if (term.kind == ClockKind::Step) {
    return fmt::format(
        "its clock, or the IMU's, has a step at {:.1f} s, where the delay jumps by {}", term.time,
        withSigma({term.size, term.sigma}));
  }
  if (std::abs(term.size) < 2 * term.sigma) {
    return fmt::format("from about {:.0f} s its delay is steady again", term.time);
  }
  return fmt::format(
      "from about {:.0f} s its delay {} by {:.3g} ms each second{}", term.time,
      term.size > 0 ? "grows" : "shrinks", std::abs(partsPerMillion(term).value) / 1000,
      term.size > 0 ? ", as with a backlog of readings that are stamped on arrival" : "");
}

void describeFallsOf(const StreamSummary& stream, Stamp start, std::vector<std::string>& lines) {
  if (stream.falls.empty()) {
    return;
  }
  const StampFall& fall = stream.falls.front();
  const std::string line = fmt::format(
      "{}: the stamps {} at {:.1f} s{}, and the later ones are moved forward again", stream.file,
      fall.wrap
          ? fmt::format("wrap after {:g} s,", toSeconds(fall.size))
          : fmt::format("jump back by {:.3f} s, as when a clock is set,", toSeconds(fall.size)),
      toSeconds(fall.at - start),
      stream.falls.size() > 1 ? " and at " + counted(stream.falls.size() - 1, "later time") : "");
  if (std::find(lines.begin(), lines.end(), line) == lines.end()) {
    lines.push_back(line);
  }
}

}  // namespace

std::vector<std::string> describeChanges(const Log& log) {
  std::vector<std::string> lines;
  for (std::size_t sensor = 0; sensor < log.diagnoses.size(); ++sensor) {
    const std::vector<batch::ClockTerm>& terms = log.diagnoses[sensor].clock.model.terms;
    double slope = 0;  // the sum of those so far
    for (std::size_t i = 1; i < terms.size(); ++i) {
      batch::ClockTerm term = terms[i];
      if (term.kind != ClockKind::Step) {
        term.size = slope += term.size;
      }
      lines.push_back(
          fmt::format("{}: {}. The stamps are corrected for that, unless you give --steady-clock",
                      printable(log.settings.sensors[sensor].name), describeChange(term)));
    }
  }
  return lines;
}

std::vector<std::string> describeFalls(const Log& log) {
  std::vector<std::string> lines;
  const StreamSummary& imu = log.inputs.imu.summary;
  describeFallsOf(imu, imu.first, lines);
  for (const Stream<SensorRow>& sensor : log.inputs.sensors) {
    describeFallsOf(sensor.summary, imu.first, lines);
  }
  return lines;
}

std::string clockJson(const Log& log, std::size_t sensor) {
  const ClockReport& clock = log.diagnoses[sensor].clock;
  const auto finite = [](double value) {
    return std::isfinite(value) ? fmt::format("{}", value) : "null";
  };
  std::vector<std::string> steps;
  std::vector<std::string> ramps;
  std::vector<std::string> wraps;
  const auto addStep = [&](std::vector<std::string>& list, double time, double size, double sigma) {
    list.push_back(fmt::format(R"({{"at_s": {}, "size_s": {}, "size_sigma_s": {}}})", finite(time),
                               finite(size), finite(sigma)));
  };
  for (const StampFall& fall : log.inputs.sensors[sensor].summary.falls) {
    addStep(fall.wrap ? wraps : steps, toSeconds(fall.at - log.inputs.imu.summary.first),
            -toSeconds(fall.size), 0);
  }
  for (const batch::ClockTerm& term : clock.model.terms) {
    if (term.kind == ClockKind::Step) {
      addStep(steps, term.time, term.size, term.sigma);
    } else if (term.kind == ClockKind::Ramp) {
      ramps.push_back(fmt::format(R"({{"at_s": {}, "slope": {}, "slope_sigma": {}}})",
                                  finite(term.time), finite(term.size), finite(term.sigma)));
    }
  }
  const auto [rate, sigma] = partsPerMillion(clock.model.rate);
  return fmt::format(
      R"({{"corrected": {}, "rate_ppm": {}, "rate_sigma_ppm": {}, "steps": [{}], "ramps": [{}], "wraps": [{}]}})",
      clock.corrected, sigma > 0 ? finite(rate) : "null", sigma > 0 ? finite(sigma) : "null",
      join(steps, ", "), join(ramps, ", "), join(wraps, ", "));
}

std::string clockFigure(const Outcome& outcome, std::size_t sensor) {
  constexpr int kPoints = 400;
  const ClockReport& clock = outcome.log.diagnoses[sensor].clock;
  if (clock.samples.size() < 2 || clock.model.terms.empty()) {
    return "";
  }
  plot::Chart chart{"", "time on the sensor's clock (s)", "delay (ms)"};
  plot::Scatter samples{{}, {}, {"a few seconds alone", plot::kBlue}};
  plot::Band band{{}, {}, {}, {"±2σ", plot::kBlue}};
  for (const batch::DelaySample& sample : clock.samples) {
    samples.x.push_back(sample.time);
    samples.y.push_back(1000 * sample.delay);
    band.low.push_back(1000 * (sample.delay - 2 * sample.sigma));
    band.high.push_back(1000 * (sample.delay + 2 * sample.sigma));
  }
  band.x = samples.x;
  plot::Line model{{}, {}, {"the clock's model", plot::kRed}};
  const double start = clock.model.terms.front().time;
  for (int i = 0; i <= kPoints; ++i) {
    model.x.push_back(start + (clock.samples.back().time - start) * i / kPoints);
    model.y.push_back(1000 * clock.model.delayAt(model.x.back()));
  }
  chart.bands.push_back(band);
  chart.scatters.push_back(samples);
  chart.lines.push_back(model);
  return plot::svg(chart, {1000, 280});
}

}  // namespace lagnav::replay
