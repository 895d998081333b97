// Notices a delay that has changed, from the way its own estimate moves.
//
// While a delay is constant, its estimate τ is a martingale: the score Δτ/σ² of each update is
// independent of the others, with the gain in information Δ(1/σ²) as its variance. After a step,
// the score's mean is the step times that gain. The state has already absorbed all that it can, so
// this needs no model of the motion. Scores are summed over three memories.
//
// A small step needs all the data on both sides. The likelihood ratio for one at a given time is
// that of τ's move since then, whose variance is what σ² has lost. A few such times are marked.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <utility>

namespace lagnav::detail {

template <class Scalar>
class DelayWatch {
 public:
  /// Takes the estimate `seconds` after the last one. `walk` is the sigma of its stated drift after
  /// 1 s. True if the delay has changed, and then the watch starts again.
  bool changed(Scalar value, Scalar sigma, Scalar walk, Scalar seconds) {
    const Scalar variance = sigma * sigma;
    const Scalar before = variance_ + walk * walk * seconds;
    const Scalar move = value - value_;
    const bool linear = std::max<>(variance, variance_) < kWidest * kWidest;
    lean_ = 0;
    bool result = false;
    if (linear) {
      result = addToSums(move / variance, 1 / variance - 1 / before, variance, seconds);
      pending_ = {pending_.move + move, pending_.variance + std::abs(before - variance)};
      // The marks are for what takes tens of seconds to show.
      if (pending_.variance > Scalar(0.03) * variance) {
        result = addToMarks(std::exchange(pending_, {}), variance) || result;
      }
    }
    if (result || !linear) {
      *this = {};
    }
    value_ = value;
    variance_ = variance;
    return result;
  }

  /// The largest z² of the last call.
  [[nodiscard]] Scalar lean() const { return lean_; }

 private:
  struct Test {
    Scalar memory;  ///< s
    Scalar alarm;   ///< z², in sigmas
  };

  /// Chance crosses z at the rate z·exp(−z²/2)·√(2/π)/memory: once in 100 hours for each of these.
  static constexpr std::array<Test, 3> kTests{
      {{Scalar(1.5), Scalar(27.5)}, {10, Scalar(23.7)}, {60, 20}}};
  static constexpr auto kMarkAlarm = Scalar(20);
  static constexpr auto kWidest = Scalar(0.02);      // s; a wider estimate moves in leaps
  static constexpr auto kLeastStep = Scalar(0.003);  // s
  static constexpr auto kFloor = Scalar(1e-3);       // for rounding, and the moves of relinearising

  struct Sum {
    Scalar score = 0;
    Scalar gain = 0;
    Scalar variance = 0;
  };

  struct Mark {
    Scalar move = 0;
    Scalar variance = 0;  ///< of the move; 0 if the mark is not set
  };

  /// `least` is the `sum` that the least step would give.
  bool beyond(Scalar alarm, Scalar sum, Scalar variance, Scalar least) {
    const Scalar lean = sum * sum / variance;
    const bool matters = std::abs(sum) > std::abs(least);
    lean_ = matters ? std::max<>(lean_, lean) : lean_;
    return matters && lean > alarm;
  }

  bool addToSums(Scalar score, Scalar gain, Scalar variance, Scalar seconds) {
    bool result = false;
    for (std::size_t i = 0; i < sums_.size(); ++i) {
      const auto [memory, alarm] = kTests[i];
      Sum& sum = sums_[i];
      const Scalar kept = memory / (memory + seconds);
      // Information that the hold takes back moves the estimate as much as when it came.
      sum = {kept * sum.score + score, kept * sum.gain + gain,
             kept * kept * sum.variance + std::abs(gain)};
      result = beyond(alarm, sum.score, sum.variance + kFloor / variance, kLeastStep * sum.gain) ||
               result;
    }
    return result;
  }

  /// A mark is set whenever the information has grown by 15 %, so together they reach back to a
  /// third of it. What shows against a sigma above a quarter of `kWidest`, the sums find.
  bool addToMarks(const Mark& latest, Scalar variance) {
    bool result = false;
    for (std::size_t i = 0; i < marks_.size() && marks_[i].variance > 0; ++i) {
      Mark& mark = marks_[i];
      mark = {mark.move + latest.move, mark.variance + latest.variance};
      const Scalar share = mark.variance / (mark.variance + variance);
      result = beyond(kMarkAlarm, mark.move, mark.variance, kLeastStep * share) || result;
    }
    const Scalar since = marks_[0].variance;
    if (16 * variance < kWidest * kWidest && (since <= 0 || since > Scalar(0.14) * variance)) {
      std::copy_backward(marks_.begin(), marks_.end() - 1, marks_.end());
      marks_[0] = {0, kFloor * variance};
    }
    return result;
  }

  std::array<Sum, 3> sums_{};
  std::array<Mark, 8> marks_{};  ///< the newest first
  Mark pending_;                 ///< not yet added to them
  Scalar lean_ = 0;
  Scalar value_ = 0;
  Scalar variance_ = 1;
};

}  // namespace lagnav::detail
