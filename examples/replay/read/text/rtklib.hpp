// RTKLIB solutions (.pos): a table whose header is the last of its "%" comments.
#pragma once

#include <algorithm>
#include <chrono>
#include <optional>
#include <string>

#include "replay/error.hpp"
#include "replay/read/text/layout.hpp"
#include "replay/text.hpp"

namespace lagnav::replay {

inline constexpr std::uint64_t kLastGpsWeek = 6000;

/// Adjusts the layout if it is RTKLIB's. `rowWidth` is the usual number of cells in a row, and
/// `row` is one of them, or empty.
inline void adoptRtklib(std::size_t rowWidth, const Cells& row, const std::string& path,
                        Layout& layout) {
  const std::string clock = layout.names.size() > 1 ? lowerCase(layout.names[0]) : "";
  if (clock != "gpst" && clock != "utc" && clock != "jst") {
    return;
  }
  const std::string first = lowerCase(layout.names[1]);
  if (startsWith(first, "latitude(d'")) {
    throw InputError(path + ":" + std::to_string(layout.headerLine) + ": positions given as " +
                     inQuotes(layout.names[1]) +
                     " are not read; have RTKLIB write latitude and longitude in degrees");
  }
  if (first != "latitude(deg)" && first != "e-baseline(m)" && first != "x-ecef(m)") {
    return;
  }
  layout.format = "RTKLIB solution, " + layout.names[0];
  const std::optional<Decimal> week = row.size() > 1 ? parseDecimal(row[0]) : std::nullopt;
  if (week && !week->hasMark && week->digits <= kLastGpsWeek && rowWidth != layout.width) {
    layout.weekAndSecond = true;
    layout.names.insert(layout.names.begin(), "week");
  }
  // For an ENU baseline, some versions head the velocity's columns but leave them out.
  const auto velocity =
      std::find_if(layout.names.begin(), layout.names.end(),
                   [](const std::string& name) { return endsWith(name, "(m/s)"); });
  if (static_cast<std::size_t>(velocity - layout.names.begin()) == rowWidth) {
    layout.names.resize(rowWidth);
  }
  layout.width = layout.names.size();
}

/// When a GPS week starts, as time since 1970 on the same clock.
inline std::optional<Stamp> startOfGpsWeek(std::string_view cell) {
  constexpr std::chrono::seconds kGpsEpoch{315'964'800};  // 1980-01-06
  const std::optional<Decimal> week = parseDecimal(cell);
  if (!week || week->negative || week->exponent != 0 || week->digits > kLastGpsWeek) {
    return std::nullopt;
  }
  return kGpsEpoch + std::chrono::hours(7 * 24) * static_cast<int>(week->digits);
}

}  // namespace lagnav::replay
