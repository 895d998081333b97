// The IMU and receiver messages of px4_msgs and ublox_msgs. They are flat lists of numbers.
#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "replay/read/bytes.hpp"
#include "replay/read/ros/messages.hpp"

namespace lagnav::replay {

class VendorMessage {
 public:
  /// PX4's fields change between releases, so they are taken from `definition`, the text of the
  /// .msg file. A recording without it is read as PX4 1.15 lays them out.
  VendorMessage(RosType type, std::string_view definition);

  static bool decodes(RosType type) {
    return type == RosType::Px4Imu || type == RosType::Px4Fix || type == RosType::UbloxFix;
  }

  /// As decodeRos().
  [[nodiscard]] std::optional<std::vector<RosMeasurement>> decode(bool cdr,
                                                                  std::string_view message) const;

 private:
  struct Member {
    std::string name;
    BinaryField type;
  };

  static std::vector<Member> membersOf(std::string_view definition);

  RosType type_;
  std::vector<Member> members_;
};

}  // namespace lagnav::replay
