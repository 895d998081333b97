// The answer for a whole log: the delays, the noise and the constants that make it most likely.
#pragma once

#include "replay/engine/engine.hpp"
#include "replay/engine/plan.hpp"

namespace lagnav::replay::fit {

/// Completes the plan, and returns all of the result that does not come from the final pass.
RunResult fitLog(Plan& plan, Inputs& inputs, Observer& observer);

}  // namespace lagnav::replay::fit
