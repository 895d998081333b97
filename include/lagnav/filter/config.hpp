// A filter's settings: capacities at compile time, everything else at run time.
#pragma once

#include <chrono>
#include <cstdint>
#include <optional>
#include <type_traits>

#include "lagnav/filter/delay.hpp"
#include "lagnav/inertial/earth.hpp"
#include "lagnav/inertial/imu.hpp"
#include "lagnav/inertial/nav_state.hpp"
#include "lagnav/inertial/world.hpp"

namespace lagnav {

/// These size the filter object. Derive from it to change any. Time follows the sizes in use.
struct DefaultCapacity {
  static constexpr int kKnots = 8;
  static constexpr int kSensors = 6;
  static constexpr int kDelays = 4;         ///< that are estimated
  static constexpr int kParameters = 16;    ///< calibration parameters that are estimated
  static constexpr int kMeasurements = 96;  ///< open to relinearisation, or held
  static constexpr int kImuPoints = 32;     ///< of IMU history between two knots

  /// Without these, the code for Config::learnNoise and followVibration, or for
  /// Interpolant::Geodesic, is left out. A capacity that does not declare them has both.
  static constexpr bool kLearnsNoise = true;
  static constexpr bool kGeodesic = true;
};

namespace detail {

template <class Capacity, class = void>
inline constexpr bool kHasNoiseLearning = true;
template <class Capacity>
inline constexpr bool kHasNoiseLearning<Capacity, std::enable_if_t<!Capacity::kLearnsNoise>> =
    false;

template <class Capacity, class = void>
inline constexpr bool kHasGeodesic = true;
template <class Capacity>
inline constexpr bool kHasGeodesic<Capacity, std::enable_if_t<!Capacity::kGeodesic>> = false;

}  // namespace detail

/// How the state between two knots is found.
enum class Interpolant : std::uint8_t {
  Imu,       ///< keeps the shape that the IMU measured
  Geodesic,  ///< the paper's: a geodesic of SGal(3)
};

/// How much less a large residual counts, if it passes the gate.
enum class Loss : std::uint8_t { None, Huber, Cauchy };

template <class Scalar = double>
struct Config {
  Vector3<Scalar> gravity = gravityIn<Scalar>(WorldFrame::Enu);  ///< world frame, m/s²

  ImuNoise<Scalar> imuNoise;
  ImuStamp imuStamp = ImuStamp::Instant;
  Scalar gyroBiasSigma = Scalar(0.05);  ///< at start-up, rad/s
  Scalar accelBiasSigma = Scalar(0.3);  ///< at start-up, m/s²

  Duration longestGap = std::chrono::milliseconds(500);  ///< in the IMU; beyond it, restart
  Scalar gapGyroSigma = Scalar(0.5);  ///< how wrong the rate assumed across a gap may be, rad/s
  Scalar gapAccelSigma = Scalar(3);   ///< the same for the specific force, m/s²

  /// The window reaches back at least (knots − 1)·knotSpacing from the newest IMU sample.
  int knots = 5;
  Duration knotSpacing = std::chrono::milliseconds(300);
  Interpolant interpolant = Interpolant::Imu;

  Scalar gate = 5;  ///< a χ² gate as unlikely as this many sigmas; 0 turns it off
  Loss loss = Loss::None;
  Duration lockout = std::chrono::seconds(2);  ///< a sensor rejected this long is believed again

  bool holdDelays = true;    ///< learn nothing about a delay from what noise alone could fake
  bool searchDelays = true;  ///< try other starting points when a new solution fits badly
  bool lazy = true;          ///< relinearise only when the estimate has moved
  bool refitJitter = true;   ///< after a large move, work out the noise of jitter again
  bool secondOrder = true;  ///< count what linearising leaves out of an uncertain attitude or delay
  int iterations = 10;      ///< the most Gauss–Newton steps in one solve

  /// If positive, the first solve comes at this many measurements. Otherwise, while a delay is
  /// uncertain, it waits until the first measurement is about to leave the window.
  int startAfter = 0;

  /// A round, rotating Earth, whose tangent plane is the world frame. It is flat without.
  std::optional<Earth<Scalar>> earth;

  /// Measure the IMU's broadband vibration as it comes and goes. `imuNoise` is then the least.
  bool followVibration = false;

  /// The IMU's errors of scale, and between its axes, as fractions of a reading. They are counted
  /// in the covariance, and not estimated.
  Scalar imuScaleSigma = 0;
  Scalar imuCrossAxisSigma = 0;

  bool smoothSlope = true;      ///< take a delay's column from smoothed readings
  bool iterateBuffered = true;  ///< let BufferedEKF iterate while its attitude is loose

  /// Where each axis of the IMU clips, in rad/s and m/s²; 0 if that is unknown.
  Scalar gyroRange = 0;
  Scalar accelRange = 0;

  bool watchDelays = true;  ///< notice a delay that changes, and learn it again

  /// Health trusts a velocity or a position that has gone unaided for this long at most.
  Duration longestCoast = std::chrono::seconds(5);

  /// If positive, long work is spread over the IMU's samples, and measurements are Held meanwhile.
  /// A call makes one pass over the stored measurements, or as many as reach this rate. The default
  /// is to spread it in float, as on a flight controller.
  int passesPerSecond = std::is_same_v<Scalar, float> ? 200 : 0;

  /// As `holdDelays`, for the heading, the gyro's bias behind it, and every model's parameters.
  bool holdUnknowns = true;

  /// Learn the IMU's noise from the innovations. `imuNoise`, or the vibration that is measured, is
  /// then the first guess.
  bool learnNoise = false;

  /// How often the test for faults may raise an alarm when there is none, per hour.
  Scalar falseAlarmRate = Scalar(0.1);

  /// The chance that an error is beyond its protection level, at any one time.
  Scalar integrityRisk = Scalar(1e-5);

  /// A position that sensors dispute by more than this is not trusted, m. A smaller step, as from
  /// multipath, only raises its protection level.
  Scalar alertLimit = 10;

  /// The filters of Kelly's paper, with none of lagnav's additions.
  static Config paper() {
    Config config;
    config.interpolant = Interpolant::Geodesic;
    config.gate = 0;
    config.holdDelays = false;
    config.holdUnknowns = false;
    config.searchDelays = false;
    config.lazy = false;
    config.refitJitter = false;
    config.secondOrder = false;
    config.startAfter = 6;
    config.watchDelays = false;
    config.smoothSlope = false;
    config.iterateBuffered = false;
    config.passesPerSecond = 0;
    return config;
  }

  /// The fewest knots that hold a valid `delay`, for measurements that arrive `latency` after their
  /// stamps. `knotSpacing` must be positive.
  [[nodiscard]] int knotsFor(const Delay& delay, Duration latency = {}) const {
    const Duration reach = (delay.isEstimated() ? delay.highest : delay.guess) + latency;
    return reach <= knotSpacing ? 2 : static_cast<int>((reach - Duration(1)) / knotSpacing) + 2;
  }

  /// What is wrong with these settings, or null.
  template <class Capacity = DefaultCapacity>
  [[nodiscard]] const char* problem() const {
    return check<Capacity, true>();
  }

  /// The same question. It leaves the words out of a program.
  template <class Capacity = DefaultCapacity>
  [[nodiscard]] bool isValid() const {
    return check<Capacity, false>() == nullptr;
  }

 private:
  template <class Capacity, bool InWords>
  [[nodiscard]] LAGNAV_COLD const char* check() const {
    const auto answer = [](const char* words) { return InWords ? words : ""; };
    using namespace std::chrono_literals;
    const auto within = [](Scalar value, Scalar least) { return least <= value && value <= 1000; };
    constexpr auto kTiny = Scalar(1e-9);
    if (!within(gravity.norm(), Scalar(1e-3))) {
      return answer("gravity must be 0.001 to 1000 m/s^2");
    }
    if (!within(imuNoise.gyro, kTiny) || !within(imuNoise.accel, kTiny) ||
        !within(gyroBiasSigma, kTiny) || !within(accelBiasSigma, kTiny)) {
      return answer("the IMU's noise densities and bias sigmas must be 1e-9 to 1000");
    }
    if (!within(imuNoise.gyroWalk, 0) || !within(imuNoise.accelWalk, 0) ||
        !within(gapGyroSigma, 0) || !within(gapAccelSigma, 0) || !within(gate, 0)) {
      return answer("the bias walks, the gap sigmas and the gate must be 0 to 1000");
    }
    if (!(imuScaleSigma >= 0 && imuScaleSigma <= 1 && imuCrossAxisSigma >= 0 &&
          imuCrossAxisSigma <= 1)) {
      return answer("imuScaleSigma and imuCrossAxisSigma must be 0 to 1");
    }
    if (earth &&
        (!earth->isValid() || earth->upSign() * gravity.z() > Scalar(-0.9) * gravity.norm())) {
      return answer("earth needs a latitude within 90 degrees, and the frame that gravity has");
    }
    if (!(gyroRange >= 0 && accelRange >= 0) || longestCoast < 0s) {
      return answer("gyroRange, accelRange and longestCoast must not be negative");
    }
    if (!within(falseAlarmRate, kTiny) || !(integrityRisk >= kTiny * kTiny) ||
        !(integrityRisk <= Scalar(0.1)) || !(alertLimit >= 0)) {
      return answer(
          "falseAlarmRate must be 1e-9 to 1000, integrityRisk 1e-18 to 0.1, and alertLimit not "
          "negative");
    }
    if (knots < 2 || knots > Capacity::kKnots) {
      return answer("knots must be 2 to Capacity::kKnots");
    }
    if (((learnNoise || followVibration) && !detail::kHasNoiseLearning<Capacity>) ||
        (interpolant == Interpolant::Geodesic && !detail::kHasGeodesic<Capacity>)) {
      return answer("the Capacity leaves out learnNoise and followVibration, or the geodesic");
    }
    if (knotSpacing < 10ms || knotSpacing > 10s || longestGap <= 0s || longestGap > 10s) {
      return answer("knotSpacing must be 10 ms to 10 s, and longestGap positive and at most 10 s");
    }
    if (iterations < 1 || iterations > 100 || startAfter < 0 || passesPerSecond < 0 ||
        lockout <= 0s) {
      return answer(
          "iterations must be 1 to 100, startAfter and passesPerSecond not negative, and "
          "lockout positive");
    }
    return nullptr;
  }
};

struct SensorOptions {
  Duration jitter{};          ///< the sigma of each stamp's own error
  std::optional<float> gate;  ///< in place of Config::gate

  /// An earlier sensor with the same calibration parameters, such as the same antenna's position.
  /// The two are then estimated as one, with that sensor's sigmas.
  std::optional<SensorId> sharesCalibrationWith;

  std::optional<Duration> lockout = std::nullopt;  ///< in place of Config::lockout
  bool reference = false;                          ///< it wins a conflict with other sensors

  /// It reports only now and then, so it is never Doubt::Silent.
  bool intermittent = false;

  /// Its readings are an assumption about the motion, such as no side slip. While they fail the
  /// gate it is set aside as Doubt::Conflict. The estimate never gives way to it.
  bool assumed = false;
};

/// What a restart keeps. Each includes those before it.
enum class Keep : std::uint8_t {
  Calibration,  ///< with the delays
  Biases,
  State,  ///< attitude, velocity and position, as if no time had passed
};

/// A first guess, for a filter that is not to align itself. Sigmas are for one axis.
template <class Scalar = double>
struct InitialState {
  NavState<Scalar> state;
  ImuBias<Scalar> bias;
  Scalar positionSigma = 1;            ///< m
  Scalar velocitySigma = Scalar(0.1);  ///< m/s
  Scalar tiltSigma = Scalar(0.1);      ///< rad
  Scalar headingSigma = Scalar(0.1);   ///< rad; π if the heading is unknown

  /// In place of those of Config: rad/s and m/s².
  std::optional<Scalar> gyroBiasSigma = std::nullopt;
  std::optional<Scalar> accelBiasSigma = std::nullopt;

  /// Makes an attitude that is nearly a rotation into one. False if anything is out of range.
  bool validate() {
    const auto isSigma = [](Scalar sigma) { return sigma >= Scalar(1e-6) && sigma <= Scalar(1e6); };
    const std::optional<Matrix3<Scalar>> rotation = so3::project(state.attitude);
    state.attitude = rotation.value_or(state.attitude);
    return rotation && state.position.norm() < Scalar(1e8) && state.velocity.norm() < Scalar(1e5) &&
           bias.gyro.norm() < 10 && bias.accel.norm() < 100 && isSigma(positionSigma) &&
           isSigma(velocitySigma) && isSigma(tiltSigma) && isSigma(headingSigma) &&
           isSigma(gyroBiasSigma.value_or(1)) && isSigma(accelBiasSigma.value_or(1));
  }
};

}  // namespace lagnav
