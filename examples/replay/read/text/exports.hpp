// Tables that other programs export under headings of their own.
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "replay/read/text/dialect.hpp"

namespace lagnav::replay {

/// What a layout says beyond its columns.
struct TableTraits {
  bool means = false;     ///< an IMU's rows are means over the intervals that end at their stamps
  bool zUp = false;       ///< columns named x, y and z are east, north and up, or like them
  bool ownFrame = false;  ///< as in SensorSettings
  bool airspeed = false;
};

/// A column that says whether a row, or some of its fields, can be used.
struct Validity {
  std::size_t index = 0;
  double least = 0;         ///< the lowest value that means valid
  std::string_view fields;  ///< with spaces between; empty if the row is then no fix at all
};

struct Export {
  std::string format;
  std::vector<std::string> headings;  ///< for each column, as a plain table would have it
  std::vector<Validity> validities;
  TableTraits traits;
};

/// Empty unless `cells` are the header of a known export. `row` is one of its rows, or empty.
std::optional<Export> recogniseExport(const Cells& cells, const Cells& row);

}  // namespace lagnav::replay
