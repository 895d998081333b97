#include "replay/read/text/exports.hpp"

#include <algorithm>
#include <array>

#include "replay/read/ros/messages.hpp"
#include "replay/read/text/fields.hpp"
#include "replay/text.hpp"

namespace lagnav::replay {
namespace {

// Headings are given simplified, as "theirs=ours" with spaces between. A # stands for x, y and z in
// turn, and a @ for 0, 1 and 2. The unit "variance" takes the square root.

constexpr std::string_view kUlog2csv =
    "timestamp=timestamp[us] "
    "gyrorad@=g# accelerometerms2@=a# gyrointegraldt=dt[us] accelerometerclipping=accel_clipping "
    "deltaangle@=da# deltavelocity@=dv# deltaangledt=dt[us] deltaangleclipping=gyro_clipping "
    "deltavelocityclipping=accel_clipping baroaltmeter=height magnetometerga@=m# "
    "trueairspeedms=bvx";

constexpr std::string_view kUlog2csvReceiver =
    "timestamp=t[us] lat=lat[dege7] lon=lon[dege7] alt=height[mm] latitudedeg=lat longitudedeg=lon "
    "altitudemslm=height velnms=vn velems=ve veldms=vd svariancems=sacc";

constexpr std::string_view kUlog2csvNested =
    "receivertimestamp=t[us] receiverlatitude=lat receiverlongitude=lon receiveraltitudemsl=height "
    "receivervelnorth=vn receiverveleast=ve receiverveldown=vd receivereph=eph receiverepv=epv "
    "receiverspeedaccuracy=sacc";

constexpr std::string_view kRostopic =
    "time=time[ns] fieldheaderstamp=t[ns] fieldangularvelocity#=g# fieldlinearacceleration#=a# "
    "fieldlatitude=lat fieldlongitude=lon fieldaltitude=height "
    "fieldpositioncovariance0=sde[variance] "
    "fieldpositioncovariance4=sdn[variance] fieldpositioncovariance8=sdu[variance] "
    "fieldposeposition#=p# fieldposeorientation#=q# fieldposeorientationw=qw "
    "fieldposeposeposition#=p# fieldposeposeorientation#=q# fieldposeposeorientationw=qw "
    "fieldtransformtranslation#=p# fieldtransformrotation#=q# fieldtransformrotationw=qw "
    "fieldpoint#=p# fieldmagneticfield#=m#";

constexpr std::string_view kRostopicPoseCovariance =
    "fieldposecovariance0=sp_x[variance] fieldposecovariance7=sp_y[variance] "
    "fieldposecovariance14=sp_z[variance] "
    "fieldposecovariance21=so_x[variance] fieldposecovariance28=so_y[variance] "
    "fieldposecovariance35=so_z[variance]";

constexpr std::string_view kRostopicBodyTwist =
    "fieldtwistlinear#=bv# fieldtwisttwistlinear#=bv# fieldtwistcovariance0=sbv_x[variance] "
    "fieldtwistcovariance7=sbv_y[variance] fieldtwistcovariance14=sbv_z[variance]";

constexpr std::string_view kRostopicWorldTwist =
    "fieldtwistlinear#=v# fieldtwisttwistlinear#=v# fieldtwistcovariance0=sv_x[variance] "
    "fieldtwistcovariance7=sv_y[variance] fieldtwistcovariance14=sv_z[variance]";

constexpr std::string_view kRostopicNedTwist =
    "fieldtwistlinearx=vn fieldtwistlineary=ve fieldtwistlinearz=vd fieldtwisttwistlinearx=vn "
    "fieldtwisttwistlineary=ve fieldtwisttwistlinearz=vd fieldtwistcovariance0=sdvn[variance] "
    "fieldtwistcovariance7=sdve[variance] fieldtwistcovariance14=sdvu[variance]";

// On iOS, phyphox gives the vertical accuracy in metres under a heading that says degrees.
constexpr std::string_view kPhyphox = "velocityms=speed direction=course verticalaccuracy=epv";

class Header {
 public:
  explicit Header(const Cells& cells) {
    for (const std::string_view cell : cells) {
      std::string name = simplified(cell);
      name.erase(std::remove_if(name.begin(), name.end(),
                                [](char c) { return static_cast<unsigned char>(c) >= 0x80; }),
                 name.end());
      names_.push_back(name);
      found_.headings.emplace_back(cell);
    }
  }

  [[nodiscard]] std::size_t find(std::string_view name) const {
    return static_cast<std::size_t>(std::find(names_.begin(), names_.end(), name) - names_.begin());
  }

  /// `names` has spaces between them.
  [[nodiscard]] bool hasAny(std::string_view names) const {
    const std::vector<std::string> each = split(names, ' ');
    return std::any_of(each.begin(), each.end(),
                       [&](const std::string& name) { return find(name) < names_.size(); });
  }

  void rename(std::string_view renamings) {
    for (const std::string& renaming : split(renamings, ' ')) {
      for (const char axis : {'x', 'y', 'z'}) {
        std::string text = renaming;
        std::replace(text.begin(), text.end(), '#', axis);
        std::replace(text.begin(), text.end(), '@', static_cast<char>('0' + axis - 'x'));
        const std::string theirs = text.substr(0, text.find('='));
        for (std::size_t i = 0; i < names_.size(); ++i) {
          if (names_[i] == theirs) {
            found_.headings[i] = text.substr(theirs.size() + 1);
          }
        }
      }
    }
  }

  void validIf(std::string_view name, double least, std::string_view fields = "") {
    if (hasAny(name)) {
      found_.validities.push_back({find(name), least, fields});
    }
  }

  Export as(std::string format, TableTraits traits = {}) {
    found_.format = std::move(format);
    found_.traits = traits;
    return found_;
  }

 private:
  std::vector<std::string> names_;
  Export found_;
};

Export rostopicExport(Header& header, const Cells& row) {
  const bool odometry =
      header.hasAny("fieldposeposepositionx") && header.hasAny("fieldchildframeid");
  const std::size_t frame = header.find("fieldheaderframeid");
  const TwistFrame axes =
      odometry ? TwistFrame::Body : twistFrameOf("", frame < row.size() ? row[frame] : "");
  header.rename(kRostopic);
  header.rename(axes == TwistFrame::Body ? kRostopicBodyTwist : kRostopicWorldTwist);
  if (axes == TwistFrame::Ned) {
    header.rename(kRostopicNedTwist);
  }
  if (!odometry) {
    header.rename(kRostopicPoseCovariance);
  }
  header.validIf("fieldstatusstatus", 0);
  TableTraits traits;
  traits.zUp =
      axes != TwistFrame::Ned || header.hasAny("fieldposepositionx fieldposeposepositionx");
  traits.ownFrame = header.hasAny(
      "fieldposepositionx fieldposeposepositionx fieldtransformtranslationx fieldpointx");
  return header.as("rostopic echo", traits);
}

}  // namespace

std::optional<Export> recogniseExport(const Cells& cells, const Cells& row) {
  constexpr double kFix3d = 3;
  Header header(cells);
  if (header.hasAny("fieldheaderstamp")) {
    return rostopicExport(header, row);
  }
  if (header.hasAny("velnedvalid receivervelnedvalid svariancems") && header.hasAny("timestamp")) {
    header.rename(kUlog2csvReceiver);
    if (header.hasAny("receivertimestamp")) {
      header.rename("timestamp=published");
      header.rename(kUlog2csvNested);
    }
    header.validIf("fixtype", kFix3d);
    header.validIf("receiverfixtype", kFix3d);
    header.validIf("velnedvalid", 1, "vn ve vd");
    header.validIf("receivervelnedvalid", 1, "vn ve vd");
    return header.as("ulog2csv");
  }
  if (header.hasAny("gyrorad0 deltaangle0 baroaltmeter magnetometerga0 trueairspeedms") &&
      header.hasAny("timestamp")) {
    header.rename(kUlog2csv);
    header.rename("timestampsample=t[us]");
    TableTraits traits;
    traits.means = true;
    traits.airspeed = header.hasAny("trueairspeedms");
    return header.as("ulog2csv", traits);
  }
  if (header.hasAny("secondselapsed") && header.hasAny("time")) {
    header.rename("time=t[ns]");
    header.validIf("horizontalaccuracy", 0);
    header.validIf("verticalaccuracy", 0, "height epv");
    header.validIf("bearing", 0, "course");
    header.validIf("speedaccuracy", 0, "sacc");
    return header.as("Sensor Logger");
  }
  if (header.hasAny("times") && header.hasAny("horizontalaccuracym") &&
      header.hasAny("direction")) {
    header.rename(kPhyphox);
    header.validIf("direction", 0, "course");
    header.validIf("verticalaccuracy", 0, "height epv");
    return header.as("phyphox");
  }
  return std::nullopt;
}

}  // namespace lagnav::replay
