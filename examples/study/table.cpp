#include "study/table.hpp"

#include <fmt/format.h>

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

std::vector<Column> columnsOf(const Result& result, bool timing) {
  std::vector<Column> columns{
      {"position_rms_m", "pos", "m", 1, 3, result.settled.position.rms()},
      {"velocity_rms_m_s", "vel", "m/s", 1, 3, result.settled.velocity.rms()},
      {"attitude_rms_deg", "att", "deg", 1, 3, result.settled.attitude.rms()},
      {"delay_rmse_s", "RMSE", "ms", 1e3, 2, result.finalError.rms()},
      {"delay_bound_s", "bound", "ms", 1e3, 2, result.bound},
      {"delay_sigma_s", "sigma", "ms", 1e3, 2, result.finalSigma.rms()},
      {"state_anees", "state", "ANEES", 1, 2, result.stateNees.mean()},
      {"delay_anees", "delay", "ANEES", 1, 2, result.delayNees.mean()},
      {"delay_coverage", "cover", "%", 100, 1, result.coverage.mean()},
      {"failed", "failed", "trials", 1, 0, static_cast<double>(result.failed())},
      {"state_anees_standard_error", "", "", 1, 0, result.stateNees.standardError()},
      {"delay_anees_standard_error", "", "", 1, 0, result.delayNees.standardError()},
      {"delay_bias_s", "", "", 1, 0, result.finalError.mean()},
      {"whole_run_position_rms_m", "", "", 1, 0, result.wholeRun.position.rms()},
      {"whole_run_velocity_rms_m_s", "", "", 1, 0, result.wholeRun.velocity.rms()},
      {"whole_run_attitude_rms_deg", "", "", 1, 0, result.wholeRun.attitude.rms()}};
  if (timing) {
    columns.push_back({"processor_share", "cost", "us/s", 1e6, 0, result.load.mean()});
  }
  return columns;
}

std::string labels(std::string_view scenario, std::string_view delay, std::string_view aiding,
                   std::string_view filter, std::string_view scalar, std::string_view window) {
  return fmt::format("{:<10} {:>5} {:<8} {:<8} {:<6} {:<7}", scenario, delay, aiding, filter,
                     scalar, window);
}

std::string labelsOf(const Case& row) {
  const Estimator& estimator = row.estimator;
  return labels(row.problem.scenario, fmt::format("{:g}", 1e3 * row.problem.delay),
                nameOf(row.problem.aiding), nameOf(estimator.method), nameOf(estimator.precision),
                fmt::format("{}x{:g}", estimator.knots, estimator.spacing));
}

std::string cell(const Column& column, std::string_view text) {
  return column.heading.empty() ? "" : fmt::format(" {:>6}", text);
}

}  // namespace

std::string tableHead(bool timing) {
  std::string headings = labels("scenario", "delay", "aiding", "filter", "scalar", "window");
  std::string units = labels("", "ms", "", "", "", "s");
  for (const Column& column : columnsOf({}, timing)) {
    headings += cell(column, column.heading);
    units += cell(column, column.unit);
  }
  return headings + '\n' + units + '\n';
}

std::string tableRow(const Result& result, bool timing) {
  std::string line = labelsOf(result.row);
  for (const Column& column : columnsOf(result, timing)) {
    const double value = column.scale * column.value;
    line += cell(column, std::isnan(value) ? "-" : fmt::format("{:.{}f}", value, column.decimals));
  }
  return line + '\n';
}

std::string tableNotes(const std::vector<Result>& results) {
  std::string notes = fmt::format(
      "pos, vel, att  RMS errors from t = {} s\n"
      "RMSE           of the final delay, beside the Cramer-Rao bound and the filter's own sigma\n"
      "ANEES          mean squared error over claimed variance: 1 is honest, more is "
      "overconfident\n"
      "cover          delay estimates within three sigmas of the truth: 99.7 % is honest\n",
      kSettled);
  for (const Result& result : results) {
    for (const auto& [reason, count] : result.failures) {
      notes += fmt::format("{}  {} of {} trials are not in the statistics: {}\n",
                           labelsOf(result.row), count, result.trials, reason);
    }
  }
  return notes;
}

std::string csv(const std::vector<Result>& results, bool timing) {
  std::string text = "scenario,delay_s,aiding,filter,scalar,knots,spacing_s,trials";
  for (const Column& column : columnsOf({}, timing)) {
    text += fmt::format(",{}", column.key);
  }
  for (const Result& result : results) {
    const auto& [problem, estimator] = result.row;
    text +=
        fmt::format("\n{},{},{},{},{},{},{},{}", problem.scenario, problem.delay,
                    nameOf(problem.aiding), nameOf(estimator.method), nameOf(estimator.precision),
                    estimator.knots, estimator.spacing, result.trials);
    for (const Column& column : columnsOf(result, timing)) {
      text += std::isnan(column.value) ? "," : fmt::format(",{:.7g}", column.value);
    }
  }
  return text + '\n';
}

}  // namespace lagnav::study
