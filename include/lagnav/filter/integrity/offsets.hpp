// Sensors with an unknown offset or frame, which give way by moving it.
#pragma once

#include <cmath>

#include "lagnav/filter/integrity/loosening.hpp"
#include "lagnav/filter/integrity/trial.hpp"

namespace lagnav::detail {

/// The sensor's next reading sets its offset or frame anew.
template <class Estimator>
LAGNAV_COLD void forgetOffset(Estimator& estimator, WitnessesOf<Estimator>& witnesses, int sensor) {
  auto& witness = witnesses[sensor];
  witness.lostFrame = false;
  witness.acquit();
  if (!estimator.sensors()[sensor].hasOwnFrame) {
    constexpr auto kAnyOffset = typename Estimator::Scalar(1e3);
    loosenCalibration(estimator, sensor, kAnyOffset);
    witness.newOffset = true;
  }
  estimator.forgetFrame(sensor);
}

/// Lets the offsets that have been found to drift move by one link's worth.
template <class Estimator>
void letOffsetsDrift(Estimator& estimator, const WitnessesOf<Estimator>& witnesses) {
  for (int i = 0; Estimator::Capacity::kParameters > 0 && i < estimator.sensors().count(); ++i) {
    if (witnesses[i].drift > 0 && !estimator.sensors()[i].hasOwnFrame) {
      estimator.prior().widenShared(Layout::parameter(estimator.sensors()[i].parameterAt[0]),
                                    witnesses[i].drift * std::sqrt(estimator.knots().length()));
    }
  }
}

/// Those of the other sensors on `quantities`, by enough to explain the measurement.
template <class Estimator>
LAGNAV_COLD void loosenOffsets(Trial<Estimator>& trial, Quantities quantities) {
  for (int i = 0; Estimator::Capacity::kParameters > 0 && i < trial.estimator.sensors().count();
       ++i) {
    const auto& coverage = trial.witnesses[i].coverage;
    if (i != trial.entry.sensor && coverage.relative &&
        (coverage.all & quantities & quantity::kPosition) != 0 && !trial.standings[i].reference) {
      loosenCalibration(trial.estimator, i, trial.test->innovation.residual.norm());
    }
  }
}

/// Puts a sensor's bias down to the drift of other sensors' offsets. False if there are none. If
/// they cannot explain all of it, or their last move has not cured it, the sensor is in doubt too.
template <class Estimator>
bool blameOffsets(Trial<Estimator>& trial, Quantities biased) {
  const Stamp now = trial.witnesses.now;
  bool any = false;
  Quantities explained = 0;
  for (int i = 0; Estimator::Capacity::kParameters > 0 && !trial.witness.coverage.relative &&
                  i < trial.estimator.sensors().count();
       ++i) {
    auto& other = trial.witnesses[i];
    if (other.coverage.relative && (other.upholds(now) & biased & quantity::kPosition) != 0 &&
        !trial.standings[i].reference) {
      any = true;
      explained |= other.doubt(now) == Doubt::Biased ? 0U : other.coverage.all;
      other.give(Doubt::Biased, 0, now);
      other.driftFaster(std::sqrt(trial.entry.covariance(trial.worstRow(), trial.worstRow())));
    }
  }
  if (any) {
    loosenOffsets(trial, biased);
    if ((biased & ~explained) != 0) {
      trial.witness.give(Doubt::Biased, biased, now);
    }
  }
  return any;
}

}  // namespace lagnav::detail
