// Where the final pass's delays begin.
//
// A filter that starts far from the truth, with a precise sensor, can settle on a wrong delay and
// be sure of it. Beginning at the delays that fit the excerpt avoids that. The prior keeps its
// width, and its pull towards the user's guess is put back, so no data count twice.
#pragma once

#include "replay/engine/pass.hpp"

namespace lagnav::replay {

/// The plan comes with the delays that fit the excerpt. They go back to the user's guesses, unless
/// the log's first minutes end differently from there.
void chooseOpening(Plan& plan, const Settings& given, Inputs& inputs, Observer& observer);

/// A pass's delay as it would be under the prior in `given`. The correction is exact for one
/// constant delay, and vanishes with the variance.
DelayState delayUnderPrior(const Pass& pass, const Plan& plan, const Settings& given,
                           std::size_t sensor);

}  // namespace lagnav::replay
