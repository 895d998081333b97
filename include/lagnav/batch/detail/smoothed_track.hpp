// The whole log's best estimate of the motion, given its calibration, one stretch at a time.
#pragma once

#include <deque>
#include <optional>
#include <vector>

#include "lagnav/batch/detail/findings.hpp"
#include "lagnav/batch/detail/group.hpp"

namespace lagnav::batch::detail {

class TrackSmoother {
 public:
  TrackSmoother(const Findings& findings, const StateSink& sink) : x_(findings.x), sink_(sink) {
    group_.base = findings.tracking;
    for (std::size_t i = 0; i < x_.sensors.size(); ++i) {
      if (findings.result.sensors[i].fused && !contains(group_.base, i)) {
        group_.fitted.push_back(i);
      }
    }
    x_.gyroLagFreedom = kUsualGyroLag;
    // What is not known of a delay is part of the track's error. One that is determined is in the
    // state, with a loose prior since the stretch has its data again. Any other stays where it is.
    constexpr double kLoose = 3;
    for (std::size_t i = 0; i < x_.timings.size(); ++i) {
      const DelayResult& delay = findings.delays[i];
      x_.timings[i].delayFreedom = std::hypot(delay.determined ? kLoose * delay.sigma : 0,
                                              x_.log->timings[i].walk * std::sqrt(kLength));
    }
    for (const std::size_t i : group_.base) {
      const DelayResult& delay = findings.delays[x_.log->sensors[i].timing];
      const double open = delay.determined ? 0 : delay.sigma;
      motionTime_ = std::min<>(motionTime_, open);
      if (x_.log->sensors[i].locates) {
        positionTime_ = std::min<>(positionTime_.value_or(open), open);
      }
    }
  }

  void run(const Progress& progress) {
    const Log& log = *x_.log;
    for (const Span& span : spansOf(x_, group_.base.front(), kLength)) {
      progress("Smoothing",
               static_cast<double>(span.coreFirst) / static_cast<double>(log.imu.size()));
      const Stretch stretch(log, span, group_.all(), kShortestStep);
      const auto aids = [&](std::size_t i) { return !stretch.covered(x_, i, 1).empty(); };
      if (thoseOf(group_.base, aids).empty()) {
        std::for_each(waiting_.begin(), waiting_.end(), sink_);
        waiting_.clear();
      } else {
        smooth(stretch);
      }
    }
  }

 private:
  static constexpr double kLength = 2.5 * kFitLength;  ///< of a stretch, s
  static constexpr double kShortestStep = 0.002;       ///< between states, s

  void smooth(const Stretch& stretch) {
    constexpr int kMostRounds = 6;
    constexpr double kSettled = 2e-3;  // rad
    Unknowns x = x_;
    Likelihood fit = likelihoodOf(x, group_, stretch, false);
    fit.margin = 0;
    std::vector<NavCovariance> covariances;
    std::vector<Correction> step;
    // The first round finds the readings' steps, and the second takes them where they begin.
    for (int round = 0, last = kMostRounds; round <= last; ++round) {
      step = fit.smooth(x, false, round == last ? &covariances : nullptr);
      if (!std::isfinite(step.front().turn.sum() + step.front().position.sum())) {
        return;
      }
      fit.track.correct(step);
      const auto turns = [](const Correction& one) { return one.turn.norm() > kSettled; };
      if (std::none_of(step.begin(), step.end(), turns)) {
        last = std::min<>(last, round + 1);
      }
    }

    constexpr double kShortestGap = 1;  // s
    const std::vector<Interval> gaps = stretch.gaps(x, group_.base, kShortestGap);
    auto gap = gaps.begin();
    std::size_t next = 1;
    const std::vector<TrackPoint>& points = fit.track.points();
    for (std::size_t i = 0; i < points.size(); ++i) {
      const TrackPoint& point = points[i];
      while (next + 1 < step.size() && step[next].time < point.time) {
        ++next;
      }
      while (gap != gaps.end() && gap->to < point.time) {
        ++gap;
      }
      const double part =
          (point.time - step[next - 1].time) / (step[next].time - step[next - 1].time);
      give(stretch, point.time,
           {{point.attitude.toRotationMatrix(), point.velocity(), point.position()},
            i > 0 ? stretch.imu[i - 1].end : stretch.start,
            between(covariances[next - 1], covariances[next], std::clamp(part, 0.0, 1.0)) +
                mistimed(fit.track, point),
            gap != gaps.end() && gap->from <= point.time});
    }
  }

  /// The covariance of sliding along the track by the delays that are not determined.
  [[nodiscard]] NavCovariance mistimed(const Track& track, const TrackPoint& point) const {
    constexpr double kHalfSpan = 0.5;  // s
    NavVector<double> slide = NavVector<double>::Zero();
    slide.segment<3>(block::kPosition) = positionTime_.value_or(0) * point.velocity();
    if (motionTime_ > 0) {
      const TrackPoint from = track.at(point.time - kHalfSpan);
      const TrackPoint to = track.at(point.time + kHalfSpan);
      const double share = motionTime_ / (to.time - from.time);
      slide.segment<3>(block::kVelocity) = share * (to.velocity() - from.velocity());
      slide.segment<3>(block::kRotation) = share * turnOf(to.attitude * from.attitude.conjugate());
    }
    return slide * slide.transpose();
  }

  /// Where two stretches overlap, the track passes from one to the other over a few seconds.
  void give(const Stretch& stretch, double time, SmoothedState state) {
    constexpr double kBlend = 10;  // s
    const Span& span = stretch.span;
    if (state.stamp > x_.log->imu[span.coreLast].stamp) {
      if (time < stretch.core.to + kBlend) {
        waiting_.push_back(state);
      }
      return;
    }
    if (span.first < span.coreFirst && state.stamp <= x_.log->imu[span.coreFirst].stamp) {
      return;
    }
    while (!waiting_.empty() && waiting_.front().stamp < state.stamp) {
      waiting_.pop_front();
    }
    if (!waiting_.empty()) {
      const SmoothedState& earlier = waiting_.front();
      const double share = std::clamp(1 - (time - stretch.core.from) / kBlend, 0.0, 1.0);
      const double ahead = toSeconds(earlier.stamp - state.stamp);
      state.position =
          between<Vec3>(state.position, earlier.position - ahead * earlier.velocity, share);
      state.velocity = between(state.velocity, earlier.velocity, share);
      state.attitude = Quat(state.attitude).slerp(share, Quat(earlier.attitude)).toRotationMatrix();
      state.covariance = between(state.covariance, earlier.covariance, share);
    }
    sink_(state);
  }

  Unknowns x_;
  const StateSink& sink_;
  Group group_;
  /// The sigmas of the time that the track describes, where no determined delay fixes it, s.
  double motionTime_ = HUGE_VAL;
  std::optional<double> positionTime_;
  std::deque<SmoothedState> waiting_;  ///< of the last stretch, beyond its core
};

}  // namespace lagnav::batch::detail
