#include "plot/axis.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

namespace lagnav::plot {
namespace {

/// Beyond this, and within its inverse of zero, arithmetic on a range could overflow or underflow.
constexpr double kLargest = 1e100;

/// The first of 1, 2, 5, 10, 20, … times a power of ten that is at least `least`.
double roundStep(double least) {
  const double decade = std::pow(10.0, std::floor(std::log10(least)));
  for (const double factor : {1.0, 2.0, 5.0}) {
    if (factor * decade >= least) {
      return factor * decade;
    }
  }
  return 10 * decade;
}

/// `value` with the digits that tell it from a neighbour `step` away.
std::string label(double value, double step) {
  if (value == 0) {
    return "0";
  }
  const int last = static_cast<int>(std::floor(std::log10(step) + 1e-9));
  const int first = static_cast<int>(std::floor(std::log10(std::abs(value)) + 1e-9));
  const std::string digits =
      first < -4 || last > 5 ? fmt::format("{:.{}e}", std::abs(value), std::max(first - last, 0))
                             : fmt::format("{:.{}f}", std::abs(value), std::max(-last, 0));
  return value < 0 ? "−" + digits : digits;
}

}  // namespace

bool Axis::canShow(double value) const {
  return std::abs(value) < kLargest && (!logarithmic_ || value > 1 / kLargest);
}

void Axis::include(double value) {
  if (canShow(value)) {
    const double place = logarithmic_ ? std::log10(value) : value;
    low_ = std::min(low_, place);
    high_ = std::max(high_, place);
  }
}

void Axis::fit(double margin) {
  if (low_ > high_) {
    low_ = 0;
    high_ = 1;
  }
  const double size = std::max(std::abs(low_), std::abs(high_));
  double extra = margin * (high_ - low_);
  if (size < 1 / kLargest || (logarithmic_ && high_ - low_ < 1e-9)) {
    extra = 1;
  } else if (high_ - low_ <= 1e-12 * size) {
    extra = 0.1 * size;
  }
  low_ -= extra;
  high_ += extra;
}

void Axis::setUnitsPerPixel(double units) {
  const double middle = (low_ + high_) / 2;
  low_ = middle - units * pixels_ / 2;
  high_ = middle + units * pixels_ / 2;
}

double Axis::pixel(double value) const {
  // Browsers draw in single precision and drop shapes that reach too far outside the panel.
  constexpr double kFarOutside = 1e5;
  const double place = logarithmic_ ? std::log10(value) : value;
  return std::clamp((place - low_) / unitsPerPixel(), -kFarOutside, kFarOutside);
}

std::vector<Tick> Axis::ticks(double spacing) const {
  if (!logarithmic_) {
    return evenTicks({low_, high_}, spacing);
  }
  if (high_ - low_ < 1) {
    return evenTicks({std::pow(10.0, low_), std::pow(10.0, high_)}, 1.5 * spacing);
  }
  return decadeTicks(spacing);
}

std::vector<Tick> Axis::evenTicks(Range values, double spacing) const {
  const double step = roundStep((values.high - values.low) * spacing / pixels_);
  const auto last = std::llround(std::floor(values.high / step + 1e-9));
  std::vector<Tick> result;
  for (auto i = std::llround(std::ceil(values.low / step - 1e-9)); i <= last; ++i) {
    const double value = static_cast<double>(i) * step;
    result.push_back({pixel(value), label(value, step)});
  }
  return result;
}

std::vector<Tick> Axis::decadeTicks(double spacing) const {
  const double decadesPerTick = spacing * unitsPerPixel();
  const int stride = static_cast<int>(std::ceil(decadesPerTick));
  const std::vector<double> factors =
      decadesPerTick < 0.45 ? std::vector<double>{1, 2, 5} : std::vector<double>{1};
  std::vector<Tick> result;
  for (int power = stride * static_cast<int>(std::floor(low_ / stride)); power <= high_;
       power += stride) {
    const double decade = std::pow(10.0, power);
    for (const double factor : factors) {
      const double at = pixel(factor * decade);
      if (at > -0.5 && at < pixels_ + 0.5) {
        result.push_back({at, label(factor * decade, decade)});
      }
    }
  }
  return result;
}

}  // namespace lagnav::plot
