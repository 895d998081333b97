// The words for each choice among settings, in the order of its enumerators.
#pragma once

#include <cstddef>
#include <string>
#include <string_view>

#include "replay/settings.hpp"
#include "replay/text.hpp"

namespace lagnav::replay {

constexpr std::string_view wordsOf(Frame /*any*/) {
  return "enu|ned";
}
constexpr std::string_view wordsOf(EarthKind /*any*/) {
  return "auto|flat|round";
}
constexpr std::string_view wordsOf(StampMeaning /*any*/) {
  return "instant|end|start";
}
constexpr std::string_view wordsOf(FilterKind /*any*/) {
  return "swf|bekf";
}
constexpr std::string_view wordsOf(InterpolationKind /*any*/) {
  return "imu|geodesic";
}
constexpr std::string_view wordsOf(ScalarKind /*any*/) {
  return "double|float";
}
constexpr std::string_view wordsOf(LossKind /*any*/) {
  return "none|huber|cauchy";
}
constexpr std::string_view wordsOf(VehicleKind /*any*/) {
  return "car|robot|multirotor|plane|handheld";
}

template <class Choice>
std::string wordFor(Choice choice) {
  return split(wordsOf(choice), '|').at(static_cast<std::size_t>(choice));
}

}  // namespace lagnav::replay
