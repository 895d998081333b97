// First values for a sensor's mounting, frame and parameters, where they may be far from the given.
#pragma once

#include <vector>

#include "lagnav/batch/detail/window_match.hpp"

namespace lagnav::batch::detail {

/// Sums over pairs of vectors, about their means.
struct Pairs {
  Mat3 products = Mat3::Zero();
  Vec3 sumA = Vec3::Zero(), sumB = Vec3::Zero();
  double squaresA = 0, squaresB = 0, count = 1e-9;

  void add(const Vec3& a, const Vec3& b) {
    products += a * b.transpose();
    sumA += a;
    sumB += b;
    squaresA += a.squaredNorm();
    squaresB += b.squaredNorm();
    ++count;
  }
  [[nodiscard]] double spreadA() const { return squaresA - sumA.squaredNorm() / count + 1e-12; }
  [[nodiscard]] double spreadB() const { return squaresB - sumB.squaredNorm() / count + 1e-12; }
  [[nodiscard]] Mat3 correlation() const {
    return (products - sumA * sumB.transpose() / count) / std::sqrt(spreadA() * spreadB());
  }
};

/// The change of a mounted sensor's parameters that gives it this rotation.
inline VectorXd changeToRotation(const SensorUnknowns& sensor, const Quat& rotation) {
  VectorXd change = VectorXd::Zero(sensor.moved.size());
  change.segment<3>(3) = turnOf(Quat(sensor.model->mount()->rotation).conjugate() * rotation);
  return change;
}

/// Puts the sensors in a frame with this vertical and unit, and leaves the rest of both to the fit.
inline void openFrame(Unknowns& x, const Indices& sensors, const FrameMatch& match) {
  for (const std::size_t i : sensors) {
    SensorUnknowns& sensor = x.sensors[i];
    sensor.frame = {rotationBetween(match.up, -x.log->gravity()), match.logScale, {0.1, 0.1, 0.2}};
    if (const Mount<>* const mount = sensor.model->mount()) {
      const double unit = std::exp(-match.logScale);
      VectorXd change = VectorXd::Zero(sensor.moved.size());
      change.head<3>() = (unit - 1) * mount->leverArm;
      sensor.place(change);
      sensor.priorSigma.head<3>() *= unit;
    }
  }
}

/// Finds the mounting of a sensor of the attitude against the IMU alone. Given a sensor of the
/// position with the same stamps, it returns their frame too.
inline std::optional<FrameMatch> placePose(Unknowns& x, const Track& inertial, std::size_t turning,
                                           const SensorUnknowns* moving) {
  constexpr double kSpacing = 0.25;  // s
  constexpr double kGood = 0.7;      // a correlation that explains half of the variance
  SensorUnknowns& sensor = x.sensors[turning];
  if (moving != nullptr && moving->log->stamps != sensor.log->stamps) {
    moving = nullptr;
  }
  struct Step {
    Quat pose;  ///< the IMU's attitude by the sensor
    Vec3 felt;  ///< the specific force, in the IMU's axes
    Vec3 seen;  ///< the acceleration, in the sensor's frame
  };
  std::vector<Step> steps;
  Pairs rates;
  const std::vector<Reading> readings = inertial.stretch().covered(x, turning, kSpacing);
  for (std::size_t i = 1; i + 1 < readings.size(); ++i) {
    const double before = readings[i].time - readings[i - 1].time;
    const double after = readings[i + 1].time - readings[i].time;
    const Quat toBody = inertial.attitudeAt(readings[i].time).conjugate();
    const Quat pose = sensor.attitudeOf(readings[i].index);
    rates.add(turnOf(toBody * inertial.attitudeAt(readings[i + 1].time)) / after,
              turnOf(pose.conjugate() * sensor.attitudeOf(readings[i + 1].index)) / after);
    const auto bend = [&](const auto& place) -> Vec3 {
      const Vec3 middle = place(readings[i]);
      return ((place(readings[i + 1]) - middle) / after -
              (middle - place(readings[i - 1])) / before) *
             2 / (before + after);
    };
    if (moving != nullptr) {
      steps.push_back(
          {pose, toBody * bend([&](const Reading& at) { return inertial.at(at.time).position(); }),
           bend([&](const Reading& at) { return moving->vectorOf(Part::Position, at.index); })});
    }
  }
  const auto inFrame = [&](const Quat& turn) {
    Pairs forces;
    for (const Step& step : steps) {
      forces.add(step.pose * (turn.conjugate() * step.felt), step.seen);
    }
    return forces;
  };

  // Turns about one axis leave the mounting open about it, and the accelerations then decide.
  const Mat3 slight = 0.01 * Mat3::Identity();
  Quat found = bestRotation(rates.correlation() + slight);
  const Pairs first = inFrame(found);
  Pairs forces;
  for (const Step& step : steps) {
    forces.add(step.felt - found * (step.pose.conjugate() * (first.sumA / first.count)),
               step.pose.conjugate() * step.seen);
  }
  const Mat3 both = rates.correlation() + forces.correlation() / 4;
  found = bestRotation(both + slight);
  const auto match = [&](const Mat3& sums) { return sums.cwiseProduct(found.matrix()).sum(); };
  if (sensor.log->options.findMounting && sensor.model->mount() != nullptr &&
      match(rates.correlation()) > kGood && match(both) > both.trace() + 0.05) {
    sensor.place(changeToRotation(sensor, found * Quat(sensor.model->mount()->rotation)));
  } else {
    found.setIdentity();
  }
  if (steps.size() < 2) {
    return std::nullopt;
  }
  const Pairs last = inFrame(found);
  return FrameMatch{last.sumA.normalized(), last.correlation().trace() > kGood
                                                ? std::log(last.spreadA() / last.spreadB()) / 2
                                                : 0};
}

/// The 24 rotations that take axes to axes, the least first.
inline std::vector<Quat> squareTurns() {
  std::vector<Quat> turns;
  for (const int trace : {3, 1, 0, -1}) {
    for (int i = 0; i < 36; ++i) {
      const Vec3 first = (i / 6 < 3 ? 1 : -1) * Vec3::Unit(i / 6 % 3);
      const Vec3 second = (i % 6 < 3 ? 1 : -1) * Vec3::Unit(i % 3);
      const Mat3 turn = (Mat3() << first, second, first.cross(second)).finished();
      if (i / 6 % 3 != i % 3 && std::lround(turn.trace()) == trace) {
        turns.emplace_back(turn);
      }
    }
  }
  return turns;
}

/// A sensor's readings, each with the track's state at the time that it describes.
class Placer {
 public:
  Placer(const Unknowns& x, const Track& track, std::size_t sensor) {
    for (const Reading& reading : track.stretch().covered(x, sensor, 0.5)) {
      samples_.emplace_back(track.at(reading.time).stateIn({}), reading.index);
    }
  }

  /// Sets what the sensor's options leave open. A mounting needs a track that shows it.
  void place(SensorUnknowns& sensor, bool showsMounting) const {
    if (samples_.empty()) {
      return;
    }
    if (const auto change = sensor.model->parametersFrom(samples_[0].first, samples_[0].second)) {
      sensor.place(*change);
    }
    // Sensors are mostly mounted square to the IMU. Another mounting must fit far better.
    double least = fitParameters(sensor) / 3;
    const SensorUnknowns given = sensor;
    if (showsMounting && sensor.log->options.findMounting && sensor.model->mount() != nullptr) {
      for (const Quat& turn : squareTurns()) {
        SensorUnknowns tried = given;
        tried.place(changeToRotation(given, turn));
        if (const double left = fitParameters(tried); left < 0.99 * least) {
          least = left;
          sensor = tried;
        }
      }
    }
  }

  /// A sensor that reads only along the motion reads the cosine of a turn of its mounting, which is
  /// a scale. The first-order part is the track's own error, so such a turn is not estimated.
  void fixIdleTurns(SensorUnknowns& sensor) const {
    constexpr double kTurn = 0.6;  // rad; twice the errors of a poor heading
    for (Index p = 3; p < Mount<>::kParameters && sensor.model->mount() != nullptr; ++p) {
      const auto turned = [&](double angle) {
        return residuals(*sensor.model->adjusted(angle * VectorXd::Unit(sensor.moved.size(), p)),
                         sensor.log->size);
      };
      const MatrixXd left = turned(kTurn);
      const MatrixXd right = turned(-kTurn);
      if ((left + right - 2 * turned(0)).norm() > (left - right).norm()) {
        sensor.priorSigma[p] = 0;
      }
    }
  }

  /// One column for each reading.
  [[nodiscard]] MatrixXd residuals(const AnyModel& model, Index size) const {
    MatrixXd all(size, samples_.size());
    Index column = 0;
    for (const auto& [state, reading] : samples_) {
      all.col(column++) = model.residual(state, reading);
    }
    return all;
  }

 private:
  /// Returns the sum of squares that is left.
  double fitParameters(SensorUnknowns& sensor) const {
    // Where parameters could stand in for each other, the later one explains the readings.
    constexpr double kRidge = 1e-3;
    const Index count = sensor.moved.size();
    const Index first = sensor.model->mount() != nullptr ? Mount<>::kParameters : 0;
    for (int round = 0; round < 2 && sensor.log->options.findParameters && count > first; ++round) {
      const MatrixXd base = residuals(*sensor.model, sensor.log->size);
      MatrixXd columns = MatrixXd::Zero(base.size(), count);
      for (Index p = first; p < count; ++p) {
        if (const double step = 1e-5 * sensor.priorSigma[p]; step > 0) {
          const auto nudged = sensor.model->adjusted(step * VectorXd::Unit(count, p));
          columns.col(p) = (base - residuals(*nudged, sensor.log->size)).reshaped() / step;
        }
      }
      MatrixXd normal = times(columns.transpose(), columns);
      normal.diagonal().array() *= 1 + kRidge * Eigen::ArrayXd::LinSpaced(count, 1, 0).square();
      normal.diagonal().array() += 1e-12;
      sensor.place(times(inverseOf(normal), times(columns.transpose(), base.reshaped())));
    }
    return residuals(*sensor.model, sensor.log->size).squaredNorm();
  }

  std::vector<std::pair<ModelState<>, std::size_t>> samples_;
};

}  // namespace lagnav::batch::detail
