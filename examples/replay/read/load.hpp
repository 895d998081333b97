#pragma once

#include "replay/log.hpp"
#include "replay/progress.hpp"
#include "replay/request.hpp"

namespace lagnav::replay {

/// Reads every file of the request once, and gives each sensor a name of its own. Throws
/// InputError, or UsageError for options that do not suit what a file holds.
Log load(const Request& request, Progress& progress);

}  // namespace lagnav::replay
