#pragma once

#include <string>
#include <string_view>

namespace lagnav::plot {

/// `text`, safe in XML or HTML content and in quoted attributes. Control characters and bytes that
/// are not UTF-8, which would make an XML parser refuse the whole file, become U+FFFD.
std::string escape(std::string_view text);

/// Roughly how wide UTF-8 `text` is in a sans-serif font of `size` pixels.
double textWidth(std::string_view text, double size);

}  // namespace lagnav::plot
