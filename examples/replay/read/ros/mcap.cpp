#include <filesystem>
#include <fstream>
#include <map>
#include <utility>

#include "replay/read/ros/messages.hpp"
#include "replay/read/ros/record_file.hpp"

namespace lagnav::replay {
namespace {

class McapReader {
 public:
  McapReader(std::istream& in, const std::string& path, MessageSink& sink)
      : path_(path), file_(in, path, sink), sink_(sink) {}

  void read() {
    file_.bytes().skip(kMagicSize);
    file_.readAll([&](ByteReader& from) {
      RecordEnd end =
          chunks_ > 0 && !startsSoundly() ? RecordEnd::Damaged : readRecord(from, false);
      if (end == RecordEnd::Damaged && findNextChunk()) {
        file_.countFailure();
        end = RecordEnd::Whole;
      }
      if (file_.failedChunks() > 0 && !std::exchange(hasSummary_, true)) {
        readSummary();
      }
      return end;
    });
  }

 private:
  static constexpr std::size_t kMagicSize = 8;
  static constexpr std::size_t kMostDefinitions = 1000;
  static constexpr std::size_t kRecordStart = 9;
  static constexpr std::size_t kLongestChunkStart = 256;

  /// The part of a chunk before its records.
  struct ChunkStart {
    explicit ChunkStart(std::string_view content) {
      Cursor start(content);
      start.take(8 + 8);  // the times of its first and last messages
      unpacked = start.number(8);
      checksum = start.number(4);
      compression = start.text();
      packed = start.number(8);
      size = start.overran() ? 0 : content.size() - start.rest().size();
    }

    std::uint64_t unpacked = 0;
    std::uint64_t checksum = 0;
    std::string compression;
    std::uint64_t packed = 0;
    std::size_t size = 0;  ///< 0 if it is not whole
  };

  enum Opcode : std::uint64_t {
    Footer = 2,
    Schema = 3,
    Channel = 4,
    Message = 5,
    Chunk = 6,
    DataEnd = 15
  };

  /// Whether the next record's length is possible, and a chunk's lengths agree with each other.
  bool startsSoundly() {
    Cursor record(file_.bytes().peek(kRecordStart + kLongestChunkStart));
    const std::uint64_t opcode = record.number(1);
    const std::uint64_t size = record.number(8);
    const ChunkStart chunk(record.rest());
    const bool known =
        chunk.compression.empty() || chunk.compression == "zstd" || chunk.compression == "lz4";
    return size <= kLargestRosChunk &&
           (opcode != Chunk || record.rest().size() < kLongestChunkStart ||
            (chunk.size + chunk.packed == size && chunk.unpacked <= kLargestRosChunk && known));
  }

  bool findNextChunk() {
    ByteReader& bytes = file_.bytes();
    while (bytes.skip(1) && bytes.peek(kRecordStart + kLongestChunkStart).size() >
                                kLongestChunkStart + kRecordStart - 1) {
      if (littleEndian(bytes.peek(1)) == Chunk && startsSoundly()) {
        return true;
      }
    }
    return false;
  }

  /// A lost chunk may have defined topics. The summary, which the footer points to, repeats them.
  void readSummary() {
    constexpr std::streamoff kFooterSize = 20 + kMagicSize;
    std::error_code error;
    if (!std::filesystem::is_regular_file(path_, error)) {
      return;
    }
    std::ifstream in(path_, std::ios::binary);
    std::string footer(8, '\0');
    in.seekg(-kFooterSize, std::ios::end).read(footer.data(), 8);
    in.seekg(static_cast<std::streamoff>(littleEndian(footer) & 0x7FFF'FFFF'FFFFU));
    ByteReader summary(bytesOf(in, path_));
    for (bool more = true; more;) {
      Cursor start(summary.take(kRecordStart));
      const std::uint64_t opcode = start.number(1);
      const std::uint64_t size = start.number(8);
      if ((opcode == Schema || opcode == Channel) && size <= kLargestRosRecord) {
        define(opcode, Cursor(summary.peek(static_cast<std::size_t>(size))));
      }
      more = opcode > Footer && opcode <= DataEnd && summary.skip(size);
    }
  }

  /// The opcode, the length in eight bytes, and the content.
  RecordEnd readRecord(ByteReader& from, bool inChunk) {
    Cursor start(from.take(kRecordStart));
    const std::uint64_t opcode = start.number(1);
    const std::uint64_t size = start.number(8);
    if (start.overran()) {
      return RecordEnd::Cut;
    }
    if (opcode == 0 || (inChunk && (opcode == Chunk || size > kLargestRosChunk))) {
      return RecordEnd::Damaged;
    }
    if (opcode == Footer || opcode == DataEnd) {
      return RecordEnd::NoMore;
    }
    if (opcode == Chunk) {
      return readChunk(size);
    }
    file_.requireWithin(size, kLargestRosChunk, "a record");
    const auto topic = topics_.find(littleEndian(from.peek(2)));
    if (opcode == Message && topic != topics_.end() && topic->second != nullptr) {
      return readMessage(*topic->second, file_.hold(from, size));
    }
    if (opcode == Schema || opcode == Channel) {
      // The names come first. A schema's text follows them, and may be long.
      define(opcode,
             Cursor(from.peek(static_cast<std::size_t>(std::min(size, kLargestRosRecord)))));
    }
    return from.skip(size) ? RecordEnd::Whole : RecordEnd::Cut;
  }

  void define(std::uint64_t opcode, Cursor content) {
    const std::uint64_t id = content.number(2);
    if (opcode == Schema) {
      constexpr std::size_t kLongestDefinition = 65536;
      const std::string_view type = content.text().substr(0, kLongestRosName);
      const bool isText = content.text() == "ros2msg" && rosTypeOf(type);
      const std::string_view text =
          isText && types_.size() < kMostDefinitions ? content.text() : "";
      types_.emplace(id, std::pair(type, text.substr(0, kLongestDefinition)));
    } else if (topics_.count(id) == 0) {
      const auto& [type, definition] = types_[content.number(2)];
      const std::string_view name = content.text();
      const std::string_view encoding = content.text();
      if (!content.overran()) {
        topics_[id] = sink_.topicFor(name, type, encoding, definition);
      }
    }
  }

  RecordEnd readMessage(RosTopic& topic, std::optional<std::string_view> record) {
    if (!record) {
      return RecordEnd::Cut;
    }
    Cursor content(*record);
    content.take(2 + 4);  // the channel and the sequence number
    const Stamp logged(static_cast<std::int64_t>(content.number(8) & 0x7FFF'FFFF'FFFF'FFFFU));
    content.take(8);  // when it was published
    sink_.add(topic, logged, content.rest());
    return RecordEnd::Whole;
  }

  RecordEnd readChunk(std::uint64_t size) {
    ByteReader& bytes = file_.bytes();
    const std::string_view peeked = bytes.peek(kLongestChunkStart);
    const ChunkStart start(peeked);
    if (start.size == 0 || size < start.size || size - start.size < start.packed) {
      return peeked.size() < kLongestChunkStart ? RecordEnd::Cut : RecordEnd::Damaged;
    }
    ++chunks_;
    bytes.skip(start.size);
    const RecordEnd end = file_.readChunk(
        start.compression, start.packed, start.unpacked,
        [&](ByteReader& from) { return readRecord(from, true); }, start.checksum);
    return bytes.skip(size - start.size - start.packed) ? end : RecordEnd::Cut;
  }

  const std::string& path_;
  RecordFile file_;
  MessageSink& sink_;
  std::size_t chunks_ = 0;
  bool hasSummary_ = false;
  std::map<std::uint64_t, std::pair<std::string, std::string>> types_;  ///< name and definition
  std::map<std::uint64_t, RosTopic*> topics_;
};

}  // namespace

void readMcap(std::istream& in, const std::string& path, MessageSink& sink) {
  McapReader(in, path, sink).read();
}

}  // namespace lagnav::replay
