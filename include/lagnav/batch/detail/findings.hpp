// What the fit finds, and the two calls through which a Smoother reaches it.
#pragma once

#include <functional>
#include <vector>

#include "lagnav/batch/detail/unknowns.hpp"
#include "lagnav/batch/result.hpp"

#ifdef LAGNAV_BATCH_COMPILED
#define LAGNAV_BATCH_INLINE
#else
#define LAGNAV_BATCH_INLINE inline
#endif

namespace lagnav::batch::detail {

/// All that the fit has found so far.
struct Findings {
  Unknowns x;
  std::vector<DelayResult> delays;  ///< as Log::timings
  Result result;                    ///< its sensors' delays are filled in last
  Indices tracking{};               ///< the sensors that give the track
};

using StateSink = std::function<void(const SmoothedState&)>;

/// The log must outlive the findings.
LAGNAV_BATCH_INLINE Findings calibrateLog(const Log& log, const Progress& progress);

LAGNAV_BATCH_INLINE void smoothLog(const Findings& findings, const StateSink& sink,
                                   const Progress& progress);

}  // namespace lagnav::batch::detail
