#include "replay/check/motion_vote.hpp"

#include <algorithm>
#include <deque>
#include <limits>

#include "lagnav/lie/so3.hpp"
#include "replay/rotations.hpp"

namespace lagnav::replay {
namespace {

/// For a gyro in rad/s, then for one in deg/s.
template <class T>
using PerUnit = std::array<T, 2>;
constexpr PerUnit<double> kGyroScales{1, kDegree};

/// The mean squared misfit in (m/s²)², for each unit of the gyro: in the declared frame, in the
/// other, and with the accelerometer negated.
using Misfits = std::array<PerUnit<double>, 3>;

constexpr std::size_t kKnots = 7;      // rows of the sensor in one stretch
constexpr double kShortestStep = 0.7;  // between them, s
constexpr double kLongestStep = 2.5;
constexpr double kDelayStep = 0.1;

/// The IMU integrated without gravity, from an arbitrary attitude.
class ImuTrace {
 public:
  struct Point {
    double time = 0;    ///< s since the first sample
    double turned = 0;  ///< the integral of the rate's length, in the gyro's declared unit
    PerUnit<Vec3> velocity{Vec3::Zero(), Vec3::Zero()};
    PerUnit<Vec3> position{Vec3::Zero(), Vec3::Zero()};
    Vec3 angles = Vec3::Zero();  ///< the integral of the rate, in the declared unit
    Vec3 force = Vec3::Zero();   ///< the integral of the specific force in the IMU's own axes
  };

  explicit ImuTrace(Stream<ImuRow>& imu) : imu_(imu) {
    imu.source->rewind();
    points_.push_back(now_);
  }

  /// Holds the times from `begin` to `end`, and forgets earlier ones. False if the log lacks some.
  bool cover(double begin, double end) {
    while (points_.back().time <= end && step()) {
      while (points_.size() > 1 && points_[1].time <= begin) {
        points_.pop_front();
      }
    }
    return points_.front().time <= begin && points_.back().time > end;
  }

  /// `of` picks a value from a point. The time must be covered.
  template <class Of>
  [[nodiscard]] auto at(double time, Of of) const {
    const auto after = std::partition_point(points_.begin() + 1, points_.end() - 1,
                                            [&](const Point& p) { return p.time <= time; });
    const Point& before = *(after - 1);
    const double part = (time - before.time) / (after->time - before.time);
    return decltype(of(before))((1 - part) * of(before) + part * of(*after));
  }

 private:
  bool step() {
    constexpr double kPointSpacing = 0.04;
    const std::optional<ImuRow> row = imu_.source->next();
    if (!row) {
      return false;
    }
    const double time = toSeconds(row->stamp - imu_.summary.first);
    const double dt = time - now_.time;
    now_.time = time;
    now_.turned += dt * row->gyro.norm();
    now_.angles += dt * row->gyro;
    now_.force = now_.force + dt * row->accel;
    for (std::size_t unit = 0; unit < kGyroScales.size(); ++unit) {
      attitudes_[unit] = attitudes_[unit] * so3::exp<double>(dt * kGyroScales[unit] * row->gyro);
      const Vec3 change = dt * (attitudes_[unit] * row->accel);
      now_.position[unit] = now_.position[unit] + dt * (now_.velocity[unit] + 0.5 * change);
      now_.velocity[unit] = now_.velocity[unit] + change;
    }
    if (time - points_.back().time >= kPointSpacing) {
      points_.push_back(now_);
    }
    return true;
  }

  Stream<ImuRow>& imu_;
  PerUnit<Eigen::Matrix3d> attitudes_{Eigen::Matrix3d::Identity(), Eigen::Matrix3d::Identity()};
  Point now_;
  std::deque<Point> points_;
};

/// Mean rates of change between successive values; each pass moves `times` to the midpoints.
std::vector<Vec3> differentiate(std::vector<Vec3> values, std::vector<double> times, int order) {
  for (int pass = 0; pass < order; ++pass) {
    for (std::size_t i = 0; i + 1 < values.size(); ++i) {
      values[i] = (1 / (times[i + 1] - times[i])) * (values[i + 1] - values[i]);
      times[i] = (times[i] + times[i + 1]) / 2;
    }
    values.pop_back();
  }
  return values;
}

/// The least mean of |a + offset − R·b|² over rotations R. With B = Σ a·bᵀ, the best Σ a·R·b is the
/// largest root of (λ² − |B|²)² − 8λ·det B − 4|adj B|², which Newton's method finds from above.
double alignedMisfit(const std::vector<Vec3>& as, const Vec3& offset, const std::vector<Vec3>& bs) {
  std::array<Vec3, 3> rows{Vec3::Zero(), Vec3::Zero(), Vec3::Zero()};
  double perfect = 0;
  for (std::size_t i = 0; i < as.size(); ++i) {
    const Vec3 a = as[i] + offset;
    perfect += (a.squaredNorm() + bs[i].squaredNorm()) / 2;
    for (std::size_t r = 0; r < rows.size(); ++r) {
      rows[r] = rows[r] + a[static_cast<Eigen::Index>(r)] * bs[i];
    }
  }
  double size = 0;
  double adjugate = 0;
  for (std::size_t r = 0; r < rows.size(); ++r) {
    const Vec3 cofactors = rows[r].cross(rows[(r + 1) % 3]);
    size += rows[r].squaredNorm();
    adjugate += cofactors.squaredNorm();
  }
  const double determinant = rows[0].dot(rows[1].cross(rows[2]));
  double best = perfect;
  for (double step = best; step > 1e-7 * perfect; best -= std::max(step, 0.0)) {
    const double excess = best * best - size;
    const double slope = 4 * best * excess - 8 * determinant;
    step = slope > 0 ? (excess * excess - 8 * best * determinant - 4 * adjugate) / slope : 0;
  }
  return 2 * (perfect - best) / static_cast<double>(as.size());
}

/// Stretches for and against one suspicion.
class Ballot {
 public:
  void cast(bool forIt, bool against) {
    for_ += forIt ? 1 : 0;
    against_ += against ? 1 : 0;
  }

  /// Smaller misfits than this can come from biases and noise alone.
  void compare(double declared, double suspected) {
    constexpr double kNegligible = 0.05;
    constexpr double kFarBetter = 4;
    cast(declared > kFarBetter * suspected + kNegligible,
         suspected > kFarBetter * declared + kNegligible);
    troubled_ += declared > kNegligible ? 1 : 0;
    excess_ += declared - 2 * suspected;
  }

  /// Where nothing fits, as when the clocks are far apart, a few stretches vote by chance. A
  /// level vehicle with a noisy sensor also has few votes, from its turns, but they halve the
  /// misfit.
  [[nodiscard]] bool carried() const {
    return for_ >= 2 && for_ > 4 * against_ && (3 * for_ >= troubled_ || excess_ > 0);
  }

 private:
  int for_ = 0;
  int against_ = 0;
  int troubled_ = 0;
  double excess_ = 0;
};

class Jury {
 public:
  Jury(Log& log, const SensorSettings& sensor)
      : sensor_(sensor),
        trace_(log.inputs.imu),
        lowest_(sensor.delay.sigma > 0 ? sensor.delay.lowest : sensor.delay.guess),
        highest_(sensor.delay.sigma > 0 ? sensor.delay.highest : sensor.delay.guess),
        up_{0, 0, log.settings.frame == Frame::Enu ? log.settings.gravity : -log.settings.gravity} {
  }

  void hear(const std::vector<double>& times, const std::vector<SensorRow>& rows) {
    if (!trace_.cover(times.front() - highest_, times.back() - lowest_)) {
      return;
    }
    // A gyro in rad/s that reads less than this may be all bias, which a smaller scale would hide.
    constexpr double kLeastSuspectRate = 1;
    const bool fast =
        turned(times.front(), times.back()) > kLeastSuspectRate * (times.back() - times.front());
    if (rows.front().orientation) {
      hearOrientation(times, rows, fast);
    } else if (rows.front().velocity || rows.front().position) {
      const Misfits misfits = fit(times, rows);
      if (fast) {
        degrees_.compare(std::min(misfits[0][0], misfits[1][0]),
                         std::min(misfits[0][1], misfits[1][1]));
      }
      frames_[0].compare(misfits[0][0], misfits[1][0]);
      frames_[1].compare(misfits[0][1], misfits[1][1]);
      negated_.compare(std::min(misfits[0][0], misfits[1][0]), misfits[2][0]);
    }
  }

  [[nodiscard]] MotionVerdict verdict() const {
    return {degrees_.carried(), frames_[degrees_.carried() ? 1 : 0].carried(), negated_.carried()};
  }

 private:
  [[nodiscard]] double turned(double from, double to) const {
    const auto of = [](const ImuTrace::Point& p) { return p.turned; };
    return trace_.at(to - sensor_.delay.guess, of) - trace_.at(from - sensor_.delay.guess, of);
  }

  /// Each reading of the data gets the delay that suits it best.
  [[nodiscard]] Misfits fit(const std::vector<double>& times,
                            const std::vector<SensorRow>& rows) const {
    const int order = rows.front().velocity ? 1 : 2;
    std::vector<Vec3> values(rows.size());
    std::transform(rows.begin(), rows.end(), values.begin(), [](const SensorRow& row) {
      return row.velocity.value_or(row.position.value_or(Vec3::Zero()));
    });
    const std::vector<Vec3> measured = differentiate(values, times, order);

    constexpr double kNone = std::numeric_limits<double>::infinity();
    Misfits misfits{{{kNone, kNone}, {kNone, kNone}, {kNone, kNone}}};
    for (int step = 0; lowest_ + step * kDelayStep <= highest_; ++step) {
      for (std::size_t unit = 0; unit < kGyroScales.size(); ++unit) {
        std::transform(times.begin(), times.end(), values.begin(), [&](double time) {
          return trace_.at(time - lowest_ - step * kDelayStep, [&](const ImuTrace::Point& p) {
            return order == 1 ? p.velocity[unit] : p.position[unit];
          });
        });
        std::vector<Vec3> felt = differentiate(values, times, order);
        misfits[0][unit] = std::min(misfits[0][unit], alignedMisfit(measured, up_, felt));
        misfits[1][unit] = std::min(misfits[1][unit], alignedMisfit(measured, -1.0 * up_, felt));
        for (Vec3& force : felt) {
          force = -force;
        }
        misfits[2][unit] = std::min(misfits[2][unit], alignedMisfit(measured, up_, felt));
      }
    }
    return misfits;
  }

  /// An orientation shows directly how far the body turned, and where the specific force points.
  void hearOrientation(const std::vector<double>& times, const std::vector<SensorRow>& rows,
                       bool fast) {
    constexpr double kHalfSpan = 0.1;  // s, over which the force is averaged
    const Quat imuToSensor = fromRollPitchYaw(sensor_.mounting).conjugate();
    double lift = 0;
    double angle = 0;
    double alike = 0;
    double sizes = 0;
    for (std::size_t i = 1; i + 1 < rows.size(); ++i) {
      const auto force = [&](double offset) {
        return trace_.at(times[i] - sensor_.delay.guess + offset,
                         [](const ImuTrace::Point& p) { return p.force; });
      };
      const Quat now = rows[i].orientation.value_or(Quat::Identity());
      const Vec3 mean = (0.5 / kHalfSpan) * (force(kHalfSpan) - force(-kHalfSpan));
      lift += up_.dot(now * (imuToSensor * mean)) / (kKnots - 2);
      const Vec3 seen = turnOf(now.conjugate() * rows[i + 1].orientation.value_or(now));
      const auto sum = [&](std::size_t row) {
        return trace_.at(times[row] - sensor_.delay.guess,
                         [](const ImuTrace::Point& p) { return p.angles; });
      };
      const Vec3 felt = imuToSensor * (sum(i + 1) - sum(i));
      angle += seen.norm();
      alike += seen.dot(felt);
      sizes += seen.norm() * felt.norm();
    }
    // Any other tilt, or turns about other axes, mean a frame or a mounting that the fit will find.
    const double clearly = 0.9 * up_.squaredNorm();
    lift = alike >= 0.8 * sizes && !sensor_.ownFrame ? lift : 0;
    for (Ballot& frame : frames_) {
      frame.cast(lift<-clearly, lift> clearly);
    }
    if (fast) {
      const double ratio = turned(times[1], times.back()) / angle;
      degrees_.cast(ratio > 0.6 / kDegree, ratio < 0.2 / kDegree);
    }
  }

  const SensorSettings& sensor_;
  ImuTrace trace_;
  double lowest_;
  double highest_;
  Vec3 up_;  ///< the specific force at rest, in the declared frame
  Ballot degrees_;
  Ballot negated_;
  PerUnit<Ballot> frames_;
};

}  // namespace

MotionVerdict judgeMotion(Log& log, std::size_t sensor) {
  Jury jury(log, log.settings.sensors[sensor]);
  Source<SensorRow>& source = *log.inputs.sensors[sensor].source;
  source.rewind();
  std::vector<double> times;
  std::vector<SensorRow> rows;
  while (const std::optional<SensorRow> row = source.next()) {
    const double time = toSeconds(row->stamp - log.inputs.imu.summary.first);
    if (rows.size() == kKnots || (!rows.empty() && time - times.back() > kLongestStep)) {
      times.clear();
      rows.clear();
    }
    if (rows.empty() || time - times.back() >= kShortestStep) {
      times.push_back(time);
      rows.push_back(*row);
      if (rows.size() == kKnots) {
        jury.hear(times, rows);
      }
    }
  }
  source.rewind();
  log.inputs.imu.source->rewind();
  return jury.verdict();
}

}  // namespace lagnav::replay
