// The nominal trajectory of a stretch, about which the likelihood is linearised.
//
// It keeps running integrals of the IMU, so that the motion between any two times is a difference.
// Velocity and position are their dead-reckoned values plus a correction, which varies slowly.
#pragma once

#include <functional>
#include <vector>

#include "lagnav/batch/detail/clear_motion.hpp"
#include "lagnav/batch/detail/stretch.hpp"

namespace lagnav::batch::detail {

/// World axes, unless a member says otherwise. The integrals run from the stretch's start.
struct TrackPoint {
  double time = 0;  ///< s
  Quat attitude = Quat::Identity();
  Vec3 rate = Vec3::Zero();                ///< IMU axes, smoothed over 0.1 s
  Vec3 reckonedVelocity = Vec3::Zero();    ///< ∫(R·f + g)
  Vec3 reckonedPosition = Vec3::Zero();    ///< its integral
  Vec3 velocityCorrection = Vec3::Zero();  ///< m/s
  Vec3 positionCorrection = Vec3::Zero();  ///< m
  Vec3 clearVelocity = Vec3::Zero();       ///< ∫ of the acceleration that stands above the noise
  Vec3 slip = Vec3::Zero();                ///< how much further the gyro turned than `attitude`
  Mat3 axes = Mat3::Zero();                ///< ∫R
  Scatter scatter;

  [[nodiscard]] Vec3 velocity() const { return reckonedVelocity + velocityCorrection; }
  [[nodiscard]] Vec3 position() const { return reckonedPosition + positionCorrection; }

  /// As a sensor in this frame sees it.
  [[nodiscard]] ModelState<> stateIn(const FrameUnknowns& frame) const {
    const Quat toOwn = frame.levelling.conjugate();
    const double scale = std::exp(-frame.logScale);
    return ModelState<>(
        {(toOwn * attitude).toRotationMatrix(), scale * (toOwn * velocity()), Vec3::Zero()}, rate,
        scale * (toOwn * position()));
  }
};

/// What a smoother makes of a track at one time.
struct Correction {
  double time = 0;
  Vec3 turn = Vec3::Zero();      ///< of the attitude, about world axes
  Vec3 velocity = Vec3::Zero();  ///< these two replace the track's corrections
  Vec3 position = Vec3::Zero();
};

template <class T>
T between(const T& from, const T& to, double part) {
  return from + part * (to - from);
}

/// For attitudes that are close, and have the same sign.
inline Quat between(const Quat& from, const Quat& to, double part) {
  return Quat(between<Eigen::Vector4d>(from.coeffs(), to.coeffs(), part).normalized());
}

class Track {
 public:
  /// Dead reckoning from rest, with the IMU's first axes as the world's. The stretch must outlive
  /// the track.
  Track(const Stretch& stretch, const Vec3& gravity)
      : stretch_(&stretch), gravity_(gravity), points_(stretch.imu.size() + 1), times_{0} {
    for (std::size_t i = 0; i < stretch.imu.size(); ++i) {
      const Increment& increment = stretch.imu[i];
      const TrackPoint& from = points_[i];
      TrackPoint& to = points_[i + 1];
      to.time = from.time + increment.duration;
      to.attitude = (from.attitude * increment.rotation).normalized();
      to.scatter = {from.scatter.seen + increment.scatter.seen,
                    from.scatter.unseen + increment.scatter.unseen};
      times_.push_back(to.time);
    }
    integrate();
  }

  [[nodiscard]] const Stretch& stretch() const { return *stretch_; }
  [[nodiscard]] const Vec3& gravity() const { return gravity_; }

  /// At the stretch's start, and at the end of each increment.
  [[nodiscard]] const std::vector<TrackPoint>& points() const { return points_; }

  /// A time outside the stretch gives its nearer end.
  [[nodiscard]] TrackPoint at(double time) const {
    const auto [from, part] = locate(time);
    const TrackPoint& a = from[0];
    const TrackPoint& b = from[1];
    const double elapsed = part * (b.time - a.time);
    const Vec3 velocity = between(a.reckonedVelocity, b.reckonedVelocity, part);
    return {a.time + elapsed,
            between(a.attitude, b.attitude, part),
            between(a.rate, b.rate, part),
            velocity,
            a.reckonedPosition + elapsed / 2 * (a.reckonedVelocity + velocity),
            between(a.velocityCorrection, b.velocityCorrection, part),
            between(a.positionCorrection, b.positionCorrection, part),
            between(a.clearVelocity, b.clearVelocity, part),
            between(a.slip, b.slip, part),
            between(a.axes, b.axes, part),
            {between(a.scatter.seen, b.scatter.seen, part),
             between(a.scatter.unseen, b.scatter.unseen, part)}};
  }

  [[nodiscard]] Quat attitudeAt(double time) const {
    const auto [from, part] = locate(time);
    return between(from[0].attitude, from[1].attitude, part);
  }

  /// The mean rate of turn over `span` s about a time, in the IMU's axes.
  [[nodiscard]] Vec3 rateOver(double time, double span) const {
    const double from = std::max<>(std::min<>(time - span / 2, times_.back() - span), 0.0);
    const double to = std::min<>(from + span, times_.back());
    return smallTurnOf(attitudeAt(from).conjugate() * attitudeAt(to)) / (to - from);
  }

  /// As a sensor meets one of the track's points.
  [[nodiscard]] ModelState<> stateFor(const SensorUnknowns& sensor, const TrackPoint& point) const {
    ModelState<> state = point.stateIn(sensor.frame);
    if (sensor.log->averaging > 0) {
      state.rate = rateOver(point.time, sensor.log->averaging);
    }
    return state;
  }

  /// With only that part of the rate of turn which stands above the gyro's scatter, once
  /// `discountNoise` has found it.
  [[nodiscard]] ModelState<> calmed(ModelState<> state, double time) const {
    if (clearRates_.cols() > 1) {
      const double place = std::max<>(time, 0.0) / ClearMotion::kStep;
      const Index k = std::min<>(static_cast<Index>(place), clearRates_.cols() - 2);
      state.rate =
          between<Vec3>(clearRates_.col(k), clearRates_.col(k + 1), place - static_cast<double>(k));
    }
    return state;
  }

  /// The rate of turn, or else the acceleration, at every ClearMotion::kStep.
  [[nodiscard]] Eigen::Matrix3Xd sampled(bool rate) const {
    constexpr double kStep = ClearMotion::kStep;
    Eigen::Matrix3Xd motion(3, static_cast<Index>(times_.back() / kStep) + 1);
    for (Index k = 0; k < motion.cols(); ++k) {
      const double time = std::clamp(static_cast<double>(k) * kStep, kStep, times_.back() - kStep);
      motion.col(k) = rate ? rateOver(time, kStep)
                           : Vec3((at(time + kStep).position() - 2 * at(time).position() +
                                   at(time - kStep).position()) /
                                  square(kStep));
    }
    return motion;
  }

  [[nodiscard]] Vec3 vectorAt(double time, Vec3 TrackPoint::*member) const {
    const auto [from, part] = locate(time);
    return between(from[0].*member, from[1].*member, part);
  }

  /// Lets `change` set the attitude and the corrections of each point in turn. The velocity and the
  /// position that result are kept, and the integrals are worked out anew.
  void change(const std::function<void(TrackPoint&)>& change) {
    for (TrackPoint& point : points_) {
      change(point);
      point.velocityCorrection = point.velocity();
      point.positionCorrection = point.position();
    }
    integrate();
    for (TrackPoint& point : points_) {
      point.clearVelocity = point.velocityCorrection;
      point.velocityCorrection -= point.reckonedVelocity;
      point.positionCorrection -= point.reckonedPosition;
    }
  }

  /// `corrections` are in order of time, and there are at least two.
  void correct(const std::vector<Correction>& corrections) {
    auto to = corrections.begin() + 1;
    change([&](TrackPoint& point) {
      while (to->time < point.time && to + 1 != corrections.end()) {
        ++to;
      }
      const Correction& from = *(to - 1);
      const double span = to->time - from.time;
      const double part = std::clamp((point.time - from.time) / span, 0.0, 1.0);
      point.attitude = rotationBy(between(from.turn, to->turn, part)) * point.attitude;
      point.velocityCorrection = between(from.velocity, to->velocity, part);
      point.positionCorrection = between(from.position, to->position, part) -
                                 part * (1 - part) * span / 2 * (to->velocity - from.velocity);
    });
  }

  /// Leaves out of `clearVelocity` what the accelerometer's noise could fake, and so what would
  /// pass for knowledge of the heading. Acceleration counts where its mean over some span is four
  /// times the noise's. In steady motion the force is one vector in the IMU's axes throughout.
  void discountNoise(const InertialUnknowns& accel, bool steady) {
    constexpr double kClear = 4;  // sigmas
    clearRates_ = sampled(true);
    const Vec3 meanRate = clearRates_.rowwise().mean();
    clearRates_.colwise() -= meanRate;
    const ClearMotion clear(clearRates_, points_.back().scatter.seen[0], 0);
    for (Index axis = 0; axis < 3; ++axis) {
      clearRates_.row(axis) = clear.filtered(clearRates_.row(axis)).array() + meanRate[axis];
    }
    const std::size_t last = points_.size() - 1;
    std::vector<Vec3> velocities(points_.size());
    Vec3 force = Vec3::Zero();
    for (std::size_t i = 0; i < last && steady; ++i) {
      force +=
          points_[i].attitude.conjugate() * (points_[i + 1].velocity() - points_[i].velocity() -
                                             stretch_->imu[i].duration * gravity_);
    }
    std::transform(points_.begin(), points_.end(), velocities.begin(), [&](const TrackPoint& at) {
      return steady ? Vec3(at.axes * force / stretch_->duration + at.time * gravity_)
                    : at.velocity();
    });
    const double perSecond = static_cast<double>(last) / stretch_->duration;
    for (std::size_t i = 0; i < last; ++i) {
      Eigen::Array3d kept(0, 0, 0);
      for (const double half : {0.1, 0.5, 2.0, 8.0}) {
        const auto reach = static_cast<std::size_t>(half * perSecond);
        const std::size_t from = i - std::min<>(i, reach);
        const std::size_t to = std::min<>(i + 1 + reach, last);
        const Vec3 change = velocities[to] - velocities[from];
        const double limit =
            kClear * kClear *
            accel.variance(times_[to] - times_[from],
                           points_[to].scatter.seen[1] - points_[from].scatter.seen[1]);
        const double level = change.head<2>().squaredNorm() > limit ? 1 : 0;
        kept = kept.cwiseMax(Eigen::Array3d(level, level, square(change.z()) > limit ? 1 : 0));
      }
      points_[i + 1].clearVelocity =
          points_[i].clearVelocity +
          (velocities[i + 1] - velocities[i]).cwiseProduct(kept.matrix());
    }
  }

 private:
  /// The point at or before a time, and the fraction of the way to the next.
  [[nodiscard]] std::pair<const TrackPoint*, double> locate(double time) const {
    // Samples are mostly even, so the search starts where they would put the time.
    const auto last = static_cast<double>(times_.size() - 2);
    const double even = time > 0 ? std::min<>(time / times_.back() * (last + 1), last) : 0;
    auto after = times_.begin() + 1 + static_cast<std::ptrdiff_t>(even);
    if (!(*(after - 1) <= time && time <= *after)) {
      after = std::upper_bound(times_.begin() + 1, times_.end() - 1, time);
    }
    return {&points_[static_cast<std::size_t>(after - times_.begin()) - 1],
            std::clamp((time - *(after - 1)) / (*after - *(after - 1)), 0.0, 1.0)};
  }

  void integrate() {
    points_.front().reckonedVelocity = points_.front().reckonedPosition = Vec3::Zero();
    Mat3 axes = points_.front().attitude.toRotationMatrix();
    for (std::size_t i = 0; i < stretch_->imu.size(); ++i) {
      const Increment& increment = stretch_->imu[i];
      const double step = increment.duration;
      const TrackPoint& from = points_[i];
      TrackPoint& to = points_[i + 1];
      to.attitude.coeffs() /= std::copysign(to.attitude.norm(), to.attitude.dot(from.attitude));
      to.reckonedVelocity = from.reckonedVelocity + axes * increment.velocity + step * gravity_;
      to.reckonedPosition =
          from.reckonedPosition + step / 2 * (from.reckonedVelocity + to.reckonedVelocity);
      to.slip =
          from.slip + smallTurnOf(from.attitude * increment.rotation * to.attitude.conjugate());
      const Mat3 next = to.attitude.toRotationMatrix();
      to.axes = from.axes + step / 2 * (axes + next);
      axes = next;
    }

    constexpr double kHalfSpan = 0.05;  // s; vibration in the rate would hide a lever arm
    const std::size_t last = points_.size() - 1;
    const auto half = static_cast<std::size_t>(
        std::max<>(1.0, kHalfSpan * static_cast<double>(last) / stretch_->duration));
    const auto meanRate = [&](std::size_t i, std::size_t reach) -> Vec3 {
      const TrackPoint& from = points_[i - std::min<>(i, reach)];
      const TrackPoint& to = points_[std::min<>(i + reach, last)];
      return smallTurnOf(from.attitude.conjugate() * to.attitude) / (to.time - from.time);
    };
    for (std::size_t i = 0; i <= last; ++i) {
      // A plain mean would take 2 % off a turn at 1 Hz, which would pass for a flow's scale.
      points_[i].rate = (4 * meanRate(i, half) - meanRate(i, 2 * half)) / 3;
    }
  }

  /// As `turnOf`, and faster where the arcsine's series serves.
  static Vec3 smallTurnOf(const Quat& rotation) {
    const double sineSquared = rotation.vec().squaredNorm();
    return sineSquared < 0.01 && rotation.w() > 0
               ? Vec3((2 + sineSquared * (1.0 / 3 + 0.15 * sineSquared)) * rotation.vec())
               : turnOf(rotation);
  }

  const Stretch* stretch_;
  Vec3 gravity_;
  std::vector<TrackPoint> points_;
  std::vector<double> times_;  ///< of the points, to search quickly
  Eigen::Matrix3Xd clearRates_;
};

}  // namespace lagnav::batch::detail
