// The syntax of a settings file: sections of `key = value`, with comments. It knows no key.
#pragma once

#include <algorithm>
#include <cstddef>
#include <numeric>
#include <sstream>
#include <string>
#include <string_view>
#include <vector>

#include "lagnav/runtime/values.hpp"

namespace lagnav::runtime::detail {

struct IniEntry {
  int line = 0;
  std::string key;  ///< in lower case
  std::string value;
};

/// `[key value]`. What comes before the first has an empty key.
struct IniSection : IniEntry {
  std::vector<IniEntry> entries{};
};

[[noreturn]] inline void refuse(int line, const std::string& cause) {
  throw SettingsError("line " + std::to_string(line) + ": " + cause);
}

/// Short, in quotes, and with nothing that could drive a terminal.
inline std::string inQuotes(std::string_view text) {
  constexpr std::size_t kLongest = 60;
  std::string shown(text.substr(0, kLongest));
  std::replace_if(
      shown.begin(), shown.end(), [](char c) { return c < ' ' || c > '~'; }, '?');
  return "'" + shown + (text.size() > kLongest ? "...'" : "'");
}

inline std::string lowerCase(std::string text) {
  for (char& c : text) {
    c = c >= 'A' && c <= 'Z' ? static_cast<char>(c - 'A' + 'a') : c;
  }
  return text;
}

inline std::string trimmed(std::string_view text) {
  const std::size_t first = text.find_first_not_of(" \t");
  return first == std::string_view::npos
             ? std::string()
             : std::string(text.substr(first, text.find_last_not_of(" \t") + 1 - first));
}

inline std::size_t editDistance(std::string_view a, std::string_view b) {
  std::vector<std::size_t> row(b.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char c : a) {
    std::size_t diagonal = row[0]++;
    for (std::size_t j = 1; j < row.size(); ++j) {
      const std::size_t replaced = diagonal + (c == b[j - 1] ? 0 : 1);
      diagonal = row[j];
      row[j] = std::min<>({replaced, row[j] + 1, row[j - 1] + 1});
    }
  }
  return row.back();
}

/// The place of `name` among `names`. If it is not there, the message names the nearest.
inline std::size_t indexAmong(const std::vector<std::string>& names, const std::string& name,
                              int line, const std::string& what) {
  constexpr std::size_t kLongest = 60;
  // The parts of a name may be in another order, as in gyro_noise for imu_noise_gyro.
  const auto distance = [given = name.substr(0, kLongest)](const std::string& other) {
    std::string words = given;
    std::replace(words.begin(), words.end(), '_', ',');
    bool hasAll = true;
    for (const std::string& word : itemsOf(words)) {
      hasAll = hasAll && other.find(word) != std::string::npos;
    }
    const std::size_t edits = editDistance(given, other);
    return std::pair(hasAll ? std::min<std::size_t>(edits, 3) : edits, edits);
  };
  if (const auto found = std::find(names.begin(), names.end(), name); found != names.end()) {
    return static_cast<std::size_t>(found - names.begin());
  }
  const auto nearest = std::min_element(
      names.begin(), names.end(), [&](auto& a, auto& b) { return distance(a) < distance(b); });
  refuse(line, inQuotes(name) + " is not " + what +
                   (nearest == names.end() ? "" : "; the nearest is " + *nearest));
}

/// Without a byte-order mark. Of UTF-16 it keeps the ASCII, which is all that is not a comment.
inline std::string plainText(std::string_view bytes) {
  const bool little = bytes.substr(0, 2) == "\xFF\xFE";
  if (!little && bytes.substr(0, 2) != "\xFE\xFF") {
    return std::string(bytes.substr(bytes.substr(0, 3) == "\xEF\xBB\xBF" ? 3 : 0));
  }
  std::string text;
  for (std::size_t i = 2; i + 1 < bytes.size(); i += 2) {
    text += bytes[little ? i + 1 : i] == 0 ? bytes[little ? i : i + 1] : '?';
  }
  return text;
}

inline std::string unquoted(const std::string& value) {
  const bool quoted = value.size() > 1 && value.front() == value.back() &&
                      (value.front() == '"' || value.front() == '\'');
  return quoted ? value.substr(1, value.size() - 2) : value;
}

inline void addLine(const std::string& text, int line, std::vector<IniSection>& sections) {
  const std::size_t equals = text.find('=');
  if (text.front() == '[' && text.back() == ']') {
    const std::string title = trimmed(std::string_view(text).substr(1, text.size() - 2));
    const std::size_t space = std::min<>(title.find_first_of(" \t"), title.size());
    sections.push_back({{line, lowerCase(title.substr(0, space)), trimmed(title.substr(space))}});
  } else if (equals != std::string::npos) {
    const IniEntry entry{line, lowerCase(trimmed(text.substr(0, equals))),
                         unquoted(trimmed(text.substr(equals + 1)))};
    for (const IniEntry& earlier : sections.back().entries) {
      if (earlier.key == entry.key) {
        refuse(line,
               inQuotes(entry.key) + " is already set on line " + std::to_string(earlier.line));
      }
    }
    sections.back().entries.push_back(entry);
  } else {
    refuse(line, inQuotes(text) + " is neither [a section] nor key = value");
  }
}

inline std::vector<IniSection> parseIni(std::string_view bytes) {
  std::string text = plainText(bytes);
  // Text that is pasted from a page may have no-break spaces.
  for (std::size_t at = 0; (at = text.find("\xC2\xA0", at)) != std::string::npos;) {
    text.replace(at, 2, "  ");
  }
  std::vector<IniSection> sections{{{1, "", ""}}};
  int line = 1;
  for (std::size_t start = 0; start < text.size(); ++line) {
    const std::size_t end = std::min<>(text.find_first_of("\r\n", start), text.size());
    const std::string_view whole = std::string_view(text).substr(start, end - start);
    if (const std::string content = trimmed(whole.substr(0, whole.find_first_of("#;")));
        !content.empty()) {
      addLine(content, line, sections);
    }
    start = end + (text.compare(end, 2, "\r\n") == 0 ? 2 : 1);
  }
  return sections;
}

/// With a decimal point, whatever the program's locale. Empty unless it is finite.
inline std::optional<double> numberIn(const std::string& text) {
  std::istringstream stream(text);
  stream.imbue(std::locale::classic());
  double value = 0;
  return stream >> value && stream.eof() && std::isfinite(value) ? std::optional(value)
                                                                 : std::nullopt;
}

/// With the fewest digits, from six, that read back as the same number.
inline std::string textOf(double value) {
  constexpr int kExact = 17;
  std::ostringstream stream;
  stream.imbue(std::locale::classic());
  for (int digits = 6; digits <= kExact; ++digits) {
    stream.str("");
    stream.precision(digits);
    stream << value + 0.0;
    if (lagnav::detail::isZero(numberIn(stream.str()).value_or(0) - value)) {
      break;
    }
  }
  return stream.str();
}

/// The words of a flag or a choice, by number. Empty for any other form.
inline std::vector<std::string> wordsOf(const Field& field) {
  std::vector<std::string> words =
      itemsOf(field.form == Form::Flag ? "no,yes" : field.choices.names);
  std::transform(words.begin(), words.end(), words.begin(), keyOf);
  return words;
}

inline std::string textOf(const Field& field) {
  const std::vector<std::string> words = wordsOf(field);
  std::string text;
  for (const double number : field.numbers) {
    text += text.empty() ? "" : ", ";
    text += words.empty() ? textOf(number) : words.at(static_cast<std::size_t>(number));
  }
  return text.empty() ? "none" : text;
}

inline double itemOf(const Field& field, const IniEntry& entry, const std::string& item) {
  if (const std::vector<std::string> words = wordsOf(field); !words.empty()) {
    const bool flag = field.form == Form::Flag;
    const std::string word = flag && (item == "true" || item == "on" || item == "1")     ? "yes"
                             : flag && (item == "false" || item == "off" || item == "0") ? "no"
                                                                                         : item;
    return static_cast<double>(indexAmong(words, word, entry.line, "a value of " + entry.key));
  }
  const bool counts = field.form == Form::Integer || field.form == Form::Seconds;
  const double most = counts ? 1e6 : 1e9;
  const double least = field.role == FieldRole::Size || field.role == FieldRole::Sigma ? 0 : -most;
  const std::optional<double> number = numberIn(item);
  if (!number || *number < least || *number > most ||
      (field.form == Form::Integer && *number > std::floor(*number))) {
    refuse(entry.line, entry.key + " takes " +
                           (field.form == Form::Integer ? "a whole number" : "a number") +
                           " from " + textOf(least) + " to " + textOf(most) +
                           ", with no unit, and not " + inQuotes(item));
  }
  return *number;
}

/// A size or a sigma may be given once for all of its axes.
inline void setField(Field& field, const IniEntry& entry) {
  const std::string value = lowerCase(entry.value);
  field.numbers.clear();
  if (field.optional && value == "none") {
    return;
  }
  for (const std::string& item : itemsOf(value)) {
    field.numbers.push_back(itemOf(field, entry, trimmed(item)));
  }
  const bool alike = field.role == FieldRole::Size || field.role == FieldRole::Sigma;
  if (alike && field.numbers.size() == 1) {
    field.numbers = Numbers(field.size, field.numbers[0]);
  }
  if (field.numbers.size() != field.size) {
    refuse(entry.line,
           entry.key + " takes " +
               (field.size == 1 ? "one value"
                                : std::to_string(field.size) + " values with commas between them") +
               ", and not " + inQuotes(entry.value) +
               (field.numbers.size() > field.size ? ". The decimal mark is a point" : ""));
  }
}

}  // namespace lagnav::runtime::detail
