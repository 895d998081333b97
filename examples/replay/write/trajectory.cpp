#include "replay/write/trajectory.hpp"

#include <fmt/format.h>

#include <array>
#include <charconv>
#include <cmath>
#include <cstdint>
#include <ctime>

#include "replay/text.hpp"

namespace lagnav::replay {
namespace {

/// The prefix keeps a spreadsheet from taking a sensor's name for a formula.
std::string heading(std::string_view prefix, std::string_view name) {
  std::string cell(prefix);
  for (const char c : printable(name)) {
    cell.append(c == '"' ? 2 : 1, c);
  }
  return cell.find_first_of(",;\" ") == std::string::npos ? cell : '"' + cell + '"';
}

/// Nine decimals, less the zeros at the end. An hour has 25 million numbers, so speed counts.
void append(std::string& line, char separator, double value) {
  constexpr std::int64_t kScale = 1'000'000'000;
  line += separator;
  if (!(std::abs(value) < 1e9)) {
    line += fmt::format("{}", value);
    return;
  }
  const std::int64_t units = std::llround(std::abs(value) * kScale);
  std::array<char, 24> text{'-'};
  char* const point =
      std::to_chars(&text[value < 0 && units > 0 ? 1 : 0], &text[12], units / kScale).ptr;
  char* end = std::to_chars(point, &text.back(), kScale + units % kScale).ptr;
  *point = '.';
  while (end[-1] == '0') {
    --end;
  }
  line.append(text.data(), end - 1 == point ? point : end);
}

template <class Values>
void appendAll(std::string& line, char separator, const Values& values) {
  for (const double value : values) {
    append(line, separator, value);
  }
}

constexpr std::string_view kStateHeadings = "t,px,py,pz,vx,vy,vz,qw,qx,qy,qz";
constexpr std::string_view kTumHeading = "# timestamp tx ty tz qx qy qz qw\n";

/// Writes the estimate's row of `tum`, and leaves the first cells of its CSV row in `line`.
void startRow(const Estimate& estimate, OutputFile& tum, std::string& line) {
  const std::string stamp = stampText(estimate.stamp);
  const Quat& q = estimate.orientation;
  line = stamp;
  appendAll(line, ' ', estimate.position);
  appendAll(line, ' ', q.coeffs());
  tum.write(line += '\n');

  line = stamp;
  appendAll(line, ',', estimate.position);
  appendAll(line, ',', estimate.velocity);
  appendAll(line, ',', Eigen::Vector4d(q.w(), q.x(), q.y(), q.z()));
}

}  // namespace

bool Pace::passes(Stamp stamp) {
  const Stamp due = due_.value_or(stamp);
  if (stamp >= due) {
    due_ = due + ((stamp - due) / period_ + 1) * period_;
  }
  return stamp >= due;
}

TrajectoryWriter::TrajectoryWriter(OutputFolder& folder, const Settings& settings,
                                   std::optional<double> rate)
    : csv_(folder.create("trajectory.csv")), tum_(folder.create("trajectory.tum")), pace_(rate) {
  csv_.write(kStateHeadings);
  csv_.write(",bg_x,bg_y,bg_z,ba_x,ba_y,ba_z");
  for (const SensorSettings& sensor : settings.sensors) {
    csv_.write("," + heading("delay_", sensor.name));
  }
  for (const std::string_view sigma : {"sp", "sv", "so", "sbg", "sba"}) {
    csv_.write(fmt::format(",{0}_x,{0}_y,{0}_z", sigma));
  }
  for (const SensorSettings& sensor : settings.sensors) {
    csv_.write("," + heading("sdelay_", sensor.name));
  }
  csv_.write("\n");
  tum_.write(kTumHeading);
}

void TrajectoryWriter::add(const Estimate& estimate) {
  if (!pace_.passes(estimate.stamp)) {
    return;
  }
  startRow(estimate, tum_, line_);
  appendAll(line_, ',', estimate.gyroBias);
  appendAll(line_, ',', estimate.accelBias);
  for (const DelayEstimate& delay : estimate.delays) {
    append(line_, ',', delay.value);
  }
  for (const Vec3& sigma :
       {estimate.positionSigma, estimate.velocitySigma, estimate.orientationSigma,
        estimate.gyroBiasSigma, estimate.accelBiasSigma}) {
    appendAll(line_, ',', sigma);
  }
  for (const DelayEstimate& delay : estimate.delays) {
    append(line_, ',', delay.sigma);
  }
  csv_.write(line_ += '\n');
}

SmoothedWriter::SmoothedWriter(OutputFolder& folder, Frame frame, const std::optional<Vec3>& origin,
                               std::optional<double> rate)
    : csv_(folder.create("smoothed.csv")), tum_(folder.create("smoothed.tum")), pace_(rate) {
  csv_.write(fmt::format("{},sp_x,sp_y,sp_z,sv_x,sv_y,sv_z,so_x,so_y,so_z{},gap\n", kStateHeadings,
                         origin ? ",lat,lon,height" : ""));
  tum_.write(kTumHeading);
  if (origin) {
    world_.emplace(Geodetic{origin->x(), origin->y(), origin->z()},
                   frame == Frame::Enu ? WorldFrame::Enu : WorldFrame::Ned);
    gpx_ = &folder.create(folder.holdsInput("track.gpx") ? "smoothed.gpx" : "track.gpx");
    gpx_->write(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n"
        "<gpx version=\"1.1\" creator=\"lagnav-replay\" "
        "xmlns=\"http://www.topografix.com/GPX/1/1\">\n"
        "<trk><name>smoothed</name><trkseg>\n");
  }
}

void SmoothedWriter::add(const SmoothedEstimate& estimate) {
  if (!pace_.passes(estimate.stamp)) {
    return;
  }
  startRow(estimate, tum_, line_);
  for (const Vec3& sigma :
       {estimate.positionSigma, estimate.velocitySigma, estimate.orientationSigma}) {
    appendAll(line_, ',', sigma);
  }
  if (world_) {
    const Geodetic place = world_->toGeodetic(estimate.position);
    appendAll(line_, ',', Vec3(place.latitudeDeg, place.longitudeDeg, place.height));
    addToGpx(estimate.stamp, place);
  }
  csv_.write(line_ += estimate.inGap ? ",1\n" : ",0\n");
}

void SmoothedWriter::addToGpx(Stamp stamp, const Geodetic& place) {
  // A clock that has passed this counts from 1970, and any other has no date.
  constexpr std::time_t kYear2001 = 1'000'000'000;
  if (!gpxPace_.passes(stamp)) {
    return;
  }
  std::string time;
  const auto milliseconds = std::chrono::round<std::chrono::milliseconds>(stamp).count();
  const std::time_t seconds = milliseconds / 1000;
  if (std::tm at{}; seconds > kYear2001 && gmtime_r(&seconds, &at) != nullptr) {
    time = fmt::format("<time>{}-{:02}-{:02}T{:02}:{:02}:{:02}.{:03}Z</time>", 1900 + at.tm_year,
                       at.tm_mon + 1, at.tm_mday, at.tm_hour, at.tm_min, at.tm_sec,
                       milliseconds % 1000);
  }
  gpx_->write(fmt::format("<trkpt lat=\"{:.9f}\" lon=\"{:.9f}\"><ele>{:.3f}</ele>{}</trkpt>\n",
                          place.latitudeDeg, place.longitudeDeg, place.height, time));
}

void SmoothedWriter::finish() {
  if (gpx_ != nullptr) {
    gpx_->write("</trkseg></trk>\n</gpx>\n");
  }
}

}  // namespace lagnav::replay
