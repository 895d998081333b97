#include "study/figure.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cstddef>

#include "plot/chart.hpp"

namespace lagnav::study {

namespace {

/// One row of the figure.
struct Quantity {
  const char* label;
  Spread Moment::*spread;
  double scale;
  plot::Range range;           ///< the same in every column
  Expected Result::*expected;  ///< null for an error, whose line is an RMS and not a mean
};

constexpr std::array<Quantity, 5> kQuantities{{
    {"position error (m)", &Moment::positionError, 1, {0.01, 10}, nullptr},
    {"attitude error (°)", &Moment::attitudeError, 1, {0.03, 30}, nullptr},
    {"delay error (ms)", &Moment::delayError, 1e3, {0.1, 1000}, nullptr},
    {"state NEES / DoF", &Moment::stateNees, 1, {0.1, 100}, &Result::stateExpected},
    {"delay NEES", &Moment::delayNees, 1, {0.1, 1000}, &Result::delayExpected},
}};

using Rivals = std::vector<const Result*>;

std::vector<Rivals> byProblem(const std::vector<Result>& results) {
  std::vector<Rivals> columns;
  for (const Result& result : results) {
    if (columns.empty() || !(columns.back().front()->row.problem == result.row.problem)) {
      columns.emplace_back();
    }
    columns.back().push_back(&result);
  }
  return columns;
}

std::string titleOf(const Problem& problem) {
  std::string title = problem.scenario;
  if (problem.delay) {
    title += fmt::format(", {:g} ms", 1e3 * *problem.delay);
  }
  if (problem.aiding != Aiding::Full) {
    title += fmt::format(", {}", nameOf(problem.aiding));
  }
  const std::string variation = problem.variation();
  return variation.empty() ? title : title + ", " + variation;
}

std::string labelOf(const Estimator& estimator) {
  const Estimator usual;
  std::string label(nameOf(estimator.method));
  if (estimator.additions.bits != 0) {
    label += " +" + estimator.additions.name;
  }
  if (estimator.precision != usual.precision) {
    label += fmt::format(" {}", nameOf(estimator.precision));
  }
  if (estimator.knots != usual.knots || estimator.spacing != usual.spacing) {
    label += fmt::format(" {}×{:g} s", estimator.knots, estimator.spacing);
  }
  return label;
}

void addSeries(plot::Chart& chart, const Quantity& quantity, const std::vector<Moment>& history,
               const plot::Style& style) {
  constexpr std::size_t kPoints = 120;
  const auto shown = [&](double value) {
    return std::clamp(quantity.scale * value, quantity.range.low, quantity.range.high);
  };
  plot::Line line{{}, {}, style};
  plot::Band band{{}, {}, {}, {"", style.colour}};
  for (std::size_t i = 0; i < history.size();
       i += std::max<std::size_t>(1, history.size() / kPoints)) {
    const Spread& spread = history[i].*quantity.spread;
    line.x.push_back(history[i].time);
    line.y.push_back(quantity.scale *
                     (quantity.expected != nullptr ? spread.mean() : spread.rms()));
    band.low.push_back(shown(spread.least()));
    band.high.push_back(shown(spread.most()));
  }
  band.x = line.x;
  chart.lines.push_back(line);
  chart.bands.push_back(band);
}

plot::Chart chartOf(const Quantity& quantity, const Rivals& column) {
  const bool top = &quantity == &kQuantities.front();
  plot::Chart chart{top ? titleOf(column.front()->row.problem) : "", "time (s)", quantity.label};
  chart.logY = true;
  chart.yRange = quantity.range;
  // Backwards, so that the first filter is drawn on top.
  for (std::size_t i = column.size(); i-- > 0;) {
    addSeries(chart, quantity, column[i]->history,
              {top ? labelOf(column[i]->row.estimator) : "",
               plot::kPalette[i % plot::kPalette.size()], i >= plot::kPalette.size()});
  }
  if (quantity.expected != nullptr) {
    const Expected& expected = column.front()->*quantity.expected;
    const plot::Style style{"95 % χ² bounds on the mean", plot::kGrey, true};
    chart.levels = {{expected.low, style}, {expected.high, style}};
  }
  return chart;
}

}  // namespace

std::string studyFigure(const std::vector<Result>& results) {
  const std::vector<Rivals> columns = byProblem(results);
  std::vector<plot::Chart> charts;
  for (const Quantity& quantity : kQuantities) {
    for (const Rivals& column : columns) {
      charts.push_back(chartOf(quantity, column));
    }
  }
  return plot::svg(charts, static_cast<int>(columns.size()), {340, 230});
}

std::string convergenceFigure(const Result& result) {
  plot::Line line{{}, {}, {"estimate", plot::kBlue}};
  plot::Band band{{}, {}, {}, {"±3σ", plot::kBlue}};
  for (const Sample& sample : result.example) {
    line.x.push_back(sample.time);
    line.y.push_back(1e3 * sample.delay.value);
    band.low.push_back(1e3 * (sample.delay.value - 3 * sample.delay.sigma));
    band.high.push_back(1e3 * (sample.delay.value + 3 * sample.delay.sigma));
  }
  band.x = line.x;

  const double truth = 1e3 * (result.example.empty() ? 0 : result.example.front().delay.truth);
  plot::Chart chart{fmt::format("Finding a delay of {:g} ms, from a first guess of 0", truth),
                    "time (s)", "delay (ms)"};
  chart.lines = {line};
  chart.bands = {band};
  chart.levels = {{truth, {"truth", plot::kRed, true}}};
  chart.yRange = {std::min(0.0, truth) - 50, std::max(0.0, truth) + 100};
  return plot::svg(chart, {640, 260});
}

}  // namespace lagnav::study
