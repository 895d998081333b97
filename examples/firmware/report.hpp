// What both images measure, and print on the debugger's console.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>

#include <lagnav/filter/delay.hpp>

#include "board.hpp"

namespace firmware {

/// The time spent inside the filter.
class Load {
 public:
  template <class Call>
  void time(const Call& call, bool settled) {
    const board::Stopwatch watch;
    call();
    const std::int32_t took = watch.nanoseconds();
    total_ += took;
    worst_ = std::max(worst_, took);
    worstSettled_ = std::max(worstSettled_, settled ? took : 0);
  }

  /// For a flight of so many `seconds`.
  void print(int seconds) const {
    board::print("mean load", static_cast<std::int32_t>(total_ / seconds), "ns per second");
    board::print("worst call", worst_, "ns");
    board::print("worst call after 10 s", worstSettled_, "ns");
  }

 private:
  std::int64_t total_ = 0;
  std::int32_t worst_ = 0;
  std::int32_t worstSettled_ = 0;
};

inline std::int32_t rounded(float value) {
  return static_cast<std::int32_t>(std::lround(value));
}

/// True if it agrees with the `truth`, and its sigma is below `widest`. Both are in seconds.
inline bool reportDelay(const char* name, const lagnav::DelayEstimate<float>& delay, float truth,
                        float widest) {
  board::print(name, rounded(1e6F * delay.value), "us");
  board::print("  sigma", rounded(1e6F * delay.sigma), "us");
  board::print("  truth", rounded(1e6F * truth), "us");
  return delay.sigma < widest && std::abs(delay.value - truth) < 4 * delay.sigma;
}

}  // namespace firmware
