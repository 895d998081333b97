// Which column of a table holds which field, and in what unit.
#pragma once

#include <cstddef>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "replay/read/text/dialect.hpp"
#include "replay/read/text/exports.hpp"
#include "replay/read/text/fields.hpp"
#include "replay/request.hpp"

namespace lagnav::replay {

/// The header must be within this many lines, and bytes, of the start.
inline constexpr std::size_t kOpeningLines = 500;
inline constexpr std::size_t kOpeningBytes = 1U << 20U;

struct Column {
  std::size_t index = 0;
  Heading heading;
  std::optional<std::size_t> rival;  ///< another column with an equal claim to the field
};

struct Layout {
  std::string format = "table";
  char separator = ',';
  std::size_t firstRow = 0;    ///< index, among the lines given, of the first after the header
  std::size_t headerLine = 1;  ///< its number in the file
  std::size_t width = 0;       ///< cells in a whole row
  std::vector<std::string> names;
  std::map<std::string_view, Column> columns;  ///< by Field::name

  /// Those whose headings only end in a field's name. They count where the others do not suffice.
  std::map<std::string_view, Column> prefixed;
  std::vector<Validity> validities;
  TableTraits traits;

  /// The stamp takes two cells, GPS week and second of the week, under one name.
  bool weekAndSecond = false;
};

/// From the first lines of a file. Throws InputError if they do not settle it.
Layout findLayout(const std::vector<Line>& lines, const FileSpec& file);

}  // namespace lagnav::replay
