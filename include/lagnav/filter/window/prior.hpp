// What is known of the window's first knot and of the shared unknowns, from the first guess and the
// measurements that have been marginalised. Every change to it is made here.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>

#include "lagnav/filter/config.hpp"
#include "lagnav/filter/window/chain.hpp"
#include "lagnav/filter/window/time_shift.hpp"
#include "lagnav/inertial/alignment.hpp"

namespace lagnav::detail {

template <class Scalar, class Capacity>
class Prior {
 public:
  using Links = Chain<Scalar, Capacity>;
  using Shared = SharedVector<Scalar, Capacity>;
  using Belief = SharedBelief<Scalar, Capacity>;

  /// Large turns of the estimate are then about this point of the body, in m. Fixes hold a sensor
  /// still while the heading is free, so it is the IMU that must swing round on an exact circle.
  void turnAbout(const std::optional<Vector3<Scalar>>& pivot) { pivot_ = pivot; }
  [[nodiscard]] const std::optional<Vector3<Scalar>>& pivot() const { return pivot_; }

  /// Says that the state follows this entry of the shared unknowns along a fixed direction of the
  /// world, as it follows a receiver's wander. Otherwise that direction turns with the body.
  void tieInWorld(int i, bool inWorld) { inWorld_[i] = inWorld; }

  /// Starts afresh. It needs `expressAt` before it is used.
  void believe(const Layout& layout, const Vector3<Scalar>& gravity,
               const InitialState<Scalar>& initial, const Belief& shared);

  /// Takes link 0 of the chain in. `end` is where that link's linearisation ends, `next` is the
  /// following knot, and `reading` is the IMU's there.
  void absorb(Links& chain, const typename Links::DelayHold& hold, typename Links::Held* held,
              const NavState<Scalar>& end, const NavState<Scalar>& next, const Shared& shared,
              const ImuVector<Scalar>& reading, const Slope<Scalar>* slopeAtEnd);

  /// Ties the state to the delays along this slope, in place of the linearisation point's, for a
  /// link whose columns have it too. `absorb` must then be given the slope at that link's end.
  void tieAlong(const Slope<Scalar>& slope) {
    tie_.follow(linear_.factor, layout_, slope.inAxes(axes_));
  }

  /// Makes it a belief about the errors from a new linearisation point.
  void expressAt(const NavState<Scalar>& knot, const Shared& shared);

  /// Moves its mean in the world frame, m.
  void translate(const Vector3<Scalar>& shift) { anchor_.position += shift; }

  /// Along one direction of the world frame. `part` is from `block`, and the vector's length is the
  /// sigma that is added.
  void widen(int part, const Vector3<Scalar>& direction) {
    const Vector3<Scalar> inBody = transposeTimes(axes_, direction);
    NavVector<Scalar> change = NavVector<Scalar>::Zero();
    put(inBody, &change[part]);
    if (part == block::kRotation && pivot_) {
      put(so3::cross(*pivot_, inBody), &change[block::kPosition]);
    }
    linear_.factor.diffuse(0, change);
  }

  /// The same along every axis.
  void widen(int part, Scalar sigma) {
    for (int axis = 0; axis < 3; ++axis) {
      linear_.factor.diffuse(part + axis, sigma);
    }
  }

  /// The same for the entry `i` of (ρ, ν, φ).
  void widenInBody(int i, Scalar sigma) { linear_.factor.diffuse(i, sigma); }

  /// The same for the entry `i` of the shared unknowns.
  void widenShared(int i, Scalar sigma) {
    if (sigma > 0) {
      linear_.factor.diffuse(kNavDof + i, sigma);
      added_[i] += sigma * sigma;
    }
  }

  /// The same, for an entry that began as 0 with the sigma `first`. It returns towards that.
  void forgetShared(int i, Scalar sigma, Scalar first);

  /// The variance that `widenShared` and `advance` have added since the last call.
  Scalar takeAddedVariance(int i) { return std::exchange(added_[i], Scalar(0)); }

  /// The delay at `delay` in the shared unknowns has grown for `seconds` at the rate at `rate`.
  void advance(int delay, int rate, Scalar seconds);

  /// A heading cannot be more unknown than `sigma`, in rad. Beyond that it may have gone round any
  /// number of times, so finding it again would say nothing of the gyro's bias.
  void limitHeading(Scalar sigma);

  [[nodiscard]] const typename Links::LinearPrior& linear() const { return linear_; }

  /// Sets the first `count` of the shared unknowns to their means.
  void writeMeans(int count, Shared& shared) const {
    typename Links::KnotVector mean;
    linear_.factor.solve(mean.data(), kNavDof, layout_.knot());
    for (int i = 0; i < count; ++i) {
      shared[i] = sharedAnchor_[i] + mean[kNavDof + i];
    }
  }

  /// Of the entry `i` of the shared unknowns.
  [[nodiscard]] Scalar sigma(int i) const { return linear_.factor.sigma(kNavDof + i); }

  /// The world axis about which it knows the attitude least: the vertical at rest, and the specific
  /// force in a steady turn.
  [[nodiscard]] Vector3<Scalar> looseAxis() const;

 private:
  [[nodiscard]] Vector3<Scalar> up() const { return gravity_ / -gravity_.norm(); }

  [[nodiscard]] NavVector<Scalar> rateAt(const NavState<Scalar>& state,
                                         const Shared& shared) const {
    return rateOfChange<Scalar>(state, reading_ - load<kBiasDof>(shared.data()), gravity_);
  }

  /// Turns back the ties of the parts from `first` to the velocity.
  void turnAxes(const Matrix3<Scalar>& to, int first);

  typename Links::LinearPrior linear_;
  Layout layout_;
  Vector3<Scalar> gravity_ = Vector3<Scalar>::Zero();
  std::optional<Vector3<Scalar>> pivot_;
  Matrix3<Scalar> axes_ = Matrix3<Scalar>::Identity();  ///< of the present linearisation point

  /// Where it was linearised. It stays there until the next marginalisation.
  NavState<Scalar> anchor_;
  bool anchorIsGuess_ = true;  ///< which is of the IMU, not of the pivot
  Shared sharedAnchor_ = Shared::Zero();
  ImuVector<Scalar> reading_ = ImuVector<Scalar>::Zero();
  TimeShiftTie<Scalar, Capacity::kDelays> tie_;
  Array<Scalar, kMaxShared<Capacity>> added_;
  Array<bool, kMaxShared<Capacity>> inWorld_;
};

template <class Scalar, class Capacity>
LAGNAV_COLD void Prior<Scalar, Capacity>::believe(const Layout& layout,
                                                  const Vector3<Scalar>& gravity,
                                                  const InitialState<Scalar>& initial,
                                                  const Belief& shared) {
  layout_ = layout;
  gravity_ = gravity;
  auto& factor = linear_.factor;
  factor.reset(layout_.knot());
  Rows<Scalar, 3, Links::kMaxKnot> attitude(layout_.knot());
  const Vector3<Scalar> vertical = transposeTimes(initial.state.attitude, up());
  for (int axis = 0; axis < 3; ++axis) {
    factor.row(block::kPosition + axis)[block::kPosition + axis] = 1 / initial.positionSigma;
    factor.row(block::kVelocity + axis)[block::kVelocity + axis] = 1 / initial.velocitySigma;
    Scalar* const row = attitude.add() + block::kRotation;
    put<Scalar>(vertical[axis] * (1 / initial.headingSigma - 1 / initial.tiltSigma) * vertical,
                row);
    row[axis] += 1 / initial.tiltSigma;
  }
  factor.fold(attitude, kNavDof);
  for (int i = 0; i < layout_.shared(); ++i) {
    factor.row(kNavDof + i)[kNavDof + i] = 1 / shared.sigma[i];
  }
  anchor_ = initial.state;
  axes_ = anchor_.attitude;
  anchorIsGuess_ = true;
  sharedAnchor_ = shared.mean;
  tie_ = {};
}

template <class Scalar, class Capacity>
void Prior<Scalar, Capacity>::absorb(Links& chain, const typename Links::DelayHold& hold,
                                     typename Links::Held* held, const NavState<Scalar>& end,
                                     const NavState<Scalar>& next, const Shared& shared,
                                     const ImuVector<Scalar>& reading,
                                     const Slope<Scalar>* slopeAtEnd) {
  chain.marginaliseOldest(linear_, hold, held);
  anchor_ = next;
  axes_ = end.attitude;
  anchorIsGuess_ = false;
  sharedAnchor_ = shared;
  reading_ = reading;
  // The handover has turned the position already.
  if (hold.active) {
    NavVector<Scalar> rate = slopeAtEnd ? slopeAtEnd->inAxes(end.attitude) : rateAt(end, shared);
    put(transposeTimes(next.attitude, times(axes_, part(rate, block::kPosition))),
        &rate[block::kPosition]);
    tie_.measure(linear_.factor, layout_, rate, slopeAtEnd != nullptr);
  }
  turnAxes(next.attitude, block::kVelocity);
  tie_.follow(linear_.factor, layout_, rateAt(next, shared));
}

// The errors are taken in the body axes of the new point, with the turn about the loose axis apart
// from the rest. What is known of tilt and biases then holds however far that turn goes.
template <class Scalar, class Capacity>
void Prior<Scalar, Capacity>::expressAt(const NavState<Scalar>& knot, const Shared& shared) {
  turnAxes(knot.attitude, block::kPosition);
  const Vector3<Scalar> turn = headingAndTilt(anchor_.attitude, axes_, looseAxis());
  Vector3<Scalar> shift = transposeTimes<Scalar>(axes_, knot.position - anchor_.position);
  if (pivot_ && !anchorIsGuess_) {
    shift += *pivot_ - transposeTimes(axes_, times(anchor_.attitude, *pivot_)) -
             so3::cross(turn, *pivot_);
  }
  auto& offset = linear_.offset;
  put(shift, &offset[block::kPosition]);
  put(transposeTimes<Scalar>(axes_, knot.velocity - anchor_.velocity), &offset[block::kVelocity]);
  put(turn, &offset[block::kRotation]);
  for (int i = 0; i < kMaxShared<Capacity>; ++i) {
    offset[kNavDof + i] = shared[i] - sharedAnchor_[i];
  }
  tie_.follow(linear_.factor, layout_, rateAt(knot, shared));
}

// If a tie that is fixed in the world turned with the axes, measurements would tell the position
// from a receiver's wander, though nothing can. It is the pivot's move that is fixed.
template <class Scalar, class Capacity>
void Prior<Scalar, Capacity>::turnAxes(const Matrix3<Scalar>& to, int first) {
  auto& factor = linear_.factor;
  const Matrix3<Scalar> turn = times(transposed(to), axes_);
  for (int i = kBiasDof; i < layout_.shared(); ++i) {
    if (!inWorld_[i]) {
      continue;
    }
    NavVector<Scalar> tie;
    for (int k = kNavDof - 1; k >= 0; --k) {
      tie[k] = (factor.row(k)[kNavDof + i] - dot(factor.row(k), tie.data(), k + 1, kNavDof)) /
               factor.row(k)[k];
    }
    if (pivot_) {
      put<Scalar>(part(tie, block::kPosition) + so3::cross(part(tie, block::kRotation), *pivot_),
                  &tie[block::kPosition]);
    }
    for (const int at : {block::kPosition, block::kVelocity}) {
      const Vector3<Scalar> before = part(tie, at);
      put<Scalar>((at < first ? before : times(turn, before)) - before, &tie[at]);
    }
    for (int k = 0; k < block::kRotation; ++k) {
      factor.row(k)[kNavDof + i] += dot(factor.row(k), tie.data(), k, block::kRotation);
    }
  }
  tie_.turn(turn, first);
  axes_ = to;
}

// Widening alone would let the mean wander without bound, as it is learnt and forgotten again. So
// the mean shrinks too, and the other unknowns follow as far as they are correlated with it.
template <class Scalar, class Capacity>
LAGNAV_COLD void Prior<Scalar, Capacity>::forgetShared(int i, Scalar sigma, Scalar first) {
  const Scalar before = this->sigma(i);
  const Scalar added =
      std::min<>(sigma * sigma, std::max<>(first * first - before * before, Scalar(0)));
  widenShared(i, std::sqrt(added));

  const int size = layout_.knot();
  Rows<Scalar, 1, Links::kMaxKnot> rows(size);
  Scalar* const weights = rows.add();
  weights[kNavDof + i] = 1;
  linear_.factor.eliminate(rows, size);
  const Scalar change = added / (first * first) * (weights[size] - sharedAnchor_[i]);
  for (int k = 0; k < size; ++k) {
    linear_.factor.row(k)[size] += change * weights[k] / (before * before + added);
  }
}

// The old delay is the new one less the growth, and that goes into each row. The rows after the
// rate's then reach back to its column, so they are folded in again.
template <class Scalar, class Capacity>
LAGNAV_COLD void Prior<Scalar, Capacity>::advance(int delay, int rate, Scalar seconds) {
  auto& factor = linear_.factor;
  const int size = layout_.knot();
  const int growing = kNavDof + delay;
  const int by = kNavDof + rate;
  const Scalar before = sigma(delay);
  sharedAnchor_[delay] += seconds * sharedAnchor_[rate];
  linear_.offset[growing] -= seconds * sharedAnchor_[rate];
  for (int k = 0; k <= by; ++k) {
    factor.row(k)[by] -= seconds * factor.row(k)[growing];
  }
  Rows<Scalar, kMaxShared<Capacity>, Links::kMaxKnot> rows(size);
  for (int k = by + 1; k <= growing; ++k) {
    Scalar* const row = rows.add(by);
    std::copy(factor.row(k) + k, factor.row(k) + size + 1, row + k);
    row[by] = -seconds * row[growing];
    factor.clearRow(k);
  }
  factor.fold(rows);
  added_[delay] += (sigma(delay) - before) * (sigma(delay) + before);
}

template <class Scalar, class Capacity>
LAGNAV_COLD void Prior<Scalar, Capacity>::limitHeading(Scalar sigma) {
  constexpr auto kForgotten = Scalar(10);  // sigmas
  const int size = layout_.knot();
  const Vector3<Scalar> axis = looseAxis();
  Rows<Scalar, 1, Links::kMaxKnot> rows(size);
  Scalar* const row = rows.add();
  put<Scalar>(transposeTimes(axes_, axis) / sigma, row + block::kRotation);
  Vector<Scalar, Links::kMaxKnot> mean;
  linear_.factor.solve(mean.data(), 0, size);
  row[size] = dot(row, mean.data(), 0, kNavDof);
  widen(block::kRotation, kForgotten * sigma * axis);
  linear_.factor.fold(rows);
}

// By inverse iteration on the attitude's block.
template <class Scalar, class Capacity>
Vector3<Scalar> Prior<Scalar, Capacity>::looseAxis() const {
  constexpr int kRounds = 4;
  Matrix3<Scalar> root = Matrix3<Scalar>::Zero();
  for (int i = 0; i < 3; ++i) {
    for (int j = i; j < 3; ++j) {
      root(i, j) = linear_.factor.row(block::kRotation + i)[block::kRotation + j];
    }
  }
  // The adjugate is the inverse but for its scale.
  const auto across = [&](int i, int j) { return so3::cross(column(root, i), column(root, j)); };
  Matrix3<Scalar> spread = transposed(fromColumns(across(1, 2), across(2, 0), across(0, 1)));
  spread = (1 / largestOf(spread.data(), 9)) * spread;
  Vector3<Scalar> axis = transposeTimes(anchor_.attitude, up());
  for (int round = 0; round < kRounds; ++round) {
    const Vector3<Scalar> next = times(spread, transposeTimes(spread, axis));
    if (const Scalar length = next.norm(); length > 0) {
      axis = next / length;
    }
  }
  return times(anchor_.attitude, axis);
}

}  // namespace lagnav::detail
