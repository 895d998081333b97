// The windows only propose that a clock changes. The engine, which knows the log's noise, must bear
// that out, and then gives the sizes several times as precisely.
#pragma once

#include <functional>

#include "replay/engine/engine.hpp"
#include "replay/log.hpp"

namespace lagnav::replay {

/// Sharpens or takes back each correction of a clock. `trial` runs the engine on `log` as it then
/// is. It is called at most twice, and never for steady clocks.
void tryCorrections(Log& log, const std::function<RunResult()>& trial);

/// Gives each clock that is not corrected the rate that the parts of the log show.
void measureRates(Log& log, const RunResult& result);

}  // namespace lagnav::replay
