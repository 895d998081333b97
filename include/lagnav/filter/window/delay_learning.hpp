// What the delays may learn from the window: the inputs of hold.hpp, kept link by link.
#pragma once

#include <algorithm>

#include "lagnav/filter/window/uncertainty.hpp"

namespace lagnav::detail {

template <class Scalar, class Capacity>
class DelayLearning {
 public:
  using Links = Chain<Scalar, Capacity>;
  using DelayHold = typename Links::DelayHold;

  void reset() { *this = {}; }
  void openLink() { exposures_.push() = {}; }
  void clearLink(int link) { exposures_[link] = {}; }

  void expose(int link, int delay, const Exposure<Scalar>& exposure, Scalar weight) {
    exposures_[link][delay].add(exposure, weight);
  }

  /// Call once the chain has marginalised its oldest link, which was `seconds` long.
  void retireLink(const Links& chain, int delays, Scalar seconds) {
    constexpr auto kMemory = Scalar(5);  // s
    exposures_.pop();
    tally_ = chain.tally();
    tally_.fade(kMemory / (kMemory + seconds));
    for (int i = 0; i < delays; ++i) {
      wasLearning_[i] = chain.information(i) > 0;
    }
  }

  [[nodiscard]] bool learning(const Links& chain, int delay) const {
    return wasLearning_[delay] || chain.information(delay) > 0;
  }

  [[nodiscard]] DelayHold always(typename DelayHold::Kind kind) const { return {kind, tally_, 1}; }

  /// For the oldest `links` links.
  [[nodiscard]] DelayHold hold(int links, int delays, const SlopeUncertainty<Scalar>& slope) const {
    Vector<Scalar, Links::kMaxDelays> fake = Vector<Scalar, Links::kMaxDelays>::Zero();
    Scalar usual = 0;
    for (int delay = 0; delay < delays; ++delay) {
      Scalar largest = 0;
      for (int link = 0; link < exposures_.size(); ++link) {
        const Scalar own = exposures_[link][delay].fakeInformation(slope);
        fake[delay] += link < links ? own : 0;
        largest = std::max<>(largest, own);
      }
      usual += largest;
    }
    // With none of their own measurements about, the delays' rows are no evidence either way.
    DelayHold result{DelayHold::Kind::WhatNoiseCouldFake, tally_,
                     usual > Scalar(1e-9) ? 1 / usual : 0};
    result.tally.fake += result.weight * fake;
    return result;
  }

 private:
  Ring<Array<Exposure<Scalar>, Capacity::kDelays>, Capacity::kKnots> exposures_;
  Array<bool, Capacity::kDelays> wasLearning_;  ///< in the link that was retired last
  Tally<Scalar, Links::kMaxDelays> tally_;      ///< of the links that were retired
};

/// With a wrong heading, level motion leaves residuals that a wrong delay would absorb, and the
/// heading's own wandering reads as information. Only straight up and down is safe.
template <class Scalar, class Capacity>
bool movesOnlyVertically(const Smoother<Scalar, Capacity>& smoother) {
  constexpr auto kCreep = Scalar(0.5);  // m/s
  const auto& knots = smoother.knots();
  bool climbs = false;
  for (int segment = 0; segment < knots.size(); ++segment) {
    const Acceleration<Scalar> mean = knots.acceleration(segment);
    if (mean.level > 0 ||
        so3::cross(knots[segment].start.velocity, smoother.up()).norm() > kCreep) {
      return false;
    }
    climbs = climbs || mean.vertical > 0;
  }
  return climbs;
}

}  // namespace lagnav::detail
