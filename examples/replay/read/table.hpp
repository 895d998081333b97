// A text table, read once from start to end, as stamps and SI values.
#pragma once

#include <cstddef>
#include <iosfwd>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "replay/read/layout.hpp"
#include "replay/read/tally.hpp"

namespace lagnav::replay {

/// The header must be within this many lines, and bytes, of the start.
inline constexpr std::size_t kOpeningLines = 500;
inline constexpr std::size_t kOpeningBytes = 1U << 20U;

class Table {
 public:
  /// Where a selected field's value is found in each row.
  using Slot = std::size_t;
  enum class Need { Required, Optional };

  /// Rows that cannot be used are counted in `tally`. Every member may throw InputError.
  Table(std::istream& in, const FileSpec& file, Tally& tally);

  [[nodiscard]] const std::string& format() const { return layout_.format; }
  [[nodiscard]] bool has(std::string_view field) const { return layout_.columns.count(field) > 0; }

  /// Stops with `cause`, at the header's line.
  [[noreturn]] void refuse(const std::string& cause) const;

  /// Asks for a field, before the first row is read. A row without a required value is skipped.
  Slot select(std::string_view field, Need need = Need::Required);

  /// Moves to the next usable row. False at the end.
  bool next();

  [[nodiscard]] Stamp stamp() const { return stamp_; }
  [[nodiscard]] std::size_t line() const { return line_.number; }

  /// NaN only for an optional value that is missing.
  [[nodiscard]] double value(Slot slot) const { return selected_[slot].value; }

  /// After the last row: refuses a table that was largely unreadable, and warns of rounded stamps.
  void finish(Warnings& warnings) const;

 private:
  struct Selected {
    std::string_view field;
    std::size_t index = 0;
    double scale = 1;
    Need need = Need::Required;
    double value = 0;
  };

  [[nodiscard]] Selected locate(std::string_view field) const;
  void learnNumberStyle();
  bool nextLine();
  bool nextCells();
  bool readRow();
  bool hasWholeWidth();
  bool readStamp();
  bool readValue(Selected& selected);
  std::optional<Decimal> readNumber(std::string_view cell);
  bool skipCell(const Selected& selected);

  FileSpec file_;
  Tally& tally_;
  LineReader reader_;
  std::vector<Line> opening_;
  Layout layout_;
  NumberStyle style_;
  Selected time_;
  int timeExponent_ = 0;
  std::vector<Selected> selected_;

  bool started_ = false;
  std::size_t nextOpening_ = 0;
  Line line_;
  Cells cells_;
  Stamp stamp_{};
  std::size_t rows_ = 0;
  std::optional<int> finestExponentStamp_;  ///< the last digit's worth, as a power of ten of 1 s
};

}  // namespace lagnav::replay
