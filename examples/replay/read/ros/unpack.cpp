#include "replay/read/ros/unpack.hpp"

#include <fmt/format.h>

#include <memory>

#include "replay/error.hpp"
#include "replay/text.hpp"

#ifdef LAGNAV_HAS_ZSTD
#include <zstd.h>
#endif
#ifdef LAGNAV_HAS_LZ4
#include <lz4frame.h>
#endif
#ifdef LAGNAV_HAS_BZIP2
#include <bzlib.h>
#endif

namespace lagnav::replay {
namespace {

/// What one call of a library did.
struct Unpacked {
  std::size_t taken = 0;
  std::size_t given = 0;
  bool last = false;  ///< it failed, or the stream is complete
};

using Unpacker = std::function<Unpacked(std::string_view packed, char* buffer, std::size_t size)>;

Unpacker zstdUnpacker([[maybe_unused]] const std::string& place) {
#ifdef LAGNAV_HAS_ZSTD
  const std::shared_ptr<ZSTD_DCtx> context(ZSTD_createDCtx(), ZSTD_freeDCtx);
  return [context](std::string_view packed, char* buffer, std::size_t size) {
    ZSTD_inBuffer in{packed.data(), packed.size(), 0};
    ZSTD_outBuffer out{nullptr, size, 0};
    out.dst = buffer;
    const bool failed =
        !context || ZSTD_isError(ZSTD_decompressStream(context.get(), &out, &in)) != 0;
    return Unpacked{in.pos, out.pos, failed};
  };
#else
  refuseWithout("zstd", "libzstd-dev", place);
#endif
}

Unpacker lz4Unpacker([[maybe_unused]] const std::string& place) {
#ifdef LAGNAV_HAS_LZ4
  LZ4F_dctx* created = nullptr;
  LZ4F_createDecompressionContext(&created, LZ4F_VERSION);
  const std::shared_ptr<LZ4F_dctx> context(created, LZ4F_freeDecompressionContext);
  return [context](std::string_view packed, char* buffer, std::size_t size) {
    std::size_t taken = packed.size();
    const bool failed =
        !context || LZ4F_isError(LZ4F_decompress(context.get(), buffer, &size, packed.data(),
                                                 &taken, nullptr)) != 0;
    return failed ? Unpacked{0, 0, true} : Unpacked{taken, size, false};
  };
#else
  refuseWithout("LZ4", "liblz4-dev", place);
#endif
}

Unpacker bzip2Unpacker([[maybe_unused]] const std::string& place) {
#ifdef LAGNAV_HAS_BZIP2
  struct Context : bz_stream {
    Context() : bz_stream{} { BZ2_bzDecompressInit(this, 0, 0); }
    Context(const Context&) = delete;
    Context& operator=(const Context&) = delete;
    ~Context() { BZ2_bzDecompressEnd(this); }
  };
  return [context = std::make_shared<Context>()](std::string_view packed, char* buffer,
                                                 std::size_t size) {
    context->next_in = const_cast<char*>(packed.data());  // which it only reads
    context->avail_in = static_cast<unsigned>(packed.size());
    context->next_out = buffer;
    context->avail_out = static_cast<unsigned>(size);
    const bool last = BZ2_bzDecompress(context.get()) != BZ_OK;
    return Unpacked{packed.size() - context->avail_in, size - context->avail_out, last};
  };
#else
  refuseWithout("bzip2", "libbz2-dev", place);
#endif
}

}  // namespace

void refuseWithout(std::string_view library, std::string_view package, const std::string& place) {
  throw InputError(
      fmt::format("{}: reading this needs {}, which this build of lagnav-replay lacks. Install it "
                  "({} on Debian) and build again",
                  place, library, package));
}

ByteSource unpacking(std::string_view compression, ByteSource packed, const std::string& place) {
  if (compression.empty() || compression == "none") {
    return packed;
  }
  if (compression != "zstd" && compression != "lz4" && compression != "bz2") {
    throw InputError(
        fmt::format("{}: the compression {} is not known; record or convert with zstd, LZ4 or none",
                    place, inQuotes(compression)));
  }
  Unpacker unpack = compression == "zstd"  ? zstdUnpacker(place)
                    : compression == "lz4" ? lz4Unpacker(place)
                                           : bzip2Unpacker(place);
  return [unpack = std::move(unpack), input = ByteReader(std::move(packed)), ended = false](
             char* buffer, std::size_t size) mutable {
    constexpr std::size_t kPortion = 16384;
    Unpacked step;
    while (!ended && step.given == 0 && size > 0) {
      step = unpack(input.peek(kPortion), buffer, size);
      input.skip(step.taken);
      ended = step.last || step.taken + step.given == 0;
    }
    return step.given;
  };
}

}  // namespace lagnav::replay
