// Takes a Navigator through a simulated journey, and marks it against the truth.
#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <vector>

#include "lagnav/sim/sim.hpp"
#include "navigation/navigator.hpp"
#include "support/instruments.hpp"

namespace lagnav::navigation {

inline constexpr double kDegree = 0.017453292519943295;

class Mean {
 public:
  void add(double value) {
    sum_ += value;
    squares_ += value * value;
    most_ = std::max(most_, std::abs(value));
    ++count_;
  }
  [[nodiscard]] double mean() const { return sum_ / count_; }
  [[nodiscard]] double rms() const { return std::sqrt(squares_ / count_); }
  [[nodiscard]] double most() const { return most_; }
  [[nodiscard]] int count() const { return count_; }

 private:
  double sum_ = 0, squares_ = 0, most_ = 0;
  int count_ = 0;
};

/// Of one block of the state, in world axes.
inline Matrix3<double> inWorld(const Report& report, int at) {
  const Matrix3<double>& toWorld = report.state.attitude;
  return detail::times(
      detail::times(toWorld, Matrix3<double>(report.covariance.block<3, 3>(at, at))),
      detail::transposed(toWorld));
}

/// For each degree of freedom of a level error.
inline double levelNees(const Vec& error, const Matrix3<double>& c) {
  return (error.x() * error.x() * c(1, 1) - 2 * error.x() * error.y() * c(0, 1) +
          error.y() * error.y() * c(0, 0)) /
         (c(0, 0) * c(1, 1) - c(0, 1) * c(0, 1)) / 2;
}

/// The same for all three axes.
inline double spatialNees(const Vec& error, const Matrix3<double>& c) {
  const Vec x = detail::column(c, 0), y = detail::column(c, 1), z = detail::column(c, 2);
  const Vec solved(so3::cross(y, z).dot(error), so3::cross(z, x).dot(error),
                   so3::cross(x, y).dot(error));
  return error.dot(solved) / so3::cross(x, y).dot(z) / 3;
}

/// The error and its sigma, rad.
inline Uncertain headingError(const Report& report, const NavState<>& truth) {
  const Matrix3<double> turn =
      detail::times(truth.attitude, detail::transposed(report.state.attitude));
  return {std::atan2(turn(1, 0) - turn(0, 1), turn(0, 0) + turn(1, 1)),
          std::sqrt(inWorld(report, block::kRotation)(2, 2))};
}

struct Journey {
  Kit kit;
  sim::Trajectory vehicle;
  sim::FlightSettings settings;
  std::uint64_t seed = 1;
  Matrix3<double> mounting = Matrix3<double>::Identity();  ///< rotates vehicle to IMU
  sim::WheelSettings wheels{};
  double scale = 1;  ///< of the extra sensor; its excess is a magnetometer's hard iron along x
  double outageFrom = 0, outageTo = 0;  ///< of the receiver, s
  /// rad/s. The gyro has a further error of this sigma, which is drawn anew each second.
  double slowGyroNoise = 0;
  /// Faults, which change a sample or a fix at the time `t` before the filter has it.
  std::function<void(double t, ImuSample<>&)> spoilImu = nullptr;
  std::function<void(double t, sim::Fix&)> spoilFix = nullptr;

  /// Calls `look` after each fix is due, with the truth.
  using Look = std::function<void(double t, const Navigator&, const NavState<>& truth)>;
  Learnt travel(const Look& look) const;

 private:
  void readExtra(Navigator& navigator, Stamp stamp, sim::Random& random) const;
};

/// With all the errors of ordinary sensors.
inline Journey realJourney(const Kit& kit, sim::Trajectory (*vehicle)(std::uint64_t),
                           double seconds, std::uint64_t seed) {
  Journey journey{kit, sim::journey(vehicle, seed), sim::realSettings(sim::RealErrors::all(), seed),
                  seed};
  journey.settings.duration = seconds;
  return journey;
}

inline Learnt Journey::travel(const Look& look) const {
  const sim::Flight flight = sim::simulate(sim::mounted(vehicle, mounting), settings, seed);
  const std::vector<sim::WheelReading> readings =
      sim::wheelReadings(vehicle, kit.wheels == Wheels::None ? 0 : settings.duration, wheels, seed);
  Kit guessed = kit;
  guessed.guess = kit.guess ? std::optional(flight.initialGuess) : std::nullopt;
  const std::unique_ptr<Navigator> navigator = navigatorFor(guessed);
  const Vec placeSigmas = settings.aiding.positionCovariance().diagonal().cwiseSqrt();
  const Vec velocitySigmas = settings.aiding.velocityCovariance().diagonal().cwiseSqrt();
  sim::Random random = sim::Random(seed).stream(100);
  auto wheel = readings.begin();
  Stamp now{};
  Vec gyroError(0, 0, 0);
  flight.play(
      [&](ImuSample<> sample) {
        now = sample.stamp;
        if (slowGyroNoise > 0 && now % std::chrono::seconds(1) == Duration::zero()) {
          gyroError = random.normal3(slowGyroNoise);
        }
        sample.gyro += gyroError;
        if (spoilImu) {
          spoilImu(toSeconds(now), sample);
        }
        navigator->imu(sample);
        for (; wheel != readings.end() && wheel->stamp <= now; ++wheel) {
          const bool hasSign = kit.wheels != Wheels::UnsignedSpeed;
          navigator->wheels(wheel->stamp, hasSign ? wheel->speed : std::abs(wheel->speed),
                            wheel->turnRate);
        }
        if (kit.extra != Extra::None && now % std::chrono::milliseconds(100) == Duration::zero()) {
          readExtra(*navigator, now, random);
        }
      },
      [&](sim::Fix fix) {
        const double t = toSeconds(now);
        if (spoilFix) {
          spoilFix(t, fix);
        }
        if (kit.gnss != Gnss::None && !(t >= outageFrom && t < outageTo)) {
          navigator->position(fix.stamp, fix.position, placeSigmas);
          navigator->velocity(fix.stamp, fix.velocity, velocitySigmas);
        }
        look(t, *navigator, flight.truthAt(now).state);
      });
  return navigator->learnt();
}

inline void Journey::readExtra(Navigator& navigator, Stamp stamp, sim::Random& random) const {
  constexpr double kHeight = 5;  // m
  const Vec wind(3, -2, 0);      // m/s
  const sim::Motion motion = vehicle(toSeconds(stamp));
  const Vector<double, 2> flow = instruments::flow(motion, kHeight);
  Vec reading = scale * instruments::inBody(motion, motion.state.velocity);
  double sigma = 0.05;
  if (kit.extra == Extra::Magnetometer) {
    reading = instruments::inBody(motion, instruments::earthField()) + Vec(scale - 1, 0, 0);
    sigma = 0.005;
  } else if (kit.extra == Extra::Pitot) {
    reading.x() = scale * (motion.state.velocity - wind).norm();
    sigma = 0.5;
  } else if (kit.extra == Extra::Flow) {
    reading = {scale * flow.x(), scale * flow.y(), 0};
    sigma = 0.1;
  }
  reading += random.normal3(sigma);
  reading.z() = kit.extra == Extra::Flow ? kHeight : reading.z();
  navigator.extra(stamp, reading, sigma);
}

}  // namespace lagnav::navigation
