#include "replay/text.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cstdint>

namespace lagnav::replay {
namespace {

constexpr std::string_view kNoBreakSpace = "\xC2\xA0";
constexpr std::string_view kReplacement = "\xEF\xBF\xBD";

bool isBlank(char c) {
  return c == ' ' || c == '\t';
}

/// Bytes in the character that starts `text`, or 0 if it is malformed, overlong or a surrogate.
std::size_t characterLength(std::string_view text) {
  const auto lead = static_cast<unsigned char>(text.front());
  if (lead < 0x80) {
    return 1;
  }
  const std::size_t length = lead >= 0xF0 ? 4 : lead >= 0xE0 ? 3 : 2;
  if (lead < 0xC2 || lead > 0xF4 || text.size() < length) {
    return 0;
  }
  std::uint32_t code = lead & (0x7FU >> length);
  for (const char c : text.substr(1, length - 1)) {
    const auto byte = static_cast<unsigned char>(c);
    if ((byte & 0xC0U) != 0x80) {
      return 0;
    }
    code = (code << 6U) | (byte & 0x3FU);
  }
  const std::uint32_t least = length == 4 ? 0x10000 : length == 3 ? 0x800 : 0x80;
  const bool surrogate = code >= 0xD800 && code <= 0xDFFF;
  return code >= least && code <= 0x10FFFF && !surrogate ? length : 0;
}

bool isControl(std::string_view character) {
  const auto lead = static_cast<unsigned char>(character.front());
  return lead < 0x20 || lead == 0x7F ||
         (lead == 0xC2 && static_cast<unsigned char>(character.back()) < 0xA0);
}

std::string repaired(std::string_view text, bool keepControls) {
  std::string result;
  while (!text.empty()) {
    const std::size_t length = characterLength(text);
    const std::string_view character = text.substr(0, length);
    result += length > 0 && (keepControls || !isControl(character)) ? character : kReplacement;
    text.remove_prefix(length > 0 ? length : 1);
  }
  return result;
}

}  // namespace

std::string_view trim(std::string_view text) {
  while (!text.empty() && (isBlank(text.front()) || startsWith(text, kNoBreakSpace))) {
    text.remove_prefix(isBlank(text.front()) ? 1 : kNoBreakSpace.size());
  }
  while (!text.empty() && (isBlank(text.back()) || endsWith(text, kNoBreakSpace))) {
    text.remove_suffix(isBlank(text.back()) ? 1 : kNoBreakSpace.size());
  }
  return text;
}

bool startsWith(std::string_view text, std::string_view prefix) {
  return text.substr(0, prefix.size()) == prefix;
}

bool endsWith(std::string_view text, std::string_view suffix) {
  return text.size() >= suffix.size() && text.substr(text.size() - suffix.size()) == suffix;
}

bool mentions(std::string_view text, std::string_view words) {
  const std::string lower = lowerCase(text);
  const std::vector<std::string> each = split(words, ' ');
  return std::any_of(each.begin(), each.end(), [&](const std::string& word) {
    return lower.find(word) != std::string::npos;
  });
}

std::string lowerCase(std::string_view text) {
  std::string result(text);
  for (char& c : result) {
    c = c >= 'A' && c <= 'Z' ? static_cast<char>(c - 'A' + 'a') : c;
  }
  return result;
}

std::vector<std::string> split(std::string_view text, char separator) {
  std::vector<std::string> parts;
  while (true) {
    const std::size_t end = text.find(separator);
    parts.emplace_back(trim(text.substr(0, end)));
    if (end == std::string_view::npos) {
      return parts;
    }
    text.remove_prefix(end + 1);
  }
}

std::string join(const std::vector<std::string>& parts, std::string_view separator) {
  std::string result;
  for (const std::string& part : parts) {
    result += &part == parts.data() ? "" : separator;
    result += part;
  }
  return result;
}

std::string validUtf8(std::string_view text) {
  return repaired(text, true);
}

std::string printable(std::string_view text) {
  return repaired(text, false);
}

std::string inQuotes(std::string_view text) {
  constexpr std::size_t kLongest = 60;
  return "\"" + printable(text.substr(0, kLongest)) + (text.size() > kLongest ? "...\"" : "\"");
}

std::string stampText(Stamp stamp) {
  constexpr std::int64_t kSecond = 1'000'000'000;
  const std::int64_t size = stamp.count() < 0 ? -stamp.count() : stamp.count();
  return fmt::format("{}{}.{:09}", stamp.count() < 0 ? "-" : "", size / kSecond, size % kSecond);
}

std::string counted(std::size_t count, std::string_view noun) {
  return fmt::format("{} {}{}", count, noun, count == 1 ? "" : "s");
}

}  // namespace lagnav::replay
