// A text table, read once from start to end, as stamps and SI values.
#pragma once

#include <array>
#include <cstddef>
#include <functional>
#include <initializer_list>
#include <iosfwd>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "replay/read/loading.hpp"
#include "replay/read/tally.hpp"
#include "replay/read/text/layout.hpp"

namespace lagnav::replay {

class Table {
 public:
  using Names = std::array<std::string_view, 3>;

  /// Give the values in the present row. One is NaN if it is optional and missing, or if the row
  /// marks it as not valid.
  using ReadValue = std::function<double()>;
  using ReadVec3 = std::function<Vec3()>;

  enum class Need { Required, Optional };

  /// Rows that cannot be used are counted in `tally`. A sensor's table is given the IMU's span, by
  /// which to judge its stamps' unit. Every member may throw InputError.
  Table(std::istream& in, const FileSpec& file, Tally& tally,
        std::optional<StreamSummary> imu = std::nullopt);

  [[nodiscard]] const std::string& format() const { return layout_.format; }
  [[nodiscard]] bool has(std::string_view field) const { return layout_.columns.count(field) > 0; }
  [[nodiscard]] bool hasAny(std::initializer_list<std::string_view> fields) const;
  [[nodiscard]] bool hasAll(std::initializer_list<std::string_view> fields) const;
  [[nodiscard]] const TableTraits& traits() const { return layout_.traits; }

  /// From now on a heading such as "IMU.gyro_x" counts too, for a field that has no other column.
  void acceptPrefixes() {
    layout_.columns.insert(layout_.prefixed.begin(), layout_.prefixed.end());
  }

  /// Takes the columns of some fields for others that the table lacks.
  void readAs(const Names& from, const Names& to);

  /// Stops with `cause`, at the header's line.
  [[noreturn]] void refuse(const std::string& cause) const;

  /// Asks for a field, before the first row is read. A row without a required value is skipped.
  ReadValue select(std::string_view field, Need need = Need::Required);
  ReadVec3 select(const Names& fields, Need need = Need::Required);
  ReadValue selectIfPresent(std::string_view field);

  /// Moves to the next usable row. False at the end.
  bool next();

  [[nodiscard]] Stamp stamp() const { return stamp_; }
  [[nodiscard]] std::size_t line() const { return line_.number; }

  /// After the last row: refuses a table that was largely unreadable, and warns of rounded stamps.
  void finish(Loading& loading) const;

 private:
  struct Selected {
    std::string_view field;
    std::size_t index = 0;
    double scale = 1;
    Need need = Need::Required;
    double value = 0;
    bool isVariance = false;  ///< the value is its square root
  };

  [[nodiscard]] Selected locate(std::string_view field) const;
  void learnNumberStyle();
  void learnTimeUnit();
  bool applyValidities();
  bool nextLine();
  bool nextCells();
  bool readRow();
  [[nodiscard]] bool isAnotherSensorsRow() const;
  bool hasWholeWidth();
  bool readStamp();
  bool readValue(Selected& selected);
  std::optional<Decimal> readNumber(std::string_view cell);
  bool skipCell(const Selected& selected);

  FileSpec file_;
  Tally& tally_;
  std::optional<StreamSummary> imu_;
  LineReader reader_;
  std::vector<Line> opening_;
  Layout layout_;
  NumberStyle style_;
  Selected time_;
  int timeExponent_ = 0;
  bool timeUnitGuessed_ = false;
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
