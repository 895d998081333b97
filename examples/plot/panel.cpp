#include "plot/panel.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <cstddef>

namespace lagnav::plot {
namespace {

/// Points closer than this to the last one drawn are left out, which keeps files small.
constexpr double kResolution = 0.4;

bool isApart(Pixel a, Pixel b) {
  return std::hypot(a.x - b.x, a.y - b.y) >= kResolution;
}

/// A path through `points`, which is not empty. A lone point shows as the dot of its round cap.
std::string pathThrough(const std::vector<Pixel>& points) {
  Pixel last = points.front();
  std::string path = fmt::format("M{:.1f} {:.1f}", last.x, last.y);
  for (const Pixel& point : points) {
    if (isApart(point, last) || &point == &points.back()) {
      path += fmt::format(" {:.1f} {:.1f}", point.x, point.y);
      last = point;
    }
  }
  return path;
}

void includeAll(Axis& axis, const std::vector<double>& values) {
  for (const double value : values) {
    axis.include(value);
  }
}

Axis fitRange(Axis axis, Range range) {
  axis.include(range.low);
  axis.include(range.high);
  axis.fit(0);
  return axis;
}

class Painter {
 public:
  Painter(const Axis& x, const Axis& y) : x_(x), y_(y) {}

  std::string draw(const Shade& shade) const {
    std::string path;
    for (const Range& stretch : shade.stretches) {
      if (x_.canShow(stretch.low) && x_.canShow(stretch.high)) {
        path += fmt::format("M{:.1f} 0H{:.1f}V{:.1f}H{:.1f}z", x_.pixel(stretch.low),
                            x_.pixel(stretch.high), y_.pixels(), x_.pixel(stretch.low));
      }
    }
    return drawFill(path, shade.style, kShadeOpacity);
  }

  std::string draw(const Band& band) const {
    const std::size_t count = std::min({band.x.size(), band.low.size(), band.high.size()});
    std::string path;
    for (std::size_t i = 0; i < count; ++i) {
      std::vector<Pixel> outline;
      std::vector<Pixel> lower;
      for (; i < count && canShow(band.x[i], band.low[i]) && y_.canShow(band.high[i]); ++i) {
        outline.push_back(pixel(band.x[i], band.high[i]));
        lower.push_back(pixel(band.x[i], band.low[i]));
      }
      outline.insert(outline.end(), lower.rbegin(), lower.rend());
      path += outline.empty() ? "" : pathThrough(outline) + "z";
    }
    return drawFill(path, band.style, kBandOpacity);
  }

  std::string draw(const Level& level) const {
    if (!y_.canShow(level.y)) {
      return "";
    }
    const std::string path =
        fmt::format("M0 {:.1f}H{:.1f}", y_.pixels() - y_.pixel(level.y), x_.pixels());
    return drawStroke(path, level.style, kLevelWidth);
  }

  std::string draw(const Line& line) const {
    const std::size_t count = std::min(line.x.size(), line.y.size());
    std::string path;
    for (std::size_t i = 0; i < count; ++i) {
      std::vector<Pixel> run;
      for (; i < count && canShow(line.x[i], line.y[i]); ++i) {
        run.push_back(pixel(line.x[i], line.y[i]));
      }
      path += run.empty() ? "" : pathThrough(run);
    }
    return drawStroke(path, line.style, kLineWidth);
  }

  std::string draw(const Scatter& scatter) const {
    std::vector<Pixel> points;
    for (std::size_t i = 0; i < std::min(scatter.x.size(), scatter.y.size()); ++i) {
      if (canShow(scatter.x[i], scatter.y[i])) {
        const Pixel point = pixel(scatter.x[i], scatter.y[i]);
        if (points.empty() || isApart(point, points.back())) {
          points.push_back(point);
        }
      }
    }
    return drawMarkers(points, scatter.style, scatter.marker);
  }

  template <class Shape>
  std::string drawAll(const std::vector<Shape>& shapes) const {
    std::string elements;
    for (const Shape& shape : shapes) {
      elements += draw(shape);
    }
    return elements;
  }

 private:
  bool canShow(double x, double y) const { return x_.canShow(x) && y_.canShow(y); }
  Pixel pixel(double x, double y) const { return {x_.pixel(x), y_.pixels() - y_.pixel(y)}; }

  Axis x_;
  Axis y_;
};

}  // namespace

std::string drawStroke(const std::string& path, const Style& style, double width) {
  return fmt::format("<path d='{}' fill='none' stroke='#{:06x}' stroke-width='{}'{}/>\n", path,
                     style.colour, width, style.dashed ? " stroke-dasharray='5 5'" : "");
}

std::string drawFill(const std::string& path, const Style& style, double opacity) {
  return fmt::format("<path d='{}' fill='#{:06x}' fill-opacity='{}'/>\n", path, style.colour,
                     opacity);
}

std::string drawMarkers(const std::vector<Pixel>& points, const Style& style, Marker marker) {
  const bool dot = marker == Marker::Dot;
  std::string path;
  for (const Pixel& point : points) {
    path += fmt::format("M{:.1f} {:.1f}{}", point.x, point.y, dot ? "h0" : "m-3-3 6 6m0-6-6 6");
  }
  return drawStroke(path, {"", style.colour}, dot ? 3 : kLineWidth);
}

Axis fitX(const Chart& chart, double width) {
  Axis axis(width, false);
  if (chart.xRange) {
    return fitRange(axis, *chart.xRange);
  }
  for (const Band& band : chart.bands) {
    includeAll(axis, band.x);
  }
  for (const Line& line : chart.lines) {
    includeAll(axis, line.x);
  }
  for (const Scatter& scatter : chart.scatters) {
    includeAll(axis, scatter.x);
  }
  axis.fit(chart.equalAspect ? 0.05 : chart.scatters.empty() ? 0 : 0.01);
  return axis;
}

Axis fitY(const Chart& chart, double height) {
  Axis axis(height, chart.logY);
  if (chart.yRange) {
    return fitRange(axis, *chart.yRange);
  }
  for (const Band& band : chart.bands) {
    includeAll(axis, band.low);
    includeAll(axis, band.high);
  }
  for (const Level& level : chart.levels) {
    axis.include(level.y);
  }
  for (const Line& line : chart.lines) {
    includeAll(axis, line.y);
  }
  for (const Scatter& scatter : chart.scatters) {
    includeAll(axis, scatter.y);
  }
  axis.fit(0.05);
  return axis;
}

std::string drawData(const Chart& chart, const Axis& x, const Axis& y) {
  const Painter painter(x, y);
  return painter.drawAll(chart.shades) + painter.drawAll(chart.bands) +
         painter.drawAll(chart.levels) + painter.drawAll(chart.scatters) +
         painter.drawAll(chart.lines);
}

}  // namespace lagnav::plot
