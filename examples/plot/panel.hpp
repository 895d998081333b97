// The data area of a chart: its two axes, and the shapes between them.
#pragma once

#include <string>
#include <vector>

#include "plot/axis.hpp"
#include "plot/chart.hpp"

namespace lagnav::plot {

/// From the top left corner, with y downwards.
struct Pixel {
  double x = 0;
  double y = 0;
};

// One SVG element each. The legend draws its samples with them too.
std::string drawStroke(const std::string& path, const Style& style, double width);
std::string drawFill(const std::string& path, const Style& style, double opacity);
std::string drawMarkers(const std::vector<Pixel>& points, const Style& style, Marker marker);

inline constexpr double kLineWidth = 1.6;
inline constexpr double kLevelWidth = 1;
inline constexpr double kBandOpacity = 0.2;
inline constexpr double kShadeOpacity = 0.12;

/// The axis that fits the chart's data or its given range.
Axis fitX(const Chart& chart, double width);
Axis fitY(const Chart& chart, double height);

/// The chart's data as SVG elements, with the origin at the data area's top left corner.
std::string drawData(const Chart& chart, const Axis& x, const Axis& y);

}  // namespace lagnav::plot
