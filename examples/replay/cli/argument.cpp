#include "replay/cli/argument.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "replay/error.hpp"
#include "replay/read/number.hpp"
#include "replay/text.hpp"

namespace lagnav::replay {
namespace {

// The squares of these are still normal numbers in float.
constexpr double kSmallest = 1e-15;
constexpr double kLargest = 1e9;

std::optional<Decimal> plainDecimal(std::string_view text) {
  const std::optional<Decimal> number = parseDecimal(text);
  return number && number->groupMarks == 0 ? number : std::nullopt;
}

}  // namespace

void Argument::refuse(const std::string& expected) const {
  throw UsageError(fmt::format("{} needs {}, not {}", option_, expected, inQuotes(text_)));
}

std::string Argument::text() const {
  if (text_.empty()) {
    refuse("a value");
  }
  return std::string(text_);
}

/// Empty unless every item is a number of a sane size.
std::vector<double> Argument::list() const {
  std::vector<double> values;
  for (const std::string& item : split(text_, ',')) {
    const std::optional<Decimal> number = plainDecimal(item);
    if (!number || std::abs(toDouble(*number)) > kLargest) {
      return {};
    }
    values.push_back(toDouble(*number));
  }
  return values;
}

double Argument::number(double least, double most) const {
  const std::vector<double> values = list();
  if (values.size() != 1 || values[0] < least || values[0] > most) {
    refuse(fmt::format("a number from {:g} to {:g}{}", least, most,
                       form_ == "SECONDS" ? ", in seconds" : ""));
  }
  return values[0];
}

double Argument::positive() const {
  const std::vector<double> values = list();
  if (values.size() != 1 || values[0] < kSmallest) {
    refuse("a positive number");
  }
  return values[0];
}

int Argument::integer(int least, int most) const {
  const std::vector<double> values = list();
  if (values.size() != 1 || values[0] < least || values[0] > most ||
      values[0] != std::floor(values[0])) {
    refuse(fmt::format("a whole number from {} to {}", least, most));
  }
  return static_cast<int>(values[0]);
}

Duration Argument::duration() const {
  const std::optional<Decimal> number = plainDecimal(text_);
  const std::optional<Duration> exact = number ? toStamp(*number) : std::nullopt;
  if (!exact) {
    refuse("a number of seconds");
  }
  return *exact;
}

std::vector<double> Argument::numbers(std::size_t count) const {
  std::vector<double> values = list();
  if (values.size() != count) {
    refuse(fmt::format("{} numbers, as {}", count, form_));
  }
  return values;
}

Vec3 Argument::vector() const {
  const std::vector<double> values = numbers(3);
  return {values[0], values[1], values[2]};
}

Vec3 Argument::sigma() const {
  std::vector<double> values = list();
  if (values.size() == 1) {
    values = {values[0], values[0], values[0]};
  }
  if (values.size() != 3 || *std::min_element(values.begin(), values.end()) < kSmallest) {
    refuse("a positive number, or one for each of three axes");
  }
  return {values[0], values[1], values[2]};
}

std::string Argument::unit(Dimension dimension) const {
  if (!scaleOf(text_, dimension)) {
    refuse("one of " + unitsOf(dimension));
  }
  return text();
}

std::vector<Quantity> Argument::quantities() const {
  std::vector<std::string> words = split(lowerCase(text_), ',');
  std::vector<std::string> known;
  std::vector<Quantity> found;
  for (const Quantity quantity : kQuantities) {
    known.emplace_back(nameOf(quantity));
    const auto others = std::remove(words.begin(), words.end(), known.back());
    if (others != words.end()) {
      found.push_back(quantity);
    }
    words.erase(others, words.end());
  }
  if (!words.empty()) {
    refuse("some of " + join(known, ","));
  }
  return found;
}

std::size_t Argument::choiceIndex() const {
  const std::vector<std::string> words = split(form_, '|');
  const auto found = std::find(words.begin(), words.end(), lowerCase(text_));
  if (found == words.end()) {
    refuse(join(words, " or "));
  }
  return static_cast<std::size_t>(found - words.begin());
}

}  // namespace lagnav::replay
