// The whole log's best estimate of the motion, given its calibration, one stretch at a time.
#pragma once

#include <deque>
#include <functional>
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
    // What is not known of a delay is part of the track's error.
    for (const DelayResult& delay : findings.delays) {
      const double walk = x_.log->timings[delaySigmas_.size()].walk;
      delaySigmas_.push_back(std::hypot(delay.sigma, walk * std::sqrt(kLength)));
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
    for (std::size_t i = 0; i < x.timings.size(); ++i) {
      x.timings[i].delayFreedom = delaySigmas_[i];
    }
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
        last = std::min(last, round + 1);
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
            between(covariances[next - 1], covariances[next], std::clamp(part, 0.0, 1.0)),
            gap != gaps.end() && gap->from <= point.time});
    }
  }

  /// Where two stretches overlap, the track passes from one to the other over a few seconds.
  void give(const Stretch& stretch, double time, SmoothedState state) {
    constexpr double kBlend = 10;  // s
    const Span& span = stretch.span;
    if (span.last > span.coreLast && time > stretch.core.to) {
      if (time < stretch.core.to + kBlend) {
        waiting_.push_back(state);
      }
      return;
    }
    if (span.first < span.coreFirst && time <= stretch.core.from) {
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
  std::vector<double> delaySigmas_;    ///< as Log::timings
  std::deque<SmoothedState> waiting_;  ///< of the last stretch, beyond its core
};

}  // namespace lagnav::batch::detail
