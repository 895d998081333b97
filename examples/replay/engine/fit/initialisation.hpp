// A first track, near enough for Gauss–Newton.
#pragma once

#include <vector>

#include "replay/engine/fit/likelihood.hpp"

namespace lagnav::replay::fit {

/// A stretch with a track that fits these sensors.
Likelihood initialise(const Plan& plan, const Stretch& stretch,
                      const std::vector<std::size_t>& sensors);

}  // namespace lagnav::replay::fit
