#include "replay/write/trajectory.hpp"

#include <fmt/format.h>

#include <cmath>
#include <cstdint>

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
  line += value < 0 && units > 0 ? "-" : "";
  line += std::to_string(units / kScale);
  if (units % kScale != 0) {
    const std::size_t point = line.size();
    line += std::to_string(kScale + units % kScale);
    line[point] = '.';
    line.erase(line.find_last_not_of('0') + 1);
  }
}

template <class Values>
void appendAll(std::string& line, char separator, const Values& values) {
  for (const double value : values) {
    append(line, separator, value);
  }
}

}  // namespace

TrajectoryWriter::TrajectoryWriter(OutputFolder& folder, const Settings& settings,
                                   std::optional<double> rate)
    : csv_(folder.create("trajectory.csv")),
      tum_(folder.create("trajectory.tum")),
      period_(rate ? fromSeconds(1 / *rate) : Duration(1)) {
  csv_.write("t,px,py,pz,vx,vy,vz,qw,qx,qy,qz,bg_x,bg_y,bg_z,ba_x,ba_y,ba_z");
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
  tum_.write("# timestamp tx ty tz qx qy qz qw\n");
}

void TrajectoryWriter::add(const Estimate& estimate) {
  const Stamp due = due_.value_or(estimate.stamp);
  if (estimate.stamp < due) {
    return;
  }
  due_ = due + ((estimate.stamp - due) / period_ + 1) * period_;

  const std::string stamp = stampText(estimate.stamp);
  const Quat& q = estimate.orientation;
  line_ = stamp;
  appendAll(line_, ',', estimate.position);
  appendAll(line_, ',', estimate.velocity);
  appendAll(line_, ',', Eigen::Vector4d(q.w(), q.x(), q.y(), q.z()));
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

  line_ = stamp;
  appendAll(line_, ' ', estimate.position);
  appendAll(line_, ' ', q.coeffs());
  tum_.write(line_ += '\n');
}

}  // namespace lagnav::replay
