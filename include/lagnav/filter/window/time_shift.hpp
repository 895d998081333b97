// Keeps the prior blind to what the motion has not revealed.
//
// Under constant inputs, a longer delay and a state that is further along its path explain the same
// measurements: the paper's null direction (μ, 1), with μ the state's rate of change. The prior
// holds that tie as it was at the old linearisation point, and new measurements bring it as it is
// at the new one. Their disagreement would read as information about the delay. So whenever the
// point moves, the prior's tie is moved with it.
#pragma once

#include <algorithm>

#include "lagnav/filter/window/layout.hpp"
#include "lagnav/inertial/propagation.hpp"
#include "lagnav/linear/ring.hpp"
#include "lagnav/linear/square_root.hpp"

namespace lagnav::detail {

/// μ, in the body axes, for a bias-free IMU input.
template <class Scalar>
NavVector<Scalar> rateOfChange(const NavState<Scalar>& state, const ImuVector<Scalar>& input,
                               const Vector3<Scalar>& gravity) {
  return joined(transposeTimes(state.attitude, state.velocity),
                part(input, 3) + transposeTimes(state.attitude, gravity), part(input, 0));
}

/// The motion at one time, as far as a delay's column needs it.
template <class Scalar>
struct Slope {
  Vector3<Scalar> velocity;  ///< world frame
  ImuVector<Scalar> rates;   ///< of turn in the body frame, above acceleration in the world frame
  ImuVector<Scalar> trend;   ///< of those, per second

  /// μ, in the body axes of this attitude.
  [[nodiscard]] NavVector<Scalar> inAxes(const Matrix3<Scalar>& attitude) const {
    return joined(transposeTimes(attitude, velocity), transposeTimes(attitude, part(rates, 3)),
                  part(rates, 0));
  }
};

template <class Scalar, int MaxDelays>
class TimeShiftTie {
 public:
  /// Finds how far the prior's state follows each delay along `rate`: 1 where that delay's sensors
  /// alone have placed it, and 0 where it is known by other means. With `positionOnly`, the other
  /// parts of later rates are too noisy to follow.
  template <class Factor>
  void measure(const Factor& prior, const Layout& layout, const NavVector<Scalar>& rate,
               bool positionOnly) {
    constexpr auto kMost = Scalar(2);
    positionOnly_ = positionOnly;
    rate_ = rate;
    const NavVector<Scalar> along = whitened(prior, rate);
    for (int delay = 0; delay < layout.delays; ++delay) {
      Scalar overlap = 0;
      for (int k = 0; k < kNavDof; ++k) {
        overlap -= along[k] * prior.row(k)[kNavDof + layout.delay(delay)];
      }
      shares_[delay] = std::clamp(overlap / (along.squaredNorm() + Scalar(1e-12)), -kMost, kMost);
    }
  }

  /// The prior has turned its ties into new axes, from the part `first` to the velocity.
  void turn(const Matrix3<Scalar>& toNewAxes, int first) {
    for (int at = first; at < block::kRotation; at += 3) {
      put(times(toNewAxes, part(rate_, at)), &rate_[at]);
    }
  }

  template <class Factor>
  void follow(Factor& prior, const Layout& layout, const NavVector<Scalar>& rate) {
    NavVector<Scalar> step = rate - rate_;
    std::fill(step.data() + (positionOnly_ ? block::kVelocity : kNavDof), step.data() + kNavDof,
              Scalar(0));
    const NavVector<Scalar> change = whitened(prior, step);
    for (int delay = 0; delay < layout.delays; ++delay) {
      for (int k = 0; k < kNavDof; ++k) {
        prior.row(k)[kNavDof + layout.delay(delay)] -= shares_[delay] * change[k];
      }
    }
    rate_ = rate;
  }

 private:
  template <class Factor>
  static NavVector<Scalar> whitened(const Factor& prior, const NavVector<Scalar>& error) {
    NavVector<Scalar> result;
    for (int k = 0; k < kNavDof; ++k) {
      result[k] = dot(prior.row(k), error.data(), k, kNavDof);
    }
    return result;
  }

  Array<Scalar, MaxDelays> shares_;
  bool positionOnly_ = false;
  NavVector<Scalar> rate_ = NavVector<Scalar>::Zero();
};

}  // namespace lagnav::detail
