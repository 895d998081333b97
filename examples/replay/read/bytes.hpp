// Binary data, read once from start to end in bounded memory.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <iosfwd>
#include <string>
#include <string_view>

namespace lagnav::replay {

/// The unsigned number in up to eight bytes.
std::uint64_t littleEndian(std::string_view bytes);

/// A little-endian number, or an array of them, in a message.
struct BinaryField {
  enum class Kind { Signed, Unsigned, Floating };

  Kind kind = Kind::Unsigned;
  std::size_t size = 0;  ///< of one number, in bytes
  std::size_t count = 1;
  std::size_t offset = 0;

  /// NaN if the array or the message is too short.
  [[nodiscard]] double read(std::string_view message, std::size_t index = 0) const;
};

/// Takes the fields of one record from its front. Past its end they are empty or zero.
class Cursor {
 public:
  explicit Cursor(std::string_view bytes) : rest_(bytes) {}

  std::string_view take(std::uint64_t count);
  std::uint64_t number(std::size_t size) { return littleEndian(take(size)); }

  /// Bytes after their count, which takes four.
  std::string_view text() { return take(number(4)); }

  [[nodiscard]] std::string_view rest() const { return rest_; }
  [[nodiscard]] bool overran() const { return overran_; }

 private:
  std::string_view rest_;
  bool overran_ = false;
};

/// Fills part of a buffer, and returns how much. Zero means the end.
using ByteSource = std::function<std::size_t(char* buffer, std::size_t size)>;

/// Throws InputError if reading fails.
ByteSource bytesOf(std::istream& in, std::string path);

class ByteReader {
 public:
  explicit ByteReader(ByteSource source) : source_(std::move(source)) {}

  /// The next `count` bytes, or fewer at the end. A view lasts until the next call that reads.
  std::string_view peek(std::size_t count);
  std::string_view take(std::size_t count);

  /// False if the end comes first.
  bool skip(std::uint64_t count);

  /// The next `count` bytes as a source of their own, which must not outlive this reader.
  ByteSource part(std::uint64_t count);

  [[nodiscard]] std::size_t position() const { return position_; }

 private:
  ByteSource source_;
  std::string buffer_;
  std::size_t at_ = 0;  ///< in buffer_
  std::size_t position_ = 0;
  bool ended_ = false;
};

}  // namespace lagnav::replay
