// Runs the engine on a log that has been checked, and adds what the checks know to its answers.
#pragma once

#include "replay/log.hpp"
#include "replay/program.hpp"

namespace lagnav::replay {

/// The delays include the offsets that were taken off the stamps, and their sigmas the errors of
/// the clocks' corrections. A sensor with a fault is not determined.
RunResult runDiagnosed(const Engine& engine, Log& log, Observer& observer);

}  // namespace lagnav::replay
