// Faults of single sensors that are neither of axes nor of clocks, and how lively the motion was.
#pragma once

#include "replay/check/evidence.hpp"

namespace lagnav::replay {

/// Looks for rounded positions, an axis that is never measured, wheels that slip and a speed with
/// no sign. It fills in Diagnosis::fault and weakness, and warns. True if it has changed any rows.
bool examineSensors(Log& log, const Evidence& evidence);

}  // namespace lagnav::replay
