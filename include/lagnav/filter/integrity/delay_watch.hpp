// Notices a delay that has changed, from the way its own estimate moves.
//
// While a delay is constant, its estimate τ is a martingale: the score Δτ/σ² of each update is
// independent of the others, with the gain in information Δ(1/σ²) as its variance. After a step,
// the score's mean is the step times that gain. The state has already absorbed all that it can, so
// this needs no model of the motion. Scores are summed over four memories.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>

namespace lagnav::detail {

template <class Scalar>
class DelayWatch {
 public:
  /// Takes the estimate `seconds` after the last one. `walk` is the sigma of its stated drift after
  /// 1 s. True if the delay has changed, and then the watch starts again.
  bool changed(Scalar value, Scalar sigma, Scalar walk, Scalar seconds) {
    const Scalar variance = sigma * sigma;
    const Scalar score = (value - value_) / variance;
    const Scalar gain = 1 / variance - 1 / (variance_ + walk * walk * seconds);
    const bool linear = std::max<>(variance, variance_) < kWidest * kWidest;
    value_ = value;
    variance_ = variance;
    if (!linear) {
      sums_ = {};
      return false;
    }
    bool result = false;
    for (std::size_t i = 0; i < sums_.size(); ++i) {
      const auto [memory, alarm] = kTests[i];
      Sum& sum = sums_[i];
      const Scalar kept = memory / (memory + seconds);
      // Information that the hold takes back moves the estimate as much as when it came.
      sum = {kept * sum.score + score, kept * sum.gain + gain,
             kept * kept * sum.variance + std::abs(gain)};
      // The floor is for rounding, and for the small moves that relinearising makes.
      const Scalar spread = sum.variance + kFloor / variance;
      const Scalar least = kLeastStep * sum.gain;
      result = result || sum.score * sum.score > std::max<>(alarm * spread, least * least);
    }
    if (result) {
      *this = {};
    }
    return result;
  }

 private:
  struct Test {
    Scalar memory;  ///< s
    Scalar alarm;   ///< z², in sigmas
  };

  /// Chance crosses z at the rate z·exp(−z²/2)·√(2/π)/memory: once in 100 hours for each of these.
  static constexpr std::array<Test, 4> kTests{
      {{Scalar(1.5), Scalar(27.5)}, {10, Scalar(23.7)}, {60, 20}, {400, 16}}};
  static constexpr auto kWidest = Scalar(0.02);      // s; a wider estimate moves in leaps
  static constexpr auto kLeastStep = Scalar(0.003);  // s
  static constexpr auto kFloor = Scalar(1e-3);

  struct Sum {
    Scalar score = 0;
    Scalar gain = 0;
    Scalar variance = 0;
  };

  std::array<Sum, 4> sums_{};
  Scalar value_ = 0;
  Scalar variance_ = 1;
};

}  // namespace lagnav::detail
