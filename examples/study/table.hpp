// Results as text. Every function's text ends with a newline, unless it is empty.
#pragma once

#include <string>
#include <vector>

#include "study/monte_carlo.hpp"

namespace lagnav::study {

/// For a terminal. `timing` adds the column of processor time.
std::string tableHead(bool timing);
std::string tableRow(const Result& result, bool timing);

/// What the columns mean, and why any trials failed.
std::string tableNotes(const std::vector<Result>& results);

/// In SI units, but for attitude in degrees. A statistic that has no trials behind it is empty.
std::string csv(const std::vector<Result>& results, bool timing);

}  // namespace lagnav::study
