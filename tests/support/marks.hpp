// Marks a filter's health reports against the errors that it really has.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <ostream>

#include "lagnav/filter/health.hpp"
#include "lagnav/inertial/nav_state.hpp"

namespace lagnav::test {

/// In the order of Health's members.
using Errors = std::array<double, 5>;

inline Errors errorsOf(const NavState<>& estimate, const NavState<>& truth) {
  const Matrix3<double> turn = detail::times(truth.attitude, detail::transposed(estimate.attitude));
  const Vector3<double> miss = truth.position - estimate.position;
  return {std::acos(std::clamp(turn(2, 2), -1.0, 1.0)),
          std::abs(std::atan2(turn(1, 0) - turn(0, 1), turn(0, 0) + turn(1, 1))),
          (truth.velocity - estimate.velocity).norm(), std::hypot(miss.x(), miss.y()),
          std::abs(miss.z())};
}

inline std::array<Trust<>, 5> trustsOf(const Health<>& health) {
  return {health.attitude, health.heading, health.velocity, health.horizontalPosition,
          health.verticalPosition};
}

/// Of one flight, or of many.
struct Marks {
  int flights = 0;
  int misled = 0;    ///< flights with a trusted error beyond six of health's sigmas
  int diverged = 0;  ///< at the end
  double worst = 0;  ///< the largest trusted error, in those sigmas
  double worstAt = 0;
  std::size_t worstOf = 0;
  double looks = 0;
  Errors trusted{};  ///< how many of the looks
  Errors beyond{};   ///< how many of those had an error beyond the protection level
  Errors levels{}, sigmas{}, squaredErrors{};  ///< summed over the trusted looks

  /// At the time `t` of the one flight. An error is `excused` in the first 2 s of a fault.
  void look(double t, const Health<>& health, const Errors& errors, bool excused) {
    constexpr double kStartUp = 10;  // s
    const auto trusts = trustsOf(health);
    flights = 1;
    looks += t >= kStartUp ? 1 : 0;
    for (std::size_t i = 0; i < trusts.size(); ++i) {
      if (!trusts[i].trusted) {
        continue;
      }
      if (!excused && errors[i] > worst * trusts[i].sigma) {
        worst = errors[i] / trusts[i].sigma;
        worstAt = t;
        worstOf = i;
      }
      if (t >= kStartUp) {
        trusted[i] += 1;
        beyond[i] += !excused && errors[i] > trusts[i].protectionLevel ? 1 : 0;
        levels[i] += trusts[i].protectionLevel;
        sigmas[i] += trusts[i].sigma;
        squaredErrors[i] += errors[i] * errors[i];
      }
    }
    misled = worst > 6 ? 1 : 0;
  }

  void add(const Marks& other) {
    flights += other.flights;
    misled += other.misled;
    diverged += other.diverged;
    worst = std::max(worst, other.worst);
    looks += other.looks;
    for (std::size_t i = 0; i < trusted.size(); ++i) {
      trusted[i] += other.trusted[i];
      beyond[i] += other.beyond[i];
      levels[i] += other.levels[i];
      sigmas[i] += other.sigmas[i];
      squaredErrors[i] += other.squaredErrors[i];
    }
  }

  [[nodiscard]] double trustedShare() const { return sum(trusted) / (5 * looks); }
  [[nodiscard]] double beyondShare() const { return sum(beyond) / sum(trusted); }

  friend std::ostream& operator<<(std::ostream& stream, const Marks& marks) {
    stream << marks.misled << " of " << marks.flights << " misled, " << marks.diverged
           << " diverged, trusted " << marks.trustedShare() << ", beyond the level "
           << marks.beyondShare() << "; rms error/sigma/level";
    for (std::size_t i = 0; i < marks.trusted.size(); ++i) {
      stream << ' ' << std::sqrt(marks.squaredErrors[i] / marks.trusted[i]) << '/'
             << marks.sigmas[i] / marks.trusted[i] << '/' << marks.levels[i] / marks.trusted[i];
    }
    return stream;
  }

 private:
  static double sum(const Errors& values) {
    return values[0] + values[1] + values[2] + values[3] + values[4];
  }
};

}  // namespace lagnav::test
