// The level of a vibration that comes and goes.
#pragma once

#include <algorithm>
#include <cmath>

namespace lagnav::detail {

/// A noise power that holds for a while and then changes, from samples with six degrees of freedom.
template <class Scalar>
class NoiseLevel {
 public:
  void add(Scalar sample) {
    // A steady level gives a sample beyond either ratio about once in 10⁴.
    constexpr auto kRise = Scalar(4.6);
    constexpr auto kFall = Scalar(0.029);
    constexpr auto kMemory = Scalar(32);  // samples, which leave the level 7 % of scatter
    const bool changed = sample > kRise * level_ || sample < kFall * level_;
    count_ = changed ? 1 : std::min<>(count_ + 1, kMemory);
    level_ += (sample - level_) / count_;
  }

  /// One standard error high, since too little noise misleads a filter more than too much.
  [[nodiscard]] Scalar power() const { return level_ * (1 + 1 / std::sqrt(3 * count_)); }

 private:
  Scalar level_ = 0;
  Scalar count_ = 1;
};

}  // namespace lagnav::detail
