#include "replay/read/text/gpx.hpp"

#include <algorithm>
#include <cmath>

#include "replay/error.hpp"
#include "replay/read/line_reader.hpp"
#include "replay/read/number.hpp"
#include "replay/read/track.hpp"

namespace lagnav::replay {
namespace {

/// The number in `name="…"` or `name='…'`, or NaN.
double attributeOf(std::string_view tag, std::string_view name) {
  for (std::size_t at = tag.find(name); at != std::string_view::npos; at = tag.find(name, at + 1)) {
    const std::string_view rest = trim(tag.substr(at + name.size()));
    if (at > 0 && trim(tag.substr(at - 1, 1)).empty() && startsWith(rest, "=")) {
      const std::string_view quoted = trim(rest.substr(1));
      return quoted.empty() ? kAbsent : numberIn(quoted.substr(1, quoted.find(quoted[0], 1) - 1));
    }
  }
  return kAbsent;
}

/// Follows the tags one by one. It expands no entities, and holds one point at a time.
class GpxReader {
 public:
  explicit GpxReader(Track& track) : track_(track) {}

  /// `piece` is the text before a tag, and the tag without its last bracket.
  void read(const Line& piece) {
    std::string_view text = piece.text;
    const std::size_t open = text.find('<');
    if (closer_.empty() && open != std::string_view::npos) {
      const std::string_view tag = text.substr(open + 1);
      closer_ = startsWith(tag, "!--") ? "--" : startsWith(tag, "![CDATA[") ? "]]" : "";
      if (closer_.empty()) {
        return readTag(trim(text.substr(0, open)), tag, piece.number);
      }
    }
    closer_ = endsWith(text, closer_) ? "" : closer_;
  }

  [[nodiscard]] bool isComplete() const { return complete_; }

 private:
  struct Point {
    Fix fix;
    std::size_t line = 0;
    std::optional<Stamp> stamp;
    double speed = kAbsent;
    double course = kAbsent;
    bool lost = false;
  };

  void readTag(std::string_view content, std::string_view tag, std::size_t line) {
    const bool closes = startsWith(tag, "/");
    const std::string_view qualified =
        tag.substr(closes ? 1 : 0, tag.find_first_of(" \t/", 1) - (closes ? 1 : 0));
    const std::string name = lowerCase(qualified.substr(qualified.find(':') + 1));
    if (name == "trkpt" && !closes) {
      point_ = Point{};
      point_->line = line;
      point_->fix.place.head<2>() << attributeOf(tag, "lat"), attributeOf(tag, "lon");
    }
    if (name == "trkpt" && (closes || endsWith(tag, "/"))) {
      release();
    } else if (closes && point_) {
      readElement(name, content, *point_);
    }
    complete_ = complete_ || (closes && name == "gpx");
  }

  /// GPX 1.1 moved the speed and the course into extensions, under these names.
  static void readElement(const std::string& name, std::string_view content, Point& point) {
    if (name == "time") {
      point.stamp = parseDateTime(content);
    } else if (name == "ele") {
      point.fix.place.z() = numberIn(content);
    } else if (name == "speed") {
      point.speed = numberIn(content);
    } else if (name == "course" || name == "bearing") {
      point.course = numberIn(content);
    } else if (name == "fix") {
      point.lost = content == "none";
    }
  }

  void release() {
    if (point_ && point_->lost) {
      track_.tally().skip(kNoFix, point_->line, "the receiver has no fix");
    } else if (point_ && !point_->stamp) {
      track_.tally().skip(kMissing, point_->line,
                          "the track point has no time like 2025-07-08T19:34:18Z");
    } else if (point_) {
      point_->fix.stamp = *point_->stamp;
      point_->fix.velocity = velocityAlong(point_->course, point_->speed);
      track_.add(point_->fix, point_->line);
    }
    point_.reset();
  }

  Track& track_;
  std::optional<Point> point_;
  std::string_view closer_;  ///< what ends the comment or CDATA section that is being passed over
  bool complete_ = false;
};

}  // namespace

void readGpx(std::istream& in, const SensorRequest& request, Loading& loading) {
  const std::string& path = request.file.path;
  Track track(Tally(path), loading);
  GpxReader reader(track);
  LineReader pieces(in, path);
  for (Line piece; pieces.nextUpTo('>', piece) && piece.ended;) {
    reader.read(piece);
  }
  if (track.size() == 0 && track.tally().counts().empty()) {
    throw InputError(path +
                     ": this GPX file has no track points; give a recorded track, not a route");
  }
  if (!reader.isComplete()) {
    loading.warn(path + ": the file is cut short");
  }
  SensorSettings sensor = request.settings;
  if (sensor.use.empty()) {
    sensor.use = track.usual({Quantity::Position, Quantity::Velocity});
  }
  track.addToLog(sensor, false, {"GPX, UTC", request.file.timeOffset});
}

}  // namespace lagnav::replay
