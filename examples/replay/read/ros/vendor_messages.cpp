#include "replay/read/ros/vendor_messages.hpp"

#include <algorithm>
#include <map>

#include "replay/read/autopilot/ulog_formats.hpp"
#include "replay/read/number.hpp"
#include "replay/read/ros/wire.hpp"

namespace lagnav::replay {
namespace {

// Each list ends with the last field that is used.
constexpr std::string_view kSensorCombinedFields =
    "uint64 timestamp\nfloat32[3] gyro_rad\nuint32 gyro_integral_dt\n"
    "int32 accelerometer_timestamp_relative\nfloat32[3] accelerometer_m_s2";

constexpr std::string_view kSensorGpsFields =
    "uint64 timestamp\nuint64 timestamp_sample\nuint32 device_id\nfloat64 latitude_deg\n"
    "float64 longitude_deg\nfloat64 altitude_msl_m\nfloat64 altitude_ellipsoid_m\n"
    "float32 s_variance_m_s\nfloat32 c_variance_rad\nuint8 fix_type\nfloat32 eph\nfloat32 epv\n"
    "float32[2] dilutions\nint32 noise\nuint16 gain\nuint8 jamming\nint32 indicator\n"
    "uint8 spoofing\nfloat32 vel_m_s\nfloat32 vel_n_m_s\nfloat32 vel_e_m_s\nfloat32 vel_d_m_s\n"
    "float32 cog_rad\nbool vel_ned_valid";

/// UBX-NAV-PVT, whose units are 1e-7 degrees, mm and mm/s.
constexpr std::string_view kNavPvtFields =
    "uint32 itow\nuint16 year\nuint8[6] date\nuint32[2] times\nuint8 fix_type\nuint8 flags\n"
    "uint8[2] more\nint32 lon\nint32 lat\nint32 height\nint32 msl\nuint32 h_acc\nuint32 v_acc\n"
    "int32[3] vel_ned\nint32[2] course\nuint32 s_acc";

/// The values of one message, by the names of its fields.
class FieldValues {
 public:
  void add(std::string_view name, double value) { values_[name].push_back(value); }

  /// Of the first of `names` that the message has, or else NaN.
  [[nodiscard]] double operator()(std::initializer_list<std::string_view> names) const {
    for (const std::string_view name : names) {
      if (const auto found = values_.find(name); found != values_.end()) {
        return found->second.front();
      }
    }
    return kAbsent;
  }

  [[nodiscard]] Vec3 vector(std::string_view name) const {
    const auto found = values_.find(name);
    return found != values_.end() && found->second.size() == 3 ? Vec3(found->second.data())
                                                               : Vec3::Constant(kAbsent);
  }

 private:
  std::map<std::string_view, std::vector<double>> values_;
};

std::optional<Fix> px4FixOf(const FieldValues& value) {
  Fix fix;
  fix.place = {value({"latitude_deg", "latitude"}), value({"longitude_deg", "longitude"}),
               value({"altitude_msl_m", "altitude_msl"})};
  if (std::isnan(fix.place.x())) {
    fix.place = {value({"lat"}) / 1e7, value({"lon"}) / 1e7, value({"alt"}) / 1e3};
  }
  if (value({"vel_ned_valid"}) != 0) {
    fix.velocity = {value({"vel_e_m_s", "vel_east"}), value({"vel_n_m_s", "vel_north"}),
                    -value({"vel_d_m_s", "vel_down"})};
  }
  fix.placeSigma = {value({"eph"}), value({"eph"}), value({"epv"})};
  fix.velocitySigma.setConstant(value({"s_variance_m_s", "speed_accuracy"}));
  return value({"fix_type"}) < 3 ? std::nullopt : std::optional(fix);
}

std::optional<Fix> ubloxFixOf(const FieldValues& value) {
  const Vec3 ned = value.vector("vel_ned") / 1e3;
  Fix fix;
  fix.place = {value({"lat"}) / 1e7, value({"lon"}) / 1e7, value({"height"}) / 1e3};
  fix.velocity = {ned.y(), ned.x(), -ned.z()};
  fix.placeSigma = Vec3(value({"h_acc"}), value({"h_acc"}), value({"v_acc"})) / 1e3;
  fix.velocitySigma.setConstant(value({"s_acc"}) / 1e3);
  // Type 3 is a 3D fix, and 4 one with dead reckoning. The lowest flag says that it is usable.
  const double type = value({"fix_type"});
  const bool usable = (type == 3 || type == 4) && std::fmod(value({"flags"}), 2) == 1;
  return usable ? std::optional(fix) : std::nullopt;
}

}  // namespace

/// A line is "type name" or "type[count] name". The list ends before a type that is no number.
std::vector<VendorMessage::Member> VendorMessage::membersOf(std::string_view definition) {
  constexpr std::size_t kMostMembers = 200;
  constexpr double kLongestArray = 100;
  std::vector<Member> members;
  for (const std::string& line : split(definition, '\n')) {
    const std::string_view text = trim(std::string_view(line).substr(0, line.find_first_of("#\r")));
    const std::size_t space = text.find_first_of(" \t");
    if (space == std::string_view::npos || text.find('=') != std::string_view::npos) {
      continue;
    }
    const std::size_t open = std::min(text.find('['), space);
    const std::string type(text.substr(0, open));
    std::optional<BinaryField> field = basicUlogType(type == "float32"   ? "float"
                                                     : type == "float64" ? "double"
                                                     : type == "bool"    ? type
                                                                         : type + "_t");
    const double count = open < space ? numberIn(text.substr(open + 1, space - open - 2)) : 1;
    if (!field || !(count >= 1 && count <= kLongestArray) || members.size() == kMostMembers) {
      break;
    }
    field->count = static_cast<std::size_t>(count);
    const std::string_view name = trim(text.substr(space));
    members.push_back({std::string(name.substr(0, name.find_first_of(" \t"))), *field});
  }
  return members;
}

VendorMessage::VendorMessage(RosType type, std::string_view definition)
    : type_(type), members_(membersOf(type == RosType::UbloxFix ? kNavPvtFields : definition)) {
  if (members_.empty()) {
    members_ = membersOf(type == RosType::Px4Imu ? kSensorCombinedFields : kSensorGpsFields);
  }
}

std::optional<std::vector<RosMeasurement>> VendorMessage::decode(bool cdr,
                                                                 std::string_view message) const {
  Wire wire(cdr, message);
  FieldValues value;
  for (const Member& member : members_) {
    for (std::size_t i = 0; i < member.type.count; ++i) {
      value.add(member.name, wire.number(member.type));
    }
  }
  if (wire.overran()) {
    return std::nullopt;
  }
  RosMeasurement measurement;
  measurement.stamp = stampOfMicroseconds(value({"timestamp"})).value_or(Stamp{});
  if (type_ == RosType::Px4Imu) {
    measurement.imu = {{}, value.vector("gyro_rad"), value.vector("accelerometer_m_s2")};
    measurement.interval = value({"gyro_integral_dt"}) / 1e6;
  } else {
    measurement.fix = type_ == RosType::Px4Fix ? px4FixOf(value) : ubloxFixOf(value);
  }
  return std::vector{measurement};
}

}  // namespace lagnav::replay
