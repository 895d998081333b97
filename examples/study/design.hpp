// What a study runs. Whatever is not named here is as in the paper: see sim::FlightSettings.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace lagnav::study {

enum class Aiding : std::uint8_t { Full, Pose, Position };

enum class Method : std::uint8_t {
  Swf,       ///< the default SlidingWindowFilter
  Bekf,      ///< the default BufferedEKF
  Paper,     ///< Config::paper()
  Geodesic,  ///< the default, with the paper's interpolation
  NoHold,    ///< the default, learning about the delay whatever the motion
};

enum class Precision : std::uint8_t { Double, Float };

// In the order of the enumerators.
inline constexpr std::array<std::string_view, 3> kAidingNames{"full", "pose", "position"};
inline constexpr std::array<std::string_view, 5> kMethodNames{"swf", "bekf", "paper", "geodesic",
                                                              "no-hold"};
inline constexpr std::array<std::string_view, 2> kPrecisionNames{"double", "float"};

constexpr std::string_view nameOf(Aiding aiding) {
  return kAidingNames[static_cast<std::size_t>(aiding)];
}
constexpr std::string_view nameOf(Method method) {
  return kMethodNames[static_cast<std::size_t>(method)];
}
constexpr std::string_view nameOf(Precision precision) {
  return kPrecisionNames[static_cast<std::size_t>(precision)];
}

std::vector<std::string_view> scenarioNames();

inline constexpr int kMostKnots = 16;

/// What the filters are up against.
struct Problem {
  std::string scenario = "excited";
  double delay = 0.2;  ///< the true one, s
  Aiding aiding = Aiding::Full;

  bool operator==(const Problem& other) const {
    return scenario == other.scenario && delay == other.delay && aiding == other.aiding;
  }
};

struct Estimator {
  Method method = Method::Swf;
  Precision precision = Precision::Double;  ///< float takes only Aiding::Full
  int knots = 5;
  double spacing = 0.3;  ///< s

  /// How far back the window always reaches, s.
  [[nodiscard]] double reach() const { return (knots - 1) * spacing; }
};

/// One row of the table.
struct Case {
  Problem problem;
  Estimator estimator;
};

/// Trial i has the same random draws in every case.
struct Sampling {
  int trials = 100;
  std::uint64_t seed = 1;
  double duration = 60;  ///< s
};

}  // namespace lagnav::study
