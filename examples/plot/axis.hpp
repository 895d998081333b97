// From data values to pixels along one side of a panel.
#pragma once

#include <limits>
#include <string>
#include <vector>

#include "plot/chart.hpp"

namespace lagnav::plot {

struct Tick {
  double pixel = 0;  ///< from the axis's low end
  std::string label;
};

/// Give it the data with `include`, call `fit` once, then ask for pixels and ticks.
class Axis {
 public:
  Axis(double pixels, bool logarithmic) : pixels_(pixels), logarithmic_(logarithmic) {}

  bool canShow(double value) const;

  /// Extends the range to `value`, if it can be shown.
  void include(double value);

  /// Adds `margin` times the range at each end. An empty or single-valued range is opened up.
  void fit(double margin);

  double unitsPerPixel() const { return (high_ - low_) / pixels_; }

  /// Stretches the range about its middle.
  void setUnitsPerPixel(double units);

  double pixels() const { return pixels_; }

  /// The distance from the axis's low end.
  double pixel(double value) const;

  /// Round values, about `spacing` pixels apart or more.
  std::vector<Tick> ticks(double spacing) const;

 private:
  std::vector<Tick> evenTicks(Range values, double spacing) const;
  std::vector<Tick> decadeTicks(double spacing) const;

  double pixels_;
  bool logarithmic_;
  // Exponents of ten, on a logarithmic axis.
  double low_ = std::numeric_limits<double>::infinity();
  double high_ = -std::numeric_limits<double>::infinity();
};

}  // namespace lagnav::plot
