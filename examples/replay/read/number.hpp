// Numbers and times as they are written in tables, whatever the locale.
#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "lagnav/inertial/time.hpp"

namespace lagnav::replay {

/// The difference of any two stamps within this of zero fits in a Duration. It is the year 2096.
inline constexpr Stamp kLatestStamp{4'000'000'000'000'000'000};

/// ±digits × 10^exponent. Nineteen digits are kept: enough for a Unix time in nanoseconds.
struct Decimal {
  std::uint64_t digits = 0;
  int exponent = 0;
  bool negative = false;
  bool hasMark = false;      ///< it was written with a decimal mark
  bool hasExponent = false;  ///< it was written in exponent form
  int groupMarks = 0;        ///< how many marks it had between thousands
};

/// `mark` is '.' or ','. The other one, a space or an apostrophe may stand between thousands.
std::optional<Decimal> parseDecimal(std::string_view text, char mark = '.');

/// Infinite if it is too large.
double toDouble(const Decimal& number);

/// A number with a decimal point, or else NaN.
double numberIn(std::string_view text);

/// Empty for NaN, and below zero or beyond kLatestStamp.
std::optional<Stamp> stampOfMicroseconds(double microseconds);

/// Exact, for a number of units that are each 10^unitExponent s. Empty beyond kLatestStamp.
std::optional<Stamp> toStamp(const Decimal& number, int unitExponent = 0);

/// "2025/07/08" or "2025-07-08": the year comes first, so the order is certain.
bool isDate(std::string_view text);

/// A date, a space or T, and hh:mm:ss with any fraction and zone, as time since 1970.
std::optional<Stamp> parseDateTime(std::string_view text);

/// Empty, NaN, infinity, n/a or a spreadsheet's error value.
bool meansMissing(std::string_view text);

}  // namespace lagnav::replay
