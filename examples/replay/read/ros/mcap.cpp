#include <map>

#include "replay/read/ros/record_file.hpp"

namespace lagnav::replay {
namespace {

class McapReader {
 public:
  McapReader(std::istream& in, const std::string& path, MessageSink& sink)
      : file_(in, path, sink), sink_(sink) {}

  void read() {
    constexpr std::size_t kMagicSize = 8;
    file_.bytes().skip(kMagicSize);
    file_.readAll([&](ByteReader& from) { return readRecord(from, false); });
  }

 private:
  enum Opcode : std::uint64_t {
    Footer = 2,
    Schema = 3,
    Channel = 4,
    Message = 5,
    Chunk = 6,
    DataEnd = 15
  };

  /// The opcode, the length in eight bytes, and the content.
  RecordEnd readRecord(ByteReader& from, bool inChunk) {
    Cursor start(from.take(9));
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
      types_.emplace(id, content.text().substr(0, kLongestRosName));
    } else if (topics_.count(id) == 0) {
      const std::string& type = types_[content.number(2)];
      const std::string_view name = content.text();
      const std::string_view encoding = content.text();
      if (!content.overran()) {
        topics_[id] = sink_.topicFor(name, type, encoding);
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
    constexpr std::size_t kLongestStart = 256;
    ByteReader& bytes = file_.bytes();
    const std::string_view peeked = bytes.peek(kLongestStart);
    Cursor start(peeked);
    start.take(8 + 8);  // the times of its first and last messages
    const std::uint64_t unpacked = start.number(8);
    start.take(4);  // a checksum
    const std::string compression(start.text());
    const std::uint64_t packed = start.number(8);
    const std::size_t used = peeked.size() - start.rest().size();
    if (start.overran() || size < used || size - used < packed) {
      return peeked.size() < kLongestStart ? RecordEnd::Cut : RecordEnd::Damaged;
    }
    bytes.skip(used);
    const RecordEnd end = file_.readChunk(compression, packed, unpacked,
                                          [&](ByteReader& from) { return readRecord(from, true); });
    return bytes.skip(size - used - packed) ? end : RecordEnd::Cut;
  }

  RecordFile file_;
  MessageSink& sink_;
  std::map<std::uint64_t, std::string> types_;
  std::map<std::uint64_t, RosTopic*> topics_;
};

}  // namespace

void readMcap(std::istream& in, const std::string& path, MessageSink& sink) {
  McapReader(in, path, sink).read();
}

}  // namespace lagnav::replay
