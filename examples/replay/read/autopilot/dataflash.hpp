// The DataFlash container, binary or as text, read once from start to end. Its FMT messages define
// all others. The format: libraries/AP_Logger/README.md in ArduPilot's source.
#pragma once

#include <array>
#include <cstddef>
#include <iosfwd>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "replay/log.hpp"
#include "replay/read/bytes.hpp"
#include "replay/read/line_reader.hpp"

namespace lagnav::replay {

/// Of a text log. A binary one cannot have more than 256.
inline constexpr std::size_t kMostDataFlashFormats = 1024;

struct DataFlashFormat {
  struct Column {
    std::string name;
    BinaryField field;
    double divisor = 1;
  };

  std::string name;
  std::size_t size = 0;  ///< of a message, without its header
  std::vector<Column> columns;
};

/// Its views last until the next is read.
struct DataFlashMessage {
  const DataFlashFormat* format = nullptr;
  std::size_t position = 0;             ///< a byte of a binary log, or a line of text
  std::string_view bytes;               ///< in a binary log
  std::vector<std::string_view> cells;  ///< in a text log

  [[nodiscard]] bool has(std::string_view column) const;

  /// In the unit that its type stands for, such as degrees for L. NaN if there is no such column.
  [[nodiscard]] double operator[](std::string_view column) const;
  [[nodiscard]] std::string_view text(std::string_view column) const;
};

class DataFlashReader {
 public:
  DataFlashReader(std::istream& in, std::string path, bool isText);

  /// Null at the end. Damaged stretches and an unfinished message are passed over.
  const DataFlashMessage* next();

  /// What was lost so far: damage and an early end.
  [[nodiscard]] Warnings losses() const;

  /// What stands between the path and a message's position.
  [[nodiscard]] const char* numbering() const;

 private:
  bool nextBinary();
  bool nextText();
  void defineText();
  void countDamage(std::size_t position);

  std::string path_;
  std::optional<ByteReader> bytes_;
  std::optional<LineReader> lines_;
  Line line_;
  DataFlashMessage message_;
  std::array<std::optional<DataFlashFormat>, 256> byType_;
  std::map<std::string, DataFlashFormat, std::less<>> byName_;

  std::size_t damaged_ = 0;
  std::size_t firstDamage_ = 0;
  std::optional<std::size_t> cutAt_;
};

}  // namespace lagnav::replay
