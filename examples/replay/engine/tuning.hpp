// Chooses the noise settings under which the filter predicts an excerpt best.
#pragma once

#include "replay/engine/rehearsal.hpp"

namespace lagnav::replay {

/// Refines the plan's noise settings wherever `given` leaves them empty. Each estimated delay's
/// guess becomes the value that fits the excerpt best, and missing reference directions are found.
void tune(Plan& plan, const Settings& given, Rehearsal& rehearsal);

/// Carries sigmas that were tuned on the thinned excerpt over to each sensor's full rate. What
/// tuning added to those of `guessed` is slow error, which more rows do not average out.
void allowForFullRate(Plan& plan, const Plan& guessed, const Excerpt& excerpt);

}  // namespace lagnav::replay
