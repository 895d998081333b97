// What a study runs. Whatever is not named here is as in the paper, or for the vehicles as in
// sim::realSettings().
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace lagnav::study {

enum class Aiding : std::uint8_t {
  Full,
  Pose,
  Position,
  Receiver,  ///< position and velocity as two sensors, for a filter that aligns itself
  Wheels,    ///< a WheelVelocity alone, with a known delay and an estimated scale
};

enum class Method : std::uint8_t {
  Swf,        ///< the default SlidingWindowFilter
  Bekf,       ///< the default BufferedEKF
  Paper,      ///< Config::paper()
  Geodesic,   ///< the default, with the paper's interpolation
  NoHold,     ///< the default, learning about every unknown whatever the motion
  PaperBekf,  ///< BufferedEKF with Config::paper()
  Learning,   ///< the default, learning the IMU's noise as the presets do
};

enum class Precision : std::uint8_t { Double, Float };

/// The members of sim::RealErrors.
enum class Error : std::uint8_t { Wander, Scale, Arm, Vibration, Latency, Tone };

/// What Config::paper() switches off.
enum class Addition : std::uint8_t {
  ImuShape,
  Gate,
  Hold,
  Search,
  Refit,
  SecondOrder,
  Wait,
  Slope,
  Iteration
};

// In the order of the enumerators.
inline constexpr std::array<std::string_view, 5> kAidingNames{"full", "pose", "position",
                                                              "receiver", "wheels"};
inline constexpr std::array<std::string_view, 7> kMethodNames{
    "swf", "bekf", "paper", "geodesic", "no-hold", "paper-bekf", "learning"};
inline constexpr std::array<std::string_view, 2> kPrecisionNames{"double", "float"};
inline constexpr std::array<std::string_view, 6> kErrorNames{"wander",    "scale",   "arm",
                                                             "vibration", "latency", "tone"};
inline constexpr std::array<std::string_view, 9> kAdditionNames{
    "imu-shape", "gate", "hold", "search", "refit", "second-order", "wait", "slope", "iteration"};

constexpr std::string_view nameOf(Aiding aiding) {
  return kAidingNames[static_cast<std::size_t>(aiding)];
}
constexpr std::string_view nameOf(Method method) {
  return kMethodNames[static_cast<std::size_t>(method)];
}
constexpr std::string_view nameOf(Precision precision) {
  return kPrecisionNames[static_cast<std::size_t>(precision)];
}

/// Some of an enumeration's values, with the words that chose them.
template <class Enum>
struct Selection {
  std::string name = "none";
  unsigned bits = 0;

  [[nodiscard]] bool has(Enum value) const {
    return (bits >> static_cast<unsigned>(value) & 1U) != 0;
  }
};

std::vector<std::string_view> scenarioNames();

/// Whether each trial of this scenario has a journey of its own.
bool isVehicle(std::string_view scenario);

inline constexpr int kMostKnots = 16;

/// Each replaces the scenario's own.
struct Levels {
  std::optional<double> gyroNoise;      ///< rad/s/√Hz
  std::optional<double> accelNoise;     ///< m/s²/√Hz
  std::optional<double> positionSigma;  ///< m
  std::optional<double> velocitySigma;  ///< m/s
  std::optional<double> rate;           ///< of the aiding, Hz
  std::optional<double> jitter;         ///< s
  std::optional<double> velocityLag;    ///< s
};

/// A member of Levels, with its names and its range.
struct Level {
  std::optional<double> Levels::*member;
  std::string_view option, csvKey, unit;
  double least, most;
};

inline constexpr std::array<Level, 7> kLevels{{
    {&Levels::gyroNoise, "--gyro-noise", "gyro_noise", "a density in rad/s/sqrt(Hz)", 1e-6, 1},
    {&Levels::accelNoise, "--accel-noise", "accel_noise", "a density in m/s^2/sqrt(Hz)", 1e-5, 10},
    {&Levels::positionSigma, "--position-sigma", "position_sigma_m", "a length in metres", 1e-3,
     100},
    {&Levels::velocitySigma, "--velocity-sigma", "velocity_sigma_m_s", "a speed in m/s", 1e-3, 10},
    {&Levels::rate, "--rate", "aiding_rate_hz", "a rate in Hz", 1, 100},
    {&Levels::jitter, "--jitter", "jitter_s", "a time in seconds", 0, 0.1},
    {&Levels::velocityLag, "--velocity-lag", "velocity_lag_s", "a time in seconds", -0.1, 0.1},
}};

/// What the filters are up against.
struct Problem {
  std::string scenario = "excited";
  std::optional<double> delay = 0.2;  ///< the true one, s; a vehicle may draw one for each trial
  Aiding aiding = Aiding::Full;
  Selection<Error> errors{};
  Levels levels{};

  /// Its errors and levels in words, such as "wander+arm rate 5".
  [[nodiscard]] std::string variation() const;

  bool operator==(const Problem& other) const {
    return scenario == other.scenario && delay == other.delay && aiding == other.aiding &&
           variation() == other.variation();
  }
};

struct Estimator {
  Method method = Method::Swf;
  Precision precision = Precision::Double;  ///< float takes neither Pose nor Position
  int knots = 5;
  double spacing = 0.3;             ///< s
  Selection<Addition> additions{};  ///< to Config::paper()

  /// How far back the window always reaches, s.
  [[nodiscard]] double reach() const { return (knots - 1) * spacing; }

  [[nodiscard]] bool isPapers() const {
    return method == Method::Paper || method == Method::PaperBekf;
  }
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
  std::optional<double> duration = std::nullopt;  ///< s; in place of the scenario's own
};

}  // namespace lagnav::study
