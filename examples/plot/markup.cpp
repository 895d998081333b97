#include "plot/markup.hpp"

#include <algorithm>
#include <array>
#include <cstddef>

namespace lagnav::plot {
namespace {

bool isContinuation(char byte) {
  return (static_cast<unsigned char>(byte) & 0xc0U) == 0x80U;
}

/// The length in bytes of the first character of `text`, or 0 if XML does not allow it.
std::size_t characterLength(std::string_view text) {
  const auto lead = static_cast<unsigned char>(text.front());
  if (lead < 0x80) {
    return lead >= 0x20 || lead == '\t' || lead == '\n' ? 1 : 0;
  }
  const std::size_t length = lead >= 0xf0 ? 4 : lead >= 0xe0 ? 3 : 2;
  if (lead < 0xc0 || lead > 0xf4 || length > text.size()) {
    return 0;
  }
  char32_t code = lead & (0x7fU >> length);
  for (const char byte : text.substr(1, length - 1)) {
    if (!isContinuation(byte)) {
      return 0;
    }
    code = code << 6U | (static_cast<unsigned char>(byte) & 0x3fU);
  }
  constexpr std::array<char32_t, 3> kSmallest{0x80, 0x800, 0x10000};
  const bool excluded = (code >= 0xd800 && code <= 0xdfff) || code == 0xfffe || code == 0xffff;
  return code >= kSmallest[length - 2] && code <= 0x10ffff && !excluded ? length : 0;
}

std::string_view entityOr(std::string_view character) {
  switch (character.front()) {
    case '&':
      return "&amp;";
    case '<':
      return "&lt;";
    case '>':
      return "&gt;";
    case '"':
      return "&quot;";
    case '\'':
      return "&#39;";
    default:
      return character;
  }
}

}  // namespace

std::string escape(std::string_view text) {
  std::string escaped;
  while (!text.empty()) {
    const std::size_t length = characterLength(text);
    escaped += length == 0 ? "\uFFFD" : entityOr(text.substr(0, length));
    text.remove_prefix(std::max<std::size_t>(length, 1));
  }
  return escaped;
}

double textWidth(std::string_view text, double size) {
  const auto characters =
      std::count_if(text.begin(), text.end(), [](char byte) { return !isContinuation(byte); });
  const auto capitals =
      std::count_if(text.begin(), text.end(), [](char byte) { return byte >= 'A' && byte <= 'Z'; });
  return size * (0.56 * static_cast<double>(characters) + 0.15 * static_cast<double>(capitals));
}

}  // namespace lagnav::plot
