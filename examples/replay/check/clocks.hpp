// Fits a model to each sensor's clock, and takes its rate and steps out of the stamps.
#pragma once

#include "replay/check/evidence.hpp"

namespace lagnav::replay {

/// Moves a sensor on by the IMU's wrap, if it only began after that.
void alignWraps(Log& log);

/// Fills in Diagnosis::clock. No row is changed.
void fitClocks(Log& log, const Evidence& evidence);

/// If a step of a sensor's delay matches a gap in the IMU's stamps, it is the IMU's clock that
/// gained. Closes the first such gap and returns true. The clocks must then be fitted again.
bool closeImuGap(Log& log);

/// Makes a sensor's rows again from those that were read, with its Diagnosis::clock taken out.
void restamp(Log& log, std::size_t sensor);

/// Leaves each sensor with one delay, within reach of the engine.
void correctClocks(Log& log);

}  // namespace lagnav::replay
