#include <limits>
#include <string>
#include <vector>

#include "plot/axis.hpp"
#include "plot/chart.hpp"
#include "plot/markup.hpp"
#include "plot/panel.hpp"
#include "support/catch.hpp"

namespace lagnav::plot {
namespace {

constexpr double kNan = std::numeric_limits<double>::quiet_NaN();
constexpr double kInfinity = std::numeric_limits<double>::infinity();

bool contains(const std::string& text, const char* part) {
  return text.find(part) != std::string::npos;
}

std::string tickLabels(Range range, bool logarithmic = false) {
  Axis axis(200, logarithmic);
  axis.include(range.low);
  axis.include(range.high);
  axis.fit(0);
  std::string labels;
  for (const Tick& tick : axis.ticks(40)) {
    labels += (labels.empty() ? "" : " ") + tick.label;
  }
  return labels;
}

TEST_CASE("Ticks are round, and have the digits that tell them apart") {
  CHECK(tickLabels({0, 60}) == "0 20 40 60");
  CHECK(tickLabels({-0.21, 0.27}) == "−0.2 −0.1 0 0.1 0.2");
  CHECK(tickLabels({1.7e9, 1.7e9 + 1.2}) == "1700000000.0 1700000000.5 1700000001.0");
  CHECK(tickLabels({0, 1.2e-7}) == "0 5e-08 1.0e-07");
  CHECK(tickLabels({0.01, 100}, true) == "0.01 0.1 1 10 100");
  CHECK(tickLabels({0.4, 12}, true) == "0.5 1 2 5 10");
}

TEST_CASE("A line lands on its pixels, with gaps where it cannot be shown") {
  Chart chart;
  chart.logY = true;
  chart.yRange = Range{1, 100};
  chart.lines.push_back({{0, 1, 2, 3, 4, 5, 10}, {1, 10, kNan, 100, -1, 10, 1}});
  CHECK(contains(drawData(chart, fitX(chart, 100), fitY(chart, 50)),
                 "d='M0.0 50.0 10.0 25.0M30.0 0.0 30.0 0.0M50.0 25.0 100.0 50.0'"));
}

TEST_CASE("Empty, flat and extreme data give only finite coordinates") {
  const std::vector<std::vector<double>> cases{{},
                                               {0},
                                               {7, 7},
                                               {kNan, kNan},
                                               {5e-324, 0},
                                               {-kInfinity, 1, kInfinity},
                                               {-1e308, 1e308},
                                               {1e-99, 1e99},
                                               {1, 1 + 1e-15}};
  for (const std::vector<double>& x : cases) {
    for (const std::vector<double>& y : cases) {
      for (const int mode : {0, 1, 2}) {
        Chart chart;
        chart.logY = mode == 1;
        chart.equalAspect = mode == 2;
        chart.lines.push_back({x, y});
        chart.bands.push_back({x, y, y});
        chart.scatters.push_back({x, y});
        const std::string image = svg(chart);
        CAPTURE(x, y, mode);
        CHECK_FALSE((contains(image, "nan") || contains(image, "inf")));
      }
    }
  }
}

TEST_CASE("Text is never markup") {
  CHECK(escape("<a href=\"x\">'&'") == "&lt;a href=&quot;x&quot;&gt;&#39;&amp;&#39;");
  CHECK(escape("±3σ − 🛰") == "±3σ − 🛰");
  CHECK(escape("\x01-\xe9-\xc0\xbc") == "\uFFFD-\uFFFD-\uFFFD\uFFFD");

  Chart chart{"<b>", "<b>", "<b>"};
  chart.lines.push_back({{0, 1}, {0, 1}, {"<b>"}});
  CHECK_FALSE(contains(svg({chart, chart}, 2), "<b>"));
}

}  // namespace
}  // namespace lagnav::plot
