// The state of the linear model: its layout, its prior and its transition.
#pragma once

#include <array>
#include <map>
#include <optional>
#include <utility>
#include <vector>

#include "lagnav/batch/detail/track.hpp"

namespace lagnav::batch::detail {

/// Where each part of the state is. The first three are in the order of `block`, and mean what they
/// do in Correction. The IMU's errors are absolute, and the rest are relative to their present
/// values. Absent parts are at −1.
struct StateLayout {
  static constexpr Index kPosition = block::kPosition;
  static constexpr Index kVelocity = block::kVelocity;
  static constexpr Index kTurn = block::kRotation;
  static constexpr Index kGyro = 9;      ///< the bias, then the scale matrix by columns
  static constexpr Index kAccel = 21;    ///< likewise
  static constexpr Index kGyroLag = 33;  ///< behind the accelerometer
  static constexpr Index kInertial = 34;
  static constexpr double kAnySpeed = 20;  ///< a sigma that says nothing, m/s
  using ImuErrors = Eigen::Matrix<double, 3, 4>;

  struct OfSensor {
    std::vector<Index> parameters;
    std::vector<Index> wander;    ///< for each row
    std::vector<Index> filtered;  ///< likewise: the error of its low-pass filter's output
  };

  Index jitter = kInertial;  ///< of the reading being used
  Index size = kInertial + 1;
  Index frame = -1;  ///< the sensors' tilt about x and y, then their scale
  Indices used;      ///< sensors
  std::vector<OfSensor> sensors;
  std::vector<Index> delays;  ///< as Log::timings
  std::vector<Index> bends;   ///< likewise

  StateLayout(const Unknowns& x, Indices some)
      : used(std::move(some)),
        sensors(x.sensors.size()),
        delays(x.timings.size(), -1),
        bends(delays) {
    const auto place = [&](Index& at, double sigma, Index count) {
      at = at < 0 && sigma > 0 ? std::exchange(size, size + count) : at;
      return at;
    };
    std::map<std::pair<std::size_t, Index>, Index> owners;
    for (const std::size_t i : used) {
      const SensorUnknowns& sensor = x.sensors[i];
      const SensorLog& log = *sensor.log;
      for (Index p = 0; p < sensor.priorSigma.size(); ++p) {
        const std::size_t owner = p < log.sharedParameters ? log.device : i;
        sensors[i].parameters.push_back(
            place(owners.try_emplace({owner, p}, -1).first->second, sensor.priorSigma[p], 1));
      }
      for (Index row = 0; row < log.size; ++row) {
        place(sensors[i].wander.emplace_back(-1), log.measures(row) ? sensor.drive[row] : 0, 1);
        place(sensors[i].filtered.emplace_back(-1), log.measures(row) ? x.timingOf(i).smoothing : 0,
              1);
      }
      place(frame, sensor.frame.priorSigma.sum(), 3);
      place(delays[log.timing], x.timingOf(i).delayFreedom, 1);
      place(bends[log.timing], x.timingOf(i).bendFreedom, 1);
    }
    size += size % 2;  // the covariance is worked on in pairs of rows
  }

  /// The mean and the sigmas at the track's start.
  [[nodiscard]] std::pair<VectorXd, VectorXd> prior(const Unknowns& x, const Track& track) const {
    VectorXd mean = VectorXd::Zero(size);
    VectorXd sigma = mean;
    const auto set = [&](Index at, double centre, double width) {
      if (at >= 0 && width > 0) {
        mean[at] = centre;
        sigma[at] = width;
      }
    };
    // Wide enough to say nothing, and no wider, for the sake of rounding.
    const TrackPoint& start = track.points().front();
    for (Index axis = 0; axis < 3; ++axis) {
      set(kTurn + axis, 0, 1);
      set(kVelocity + axis, start.velocityCorrection[axis], kAnySpeed);
      set(kPosition + axis, start.positionCorrection[axis], 50);
    }
    // The biases of a consumer IMU: rad/s, then m/s².
    for (const auto& [at, bias] : {std::pair(kGyro, 0.05), std::pair(kAccel, 0.3)}) {
      Eigen::Map<ImuErrors>(&sigma[at]) << Vec3::Constant(bias),
          x.imuScaleSigma / 2 * (Mat3::Ones() + Mat3::Identity());
    }
    sigma[kGyroLag] = x.gyroLagFreedom;
    for (const std::size_t i : used) {
      const SensorUnknowns& sensor = x.sensors[i];
      Index n = 0;
      for (const Index at : sensors[i].parameters) {
        set(at, -sensor.moved[n], sensor.priorSigma[n]);
        ++n;
      }
      n = 0;
      for (const Index at : sensors[i].wander) {
        set(at, 0, sensor.wander(n++));
      }
      for (Index axis = 0; axis < 3 && frame >= 0; ++axis) {
        set(frame + axis, -sensor.frame.moved[axis], sensor.frame.priorSigma[axis]);
      }
      for (const Index at : sensors[i].filtered) {
        set(at, 0, kAnySpeed);
      }
      set(delays[sensor.log->timing], 0, x.timingOf(i).delayFreedom);
      set(bends[sensor.log->timing], 0, x.timingOf(i).bendFreedom);
    }
    return {mean, sigma};
  }

  /// Moves the constants by an estimate of the state, and notes their sigmas. Only the lower
  /// triangle of its covariance is read.
  void calibrate(Unknowns& x, const VectorXd& mean, const MatrixXd& covariance) const {
    if (!mean.allFinite()) {
      return;
    }
    const VectorXd sigma = covariance.diagonal().cwiseAbs().cwiseSqrt();
    for (const auto& [at, of] : {std::pair(kGyro, &x.gyro), std::pair(kAccel, &x.accel)}) {
      of->errors = ImuErrors(&mean[at]);
      of->errorSigmas = ImuErrors(&sigma[at]);
    }
    x.gyroLag = {mean[kGyroLag], sigma[kGyroLag]};
    for (const std::size_t i : used) {
      SensorUnknowns& sensor = x.sensors[i];
      VectorXd change = VectorXd::Zero(sensor.moved.size());
      for (Index p = 0; p < change.size(); ++p) {
        const auto n = static_cast<std::size_t>(p);
        // A Gauss–Markov parameter stays at its nominal value.
        if (const Index at = sensors[i].parameters[n];
            at >= 0 && !(sensor.log->drifts[n].correlationTime > 0)) {
          change[p] = mean[at];
          sensor.sigma[p] = sigma[at];
        }
      }
      sensor.place(change);
      sensor.moved += change;
      if (FrameUnknowns& own = sensor.frame; own.priorSigma.sum() > 0) {
        own.levelling = rotationBy({-mean[frame], -mean[frame + 1], 0}) * own.levelling;
        own.logScale -= mean[frame + 2];
        own.moved += mean.segment<3>(frame);
        own.sigma = sigma.segment<3>(frame);
      }
    }
    for (std::size_t i = 0; i < delays.size(); ++i) {
      TimingUnknowns& timing = x.timings[i];
      timing.delay += delays[i] >= 0 ? mean[delays[i]] : 0;
      if (const Index at = bends[i]; at >= 0) {
        constexpr double kLeastBend = 2e-4;  // s²; a time constant of 20 ms is as good as none
        const double bend = timing.bend() + mean[at];
        timing.smoothing = bend > kLeastBend ? std::sqrt(2 * bend) : 0;
        timing.covariance = covariance.block<2, 2>(at - 1, at - 1).selfadjointView<Eigen::Lower>();
      }
    }
  }
};

/// The state's transition Φ between two points of a track that are a moment apart.
///
/// The track's own change of velocity and attitude stand for the IMU's readings in it. The
/// readings' noise would pass for knowledge of the scale factors.
class Transition {
 public:
  /// `gravity` is the track's. Sensors in a frame of their own have no place on the `earth`.
  Transition(const TrackPoint& from, const TrackPoint& to, const Vec3& gravity, Index frame,
             const std::optional<Earth<double>>& earth = std::nullopt)
      : duration_(to.time - from.time),
        frame_(frame),
        axes_((to.axes - from.axes) / duration_),
        slip_(to.slip - from.slip) {
    if (earth && frame < 0) {
      slip_ -= duration_ * earth->rotation();
      pull_ = duration_ * (earth->gravityAt(to.position()) - gravity -
                           earth->rotation().cross(from.velocity() + to.velocity()));
    }
    const Vec3 clear = to.clearVelocity - from.clearVelocity;
    const Vec3 force = to.velocity() - from.velocity() - duration_ * gravity - pull_;
    force_ = {clear.x() - pull_.x(), clear.y() - pull_.y(), force.z()};
    byFrame_ << -duration_ * so3::wedge(gravity).leftCols<2>(), clear;
    gyro_ << duration_, turnOf(from.attitude.conjugate() * to.attitude);
    accel_ << duration_, axes_.transpose() * force;
    byLag_ = (axes_ * gyro_.tail<3>() / duration_).cross(force);
  }

  /// state ← Φ·state, for a state whose entries are `stride` apart. With an array as `Entry`, it
  /// does that for several states at once.
  template <class Entry>
  void apply(double* state, Index stride) const {  // NOLINT(readability-non-const-parameter)
    using Three = std::array<Entry, 3>;
    const auto at = [=](Index i) { return Eigen::Map<Entry>(state + i * stride); };
    const auto three = [&](Index i) { return Three{at(i), at(i + 1), at(i + 2)}; };
    const auto product = [](const Mat3& m, const Three& v) {
      return Three{m(0, 0) * v[0] + m(0, 1) * v[1] + m(0, 2) * v[2],
                   m(1, 0) * v[0] + m(1, 1) * v[1] + m(1, 2) * v[2],
                   m(2, 0) * v[0] + m(2, 1) * v[1] + m(2, 2) * v[2]};
    };
    const auto error = [&](Index first, const Eigen::Vector4d& by) {
      const auto on = [&](Index i) -> Entry {
        return by[0] * at(i) + by[1] * at(i + 3) + by[2] * at(i + 6) + by[3] * at(i + 9);
      };
      return product(axes_, {on(first), on(first + 1), on(first + 2)});
    };
    const Three lagged = error(StateLayout::kGyro, gyro_);
    const Three lost = error(StateLayout::kAccel, accel_);
    const Three turn = three(StateLayout::kTurn);
    const Three mean{turn[0] - 0.5 * lagged[0], turn[1] - 0.5 * lagged[1],
                     turn[2] - 0.5 * lagged[2]};
    const Entry lag = at(StateLayout::kGyroLag);
    Three gained{force_[2] * mean[1] - force_[1] * mean[2] - lost[0] + byLag_[0] * lag,
                 force_[0] * mean[2] - force_[2] * mean[0] - lost[1] + byLag_[1] * lag,
                 force_[1] * mean[0] - force_[0] * mean[1] - lost[2] + byLag_[2] * lag};
    if (frame_ >= 0) {
      const Three more = product(byFrame_, three(frame_));
      gained = {gained[0] + more[0], gained[1] + more[1], gained[2] + more[2]};
    }
    for (std::size_t axis = 0; axis < 3; ++axis) {
      const auto i = static_cast<Index>(axis);
      at(StateLayout::kPosition + i) +=
          duration_ * (at(StateLayout::kVelocity + i) + 0.5 * gained[axis]);
      at(StateLayout::kVelocity + i) += gained[axis];
      at(StateLayout::kTurn + i) -= lagged[axis];
    }
  }

  /// mean ← Φ·mean, plus what the gyro's slip and the Earth's pull add.
  void advance(VectorXd& mean) const {
    apply<Eigen::Array<double, 1, 1>>(mean.data(), 1);
    const Vec3 gained = slip_.cross(force_) / 2 + pull_;
    mean.segment<3>(StateLayout::kPosition) += duration_ / 2 * gained;
    mean.segment<3>(StateLayout::kVelocity) += gained;
    mean.segment<3>(StateLayout::kTurn) += slip_;
  }

  /// adjoint ← Φᵀ·adjoint
  void applyTransposed(double* adjoint) const {
    using Three = Eigen::Map<Vec3>;
    using ImuErrors = Eigen::Map<StateLayout::ImuErrors>;
    Three turn(adjoint + StateLayout::kTurn);
    Three velocity(adjoint + StateLayout::kVelocity);
    const Three position(adjoint + StateLayout::kPosition);
    const Vec3 gained = velocity + duration_ / 2 * position;
    const Vec3 tilted = force_.cross(gained);
    const Vec3 turned = turn + tilted / 2;
    ImuErrors(adjoint + StateLayout::kGyro) -= Vec3(axes_.transpose() * turned) * gyro_.transpose();
    ImuErrors(adjoint + StateLayout::kAccel) -=
        Vec3(axes_.transpose() * gained) * accel_.transpose();
    adjoint[StateLayout::kGyroLag] += byLag_.dot(gained);
    if (frame_ >= 0) {
      Three(adjoint + frame_) += byFrame_.transpose() * gained;
    }
    velocity += duration_ * position;
    turn += tilted;
  }

 private:
  double duration_;
  Index frame_;
  Mat3 axes_;  ///< the mean attitude
  Mat3 byFrame_;
  Vec3 byLag_;  ///< a late gyro leaves the force this far behind, for each second
  Vec3 slip_;
  Vec3 pull_ = Vec3::Zero();      ///< the velocity that a round Earth adds to a flat one's
  Vec3 force_;                    ///< ∫R·f
  Eigen::Vector4d gyro_, accel_;  ///< the duration, then the integral in the IMU's axes
};

}  // namespace lagnav::batch::detail
