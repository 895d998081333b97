// The types that a ULog defines: how large each is, and where its fields lie.
#pragma once

#include <cstddef>
#include <functional>
#include <map>
#include <optional>
#include <string>
#include <string_view>

#include "replay/read/bytes.hpp"

namespace lagnav::replay {

inline constexpr std::size_t kLargestUlogMessage = 65535;  ///< bytes; the format's own limit
inline constexpr std::size_t kDeepestUlogNesting = 16;

/// Empty unless `type` is one of the format's basic types.
std::optional<BinaryField> basicUlogType(std::string_view type);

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
  std::optional<BinaryField> field(std::string_view type, std::string_view path);

 private:
  struct Format {
    std::string fields;
    bool measured = false;
    std::optional<UlogSize> size;
  };

  std::map<std::string, Format, std::less<>> formats_;
};

}  // namespace lagnav::replay
