// Notices a gyro's bias that has changed, from the way its own estimate moves.
//
// As in delay_watch.hpp, each move of the estimate of a constant is independent of the others, and
// its variance is what the estimate's has lost. The moves pool the innovations of all sensors, each
// by what it says of the bias, so they show a step sooner than any one sensor does.
#pragma once

#include <algorithm>
#include <cmath>

#include "lagnav/filter/integrity/loosening.hpp"
#include "lagnav/filter/integrity/witnesses.hpp"

namespace lagnav::detail {

template <class Scalar>
class BiasWatch {
 public:
  /// At a knot. The chain must be solved, and is again afterwards.
  template <class Estimator>
  void watch(Estimator& estimator, WitnessesOf<Estimator>& witnesses) {
    // The sigmas are costly, and every second knot is nearly as quick.
    resting_ = !resting_;
    if (resting_) {
      return;
    }
    const Scalar seconds = 2 * estimator.knots().length();
    const Scalar walk = estimator.config().imuNoise.gyroWalk;
    Scalar squares = 0;
    for (int i = 0; i < 3; ++i) {
      squares += add(axes_[i], estimator.window().shared(i), estimator.sigma(i), walk, seconds);
    }
    // Where the χ² has long been too large, as with an understated noise, it counts for less.
    const Scalar share = 3 * squares / (std::max<>(usual_, Scalar(3)) * kAlarm);
    usual_ += seconds / kLongMemory * (std::min<>(squares, 4 * usual_) - usual_);
    witnesses.strain.note(quantity::kAll, share * Strain<Scalar>::kAlarm);
    if (share > 1) {
      restart();
      loosenForBiasStep(estimator);
      estimator.solveLinear();
    }
  }

  /// Forgets the moves so far.
  void restart() { axes_ = {}; }

 private:
  static constexpr auto kAlarm = Scalar(36);        // a χ² that chance reaches once in 10⁷
  static constexpr auto kMemory = Scalar(1.2);      // s
  static constexpr auto kLongMemory = Scalar(120);  // s
  static constexpr auto kFloor = Scalar(1e-3);      // for rounding, and the moves of relinearising

  struct Axis {
    Scalar value = 0;
    Scalar variance = 0;  ///< 0 before the first
    Scalar move = 0;      ///< summed, and fading
    Scalar spread = 0;    ///< the variance of `move`
  };

  /// Takes an estimate `seconds` after the last, and returns the z² of its recent moves. `walk` is
  /// the sigma of its stated drift after 1 s.
  static Scalar add(Axis& axis, Scalar value, Scalar sigma, Scalar walk, Scalar seconds) {
    const Scalar variance = sigma * sigma;
    if (axis.variance <= 0) {
      axis = {value, variance};
      return 0;
    }
    const Scalar kept = kMemory / (kMemory + seconds);
    const Scalar lost = std::abs(axis.variance + walk * walk * seconds - variance);
    axis = {value, variance, kept * axis.move + value - axis.value,
            kept * kept * axis.spread + lost + kFloor * variance};
    return axis.move * axis.move / axis.spread;
  }

  Array<Axis, 3> axes_;
  Scalar usual_ = 3;  ///< the χ²'s running mean
  bool resting_ = false;
};

}  // namespace lagnav::detail
