// What gives way when more measurements come than the store can keep.
#pragma once

#include "lagnav/filter/window/estimator.hpp"

namespace lagnav::detail {

/// Whether the linearisation point is unlikely to move far.
template <class Estimator>
LAGNAV_COLD bool isSettled(const Estimator& estimator) {
  using Scalar = typename Estimator::Scalar;
  constexpr auto kNarrow = Scalar(0.05);  // s
  bool settled = estimator.uncertainty().attitude < kNegligibleSigma<Scalar> ||
                 !estimator.sensors().seeHeading();
  for (int i = 0; i < estimator.layout().delays; ++i) {
    settled = settled &&
              (!estimator.learning(i) || estimator.sigma(estimator.layout().delay(i)) < kNarrow);
  }
  return settled;
}

/// For an overfull store: drops the outliers, or else freezes the oldest link that has stored
/// measurements. Until the estimate has settled, no linearisation is fit to keep, and they are
/// thinned out instead. False if all are waiting, and then the newcomer is refused.
template <class Estimator>
bool makeRoom(Estimator& estimator) {
  using Entry = typename Estimator::Entry;
  auto& measurements = estimator.measurements();
  for (Entry& entry : measurements) {
    if (entry.rejected()) {
      measurements.finish(entry);
    }
  }
  measurements.sweep();
  if (measurements.overfull() && !isSettled(estimator)) {
    measurements.thinOut([](const Entry& entry) { return entry.inSolve(); });
    if (!measurements.overfull()) {
      estimator.relinearise();
    }
  }
  for (int link = 0; link < estimator.links() && measurements.overfull(); ++link) {
    if (measurements.any([link](const Entry& entry) { return entry.link() == link; })) {
      estimator.freeze(link);
    }
  }
  if (!measurements.overfull()) {
    return true;
  }
  measurements.discard(measurements.newest(), Status::Full);
  measurements.sweep();
  return false;
}

}  // namespace lagnav::detail
