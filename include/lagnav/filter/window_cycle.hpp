// The paper's cycle:
//
//   propagate     the IMU extends the newest segment
//   solve         Gauss–Newton over the knots, biases, calibration and delays
//   clone         every knotSpacing, the newest state becomes a knot
//   marginalise   the oldest knot leaves, and takes its own measurements into the prior
//
// Between knots, each measurement that the gate admits is solved for as it comes.
#pragma once

#include <algorithm>
#include <optional>

#include "lagnav/filter/supervisor.hpp"

namespace lagnav::detail {

/// All that differs between the filters. It is data, so that a copy of a filter keeps it.
template <class Estimator, class Scalar = typename Estimator::Scalar>
struct Cycle {
  void (*seed)(Estimator&, Supervisor<Estimator>&, const std::optional<InitialState<Scalar>>&,
               const typename Estimator::Belief&);
  void (*reachKnot)(Estimator&, Supervisor<Estimator>&, const ImuVector<Scalar>& reading);
};

template <class Estimator, class Scalar = typename Estimator::Scalar>
struct WindowCycle {
  static void seed(Estimator& estimator, Supervisor<Estimator>& supervisor,
                   const std::optional<InitialState<Scalar>>& initial,
                   const typename Estimator::Belief& belief) {
    supervisor.seed(estimator, initial, belief, false);
  }

  static void reachKnot(Estimator& estimator, Supervisor<Estimator>& supervisor,
                        const ImuVector<Scalar>& reading) {
    if (supervisor.started()) {
      estimator.solve();
    }
    supervisor.examine(estimator);
    slide(estimator, supervisor, reading, estimator.windowKnots());
    estimator.assess();
  }

  /// Clones the newest state, and marginalises until the window has `links` links with the new one.
  static void slide(Estimator& estimator, Supervisor<Estimator>& supervisor,
                    const ImuVector<Scalar>& reading, int links) {
    const NavState<Scalar> knot = estimator.clone();
    while (estimator.links() >= links) {
      estimator.marginalise(knot);
      supervisor.discount(estimator);
    }
    estimator.open(knot, reading);
    supervisor.level(estimator);
  }

  static constexpr Cycle<Estimator> kCycle{seed, reachKnot};
};

/// Propagates through one IMU step, up to `now`, and runs the cycle at each knot on the way. True
/// if anything was solved.
template <class Estimator, class Scalar>
bool propagate(Estimator& estimator, Supervisor<Estimator>& supervisor,
               const Cycle<Estimator>& cycle, const ImuStep<Scalar>& step, Stamp now) {
  const bool gap = step.status == Status::Gap;
  const bool solves = gap || estimator.knots().nextKnot() <= now;
  supervisor.advance(now);
  if (step.shock || gap) {
    const Shock<Scalar> shock = step.shock.value_or(Shock<Scalar>{});
    estimator.addImuVariance(shock.variance);
    supervisor.noteShock(shock.tumbling);
  }
  for (Stamp reached = step.from; reached < now;) {
    const Stamp knot = estimator.knots().nextKnot();
    const Stamp next = std::min<>(now, knot);
    estimator.propagate(step.reading, next);
    if (gap) {
      const Config<Scalar>& config = estimator.config();
      const Scalar squared = toSeconds<Scalar>(now - step.from) * toSeconds<Scalar>(next - reached);
      estimator.addImuVariance({squared * config.gapGyroSigma * config.gapGyroSigma,
                                squared * config.gapAccelSigma * config.gapAccelSigma});
    }
    if (next == knot) {
      supervisor.settle(estimator);
      estimator.completeMotion();
      supervisor.reweigh(estimator);
      cycle.reachKnot(estimator, supervisor, step.reading);
      supervisor.testForFaults(estimator);
      supervisor.plan(estimator);
    } else if (gap) {
      estimator.updateMotion();
      estimator.solveLinear();
    }
    reached = next;
  }
  return solves;
}

}  // namespace lagnav::detail
