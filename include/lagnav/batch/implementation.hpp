// The bulk of the smoother, which smoother.hpp includes. To compile it only once, define
// LAGNAV_BATCH_COMPILED in every source file, and include this header in one of them.
#pragma once

#include "lagnav/batch/detail/calibration.hpp"
#include "lagnav/batch/detail/smoothed_track.hpp"

namespace lagnav::batch::detail {

// NOLINTBEGIN(misc-definitions-in-headers): they are inline, or else in one source file

LAGNAV_BATCH_INLINE Findings calibrateLog(const Log& log, const Progress& progress) {
  return Calibration(log, progress).findings;
}

LAGNAV_BATCH_INLINE void smoothLog(const Findings& findings, const StateSink& sink,
                                   const Progress& progress) {
  TrackSmoother(findings, sink).run(progress);
}

// NOLINTEND(misc-definitions-in-headers)

}  // namespace lagnav::batch::detail
