#include "replay/read/text/fields.hpp"

#include <algorithm>
#include <array>
#include <map>
#include <vector>

#include "replay/tabled.hpp"
#include "replay/text.hpp"

namespace lagnav::replay {
namespace {

using D = Dimension;

// Aliases with "rs" are EuRoC's and TUM-VI's, tx… are TUM's, and sd… and baseline RTKLIB's.
constexpr std::array kFields{
    Field{"t", D::Time, "timestamp stamp time gpst utc jst datetime seconds"},
    Field{"gx", D::Rate, "wrssx gyrox gyrx gyroscopex angularvelocityx omegax wx rotationratex"},
    Field{"gy", D::Rate, "wrssy gyroy gyry gyroscopey angularvelocityy omegay wy rotationratey"},
    Field{"gz", D::Rate, "wrssz gyroz gyrz gyroscopez angularvelocityz omegaz wz rotationratez"},
    Field{"ax", D::Acceleration,
          "arssx accelx accx accelerometerx linearaccelerationx accelerationx"},
    Field{"ay", D::Acceleration,
          "arssy accely accy accelerometery linearaccelerationy accelerationy"},
    Field{"az", D::Acceleration,
          "arssz accelz accz accelerometerz linearaccelerationz accelerationz"},
    Field{"dax", D::Angle, "deltaanglex delangx delax dthetax deltathetax dthx dangx danglex"},
    Field{"day", D::Angle, "deltaangley delangy delay dthetay deltathetay dthy dangy dangley"},
    Field{"daz", D::Angle, "deltaanglez delangz delaz dthetaz deltathetaz dthz dangz danglez"},
    Field{"dvx", D::Speed, "deltavelocityx deltavelx delvelx delvx deltavx dvelx"},
    Field{"dvy", D::Speed, "deltavelocityy deltavely delvely delvy deltavy dvely"},
    Field{"dvz", D::Speed, "deltavelocityz deltavelz delvelz delvz deltavz dvelz"},
    Field{"dt", D::Time, "deltat"},
    Field{"gyro_clipping", D::Any, ""},
    Field{"accel_clipping", D::Any, ""},
    Field{"px", D::Length, "prsrx posx positionx tx x"},
    Field{"py", D::Length, "prsry posy positiony ty y"},
    Field{"pz", D::Length, "prsrz posz positionz tz z"},
    Field{"vx", D::Speed, "vrsrx velx velocityx"},
    Field{"vy", D::Speed, "vrsry vely velocityy"},
    Field{"vz", D::Speed, "vrsrz velz velocityz"},
    Field{"qw", D::Any, "qrsw quatw orientationw"},
    Field{"qx", D::Any, "qrsx quatx orientationx"},
    Field{"qy", D::Any, "qrsy quaty orientationy"},
    Field{"qz", D::Any, "qrsz quatz orientationz"},
    Field{"lat", D::Degrees, "latitude"},
    Field{"lon", D::Degrees, "longitude lng long"},
    Field{"height", D::Length, "altitude alt hae altmsl altitudemsl elevation h"},
    Field{"east", D::Length, "ebaseline"},
    Field{"north", D::Length, "nbaseline"},
    Field{"up", D::Length, "ubaseline"},
    Field{"down", D::Length, ""},
    Field{"ecef_x", D::Length, "xecef posecefx ecefposx pxecef"},
    Field{"ecef_y", D::Length, "yecef posecefy ecefposy pyecef"},
    Field{"ecef_z", D::Length, "zecef posecefz ecefposz pzecef"},
    Field{"ecef_vx", D::Speed, "vxecef velecefx ecefvelx"},
    Field{"ecef_vy", D::Speed, "vyecef velecefy ecefvely"},
    Field{"ecef_vz", D::Speed, "vzecef velecefz ecefvelz"},
    Field{"ve", D::Speed, "vele veleast veast"},
    Field{"vn", D::Speed, "veln velnorth vnorth"},
    Field{"vu", D::Speed, "velu velup vup"},
    Field{"vd", D::Speed, "veld veldown vdown"},
    Field{"bvx", D::Speed, "speed groundspeed sog speedoverground"},
    Field{"bvy", D::Speed, ""},
    Field{"bvz", D::Speed, ""},
    Field{"course", D::Degrees, "cog courseoverground groundcourse bearing"},
    Field{"mx", D::Any, "magx magneticfieldx"},
    Field{"my", D::Any, "magy magneticfieldy"},
    Field{"mz", D::Any, "magz magneticfieldz"},
    Field{"range", D::Length, ""},
    Field{"airspeed", D::Speed, "trueairspeed tas"},
    Field{"heading", D::Degrees, "trueheading"},
    Field{"flow_x", D::Rate, ""},
    Field{"flow_y", D::Rate, ""},
    Field{"distance", D::Length, "grounddistance"},
    Field{"sp_x", D::Length, "sdx"},
    Field{"sp_y", D::Length, "sdy"},
    Field{"sp_z", D::Length, "sdz"},
    Field{"sv_x", D::Speed, "sdvx"},
    Field{"sv_y", D::Speed, "sdvy"},
    Field{"sv_z", D::Speed, "sdvz"},
    Field{"so_x", D::Angle, ""},
    Field{"so_y", D::Angle, ""},
    Field{"so_z", D::Angle, ""},
    Field{"sde", D::Length, ""},
    Field{"sdn", D::Length, ""},
    Field{"sdu", D::Length, ""},
    Field{"sdve", D::Speed, ""},
    Field{"sdvn", D::Speed, ""},
    Field{"sdvu", D::Speed, ""},
    Field{"eph", D::Length, "hacc horizontalaccuracy"},
    Field{"epv", D::Length, "vacc verticalaccuracy"},
    Field{"sacc", D::Speed, "speedaccuracy"},
    Field{"sbv_x", D::Speed, ""},
    Field{"sbv_y", D::Speed, ""},
    Field{"sbv_z", D::Speed, ""},
    Field{"s_range", D::Length, ""},
    Field{"s_heading", D::Degrees, "headingaccuracy"},
    Field{"s_flow", D::Rate, ""},
};

/// Those, and the columns of the sensors that only the library's table knows.
const std::vector<Field>& allFields() {
  static const std::vector<Field> all = [] {
    std::vector<Field> fields(kFields.begin(), kFields.end());
    for (const Tabled& row : kTabled) {
      const D dimension = row.unit == "m" ? D::Length : row.unit == "m/s" ? D::Speed : D::Any;
      for (const std::string_view list : {row.columns, row.sigmaColumns}) {
        for (const std::string_view name : columnsIn(list)) {
          if (!name.empty() && std::none_of(fields.begin(), fields.end(), [&](const Field& field) {
                return field.name == name;
              })) {
            fields.push_back({name, dimension, ""});
          }
        }
      }
    }
    return fields;
  }();
  return all;
}

Heading lookUp(std::string_view name) {
  static const std::map<std::string, Heading> headings = [] {
    std::map<std::string, Heading> all;
    for (const Field& field : allFields()) {
      std::size_t rank = 0;
      all[simplified(field.name)] = {&field, rank, ""};
      for (const std::string& alias : split(field.aliases, ' ')) {
        all[alias] = {&field, ++rank, ""};
      }
    }
    all.erase("");
    return all;
  }();
  const auto found = headings.find(simplified(name));
  return found == headings.end() ? Heading{} : found->second;
}

}  // namespace

std::string simplified(std::string_view name) {
  std::string result = lowerCase(name);
  // Letters of other scripts stay, so that "Δt" is not taken for "t".
  const auto isPunctuation = [](char c) {
    return static_cast<unsigned char>(c) < 0x80 && (c < 'a' || c > 'z') && (c < '0' || c > '9');
  };
  result.erase(std::remove_if(result.begin(), result.end(), isPunctuation), result.end());
  return result;
}

const Field* findField(std::string_view name) {
  const Heading heading = lookUp(name);
  const std::string plain = simplified(name);
  const bool alsoOwn = plain == "x" || plain == "y" || plain == "z" || plain == "speed";
  return heading.rank == 0 || alsoOwn ? heading.field : nullptr;
}

Heading parseHeading(std::string_view cell) {
  const std::size_t open = cell.find_first_of("[(");
  Heading heading = lookUp(trim(cell.substr(0, open)));
  if (open != std::string_view::npos) {
    heading.unit = trim(cell.substr(open + 1, cell.find_last_of("])") - open - 1));
    return heading;
  }
  constexpr std::size_t kLongestUnit = 14;
  for (std::size_t size = 1; heading.field == nullptr && size < std::min(cell.size(), kLongestUnit);
       ++size) {
    const std::size_t at = cell.size() - size - 1;
    if (cell[at] == '_' || cell[at] == ' ' || cell[at] == '/') {
      Heading named = lookUp(cell.substr(0, at));
      named.unit = cell.substr(at + 1);
      if (named.field != nullptr && scaleOf(named.unit, named.field->dimension)) {
        heading = named;
      }
    }
  }
  return heading;
}

Heading parsePrefixedHeading(std::string_view cell) {
  constexpr std::size_t kLongestName = 256;
  const auto isUpper = [](char c) { return c >= 'A' && c <= 'Z'; };
  const auto isLower = [](char c) { return c >= 'a' && c <= 'z'; };
  for (std::size_t at = 1; at + 1 < std::min(cell.size(), kLongestName); ++at) {
    const char before = cell[at - 1];
    const bool startsWord = isUpper(cell[at])
                                ? !isUpper(before) || isLower(cell[at + 1])
                                : isLower(cell[at]) && !isLower(before) && !isUpper(before);
    const std::string_view end = cell.substr(at);
    Heading heading = startsWord ? parseHeading(end) : Heading{};
    if (heading.field != nullptr && simplified(end).size() > simplified(heading.unit).size() + 1) {
      return heading;
    }
  }
  return {};
}

std::string fieldNames() {
  std::vector<std::string> names;
  names.reserve(allFields().size());
  for (const Field& field : allFields()) {
    names.emplace_back(field.name);
  }
  return join(names, " ");
}

}  // namespace lagnav::replay
