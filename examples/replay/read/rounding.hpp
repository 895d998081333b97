// Whether positions were written with too few digits.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <limits>
#include <optional>

namespace lagnav::replay {

/// Finds the grid that one coordinate lies on: its least change, if all are multiples of that.
class Grid {
 public:
  void add(double value) {
    const double change = std::abs(value - last_.value_or(value));
    last_ = value;
    if (!(change > 0) || spacing_ == 0) {
      equal_ = equal_ && changes_ == 0;
      return;
    }
    // Euclid's algorithm. The tolerance allows for the digits that a conversion leaves.
    double larger = change;
    double smaller = std::isinf(spacing_) ? change : spacing_;
    const double tolerance = kTolerance * std::min(larger, smaller);
    while (smaller > tolerance) {
      const double rest = std::abs(std::remainder(larger, smaller));
      larger = smaller;
      smaller = rest;
    }
    spacing_ = larger > kFinest ? larger : 0;
    equal_ = equal_ && (changes_ == 0 || std::abs(change - firstChange_) < tolerance);
    firstChange_ = changes_++ == 0 ? change : firstChange_;
  }

  /// 0 if there is none, or too few changes show it. Steady motion changes by the same each time.
  [[nodiscard]] double spacing() const {
    return changes_ >= kFewestChanges && !equal_ ? spacing_ : 0;
  }

 private:
  static constexpr double kTolerance = 1e-3;
  static constexpr double kFinest = 1e-9;
  static constexpr std::size_t kFewestChanges = 5;

  std::optional<double> last_;
  double spacing_ = std::numeric_limits<double>::infinity();
  double firstChange_ = 0;
  std::size_t changes_ = 0;
  bool equal_ = true;
};

}  // namespace lagnav::replay
