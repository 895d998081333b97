#pragma once

#include <string>
#include <vector>

#include "replay/request.hpp"

namespace lagnav::replay {

/// `arguments` leaves out the program's name. Throws UsageError.
Request parseCommandLine(const std::vector<std::string>& arguments);

std::string helpText();

}  // namespace lagnav::replay
