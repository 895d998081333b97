// What a bag and an MCAP file share: records with their sizes in front, some packed into chunks.
#pragma once

#include <fmt/format.h>

#include <cstdint>
#include <optional>
#include <string>

#include "replay/error.hpp"
#include "replay/read/bytes.hpp"
#include "replay/read/ros/container.hpp"
#include "replay/read/ros/crc32.hpp"
#include "replay/read/ros/unpack.hpp"
#include "replay/read/tally.hpp"

namespace lagnav::replay {

/// How reading one record ended.
enum class RecordEnd { Whole, NoMore, Cut, Damaged };

class RecordFile {
 public:
  RecordFile(std::istream& in, const std::string& path, MessageSink& sink)
      : path_(path), sink_(sink), bytes_(bytesOf(in, path)) {}

  ByteReader& bytes() { return bytes_; }

  [[noreturn]] void refuse(const std::string& cause) const {
    throw InputError(fmt::format("{}: {}", place(), cause));
  }

  void requireWithin(std::uint64_t size, std::uint64_t limit, std::string_view what) const {
    if (size > limit) {
      refuse(fmt::format("{} of {} bytes exceeds the limit of {} MiB", what, size, limit >> 20U));
    }
  }

  /// A record, or a part of one, into memory. Empty if it is cut short.
  std::optional<std::string_view> hold(ByteReader& from, std::uint64_t size) const {
    requireWithin(size, kLargestRosRecord, "a record");
    const std::string_view bytes = from.take(static_cast<std::size_t>(size));
    return bytes.size() == size ? std::optional(bytes) : std::nullopt;
  }

  /// Calls `RecordEnd readRecord(ByteReader&)` up to the end of the file, or of its sound part.
  template <class ReadRecord>
  void readAll(ReadRecord readRecord) {
    RecordEnd end = RecordEnd::Whole;
    while (end == RecordEnd::Whole && !bytes_.peek(1).empty()) {
      start_ = bytes_.position();
      end = readRecord(bytes_);
    }
    if (damagedChunks_ > 0) {
      sink_.warn(fmt::format("{}: the recording is damaged; skipped the rest of {}", firstDamage_,
                             counted(damagedChunks_, "chunk")));
    }
    if (failedChunks_ > 0) {
      sink_.warn(
          fmt::format("{}: the recording is damaged; skipped {} with a wrong checksum or header",
                      firstFailure_, counted(failedChunks_, "whole chunk")));
    }
    if (end == RecordEnd::Cut || end == RecordEnd::Damaged) {
      sink_.warn(place() + (end == RecordEnd::Cut
                                ? ": the recording is cut short in the middle of a record"
                                : ": the recording is damaged, and is used up to here"));
    }
  }

  /// Notes that the chunk that is being read is left out.
  void countFailure() {
    if (failedChunks_++ == 0) {
      firstFailure_ = place();
    }
  }

  [[nodiscard]] std::size_t failedChunks() const { return failedChunks_; }

  /// Likewise for the chunk that starts here. Damage costs only the rest of it, or all of it if
  /// `checksum` shows the damage. That is 0 if there is none.
  template <class ReadRecord>
  RecordEnd readChunk(std::string_view compression, std::uint64_t packed, std::uint64_t unpacked,
                      ReadRecord readRecord, std::uint64_t checksum = 0) {
    constexpr std::uint64_t kLargestChecked = 32U << 20U;  // it is held in memory
    requireWithin(unpacked, kLargestRosChunk, "an unpacked chunk");
    requireWithin(packed, kLargestRosChunk, "a chunk");
    const std::uint64_t stop = bytes_.position() + packed;
    ByteReader whole(unpacking(compression, bytes_.part(packed), place()));
    if (checksum != 0 && unpacked <= kLargestChecked &&
        crc32Of(whole.peek(static_cast<std::size_t>(unpacked))) != checksum &&
        bytes_.skip(stop - bytes_.position())) {
      countFailure();
      return RecordEnd::Whole;
    }
    ByteReader records(whole.part(unpacked));
    RecordEnd end = RecordEnd::Whole;
    while (end == RecordEnd::Whole && !records.peek(1).empty()) {
      end = readRecord(records);
    }
    if (!bytes_.skip(stop - bytes_.position())) {
      return RecordEnd::Cut;
    }
    if ((end != RecordEnd::Whole || records.position() != unpacked) && damagedChunks_++ == 0) {
      firstDamage_ = place();
    }
    return RecordEnd::Whole;
  }

 private:
  [[nodiscard]] std::string place() const { return fmt::format("{}{}{}", path_, kByByte, start_); }

  const std::string& path_;
  MessageSink& sink_;
  ByteReader bytes_;
  std::size_t start_ = 0;  ///< of the outer record that is being read
  std::size_t damagedChunks_ = 0;
  std::string firstDamage_;
  std::size_t failedChunks_ = 0;
  std::string firstFailure_;
};

}  // namespace lagnav::replay
