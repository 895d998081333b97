// The usual mistakes in a log's units, axes and clocks, each named with the option that fixes it.
#pragma once

#include "replay/log.hpp"

namespace lagnav::replay {

/// Also fills in Log::diagnoses, and corrects the clocks.
/// Throws InputError for a mistake. With `force`, one that need not stop a run becomes a warning.
void checkForMistakes(Log& log, bool force);

}  // namespace lagnav::replay
