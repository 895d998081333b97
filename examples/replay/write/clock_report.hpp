// A sensor's clock in words, as JSON and as a figure.
#pragma once

#include <cstddef>
#include <string>
#include <vector>

#include "replay/log.hpp"

namespace lagnav::replay {

struct Outcome;

/// One sentence for each rate, ramp and step.
std::vector<std::string> describeChanges(const Log& log);

/// One sentence for each file whose stamps wrapped or fell back.
std::vector<std::string> describeFalls(const Log& log);

/// An object on one line.
std::string clockJson(const Log& log, std::size_t sensor);

/// The delay along the log, as SVG. Empty if the log shows none.
std::string clockFigure(const Outcome& outcome, std::size_t sensor);

}  // namespace lagnav::replay
