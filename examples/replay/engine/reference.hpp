// The world's direction that a magnetometer or the like points to, where the user gave none.
#pragma once

#include "replay/engine/excerpt.hpp"
#include "replay/engine/plan.hpp"

namespace lagnav::replay {

/// Sets each missing `referenceDirection` to the mean of its readings, turned into the world by a
/// pass without them. If nothing else shows the heading, this defines it.
void findReferenceDirections(Plan& plan, const Excerpt& excerpt);

}  // namespace lagnav::replay
