// A sensor's delay τ: a measurement stamped t describes the IMU's time t − τ.
#pragma once

#include <algorithm>
#include <chrono>
#include <cstdint>

#include "lagnav/inertial/time.hpp"

namespace lagnav {

/// Names a sensor within its filter.
struct SensorId {
  int index = -1;
};

/// What is known of a delay beforehand.
struct Delay {
  Duration guess{};
  Duration sigma{};  ///< of the guess; zero means that the delay is known
  Duration lowest{};
  Duration highest{};
  Duration walk{};        ///< the sigma of its drift after one second
  bool isShared = false;  ///< if so, only `owner` counts
  SensorId owner;
  Duration rateSigma{};  ///< of its steady growth in each second: 100 µs for 100 ppm

  static constexpr Delay known(Duration value) { return {value, {}, value, value, {}, false, {}}; }

  /// Bounded at four sigmas from the guess, or at 800 ms from it if that is nearer.
  static constexpr Delay unknown(Duration guess = {},
                                 Duration sigma = std::chrono::milliseconds(200)) {
    const Duration reach = 4 * std::min<Duration>(sigma, std::chrono::milliseconds(200));
    return {guess, sigma, guess - reach, guess + reach, {}, false, {}};
  }

  /// The same delay as a sensor added earlier.
  static constexpr Delay sharedWith(SensorId sensor) { return {{}, {}, {}, {}, {}, true, sensor}; }

  [[nodiscard]] constexpr Delay within(Duration low, Duration high) const {
    return {guess, sigma, low, high, walk, isShared, owner, rateSigma};
  }

  [[nodiscard]] constexpr Delay drifting(Duration sigmaAfterOneSecond) const {
    return {guess, sigma, lowest, highest, sigmaAfterOneSecond, isShared, owner, rateSigma};
  }

  /// For a sensor whose clock runs at another rate than the IMU's. That rate is then estimated, as
  /// one of the filter's parameters.
  [[nodiscard]] constexpr Delay withClockRate(Duration sigmaPerSecond) const {
    return {guess, sigma, lowest, highest, walk, isShared, owner, sigmaPerSecond};
  }

  [[nodiscard]] constexpr bool isEstimated() const { return sigma > Duration::zero(); }

  /// A known delay cannot drift, no part may exceed an hour, and no rate a tenth.
  [[nodiscard]] constexpr bool isValid() const {
    constexpr Duration kLimit = std::chrono::hours(1);
    return -kLimit <= lowest && lowest <= guess && guess <= highest && highest <= kLimit &&
           Duration::zero() <= sigma && sigma <= kLimit && Duration::zero() <= walk &&
           walk <= (isEstimated() ? kLimit : Duration::zero()) && Duration::zero() <= rateSigma &&
           rateSigma <= (isEstimated() ? std::chrono::milliseconds(100) : Duration::zero());
  }
};

template <class Scalar = double>
struct DelayEstimate {
  Scalar value = 0;           ///< s
  Scalar sigma = 0;           ///< s
  bool determined = false;    ///< it is known, or the data have at least halved the prior sigma
  bool learning = false;      ///< the motion in the window reveals it
  bool atBound = false;       ///< the data point beyond a bound, so do not trust `sigma`
  std::uint32_t changes = 0;  ///< how often it was found to have changed, and was learnt again
  Scalar rate = 0;            ///< its growth in s per s, with Delay::withClockRate
  Scalar rateSigma = 0;
};

}  // namespace lagnav
