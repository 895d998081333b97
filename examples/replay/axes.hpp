// Axes that are swapped or negated, as users type them.
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "lagnav/batch/causes/aiding.hpp"
#include "replay/rotations.hpp"
#include "replay/text.hpp"

namespace lagnav::replay {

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
  for (const Mat3& axes : batch::signedPermutations()) {
    if (axesText(axes) == lowerCase(text)) {
      return axes;
    }
  }
  return std::nullopt;
}

}  // namespace lagnav::replay
