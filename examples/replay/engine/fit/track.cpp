#include "replay/engine/fit/track.hpp"

#include <algorithm>

namespace lagnav::replay::fit {
namespace {

template <class T>
T between(const T& from, const T& to, double part) {
  return from + part * (to - from);
}

/// Successive attitudes are close, and have the same sign.
Quat between(const Quat& from, const Quat& to, double part) {
  return Quat(between<Eigen::Vector4d>(from.coeffs(), to.coeffs(), part).normalized());
}

}  // namespace

Track::Track(const Stretch& stretch, const Vec3& gravity)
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

std::pair<const TrackPoint*, double> Track::locate(double time) const {
  const auto after = std::upper_bound(times_.begin() + 1, times_.end() - 1, time);
  return {&points_[static_cast<std::size_t>(after - times_.begin()) - 1],
          std::clamp((time - *(after - 1)) / (*after - *(after - 1)), 0.0, 1.0)};
}

TrackPoint Track::at(double time) const {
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
          between(a.slip, b.slip, part),
          between(a.axes, b.axes, part),
          {between(a.scatter.seen, b.scatter.seen, part),
           between(a.scatter.unseen, b.scatter.unseen, part)}};
}

Quat Track::attitudeAt(double time) const {
  const auto [from, part] = locate(time);
  return between(from[0].attitude, from[1].attitude, part);
}

Vec3 Track::reckonedAt(double time, Vec3 TrackPoint::*member) const {
  const auto [from, part] = locate(time);
  return between(from[0].*member, from[1].*member, part);
}

void Track::change(const std::function<void(TrackPoint&)>& change) {
  for (TrackPoint& point : points_) {
    change(point);
    point.velocityCorrection = point.velocity();
    point.positionCorrection = point.position();
  }
  integrate();
  for (TrackPoint& point : points_) {
    point.velocityCorrection -= point.reckonedVelocity;
    point.positionCorrection -= point.reckonedPosition;
  }
}

void Track::correct(const std::vector<Correction>& corrections) {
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

void Track::integrate() {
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
    to.slip = from.slip + 2 * (from.attitude * increment.rotation * to.attitude.conjugate()).vec();
    const Mat3 next = to.attitude.toRotationMatrix();
    to.axes = from.axes + step / 2 * (axes + next);
    axes = next;
  }

  constexpr double kHalfSpan = 0.05;  // s; vibration in the rate would hide a lever arm
  const std::size_t last = points_.size() - 1;
  const auto half = static_cast<std::size_t>(
      std::max(1.0, kHalfSpan * static_cast<double>(last) / stretch_->duration));
  const auto meanRate = [&](std::size_t i, std::size_t reach) -> Vec3 {
    const TrackPoint& from = points_[i - std::min(i, reach)];
    const TrackPoint& to = points_[std::min(i + reach, last)];
    return turnOf(from.attitude.conjugate() * to.attitude) / (to.time - from.time);
  };
  for (std::size_t i = 0; i <= last; ++i) {
    // A plain mean would take 2 % off a turn at 1 Hz, which would pass for a flow's scale.
    points_[i].rate = (4 * meanRate(i, half) - meanRate(i, 2 * half)) / 3;
  }
}

}  // namespace lagnav::replay::fit
