// How far the evidence leans towards a fault that has not been detected yet.
//
// A test that raises no false alarm in hours waits for five sigmas, and by then the fault has bent
// the estimate by more than its covariance allows. So health widens its sigmas by the largest z² of
// the running tests, over what chance usually reaches. The estimate stays bent after it has
// absorbed a fault and the tests have fallen silent, so that z² is held, and fades.
#pragma once

#include <algorithm>

#include "lagnav/filter/integrity/coverage.hpp"

namespace lagnav::detail {

template <class Scalar>
class Strain {
 public:
  /// The z² of an alarm. From there on, trust is withdrawn instead.
  static constexpr auto kAlarm = Scalar(25);

  /// After a start or a shock, when the covariance is too wide for the tests to see much.
  static constexpr auto kBlind = kAlarm / 2;

  /// A test on `quantities` stands at `squaredSigmas`.
  void note(Quantities quantities, Scalar squaredSigmas) {
    if ((quantities & ~quantity::kVertical) != 0) {
      level_ = std::max<>(level_, squaredSigmas);
    }
    if ((quantities & quantity::kVertical) != 0) {
      vertical_ = std::max<>(vertical_, squaredSigmas);
    }
  }

  void alarm(Quantities quantities) { note(quantities, kAlarm); }

  void fade(Scalar seconds) {
    constexpr auto kMemory = Scalar(8);  // s
    const Scalar kept = kMemory / (kMemory + seconds);
    level_ = kept * std::min<>(level_, kAlarm);
    vertical_ = kept * std::min<>(vertical_, kAlarm);
  }

  /// For the sigma of one quantity. It is 1 to 5.
  [[nodiscard]] Scalar widening(Quantities one) const {
    constexpr auto kUsual = Scalar(5);
    return std::clamp((one & quantity::kVertical) != 0 ? vertical_ : level_, kUsual, kAlarm) /
           kUsual;
  }

 private:
  Scalar level_ = kBlind;  ///< with the attitude
  Scalar vertical_ = kBlind;
};

}  // namespace lagnav::detail
