// Which parts of the state each row of a sensor measures, as found from its first reading.
#pragma once

#include <chrono>
#include <cmath>
#include <cstdint>

#include "lagnav/filter/window/sensors.hpp"

namespace lagnav::detail {

/// Earlier than any stamp, and safe to subtract from one.
inline constexpr Stamp kNever = -((Stamp::max)() / 2);

/// What was heard this recently still speaks of the present.
inline constexpr Duration kRecent = std::chrono::seconds(2);

/// A bit for each row of a model. Beyond 32, rows share them.
using RowSet = std::uint32_t;

constexpr RowSet rowSet(int row) {
  return RowSet{1} << static_cast<unsigned>(row % 32);
}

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

inline constexpr int kQuantities = 6;

constexpr bool has(Quantities set, int bit) {
  return (set >> static_cast<unsigned>(bit) & 1U) != 0;
}

/// Their places in a PerQuantity, which are the numbers of their bits. Each level one is followed
/// by its vertical one.
namespace of {
inline constexpr int kLevelPosition = 0, kHeight = 1, kLevelVelocity = 2, kClimb = 3;
inline constexpr int kTilt = 4, kHeading = 5;
}  // namespace of

/// In m, m/s and rad.
template <class Scalar>
using PerQuantity = Array<Scalar, kQuantities>;

/// Zero but for those in `kept`.
template <class Scalar>
PerQuantity<Scalar> scaled(PerQuantity<Scalar> values, Scalar factor,
                           Quantities kept = quantity::kAll) {
  for (int i = 0; i < kQuantities; ++i) {
    values[i] *= has(kept, i) ? factor : 0;
  }
  return values;
}

/// Of a vector in the state's body axes, in which the vertical is `up`.
template <class Scalar>
PerQuantity<Scalar> sizesOf(const NavVector<Scalar>& vector, const Vector3<Scalar>& up) {
  PerQuantity<Scalar> sizes;
  for (int at = 0; at < kNavDof; at += 3) {
    sizes[at / 3 * 2] = so3::cross(triple(&vector[at]), up).norm();
    sizes[at / 3 * 2 + 1] = std::abs(triple(&vector[at]).dot(up));
  }
  return sizes;
}

/// With those whose errors would show in them. The heading's does under level acceleration.
constexpr Quantities withImplied(Quantities measured, bool accelerating) {
  using namespace quantity;
  const Quantities all = measured | (measured & kPosition) << 2U;
  return (all & kLevelVelocity) == 0 ? all : all | kTilt | (accelerating ? kHeading : 0U);
}

/// With those that their errors spread to.
constexpr Quantities withConsequences(Quantities wrong) {
  using namespace quantity;
  wrong |= (wrong & (kLevelVelocity | kAttitude)) != 0 ? kLevelVelocity | kAttitude : 0U;
  return wrong | (wrong & kVelocity) >> 2U | (wrong & kPosition) << 2U;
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

  [[nodiscard]] int countOn(Quantities quantities) const {
    int count = 0;
    for (int i = 0; i < Size; ++i) {
      count += (rows[i] & quantities) != 0 ? 1 : 0;
    }
    return count;
  }
};

/// Of all sensors that have reported.
template <int Size, int Count>
struct Coverages : Array<Coverage<Size>, Count> {
  /// Some sensor shows the level velocity, and so the tilt.
  [[nodiscard]] bool levelled() const {
    Quantities covered = 0;
    for (int i = 0; i < Count; ++i) {
      covered |= (*this)[i].curved ? 0U : (*this)[i].all;
    }
    return (withImplied(covered, false) & quantity::kLevelVelocity) != 0;
  }

  /// The sensors fix the attitude with no help from motion.
  [[nodiscard]] bool oriented() const {
    int axes = 0;
    for (int i = 0; i < Count; ++i) {
      axes += (*this)[i].turns;
    }
    return axes >= 3;
  }
};

template <class Estimator>
using CoveragesOf = Coverages<Estimator::SensorSet::kMaxSize, Estimator::Capacity::kSensors>;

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

  if (SensorSet::kMinSize == 1 && slot.size == 1 &&
      (coverage.all & quantity::kLevelPosition) != 0 && !coverage.relative) {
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
