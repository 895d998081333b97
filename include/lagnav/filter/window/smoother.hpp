// Joins the knots, which are where the filter linearises, to the prior and the chain, which say how
// far the estimate lies from there. It knows no sensor. The oldest segments may be history alone,
// with no link in the chain.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>

#include "lagnav/filter/estimate.hpp"
#include "lagnav/filter/window/chain.hpp"
#include "lagnav/filter/window/knots.hpp"
#include "lagnav/filter/window/prior.hpp"

namespace lagnav::detail {

/// Undoes `perturbed`.
template <class Scalar>
NavVector<Scalar> difference(const NavState<Scalar>& from, const NavState<Scalar>& to) {
  const Matrix3<Scalar> toBody = transposed(from.attitude);
  return joined(times(toBody, to.position - from.position),
                times(toBody, to.velocity - from.velocity), so3::log(times(toBody, to.attitude)));
}

template <class Scalar, class Capacity>
class Smoother {
 public:
  using Links = Chain<Scalar, Capacity>;
  using Shared = SharedVector<Scalar, Capacity>;
  template <int Count>
  using SegmentRows = typename Links::template SegmentRows<Count>;

  /// Everything that fixes the linearisation point.
  struct Point {
    NavState<Scalar> first;
    Array<NavVector<Scalar>, Capacity::kKnots> corrections;
    Shared shared = Shared::Zero();                            ///< in the newest link
    Array<typename Links::Drifted, Capacity::kKnots> drifted;  ///< from there to each link
  };

  /// One empty segment from `stamp`. It needs `believe` before anything else.
  void reset(const Config<Scalar>& config, const Layout& layout, Stamp stamp,
             const ImuVector<Scalar>& bias, const ImuVector<Scalar>& reading,
             const typename Links::DriftSteps& steps = {}) {
    layout_ = layout;
    knots_.reset(config, stamp);
    chain_.reset(layout, steps);
    origin_.setZero();
    keepsEstimate_ = false;
    misalignment_ = config.imuCrossAxisSigma * config.imuCrossAxisSigma / 2;
    open({}, bias, reading);
  }

  /// Replaces the prior, and moves the window on to its mean.
  void believe(const InitialState<Scalar>& initial, const SharedBelief<Scalar, Capacity>& shared);

  [[nodiscard]] const Layout& layout() const { return layout_; }
  [[nodiscard]] const Knots<Scalar, Capacity>& knots() const { return knots_; }
  [[nodiscard]] const Links& chain() const { return chain_; }
  [[nodiscard]] const Prior<Scalar, Capacity>& prior() const { return prior_; }
  Prior<Scalar, Capacity>& changePrior() { return chain_.notePriorChange(), prior_; }

  Scalar takeAddedVariance(int i) { return prior_.takeAddedVariance(i); }

  /// See Prior::turnAbout.
  void turnAbout(const std::optional<Vector3<Scalar>>& pivot) { prior_.turnAbout(pivot); }

  /// The variance of the IMU's turn from the body, on each axis, rad².
  [[nodiscard]] Scalar misalignment() const { return misalignment_; }

  /// The segment of link 0.
  [[nodiscard]] int firstLinked() const { return knots_.size() - chain_.size(); }

  /// Positions in the window are measured from here, which keeps them small enough for float.
  [[nodiscard]] const Vector3<Scalar>& origin() const { return origin_; }
  [[nodiscard]] Vector3<Scalar> up() const { return knots_.gravity() / -knots_.gravity().norm(); }

  [[nodiscard]] const Shared& sharedPoint() const { return shared_; }
  [[nodiscard]] Scalar shared(int i) const { return shared_[i] + chain_.shared()[i]; }
  [[nodiscard]] ImuVector<Scalar> bias() const {
    return biasPoint() + load<kBiasDof>(chain_.shared().data());
  }

  /// Integrates a constant reading up to `stamp`, which is no later than the next knot.
  void propagate(const ImuVector<Scalar>& reading, Stamp stamp) {
    knots_.newest().imu.extend(reading, knots_.offsetOf(stamp));
  }

  void addGap(const NoisePower<Scalar>& variance) {
    knots_.newest().gapVariance.gyro += variance.gyro;
    knots_.newest().gapVariance.accel += variance.accel;
  }

  void followOverload() { knots_.followOverload(); }
  void followVibration() { knots_.followVibration(); }
  void scaleNoise(const NoisePower<Scalar>& factors) { knots_.scaleNoise(factors); }

  /// Of y − q, if the biases are those of the linearisation point.
  [[nodiscard]] NavVector<Scalar> motionMean(int link) const {
    return biasCorrection(firstLinked() + link) - knots_[firstLinked() + link].correction;
  }

  /// Brings the newest link's IMU constraint up to date with its history.
  void refreshMotion();

  /// Says how the complete newest segment hands over to the next, whose knot it returns. That knot
  /// is the estimate, so a window in steady flight never needs to be relinearised.
  NavState<Scalar> close();

  /// `next` is the knot from `close`, for when no link is left. See Prior::tieAlong for the slope.
  void marginaliseOldest(const typename Links::DelayHold& hold, const NavState<Scalar>& next,
                         const Slope<Scalar>* slopeAtEnd, typename Links::Held* held = nullptr);

  void forgetOldest() { knots_.pop(); }

  void open(const NavState<Scalar>& knot, const ImuVector<Scalar>& bias,
            const ImuVector<Scalar>& reading) {
    knots_.push(knot, bias, reading);
    chain_.push();
    refreshMotion();
    rewindHistory();
    shiftOrigin();
  }

  template <int Count>
  void addMeasurement(int link, SegmentRows<Count>& rows) {
    chain_.addMeasurement(link, rows);
  }
  void clearMeasurements(int link) { chain_.clearMeasurements(link); }

  /// The first half of a solve. It is enough for covariances given the delays.
  void eliminate() { chain_.eliminate(prior_.linear()); }
  void eliminateOldest() { chain_.eliminateOldest(prior_.linear()); }

  /// For the newest link. All but `state`, `shared` and a Snapshot need `completeSolution` too.
  void solve(const typename Links::DelayHold& hold, const typename Links::DelayLimits& limits,
             typename Links::Held* held = nullptr) {
    chain_.solve(prior_.linear(), hold, limits, held);
    cacheEstimate();
  }

  void solveGivenDelays() {
    chain_.solveGivenDelays(prior_.linear());
    cacheEstimate();
  }

  void completeSolution() { chain_.completeSolution(); }

  /// `fraction` of the way from the linearisation point to the estimate.
  [[nodiscard]] Point estimatedPoint(Scalar fraction = 1) const;

  /// Linearises there. The rows of the links that are `frozen` are shifted with it, and the other
  /// measurements are the caller's to redo.
  void moveTo(const Point& point, const Array<bool, Capacity::kKnots>& frozen = {});

  /// Moves the window and the prior's mean together, in the world frame.
  void translate(const Vector3<Scalar>& shift) {
    origin_ += wholeTiles(shift);
    shiftPositions(shift - wholeTiles(shift));
  }

  /// While this is set, `state` and `reportedBias` go on from the last solve before it.
  void keepEstimate(bool keep) { keepsEstimate_ = keep; }

  [[nodiscard]] const ImuVector<Scalar>& reportedBias() const { return biasEstimate_; }
  [[nodiscard]] const NavState<Scalar>& knotEstimate() const { return knotEstimate_; }

  /// The estimated velocity at the end of a complete link, in the world frame.
  [[nodiscard]] Vector3<Scalar> velocityAfter(int link) const {
    const auto& segment = knots_[firstLinked() + link];
    const NavVector<Scalar> error = segment.correction + chain_.end(link);
    const Vector3<Scalar>& gain = segment.imu.head().velocity();
    return segment.start.velocity + knots_.length() * knots_.gravity() +
           times(segment.start.attitude, gain + part(error, block::kVelocity) +
                                             so3::cross(part(error, block::kRotation), gain));
  }

  /// The estimated rate of turn, integrated over a complete link in the body frame.
  [[nodiscard]] Vector3<Scalar> turnOver(int link) const {
    const auto& segment = knots_[firstLinked() + link];
    const NavVector<Scalar> error = segment.correction + chain_.end(link) - chain_.start(link);
    return part(segment.imu.integral(knots_.length()), 0) -
           knots_.length() * part(segment.imu.bias(), 0) + part(error, block::kRotation);
  }

  /// False once the estimate is not finite, or is beyond any vehicle.
  [[nodiscard]] bool plausible() const {
    bool result = isFinite(knotEstimate_.attitude) && correctionEstimate_.norm() < Scalar(1e6) &&
                  (origin_ + knotEstimate_.position).norm() < Scalar(1e9) &&
                  knotEstimate_.velocity.norm() < Scalar(1e6) && part(bias(), 0).norm() < 20 &&
                  part(bias(), 3).norm() < 200;
    for (int i = kBiasDof; i < layout_.shared(); ++i) {
      result = result && std::isfinite(shared(i)) && std::isnormal(chain_.leastSigma(i));
    }
    return result;
  }

  /// At the newest IMU sample: `propagate` from the `perturbed` knot. It is written out since it
  /// runs at the IMU's rate, and nothing is built on its attitude that would need the rounding
  /// corrected.
  [[nodiscard]] NavState<Scalar> state() const {
    const auto& imu = knots_.newest().imu;
    const SGal3<Scalar>& increment = imu.head();
    const Scalar seconds = increment.time();
    const NavVector<Scalar> error = imu.share(seconds) * correctionEstimate_;
    const NavState<Scalar>& knot = knotEstimate_;
    const Vector3<Scalar> turn = part(error, block::kRotation);
    const Remainders<Scalar> r = remaindersOfStep(turn.squaredNorm());
    const Matrix3<Scalar> attitude =
        timesRotation(knot.attitude, quadraticInWedge(Scalar(1), r.r1, r.r2, turn));
    const Vector3<Scalar> velocity =
        knot.velocity + times(knot.attitude, part(error, block::kVelocity));
    const Vector3<Scalar> fall = seconds * knots_.gravity();
    return {timesRotation(attitude, increment.rotation()),
            velocity + fall + times(attitude, increment.velocity()),
            knot.position + times(knot.attitude, part(error, block::kPosition)) +
                seconds * (velocity + fall / 2) + times(attitude, increment.position())};
  }

  /// `state`, taken back to `offset` by the IMU alone.
  [[nodiscard]] LAGNAV_COLD NavState<Scalar> rewound(Scalar offset) const {
    const auto upTo = [&](int segment, Scalar seconds) {
      const auto& imu = knots_[segment].imu;
      const NavVector<Scalar> correction = biasCorrection(segment, biasEstimate_);
      return isochronous(NavVector<Scalar>(imu.share(seconds) * correction)) * imu.at(seconds);
    };
    const int first = knots_.segmentAt(offset);
    NavState<Scalar> knot = state();
    for (int i = knots_.size() - 1; i >= first; --i) {
      knot = lagnav::propagate(knot, upTo(i, knots_[i].imu.elapsed()).inverse(), knots_.gravity());
    }
    return lagnav::propagate(knot, upTo(first, offset - knots_.offsetOf(knots_.knot(first))),
                             knots_.gravity());
  }

  /// Rows in a segment's unknowns become rows in those of the link that this returns. A segment
  /// with no link is reached by running the IMU backwards.
  template <int Count>
  int linkRows(int segment, SegmentRows<Count>& rows) const;

  /// The IMU noise that running backwards to `offset` leaves out, as in Interpolated::variance.
  [[nodiscard]] Vector3<Scalar> historyVariance(Scalar offset) const {
    const Scalar age = std::max<>(Scalar(0), knots_.offsetOf(knots_.knot(firstLinked())) - offset);
    const NoisePower<Scalar> power = knots_.power(knots_.segmentAt(offset));
    return age * Vector3<Scalar>(power.accel * age * age / 3, power.accel, power.gyro);
  }

 private:
  /// A power of two, so that the origin's coordinates are exact.
  static constexpr auto kTile = Scalar(64);

  static Vector3<Scalar> wholeTiles(const Vector3<Scalar>& position) {
    const auto whole = [](Scalar x) { return kTile * std::trunc(x / kTile); };
    return {whole(position.x()), whole(position.y()), whole(position.z())};
  }

  void cacheEstimate() {
    if (keepsEstimate_) {
      return;
    }
    const int link = chain_.size() - 1;
    biasEstimate_ = bias();
    knotEstimate_ = moved(knots_.newest().start, chain_.start(link));
    correctionEstimate_ = knots_.newest().correction + chain_.end(link) - chain_.start(link);
  }

  void shiftPositions(const Vector3<Scalar>& shift) {
    prior_.translate(shift);
    knotEstimate_.position += shift;
    for (int i = 0; i < knots_.size(); ++i) {
      knots_[i].start.position += shift;
    }
  }

  void shiftOrigin() {
    const Vector3<Scalar> shift = wholeTiles(knots_.newest().start.position);
    origin_ += shift;
    shiftPositions(-shift);
  }

  /// As `perturbed`, but it is the pivot that moves in a straight line.
  [[nodiscard]] NavState<Scalar> moved(const NavState<Scalar>& state,
                                       const NavVector<Scalar>& error) const {
    NavState<Scalar> result = perturbed(state, error);
    if (const auto& pivot = prior_.pivot()) {
      const Vector3<Scalar> swung = *pivot + so3::cross(part(error, block::kRotation), *pivot);
      result.position += times(state.attitude, swung) - times(result.attitude, *pivot);
    }
    return result;
  }

  [[nodiscard]] ImuVector<Scalar> biasPoint() const { return load<kBiasDof>(shared_.data()); }

  /// The correction that the biases alone call for.
  [[nodiscard]] NavVector<Scalar> biasCorrection(int segment) const {
    return biasCorrection(segment, biasPoint());
  }
  [[nodiscard]] NavVector<Scalar> biasCorrection(int segment, const ImuVector<Scalar>& bias) const {
    const ImuVector<Scalar> change = bias - knots_[segment].imu.bias();
    NavVector<Scalar> correction;
    combine<kNavDof>(change.data(), knots_[segment].byBias.data(), kBiasDof, correction.data());
    return correction;
  }

  void rewindHistory() {
    for (int i = firstLinked() - 1; i >= 0; --i) {
      knots_[i].correction = biasCorrection(i);
      knots_[i].start =
          lagnav::propagate(knots_[i + 1].start, knots_[i].increment().inverse(), knots_.gravity());
    }
  }

  Layout layout_;
  Knots<Scalar, Capacity> knots_;
  Links chain_;
  Prior<Scalar, Capacity> prior_;
  Shared shared_ = Shared::Zero();
  Vector3<Scalar> origin_ = Vector3<Scalar>::Zero();
  Scalar misalignment_ = 0;
  bool keepsEstimate_ = false;
  NavState<Scalar> knotEstimate_;
  ImuVector<Scalar> biasEstimate_ = ImuVector<Scalar>::Zero();
  NavVector<Scalar> correctionEstimate_ = NavVector<Scalar>::Zero();
};

template <class Scalar, class Capacity>
LAGNAV_COLD void Smoother<Scalar, Capacity>::believe(const InitialState<Scalar>& initial,
                                                     const SharedBelief<Scalar, Capacity>& shared) {
  origin_ = wholeTiles(initial.state.position);
  InitialState<Scalar> local = initial;
  local.state.position -= origin_;
  prior_.believe(layout_, knots_.gravity(), local, shared);
  shared_ = shared.mean;
  Point start{local.state, {}, shared_, {}};
  for (int link = 0; link < chain_.size(); ++link) {
    start.corrections[link] = biasCorrection(firstLinked() + link);
  }
  moveTo(start);
}

template <class Scalar, class Capacity>
void Smoother<Scalar, Capacity>::refreshMotion() {
  const int segment = knots_.size() - 1;
  const int link = chain_.size() - 1;
  SegmentError<Scalar> error = knots_.newest().imu.error(knots_.power(segment));
  knots_.newest().byBias = error.byBias;
  if (!chain_.setMotion(link, error.byBias, error.covariance)) {
    // Rounding has made the correlations too strong. Nine times the diagonal bounds any of them.
    for (int j = 0; j < kNavDof; ++j) {
      for (int i = 0; i < kNavDof; ++i) {
        error.covariance(i, j) *= i == j ? Scalar(kNavDof) : 0;
      }
    }
    chain_.setMotion(link, error.byBias, error.covariance);
  }
  chain_.setMotionMean(link, motionMean(link));
}

template <class Scalar, class Capacity>
NavState<Scalar> Smoother<Scalar, Capacity>::close() {
  const int link = chain_.size() - 1;
  knots_.listen();
  const SGal3<Scalar> increment = knots_.newest().increment();
  const NavVector<Scalar> error = increment.inverse().navAdjoint() * chain_.end(link);
  Handover<Scalar> handover(increment.navAdjoint(), chain_.end(link));
  handover.turn(so3::exp(part(error, block::kRotation)),
                prior_.pivot().value_or(Vector3<Scalar>::Zero()));
  chain_.setHandover(link, handover);
  return moved(lagnav::propagate(knots_.newest().start, increment, knots_.gravity()), error);
}

template <class Scalar, class Capacity>
void Smoother<Scalar, Capacity>::marginaliseOldest(const typename Links::DelayHold& hold,
                                                   const NavState<Scalar>& next,
                                                   const Slope<Scalar>* slopeAtEnd,
                                                   typename Links::Held* held) {
  const auto& oldest = knots_[firstLinked()];
  const NavState<Scalar> end =
      lagnav::propagate(oldest.start, oldest.increment(), knots_.gravity());
  const int following = firstLinked() + 1;
  const ImuVector<Scalar> reading =
      knots_.smoothed(knots_.offsetOf(knots_.knot(following)), ImuVector<Scalar>::Zero()).mean;
  prior_.absorb(chain_, hold, held, end, following < knots_.size() ? knots_[following].start : next,
                shared_, reading, slopeAtEnd);
}

template <class Scalar, class Capacity>
auto Smoother<Scalar, Capacity>::estimatedPoint(Scalar fraction) const -> Point {
  Point result{moved(knots_[firstLinked()].start, fraction * chain_.start(0)),
               {},
               shared_ + fraction * chain_.shared(),
               {}};
  for (int link = 0; link < chain_.size(); ++link) {
    result.corrections[link] = knots_[firstLinked() + link].correction +
                               fraction * (chain_.end(link) - chain_.start(link));
    for (int i = 0; i < chain_.drifts(); ++i) {
      result.drifted[link][i] = chain_.drifted(link)[i] - chain_.drifted(chain_.size() - 1)[i];
    }
  }
  return result;
}

template <class Scalar, class Capacity>
void Smoother<Scalar, Capacity>::moveTo(const Point& point,
                                        const Array<bool, Capacity::kKnots>& frozen) {
  typename Links::SegmentVector shift;
  for (int i = 0; i < kMaxShared<Capacity>; ++i) {
    shift[kShared + i] = point.shared[i] - shared_[i];
  }
  shared_ = point.shared;
  NavState<Scalar> knot = point.first;
  for (int link = 0; link < chain_.size(); ++link) {
    auto& segment = knots_[firstLinked() + link];
    if (frozen[link]) {
      const NavVector<Scalar> start = difference(segment.start, knot);
      for (int i = 0; i < kNavDof; ++i) {
        shift[i] = start[i];
        shift[kEnd + i] = start[i] + point.corrections[link][i] - segment.correction[i];
      }
      chain_.recentreMeasurements(link, shift);
    }
    segment.start = knot;
    segment.correction = point.corrections[link];
    chain_.setMotionMean(link, motionMean(link));
    if (link + 1 < chain_.size()) {
      const SGal3<Scalar> increment = segment.increment();
      chain_.setHandover(link, {increment.navAdjoint(), NavVector<Scalar>::Zero()});
      knot = lagnav::propagate(knot, increment, knots_.gravity());
    }
  }
  changePrior().expressAt(point.first, shared_);
  chain_.recentre(shared_, point.drifted);
  rewindHistory();
  cacheEstimate();
}

template <class Scalar, class Capacity>
template <int Count>
int Smoother<Scalar, Capacity>::linkRows(int segment, SegmentRows<Count>& rows) const {
  for (; segment < firstLinked(); ++segment) {
    const NavMap<Scalar> transport = knots_[segment].increment().navAdjoint();
    for (int i = 0; i < rows.count(); ++i) {
      Scalar* const row = rows.row(i);
      for (int j = 0; j < kBiasDof; ++j) {
        row[kShared + j] -= dot(row, &knots_[segment].byBias(0, j), 0, kNavDof);
      }
      Strip<Scalar, kNavDof>(row + kEnd).addTo(1, row);
      std::fill_n(row + kEnd, kNavDof, Scalar(0));
      multiplyRow(row, transport);
    }
  }
  return segment - firstLinked();
}

}  // namespace lagnav::detail
