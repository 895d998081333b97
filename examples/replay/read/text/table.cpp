#include "replay/read/text/table.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <limits>

#include "replay/error.hpp"
#include "replay/read/text/rtklib.hpp"
#include "replay/read/text/time_unit.hpp"

namespace lagnav::replay {
namespace {

constexpr const char* kText = "text, not data";

/// Far beyond any real reading, and small enough to square in float.
constexpr double kLargestValue = 1e15;

std::vector<Line> readOpening(LineReader& reader) {
  std::vector<Line> lines;
  std::size_t bytes = 0;
  for (Line line; lines.size() < kOpeningLines && bytes < kOpeningBytes && reader.next(line);) {
    bytes += line.text.size();
    if (!trim(line.text).empty()) {
      lines.push_back(line);
    }
  }
  return lines;
}

struct UnitOption {
  std::string_view name;
  std::string_view value;
};

UnitOption unitOption(const FileSpec& file, Dimension dimension) {
  switch (dimension) {
    case Dimension::Time:
      return {"--time-unit", file.timeUnit};
    case Dimension::Rate:
      return {"--gyro-unit", file.gyroUnit};
    case Dimension::Acceleration:
      return {"--accel-unit", file.accelUnit};
    case Dimension::Length:
      return {"--length-unit", file.lengthUnit};
    case Dimension::Speed:
      return {"--speed-unit", file.speedUnit};
    default:
      return {};
  }
}

bool isComment(std::string_view line) {
  line = trim(line);
  return startsWith(line, "%") || startsWith(line, "//") ||
         (startsWith(line, "#") && !meansMissing(line.substr(0, line.find_first_of(",;\t "))));
}

}  // namespace

Table::Table(std::istream& in, const FileSpec& file, Tally& tally, std::optional<StreamSummary> imu)
    : file_(file),
      tally_(tally),
      imu_(std::move(imu)),
      reader_(in, file.path),
      opening_(readOpening(reader_)),
      layout_(findLayout(opening_, file)),
      style_(file.decimalMark),
      time_(locate("t")),
      timeExponent_(static_cast<int>(std::lround(std::log10(time_.scale)))),
      nextOpening_(layout_.firstRow) {
  for (std::size_t i = 0; i + 1 < layout_.firstRow; ++i) {
    if (!isComment(opening_[i].text)) {
      tally_.skip(kText, opening_[i].number);
    }
  }
}

void Table::refuse(const std::string& cause) const {
  const std::string names = inQuotes(join(layout_.names, ","));
  throw InputError(fmt::format("{}: {}{}", tally_.place(layout_.headerLine), cause,
                               layout_.names.empty() ? "" : ". The header is " + names));
}

Table::Selected Table::locate(std::string_view field) const {
  if (!has(field)) {
    refuse(fmt::format("there is no column {0}; if it has another name, give --columns {0}=NAME",
                       field));
  }
  const Column& column = layout_.columns.at(field);
  if (column.rival) {
    refuse(fmt::format("columns {0} and {1} could both be {2}; choose with --columns {2}={0}",
                       column.index + 1, *column.rival + 1, field));
  }
  if (column.heading.unit == "variance") {
    return {column.heading.field->name, column.index, 1, Need::Required, 0, true};
  }
  // An increment is in the unit of its rate times a second.
  const bool isAngle = startsWith(field, "da") && !file_.gyroUnit.empty();
  const bool isSpeed = startsWith(field, "dv") && !file_.accelUnit.empty();
  const Dimension dimension = isAngle   ? Dimension::Rate
                              : isSpeed ? Dimension::Acceleration
                                        : column.heading.field->dimension;
  const bool hasOwnUnit = field == "dt" && !column.heading.unit.empty();
  const UnitOption option = hasOwnUnit ? UnitOption{} : unitOption(file_, dimension);
  const std::string_view unit = option.value.empty() ? column.heading.unit : option.value;
  const std::optional<double> scale =
      dimension == Dimension::Any || simplified(unit).empty() ? 1 : scaleOf(unit, dimension);
  if (!scale) {
    refuse(fmt::format("the unit {} of {} is not known; give {} one of {}", inQuotes(unit), field,
                       option.name.empty() ? "the column" : option.name, unitsOf(dimension)));
  }
  return {column.heading.field->name, column.index, *scale};
}

bool Table::hasAny(std::initializer_list<std::string_view> fields) const {
  return std::any_of(fields.begin(), fields.end(), [&](auto field) { return has(field); });
}

bool Table::hasAll(std::initializer_list<std::string_view> fields) const {
  return std::all_of(fields.begin(), fields.end(), [&](auto field) { return has(field); });
}

void Table::readAs(const Names& from, const Names& to) {
  for (std::size_t i = 0; i < from.size(); ++i) {
    if (has(from.at(i)) && !has(to.at(i))) {
      const Field* const field = findField(to.at(i));
      Column& column = layout_.columns[field->name] = layout_.columns.at(from.at(i));
      column.heading.field = field;
    }
  }
}

Table::ReadValue Table::select(std::string_view field, Need need) {
  selected_.push_back(locate(field));
  selected_.back().need = need;
  return [this, slot = selected_.size() - 1] { return selected_[slot].value; };
}

Table::ReadVec3 Table::select(const Names& fields, Need need) {
  const std::array axes{select(fields[0], need), select(fields[1], need), select(fields[2], need)};
  return [axes] { return Vec3(axes[0](), axes[1](), axes[2]()); };
}

Table::ReadValue Table::selectIfPresent(std::string_view field) {
  return has(field) ? select(field, Need::Optional) : [] { return std::nan(""); };
}

void Table::learnTimeUnit() {
  if (!file_.timeUnit.empty() || !layout_.columns.at("t").heading.unit.empty() ||
      layout_.weekAndSecond) {
    return;
  }
  std::vector<double> stamps;
  NumberStyle style = style_;
  for (std::size_t i = layout_.firstRow; i < opening_.size(); ++i) {
    splitCells(opening_[i].text, layout_.separator, cells_);
    const std::optional<Decimal> number =
        time_.index < cells_.size() ? style.parse(cells_[time_.index]) : std::nullopt;
    if (number && std::isfinite(toDouble(*number))) {
      stamps.push_back(toDouble(*number));
    }
  }
  timeExponent_ =
      plausibleTimeExponent(stamps, imu_ ? &*imu_ : nullptr, toSeconds(file_.timeOffset));
  timeUnitGuessed_ = timeExponent_ != 0;
}

void Table::learnNumberStyle() {
  Cells sample;
  for (std::size_t i = layout_.firstRow; i < opening_.size(); ++i) {
    splitCells(opening_[i].text, layout_.separator, cells_);
    const auto add = [&](const Selected& selected) {
      if (selected.index < cells_.size()) {
        sample.push_back(cells_[selected.index]);
      }
    };
    add(time_);
    std::for_each(selected_.begin(), selected_.end(), add);
  }
  style_.learn(sample);
}

bool Table::nextLine() {
  if (nextOpening_ < opening_.size()) {
    line_ = opening_[nextOpening_++];
    return true;
  }
  return reader_.next(line_);
}

bool Table::nextCells() {
  while (nextLine()) {
    if (isComment(line_.text)) {
      continue;
    }
    // A quoted note may run over several lines. A stray quote must not swallow the rows below it,
    // so each line is judged alone, and the rest of such a note is counted as text.
    splitCells(line_.text, layout_.separator, cells_);
    if (std::any_of(cells_.begin(), cells_.end(), [](auto cell) { return !cell.empty(); })) {
      return true;
    }
  }
  return false;
}

bool Table::next() {
  if (!started_) {
    learnNumberStyle();
    learnTimeUnit();
    started_ = true;
  }
  while (nextCells()) {
    if (readRow()) {
      ++rows_;
      return true;
    }
  }
  return false;
}

bool Table::readRow() {
  const auto isNumeric = [&](const Selected& selected) {
    return selected.index < cells_.size() && looksNumeric(cells_[selected.index]);
  };
  if (!isNumeric(time_) && std::none_of(selected_.begin(), selected_.end(), isNumeric)) {
    tally_.skip(kText, line(), fmt::format("{} is {}", inQuotes(line_.text), kText));
    return false;
  }
  return !isAnotherSensorsRow() && hasWholeWidth() && readStamp() &&
         std::all_of(selected_.begin(), selected_.end(),
                     [&](Selected& selected) { return readValue(selected); }) &&
         applyValidities();
}

/// A logger that writes an IMU and other sensors into one table leaves those with no news empty.
bool Table::isAnotherSensorsRow() const {
  const auto filled = [&](std::size_t index) {
    return index < cells_.size() && !meansMissing(cells_[index]);
  };
  const auto anyFilled = [&](std::initializer_list<std::string_view> fields) {
    return std::any_of(fields.begin(), fields.end(), [&](std::string_view field) {
      return has(field) && filled(layout_.columns.at(field).index);
    });
  };
  return std::none_of(selected_.begin(), selected_.end(),
                      [&](const Selected& selected) { return filled(selected.index); }) &&
         (imu_ ? anyFilled({"gx", "ax", "dax"})
               : anyFilled({"lat", "px", "east", "ecef_x", "vx", "ve", "qw", "height", "bvx"}));
}

bool Table::applyValidities() {
  for (const Validity& validity : layout_.validities) {
    const std::optional<Decimal> flag =
        validity.index < cells_.size() ? style_.parse(cells_[validity.index]) : std::nullopt;
    if (!flag || toDouble(*flag) >= validity.least) {
      continue;
    }
    if (validity.fields.empty()) {
      tally_.skip(kNoFix, line(), "the receiver has no fix");
      return false;
    }
    for (const std::string& field : split(validity.fields, ' ')) {
      for (Selected& selected : selected_) {
        selected.value = selected.field == field ? std::nan("") : selected.value;
      }
    }
  }
  return true;
}

/// A cell too many or too few may have moved the others into the wrong columns.
bool Table::hasWholeWidth() {
  std::size_t needed = layout_.separator == kWhitespace ? layout_.width : time_.index + 1;
  for (const Selected& selected : selected_) {
    needed = std::max(needed, selected.index + 1);
  }
  const auto surplus =
      cells_.begin() + static_cast<std::ptrdiff_t>(std::min(cells_.size(), layout_.width));
  if (cells_.size() >= needed && std::none_of(surplus, cells_.end(), looksNumeric)) {
    return true;
  }
  tally_.skip(kUnreadable, line(),
              fmt::format("the row has {}, not {}", counted(cells_.size(), "cell"), layout_.width));
  return false;
}

std::optional<Decimal> Table::readNumber(std::string_view cell) {
  if (style_.isAmbiguous(cell)) {
    throw InputError(
        fmt::format("{}: the comma in {} could mark decimals or thousands; give --decimal comma or "
                    "--decimal point after the file",
                    tally_.place(line()), inQuotes(cell)));
  }
  return style_.parse(cell);
}

bool Table::skipCell(const Selected& selected) {
  const std::string_view cell = cells_[selected.index];
  if (meansMissing(cell)) {
    tally_.skip(kMissing, line(),
                fmt::format("{} is {}", selected.field, cell.empty() ? "empty" : inQuotes(cell)));
  } else {
    tally_.skip(kUnreadable, line(),
                fmt::format("{} is {}, which is not {}", selected.field, inQuotes(cell),
                            &selected == &time_ ? "a number or a time like 2025-07-08 19:34:18.5"
                                                : "a usable number"));
  }
  return false;
}

bool Table::readStamp() {
  const std::string_view cell = cells_[time_.index];
  const std::optional<Decimal> number = readNumber(cell);
  std::optional<Stamp> stamp = number ? toStamp(*number, timeExponent_) : parseDateTime(cell);
  if (!number && !stamp) {
    return skipCell(time_);
  }
  const auto shift = [&](std::optional<Duration> by) {
    const bool fits = stamp && by && std::chrono::abs(*stamp + *by) <= kLatestStamp;
    stamp = fits ? std::optional(*stamp + *by) : std::nullopt;
  };
  shift(layout_.weekAndSecond ? startOfGpsWeek(cells_[0]) : Duration{});
  shift(file_.timeOffset);
  if (!stamp) {
    tally_.skip(kUnreadable, line(),
                fmt::format("the stamp {} is out of range (if it is not in seconds, give "
                            "--time-unit ms, us or ns after the file)",
                            inQuotes(cell)));
    return false;
  }
  if (number && number->hasExponent) {
    const int lastDigit = number->exponent + timeExponent_;
    finestExponentStamp_ = std::min(finestExponentStamp_.value_or(lastDigit), lastDigit);
  }
  stamp_ = *stamp;
  return true;
}

bool Table::readValue(Selected& selected) {
  const std::string_view cell = cells_[selected.index];
  const std::optional<Decimal> number = readNumber(cell);
  selected.value =
      number ? toDouble(*number) * selected.scale : std::numeric_limits<double>::quiet_NaN();
  if (selected.isVariance && selected.value > 0) {
    selected.value = std::sqrt(selected.value);
  }
  return std::abs(selected.value) <= kLargestValue ||
         (selected.need == Need::Optional && meansMissing(cell)) || skipCell(selected);
}

void Table::finish(Loading& loading) const {
  if (timeUnitGuessed_) {
    loading.note(fmt::format(
        "{}: the stamps are only plausible in {}, and are read so; --time-unit overrides that",
        file_.path,
        timeExponent_ == -3   ? "ms"
        : timeExponent_ == -6 ? "us"
                              : "ns"));
  }
  const std::size_t unreadable = tally_.count(kUnreadable);
  if (4 * unreadable > rows_) {
    throw InputError(fmt::format("{}. {} of the {} cannot be read", tally_.first(kUnreadable),
                                 unreadable, counted(unreadable + rows_, "row")));
  }
  // Small stamps such as 2.5E-01 are short because they are exact.
  const bool clockTime = std::chrono::abs(stamp_ - file_.timeOffset) > std::chrono::hours(24);
  if (clockTime && finestExponentStamp_.value_or(-9) > -3) {
    loading.warn(fmt::format(
        "{}: the stamps are in exponent form and only good to {:g} s. If a spreadsheet rounded "
        "them, the delay is off too; export them with all their digits",
        file_.path, std::pow(10.0, *finestExponentStamp_)));
  }
}

}  // namespace lagnav::replay
