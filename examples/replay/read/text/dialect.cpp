#include "replay/read/text/dialect.hpp"

#include <algorithm>

#include "replay/text.hpp"

namespace lagnav::replay {
namespace {

constexpr std::size_t kNone = std::string_view::npos;

/// Where the quote at the start of `text` closes. A doubled quote stands for itself.
std::size_t closingQuote(std::string_view text) {
  std::size_t at = text.find('"', 1);
  while (at != kNone && at + 1 < text.size() && text[at + 1] == '"') {
    at = text.find('"', at + 2);
  }
  return at;
}

std::size_t wordEnd(std::string_view text, std::size_t from) {
  const std::size_t end = text.find_first_of(" \t", from);
  const std::size_t next = text.find_first_not_of(" \t", end);
  if (next == kNone) {
    return end;
  }
  if (isDate(text.substr(0, end))) {
    return text.find_first_of(" \t", next);
  }
  const bool unitFollows = text[next] == '[' || text[next] == '(';
  if (unitFollows && !looksNumeric(text.substr(0, end))) {
    return text.find_first_of(" \t", text.find_first_of("])", next));
  }
  return end;
}

std::size_t countNumeric(const std::vector<Line>& lines, char separator) {
  std::size_t count = 0;
  Cells cells;
  for (const Line& line : lines) {
    splitCells(line.text, separator, cells);
    if (cells.size() > 1) {
      count += static_cast<std::size_t>(std::count_if(cells.begin(), cells.end(), looksNumeric));
    }
  }
  return count;
}

/// Written like "1,234": it could also be a fraction with the other decimal mark.
bool couldBeFraction(const Decimal& number, std::string_view cell) {
  return number.groupMarks == 1 && !number.hasMark && cell.find_first_of(".,") != kNone;
}

}  // namespace

void splitCells(std::string_view line, char separator, Cells& cells) {
  cells.clear();
  const bool words = separator == kWhitespace;
  while (true) {
    while (!line.empty() && (line.front() == ' ' || (words && line.front() == '\t'))) {
      line.remove_prefix(1);
    }
    if (words && line.empty()) {
      return;
    }
    const std::size_t close = !line.empty() && line.front() == '"' ? closingQuote(line) : 0;
    if (close == kNone) {
      cells.push_back(line);
      return;
    }
    const std::size_t end = words ? wordEnd(line, close) : line.find(separator, close);
    const std::string_view cell = trim(line.substr(0, end));
    cells.push_back(close > 0 && cell.size() == close + 1 ? trim(cell.substr(1, close - 1)) : cell);
    if (end == kNone) {
      return;
    }
    line.remove_prefix(end + 1);
  }
}

bool looksNumeric(std::string_view cell) {
  return parseDecimal(cell, '.') || parseDecimal(cell, ',') || parseDateTime(cell);
}

char findSeparator(const std::vector<Line>& lines) {
  char best = ',';
  std::size_t most = 0;
  // A tie goes to the earlier one: "1,5;2,5" has two numbers either way.
  for (const char separator : {'\t', ';', '|', ',', kWhitespace}) {
    const std::size_t count = countNumeric(lines, separator);
    if (count > most) {
      best = separator;
      most = count;
    }
  }
  return best;
}

void NumberStyle::learn(const Cells& sample) {
  std::size_t points = 0;
  std::size_t commas = 0;
  for (const std::string_view cell : sample) {
    const std::optional<Decimal> point = parseDecimal(cell, '.');
    const std::optional<Decimal> comma = parseDecimal(cell, ',');
    if (point.has_value() != comma.has_value()) {
      ++(point ? points : commas);
      trustGroups_ = trustGroups_ || (point ? point : comma)->groupMarks > 0;
    }
  }
  if (!mark_ && points + commas > 0) {
    mark_ = points >= commas ? '.' : ',';
  }
}

bool NumberStyle::isAmbiguous(std::string_view cell) const {
  if (mark_) {
    return false;
  }
  const std::optional<Decimal> number = parseDecimal(cell, '.');
  return number && couldBeFraction(*number, cell);
}

std::optional<Decimal> NumberStyle::parse(std::string_view cell) {
  if (!mark_) {
    learn({cell});
  }
  const char mark = mark_.value_or('.');
  if (const std::optional<Decimal> number = parseDecimal(cell, mark)) {
    return !trustGroups_ && couldBeFraction(*number, cell) ? std::nullopt : number;
  }
  // A spreadsheet leaves the old mark in cells that it took for text. These have only one reading.
  const std::optional<Decimal> other = parseDecimal(cell, mark == '.' ? ',' : '.');
  return other && other->groupMarks == 0 ? other : std::nullopt;
}

}  // namespace lagnav::replay
