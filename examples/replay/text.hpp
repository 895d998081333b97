// Small helpers for text. Names come from files and command lines, so they may hold any bytes.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "lagnav/inertial/time.hpp"

namespace lagnav::replay {

/// Without the spaces, tabs and no-break spaces at either end.
std::string_view trim(std::string_view text);

bool startsWith(std::string_view text, std::string_view prefix);
bool endsWith(std::string_view text, std::string_view suffix);

/// Whether the text holds, in any letter case, one of `words`, which has spaces between them.
bool mentions(std::string_view text, std::string_view words);

std::string lowerCase(std::string_view text);
std::vector<std::string> split(std::string_view text, char separator);
std::string join(const std::vector<std::string>& parts, std::string_view separator);

/// Valid UTF-8, with U+FFFD in place of each byte that is not.
std::string validUtf8(std::string_view text);

/// Valid UTF-8 without control characters, so that it cannot drive a terminal.
std::string printable(std::string_view text);

/// Printable, shortened and in quotes, to show a cell or an argument in a message.
std::string inQuotes(std::string_view text);

/// Seconds, exactly, with nine decimals.
std::string stampText(Stamp stamp);

/// "1 row", "2 rows".
std::string counted(std::size_t count, std::string_view noun);

}  // namespace lagnav::replay
