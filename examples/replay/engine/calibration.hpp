// Hands the log to the library's smoother, and its answers to the plan and the result.
#pragma once

#include "replay/engine/engine.hpp"
#include "replay/engine/plan.hpp"

namespace lagnav::replay {

/// Completes the plan, and returns all of the result that does not come from the final pass.
RunResult calibrate(Plan& plan, Inputs& inputs, Observer& observer);

}  // namespace lagnav::replay
