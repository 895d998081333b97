// TUM trajectory text: "timestamp tx ty tz qx qy qz qw" between spaces, often with no header.
#pragma once

#include <cmath>
#include <vector>

#include "replay/read/text/layout.hpp"

namespace lagnav::replay {

/// Names the columns of a table without a header, if most of its rows are eight numbers between
/// spaces or tabs that end in a unit quaternion. With commas, w could as well come first.
inline bool adoptTum(const std::vector<Cells>& rows, Layout& layout) {
  constexpr std::size_t kWidth = 8;
  constexpr std::size_t kQuaternionStart = 4;
  std::size_t poses = 0;
  for (const Cells& row : rows) {
    double squaredLength = 0;
    for (std::size_t i = kQuaternionStart; i < row.size(); ++i) {
      squaredLength += std::pow(toDouble(parseDecimal(row[i]).value_or(Decimal{})), 2);
    }
    poses += row.size() == kWidth && std::abs(squaredLength - 1) < 0.02 ? 1U : 0U;
  }
  if (2 * poses <= rows.size() || (layout.separator != kWhitespace && layout.separator != '\t')) {
    return false;
  }
  layout.format = "TUM trajectory";
  layout.names = {"t", "px", "py", "pz", "qx", "qy", "qz", "qw"};
  return true;
}

}  // namespace lagnav::replay
