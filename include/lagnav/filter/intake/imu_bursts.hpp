// A driver that empties a FIFO stamps several samples at almost one time. They were taken evenly,
// and the last of them just before its stamp, so they are spread out again.
#pragma once

#include <algorithm>
#include <chrono>

#include "lagnav/inertial/time.hpp"
#include "lagnav/linear/cold.hpp"

namespace lagnav::detail {

/// A longer step than this may be a gap.
inline constexpr Duration kLongestPlainStep = std::chrono::milliseconds(30);

class ImuBursts {
 public:
  /// When the sample stamped `stamp` was taken: after `time`, and no later than `stamp`. The sample
  /// before it was stamped `previous`, and taken at `time`.
  Stamp timeOf(Stamp stamp, Stamp previous, Stamp time) {
    const Duration step = stamp - previous;
    const bool pause = active() ? 2 * step > period_ : step > 4 * step_;
    step_ = step;
    if (!pause) {
      size_ = std::min<>(size_ + 1, kLargest + 1);
      span_ += step;
      seen_ = size_ > kLargest ? 0 : seen_;
      return active() ? std::min<>(stamp, time + pace_) : stamp;
    }
    const Duration lag = previous - time;
    endBurst(step, lag);
    if (!active()) {
      return stamp;
    }
    // A burst that ended far behind its stamps shows that samples were lost.
    return std::min<>(stamp, time + pace_ + (lag > kLongestPlainStep ? lag : Duration::zero()));
  }

 private:
  static constexpr int kLargest = 128;  ///< samples in a burst
  static constexpr int kEnough = 2;     ///< bursts in a row, since one may be a gap
  static constexpr int kMemory = 16;    ///< bursts
  static constexpr int kOne = 256;

  [[nodiscard]] bool active() const { return seen_ >= kEnough; }

  LAGNAV_COLD void endBurst(Duration pause, Duration lag) {
    const Duration cycle = span_ + pause;
    const bool tight = size_ > 1 && size_ <= kLargest && cycle <= size_ * kLongestPlainStep &&
                       8 * size_ * span_ < (size_ - 1) * cycle;
    if (active() || tight) {
      // Sums that fade, so that bursts may differ in size. A gap counts as a long cycle at most.
      const int weight = std::min<>(seen_ + 1, kMemory);
      cycle_ += ((active() ? std::min<>(cycle, 2 * cycle_) : cycle) - cycle_) / weight;
      meanSize_ += (kOne * size_ - meanSize_) / weight;
      period_ = kOne * cycle_ / meanSize_;
      // A quarter of the lag is made up in each burst.
      pace_ = period_ + (lag > kLongestPlainStep ? Duration::zero() : kOne / 4 * lag / meanSize_);
      seen_ = meanSize_ > kOne * 5 / 4 ? weight : 0;
    } else {
      seen_ = 0;
    }
    size_ = 1;
    span_ = {};
  }

  Duration step_{};
  Duration span_{};   ///< of the present burst's stamps
  Duration cycle_{};  ///< the mean time from burst to burst
  Duration period_{};
  Duration pace_{};
  int size_ = 1;      ///< of the present burst
  int meanSize_ = 0;  ///< in units of 1/kOne
  int seen_ = 0;
};

}  // namespace lagnav::detail
