// The three containers of ROS messages. They know nothing of what the messages hold.
#pragma once

#include <cstddef>
#include <cstdint>
#include <iosfwd>
#include <string>
#include <string_view>

#include "lagnav/inertial/time.hpp"

namespace lagnav::replay {

/// Chunks are unpacked as they are read, and records that are not used are passed over, so this
/// bounds time and not memory. Recorders write chunks of about 1 MiB, or of one large message.
inline constexpr std::uint64_t kLargestRosChunk = 256U << 20U;

/// Of a record that is held in memory: a header, a definition, or a message that is used.
inline constexpr std::uint64_t kLargestRosRecord = 4U << 20U;

inline constexpr std::size_t kMostRosChannels = 65536;
inline constexpr std::size_t kLongestRosName = 256;  ///< bytes; the rest is cut off

class RosTopic;

/// Takes what a container holds.
class MessageSink {
 public:
  /// Null if the topic's messages are not wanted. `encoding` is "ros1" or "cdr", if it is ROS's.
  /// `definition` is the text of the type's .msg file, or empty.
  virtual RosTopic* topicFor(std::string_view name, std::string_view type,
                             std::string_view encoding, std::string_view definition) = 0;
  virtual void add(RosTopic& topic, Stamp received, std::string_view message) = 0;
  virtual void warn(const std::string& loss) = 0;

 protected:
  ~MessageSink() = default;
};

// Each reads up to where the file is cut short or damaged, and warns of it. It throws InputError
// beyond a limit, and if this build lacks a library that the file needs.

/// The format: https://wiki.ros.org/Bags/Format/2.0
void readBag(std::istream& in, const std::string& path, MessageSink& sink);

/// The format: https://mcap.dev/spec
void readMcap(std::istream& in, const std::string& path, MessageSink& sink);

/// The tables `topics` and `messages` of rosbag2's SQLite storage.
void readDb3(const std::string& path, MessageSink& sink);

}  // namespace lagnav::replay
