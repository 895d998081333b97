// Ranges to one anchor say too little to be compared with the IMU in a few seconds. So their clock
// is judged by how much noise the engine needs to fit the whole log.
#pragma once

#include "replay/log.hpp"
#include "replay/program.hpp"
#include "replay/unheard.hpp"

namespace lagnav::replay {

/// If `result` needed far more noise than the readings have, tries a few other offsets of the
/// ranges' clock, and sets Diagnosis::fault.
void judgeRangeClock(const Engine& engine, const RunResult& result, Log& log, Unheard& unheard);

}  // namespace lagnav::replay
