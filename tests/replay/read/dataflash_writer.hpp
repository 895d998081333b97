// An ArduPilot log, written from the specification.
#pragma once

#include <fmt/format.h>

#include <cmath>
#include <cstdint>
#include <map>
#include <string>
#include <utility>
#include <vector>

#include "replay/read/loaded.hpp"

namespace lagnav::test {

/// Writes the same messages as a binary log and as Mission Planner's text.
class DataFlashWriter {
 public:
  void define(const std::string& name, const std::string& types, const std::string& labels) {
    const auto id = static_cast<std::uint8_t>(formats_.size());
    formats_[name] = {id, types};
    std::size_t size = 3;
    for (const char type : types) {
      size += encode(type, "0").size();
    }
    binary += "\xA3\x95\x80" + pack(id, static_cast<std::uint8_t>(size)) + encode('n', name) +
              encode('N', types) + encode('Z', labels);
    text += fmt::format("FMT, {}, {}, {}, {}, {}\r\n", id, size, name, types, labels);
  }

  /// "NAME, value, value, …"
  void write(const std::string& line) {
    const std::vector<std::string> cells = replay::split(line, ',');
    const auto& [id, types] = formats_.at(cells[0]);
    binary += "\xA3\x95" + pack(id);
    for (std::size_t i = 0; i < types.size(); ++i) {
      binary += encode(types[i], std::string(replay::trim(cells.at(i + 1))));
    }
    text += line + "\r\n";
  }

  Bytes binary;
  std::string text;

 private:
  static Bytes encode(char type, const std::string& cell) {
    if (has("nNZ", {type})) {
      return (cell + Bytes(64, '\0')).substr(0, type == 'n' ? 4 : type == 'N' ? 16 : 64);
    }
    if (type == 'f') {
      return pack(std::stof(cell));
    }
    const double scale = type == 'L' ? 1e7 : has("cCeE", {type}) ? 100 : 1;
    const std::size_t size = type == 'Q' ? 8 : type == 'B' ? 1 : has("cChH", {type}) ? 2 : 4;
    return pack(std::llround(scale * std::stod(cell))).substr(0, size);
  }

  std::map<std::string, std::pair<std::uint8_t, std::string>> formats_;
};

}  // namespace lagnav::test
