// A whole simulated flight in one call. The defaults are the paper's study.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "lagnav/inertial/nav_state.hpp"
#include "lagnav/lie/so3.hpp"
#include "lagnav/sim/aiding_simulator.hpp"
#include "lagnav/sim/imu_simulator.hpp"

namespace lagnav::detail {

/// The streams of a flight's seed.
inline constexpr std::uint64_t kGuessStream = 0;
inline constexpr std::uint64_t kImuStream = 1;
inline constexpr std::uint64_t kAidingStream = 2;
inline constexpr std::uint64_t kCalibrationStream = 3;
inline constexpr std::uint64_t kDelayStream = 4;
inline constexpr std::uint64_t kJourneyStream = 5;
inline constexpr std::uint64_t kWheelStream = 6;

inline Matrix3<double> drawScaleError(sim::Random& random, double scale, double crossAxis) {
  Matrix3<double> error;
  for (int i = 0; i < 9; ++i) {
    error(i) = random.normal(i % 4 == 0 ? scale : crossAxis);
  }
  return error;
}

}  // namespace lagnav::detail

namespace lagnav::sim {

/// How wrong a filter's first guess is, for each axis.
struct InitialSigmas {
  double position = 1;      ///< m
  double velocity = 0.1;    ///< m/s
  double attitude = 0.1;    ///< rad
  double gyroBias = 0.01;   ///< rad/s
  double accelBias = 0.05;  ///< m/s²
  double imuScale = 0;      ///< of the gyro's and the accelerometer's scale factors
  double imuCrossAxis = 0;  ///< of their cross-axis terms
  double leverArm = 0;      ///< m
};

struct FlightSettings {
  double duration = 60;  ///< s
  Stamp start{};         ///< the first IMU stamp
  ImuSettings imu;       ///< the true bias starts at `imu.bias` plus a draw from `initialSigmas`
  AidingSettings aiding;
  InitialSigmas initialSigmas;
};

struct Flight {
  Trajectory trajectory;
  FlightSettings settings;
  /// The true state at the first IMU stamp, with errors drawn from `settings.initialSigmas`. The
  /// matching guess for the biases is `settings.imu.bias`.
  NavState<double> initialGuess;
  std::vector<ImuSample<double>> imu;
  std::vector<ImuBias<double>> biases;  ///< the truth, one for each IMU sample
  std::vector<Fix> fixes;
  /// The truth: the values in `settings`, with errors drawn from `settings.initialSigmas`.
  Vector3<double> leverArm = Vector3<double>::Zero();
  Matrix3<double> gyroScale = Matrix3<double>::Zero();
  Matrix3<double> accelScale = Matrix3<double>::Zero();

  Motion truthAt(Stamp stamp) const { return trajectory(toSeconds(stamp - settings.start)); }

  /// The true bias in the last IMU sample at or before `stamp`, or else in the first.
  const ImuBias<double>& biasAt(Stamp stamp) const {
    const auto after =
        std::partition_point(imu.begin() + 1, imu.end(),
                             [stamp](const ImuSample<double>& s) { return s.stamp <= stamp; });
    return biases[static_cast<std::size_t>(after - imu.begin()) - 1];
  }

  /// Hands every sample and fix to its callback in stamp order; on a tie the IMU goes first.
  template <class OnImu, class OnFix>
  void play(OnImu&& onImu, OnFix&& onFix) const {
    auto fix = fixes.begin();
    for (const ImuSample<double>& sample : imu) {
      for (; fix != fixes.end() && fix->stamp < sample.stamp; ++fix) {
        onFix(*fix);
      }
      onImu(sample);
    }
    for (; fix != fixes.end(); ++fix) {
      onFix(*fix);
    }
  }
};

/// The IMU, the aiding and the first guess each have their own stream of `seed`, so changing the
/// settings of one leaves the others' draws alone.
inline Flight simulate(const Trajectory& trajectory, const FlightSettings& settings = {},
                       std::uint64_t seed = 1) {
  using namespace detail::eager;
  Flight flight{trajectory, settings, trajectory(0).state, {}, {}, {}};
  const Random random(seed);
  const Stamp end = settings.start + fromSeconds(settings.duration);

  Random errors = random.stream(detail::kGuessStream);
  const InitialSigmas& sigmas = settings.initialSigmas;
  flight.initialGuess.position += errors.normal3(sigmas.position);
  flight.initialGuess.velocity += errors.normal3(sigmas.velocity);
  flight.initialGuess.attitude =
      detail::times(flight.initialGuess.attitude, so3::exp(errors.normal3(sigmas.attitude)));
  ImuSettings biased = settings.imu;
  biased.bias.gyro += errors.normal3(sigmas.gyroBias);
  biased.bias.accel += errors.normal3(sigmas.accelBias);

  Random calibration = random.stream(detail::kCalibrationStream);
  AidingSettings mounted = settings.aiding;
  flight.leverArm = mounted.leverArm += calibration.normal3(sigmas.leverArm);
  flight.gyroScale = biased.gyroScale +=
      detail::drawScaleError(calibration, sigmas.imuScale, sigmas.imuCrossAxis);
  flight.accelScale = biased.accelScale +=
      detail::drawScaleError(calibration, sigmas.imuScale, sigmas.imuCrossAxis);

  ImuSimulator imu(trajectory, biased, random.stream(detail::kImuStream), settings.start);
  do {
    flight.imu.push_back(imu.next());
    flight.biases.push_back(imu.bias());
  } while (imu.nextStamp() <= end);

  AidingSimulator aiding(trajectory, mounted, random.stream(detail::kAidingStream), settings.start);
  while (aiding.nextStamp() <= end) {
    // Latency can exceed the time between fixes.
    const Fix fix = aiding.next();
    const auto later =
        std::partition_point(flight.fixes.begin(), flight.fixes.end(),
                             [&](const Fix& other) { return other.stamp <= fix.stamp; });
    flight.fixes.insert(later, fix);
  }
  return flight;
}

}  // namespace lagnav::sim
