// Axes that are swapped or negated: matrices with one entry of ±1 in each row and column.
#pragma once

#include <algorithm>
#include <array>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "replay/rotations.hpp"
#include "replay/text.hpp"

namespace lagnav::replay {

/// All 48, the identity first.
inline std::vector<Mat3> signedPermutations() {
  std::vector<Mat3> all;
  std::array<Eigen::Index, 3> order{0, 1, 2};
  do {
    for (unsigned signs = 0; signs < 8; ++signs) {
      Mat3& axes = all.emplace_back(Mat3::Zero());
      for (unsigned row = 0; row < 3; ++row) {
        axes(row, order.at(row)) = (signs >> row & 1U) != 0 ? -1 : 1;
      }
    }
  } while (std::next_permutation(order.begin(), order.end()));
  return all;
}

/// "y,x,-z": which of the file's axes become x, y and z.
inline std::string axesText(const Mat3& axes) {
  std::vector<std::string> parts;
  for (Eigen::Index row = 0; row < 3; ++row) {
    Eigen::Index from = 0;
    axes.row(row).cwiseAbs().maxCoeff(&from);
    parts.push_back((axes(row, from) < 0 ? "-" : "") +
                    std::string(1, static_cast<char>('x' + from)));
  }
  return join(parts, ",");
}

inline std::optional<Mat3> parseAxes(std::string_view text) {
  for (const Mat3& axes : signedPermutations()) {
    if (axesText(axes) == lowerCase(text)) {
      return axes;
    }
  }
  return std::nullopt;
}

/// Between NED and ENU, either way.
inline Mat3 nedSwap() {
  return (Mat3() << 0, 1, 0, 1, 0, 0, 0, 0, -1).finished();
}

}  // namespace lagnav::replay
