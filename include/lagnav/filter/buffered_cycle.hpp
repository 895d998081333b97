// The buffered EKF's cycle. Only the newest segment is in the solve. The older ones are a buffer of
// IMU data, which is run backwards to a measurement's time, and a measurement is linearised once.
//
// Two exceptions make it a fair baseline. An EKF cannot find a heading, nor smooth a noisy IMU's
// slope with later data, so while either is needed it works as the window filter. While its
// attitude is loose, it iterates over its one segment. Config::paper() and a first guess leave
// neither, and then it is the paper's plain EKF.
#pragma once

#include <optional>

#include "lagnav/filter/window_cycle.hpp"

namespace lagnav::detail {

template <class Estimator, class Scalar = typename Estimator::Scalar>
struct BufferedCycle {
  static void seed(Estimator& estimator, Supervisor<Estimator>& supervisor,
                   const std::optional<InitialState<Scalar>>& initial,
                   const typename Estimator::Belief& belief) {
    supervisor.seed(estimator, initial, belief, true);
    freezeIfTight(estimator, supervisor);
  }

  static void reachKnot(Estimator& estimator, Supervisor<Estimator>& supervisor,
                        const ImuVector<Scalar>& reading) {
    // A frozen segment is moved to the estimate once it has been marginalised.
    if (buffering(estimator, supervisor) && estimator.frozen(0)) {
      if (estimator.completeRows()) {
        estimator.solveLinear();
        estimator.converge();
      }
    } else if (supervisor.started()) {
      estimator.solve();
    }
    supervisor.examine(estimator);

    const bool buffers = buffering(estimator, supervisor);
    WindowCycle<Estimator>::slide(estimator, supervisor, reading,
                                  buffers ? 1 : estimator.windowKnots());
    freezeIfTight(estimator, supervisor);
    estimator.assess();
    if (buffers) {
      estimator.converge();
    }
  }

  static constexpr Cycle<Estimator> kCycle{seed, reachKnot};

 private:
  /// The prior must have the heading too, since the window is all that holds it until then.
  static bool buffering(const Estimator& estimator, const Supervisor<Estimator>& supervisor) {
    return supervisor.started() && estimator.aligned() && !estimator.needsWholeWindow() &&
           estimator.priorHeadingSigma() < kAlignedSigma<Scalar>;
  }

  static void freezeIfTight(Estimator& estimator, const Supervisor<Estimator>& supervisor) {
    if (buffering(estimator, supervisor) &&
        (!estimator.config().iterateBuffered ||
         estimator.uncertainty().attitude < kNegligibleSigma<Scalar>)) {
      estimator.freeze(0);
    }
  }
};

}  // namespace lagnav::detail
