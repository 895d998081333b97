// The windows only propose that a clock changes. The engine, which knows the log's noise, must bear
// that out, and then gives the sizes several times as precisely.
#pragma once

#include <functional>

#include "replay/engine/engine.hpp"
#include "replay/log.hpp"

namespace lagnav::replay {

/// Gives each clock the offset with which the log fits best, where the windows could not choose.
/// `trial` runs the engine on `log` as it then is.
void tryOffsets(Log& log, const std::function<RunResult()>& trial);

/// Sharpens or takes back each correction of a clock, and tries a rate that the windows only hint
/// at. `trial` is called at most twice.
void tryCorrections(Log& log, const std::function<RunResult()>& trial);

/// Whether a fit's SensorResult::cost is less than another's by more than chance.
bool fitsBetter(const Estimated<double>& cost, const Estimated<double>& other);

/// Gives each clock that is not corrected the rate that the parts of the log show.
void measureRates(Log& log, const RunResult& result);

}  // namespace lagnav::replay
