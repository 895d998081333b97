#include "replay/engine/scatter.hpp"

#include <algorithm>
#include <cmath>

namespace lagnav::replay {

void Scatter::add(double value, double sigma) {
  constexpr double kFinestFall = 0.99;
  last_ = {value, sigma * sigma};
  if (sigma > 0 && (marks_.empty() || last_.variance < kFinestFall * marks_.back().variance)) {
    marks_.push_back(last_);
  }
}

// The log is cut into parts that add equal information. The first only sets the starting point, so
// neither the prior nor start-up counts.
double Scatter::widening() const {
  constexpr int kParts = 10;
  if (marks_.empty()) {
    return 1;
  }
  double chiSquare = 0;
  double moves = 0;
  const Mark* from = nullptr;
  for (int part = 1; part <= kParts; ++part) {
    const double variance = marks_.back().variance * kParts / part;
    const auto reached = std::find_if(marks_.begin(), marks_.end() - 1,
                                      [&](const Mark& mark) { return mark.variance <= variance; });
    if (from != nullptr && reached->variance < from->variance) {
      chiSquare += std::pow(reached->value - from->value, 2) / (from->variance - reached->variance);
      ++moves;
    }
    from = &*reached;
  }
  // One sigma of a χ² above its mean.
  return chiSquare > moves + std::sqrt(2 * moves) ? std::sqrt(chiSquare / moves) : 1;
}

}  // namespace lagnav::replay
