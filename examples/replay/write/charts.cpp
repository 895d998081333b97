#include "replay/write/charts.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "plot/chart.hpp"

namespace lagnav::replay {
namespace {

using Series = std::vector<double>;

constexpr plot::Size kPanel{520, 290};
constexpr std::array<const char*, 3> kAxes{"x", "y", "z"};
constexpr std::array<plot::Colour, 3> kAxisColours{plot::kBlue, plot::kGreen, plot::kOrange};

template <class T, class Of>
Series series(const Thinned<T>& history, Of of) {
  Series values(history.items().size());
  std::transform(history.items().begin(), history.items().end(), values.begin(), of);
  return values;
}

template <class T>
Series times(const Outcome& outcome, const Thinned<T>& history) {
  const Stamp start = outcome.log.inputs.imu.summary.first;
  return series(history, [&](const T& item) { return toSeconds(item.stamp - start); });
}

plot::Chart overTime(const Outcome& outcome, const std::string& title, std::string_view unit) {
  const StreamSummary& imu = outcome.log.inputs.imu.summary;
  plot::Chart chart{title, "time since the first IMU sample (s)", std::string(unit)};
  chart.xRange = {0, toSeconds(imu.last - imu.first)};
  return chart;
}

/// A line in its 3σ band. `of` gives an estimate's value and sigma.
template <class Of>
void addEstimate(plot::Chart& chart, const Outcome& outcome, const plot::Style& style, Of of) {
  const Thinned<Estimate>& estimates = outcome.history.estimates;
  const auto offBy = [&](double sigmas) {
    return series(estimates, [&](const Estimate& estimate) {
      const Estimated<double> at = of(estimate);
      return at.value + sigmas * at.sigma;
    });
  };
  chart.bands.push_back({times(outcome, estimates), offBy(-3), offBy(3), style});
  chart.lines.push_back({times(outcome, estimates), offBy(0), style});
}

/// All that the bands cover from the middle of the log on, when the first guess no longer counts.
plot::Range settledRange(const plot::Chart& chart) {
  plot::Range range{HUGE_VAL, -HUGE_VAL};
  for (const plot::Band& band : chart.bands) {
    for (std::size_t i = band.x.size() / 2; i < band.x.size(); ++i) {
      range = {std::min(range.low, band.low[i]), std::max(range.high, band.high[i])};
    }
  }
  const double margin = 0.4 * (range.high - range.low);
  return {range.low - margin, range.high + margin};
}

std::vector<plot::Range> learningStretches(const Outcome& outcome, std::size_t sensor) {
  const std::vector<Estimate>& estimates = outcome.history.estimates.items();
  const Series t = times(outcome, outcome.history.estimates);
  std::vector<plot::Range> stretches;
  for (std::size_t i = 1; i < estimates.size(); ++i) {
    if (!estimates[i].delays.at(sensor).learning) {
      continue;
    }
    if (stretches.empty() || stretches.back().high < t[i - 1]) {
      stretches.push_back({t[i - 1], t[i]});
    }
    stretches.back().high = t[i];
  }
  return stretches;
}

std::size_t axesOf(Quantity quantity) {
  if (isTabled(quantity)) {
    return tabledOf(quantity).size;
  }
  const bool scalar = quantity == Quantity::Altitude || quantity == Quantity::Range ||
                      quantity == Quantity::Heading;
  return scalar ? 1 : quantity == Quantity::Flow ? 2 : 3;
}

double largestAxis(const FixOutcome& fix) {
  return *std::max_element(fix.innovation.begin(), fix.innovation.end(),
                           [](double a, double b) { return std::abs(a) < std::abs(b); });
}

plot::Chart innovationChart(const Outcome& outcome, std::size_t sensor, Quantity quantity) {
  const SensorHistory& history = outcome.history.sensors[sensor];
  const Thinned<FixOutcome>& accepted = history.accepted[quantity];
  const Thinned<FixOutcome>& rejected = history.rejected[quantity];
  plot::Chart chart = overTime(
      outcome, fmt::format("Measured minus predicted {}", nameOf(quantity)), unitOf(quantity));
  for (std::size_t axis = 0; axis < axesOf(quantity); ++axis) {
    chart.scatters.push_back(
        {times(outcome, accepted),
         series(accepted,
                [&](const FixOutcome& fix) {
                  return fix.innovation[static_cast<Eigen::Index>(axis)];
                }),
         {axesOf(quantity) > 1 ? kAxes.at(axis) : "accepted", kAxisColours.at(axis)}});
  }

  // A few wild values must not flatten the rest, so rejections beyond the axis sit at its edge.
  Series sizes = series(accepted, [](const FixOutcome& fix) { return std::abs(largestAxis(fix)); });
  std::sort(sizes.begin(), sizes.end());
  double edge = sizes.empty() ? 0 : 2 * sizes[sizes.size() * 98 / 100];
  if (edge > 0) {
    chart.yRange = {-1.05 * edge, 1.05 * edge};
  } else {
    edge = HUGE_VAL;
  }
  if (!rejected.items().empty()) {
    const auto shown = [&](const FixOutcome& fix) {
      return std::clamp(largestAxis(fix), -edge, edge);
    };
    chart.scatters.push_back({times(outcome, rejected),
                              series(rejected, shown),
                              {"rejected", plot::kRed},
                              plot::Marker::Cross});
  }
  return chart;
}

plot::Chart testRatioChart(const Outcome& outcome, std::size_t sensor, Quantity quantity) {
  const SensorHistory& history = outcome.history.sensors[sensor];
  plot::Chart chart = overTime(outcome, "Test ratio", "χ² over the gate's threshold");
  chart.logY = true;
  chart.levels.push_back({1, {"gate", plot::kGrey, true}});
  const auto add = [&](const Thinned<FixOutcome>& fixes, const plot::Style& style,
                       plot::Marker marker) {
    constexpr double kLeastShown = 1e-4;
    const auto ratio = [&](const FixOutcome& fix) { return std::max(fix.testRatio, kLeastShown); };
    if (!fixes.items().empty()) {
      chart.scatters.push_back({times(outcome, fixes), series(fixes, ratio), style, marker});
    }
  };
  add(history.accepted[quantity], {"accepted", plot::kBlue}, plot::Marker::Dot);
  add(history.rejected[quantity], {"rejected", plot::kRed}, plot::Marker::Cross);
  return chart;
}

/// Draws the parts of the chart's last line that lie in gaps again, in another colour.
void markGaps(const std::vector<SmoothedEstimate>& track, plot::Chart& chart) {
  plot::Line gaps = chart.lines.back();
  gaps.style = {"in a gap", plot::kRed};
  for (std::size_t i = 0; i < track.size(); ++i) {
    gaps.y[i] = track[i].inGap ? gaps.y[i] : std::nan("");
  }
  if (std::any_of(track.begin(), track.end(), [](const auto& one) { return one.inGap; })) {
    chart.lines.push_back(gaps);
  }
}

}  // namespace

std::string evidenceFigure(const Outcome& outcome, std::size_t sensor) {
  const SensorResult& result = outcome.result.sensors[sensor];
  if (result.likelihood.empty()) {
    return "";
  }
  const double answer = 1000 * result.delay.value;
  const double sigma = 1000 * result.delay.sigma;
  plot::Chart likelihood{"Likelihood", "delay (ms)", "log-likelihood, from its greatest"};
  plot::Line curve{{}, {}, {"", plot::kBlue}};
  for (const LikelihoodPoint& point : result.likelihood) {
    curve.x.push_back(1000 * point.delay);
    curve.y.push_back(point.logLikelihood);
  }
  const double greatest = *std::max_element(curve.y.begin(), curve.y.end());
  for (double& value : curve.y) {
    value -= greatest;
  }
  likelihood.lines.push_back(curve);
  likelihood.scatters.push_back({curve.x, curve.y, curve.style});

  plot::Chart parts = overTime(outcome, "Each part's answer", "ms");
  if (result.determined) {
    const plot::Style style{"answer ± 2σ", plot::kGreen};
    likelihood.shades.push_back({{{answer - 2 * sigma, answer + 2 * sigma}}, style});
    parts.bands.push_back({{0, parts.xRange->high},
                           Series(2, answer - 2 * sigma),
                           Series(2, answer + 2 * sigma),
                           style});
  }
  for (const PartResult& part : result.parts) {
    const auto level = [&](double sigmas) {
      return Series(2, 1000 * (part.delay.value + sigmas * part.delay.sigma));
    };
    const plot::Style style{"part ± 1σ", plot::kBlue};
    parts.bands.push_back({{part.from, part.to}, level(-1), level(1), style});
    parts.lines.push_back({{part.from, part.to}, level(0), style});
  }
  return plot::svg({likelihood, parts}, 2, kPanel);
}

std::string delayFigure(const Outcome& outcome, std::size_t sensor) {
  const DelaySettings& delay = outcome.log.settings.sensors[sensor].delay;
  if (outcome.history.estimates.items().empty() || (delay.sigma == 0 && delay.walk == 0) ||
      !outcome.result.sensors[sensor].fused) {
    return "";
  }
  plot::Chart whole = overTime(outcome, "Delay", "ms");
  whole.shades.push_back({learningStretches(outcome, sensor), {"learning", plot::kGreen}});
  addEstimate(whole, outcome, {"estimate ± 3σ", plot::kBlue}, [&](const Estimate& estimate) {
    const DelayEstimate& at = estimate.delays.at(sensor);
    return Estimated<double>{1000 * at.value, 1000 * at.sigma};
  });
  plot::Chart close = whole;
  close.title = "Close up";
  close.yRange = settledRange(whole);
  if (const std::optional<ReferenceDelay>& reference = outcome.log.references[sensor]) {
    const double level = 1000 * reference->value;
    whole.levels.push_back({level, {reference->name, plot::kGrey, true}});
    if (level > close.yRange->low && level < close.yRange->high) {
      close.levels = whole.levels;
    }
  }
  return plot::svg({whole, close}, 2, kPanel);
}

std::string trackFigure(const Outcome& outcome) {
  const Thinned<Estimate>& estimates = outcome.history.estimates;
  const Thinned<SmoothedEstimate>& smoothed = outcome.history.smoothed;
  if (estimates.items().empty() && smoothed.items().empty()) {
    return "";
  }
  // Seen from above, north is up in either frame.
  const bool enu = outcome.log.settings.frame == Frame::Enu;
  const std::size_t east = enu ? 0 : 1;
  const std::size_t north = 1 - east;
  const double upward = enu ? 1 : -1;
  plot::Chart map{"From above", fmt::format("{} (m)", kAxes.at(east)),
                  fmt::format("{} (m)", kAxes.at(north))};
  map.equalAspect = true;
  plot::Chart height = overTime(outcome, "Height", enu ? "z (m)" : "−z (m)");

  const auto draw = [&](const auto& history, const plot::Style& style, auto& inMap,
                        auto& inHeight) {
    const auto along = [&](std::size_t axis, double sign) {
      return series(history, [&](const auto& item) {
        return sign * item.position[static_cast<Eigen::Index>(axis)];
      });
    };
    inMap.push_back({along(east, 1), along(north, 1), style});
    inHeight.push_back({times(outcome, history), along(2, upward), style});
  };
  if (smoothed.items().empty()) {
    draw(estimates, {"estimate", plot::kBlue}, map.lines, height.lines);
  } else {
    draw(smoothed, {"smoothed", plot::kBlue}, map.lines, height.lines);
    markGaps(smoothed.items(), map);
    markGaps(smoothed.items(), height);
  }
  constexpr std::array kColours{plot::kOrange, plot::kGreen, plot::kPurple, plot::kGrey};
  for (std::size_t i = 0; i < outcome.history.sensors.size(); ++i) {
    const Thinned<PositionFix>& fixes = outcome.history.sensors[i].positions;
    if (!fixes.items().empty()) {
      const plot::Colour colour = kColours.at(map.scatters.size() % kColours.size());
      draw(fixes, {outcome.log.settings.sensors[i].name, colour}, map.scatters, height.scatters);
    }
  }
  return plot::svg({map, height}, 2, {kPanel.width, 420});
}

std::string innovationFigure(const Outcome& outcome, std::size_t sensor) {
  const SensorHistory& history = outcome.history.sensors[sensor];
  std::vector<plot::Chart> charts;
  for (const Quantity quantity : kQuantities) {
    if (!history.accepted[quantity].items().empty() ||
        !history.rejected[quantity].items().empty()) {
      charts.push_back(innovationChart(outcome, sensor, quantity));
      charts.push_back(testRatioChart(outcome, sensor, quantity));
    }
  }
  return charts.empty() ? "" : plot::svg(charts, 2, kPanel);
}

std::string biasFigure(const Outcome& outcome) {
  if (outcome.history.estimates.items().empty()) {
    return "";
  }
  const auto chartOf = [&](const char* title, const char* unit, Vec3 Estimate::*value,
                           Vec3 Estimate::*sigma) {
    plot::Chart chart = overTime(outcome, title, unit);
    for (std::size_t axis = 0; axis < kAxes.size(); ++axis) {
      addEstimate(chart, outcome, {kAxes.at(axis), kAxisColours.at(axis)}, [&](const Estimate& e) {
        return Estimated<double>{(e.*value)[static_cast<Eigen::Index>(axis)],
                                 (e.*sigma)[static_cast<Eigen::Index>(axis)]};
      });
    }
    chart.yRange = settledRange(chart);
    return chart;
  };
  return plot::svg(
      {chartOf("Gyro bias ± 3σ", "rad/s", &Estimate::gyroBias, &Estimate::gyroBiasSigma),
       chartOf("Accelerometer bias ± 3σ", "m/s²", &Estimate::accelBias, &Estimate::accelBiasSigma)},
      2, kPanel);
}

}  // namespace lagnav::replay
