// The constant delays under which an excerpt is predicted best. The noise is judged at these, since
// a wrong delay would pass for noise.
#pragma once

#include "replay/engine/descent.hpp"

namespace lagnav::replay {

/// Moves the plan's guesses to the best of the filter's own answer and a scan of the whole range.
void searchDelays(Plan& plan, const Settings& given, Rehearsal& rehearsal);

/// Searches near the present guesses, in steps of `step` seconds. Returns the fall in cost.
double refineDelays(Descent& descent, const Settings& given, double step = 0.015);

/// `searched` holds the delays that fit the excerpt best. If the filter's fit it far worse, an
/// error bar that falls well short of them is widened, with a warning.
void crossCheck(RunResult& result, const Plan& searched, const Settings& given,
                Rehearsal& rehearsal);

}  // namespace lagnav::replay
