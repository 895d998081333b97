// Both filters in both scalars, and the seeds of the manual's figures.
#pragma once

#include <string>

#include "navigation/trials.hpp"
#include "support/catch.hpp"

namespace lagnav::navigation {

/// No constant was chosen on these.
inline constexpr Seeds kFigureSeeds{1001, 1050};

inline Build eachBuild() {
  const bool buffered = GENERATE(false, true);
  return {buffered, GENERATE(false, true)};
}

inline std::string nameOf(Build build) {
  return std::string(build.buffered ? "bekf" : "swf") + (build.single ? " float" : " double");
}

/// A few seeds, which differ from build to build.
inline Seeds fewSeeds(Build build, std::uint64_t count) {
  const std::uint64_t first =
      2001 + count * ((build.buffered ? 2U : 0U) + (build.single ? 1U : 0U));
  return {first, first + count - 1};
}

inline Kit carKit(Build build, Wheels wheels = Wheels::None) {
  return {build, Imu::Car, Gnss::Ordinary, Chassis::Car, wheels};
}

}  // namespace lagnav::navigation
