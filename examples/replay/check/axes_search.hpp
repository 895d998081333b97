// Explains a sensor that does not move as the IMU does, by trying other axes for each of them.
#pragma once

#include <optional>
#include <string>

#include "replay/check/evidence.hpp"

namespace lagnav::replay {

/// Empty unless one fault fits far better than the log as it is, even with the clocks of
/// Diagnosis::clock. It costs little if the log fits.
std::optional<Explanation> explainAxes(const Log& log, const Evidence& evidence);

/// That the sensor's z points the other way, and what to do.
std::string otherFrameText(const Log& log, std::size_t sensor);

/// That the whole accelerometer is negated.
std::string negatedForceText(const Log& log);

}  // namespace lagnav::replay
