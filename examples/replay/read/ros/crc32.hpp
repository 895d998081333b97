// The CRC-32 of zlib and Ethernet, which MCAP puts on each chunk.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <string_view>

namespace lagnav::replay {

/// Takes eight bytes at a time: table k gives a byte's effect after k more.
inline std::uint32_t crc32Of(std::string_view bytes) {
  constexpr std::size_t kStride = 8;
  static const auto tables = [] {
    constexpr std::uint32_t kReversedPolynomial = 0xEDB88320;
    std::array<std::array<std::uint32_t, 256>, kStride> all{};
    for (std::uint32_t byte = 0; byte < 256; ++byte) {
      std::uint32_t rest = byte;
      for (auto& table : all) {
        for (int bit = 0; bit < 8; ++bit) {
          rest = (rest >> 1U) ^ ((rest & 1U) * kReversedPolynomial);
        }
        table[byte] = rest;
      }
    }
    return all;
  }();
  std::uint32_t crc = ~0U;
  for (; bytes.size() >= kStride; bytes.remove_prefix(kStride)) {
    std::uint32_t next = 0;
    for (std::size_t i = 0; i < kStride; ++i, crc >>= 8U) {
      next ^= tables[kStride - 1 - i][(crc ^ static_cast<unsigned char>(bytes[i])) & 0xFFU];
    }
    crc = next;
  }
  for (const char byte : bytes) {
    crc = (crc >> 8U) ^ tables[0][(crc ^ static_cast<unsigned char>(byte)) & 0xFFU];
  }
  return ~crc;
}

}  // namespace lagnav::replay
