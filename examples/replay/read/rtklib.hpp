// RTKLIB solutions (.pos): a table whose header is the last of its "%" comments.
#pragma once

#include <chrono>
#include <optional>
#include <string>

#include "replay/error.hpp"
#include "replay/read/layout.hpp"
#include "replay/text.hpp"

namespace lagnav::replay {

/// Adjusts the layout if it is RTKLIB's. `rowWidth` is the usual number of cells in a row.
inline void adoptRtklib(std::size_t rowWidth, const std::string& path, Layout& layout) {
  const std::string clock = layout.names.size() > 1 ? lowerCase(layout.names[0]) : "";
  if (clock != "gpst" && clock != "utc" && clock != "jst") {
    return;
  }
  const std::string first = lowerCase(layout.names[1]);
  if (startsWith(first, "x-ecef") || startsWith(first, "latitude(d'")) {
    throw InputError(path + ":" + std::to_string(layout.headerLine) + ": positions given as " +
                     inQuotes(layout.names[1]) +
                     " are not read; have RTKLIB write latitude and longitude in degrees");
  }
  if (first != "latitude(deg)" && first != "e-baseline(m)") {
    return;
  }
  layout.format = "RTKLIB solution, " + layout.names[0];
  if (rowWidth == layout.width + 1) {
    layout.weekAndSecond = true;
    layout.names.insert(layout.names.begin(), "week");
    layout.width = rowWidth;
  }
}

/// When a GPS week starts, as time since 1970 on the same clock.
inline std::optional<Stamp> startOfGpsWeek(std::string_view cell) {
  constexpr std::chrono::seconds kGpsEpoch{315'964'800};  // 1980-01-06
  constexpr std::uint64_t kLastWeek = 6000;
  const std::optional<Decimal> week = parseDecimal(cell);
  if (!week || week->negative || week->exponent != 0 || week->digits > kLastWeek) {
    return std::nullopt;
  }
  return kGpsEpoch + std::chrono::hours(7 * 24) * static_cast<int>(week->digits);
}

}  // namespace lagnav::replay
