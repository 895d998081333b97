#include <map>

#include "replay/read/ros/record_file.hpp"

namespace lagnav::replay {
namespace {

/// A header is a row of "name=value", each after its length. Empty if it has no such field.
std::string_view fieldOf(std::string_view header, std::string_view name) {
  for (Cursor cursor(header); !cursor.rest().empty();) {
    const std::string_view field = cursor.text();
    if (startsWith(field, name) && startsWith(field.substr(name.size()), "=")) {
      return field.substr(name.size() + 1);
    }
  }
  return {};
}

class BagReader {
 public:
  BagReader(std::istream& in, const std::string& path, MessageSink& sink)
      : file_(in, path, sink), sink_(sink) {}

  void read() {
    file_.bytes().skip(std::string_view("#ROSBAG V2.0\n").size());
    file_.readAll([&](ByteReader& from) { return readRecord(from, false); });
  }

 private:
  enum Operation : std::uint64_t { Message = 2, BagHeader = 3, Chunk = 5, Connection = 7 };

  /// The header's length, the header, the data's length and the data.
  RecordEnd readRecord(ByteReader& from, bool inChunk) {
    const std::uint64_t headerSize = littleEndian(from.take(4));
    if (inChunk && headerSize > kLargestRosRecord) {
      return RecordEnd::Damaged;
    }
    const std::optional<std::string_view> start = file_.hold(from, headerSize + 4);
    if (!start) {
      return RecordEnd::Cut;
    }
    const std::string header(start->substr(0, start->size() - 4));
    const std::uint64_t size = littleEndian(start->substr(header.size()));
    const std::uint64_t operation = littleEndian(fieldOf(header, "op"));
    if (operation < Message || operation > Connection || (inChunk && operation == Chunk)) {
      return RecordEnd::Damaged;
    }
    if (operation == Chunk) {
      return readChunk(header, size);
    }
    if (operation == BagHeader && !fieldOf(header, "encryptor").empty()) {
      file_.refuse("this bag is encrypted; run rosbag decrypt first");
    }
    const std::uint64_t id = littleEndian(fieldOf(header, "conn"));
    const auto known = topics_.find(id);
    const bool wanted = known == topics_.end() ? operation == Connection
                                               : operation == Message && known->second != nullptr;
    if (!wanted) {
      return from.skip(size) ? RecordEnd::Whole : RecordEnd::Cut;
    }
    const std::optional<std::string_view> data = file_.hold(from, size);
    if (data && operation == Message) {
      Cursor time(fieldOf(header, "time"));
      const std::chrono::seconds seconds(time.number(4));
      sink_.add(*known->second, seconds + std::chrono::nanoseconds(time.number(4)), *data);
    } else if (data && topics_.size() < kMostRosChannels) {
      topics_[id] = sink_.topicFor(fieldOf(header, "topic"), fieldOf(*data, "type"), "ros1",
                                   fieldOf(*data, "message_definition"));
    }
    return data ? RecordEnd::Whole : RecordEnd::Cut;
  }

  RecordEnd readChunk(std::string_view header, std::uint64_t packed) {
    // A recorder writes zeros for the sizes, and fills them in when the chunk is complete.
    const bool open = packed == 0;
    const std::string_view compression = fieldOf(header, "compression");
    if (open && compression == "none") {
      return RecordEnd::Whole;
    }
    return file_.readChunk(compression, open ? kLargestRosChunk : packed,
                           open ? kLargestRosChunk : littleEndian(fieldOf(header, "size")),
                           [&](ByteReader& from) { return readRecord(from, true); });
  }

  RecordFile file_;
  MessageSink& sink_;
  std::map<std::uint64_t, RosTopic*> topics_;
};

}  // namespace

void readBag(std::istream& in, const std::string& path, MessageSink& sink) {
  BagReader(in, path, sink).read();
}

}  // namespace lagnav::replay
