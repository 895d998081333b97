#include "replay/read/autopilot/dataflash.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "replay/error.hpp"
#include "replay/read/number.hpp"
#include "replay/read/tally.hpp"

namespace lagnav::replay {
namespace {

constexpr std::string_view kSync = "\xA3\x95";
constexpr std::size_t kSyncAndType = 3;
constexpr std::size_t kFmtType = 128;

struct ColumnType {
  std::string_view letters;
  BinaryField::Kind kind;
  std::size_t size;
  std::size_t count = 1;
  double divisor = 1;
};

constexpr auto kSigned = BinaryField::Kind::Signed;
constexpr auto kUnsigned = BinaryField::Kind::Unsigned;

// Half floats (g) are read as their bits; no column that is used has them.
constexpr std::array kColumnTypes{
    ColumnType{"b", kSigned, 1},
    ColumnType{"BM", kUnsigned, 1},
    ColumnType{"h", kSigned, 2},
    ColumnType{"Hg", kUnsigned, 2},
    ColumnType{"i", kSigned, 4},
    ColumnType{"I", kUnsigned, 4},
    ColumnType{"q", kSigned, 8},
    ColumnType{"Q", kUnsigned, 8},
    ColumnType{"f", BinaryField::Kind::Floating, 4},
    ColumnType{"d", BinaryField::Kind::Floating, 8},
    ColumnType{"c", kSigned, 2, 1, 100},
    ColumnType{"C", kUnsigned, 2, 1, 100},
    ColumnType{"e", kSigned, 4, 1, 100},
    ColumnType{"E", kUnsigned, 4, 1, 100},
    ColumnType{"L", kSigned, 4, 1, 1e7},
    ColumnType{"n", kUnsigned, 1, 4},
    ColumnType{"N", kUnsigned, 1, 16},
    ColumnType{"Z", kUnsigned, 1, 64},
    ColumnType{"a", kSigned, 2, 32},
};

/// The columns end before the first of an unknown type.
DataFlashFormat formatOf(std::string_view name, std::string_view types,
                         const std::vector<std::string>& labels) {
  constexpr std::size_t kMostColumns = 64;
  constexpr std::size_t kLongestLabel = 64;
  DataFlashFormat format{std::string(name.substr(0, kLongestLabel)), 0, {}};
  for (std::size_t i = 0; i < std::min(types.size(), kMostColumns); ++i) {
    const auto* const type =
        std::find_if(kColumnTypes.begin(), kColumnTypes.end(), [&](const ColumnType& known) {
          return known.letters.find(types[i]) != std::string_view::npos;
        });
    if (type == kColumnTypes.end()) {
      break;
    }
    format.columns.push_back({i < labels.size() ? labels[i].substr(0, kLongestLabel) : "",
                              {type->kind, type->size, type->count, format.size},
                              type->divisor});
    format.size += type->size * type->count;
  }
  return format;
}

std::size_t indexOf(const DataFlashFormat& format, std::string_view name) {
  const auto found =
      std::find_if(format.columns.begin(), format.columns.end(),
                   [&](const DataFlashFormat::Column& column) { return column.name == name; });
  return static_cast<std::size_t>(found - format.columns.begin());
}

}  // namespace

bool DataFlashMessage::has(std::string_view column) const {
  return indexOf(*format, column) < format->columns.size();
}

double DataFlashMessage::operator[](std::string_view column) const {
  const std::size_t index = indexOf(*format, column);
  if (index == format->columns.size()) {
    return std::nan("");
  }
  const DataFlashFormat::Column& found = format->columns[index];
  return cells.empty() ? found.field.read(bytes) / found.divisor : numberIn(cells[index + 1]);
}

std::string_view DataFlashMessage::text(std::string_view column) const {
  const std::size_t index = indexOf(*format, column);
  if (index == format->columns.size()) {
    return {};
  }
  if (!cells.empty()) {
    return cells[index + 1];
  }
  const BinaryField& field = format->columns[index].field;
  const std::string_view padded = bytes.substr(std::min(field.offset, bytes.size()), field.count);
  return padded.substr(0, padded.find('\0'));
}

DataFlashReader::DataFlashReader(std::istream& in, std::string path, bool isText)
    : path_(std::move(path)) {
  if (isText) {
    lines_.emplace(in, path_);
  } else {
    bytes_.emplace(bytesOf(in, path_));
    byType_[kFmtType] = formatOf("FMT", "BBnNZ", {"Type", "Length", "Name", "Format", "Columns"});
  }
}

const char* DataFlashReader::numbering() const {
  return lines_ ? ":" : kByByte;
}

const DataFlashMessage* DataFlashReader::next() {
  return (lines_ ? nextText() : nextBinary()) ? &message_ : nullptr;
}

void DataFlashReader::countDamage(std::size_t position) {
  firstDamage_ = damaged_++ == 0 ? position : firstDamage_;
}

bool DataFlashReader::nextBinary() {
  ByteReader& bytes = *bytes_;
  for (std::string_view start; !(start = bytes.peek(kSyncAndType)).empty();) {
    const std::size_t position = bytes.position();
    const bool synced = startsWith(start, kSync) && start.size() == kSyncAndType;
    const std::size_t type = static_cast<unsigned char>(start.back());
    if (!synced || !byType_.at(type)) {
      // Erased flash pads the end of a log.
      if (const char byte = bytes.take(1).front(); byte != '\0' && byte != '\xFF') {
        countDamage(position);
      }
      continue;
    }
    const DataFlashFormat& format = *byType_.at(type);
    const std::size_t size = kSyncAndType + format.size;
    const std::string_view whole = bytes.peek(size + kSync.size());
    if (whole.size() < size) {
      cutAt_ = position;
      bytes.skip(size);
      return false;
    }
    // There is no checksum. A message that lost its end shows by the next one starting inside it.
    if (!startsWith(kSync, whole.substr(size)) && whole.find(kSync, 1) < size) {
      countDamage(position);
      bytes.skip(1);
      continue;
    }
    message_.format = &format;
    message_.position = position;
    message_.bytes = bytes.take(size).substr(kSyncAndType);
    if (type != kFmtType) {
      return true;
    }
    const auto defined = static_cast<std::size_t>(message_["Type"]);
    const auto length = static_cast<std::size_t>(message_["Length"]);
    if (defined != kFmtType && length >= kSyncAndType) {
      byType_.at(defined) = formatOf(message_.text("Name"), message_.text("Format"),
                                     split(message_.text("Columns"), ','));
      byType_.at(defined)->size = length - kSyncAndType;
    }
  }
  return false;
}

/// "FMT, type, length, name, types, label, label, …"
void DataFlashReader::defineText() {
  constexpr std::size_t kFirstLabel = 5;
  const std::vector<std::string_view>& cells = message_.cells;
  if (cells.size() > kFirstLabel) {
    DataFlashFormat format =
        formatOf(cells[3], cells[4], {cells.begin() + kFirstLabel, cells.end()});
    byName_[std::string(format.name)] = format;
  }
  if (byName_.size() > kMostDataFlashFormats) {
    throw InputError(fmt::format("{}:{}: the log's formats exceed the limit of {}", path_,
                                 line_.number, kMostDataFlashFormats));
  }
}

bool DataFlashReader::nextText() {
  std::vector<std::string_view>& cells = message_.cells;
  while (lines_->next(line_)) {
    cells.clear();
    for (std::size_t at = 0, end = 0; end != std::string::npos; at = end + 1) {
      end = line_.text.find(',', at);
      const std::string_view cell = trim(std::string_view(line_.text).substr(at, end - at));
      const bool quoted = cell.size() > 1 && cell.front() == '"' && cell.back() == '"';
      cells.push_back(quoted ? trim(cell.substr(1, cell.size() - 2)) : cell);
    }
    while (cells.size() > 1 && cells.back().empty()) {
      cells.pop_back();
    }
    const auto found = byName_.find(cells.front());
    if (cells.front() == "FMT") {
      defineText();
    } else if (found == byName_.end()) {
      continue;
    } else if (!line_.ended) {
      cutAt_ = line_.number;
    } else {
      // Texts and arrays may be empty or hold commas. Elsewhere a cell too many moves the others.
      const std::vector<DataFlashFormat::Column>& columns = found->second.columns;
      const bool numeric = std::all_of(columns.begin(), columns.end(),
                                       [](const auto& column) { return column.field.count == 1; });
      if (numeric && cells.size() != columns.size() + 1) {
        countDamage(line_.number);
        continue;
      }
      cells.resize(columns.size() + 1);
      message_.format = &found->second;
      message_.position = line_.number;
      return true;
    }
  }
  return false;
}

Warnings DataFlashReader::losses() const {
  const Tally places(path_, numbering());
  Warnings lines;
  if (damaged_ > 0) {
    lines.push_back(fmt::format("{}: the log is damaged; skipped {} in all",
                                places.place(firstDamage_),
                                counted(damaged_, lines_ ? "line" : "byte")));
  }
  if (cutAt_) {
    lines.push_back(places.place(*cutAt_) + ": the log is cut short in the middle of a message");
  }
  return lines;
}

}  // namespace lagnav::replay
