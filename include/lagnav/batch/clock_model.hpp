// A sensor's clock against the IMU's, as a delay that changes along the log. For the host only.
//
//     delay(t) = offset + rate · (t − start) + Σ steps before t + Σ ramps · (t − their times)
//
// A reading stamped t describes the IMU's time t − delay(t). All values are in seconds, and t is on
// the sensor's own clock.
#pragma once

#include <algorithm>
#include <vector>

namespace lagnav::batch {

/// The delay that a few seconds of the log give by themselves.
struct DelaySample {
  double time = 0;  ///< of their middle
  double delay = 0;
  double sigma = 0;
};

struct ClockTerm {
  enum class Kind {
    Offset,  ///< the delay at the start
    Rate,    ///< from the start on: positive if the sensor's clock runs fast
    Step,    ///< positive if the sensor's clock gains, or the IMU's loses
    Ramp,    ///< a rate from `time` on, as when a queue falls behind
  };

  Kind kind = Kind::Offset;
  double time = 0;
  double size = 0;  ///< s, or s/s for a rate or a ramp
  double sigma = 0;

  /// Its part of the delay at `stamp`, for a size of 1.
  [[nodiscard]] double shapeAt(double stamp) const {
    switch (kind) {
      case Kind::Offset:
        return 1;
      case Kind::Rate:
        return stamp - time;
      case Kind::Step:
        return stamp >= time ? 1 : 0;
      default:
        return std::max<>(stamp - time, 0.0);
    }
  }
};

struct ClockModel {
  /// The offset, and then the changes that the log insists on. Empty if it shows no delay at all.
  std::vector<ClockTerm> terms;

  /// The rate that fits best beside the other terms, even if it is too small to be one of them. Its
  /// sigma is 0 if there are too few samples.
  ClockTerm rate{ClockTerm::Kind::Rate};

  /// The error that the changes' own errors add to a delay that is fitted after removing them.
  double changeSigma = 0;

  [[nodiscard]] bool changes() const { return terms.size() > 1; }

  [[nodiscard]] double delayAt(double stamp) const {
    double delay = 0;
    for (const ClockTerm& term : terms) {
      delay += term.size * term.shapeAt(stamp);
    }
    return delay;
  }

  /// Taking this off each stamp leaves the delay of the start throughout.
  [[nodiscard]] double changeAt(double stamp) const {
    return terms.empty() ? 0 : delayAt(stamp) - terms.front().size;
  }
};

}  // namespace lagnav::batch
