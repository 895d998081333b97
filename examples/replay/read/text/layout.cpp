#include "replay/read/text/layout.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <set>

#include "replay/error.hpp"
#include "replay/read/text/rtklib.hpp"
#include "replay/read/text/tum.hpp"
#include "replay/text.hpp"

namespace lagnav::replay {
namespace {

/// One entry of --columns. It names its column by number, or else by `name`.
struct Assignment {
  const Field* field = nullptr;
  std::optional<std::size_t> index;
  std::string name;
};

std::vector<Assignment> parseAssignments(const FileSpec& file) {
  std::vector<Assignment> assignments;
  for (std::size_t i = 0; i < file.columns.size(); ++i) {
    const std::string& entry = file.columns[i];
    if (entry.empty() || entry == "-") {
      continue;
    }
    const std::size_t equals = entry.find('=');
    Assignment assignment{findField(entry.substr(0, equals)), i, ""};
    if (assignment.field == nullptr) {
      throw UsageError(fmt::format("--columns: {} is no field. The fields are: {}",
                                   inQuotes(entry.substr(0, equals)), fieldNames()));
    }
    if (equals != std::string::npos) {
      assignment.name = entry.substr(equals + 1);
      const std::optional<Decimal> number = parseDecimal(assignment.name);
      const bool numbered =
          number && number->exponent == 0 && !number->negative && number->digits > 0;
      assignment.index = numbered ? std::optional<std::size_t>(number->digits - 1) : std::nullopt;
    }
    for (const Assignment& earlier : assignments) {
      if (earlier.field == assignment.field) {
        throw UsageError(fmt::format("--columns names {} twice", assignment.field->name));
      }
    }
    assignments.push_back(assignment);
  }
  return assignments;
}

/// The cells of a line that may be a header, which is often written as a comment.
Cells headerCells(std::string_view line, char separator) {
  line.remove_prefix(std::min(line.size(), line.find_first_not_of("#%/ ")));
  Cells cells;
  splitCells(line, separator, cells);
  return cells;
}

/// Matches the whole name, or else the name without its unit.
template <class Names>
std::optional<std::size_t> findName(const Names& names, std::string_view wanted) {
  for (const std::string_view unitStart : {"", "[("}) {
    for (std::size_t i = 0; i < names.size(); ++i) {
      const std::string_view name = names[i];
      if (simplified(name.substr(0, name.find_first_of(unitStart))) == simplified(wanted)) {
        return i;
      }
    }
  }
  return std::nullopt;
}

std::size_t countKnownNames(const Cells& cells, const std::vector<Assignment>& assignments,
                            bool withPrefixes) {
  std::set<const Field*> known{nullptr};
  const bool isRow = std::any_of(cells.begin(), cells.end(), looksNumeric);
  const std::optional<Export> exported = isRow ? std::nullopt : recogniseExport(cells, {});
  for (const std::string_view cell :
       exported ? Cells(exported->headings.begin(), exported->headings.end()) : cells) {
    const Field* const field = looksNumeric(cell) ? nullptr : parseHeading(cell).field;
    known.insert(field == nullptr && withPrefixes && !isRow ? parsePrefixedHeading(cell).field
                                                            : field);
  }
  for (const Assignment& assignment : assignments) {
    if (!assignment.index && findName(cells, assignment.name)) {
      known.insert(assignment.field);
    }
  }
  return known.size() - 1;
}

/// Finds the line that names the most fields, and at least two.
void findHeader(const std::vector<Line>& lines, const std::vector<Assignment>& assignments,
                bool withPrefixes, Layout& layout) {
  std::size_t most = 1;
  for (std::size_t i = 0; i < lines.size(); ++i) {
    const Cells cells = headerCells(lines[i].text, layout.separator);
    const std::size_t known = countKnownNames(cells, assignments, withPrefixes);
    if (known > most) {
      most = known;
      layout.firstRow = i + 1;
      layout.headerLine = lines[i].number;
      layout.names.assign(cells.begin(), cells.end());
    }
  }
}

bool isWholeOpening(const std::vector<Line>& lines) {
  std::size_t bytes = 0;
  for (const Line& line : lines) {
    bytes += line.text.size();
  }
  return lines.size() >= kOpeningLines || bytes >= kOpeningBytes;
}

/// The rows from `first` on that hold at least two numbers.
std::vector<Cells> numericRows(const std::vector<Line>& lines, std::size_t first, char separator) {
  std::vector<Cells> rows;
  Cells cells;
  for (std::size_t i = first; i < lines.size(); ++i) {
    splitCells(lines[i].text, separator, cells);
    if (std::count_if(cells.begin(), cells.end(), looksNumeric) >= 2) {
      rows.push_back(cells);
    }
  }
  return rows;
}

std::size_t usualWidth(const std::vector<Cells>& rows) {
  std::map<std::size_t, std::size_t> counts;
  std::size_t usual = 0;
  for (const Cells& row : rows) {
    usual = ++counts[row.size()] > counts[usual] ? row.size() : usual;
  }
  return usual;
}

void claim(std::map<std::string_view, Column>& columns, std::size_t index, const Heading& heading) {
  const auto [place, isNew] = columns.try_emplace(heading.field->name, Column{index, heading, {}});
  Column& held = place->second;
  if (!isNew && heading.rank < held.heading.rank) {
    held = {index, heading, {}};
  } else if (!isNew && heading.rank == held.heading.rank) {
    held.rival = index;
  }
}

void assign(Layout& layout, const std::vector<std::string>& headings, const Assignment& assignment,
            const FileSpec& file) {
  const std::optional<std::size_t> index =
      assignment.index ? assignment.index : findName(layout.names, assignment.name);
  if (!index) {
    throw InputError(fmt::format("{}:{}: --columns asks for {}, but no column has that name",
                                 file.path, layout.headerLine, inQuotes(assignment.name)));
  }
  if (*index >= layout.width) {
    throw InputError(fmt::format("{}:{}: --columns puts {} in column {}, but there are only {}",
                                 file.path, layout.headerLine, assignment.field->name, *index + 1,
                                 layout.width));
  }
  for (auto other = layout.columns.begin(); other != layout.columns.end();) {
    other = other->second.index == *index ? layout.columns.erase(other) : std::next(other);
  }
  for (auto other = layout.prefixed.begin(); other != layout.prefixed.end();) {
    other = other->second.index == *index ? layout.prefixed.erase(other) : std::next(other);
  }
  const std::string unit = *index < headings.size() ? parseHeading(headings[*index]).unit : "";
  layout.columns[assignment.field->name] = {*index, {assignment.field, 0, unit}, {}};
}

/// The columns' headings as a plain table would have them.
std::vector<std::string> adoptExport(const Cells& row, Layout& layout) {
  const std::optional<Export> exported =
      recogniseExport(Cells(layout.names.begin(), layout.names.end()), row);
  if (!exported) {
    return layout.names;
  }
  layout.format = exported->format;
  layout.validities = exported->validities;
  layout.traits = exported->traits;
  return exported->headings;
}

/// A row without numbers just below the header gives the units, if any of its cells is one.
void readUnitsRow(const std::vector<Line>& lines, std::map<std::string_view, Column>& columns,
                  const Layout& layout) {
  if (layout.firstRow == 0 || layout.firstRow >= lines.size()) {
    return;
  }
  const Cells cells = headerCells(lines[layout.firstRow].text, layout.separator);
  const auto unitFor = [&](const Column& column) {
    return column.index < cells.size() ? cells[column.index] : std::string_view();
  };
  const bool anyUnit = std::any_of(columns.begin(), columns.end(), [&](auto& entry) {
    return scaleOf(unitFor(entry.second), entry.second.heading.field->dimension).has_value();
  });
  for (auto& [name, column] : columns) {
    if (anyUnit && column.heading.unit.empty() && !looksNumeric(unitFor(column))) {
      column.heading.unit = unitFor(column);
    }
  }
}

}  // namespace

Layout findLayout(const std::vector<Line>& lines, const FileSpec& file) {
  const std::vector<Assignment> assignments = parseAssignments(file);
  if (lines.empty()) {
    throw InputError(fmt::format("{}: the file is empty", file.path));
  }
  Layout layout;
  layout.separator = findSeparator(lines);
  findHeader(lines, assignments, false, layout);
  if (layout.names.empty()) {
    findHeader(lines, assignments, true, layout);
  }
  const std::vector<Cells> rows = numericRows(lines, layout.firstRow, layout.separator);
  layout.width = layout.names.empty() ? usualWidth(rows) : layout.names.size();
  const bool onlyComments = std::all_of(lines.begin(), lines.end(), [](const Line& line) {
    return line.text.find_first_of("#%/") == 0;
  });
  if (layout.names.empty() && (rows.empty() || onlyComments) && isWholeOpening(lines)) {
    throw InputError(fmt::format(
        "{}:{}: no header and no rows of numbers up to here. They must start within the limit of "
        "{} lines and {} MiB; delete the text above them",
        file.path, lines.back().number, kOpeningLines, kOpeningBytes >> 20U));
  }
  if (layout.width == 0) {
    throw InputError(fmt::format("{}:{}: no header and no rows of numbers; the file starts {}",
                                 file.path, lines[0].number, inQuotes(lines[0].text)));
  }

  if (layout.names.empty() && assignments.empty() && !adoptTum(rows, layout)) {
    throw InputError(fmt::format(
        "{}:{}: no header names the {} columns; the file starts {}. Name them after the file, as "
        "in --columns t,gx,gy,gz,ax,ay,az or --columns t=Time,px=X1,...",
        file.path, lines[0].number, layout.width, inQuotes(lines[0].text)));
  }
  const Cells firstRow = rows.empty() ? Cells{} : rows.front();
  adoptRtklib(usualWidth(rows), firstRow, file.path, layout);
  const std::vector<std::string> headings = adoptExport(firstRow, layout);
  for (std::size_t i = 0; i < layout.names.size(); ++i) {
    const Heading heading = parseHeading(headings[i]);
    const bool dropped = i < file.columns.size() && file.columns[i] == "-";
    if (heading.field != nullptr && !dropped) {
      claim(layout.columns, i, heading);
    } else if (const Heading end = parsePrefixedHeading(headings[i]);
               end.field != nullptr && !dropped) {
      claim(layout.prefixed, i, end);
    }
    if (layout.names[i].find("_RS_") != std::string::npos) {
      layout.format = "EuRoC CSV";
    }
  }
  for (const Assignment& assignment : assignments) {
    assign(layout, headings, assignment, file);
  }
  if (const auto time = layout.prefixed.find("t"); time != layout.prefixed.end()) {
    layout.columns.insert(*time);
  }
  readUnitsRow(lines, layout.columns, layout);
  readUnitsRow(lines, layout.prefixed, layout);
  return layout;
}

}  // namespace lagnav::replay
