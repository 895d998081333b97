// Time is integer nanoseconds. Only differences are ever turned into floating point, so Unix-time
// stamps cost no precision.
#pragma once

#include <chrono>
#include <cmath>

namespace lagnav {

using Duration = std::chrono::nanoseconds;

/// Time since the epoch of the caller's clock. Any epoch will do.
using Stamp = std::chrono::nanoseconds;

template <class Scalar = double>
constexpr Scalar toSeconds(Duration duration) {
  return static_cast<Scalar>(duration.count()) / Scalar(1e9);
}

/// The nearest whole nanosecond. `seconds` must be finite and within ±9e9.
template <class Scalar>
Duration fromSeconds(Scalar seconds) {
  return Duration(std::llround(seconds * Scalar(1e9)));
}

}  // namespace lagnav
