#include "replay/check/axes_search.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "replay/axes.hpp"
#include "replay/check/frames.hpp"

namespace lagnav::replay {
namespace {

using batch::MotionWindow;

/// One way in which the files may differ from what they are taken for.
struct Hypothesis {
  enum class Kind {
    Gyro,
    Accelerometer,
    MirroredImu,
    World,         ///< of one device's positions and velocities
    TiltedTrack,   ///< positions in a frame that is not level, which the engine finds
    BodyVelocity,  ///< a velocity that turns with the body
    Inverse,       ///< of an orientation
  };

  Kind kind = Kind::Gyro;
  Mat3 axes = Mat3::Identity();  ///< which mend it
  double rank = 0;               ///< lower for a simpler or a more common fault
  std::size_t sensor = 0;        ///< unless it is the IMU's
  double gain = 0;               ///< the mean advantage over the log as it is

  [[nodiscard]] bool isOfImu() const { return kind <= Kind::MirroredImu; }
};

/// A stretch of one quantity.
struct Excerpt {
  const SensorSeries* of;
  MotionWindow window;
  double cost;  ///< as the log is

  [[nodiscard]] double misfit() const { return cost / window.freedom(); }
};

/// The series as it would be under one of the last three kinds of hypothesis.
batch::MotionSeries reinterpreted(const SensorSeries& of) {
  batch::MotionSeries series = of.series;
  series.gravity.reset();
  if (of.quantity == Quantity::Velocity) {
    series.signal = batch::MotionSignal::BodyVelocity;
  }
  for (std::size_t i = 1; i < of.orientations.size(); ++i) {
    series.values[i] =
        series.values[i - 1] + turnOf(of.orientations[i - 1] * of.orientations[i].conjugate());
  }
  return series;
}

class AxesSearch {
 public:
  AxesSearch(const Log& log, const Evidence& evidence) : log_(log), evidence_(evidence) {
    for (const SensorSeries& of : evidence.all) {
      if (of.quantity <= Quantity::Orientation && log.diagnoses[of.sensor].fault.empty() &&
          !hasSharperTwin(of)) {
        addExcerpts(of);
      }
    }
    std::sort(excerpts_.begin(), excerpts_.end(),
              [](const Excerpt& a, const Excerpt& b) { return a.misfit() > b.misfit(); });
  }

  /// Those that fit best and equally, the simplest first. Empty if the log fits as well as it is.
  [[nodiscard]] std::vector<Hypothesis> best() const {
    constexpr double kPoor = 1.5;  // times the noise
    constexpr std::size_t kMostPoor = 12;
    constexpr double kEqual = 0.1;
    std::size_t poor = 0;
    while (poor < std::min(excerpts_.size(), kMostPoor) && excerpts_[poor].misfit() > kPoor) {
      ++poor;
    }
    std::vector<Hypothesis> alive =
        poor >= kFewestBetter ? hypotheses() : std::vector<Hypothesis>{};
    const auto dropBelow = [&](double least) {
      alive.erase(std::remove_if(alive.begin(), alive.end(),
                                 [&](const Hypothesis& h) { return h.gain < least; }),
                  alive.end());
    };
    for (std::size_t i = 0; i < poor; ++i) {
      for (Hypothesis& hypothesis : alive) {
        hypothesis.gain += gainOf(hypothesis, excerpts_[i]) / static_cast<double>(poor);
      }
      // Most are far worse at once.
      dropBelow(-1 / static_cast<double>(poor));
    }
    double most = std::log(kPoor);
    for (const Hypothesis& hypothesis : alive) {
      most = std::max(most, hypothesis.gain);
    }
    dropBelow(most - kEqual);
    std::stable_sort(alive.begin(), alive.end(),
                     [](const Hypothesis& a, const Hypothesis& b) { return a.rank < b.rank; });
    return !alive.empty() && holdsThroughout(alive.front()) ? alive : std::vector<Hypothesis>{};
  }

 private:
  using Kind = Hypothesis::Kind;

  static constexpr std::size_t kFewestBetter = 3;  ///< excerpts: two that share no data

  /// A receiver's position wanders, so its velocity shows the axes better.
  [[nodiscard]] bool hasSharperTwin(const SensorSeries& of) const {
    const auto isTwin = [&](const SensorSeries& other) {
      return other.quantity == Quantity::Velocity && shareStamps(log_, of.sensor, other.sensor);
    };
    return of.quantity == Quantity::Position &&
           std::any_of(evidence_.all.begin(), evidence_.all.end(), isTwin);
  }

  void addExcerpts(const SensorSeries& of) {
    constexpr double kWindows = 40;
    batch::MotionSeries series = of.series;
    series.shortestWindow = batch::longestWindow(series);
    const auto [lowest, highest] = DelayBounds(log_.settings.sensors[of.sensor].delay);
    const batch::ClockModel& clock = log_.diagnoses[of.sensor].clock.model;
    for (MotionWindow& window : batch::windowsOf(series, kWindows)) {
      double cost = batch::fitWindow(window, evidence_.imu, lowest, highest).cost;
      const double delay = clock.delayAt(window.middle());
      if (!clock.terms.empty() && (delay < lowest || delay > highest)) {
        cost = std::min(cost, batch::fitWindow(window, evidence_.imu, delay, delay).cost);
      }
      if (!std::isnan(cost)) {
        excerpts_.push_back({&of, std::move(window), cost});
      }
    }
    others_.emplace_back(&of, reinterpreted(of));
  }

  [[nodiscard]] std::vector<Hypothesis> hypotheses() const {
    const Mat3 mirror = Vec3(1, 1, -1).asDiagonal();
    std::vector<Hypothesis> all{{Kind::MirroredImu, mirror, 1.5}};
    std::vector<std::size_t> worlds;
    for (const auto& [of, series] : others_) {
      const std::size_t sensor = of->sensor;
      if (of->quantity == Quantity::Orientation) {
        all.push_back({Kind::Inverse, mirror, 0.9, sensor});
      } else if (of->series.gravity) {
        all.push_back({of->quantity == Quantity::Position ? Kind::TiltedTrack : Kind::BodyVelocity,
                       mirror, 1.2, sensor});
      }
      // Latitude and longitude leave no doubt about the world's axes.
      const auto isSame = [&](std::size_t other) { return shareStamps(log_, sensor, other); };
      if (of->series.gravity && !log_.origin &&
          std::none_of(worlds.begin(), worlds.end(), isSame)) {
        worlds.push_back(sensor);
      }
    }
    for (const Mat3& axes : signedPermutations()) {
      if (const double changes = changesIn(axes); changes > 0) {
        all.push_back({Kind::Gyro, axes, changes});
        all.push_back({Kind::Accelerometer, axes, axes.trace() == -3 ? 0.7 : changes});
        for (const std::size_t sensor : worlds) {
          all.push_back({Kind::World, axes, axes == nedSwap() ? 0.5 : changes, sensor});
        }
      }
    }
    return all;
  }

  [[nodiscard]] bool concerns(const Hypothesis& hypothesis, const SensorSeries& of) const {
    const bool own = of.sensor == hypothesis.sensor;
    switch (hypothesis.kind) {
      case Kind::World:
        return of.series.gravity && shareStamps(log_, of.sensor, hypothesis.sensor);
      case Kind::TiltedTrack:
        return own && of.quantity == Quantity::Position;
      case Kind::BodyVelocity:
        return own && of.quantity == Quantity::Velocity;
      case Kind::Inverse:
        return own && of.quantity == Quantity::Orientation;
      default:
        return hypothesis.kind != Kind::Accelerometer || of.quantity != Quantity::Orientation;
    }
  }

  [[nodiscard]] double costOf(const Hypothesis& hypothesis, const Excerpt& excerpt) const {
    if (!concerns(hypothesis, *excerpt.of)) {
      return excerpt.cost;
    }
    const auto [lowest, highest] = DelayBounds(log_.settings.sensors[excerpt.of->sensor].delay);
    const MotionWindow& window = excerpt.window;
    if (hypothesis.kind > Kind::World) {
      const batch::MotionSeries& series =
          std::find_if(others_.begin(), others_.end(), [&](const auto& other) {
            return other.first == excerpt.of;
          })->second;
      const MotionWindow other(series, series.indexAt(window.begin()),
                               series.indexAt(window.end()) + 1, window.noise());
      return batch::fitWindow(other, evidence_.imu, lowest, highest).cost;
    }
    if (hypothesis.kind == Kind::World && excerpt.of->series.axes < 3 &&
        hypothesis.axes(2, 2) == 0) {
      return HUGE_VAL;
    }
    const auto axesIf = [&](bool applies) { return applies ? hypothesis.axes : Mat3::Identity(); };
    const bool both = hypothesis.kind == Kind::MirroredImu;
    return batch::fitWindow(window, evidence_.imu, lowest, highest,
                            {axesIf(both || hypothesis.kind == Kind::Gyro),
                             axesIf(both || hypothesis.kind == Kind::Accelerometer)},
                            axesIf(hypothesis.kind == Kind::World))
        .cost;
  }

  [[nodiscard]] double gainOf(const Hypothesis& hypothesis, const Excerpt& excerpt) const {
    return batch::advantage(excerpt.window, costOf(hypothesis, excerpt), excerpt.cost);
  }

  /// It must explain much of what was left unexplained, and spoil next to nothing.
  [[nodiscard]] bool holdsThroughout(const Hypothesis& hypothesis) const {
    constexpr double kFarBetter = 1.5;
    constexpr double kWorse = 1.5;
    constexpr double kUnexplained = 0.1;  // of the motion, beyond the noise
    std::size_t better = 0;
    std::size_t worse = 0;
    std::size_t unexplained = 0;
    for (const Excerpt& excerpt : excerpts_) {
      const MotionWindow& window = excerpt.window;
      const double cost = costOf(hypothesis, excerpt);
      const double gain = batch::advantage(window, cost, excerpt.cost);
      const bool fits = cost < 3 * window.freedom() + kUnexplained * window.motion();
      better += fits && gain > std::log(kFarBetter) ? 1U : 0U;
      worse += gain < -std::log(kWorse) ? 1U : 0U;
      unexplained += !fits && concerns(hypothesis, *excerpt.of) ? 1U : 0U;
    }
    return better >= kFewestBetter && better > 5 * worse && better > unexplained;
  }

  const Log& log_;
  const Evidence& evidence_;
  std::vector<Excerpt> excerpts_;                                            ///< the worst first
  std::vector<std::pair<const SensorSeries*, batch::MotionSeries>> others_;  ///< reinterpreted
};

/// "the gyro's z is negated (give --gyro-axes x,y,-z)"
std::string faultOf(const Hypothesis& hypothesis, const Log& log) {
  const std::string axes = axesText(hypothesis.axes);
  switch (hypothesis.kind) {
    case Hypothesis::Kind::Gyro:
      return fmt::format("the gyro's {} (give --gyro-axes {})", describeAxes(hypothesis.axes),
                         axes);
    case Hypothesis::Kind::Accelerometer:
      return fmt::format("the accelerometer's {} (give --accel-axes {})",
                         describeAxes(hypothesis.axes), axes);
    case Hypothesis::Kind::MirroredImu:
      return fmt::format(
          "the IMU's axes are left-handed, with x, y or z negated in both the gyro and the "
          "accelerometer (give --gyro-axes {0} --accel-axes {0})",
          axes);
    case Hypothesis::Kind::BodyVelocity:
      return "the velocity is in the body's axes (give --use body-velocity; in a table its columns "
             "are bvx, bvy and bvz)";
    case Hypothesis::Kind::Inverse:
      return "the quaternion is the inverse (give --inverse-orientation), or its parts are in "
             "another order (see --columns)";
    default:
      break;
  }
  std::vector<std::string> names;
  std::vector<std::string> options;
  for (const Quantity quantity : {Quantity::Position, Quantity::Velocity}) {
    if (uses(log.settings.sensors[hypothesis.sensor], quantity)) {
      names.push_back(fmt::format("{}'s", nameOf(quantity)));
      options.push_back(fmt::format("--{}-axes {}", nameOf(quantity), axes));
    }
  }
  return fmt::format(
      "the {} {} (give {})", join(names, " and "),
      hypothesis.axes == nedSwap() ? "NED and ENU are confused" : describeAxes(hypothesis.axes),
      join(options, " "));
}

}  // namespace

std::string otherFrameText(const Log& log, std::size_t sensor) {
  const bool enu = log.settings.frame == Frame::Enu;
  return fmt::format(
      "{}: the motion only matches the IMU's if z points {}, so the data look like {}, not {}; "
      "give --frame {}. If they are not, the accelerometer is negated: it must read specific "
      "force, which points up at rest",
      log.inputs.sensors[sensor].summary.file, enu ? "down" : "up", enu ? "NED" : "ENU",
      enu ? "ENU" : "NED", enu ? "ned" : "enu");
}

std::string negatedForceText(const Log& log) {
  return log.inputs.imu.summary.file +
         ": the motion only matches if the accelerometer is negated. It must read specific force, "
         "which points up at rest; give --accel-axes -x,-y,-z";
}

std::optional<Explanation> explainAxes(const Log& log, const Evidence& evidence) {
  constexpr std::size_t kMostNamed = 4;
  const std::vector<Hypothesis> best = AxesSearch(log, evidence).best();
  if (best.empty() || best.front().kind == Hypothesis::Kind::TiltedTrack) {
    return std::nullopt;
  }
  const Hypothesis& first = best.front();
  Explanation explanation;
  bool alone = true;  // no other device has the world's axes
  for (const SensorSeries& of : evidence.all) {
    const bool same = shareStamps(log, of.sensor, first.sensor);
    alone = alone && (same || of.quantity > Quantity::Velocity || !of.series.gravity);
    if (first.isOfImu() || same) {
      explanation.sensors.push_back(of.sensor);
    }
  }
  std::vector<std::string> faults;
  for (const Hypothesis& hypothesis : best) {
    if (hypothesis.rank < first.rank + 1 && faults.size() < kMostNamed &&
        hypothesis.kind != Hypothesis::Kind::TiltedTrack) {
      faults.push_back(faultOf(hypothesis, log));
    }
  }
  if (first.kind == Hypothesis::Kind::World && first.axes == nedSwap() && alone) {
    explanation.text = otherFrameText(log, first.sensor);
  } else if (first.kind == Hypothesis::Kind::Accelerometer && first.axes.trace() == -3) {
    explanation.text = negatedForceText(log);
  } else {
    const StreamSummary& stream =
        first.isOfImu() ? log.inputs.imu.summary : log.inputs.sensors[first.sensor].summary;
    explanation.text =
        fmt::format("{}: the motion only matches if {}", stream.file, faults.front());
  }
  if (faults.size() > 1) {
    explanation.text +=
        ". It matches as well if " + join({faults.begin() + 1, faults.end()}, ", or if ");
  }
  return explanation;
}

}  // namespace lagnav::replay
