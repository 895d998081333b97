#pragma once

#include <string>

#include "replay/write/findings.hpp"

namespace lagnav::replay {

/// The text of report.html: one page that loads nothing else and has no script.
std::string reportHtml(const Outcome& outcome);

}  // namespace lagnav::replay
