// The checks for a live run. They may look ahead to name a mistake, but not to correct one.
#pragma once

#include "replay/log.hpp"

namespace lagnav::replay {

/// As checkForMistakes, but the rows stay as they are, apart from a counter's wraps. It warns of a
/// clock that a run in hindsight would correct.
void checkWithoutCorrecting(Log& log, bool force);

}  // namespace lagnav::replay
