// How a table separates its cells and writes its numbers, judged from its first lines.
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "replay/read/line_reader.hpp"
#include "replay/read/number.hpp"

namespace lagnav::replay {

using Cells = std::vector<std::string_view>;

/// As a separator, any run of spaces and tabs.
inline constexpr char kWhitespace = ' ';

/// Trimmed cells without their quotes, pointing into `line`. Between whitespace, a date stays with
/// its time and a name with its bracketed unit.
void splitCells(std::string_view line, char separator, Cells& cells);

/// A number with either decimal mark, or a date and time.
bool looksNumeric(std::string_view cell);

/// The separator that makes the most cells numeric.
char findSeparator(const std::vector<Line>& lines);

/// Reads numbers with the decimal mark that a file uses.
class NumberStyle {
 public:
  explicit NumberStyle(std::optional<char> mark = std::nullopt)
      : mark_(mark), trustGroups_(mark.has_value()) {}

  /// Settles the mark, unless it was given, by a vote of those cells that only one mark can read.
  void learn(const Cells& sample);

  /// Whether `cell`, like "1,234", has two readings and nothing so far tells which is meant.
  [[nodiscard]] bool isAmbiguous(std::string_view cell) const;

  std::optional<Decimal> parse(std::string_view cell);

 private:
  std::optional<char> mark_;
  bool trustGroups_;  ///< the file is known to put marks between thousands
};

}  // namespace lagnav::replay
