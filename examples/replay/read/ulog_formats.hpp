// The types that a ULog defines: how large each is, and where its fields lie.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <string>
#include <string_view>

namespace lagnav::replay {

inline constexpr std::size_t kLargestUlogMessage = 65535;  ///< bytes; the format's own limit
inline constexpr std::size_t kDeepestUlogNesting = 16;

/// The unsigned number in up to eight bytes.
std::uint64_t littleEndian(std::string_view bytes);

/// A number, or an array of numbers, in a message.
struct UlogField {
  enum class Kind { Signed, Unsigned, Floating };

  Kind kind = Kind::Unsigned;
  std::size_t size = 0;  ///< of one number, in bytes
  std::size_t count = 1;
  std::size_t offset = 0;

  /// NaN if the array or the message is too short.
  [[nodiscard]] double read(std::string_view message, std::size_t index = 0) const;

  /// Empty unless `type` is one of the format's basic types.
  static std::optional<UlogField> ofType(std::string_view type);
};

struct UlogSize {
  std::size_t whole = 0;
  std::size_t unpadded = 0;  ///< a writer may leave out the padding at the end
};

class UlogFormats {
 public:
  /// "name:type field;type[3] field;". A type may be used before it is defined.
  void define(std::string_view text);

  /// Empty if the type is undefined, malformed, circular, too deep or too large for a message.
  std::optional<UlogSize> size(std::string_view type, std::size_t depth = 0);

  /// `path` is "name", or "outer.name" in a nested type.
  std::optional<UlogField> field(std::string_view type, std::string_view path);

 private:
  struct Format {
    std::string fields;
    bool measured = false;
    std::optional<UlogSize> size;
  };

  std::map<std::string, Format, std::less<>> formats_;
};

}  // namespace lagnav::replay
