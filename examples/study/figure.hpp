// Results as SVG.
#pragma once

#include <string>
#include <vector>

#include "study/monte_carlo.hpp"

namespace lagnav::study {

/// The paper's figure: errors and NEES over time, with a column for each problem.
std::string studyFigure(const std::vector<Result>& results);

/// The first trial's delay estimate, with its 3σ band.
std::string convergenceFigure(const Result& result);

}  // namespace lagnav::study
