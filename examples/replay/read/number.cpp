#include "replay/read/number.hpp"

#include <algorithm>
#include <array>
#include <chrono>
#include <cmath>
#include <cstdlib>
#include <string>

#include "replay/text.hpp"

namespace lagnav::replay {
namespace {

constexpr std::uint64_t kFullDigits = 1'000'000'000'000'000'000;  // nineteen digits from here

bool isDigit(char c) {
  return c >= '0' && c <= '9';
}

bool atDigit(std::string_view text) {
  return !text.empty() && isDigit(text.front());
}

bool take(std::string_view& text, char c) {
  const bool found = !text.empty() && text.front() == c;
  text.remove_prefix(found ? 1 : 0);
  return found;
}

bool take(std::string_view& text, std::string_view prefix) {
  const bool found = !text.empty() && text.front() == prefix.front() && startsWith(text, prefix);
  text.remove_prefix(found ? prefix.size() : 0);
  return found;
}

/// True for a minus, the typographic one included.
bool takeSign(std::string_view& text) {
  return !take(text, '+') && (take(text, '-') || take(text, "\xE2\x88\x92"));
}

bool takeGroupMark(std::string_view& text, char mark) {
  return take(text, mark == '.' ? ',' : '.') || take(text, ' ') || take(text, '\'') ||
         take(text, '\xA0') || take(text, "\xC2\xA0") || take(text, "\xE2\x80\xAF") ||
         take(text, "\xE2\x80\x99");
}

/// Appends a run of digits to `number`, and returns their count.
int takeDigits(std::string_view& text, Decimal& number, bool fraction) {
  int count = 0;
  for (; atDigit(text); text.remove_prefix(1), ++count) {
    if (number.digits < kFullDigits) {
      number.digits = number.digits * 10 + static_cast<std::uint64_t>(text.front() - '0');
      number.exponent -= fraction ? 1 : 0;
    } else {
      number.exponent += fraction ? 0 : 1;
    }
  }
  return count;
}

std::optional<int> takeInteger(std::string_view& text, int fewestDigits, int mostDigits) {
  int value = 0;
  int count = 0;
  for (; count < mostDigits && atDigit(text); text.remove_prefix(1), ++count) {
    value = value * 10 + (text.front() - '0');
  }
  return count >= fewestDigits ? std::optional(value) : std::nullopt;
}

/// Days since 1970-01-01.
std::optional<int> takeDate(std::string_view& text) {
  const auto part = [&] {
    return take(text, '/') || take(text, '-') ? takeInteger(text, 1, 2).value_or(0) : 0;
  };
  const int year = takeInteger(text, 4, 4).value_or(0);
  const int month = part();
  const int day = part();
  if (year < 1970 || year > 2095 || month < 1 || month > 12 || day < 1) {
    return std::nullopt;
  }
  // Every fourth year of that range is a leap year.
  const std::array<int, 12> lengths{31, year % 4 == 0 ? 29 : 28, 31, 30, 31, 30, 31, 31, 30, 31, 30,
                                    31};
  int days = (year - 1970) * 365 + (year - 1969) / 4 + day - 1;
  for (int earlier = 0; earlier < month - 1; ++earlier) {
    days += lengths.at(static_cast<std::size_t>(earlier));
  }
  return day <= lengths.at(static_cast<std::size_t>(month - 1)) ? std::optional(days)
                                                                : std::nullopt;
}

/// Minutes ahead of UTC: nothing, Z, ±hh, ±hhmm or ±hh:mm.
std::optional<int> parseZone(std::string_view text) {
  if (text.empty() || text == "Z" || text == "UTC") {
    return 0;
  }
  const bool hasSign = !atDigit(text);
  const int sign = takeSign(text) ? -1 : 1;
  const std::optional<int> hours = takeInteger(text, 2, 2);
  take(text, ':');
  const std::optional<int> minutes = text.empty() ? 0 : takeInteger(text, 2, 2);
  if (!hasSign || !hours || !minutes || !text.empty()) {
    return std::nullopt;
  }
  return sign * (*hours * 60 + *minutes);
}

}  // namespace

std::optional<Decimal> parseDecimal(std::string_view text, char mark) {
  Decimal number;
  number.negative = takeSign(text);
  const bool leadingZero = !text.empty() && text.front() == '0';
  int digits = takeDigits(text, number, false);
  if (digits >= 1 && digits <= 3 && !leadingZero) {
    for (; takeGroupMark(text, mark); ++number.groupMarks) {
      if (takeDigits(text, number, false) != 3) {
        return std::nullopt;
      }
    }
  }
  number.hasMark = take(text, mark);
  digits += takeDigits(text, number, true);
  number.hasExponent = take(text, 'e') || take(text, 'E');
  if (number.hasExponent) {
    const int sign = takeSign(text) ? -1 : 1;
    const std::optional<int> power = takeInteger(text, 1, 4);
    if (!power || number.groupMarks > 0) {
      return std::nullopt;
    }
    number.exponent += sign * *power;
  }
  return digits > 0 && text.empty() ? std::optional(number) : std::nullopt;
}

double toDouble(const Decimal& number) {
  constexpr std::array<double, 23> kPowers{1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                                           1e8,  1e9,  1e10, 1e11, 1e12, 1e13, 1e14, 1e15,
                                           1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};
  const auto power = static_cast<std::size_t>(std::abs(number.exponent));
  double size = 0;
  if (number.digits < (std::uint64_t{1} << 53U) && power < kPowers.size()) {
    // Both factors are exact, so the one rounding is correct.
    const auto digits = static_cast<double>(number.digits);
    size = number.exponent < 0 ? digits / kPowers.at(power) : digits * kPowers.at(power);
  } else {
    const std::string text = std::to_string(number.digits) + "e" + std::to_string(number.exponent);
    size = std::strtod(text.c_str(), nullptr);
  }
  return number.negative ? -size : size;
}

double numberIn(std::string_view text) {
  const std::optional<Decimal> number = parseDecimal(trim(text));
  return number && number->groupMarks == 0 ? toDouble(*number) : std::nan("");
}

std::optional<Stamp> stampOfMicroseconds(double microseconds) {
  if (!(microseconds >= 0 && microseconds <= 1e6 * toSeconds(kLatestStamp))) {
    return std::nullopt;
  }
  return std::chrono::microseconds(static_cast<std::int64_t>(microseconds));
}

std::optional<Stamp> toStamp(const Decimal& number, int unitExponent) {
  constexpr auto kMost = static_cast<std::uint64_t>(kLatestStamp.count());
  std::uint64_t count = number.digits;
  int shift = number.exponent + unitExponent + 9;
  for (; shift > 0 && count > 0; --shift) {
    if (count > kMost / 10) {
      return std::nullopt;
    }
    count *= 10;
  }
  for (; shift < 0 && count > 0; ++shift) {
    count = (count + (shift == -1 ? 5 : 0)) / 10;
  }
  if (count > kMost) {
    return std::nullopt;
  }
  return Stamp(static_cast<std::int64_t>(count) * (number.negative ? -1 : 1));
}

bool isDate(std::string_view text) {
  return takeDate(text) && text.empty();
}

std::optional<Stamp> parseDateTime(std::string_view text) {
  const std::optional<int> days = takeDate(text);
  if (!days || !(take(text, 'T') || take(text, ' '))) {
    return std::nullopt;
  }
  text = trim(text);
  const std::optional<int> hour = takeInteger(text, 1, 2);
  const std::optional<int> minute = take(text, ':') ? takeInteger(text, 2, 2) : std::nullopt;
  Decimal second;
  if (!hour || !minute || !take(text, ':') || takeDigits(text, second, false) != 2 || *hour > 23 ||
      *minute > 59 || second.digits > 60) {
    return std::nullopt;
  }
  if (take(text, '.') || take(text, ',')) {
    takeDigits(text, second, true);
  }
  const std::optional<int> zone = parseZone(trim(text));
  if (!zone) {
    return std::nullopt;
  }
  return std::chrono::hours(*days * 24 + *hour) + std::chrono::minutes(*minute - *zone) +
         toStamp(second).value_or(Stamp{});
}

bool meansMissing(std::string_view text) {
  constexpr std::array<std::string_view, 9> kWords{"",   "nan", "nan(ind)", "inf", "infinity",
                                                   "na", "n/a", "null",     "none"};
  takeSign(text);
  const bool spreadsheetError =
      startsWith(text, "#") && (text == "#N/A" || endsWith(text, "!") || endsWith(text, "?"));
  return spreadsheetError ||
         std::find(kWords.begin(), kWords.end(), lowerCase(text)) != kWords.end();
}

}  // namespace lagnav::replay
