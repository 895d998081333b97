#include "replay/check/sensor_faults.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "replay/histogram.hpp"
#include "replay/read/restream.hpp"
#include "replay/text.hpp"

namespace lagnav::replay {
namespace {

/// For how many seconds the IMU shows motion that changes, which is what reveals a delay.
struct Liveliness {
  /// From means over one second and over two, whichever shows more.
  explicit Liveliness(const batch::ImuMeans& imu) {
    for (const int seconds : {1, 2}) {
      count(imu, seconds);
    }
  }

  void count(const batch::ImuMeans& imu, int seconds) {
    constexpr double kForceBend = 0.7;   // m/s², the second difference of the means
    constexpr double kRateChange = 0.2;  // rad/s
    const auto steps = static_cast<std::size_t>(std::lround(seconds / batch::ImuMeans::kStep));
    Vec3 lastRate = Vec3::Zero();
    Vec3 lastForce = Vec3::Zero();
    Vec3 lastChange = Vec3::Zero();
    int moves = 0;
    int climbs = 0;
    int turns = 0;
    for (std::size_t span = 0; (span + 1) * steps <= imu.size(); ++span) {
      Vec3 rate = Vec3::Zero();
      Vec3 force = Vec3::Zero();
      for (std::size_t i = span * steps; i < (span + 1) * steps; ++i) {
        rate += imu[i].gyro.cast<double>() / static_cast<double>(steps);
        force += imu[i].accel.cast<double>() / static_cast<double>(steps);
      }
      // In the body's axes, where it is constant in a steady turn.
      const Vec3 change =
          force - lastForce + seconds / 4.0 * (rate + lastRate).cross(force + lastForce);
      if (span >= 2) {
        const Vec3 bend = change - lastChange;
        moves += bend.norm() > kForceBend ? seconds : 0;
        climbs += std::abs(bend.dot(force.normalized())) > kForceBend / 2 ? seconds : 0;
        turns += (rate - lastRate).norm() > kRateChange ? seconds : 0;
      }
      lastRate = rate;
      lastForce = force;
      lastChange = change;
    }
    moving = std::max(moving, moves);
    climbing = std::max(climbing, climbs);
    turning = std::max(turning, turns);
  }

  [[nodiscard]] int seenBy(const SensorSettings& sensor) const {
    return usesAny(sensor, onlyTurns)                      ? turning
           : sensor.use == std::vector{Quantity::Altitude} ? climbing
                                                           : moving;
  }

  static constexpr int kEnough = 15;

  int moving = 0;
  int climbing = 0;
  int turning = 0;
};

/// A part of a speed's readings from one stop to the next.
struct Leg {
  double end = 0;             ///< s
  Vec3 along = Vec3::Zero();  ///< Σ the speed's change of acceleration times the IMU's
  double squares = 0;         ///< of the speed's
  Mat3 felt = Mat3::Zero();   ///< Σ of the IMU's times itself
  bool backward = false;
  bool clear = false;
};

/// Between two stops a speed keeps its sign, and the IMU shows which.
std::vector<Leg> legsOf(const batch::MotionSeries& speed, const batch::ImuMeans& imu,
                        double delay) {
  constexpr double kStopped = 0.15;  // of a high speed
  constexpr double kHalfSpan = 0.8;  // s
  Histogram sizes;
  for (const Vec3& value : speed.values) {
    sizes.add(value.x());
  }
  const double slow = kStopped * sizes.quantile(0.9);
  const std::vector<double>& times = speed.times;
  std::vector<Leg> legs;
  for (std::size_t i = 0, start = 0, lowest = 0; i < times.size(); ++i) {
    const double value = speed.values[i].x();
    lowest = speed.values[lowest].x() >= slow || value < speed.values[lowest].x() ? i : lowest;
    const bool last = i + 1 == times.size();
    if (!last && (value < 2 * slow || lowest == i)) {
      continue;
    }
    Leg& leg = legs.emplace_back();
    leg.end = times[last ? i : lowest];
    for (double t = times[start] + kHalfSpan; t + kHalfSpan < leg.end; t += kHalfSpan / 2) {
      const batch::InertialPath path(imu, t - delay - kHalfSpan, t - delay + kHalfSpan);
      const auto bend = [&](auto at) {
        return Vec3(at(t - kHalfSpan) - 2 * at(t) + at(t + kHalfSpan));
      };
      if (path.covers(t - delay - kHalfSpan, t - delay + kHalfSpan)) {
        const double read = bend([&](double time) { return valueAt(speed, time); }).x();
        const Vec3 felt = bend([&](double time) { return path.speed(time - delay); });
        leg.along += read * felt;
        leg.squares += read * read;
        leg.felt += felt * felt.transpose();
      }
    }
    start = lowest;
    lowest = i;
  }
  // The axis is the one along which the IMU best gives the speed, in the leg that shows it most.
  const Leg& most = *std::max_element(
      legs.begin(), legs.end(), [](const Leg& a, const Leg& b) { return a.squares < b.squares; });
  const Vec3 axis =
      ((most.felt + 0.1 * most.squares * Mat3::Identity()).inverse() * most.along).normalized();
  const double noise = std::max(speed.noise(), 0.02);
  for (Leg& leg : legs) {
    const double product = axis.dot(leg.along);
    leg.backward = product < 0;
    leg.clear = leg.squares > 200 * noise * noise &&
                2 * product * product > leg.squares * axis.dot(leg.felt * axis) &&
                2 * std::abs(product) > leg.squares;
  }
  return legs;
}

/// Gives a sign to the speed if the user asks for that, and otherwise says whether it lacks one.
bool examineSpeed(Log& log, const Evidence& evidence, const SensorSeries& speed) {
  Diagnosis& diagnosis = log.diagnoses[speed.sensor];
  const SensorSettings& sensor = log.settings.sensors[speed.sensor];
  const std::vector<Vec3>& values = speed.series.values;
  if (sensor.throughAir ||
      std::any_of(values.begin(), values.end(), [](const Vec3& v) { return v.x() < 0; })) {
    return false;
  }
  const std::vector<Leg> legs = legsOf(speed.series, evidence.imu, sensor.delay.guess);
  const auto anyClear = [&](bool backward) {
    return std::any_of(legs.begin(), legs.end(),
                       [&](const Leg& leg) { return leg.clear && leg.backward == backward; });
  };
  if (!anyClear(true) || !anyClear(false)) {
    return false;
  }
  if (!diagnosis.unsignedSpeed) {
    diagnosis.fault =
        "its speed is unsigned, and the IMU shows that the vehicle reverses. Give --unsigned-speed "
        "after the file";
    return false;
  }
  auto leg = legs.begin();
  Stream<SensorRow>& rows = log.inputs.sensors[speed.sensor];
  rows = changed(rows, [&](SensorRow& row) {
    while (leg + 1 != legs.end() &&
           toSeconds(row.stamp - log.inputs.imu.summary.first) > leg->end) {
      ++leg;
    }
    row.bodyVelocity.value() *= leg->backward ? -1 : 1;
  });
  return true;
}

/// How many times as far as the gyro an orientation usually turns. Empty if it seldom turns.
std::optional<double> turnGain(const batch::MotionSeries& turns, const batch::ImuMeans& imu,
                               const DelayBounds& bounds) {
  constexpr double kWindows = 60;
  constexpr double kLively = 30;  // times the noise
  constexpr double kAlike = 0.9;  // correlation
  Histogram gains;
  int count = 0;
  for (const batch::MotionWindow& window : batch::windowsOf(turns, kWindows)) {
    const batch::InertialPath path(imu, window.begin() - bounds.highest - 1,
                                   window.end() - bounds.lowest + 1);
    const batch::WindowFit fit = batch::fitWindow(window, path, bounds.lowest, bounds.highest);
    if (fit.found() && window.motion() > kLively * window.freedom()) {
      const double felt = window.felt(path, fit.delay).squaredNorm();
      if (window.motion() + felt - fit.cost > 2 * kAlike * std::sqrt(window.motion() * felt)) {
        gains.add(std::sqrt(window.motion() / felt));
        ++count;
      }
    }
  }
  return count >= 4 ? std::optional(gains.median()) : std::nullopt;
}

/// The pose of an odometry that also has a twist.
void examineOdometry(Log& log, const Evidence& evidence, std::size_t index) {
  constexpr double kMostSlip = 0.08;
  constexpr double kMostSkid = 1.15;
  Diagnosis& diagnosis = log.diagnoses[index];
  const SensorSeries* const turns = evidence.find(index, Quantity::Orientation);
  const double gain = turns == nullptr ? 1
                                       : turnGain(turns->series, evidence.imu,
                                                  DelayBounds(log.settings.sensors[index].delay))
                                             .value_or(1);
  const bool skids = std::max(gain, 1 / gain) > kMostSkid;
  if (skids ||
      (diagnosis.slip > kMostSlip && evidence.find(index, Quantity::Position) != nullptr)) {
    diagnosis.fault = fmt::format(
        "its pose {}, as when wheels skid and slip. Give --use body-velocity, to use its twist "
        "instead",
        skids ? fmt::format("turns {:.2g} times as far as the gyro", gain)
              : fmt::format("and its twist usually differ by {:.0f} % in how far they travel",
                            100 * diagnosis.slip.value_or(0)));
  }
}

void examineRounding(Log& log, std::size_t index) {
  constexpr double kRuinous = 3;  // m
  const double spacing = log.inputs.sensors[index].summary.rounding;
  Diagnosis& diagnosis = log.diagnoses[index];
  diagnosis.weakness = fmt::format(
      "its positions are rounded to steps of {:.2g} m. Export them with more decimal places",
      spacing);
  // The errors of rounding last as long as the vehicle stays in one step, and can pass for a delay.
  if (spacing > kRuinous && log.settings.sensors[index].use == std::vector{Quantity::Position}) {
    diagnosis.fault = diagnosis.weakness;
  } else if (spacing > kRuinous) {
    log.warnings.push_back(printable(log.settings.sensors[index].name) + ": " + diagnosis.weakness);
  }
}

/// A height that never changes while the vehicle climbs and descends is not measured.
bool dropConstantHeight(Log& log, const SensorSeries& position) {
  const std::vector<Vec3>& values = position.series.values;
  const auto differs = [&](const Vec3& value) { return value.z() != values.front().z(); };
  if (position.series.axes < 3 || !position.series.gravity ||
      std::any_of(values.begin(), values.end(), differs)) {
    return false;
  }
  Stream<SensorRow>& rows = log.inputs.sensors[position.sensor];
  rows = changed(rows, [](SensorRow& row) { row.position.value().z() = 0; });
  log.settings.sensors[position.sensor].horizontalOnly[Quantity::Position] = true;
  log.warnings.push_back(rows.summary.file +
                         ": the position's z never changes, though the IMU shows vertical motion, "
                         "so only its horizontal part is used");
  return true;
}

}  // namespace

bool examineSensors(Log& log, const Evidence& evidence) {
  const Liveliness lively(evidence.imu);
  bool changedRows = false;
  for (const SensorSeries& one : evidence.all) {
    if (one.series.signal == batch::MotionSignal::Speed) {
      changedRows = examineSpeed(log, evidence, one) || changedRows;
    } else if (one.quantity == Quantity::Position && lively.climbing >= Liveliness::kEnough) {
      changedRows = dropConstantHeight(log, one) || changedRows;
    }
  }
  for (std::size_t i = 0; i < log.diagnoses.size(); ++i) {
    Diagnosis& diagnosis = log.diagnoses[i];
    if (const int seconds = lively.seenBy(log.settings.sensors[i]);
        seconds >= Liveliness::kEnough) {
      diagnosis.weakness = fmt::format(
          "the IMU shows {} s of brisk motion, but this sensor's readings do not follow it closely "
          "enough to time it",
          seconds);
    }
    if (log.inputs.sensors[i].summary.rounding > 0) {
      examineRounding(log, i);
    }
    if (diagnosis.slip) {
      examineOdometry(log, evidence, i);
    }
  }
  return changedRows;
}

}  // namespace lagnav::replay
