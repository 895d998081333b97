// Whether the quantities of one device agree with each other about the world's axes.
#pragma once

#include <optional>

#include "replay/check/evidence.hpp"

namespace lagnav::replay {

/// Tries every signed permutation between a position and the velocity or the orientation beside it.
/// An orientation needs the delays in Diagnosis::clock.
std::optional<Explanation> explainFrames(const Log& log, const Evidence& evidence);

/// "y is negated", "x and y are swapped", or else "axes are in another order"
std::string describeAxes(const Mat3& axes);

}  // namespace lagnav::replay
