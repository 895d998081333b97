// Compressed bytes, unpacked as they are read by the system's libraries.
#pragma once

#include <string>
#include <string_view>

#include "replay/read/bytes.hpp"

namespace lagnav::replay {

/// `compression` is "zstd", "lz4", "bz2", "none" or empty. The source ends early where the packed
/// bytes are damaged or cut short. Throws InputError, naming `place`, for any other compression and
/// for one that this build lacks.
ByteSource unpacking(std::string_view compression, ByteSource packed, const std::string& place);

/// Throws InputError, naming the library that this build lacks and its Debian package.
[[noreturn]] void refuseWithout(std::string_view library, std::string_view package,
                                const std::string& place);

}  // namespace lagnav::replay
