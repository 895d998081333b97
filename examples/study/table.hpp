// Results as text. Every function's text ends with a newline, unless it is empty.
#pragma once

#include <string>
#include <vector>

#include "study/monte_carlo.hpp"

namespace lagnav::study {

/// Which of the optional columns the terminal shows.
struct TableLayout {
  bool timing = false;
  bool receiver = false;  ///< the velocity's delay, and an ANEES for each part of the state
  bool wheels = false;    ///< their scale
};

TableLayout layoutFor(const std::vector<Case>& cases, bool timing);

/// For a terminal. `timing` adds the column of processor time.
std::string tableHead(TableLayout layout);
std::string tableRow(const Result& result, TableLayout layout);

/// What the columns mean, and why any trials failed.
std::string tableNotes(const std::vector<Result>& results);

/// In SI units, but for attitude in degrees. A statistic that has no trials behind it is empty.
std::string csv(const std::vector<Result>& results, bool timing);

}  // namespace lagnav::study
