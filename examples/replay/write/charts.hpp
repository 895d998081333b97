// The report's figures, each as SVG. One that has nothing to show is empty.
#pragma once

#include <cstddef>
#include <string>

#include "replay/write/findings.hpp"

namespace lagnav::replay {

/// The likelihood against the delay, and the answer of each part of the log.
std::string evidenceFigure(const Outcome& outcome, std::size_t sensor);

/// The delay over time, whole and close up.
std::string delayFigure(const Outcome& outcome, std::size_t sensor);

/// From above, and the height over time.
std::string trackFigure(const Outcome& outcome);

/// For each quantity, the innovations and their test ratios.
std::string innovationFigure(const Outcome& outcome, std::size_t sensor);

std::string biasFigure(const Outcome& outcome);

}  // namespace lagnav::replay
