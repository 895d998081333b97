// From no knowledge to an aligned filter: tilt from the accelerometer, position and velocity from
// one solve over a window of aiding, and heading from motion.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>

#include "lagnav/filter/review.hpp"
#include "lagnav/filter/solver.hpp"

namespace lagnav::detail {

template <class Solver>
class StartUp {
 public:
  using Scalar = typename Solver::Scalar;
  using Belief = SharedBelief<Scalar, typename Solver::Capacity>;

  /// Gives a solver that was just reset its prior. With `eager`, a usable first guess is enough to
  /// start at once, however uncertain the delays.
  void seed(Solver& solver, const std::optional<InitialState<Scalar>>& initial,
            const Belief& belief, bool eager) {
    belief_ = belief;
    guessed_ = initial.has_value();
    solver.coarse = !initial || std::max<>(initial->headingSigma, initial->tiltSigma) >
                                    2 * kAlignedSigma<Scalar>;
    bool narrow = solver.config.startAfter == 0;
    for (int i = 0; i < solver.smoother.layout().delays; ++i) {
      narrow = narrow && belief.sigma[solver.smoother.layout().delay(i)] <= Scalar(0.02);
    }
    started_ = !solver.coarse && (eager || narrow);
    if (initial) {
      solver.smoother.believe(*initial, belief);
    }
    level(solver);
    solver.assessAndSolve();
  }

  [[nodiscard]] bool started() const { return started_; }

  [[nodiscard]] Alignment alignment(const Solver& solver) const {
    if (!started_ && !guessed_) {
      return Alignment::Waiting;
    }
    return solver.coarse ? Alignment::HeadingUnknown : Alignment::Aligned;
  }

  /// Until the start, takes the tilt from the window's mean specific force, if none was given.
  void level(Solver& solver) const;

  /// Whether a held measurement might be lost if the oldest segment were dropped.
  [[nodiscard]] static bool urgent(const Solver& solver) {
    const auto& window = solver.smoother.window();
    return window.size() == solver.config.knots && solver.store.any([&](const Entry& entry) {
      const Scalar doubt = 2 * toSeconds<Scalar>(solver.sensors[entry.sensor].delay.sigma);
      return solver.offsetOf(entry) - doubt < window.earliest() + window.length();
    });
  }

  /// The first solve, over all the held measurements that the IMU has reached.
  void start(Solver& solver);

  /// Decides, at a knot, whether the attitude has been found or lost.
  void track(Solver& solver);

  /// Call after each marginalisation, with the retired segment's level acceleration.
  void discount(Solver& solver, Scalar acceleration) const;

 private:
  using Entry = typename Solver::Entry;

  /// The sigma of a heading that is uniformly distributed, rad.
  static constexpr auto kAnyHeading = Scalar(1.8);

  static NoisePower<Scalar> neglectedProducts(const Solver& solver);

  Belief belief_;  ///< for levelling again
  bool started_ = false;
  bool guessed_ = false;
  NoisePower<Scalar> neglected_;
};

template <class Solver>
void StartUp<Solver>::level(Solver& solver) const {
  if (started_ || guessed_) {
    return;
  }
  const auto& window = solver.smoother.window();
  SGal3<Scalar> whole;
  for (int segment = solver.smoother.firstLinked(); segment < window.size(); ++segment) {
    whole = whole * window[segment].imu.head();
  }
  const Vector3<Scalar> force =
      whole.time() > 0 ? whole.velocity() : part(window.newest().imu.latest(), 3);
  InitialState<Scalar> vague;
  vague.state.attitude = levelled(force, window.gravity());
  vague.positionSigma = 1000;
  vague.velocitySigma = 100;
  vague.tiltSigma = Scalar(0.5);
  vague.headingSigma = kAnyHeading;
  solver.smoother.believe(vague, belief_);
}

template <class Solver>
void StartUp<Solver>::start(Solver& solver) {
  constexpr auto kFar = Scalar(500);
  level(solver);
  started_ = true;
  for (Entry& entry : solver.store) {
    if (solver.offsetOf(entry) > solver.smoother.window().latest()) {
      continue;
    }
    const auto rows = solver.linearise(entry);
    entry.admitted = entry.doubtful = rows.ok();
    entry.spent = !rows.ok();
    solver.recount(entry, rows.ok() ? Status::Ok : Status::NumericalFailure);
    if (rows.ok() && !guessed_) {
      const Vector3<Scalar> shift =
          times(rows.attitude(), part(rows.explanation(), block::kPosition));
      if (shift.norm() > kFar) {
        solver.smoother.translate(shift);
      }
    }
  }
  solver.store.sweep();
  solver.rebuild();
  solver.assessAndSolve();
  solver.converge();
  Review<Solver>(solver).run(true);
}

template <class Solver>
void StartUp<Solver>::track(Solver& solver) {
  const Scalar sigma = solver.uncertainty().attitude;
  const bool matters = started_ && solver.config.secondOrder && sigma > kNegligibleSigma<Scalar>;
  neglected_ = matters ? neglectedProducts(solver) : NoisePower<Scalar>{};
  solver.coarse = solver.coarse ? !started_ || sigma > kAlignedSigma<Scalar>
                                : sigma > 4 * kAlignedSigma<Scalar>;
}

/// The errors' exact dynamics have the terms ½·φ × (bias error), which linearising leaves out. They
/// last for about as long as the errors take to shrink, and count as white noise of that power.
template <class Solver>
NoisePower<typename Solver::Scalar> StartUp<Solver>::neglectedProducts(const Solver& solver) {
  using Links = typename Solver::Estimator::Links;
  constexpr auto kLasts = Scalar(4);  // s
  constexpr int kRows = 3 + kBiasDof;
  const Links& chain = solver.smoother.chain();
  typename Links::template SegmentRows<kRows> rows(solver.smoother.layout().segment());
  for (int i = 0; i < kRows; ++i) {
    rows.add()[i < 3 ? block::kRotation + i : kShared + i - 3] = 1;
  }
  Matrix<Scalar, kRows> covariance = Matrix<Scalar, kRows>::Zero();
  chain.addCovariance(chain.size() - 1, rows, Links::Given::Delays, covariance);

  // E|a × b|² = tr A·tr B − tr AB, and a third of it falls on each axis.
  const auto power = [&](int bias) {
    Scalar squares = 0;
    for (int i = 0; i < 3; ++i) {
      for (int j = 0; j < 3; ++j) {
        squares += covariance(i, i) * covariance(bias + j, bias + j) -
                   covariance(i, j) * covariance(bias + i, bias + j);
      }
    }
    return kLasts * std::max<>(squares, Scalar(0)) / 12;
  };
  return {power(3), power(6)};
}

// Without level acceleration, whatever a segment seems to say about the heading, or about its rate,
// is noise. With it, the velocity errs by the term in a·ψ² that linearising leaves out.
template <class Solver>
void StartUp<Solver>::discount(Solver& solver, Scalar acceleration) const {
  const Scalar seconds = solver.smoother.window().length();
  if (neglected_.gyro > 0) {
    solver.smoother.loosen(block::kRotation, std::sqrt(neglected_.gyro * seconds));
    solver.smoother.loosen(block::kVelocity, std::sqrt(neglected_.accel * seconds));
  }
  if (!started_ || !solver.config.secondOrder || !solver.sensors.seeHeading()) {
    return;
  }
  const Scalar heading = solver.uncertainty().heading;
  // Precise fixes can fake enough to keep a heading from ever counting as lost, so this comes
  // sooner.
  const bool adrift = solver.coarse || heading > Scalar(1.2) * kAlignedSigma<Scalar>;
  if (acceleration <= 0 && adrift) {
    constexpr auto kMemory = Scalar(5);  // s
    solver.smoother.forgetVerticalBias(belief_, seconds / (kMemory + seconds));
  }
  if (acceleration > 0 && solver.coarse) {
    solver.smoother.loosen(block::kVelocity,
                           acceleration * std::min<>(heading * heading, Scalar(2)) * seconds);
  } else if (acceleration <= 0 && heading > kNegligibleSigma<Scalar> && heading < kAnyHeading) {
    // Adding the sigma k·σ² takes away the information k², in 1/rad². Noise fakes at most about 2.
    const Scalar k = adrift ? Scalar(1.5) : Scalar(0.5);
    const Scalar sigma = heading * std::min<>(k * heading, Scalar(0.5));
    solver.smoother.loosen(block::kRotation, Vector3<Scalar>(sigma * solver.smoother.up()));
  }
}

}  // namespace lagnav::detail
