#include "replay/read/bytes.hpp"

#include <algorithm>
#include <cstring>
#include <istream>
#include <limits>

#include "replay/error.hpp"

namespace lagnav::replay {
namespace {

constexpr std::size_t kReadAhead = 65536;

template <class To, class From>
double reinterpreted(From bits) {
  static_assert(sizeof(To) == sizeof(From));
  To value{};
  std::memcpy(&value, &bits, sizeof value);
  return static_cast<double>(value);
}

}  // namespace

std::uint64_t littleEndian(std::string_view bytes) {
  std::uint64_t value = 0;
  for (auto byte = bytes.rbegin(); byte != bytes.rend(); ++byte) {
    value = (value << 8U) | static_cast<unsigned char>(*byte);
  }
  return value;
}

double BinaryField::read(std::string_view message, std::size_t index) const {
  if (index >= count || offset + (index + 1) * size > message.size()) {
    return std::numeric_limits<double>::quiet_NaN();
  }
  const std::uint64_t bits = littleEndian(message.substr(offset + index * size, size));
  if (kind == Kind::Floating) {
    return size == sizeof(double) ? reinterpreted<double>(bits)
                                  : reinterpreted<float>(static_cast<std::uint32_t>(bits));
  }
  const std::uint64_t sign = std::uint64_t{1} << (8 * size - 1);
  return kind == Kind::Signed ? reinterpreted<std::int64_t>((bits ^ sign) - sign)
                              : static_cast<double>(bits);
}

std::string_view Cursor::take(std::uint64_t count) {
  overran_ = overran_ || count > rest_.size();
  const std::string_view taken = rest_.substr(0, overran_ ? 0 : static_cast<std::size_t>(count));
  rest_.remove_prefix(overran_ ? rest_.size() : taken.size());
  return taken;
}

ByteSource bytesOf(std::istream& in, std::string path) {
  return [&in, path = std::move(path)](char* buffer, std::size_t size) {
    in.read(buffer, static_cast<std::streamsize>(size));
    if (in.bad()) {
      throw InputError(path + ": reading failed");
    }
    return static_cast<std::size_t>(in.gcount());
  };
}

std::string_view ByteReader::peek(std::size_t count) {
  // The buffer grows with the bytes that arrive, not with the count that a file claims.
  while (buffer_.size() - at_ < count && !ended_) {
    buffer_.erase(0, at_);
    at_ = 0;
    const std::size_t kept = buffer_.size();
    buffer_.resize(kept + kReadAhead);
    buffer_.resize(kept + source_(&buffer_[kept], kReadAhead));
    ended_ = buffer_.size() == kept;
  }
  return std::string_view(buffer_).substr(at_, count);
}

std::string_view ByteReader::take(std::size_t count) {
  const std::string_view bytes = peek(count);
  at_ += bytes.size();
  position_ += bytes.size();
  return bytes;
}

bool ByteReader::skip(std::uint64_t count) {
  for (std::size_t taken = 1; count > 0 && taken > 0; count -= taken) {
    taken = take(static_cast<std::size_t>(std::min<std::uint64_t>(count, kReadAhead))).size();
  }
  return count == 0;
}

ByteSource ByteReader::part(std::uint64_t count) {
  return [this, end = position_ + count](char* buffer, std::size_t size) {
    return take(static_cast<std::size_t>(std::min<std::uint64_t>(size, end - position_)))
        .copy(buffer, size);
  };
}

}  // namespace lagnav::replay
