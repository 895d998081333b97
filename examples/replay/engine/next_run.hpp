// The settings that a fitted log leaves for the next run on the same vehicle.
#pragma once

#include "lagnav/runtime/settings.hpp"
#include "replay/engine/engine.hpp"
#include "replay/engine/plan.hpp"

namespace lagnav::replay {

/// `learnt` is from the end of the final pass.
runtime::Settings settingsToSave(const Plan& plan, const RunResult& result,
                                 const runtime::Settings& learnt);

}  // namespace lagnav::replay
