#include "replay/check/range_clock.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "lagnav/batch/causes/motion.hpp"
#include "replay/check/evidence.hpp"
#include "replay/read/restream.hpp"

namespace lagnav::replay {
namespace {

/// How many times more noise than the readings show the engine needed, for the IMU and the ranges.
struct Excess {
  Excess(const RunResult& result, const Evidence& evidence, const SensorSeries& ranges) {
    const SensorResult& sensor = result.sensors[ranges.sensor];
    const double white = sensor.sigma[Quantity::Range].value_or(Used<Vec3>{Vec3::Zero()}).value.x();
    const double wander = sensor.wander[Quantity::Range].value_or(Wander{}).sigma.x();
    // A misfit may be blamed on either. A fit does not reach below the noise of a good MEMS IMU.
    const auto excessOf = [&](const Used<double>& fitted, auto part, double least) {
      return fitted.chosen ? fitted.value / std::max(batch::densityOf(evidence.imu, part), least)
                           : 1;
    };
    ofImu = std::max({excessOf(result.gyroNoise, &batch::ImuMeans::Mean::gyro, 1e-3),
                      excessOf(result.accelNoise, &batch::ImuMeans::Mean::accel, 0.005), 1.0});
    ofRanges = std::max(std::hypot(white, wander) / ranges.series.noise(), 1.0);
  }

  [[nodiscard]] double both() const { return ofImu * ofRanges; }

  double ofImu;
  double ofRanges;
};

/// The delay at which the files start and end together, if there is one, and then the best matches.
std::vector<double> candidateDelays(const Log& log, const SensorSeries& ranges,
                                    std::vector<batch::DelayMatch> matches) {
  constexpr std::size_t kMost = 4;
  constexpr double kReach = 0.5;  // s; the engine finds a delay that is this near
  const StreamSummary& imu = log.inputs.imu.summary;
  const StreamSummary& own = log.inputs.sensors[ranges.sensor].summary;
  if (const double atEnd = toSeconds(own.last - imu.last);
      std::abs(toSeconds(own.first - imu.first) - atEnd) < 2 * kReach) {
    matches.insert(matches.begin(), {atEnd, 0});
  }
  std::vector<double> delays;
  for (const batch::DelayMatch& match : matches) {
    const auto isNear = [&](double other) { return std::abs(other - match.delay) < kReach; };
    if (delays.size() < kMost && !isNear(0) && std::none_of(delays.begin(), delays.end(), isNear)) {
      delays.push_back(match.delay);
    }
  }
  return delays;
}

}  // namespace

void judgeRangeClock(const Engine& engine, const RunResult& result, Log& log, Unheard& unheard) {
  constexpr double kFits = 4;  // times the readings' own noise
  constexpr double kMisfits = 10;
  const std::vector<SensorSettings>& sensors = log.settings.sensors;
  const auto isRange = [](const SensorSettings& sensor) { return uses(sensor, Quantity::Range); };
  const auto found = std::find_if(sensors.begin(), sensors.end(), isRange);
  if (std::count_if(sensors.begin(), sensors.end(), isRange) != 1 || found->delay.sigma == 0 ||
      found->delay.rangeGiven) {
    return;
  }
  const auto index = static_cast<std::size_t>(found - sensors.begin());
  const Evidence evidence(log);
  const SensorSeries* const ranges = evidence.find(index, Quantity::Range);
  if (ranges == nullptr || log.diagnoses[index].steadyClock) {
    return;
  }
  const Excess given(result, evidence, *ranges);
  if (given.both() < kFits && !result.sensors[index].misfit) {
    return;
  }
  Stream<SensorRow>& stream = log.inputs.sensors[index];
  const std::vector<batch::DelayMatch> matches = batch::matchDelays(evidence.imu, ranges->series);
  const auto isUsual = [&](double delay) {
    return delay >= found->delay.lowest && delay <= found->delay.highest;
  };
  for (const double delay : candidateDelays(log, *ranges, matches)) {
    Stream<SensorRow> kept = std::exchange(stream, shifted(stream, -fromSeconds(delay)));
    const RunResult other = engine(log.settings, log.inputs, unheard);
    stream = std::move(kept);
    const SensorResult& sensor = other.sensors[index];
    const double excess = Excess(other, evidence, *ranges).both();
    if (sensor.determined && isUsual(delay + sensor.delay.value) && excess < kFits) {
      return;
    }
    if (sensor.determined && excess < kFits &&
        (2 * excess < given.both() || result.sensors[index].misfit)) {
      log.diagnoses[index].fault = fmt::format(
          "its ranges only fit if its clock and the IMU's differ by {0:.2f} s, with the delay. "
          "Give --time-offset {1:.2f} after the file",
          delay + sensor.delay.value, -delay - sensor.delay.value);
      return;
    }
  }
  if (sensors.size() == 1 && given.both() > kMisfits) {
    log.diagnoses[index].fault =
        matches.empty() || isUsual(matches.front().delay)
            ? "one anchor leaves the track too open, and the fit needs far more noise than the "
              "readings have. Add ranges to another anchor"
            : "its ranges do not follow the IMU at any delay that was tried. One anchor cannot "
              "show "
              "how far their clock is off, so give --time-offset after the file, or add ranges to "
              "another anchor";
  }
}

}  // namespace lagnav::replay
