// The messages of a ULog, written from the specification.
#pragma once

#include <cstdint>
#include <string>

#include "replay/read/loaded.hpp"

namespace lagnav::test::ulog {

inline Bytes message(char type, const Bytes& body) {
  return pack(static_cast<std::uint16_t>(body.size()), type) + body;
}

inline Bytes header(std::uint64_t incompatible = 0, std::uint64_t appendedAt = 0) {
  constexpr std::uint64_t kZero = 0;
  return "ULog\x01\x12\x35\x01" + pack(kZero) +
         message('B', pack(kZero, incompatible, appendedAt, kZero, kZero));
}

inline Bytes parameter(const std::string& name, float value) {
  const std::string key = "float " + name;
  return message('P', static_cast<char>(key.size()) + key + pack(value));
}

inline Bytes subscribe(std::uint16_t id, const std::string& topic, std::uint8_t instance = 0) {
  return message('A', pack(instance, id) + topic);
}

inline Bytes data(std::uint16_t id, const Bytes& fields) {
  return message('D', pack(id) + fields);
}

}  // namespace lagnav::test::ulog
