#pragma once

#include <string>

#include "replay/write/findings.hpp"

namespace lagnav::replay {

/// The text of summary.json.
std::string summaryJson(const Outcome& outcome);

}  // namespace lagnav::replay
