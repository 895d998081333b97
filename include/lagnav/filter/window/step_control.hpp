// When Gauss–Newton needs another step, and how far one may go.
#pragma once

#include <algorithm>
#include <cmath>

#include "lagnav/filter/window/uncertainty.hpp"

namespace lagnav::detail {

/// Of a delay, s.
template <class Scalar>
inline constexpr auto kLongestStep = Scalar(0.1);

/// How far the estimate is from the linearisation point, in tolerances.
///
/// Each tolerance keeps a second-order term, such as ½·a·δτ² or δφ × δp, near a tenth of a
/// millimetre. A `lazy` filter also ignores a move that is within the error that remains, as long
/// as it is small. An unknown heading wanders with the noise, and is allowed to.
template <class Scalar, class Capacity, class SensorSet>
Scalar distanceOf(const Smoother<Scalar, Capacity>& smoother, const SensorSet& sensors,
                  const Uncertainty<Scalar>& uncertainty, bool lazy, bool aligned) {
  constexpr auto kDelay = Scalar(0.002);     // s
  constexpr auto kTurn = Scalar(0.005);      // rad
  constexpr auto kShift = Scalar(0.25);      // m and m/s
  constexpr auto kParameter = Scalar(0.01);  // m, rad or a fraction
  const auto eased = [lazy](Scalar tolerance, Scalar remaining, Scalar most = 6) {
    return lazy ? std::clamp(remaining, tolerance, most * tolerance) : tolerance;
  };
  const Scalar shiftTolerance = eased(kShift, 4 * std::sqrt(trace(uncertainty.slope.velocity)));
  const Scalar tiltTolerance = eased(kTurn, 2 * uncertainty.tilt);
  const Scalar headingTolerance =
      std::max<>(eased(kTurn, 2 * uncertainty.heading), aligned ? 0 : uncertainty.heading / 8);

  const auto& chain = smoother.chain();
  const Vector3<Scalar> up = smoother.up();
  Scalar largest = 0;
  for (int link = chain.firstSolved(); link < chain.size(); ++link) {
    const NavVector<Scalar>& error = chain.end(link);
    const Vector3<Scalar> turn =
        times(smoother.knots()[smoother.firstLinked() + link].start.attitude,
              part(error, block::kRotation));
    const Scalar heading = up.dot(turn);
    const Vector3<Scalar> tilt = turn - heading * up;
    largest = std::max<>({largest, largestOf(error.data(), block::kRotation) / shiftTolerance,
                          largestOf(tilt.data(), 3) / tiltTolerance,
                          std::abs(heading) / headingTolerance});
  }
  for (int i = kBiasDof; i < smoother.layout().shared(); ++i) {
    const Scalar moved = std::abs(chain.shared()[i]);
    const bool isDelay = i >= smoother.layout().delay(0);
    // A parameter's second-order terms are mostly products with the attitude's smaller error.
    const auto tolerance = [&](Scalar sigma) {
      return isDelay ? eased(kDelay, sigma) : eased(kParameter, sigma, 12);
    };
    // The least sigma costs nothing, and mostly shows that the move does not count.
    if (moved > std::max<>(largest, Scalar(lazy ? 1 : 0)) * tolerance(chain.leastSigma(i)) &&
        (isDelay || !sensors.parameter(i - kBiasDof).linear)) {
      largest = std::max<>(largest, moved / tolerance(chain.sigma(i)));
    }
  }
  return largest;
}

/// Whether the delays' next step would undo most of their last, which was a long one.
template <class Shared>
bool turnsBack(const Shared& last, const Shared& next, const Layout& layout) {
  using Scalar = typename Shared::Scalar;
  constexpr auto kMost = Scalar(0.8);
  constexpr Scalar kLong = kLongestStep<Scalar> / 4;
  const Scalar squares = dot(last.data(), last.data(), layout.delay(0), layout.shared());
  return squares >= kLong * kLong &&
         dot(last.data(), next.data(), layout.delay(0), layout.shared()) < -kMost * squares;
}

/// The delays' bounds, and no further from the linearisation point than one step may go.
template <class Scalar, class Capacity, class SensorSet>
auto delayLimits(const Smoother<Scalar, Capacity>& smoother, const SensorSet& sensors) {
  constexpr Scalar kMost = kLongestStep<Scalar>;
  typename Chain<Scalar, Capacity>::DelayLimits result;
  for (int i = 0; i < smoother.layout().delays; ++i) {
    const Delay& delay = sensors.estimatedDelay(i);
    const Scalar now = smoother.sharedPoint()[smoother.layout().delay(i)];
    result[i] = {std::clamp(toSeconds<Scalar>(delay.lowest) - now, -kMost, kMost),
                 std::clamp(toSeconds<Scalar>(delay.highest) - now, -kMost, kMost)};
  }
  return result;
}

}  // namespace lagnav::detail
