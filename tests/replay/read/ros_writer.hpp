// ROS messages and their containers, written from the specifications.
#pragma once

#include <algorithm>
#include <cstdint>
#include <string>
#include <vector>

#ifdef LAGNAV_HAS_ZSTD
#include <zstd.h>
#endif
#ifdef LAGNAV_HAS_LZ4
#include <lz4frame.h>
#endif
#ifdef LAGNAV_HAS_BZIP2
#include <bzlib.h>
#endif

#include "replay/read/loaded.hpp"

namespace lagnav::test {

enum class Serialisation { Ros1, Cdr, BigEndianCdr, Cdr2 };

class RosMessage {
 public:
  explicit RosMessage(Serialisation as) : as_(as) {}

  template <class T>
  RosMessage& add(T value) {
    const std::size_t unit = as_ == Serialisation::Ros1   ? 1
                             : as_ == Serialisation::Cdr2 ? std::min<std::size_t>(sizeof value, 4)
                                                          : sizeof value;
    body_.resize((body_.size() + unit - 1) / unit * unit);
    const Bytes bytes = pack(value);
    body_ += as_ == Serialisation::BigEndianCdr ? Bytes(bytes.rbegin(), bytes.rend()) : bytes;
    return *this;
  }

  RosMessage& text(const std::string& value) {
    const Bytes bytes = value + Bytes(as_ == Serialisation::Ros1 ? 0 : 1, '\0');
    add(static_cast<std::uint32_t>(bytes.size())).body_ += bytes;
    return *this;
  }

  RosMessage& header(std::uint32_t milliseconds, const std::string& frame) {
    if (as_ == Serialisation::Ros1) {
      add(std::uint32_t{77});
    }
    return add(milliseconds / 1000).add(milliseconds % 1000 * 1'000'000).text(frame);
  }

  RosMessage& reals(const std::vector<double>& values) {
    for (const double value : values) {
      add(value);
    }
    return *this;
  }

  RosMessage& covariance(const std::vector<double>& diagonal) {
    for (std::size_t i = 0; i < diagonal.size() * diagonal.size(); ++i) {
      add(i % (diagonal.size() + 1) == 0 ? diagonal[i % diagonal.size()] : 0.0);
    }
    return *this;
  }

  [[nodiscard]] Bytes bytes() const {
    const char scheme = as_ == Serialisation::Cdr ? '\1' : as_ == Serialisation::Cdr2 ? '\7' : '\0';
    return (as_ == Serialisation::Ros1 ? Bytes() : pack('\0', scheme, '\0', '\0')) + body_;
  }

 private:
  Serialisation as_;
  Bytes body_;
};

/// One message, which was recorded at 5 s.
struct Recorded {
  std::string topic;
  std::string type;
  Bytes message;
};

/// Unchanged if this build lacks the library.
inline Bytes compressed([[maybe_unused]] const std::string& compression, Bytes bytes) {
  Bytes packed(2 * bytes.size() + 1000, '\0');
#ifdef LAGNAV_HAS_ZSTD
  if (compression == "zstd") {
    return packed.substr(
        0, ZSTD_compress(packed.data(), packed.size(), bytes.data(), bytes.size(), 1));
  }
#endif
#ifdef LAGNAV_HAS_LZ4
  if (compression == "lz4") {
    return packed.substr(
        0, LZ4F_compressFrame(packed.data(), packed.size(), bytes.data(), bytes.size(), nullptr));
  }
#endif
#ifdef LAGNAV_HAS_BZIP2
  if (auto size = static_cast<unsigned>(packed.size()); compression == "bz2") {
    BZ2_bzBuffToBuffCompress(packed.data(), &size, bytes.data(),
                             static_cast<unsigned>(bytes.size()), 1, 0, 0);
    return packed.substr(0, size);
  }
#endif
  return bytes;
}

inline Bytes sized(const Bytes& bytes) {
  return pack(static_cast<std::uint32_t>(bytes.size())) + bytes;
}

inline Bytes bagChunk(const std::string& compression, std::size_t size, const Bytes& data) {
  return sized(sized("op=\x05") + sized("compression=" + compression) +
               sized("size=" + pack(static_cast<std::uint32_t>(size)))) +
         sized(data);
}

inline Bytes mcapRecord(char opcode, const Bytes& content) {
  return pack(opcode, std::uint64_t{content.size()}) + content;
}

inline Bytes mcapChunk(const std::string& compression, std::uint64_t size, const Bytes& data) {
  return mcapRecord(6, Bytes(16, '\0') + pack(size, std::uint32_t{0}) + sized(compression) +
                           pack(std::uint64_t{data.size()}) + data);
}

/// A bag for Serialisation::Ros1, and otherwise MCAP, with `perChunk` messages in each chunk.
inline Bytes rosFile(Serialisation as, const std::vector<Recorded>& messages,
                     const std::string& compression, std::size_t perChunk = 40) {
  const bool bag = as == Serialisation::Ros1;
  Bytes file = bag ? "#ROSBAG V2.0\n" : "\x89MCAP0\r\n" + mcapRecord(1, sized("ros2") + sized(""));
  std::vector<std::string> topics;
  Bytes chunk;
  for (std::size_t i = 0; i < messages.size(); ++i) {
    const auto& [topic, type, message] = messages[i];
    const auto id = static_cast<std::uint16_t>(std::find(topics.begin(), topics.end(), topic) -
                                               topics.begin() + 1);
    const Bytes connection = sized("conn=" + pack(std::uint32_t{id}));
    if (id > topics.size()) {
      topics.push_back(topic);
      const std::string ros2Type = std::string(type).insert(type.find('/'), "/msg");
      chunk += bag ? sized(sized("op=\x07") + connection + sized("topic=" + topic)) +
                         sized(sized("type=" + type))
                   : mcapRecord(3, pack(id) + sized(ros2Type) + sized("ros2msg") + sized("")) +
                         mcapRecord(4, pack(id, id) + sized(topic) + sized("cdr") + sized(""));
    }
    chunk +=
        bag ? sized(sized("op=\x02") + connection + sized("time=" + pack(5, 0))) + sized(message)
            : mcapRecord(5, pack(id, 0, std::uint64_t{5'000'000'000}, std::uint64_t{0}) + message);
    if ((i + 1) % perChunk == 0 || i + 1 == messages.size()) {
      const Bytes data = compressed(compression, chunk);
      file += bag ? bagChunk(compression.empty() ? "none" : compression, chunk.size(), data)
                  : mcapChunk(compression, chunk.size(), data);
      chunk.clear();
    }
  }
  return file + (bag ? "" : mcapRecord(15, pack(0)));
}

}  // namespace lagnav::test
