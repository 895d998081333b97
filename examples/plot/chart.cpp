// Lays out a chart's title, legend, axes and data area.
#include "plot/chart.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <string_view>

#include "plot/markup.hpp"
#include "plot/panel.hpp"

namespace lagnav::plot {
namespace {

// In pixels.
constexpr double kFontSize = 12;
constexpr double kRowHeight = 18;
constexpr double kLeft = 68;  // at least; long tick labels widen it
constexpr double kRight = 20;
constexpr double kBottom = 44;
constexpr double kTitleHeight = 28;
constexpr double kSmallestArea = 40;
constexpr double kXTickSpacing = 56;
constexpr double kYTickSpacing = 28;

constexpr Colour kGridColour = 0xe6e8eb;
constexpr Colour kFrameColour = 0xaab0b8;

std::string drawText(Pixel at, std::string_view text, std::string_view attributes = "") {
  return fmt::format("<text x='{:.1f}' y='{:.1f}' {}>{}</text>\n", at.x, at.y, attributes,
                     escape(text));
}

std::string moved(Pixel to, const std::string& elements) {
  return fmt::format("<g transform='translate({:.1f} {:.1f})'>\n{}</g>\n", to.x, to.y, elements);
}

/// A label and the samples, centred on y = 0, of every shape that carries it.
struct LegendEntry {
  std::string label;
  std::string sample;
};

std::vector<LegendEntry> legendEntries(const Chart& chart) {
  std::vector<LegendEntry> entries;
  const auto add = [&entries](const Style& style, const std::string& sample) {
    const auto same = std::find_if(entries.begin(), entries.end(),
                                   [&](const LegendEntry& e) { return e.label == style.label; });
    if (same != entries.end()) {
      // Translucent samples would add up to an opaque one.
      same->sample += same->sample.find(sample) == std::string::npos ? sample : "";
    } else if (!style.label.empty()) {
      entries.push_back({style.label, sample});
    }
  };
  const std::string stroke = "M0 0h16";
  const std::string box = "M0-5h16v10h-16z";
  for (const Line& line : chart.lines) {
    add(line.style, drawStroke(stroke, line.style, kLineWidth));
  }
  for (const Band& band : chart.bands) {
    add(band.style, drawFill(box, band.style, kBandOpacity));
  }
  for (const Scatter& scatter : chart.scatters) {
    add(scatter.style, drawMarkers({{8, 0}}, scatter.style, scatter.marker));
  }
  for (const Level& level : chart.levels) {
    add(level.style, drawStroke(stroke, level.style, kLevelWidth));
  }
  for (const Shade& shade : chart.shades) {
    add(shade.style, drawFill(box, shade.style, kShadeOpacity));
  }
  return entries;
}

struct Legend {
  std::string elements;
  double height = 0;
};

/// The entries in rows no wider than `width`.
Legend drawLegend(const Chart& chart, double width) {
  constexpr double kSampleWidth = 21;
  Legend legend;
  double x = 0;
  for (const LegendEntry& entry : legendEntries(chart)) {
    const double entryWidth = kSampleWidth + textWidth(entry.label, kFontSize);
    if (legend.elements.empty() || x + entryWidth > width) {
      x = 0;
      legend.height += kRowHeight;
    }
    legend.elements += moved({x, legend.height - kRowHeight / 2},
                             entry.sample + drawText({kSampleWidth, 4}, entry.label));
    x += entryWidth + kFontSize;
  }
  return legend;
}

double widestLabel(const std::vector<Tick>& ticks) {
  constexpr double kWidestDigits = 1.2;  // DejaVu Sans, the usual fallback, against Helvetica
  double widest = 0;
  for (const Tick& tick : ticks) {
    widest = std::max(widest, textWidth(tick.label, kFontSize));
  }
  return kWidestDigits * widest;
}

/// The grid, tick labels and axis titles, with the origin at the data area's top left corner.
std::string drawAxes(const Chart& chart, const Axis& x, const Axis& y, double left) {
  const std::string_view centred = "text-anchor='middle'";
  std::string grid;
  std::string labels;
  const double xSpacing = std::max(kXTickSpacing, widestLabel(x.ticks(kXTickSpacing)) + kFontSize);
  for (const Tick& tick : x.ticks(xSpacing)) {
    grid += fmt::format("M{:.1f} 0V{:.1f}", tick.pixel, y.pixels());
    labels += drawText({tick.pixel, y.pixels() + 16}, tick.label, centred);
  }
  for (const Tick& tick : y.ticks(kYTickSpacing)) {
    grid += fmt::format("M0 {:.1f}H{:.1f}", y.pixels() - tick.pixel, x.pixels());
    labels += drawText({-6, y.pixels() - tick.pixel + 4}, tick.label, "text-anchor='end'");
  }
  labels += drawText({x.pixels() / 2, y.pixels() + 34}, chart.xLabel, centred);
  labels += drawText({-y.pixels() / 2, 17 - left}, chart.yLabel,
                     "text-anchor='middle' transform='rotate(-90)'");
  const std::string frame = fmt::format("M0 0V{:.1f}H{:.1f}", y.pixels(), x.pixels());
  return drawStroke(grid, {"", kGridColour}, 1) + drawStroke(frame, {"", kFrameColour}, 1) + labels;
}

std::string drawChart(const Chart& chart, Size size) {
  const double legendTop = chart.title.empty() ? 6 : kTitleHeight;
  const Legend legend = drawLegend(chart, size.width - kLeft - kRight);
  const double top = legendTop + legend.height + 6;

  Axis y = fitY(chart, std::max(size.height - top - kBottom, kSmallestArea));
  const double left = std::max(kLeft, widestLabel(y.ticks(kYTickSpacing)) + 30);
  Axis x = fitX(chart, std::max(size.width - left - kRight, kSmallestArea));
  if (chart.equalAspect && !chart.logY) {
    const double units = std::max(x.unitsPerPixel(), y.unitsPerPixel());
    x.setUnitsPerPixel(units);
    y.setUnitsPerPixel(units);
  }

  // A nested <svg> clips its content, and unlike a <clipPath> it needs no id.
  const std::string data = fmt::format("<svg width='{:.1f}' height='{:.1f}'>\n{}</svg>\n",
                                       x.pixels(), y.pixels(), drawData(chart, x, y));
  return drawText({kLeft, 20}, chart.title, "font-size='14' font-weight='600' fill='#1c2026'") +
         moved({kLeft, legendTop}, legend.elements) +
         moved({left, top}, drawAxes(chart, x, y, left) + data);
}

std::string document(Size size, std::string_view description, const std::string& elements) {
  return fmt::format(
      "<svg xmlns='http://www.w3.org/2000/svg' width='{0}' height='{1}' viewBox='0 0 {0} {1}' "
      "role='img' aria-label='{2}' font-family='Helvetica, Arial, sans-serif' font-size='{3}' "
      "fill='#454b54' stroke-linecap='round' stroke-linejoin='round'>\n"
      "<rect width='{0}' height='{1}' fill='#fff'/>\n{4}</svg>\n",
      size.width, size.height, escape(description), kFontSize, elements);
}

}  // namespace

std::string svg(const Chart& chart, Size size) {
  return document(size, chart.title, drawChart(chart, size));
}

std::string svg(const std::vector<Chart>& charts, int columns, Size panel) {
  columns = std::max(columns, 1);
  std::string elements;
  std::string titles;
  int count = 0;
  for (const Chart& chart : charts) {
    const int row = count / columns;
    const int column = count % columns;
    elements +=
        moved({1.0 * column * panel.width, 1.0 * row * panel.height}, drawChart(chart, panel));
    titles += (count++ == 0 ? "" : "; ") + chart.title;
  }
  const int rows = (count + columns - 1) / columns;
  return document({columns * panel.width, rows * panel.height}, titles, elements);
}

}  // namespace lagnav::plot
