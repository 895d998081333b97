// From no knowledge to an aligned filter: tilt from the accelerometer, position and velocity from
// one solve over a window of aiding, and heading from motion.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>

#include "lagnav/filter/window/estimator.hpp"

namespace lagnav::detail {

template <class Estimator>
class StartUp {
 public:
  using Scalar = typename Estimator::Scalar;
  using Belief = SharedBelief<Scalar, typename Estimator::Capacity>;

  /// Gives an estimator that was just reset its prior. With `eager`, a usable first guess is enough
  /// to start at once, however uncertain the delays.
  LAGNAV_COLD void seed(Estimator& estimator, const std::optional<InitialState<Scalar>>& initial,
                        const Belief& belief, bool eager) {
    belief_ = belief;
    guessed_ = initial.has_value();
    estimator.setAligned(initial && std::max<>(initial->headingSigma, initial->tiltSigma) <=
                                        2 * kAlignedSigma<Scalar>);
    bool narrow = estimator.config().startAfter == 0;
    for (int i = 0; i < estimator.layout().delays; ++i) {
      narrow = narrow && belief.sigma[estimator.layout().delay(i)] <= Scalar(0.02);
    }
    started_ = estimator.aligned() && (eager || narrow);
    if (initial) {
      estimator.believe(*initial, belief);
    }
    level(estimator);
    estimator.assess();
  }

  [[nodiscard]] bool started() const { return started_; }
  [[nodiscard]] bool guessed() const { return guessed_; }
  [[nodiscard]] const Belief& belief() const { return belief_; }

  /// Where the first solve is to begin, in the world frame, if there is no first guess.
  void expect(const Vector3<Scalar>& place, const Vector3<Scalar>& velocity) {
    place_ = place;
    velocity_ = velocity;
  }

  [[nodiscard]] Alignment alignment(const Estimator& estimator) const {
    if (!started_ && !guessed_) {
      return Alignment::Waiting;
    }
    return estimator.aligned() ? Alignment::Aligned : Alignment::HeadingUnknown;
  }

  /// Until the start, takes the tilt from the window's mean specific force, if none was given.
  void level(Estimator& estimator) const;

  /// Whether a held measurement might be lost if the oldest segment were dropped.
  template <class HeldBack>
  [[nodiscard]] static bool urgent(const Estimator& estimator, HeldBack heldBack) {
    const auto& window = estimator.knots();
    return window.size() >= estimator.config().knots &&
           estimator.measurements().any([&](const Entry& entry) {
             const Scalar doubt =
                 2 * toSeconds<Scalar>(estimator.sensors()[entry.sensor].delay.sigma);
             return !heldBack(entry) &&
                    estimator.offsetOf(entry) - doubt < window.earliest() + window.length();
           });
  }

  /// Admits to the first solve all the waiting measurements that the IMU has reached.
  template <class HeldBack>
  void start(Estimator& estimator, HeldBack heldBack);

  /// Decides, at a knot, whether the attitude has been found or lost. A heading that only the
  /// window shows may be a false minimum, unless other headings have been `searched`.
  void track(Estimator& estimator, bool searched);

  /// Call after each marginalisation.
  void discount(Estimator& estimator) const;

 private:
  using Entry = typename Estimator::Entry;

  /// The sigma of a heading that is uniformly distributed, rad.
  static constexpr auto kAnyHeading = Scalar(1.8);

  static void faceCompass(Estimator& estimator);

  Belief belief_;  ///< for levelling again
  Vector3<Scalar> place_ = Vector3<Scalar>::Zero();
  Vector3<Scalar> velocity_ = Vector3<Scalar>::Zero();
  bool started_ = false;
  bool guessed_ = false;
  NoisePower<Scalar> neglected_;
};

template <class Estimator>
void StartUp<Estimator>::level(Estimator& estimator) const {
  if (started_ || guessed_) {
    return;
  }
  const auto& window = estimator.knots();
  SGal3<Scalar> whole;
  for (int segment = estimator.window().firstLinked(); segment < window.size(); ++segment) {
    whole = whole * window[segment].imu.head();
  }
  const Vector3<Scalar> force =
      whole.time() > 0 ? whole.velocity() : part(window.newest().imu.latest(), 3);
  InitialState<Scalar> vague;
  vague.state.attitude = levelled(force, window.gravity());
  vague.state.position = place_;
  vague.state.velocity = velocity_;
  vague.positionSigma = 1000;
  vague.velocitySigma = 100;
  vague.tiltSigma = Scalar(0.5);
  vague.headingSigma = kAnyHeading;
  estimator.believe(vague, belief_);
}

template <class Estimator>
template <class HeldBack>
LAGNAV_COLD void StartUp<Estimator>::start(Estimator& estimator, HeldBack heldBack) {
  constexpr auto kFar = Scalar(500);
  level(estimator);
  started_ = true;
  for (Entry& entry : estimator.measurements()) {
    if (!estimator.due(entry) || heldBack(entry)) {
      continue;
    }
    const auto rows = estimator.linearise(entry);
    if (!rows.ok()) {
      estimator.measurements().discard(entry, Status::NumericalFailure);
      continue;
    }
    estimator.measurements().admit(entry, Status::Ok, true);
    if (!guessed_) {
      const Vector3<Scalar> shift =
          times(rows.attitude(), part(rows.explanation(), block::kPosition));
      if (shift.norm() > kFar) {
        estimator.translate(shift);
      }
    }
  }
  estimator.measurements().sweep();
  if (!estimator.aligned()) {
    faceCompass(estimator);
  }
}

/// Half a turn from the truth, Gauss–Newton would explain a compass by the tilt and the biases. So
/// it starts from whichever of three headings fits the compass best.
template <class Estimator>
LAGNAV_COLD void StartUp<Estimator>::faceCompass(Estimator& estimator) {
  using Derivatives = typename Estimator::SensorSet::Derivatives;
  const auto& window = estimator.window();
  Matrix3<Scalar> best = Matrix3<Scalar>::Identity();
  Scalar least = 0;
  for (int third = 0; third < 3; ++third) {
    const Matrix3<Scalar> turn =
        so3::exp<Scalar>(static_cast<Scalar>(third) * Scalar(2 * EIGEN_PI / 3) * window.up());
    Scalar misfit = 0;
    for (const Entry& entry : estimator.measurements()) {
      if (entry.waiting() || !estimator.sensors()[entry.sensor].isCompass) {
        continue;
      }
      const auto& knots = estimator.knots();
      ModelState<Scalar> state;
      state.attitude =
          times(turn, knots[knots.segmentAt(estimator.offsetOf(entry))].start.attitude);
      Derivatives found;
      estimator.sensors().evaluate(entry.sensor, entry.value, state, window.sharedPoint(), found);
      for (int i = 0; i < Estimator::SensorSet::kMaxSize; ++i) {
        misfit += std::abs(found.rows(i, Derivatives::kResidual));
      }
    }
    if (third == 0 || misfit < least) {
      least = misfit;
      best = turn;
    }
  }
  if (least > 0) {
    auto point = window.estimatedPoint(0);
    point.first.attitude = rotationProduct(best, point.first.attitude);
    estimator.moveTo(point);
  }
}

template <class Estimator>
void StartUp<Estimator>::track(Estimator& estimator, bool searched) {
  const Scalar sigma = estimator.uncertainty().attitude;
  const bool matters =
      started_ && estimator.config().secondOrder && sigma > kNegligibleSigma<Scalar>;
  neglected_ = matters ? neglectedProducts(estimator.window()) : NoisePower<Scalar>{};
  const bool found =
      started_ && sigma <= kAlignedSigma<Scalar> && (searched || !estimator.seeksHeading());
  estimator.setAligned(estimator.aligned() ? sigma <= 4 * kAlignedSigma<Scalar> : found);
}

template <class Estimator>
void StartUp<Estimator>::discount(Estimator& estimator) const {
  const Scalar seconds = estimator.knots().length();
  if (neglected_.gyro > 0) {
    estimator.prior().widen(block::kRotation, std::sqrt(neglected_.gyro * seconds));
    estimator.prior().widen(block::kVelocity, std::sqrt(neglected_.accel * seconds));
  }
  // A sensor's own frame is tied to the heading, and would give back what that had forgotten.
  if (estimator.priorHeadingSigma() > Scalar(1.1) * kAnyHeading &&
      !estimator.sensors().anyOwnFrame()) {
    estimator.prior().limitHeading(kAnyHeading);
  }
}

}  // namespace lagnav::detail
