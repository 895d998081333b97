// Which parts of the state each row of a sensor measures, as found from its first reading.
#pragma once

#include <cmath>
#include <cstdint>

#include "lagnav/filter/integrity/conduct.hpp"
#include "lagnav/filter/window/estimator.hpp"

namespace lagnav::detail {

/// A set of the bits in `quantity`.
using Quantities = unsigned;

namespace quantity {
inline constexpr Quantities kLevelPosition = 1U;
inline constexpr Quantities kHeight = 2U;
inline constexpr Quantities kLevelVelocity = 4U;
inline constexpr Quantities kClimb = 8U;
inline constexpr Quantities kTilt = 16U;
inline constexpr Quantities kHeading = 32U;
inline constexpr Quantities kPosition = kLevelPosition | kHeight;
inline constexpr Quantities kVelocity = kLevelVelocity | kClimb;
inline constexpr Quantities kAttitude = kTilt | kHeading;
inline constexpr Quantities kVertical = kHeight | kClimb;
inline constexpr Quantities kAll = kPosition | kVelocity | kAttitude;
}  // namespace quantity

/// With those whose errors would show in them. The heading's does under level acceleration.
constexpr Quantities withImplied(Quantities measured, bool accelerating) {
  using namespace quantity;
  const Quantities all = measured | (measured & kPosition) << 2U;
  return (all & kLevelVelocity) == 0 ? all : all | kTilt | (accelerating ? kHeading : 0U);
}

/// It has an unknown frame, or one row whose one unknown is an offset. Until its first reading
/// shows otherwise, that unknown may be one.
template <class SensorSet>
bool isRelative(const SensorSet& sensors, int sensor) {
  const auto& slot = sensors[sensor];
  return SensorSet::kMaxParameters > 0 && slot.calibrated &&
         (slot.hasOwnFrame ||
          (slot.size == 1 && slot.parameters == 1 &&
           (!slot.probed || sensors.parameter(slot.parameterAt[0]).offsetGain > 0)));
}

template <int Size>
struct Coverage {
  Array<std::uint8_t, Size> rows;
  std::uint8_t all = 0;
  std::uint8_t turns = 0;  ///< how many axes of the attitude it fixes
  bool known = false;
  bool curved = false;    ///< like a range, it may fit several places
  bool relative = false;  ///< it has an unknown offset or frame, so it only tells of changes

  [[nodiscard]] Quantities of(RowSet set) const {
    Quantities result = 0;
    for (int i = 0; i < Size; ++i) {
      result |= (set & rowSet(i)) != 0 ? rows[i] : 0U;
    }
    return result;
  }

  [[nodiscard]] RowSet rowsOn(Quantities quantities) const {
    RowSet result = 0;
    for (int i = 0; i < Size; ++i) {
      result |= (rows[i] & quantities) != 0 ? rowSet(i) : 0U;
    }
    return result;
  }
};

template <class Estimator, int Size = Estimator::SensorSet::kMaxSize>
LAGNAV_COLD Coverage<Size> coverageOf(const Estimator& estimator,
                                      const typename Estimator::Arrival& arrival) {
  using Scalar = typename Estimator::Scalar;
  using SensorSet = typename Estimator::SensorSet;
  const auto& slot = estimator.sensors()[arrival.sensor];
  const Vector3<Scalar> odd(Scalar(0.37), Scalar(-0.59), Scalar(0.83));
  NavState<Scalar> state{so3::exp(odd), odd, -odd};
  typename SensorSet::Derivatives derivatives;
  const auto evaluate = [&] {
    estimator.sensors().evaluate(arrival.sensor, arrival.value, ModelState<Scalar>(state),
                                 SensorSet::Shared::Zero(), derivatives);
  };
  evaluate();

  Coverage<Size> coverage;
  coverage.known = true;
  coverage.relative = isRelative(estimator.sensors(), arrival.sensor);
  const Vector3<Scalar> up = transposeTimes(state.attitude, estimator.window().up());
  Matrix3<Scalar> turns = Matrix3<Scalar>::Zero();
  for (int i = 0; i < slot.size; ++i) {
    // The first block that matters counts. An attitude that follows it comes from a lever arm.
    Quantities found = 0;
    for (int part = 0; part < kNavDof && found == 0; part += 3) {
      const Vector3<Scalar> gradient = triple(&derivatives.rows(i, part));
      const Scalar least = Scalar(1e-3) * gradient.squaredNorm();
      const Scalar vertical = gradient.dot(up) * gradient.dot(up);
      const Quantities axes =
          (gradient.squaredNorm() - vertical > least ? 1U : 0U) | (vertical > least ? 2U : 0U);
      // What depends on the height and the velocity, as optical flow does, measures the second.
      const bool flow = part == 0 && axes == 2U && largestOf(&derivatives.rows(i, 3), 3) > 0;
      found = flow ? 0U : axes << static_cast<unsigned>(2 * part / 3);
    }
    coverage.rows[i] = static_cast<std::uint8_t>(found);
    coverage.all = static_cast<std::uint8_t>(coverage.all | found);
    if ((found & quantity::kAttitude) != 0) {
      addOuterProducts(&derivatives.rows(i, block::kRotation), 1, 3, turns);
      coverage.turns = coverage.turns == 0 ? 1 : 2;
    }
  }
  const Scalar trace = turns(0, 0) + turns(1, 1) + turns(2, 2);
  const Scalar volume = so3::cross(column(turns, 0), column(turns, 1)).dot(column(turns, 2));
  coverage.turns = volume > Scalar(1e-4) * trace * trace * trace ? 3 : coverage.turns;

  if (slot.size == 1 && (coverage.all & quantity::kLevelPosition) != 0 && !coverage.relative) {
    // Far enough along its gradient, a range has passed its anchor.
    const Vector3<Scalar> gradient = triple(&derivatives.rows(0, 0));
    state.position += Scalar(1e7) / gradient.norm() * times(state.attitude, gradient);
    evaluate();
    coverage.curved = gradient.dot(triple(&derivatives.rows(0, 0))) < gradient.squaredNorm() / 2;
    if (coverage.curved) {
      coverage.all = coverage.rows[0] = quantity::kPosition;
    }
  }
  return coverage;
}

}  // namespace lagnav::detail
