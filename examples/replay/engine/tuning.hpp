// Chooses the noise settings under which the filter predicts an excerpt best.
#pragma once

#include "replay/engine/engine.hpp"
#include "replay/engine/excerpt.hpp"
#include "replay/engine/plan.hpp"

namespace lagnav::replay {

/// Refines the plan's first guesses, wherever `given` is empty. Only noise levels and a missing
/// reference direction are carried over from these passes, so the delays' priors stay the user's.
void tune(Plan& plan, const Settings& given, const Excerpt& excerpt, Observer& observer);

}  // namespace lagnav::replay
