// An error that lasts.
#pragma once

#include <cmath>

#include "lagnav/linear/eager.hpp"
#include "lagnav/sim/random.hpp"

namespace lagnav::sim {

/// A stationary Gauss–Markov process on each of three axes.
struct Wander {
  Vector3<double> sigmas = Vector3<double>::Zero();
  double correlationTime = 60;  ///< s; positive

  Vector3<double> draw(Random& random) const {
    const Vector3<double> unit = random.normal3();
    return {sigmas.x() * unit.x(), sigmas.y() * unit.y(), sigmas.z() * unit.z()};
  }

  /// What `error` has become `seconds` later.
  Vector3<double> after(const Vector3<double>& error, double seconds, Random& random) const {
    using namespace detail::eager;
    const double kept = std::exp(-seconds / correlationTime);
    return kept * error + std::sqrt(1 - kept * kept) * draw(random);
  }
};

}  // namespace lagnav::sim
