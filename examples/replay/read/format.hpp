// What a file is, judged by its first bytes and not by its name.
#pragma once

#include <string>
#include <string_view>

namespace lagnav::replay {

enum class Format { Empty, Table, Nmea, Gpx, Ulog, DataFlash, DataFlashText, Bag, Mcap, Db3 };

inline bool isRos(Format format) {
  return format == Format::Bag || format == Format::Mcap || format == Format::Db3;
}

inline bool isAutopilotLog(Format format) {
  return format == Format::Ulog || format == Format::DataFlash || format == Format::DataFlashText;
}

/// Any text of no other kind is a table. Throws InputError, saying what the file is and what to do,
/// for a kind that no reader takes.
Format identify(std::string_view opening, const std::string& path);

}  // namespace lagnav::replay
