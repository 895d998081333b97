#include "study/table.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <string_view>

namespace lagnav::study {

namespace {

struct Column {
  std::string_view key;      ///< in the CSV
  std::string_view heading;  ///< on the terminal; empty for a column of the CSV alone
  std::string_view unit;
  double scale;  ///< from the CSV's unit to the terminal's
  int decimals;
  double value;
};

std::vector<Column> columnsOf(const Result& result, TableLayout layout) {
  std::vector<Column> columns{
      {"position_rms_m", "pos", "m", 1, 3, result.settled.position.rms()},
      {"velocity_rms_m_s", "vel", "m/s", 1, 3, result.settled.velocity.rms()},
      {"attitude_rms_deg", "att", "deg", 1, 3, result.settled.attitude.rms()},
      {"delay_rmse_s", "RMSE", "ms", 1e3, 2, result.delay.finalError.rms()},
      {"delay_bound_s", "bound", "ms", 1e3, 2, result.delay.bound.rms()},
      {"delay_sigma_s", "sigma", "ms", 1e3, 2, result.delay.finalSigma.rms()},
      {"state_anees", "state", "ANEES", 1, 2, result.stateNees.mean()},
      {"delay_anees", "delay", "ANEES", 1, 2, result.delay.nees.mean()},
      {"delay_coverage", "cover", "%", 100, 1, result.delay.coverage.mean()},
      {"failed", "failed", "trials", 1, 0, static_cast<double>(result.failed())},
      {"state_anees_standard_error", "", "", 1, 0, result.stateNees.standardError()},
      {"delay_anees_standard_error", "", "", 1, 0, result.delay.nees.standardError()},
      {"delay_bias_s", "", "", 1, 0, result.delay.finalError.mean()},
      {"whole_run_position_rms_m", "", "", 1, 0, result.wholeRun.position.rms()},
      {"whole_run_velocity_rms_m_s", "", "", 1, 0, result.wholeRun.velocity.rms()},
      {"whole_run_attitude_rms_deg", "", "", 1, 0, result.wholeRun.attitude.rms()}};
  if (layout.timing) {
    columns.push_back({"processor_share", "cost", "us/s", 1e6, 0, result.load.mean()});
  }
  const DelayResult& lagging = result.velocityDelay;
  const auto shown = [&](std::string_view heading) { return layout.receiver ? heading : ""; };
  columns.insert(
      columns.end(),
      {{"velocity_delay_rmse_s", shown("vRMSE"), "ms", 1e3, 2, lagging.finalError.rms()},
       {"velocity_delay_bound_s", shown("vbound"), "ms", 1e3, 2, lagging.bound.rms()},
       {"velocity_delay_sigma_s", shown("vsigma"), "ms", 1e3, 2, lagging.finalSigma.rms()},
       {"velocity_delay_anees", shown("vdelay"), "ANEES", 1, 2, lagging.nees.mean()},
       {"position_anees", shown("pos"), "ANEES", 1, 2, result.nees.position.mean()},
       {"velocity_anees", shown("vel"), "ANEES", 1, 2, result.nees.velocity.mean()},
       {"attitude_anees", shown("att"), "ANEES", 1, 2, result.nees.attitude.mean()},
       {"final_delay_anees", "", "", 1, 0, result.delay.finalNees.mean()},
       {"final_velocity_delay_anees", "", "", 1, 0, lagging.finalNees.mean()}});
  return columns;
}

/// In the CSV, these follow the levels.
std::vector<Column> calibrationColumnsOf(const Result& result, TableLayout layout) {
  const auto shown = [](bool wanted, std::string_view heading) { return wanted ? heading : ""; };
  const bool heading = layout.receiver || layout.wheels;
  return {
      {"heading_rms_deg", shown(heading, "head"), "deg", 1, 1, result.headingError.rms()},
      {"heading_anees", shown(heading, "head"), "ANEES", 1, 2, result.headingNees.mean()},
      {"wheel_scale_rmse", shown(layout.wheels, "scale"), "%", 100, 2, result.scaleError.rms()},
      {"wheel_scale_anees", shown(layout.wheels, "scale"), "ANEES", 1, 2, result.scaleNees.mean()}};
}

std::vector<Column> terminalColumnsOf(const Result& result, TableLayout layout) {
  std::vector<Column> columns = columnsOf(result, layout);
  const std::vector<Column> more = calibrationColumnsOf(result, layout);
  columns.insert(columns.end(), more.begin(), more.end());
  return columns;
}

std::string csvCells(const std::vector<Column>& columns) {
  std::string text;
  for (const Column& column : columns) {
    text += std::isnan(column.value) ? "," : fmt::format(",{:.7g}", column.value);
  }
  return text;
}

std::string labels(std::string_view scenario, std::string_view delay, std::string_view aiding,
                   std::string_view filter, std::string_view scalar, std::string_view window) {
  return fmt::format("{:<10} {:>5} {:<8} {:<10} {:<6} {:<7}", scenario, delay, aiding, filter,
                     scalar, window);
}

std::string labelsOf(const Case& row) {
  const Estimator& estimator = row.estimator;
  return labels(row.problem.scenario,
                row.problem.delay ? fmt::format("{:g}", 1e3 * *row.problem.delay) : "drawn",
                nameOf(row.problem.aiding), nameOf(estimator.method), nameOf(estimator.precision),
                fmt::format("{}x{:g}", estimator.knots, estimator.spacing));
}

/// What the labels leave out, to end a line with.
std::string variationOf(const Case& row) {
  const std::string problem = row.problem.variation();
  const Selection<Addition>& additions = row.estimator.additions;
  return (problem.empty() ? "" : "  " + problem) +
         (additions.bits == 0 ? "" : "  +" + additions.name);
}

std::string csvField(std::optional<double> value) {
  return value ? fmt::format("{}", *value) : "";
}

std::string cell(const Column& column, std::string_view text) {
  return column.heading.empty() ? "" : fmt::format(" {:>6}", text);
}

}  // namespace

TableLayout layoutFor(const std::vector<Case>& cases, bool timing) {
  const auto has = [&](Aiding aiding) {
    return std::any_of(cases.begin(), cases.end(),
                       [&](const Case& row) { return row.problem.aiding == aiding; });
  };
  return {timing, has(Aiding::Receiver), has(Aiding::Wheels)};
}

std::string tableHead(TableLayout layout) {
  std::string headings = labels("scenario", "delay", "aiding", "filter", "scalar", "window");
  std::string units = labels("", "ms", "", "", "", "s");
  for (const Column& column : terminalColumnsOf({}, layout)) {
    headings += cell(column, column.heading);
    units += cell(column, column.unit);
  }
  return headings + '\n' + units + '\n';
}

std::string tableRow(const Result& result, TableLayout layout) {
  std::string line = labelsOf(result.row);
  for (const Column& column : terminalColumnsOf(result, layout)) {
    const double value = column.scale * column.value;
    line += cell(column, std::isnan(value) ? "-" : fmt::format("{:.{}f}", value, column.decimals));
  }
  return line + variationOf(result.row) + '\n';
}

std::string tableNotes(const std::vector<Result>& results) {
  std::string notes = fmt::format(
      "pos, vel, att  RMS errors from t = {} s\n"
      "RMSE           of the final delay, beside the Cramer-Rao bound and the filter's own sigma\n"
      "ANEES          mean squared error over claimed variance: 1 is honest, more is "
      "overconfident\n"
      "cover          delay estimates within three sigmas of the truth: 99.7 % is honest\n",
      kSettled);
  if (std::any_of(results.begin(), results.end(),
                  [](const Result& row) { return row.markedFrom > 0; })) {
    notes +=
        "vRMSE, ...     the same for the velocity's delay\n"
        "head           the heading\n"
        "receiver       the filter aligns itself, and is marked from a third of the way through\n";
  }
  for (const Result& result : results) {
    for (const auto& [reason, count] : result.failures) {
      notes +=
          fmt::format("{}{}  {} of {} trials are not in the statistics: {}\n", labelsOf(result.row),
                      variationOf(result.row), count, result.trials, reason);
    }
  }
  return notes;
}

std::string csv(const std::vector<Result>& results, bool timing) {
  std::string text = "scenario,delay_s,aiding,filter,scalar,knots,spacing_s,trials";
  for (const Column& column : columnsOf({}, {timing})) {
    text += fmt::format(",{}", column.key);
  }
  text += ",errors,additions";
  for (const Level& level : kLevels) {
    text += fmt::format(",{}", level.csvKey);
  }
  for (const Column& column : calibrationColumnsOf({}, {})) {
    text += fmt::format(",{}", column.key);
  }
  for (const Result& result : results) {
    const auto& [problem, estimator] = result.row;
    text +=
        fmt::format("\n{},{},{},{},{},{},{},{}", problem.scenario, csvField(problem.delay),
                    nameOf(problem.aiding), nameOf(estimator.method), nameOf(estimator.precision),
                    estimator.knots, estimator.spacing, result.trials);
    text += csvCells(columnsOf(result, {timing}));
    text += fmt::format(",{},{}", problem.errors.name, estimator.additions.name);
    for (const Level& level : kLevels) {
      text += "," + csvField(problem.levels.*level.member);
    }
    text += csvCells(calibrationColumnsOf(result, {}));
  }
  return text + '\n';
}

}  // namespace lagnav::study
