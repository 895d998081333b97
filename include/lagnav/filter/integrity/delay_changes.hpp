// A delay that has changed is reported, and opened so that it can be learnt again.
#pragma once

#include <cstdint>
#include <utility>

#include "lagnav/filter/integrity/delay_watch.hpp"
#include "lagnav/filter/integrity/loosening.hpp"
#include "lagnav/filter/integrity/witnesses.hpp"

namespace lagnav::detail {

template <class Estimator>
class DelayChanges {
 public:
  using Scalar = typename Estimator::Scalar;

  /// All but the counts.
  void forget() {
    for (int i = 0; i < Estimator::Capacity::kDelays; ++i) {
      delays_[i] = {{}, delays_[i].changes};
    }
  }

  [[nodiscard]] std::uint32_t changes(int delay) const { return delays_[delay].changes; }

  [[nodiscard]] bool changedLately(Stamp now) const {
    bool any = false;
    for (int i = 0; i < Estimator::Capacity::kDelays; ++i) {
      any = any || now - delays_[i].changedAt < kLately;
    }
    return any;
  }

  /// Its sensor's latest innovations look like those after a step.
  void doubt(int delay) { delays_[delay].inDoubt = true; }

  /// A delay that seems to change again within the probation is standing in for some other fault,
  /// and then this returns true.
  LAGNAV_COLD bool noteChange(const Estimator& estimator, WitnessesOf<Estimator>& witnesses,
                              int delay) {
    const bool again = witnesses.now - delays_[delay].changedAt < kProbation;
    delays_[delay] = {{}, delays_[delay].changes + 1, false, estimator.links(), witnesses.now};
    witnesses.strain.alarm(quantity::kAll);
    for (int i = 0; i < estimator.sensors().count(); ++i) {
      if (auto& witness = witnesses[i]; estimator.sensors()[i].delayAt == delay) {
        witness.means = {};
        witness.give(Doubt::DelayChanged, again ? withImplied(witness.coverage.all, true) : 0U,
                     witnesses.now);
      }
    }
    return again;
  }

  /// At a knot. The chain must be solved, and is again afterwards.
  void watch(Estimator& estimator, WitnessesOf<Estimator>& witnesses);

 private:
  /// What a delay is opened by at each knot, s. A longer step takes a few.
  static constexpr auto kUsualStep = Scalar(0.06);

  struct Watched {
    DelayWatch<Scalar> watch;
    std::uint32_t changes = 0;
    bool inDoubt = false;
    int open = 0;  ///< knots for which the window may still hold measurements from before a change
    Stamp changedAt = kNever;
  };

  Array<Watched, Estimator::Capacity::kDelays> delays_;
};

template <class Estimator>
void DelayChanges<Estimator>::watch(Estimator& estimator, WitnessesOf<Estimator>& witnesses) {
  const bool linear = witnesses.linear(estimator);
  for (int i = 0; i < estimator.layout().delays; ++i) {
    const int at = estimator.layout().delay(i);
    Watched& delay = delays_[i];
    const Scalar sigma = estimator.sigma(at);
    const auto walk = toSeconds<Scalar>(estimator.sensors().estimatedDelay(i).walk);
    const bool inDoubt = std::exchange(delay.inDoubt, false) && sigma < kUsualStep / 2;
    if (!linear || delay.open > 0) {
      delay.watch = {};
    } else if (inDoubt || delay.watch.changed(estimator.window().shared(at), sigma, walk,
                                              estimator.knots().length())) {
      if (noteChange(estimator, witnesses, i)) {
        loosenBiases(estimator, Scalar(0.3));
      }
      loosenAlongPath(estimator, kUsualStep);
    }
    witnesses.strain.note(quantity::kAll, delay.watch.lean());
    if (delay.open > 0) {
      --delay.open;
      estimator.prior().widenShared(at, kUsualStep);
      estimator.solveLinear();
    }
  }
}

}  // namespace lagnav::detail
