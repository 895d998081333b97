#include "replay/check/mistakes.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <functional>
#include <utility>

#include "lagnav/batch/causes/units.hpp"
#include "replay/check/axes_search.hpp"
#include "replay/check/clocks.hpp"
#include "replay/check/frames.hpp"
#include "replay/check/sensor_faults.hpp"
#include "replay/error.hpp"
#include "replay/histogram.hpp"
#include "replay/text.hpp"
#include "replay/write/clock_report.hpp"

namespace lagnav::replay {
namespace {

using Mistakes = std::vector<std::string>;

double spanOf(const StreamSummary& stream) {
  return toSeconds(stream.last - stream.first);
}

/// The unit in which a stamp that reads `factor` times too large was written.
std::string timeUnitFor(double factor) {
  return factor < 3e4 ? "ms" : factor < 3e7 ? "us" : "ns";
}

Mistakes checkImuRate(const StreamSummary& imu) {
  constexpr double kUsualPeriod = 0.005;
  if (imu.period > 0.24) {
    return {fmt::format(
        "{}: the IMU's rows are {:.4g} s apart, too far to follow any motion. If the stamps are "
        "not in seconds, give --time-unit {} after the file",
        imu.file, imu.period, timeUnitFor(imu.period / kUsualPeriod))};
  }
  if (imu.period < 2e-5) {
    return {fmt::format("{}: the IMU's rows are only {:.4g} s apart; check --time-unit", imu.file,
                        imu.period)};
  }
  return {};
}

void checkOverlap(const StreamSummary& imu, const StreamSummary& sensor, const DelaySettings& delay,
                  Warnings& warnings) {
  const double begin = std::max(toSeconds(sensor.first - imu.first) - delay.guess, 0.0);
  const double end = std::min(toSeconds(sensor.last - imu.first) - delay.guess, spanOf(imu));
  const double factor = spanOf(sensor) / spanOf(imu);
  const bool otherUnit = factor > 100 && sensor.period > 2.5;
  const std::string fix =
      otherUnit
          ? fmt::format("If its stamps are not in seconds, give --time-unit {} after the file",
                        timeUnitFor(factor))
          : fmt::format(
                "If they are over a minute apart, give --time-offset SECONDS after the file; "
                "--time-offset {} makes the two start together",
                stampText(imu.first - sensor.first));
  const std::string spans =
      fmt::format("it runs from {:.3f} to {:.3f} s, and the IMU from {:.3f} to {:.3f} s. {}",
                  toSeconds(sensor.first), toSeconds(sensor.last), toSeconds(imu.first),
                  toSeconds(imu.last), fix);
  const double reach = delay.rangeGiven || delay.sigma == 0 ? 0 : 60;  // s, of the search
  if (end + reach < begin || (otherUnit && end - begin < 3 * sensor.period)) {
    throw InputError(
        fmt::format("{}: its clock does not overlap the IMU's: {}", sensor.file, spans));
  }
  if (otherUnit || end - begin < 0.5 * std::min(spanOf(imu), spanOf(sensor))) {
    warnings.push_back(
        fmt::format("{}: its clock only partly overlaps the IMU's: {}", sensor.file, spans));
  }
}

/// Typical lengths of the readings, averaged over a moment so that vibration does not count.
struct Magnitudes {
  double force = 0;     ///< the median
  double fastRate = 0;  ///< exceeded a tenth of the time
};

Magnitudes measure(Stream<ImuRow>& imu) {
  constexpr Duration kMoment = std::chrono::milliseconds(100);
  Histogram forces;
  Histogram rates;
  imu.source->rewind();
  ImuRow sum{imu.summary.first};
  double count = 0;
  while (const std::optional<ImuRow> row = imu.source->next()) {
    sum.gyro = sum.gyro + row->gyro;
    sum.accel = sum.accel + row->accel;
    ++count;
    if (row->stamp - sum.stamp >= kMoment || row->stamp == imu.summary.last) {
      rates.add(sum.gyro.norm() / count);
      forces.add(sum.accel.norm() / count);
      sum = {row->stamp};
      count = 0;
    }
  }
  imu.source->rewind();
  return {forces.median(), rates.quantile(0.9)};
}

Mistakes checkAccelerometer(const std::string& file, double force, double gravity) {
  if (gravity < 1 || (force > 0.4 * gravity && force < 5 * gravity)) {
    return {};
  }
  const double inG = force * 9.81 / gravity;
  const std::string_view advice = inG > 0.7 && inG < 2.5 ? "It looks like g; give --accel-unit g"
                                  : inG > 700 && inG < 2500
                                      ? "It looks like mg; give --accel-unit mg"
                                      : "It must include gravity; check --accel-unit and --columns";
  return {
      fmt::format("{}: the accelerometer typically reads {:.3g}, where gravity is {:g} m/s^2. {}",
                  file, force, gravity, advice)};
}

/// For each sensor, by its orientation, or else its velocity, or else its position.
std::vector<batch::MotionVerdict> judgeMotions(const Log& log, const Evidence& evidence) {
  const Vec3 up(0, 0, (log.settings.frame == Frame::Enu ? 1 : -1) * log.settings.gravity);
  std::vector<batch::MotionVerdict> verdicts(log.settings.sensors.size());
  for (std::size_t i = 0; i < verdicts.size(); ++i) {
    for (const Quantity quantity :
         {Quantity::Orientation, Quantity::Velocity, Quantity::Position}) {
      if (const SensorSeries* const of = evidence.find(i, quantity)) {
        verdicts[i] = batch::judgeMotion(evidence.imu, aidingOf(log, *of), up);
        break;
      }
    }
  }
  return verdicts;
}

/// With the IMU in the right units. Wrong axes can pass for a clock that changes, and the reverse,
/// so the clocks are only corrected if no axes fit better.
std::optional<Explanation> explainOrCorrect(Log& log, Evidence evidence) {
  constexpr int kMostImuSteps = 6;
  if (examineSensors(log, evidence)) {
    evidence = Evidence(log);
  }
  fitClocks(log, evidence);
  for (int step = 0; step < kMostImuSteps && closeImuGap(log); ++step) {
    evidence = Evidence(log);
    fitClocks(log, evidence);
  }
  std::optional<Explanation> explanation = explainFrames(log, evidence);
  explanation = explanation ? explanation : explainAxes(log, evidence);
  if (!explanation) {
    correctClocks(log);
    return std::nullopt;
  }
  for (Diagnosis& diagnosis : log.diagnoses) {
    diagnosis.clock = {};
  }
  for (const std::size_t sensor : explanation->sensors) {
    log.diagnoses[sensor].fault = explanation->text;
  }
  return explanation;
}

Mistakes checkReadings(Log& log) {
  constexpr double kFastestGyro = 35;  // rad/s; the widest usual range is 2000 deg/s
  const std::string imuFile = log.inputs.imu.summary.file;
  const Magnitudes typical = measure(log.inputs.imu);
  Mistakes mistakes = checkAccelerometer(imuFile, typical.force, log.settings.gravity);
  const bool forceIsSound = mistakes.empty();
  bool degrees = typical.fastRate > kFastestGyro;

  std::vector<batch::MotionVerdict> verdicts;
  if (forceIsSound) {
    Evidence evidence(log);
    verdicts = judgeMotions(log, evidence);
    degrees = degrees || std::any_of(verdicts.begin(), verdicts.end(),
                                     std::mem_fn(&batch::MotionVerdict::gyroInDegrees));
    if (const auto explanation =
            degrees ? std::nullopt : explainOrCorrect(log, std::move(evidence))) {
      return {explanation->text};
    }
  }
  if (std::any_of(log.diagnoses.begin(), log.diagnoses.end(),
                  [](const Diagnosis& one) { return one.clock.corrected; })) {
    verdicts = judgeMotions(log, Evidence(log));
  }
  for (std::size_t i = 0; i < verdicts.size(); ++i) {
    const batch::MotionVerdict& verdict = verdicts[i];
    // Latitude and longitude leave no doubt about the frame.
    const bool negated = verdict.forceNegated || (verdict.otherFrame && log.origin);
    const std::string mistake = negated ? negatedForceText(log) : otherFrameText(log, i);
    if ((negated || verdict.otherFrame) &&
        std::count(mistakes.begin(), mistakes.end(), mistake) == 0) {
      mistakes.push_back(mistake);
    }
  }
  // While the accelerometer is wrong the motion cannot be compared, so a doubt is worth a word.
  if (degrees || (!forceIsSound && typical.fastRate > 10)) {
    mistakes.push_back(fmt::format(
        "{}: the gyro often reads {:.3g} or more, too much for this motion in rad/s. It looks like "
        "deg/s; give --gyro-unit deg/s",
        imuFile, typical.fastRate));
  }
  return mistakes;
}

}  // namespace

void checkForMistakes(Log& log, bool force) {
  const auto report = [&](const Mistakes& mistakes) {
    if (!force && !mistakes.empty()) {
      throw InputError(join(mistakes, "\n") + "\nIf the log is right as it is, give --force");
    }
    log.warnings.insert(log.warnings.end(), mistakes.begin(), mistakes.end());
  };
  const StreamSummary& imu = log.inputs.imu.summary;
  if (imu.rows < 2) {
    throw InputError(imu.file + ": there is only one row of IMU data");
  }
  report(checkImuRate(imu));
  alignWraps(log);
  for (const std::string& fall : describeFalls(log)) {
    log.warnings.push_back(fall);
  }
  for (std::size_t i = 0; i < log.settings.sensors.size(); ++i) {
    checkOverlap(imu, log.inputs.sensors[i].summary, log.settings.sensors[i].delay, log.warnings);
  }
  const Mistakes mistakes = checkReadings(log);
  report(mistakes);
  for (std::size_t i = 0; i < log.diagnoses.size(); ++i) {
    const std::string& fault = log.diagnoses[i].fault;
    if (!fault.empty() && std::count(mistakes.begin(), mistakes.end(), fault) == 0) {
      log.warnings.push_back(printable(log.settings.sensors[i].name) + ": " + fault);
    }
  }
}

}  // namespace lagnav::replay
