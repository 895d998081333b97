// Charts as self-contained SVG: no script, style sheet, font file or id, so that any number of them
// can sit in one HTML page.
//
//     plot::Chart chart{"Delay", "time (s)", "ms"};
//     chart.bands.push_back({t, low, high, {"±3σ", plot::kBlue}});
//     chart.lines.push_back({t, delay, {"estimate", plot::kBlue}});
//     std::string image = plot::svg(chart);
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

namespace lagnav::plot {

using Colour = std::uint32_t;  ///< 0xRRGGBB

// Okabe and Ito's colours, which colour-blind readers can tell apart.
inline constexpr Colour kBlue = 0x0072b2;
inline constexpr Colour kRed = 0xd55e00;
inline constexpr Colour kGreen = 0x009e73;
inline constexpr Colour kOrange = 0xe69f00;
inline constexpr Colour kPurple = 0xcc79a7;
inline constexpr Colour kSky = 0x56b4e9;
inline constexpr Colour kGrey = 0x666c75;
inline constexpr std::array<Colour, 6> kPalette{kBlue, kRed, kGreen, kOrange, kPurple, kSky};

struct Style {
  std::string label{};  ///< for the legend, where a repeated label is shown once; empty for none
  Colour colour = kBlue;
  bool dashed = false;
};

struct Range {
  double low = 0;
  double high = 0;
};

// In all of these a point that is not finite, or not positive on a log axis, leaves a gap. Values
// beyond the end of the shortest vector are ignored.

struct Line {
  std::vector<double> x{}, y{};
  Style style{};
};

struct Band {
  std::vector<double> x{}, low{}, high{};
  Style style{};
};

enum class Marker { Dot, Cross };

struct Scatter {
  std::vector<double> x{}, y{};
  Style style{};
  Marker marker = Marker::Dot;
};

/// Stretches of x, shaded over the chart's whole height.
struct Shade {
  std::vector<Range> stretches{};
  Style style{};
};

/// A horizontal reference line.
struct Level {
  double y = 0;
  Style style{"", kGrey, true};
};

/// One panel. Text is UTF-8, and is never read as markup.
struct Chart {
  std::string title{}, xLabel{}, yLabel{};

  // From the back to the front.
  std::vector<Shade> shades{};
  std::vector<Band> bands{};
  std::vector<Level> levels{};
  std::vector<Scatter> scatters{};
  std::vector<Line> lines{};

  std::optional<Range> xRange{}, yRange{};  ///< by default, all of the data
  bool logY = false;
  bool equalAspect = false;  ///< a unit is as long on x as on y, as on a map; not with logY
};

/// In pixels, with the title, legend and labels.
struct Size {
  int width = 760;
  int height = 300;
};

/// An <svg> element, which is also a complete .svg file.
std::string svg(const Chart& chart, Size size = {});

/// The charts in rows of `columns`, each of size `panel`.
std::string svg(const std::vector<Chart>& charts, int columns, Size panel = {480, 280});

}  // namespace lagnav::plot
