// Joins the window, which is where the filter linearises, to the chain, which says how far the
// estimate lies from there. The oldest segments may be history alone, with no link in the chain.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>

#include "lagnav/filter/chain.hpp"
#include "lagnav/filter/estimate.hpp"
#include "lagnav/filter/time_shift.hpp"
#include "lagnav/filter/window.hpp"
#include "lagnav/inertial/alignment.hpp"

namespace lagnav::detail {

/// Independent Gaussians on the shared unknowns.
template <class Scalar, class Capacity>
struct SharedBelief {
  SharedVector<Scalar, Capacity> mean = SharedVector<Scalar, Capacity>::Zero();
  SharedVector<Scalar, Capacity> sigma = SharedVector<Scalar, Capacity>::Zero();
};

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
    Shared shared;
  };

  /// One empty segment from `stamp`. It needs `believe` before anything else.
  void reset(const Config<Scalar>& config, const Layout& layout, Stamp stamp,
             const ImuVector<Scalar>& bias, const ImuVector<Scalar>& reading) {
    layout_ = layout;
    window_.reset(config, stamp);
    chain_.reset(layout);
    origin_.setZero();
    open({}, bias, reading);
  }

  /// Replaces the prior, and moves the window on to its mean.
  void believe(const InitialState<Scalar>& initial, const SharedBelief<Scalar, Capacity>& shared);

  /// Large turns of the estimate are then about this point of the body, in m. Fixes hold a sensor
  /// still while the heading is free, so it is the IMU that must swing round on an exact circle.
  void turnAbout(const std::optional<Vector3<Scalar>>& pivot) { pivot_ = pivot; }

  [[nodiscard]] const Layout& layout() const { return layout_; }
  [[nodiscard]] const Window<Scalar, Capacity>& window() const { return window_; }
  [[nodiscard]] const Links& chain() const { return chain_; }
  Links& chain() { return chain_; }

  /// The segment of link 0.
  [[nodiscard]] int firstLinked() const { return window_.size() - chain_.size(); }

  /// Positions in the window are measured from here, which keeps them small enough for float.
  [[nodiscard]] const Vector3<Scalar>& origin() const { return origin_; }
  [[nodiscard]] Vector3<Scalar> up() const { return window_.gravity() / -window_.gravity().norm(); }

  [[nodiscard]] const Shared& sharedPoint() const { return shared_; }
  [[nodiscard]] Scalar shared(int i) const { return shared_[i] + chain_.shared()[i]; }
  [[nodiscard]] ImuVector<Scalar> bias() const {
    return biasPoint() + load<kBiasDof>(chain_.shared().data());
  }

  /// Integrates a constant reading up to `stamp`, which is no later than the next knot.
  void propagate(const ImuVector<Scalar>& reading, Stamp stamp) {
    window_.newest().imu.extend(reading, window_.offsetOf(stamp));
  }

  void addGap(const NoisePower<Scalar>& variance) {
    window_.newest().gapVariance.gyro += variance.gyro;
    window_.newest().gapVariance.accel += variance.accel;
  }

  /// Brings the newest link's IMU constraint up to date with its history.
  void refreshMotion();

  /// Says how the complete newest segment hands over to the next, whose knot it returns. That knot
  /// is the estimate, so a window in steady flight never needs to be relinearised.
  NavState<Scalar> close();

  /// `next` is the knot from `close`, for when no link is left.
  void marginaliseOldest(const typename Links::DelayHold& hold, const NavState<Scalar>& next);

  void forgetOldest() { window_.pop(); }

  void open(const NavState<Scalar>& knot, const ImuVector<Scalar>& bias,
            const ImuVector<Scalar>& reading) {
    window_.push(knot, bias, reading);
    chain_.push();
    refreshMotion();
    rewindHistory();
    shiftOrigin();
  }

  /// Widens the prior along one direction of the world frame. `part` is from `block`, and the
  /// vector's length is the sigma that is added.
  void loosen(int part, const Vector3<Scalar>& direction) {
    const Vector3<Scalar> inBody = transposeTimes(window_[firstLinked()].start.attitude, direction);
    NavVector<Scalar> change = NavVector<Scalar>::Zero();
    put(inBody, &change[part]);
    if (part == block::kRotation && pivot_) {
      put(so3::cross(*pivot_, inBody), &change[block::kPosition]);
    }
    chain_.changePrior().diffuse(0, change);
  }

  /// The same along every axis.
  void loosen(int part, Scalar sigma) {
    for (int axis = 0; axis < 3; ++axis) {
      chain_.changePrior().diffuse(part + axis, sigma);
    }
  }

  /// The same for the entry `i` of the shared unknowns.
  void loosenShared(int i, Scalar sigma) {
    if (sigma > 0) {
      chain_.changePrior().diffuse(kNavDof + i, sigma);
    }
  }

  /// Forgets `share` of what the prior has learnt of the gyro's bias about the vertical, and goes
  /// back that far towards `first`. The vertical is itself as uncertain as the accelerometer's
  /// bias.
  void forgetVerticalBias(const SharedBelief<Scalar, Capacity>& first, Scalar share) {
    const Vector3<Scalar> vertical = transposeTimes(anchor_.attitude, up());
    const Scalar sigma = first.sigma[0];
    const Scalar weight = std::sqrt(share) / sigma;
    chain_.changePrior().diffuse(block::kGyroBias,
                                 Vector3<Scalar>(std::sqrt(share) * sigma * vertical));
    loosen(block::kGyroBias, std::sqrt(share) * sigma * first.sigma[3] / window_.gravity().norm());
    Rows<Scalar, 1, Links::kMaxKnot> pull(layout_.knot());
    Scalar* const row = pull.add();
    put<Scalar>(weight * vertical, row + block::kGyroBias);
    row[layout_.knot()] =
        weight * vertical.dot(triple(first.mean.data()) - triple(sharedAnchor_.data()));
    chain_.changePrior().fold(pull);
  }

  /// The world axis about which the prior knows the attitude least: the vertical at rest, and the
  /// specific force in a steady turn.
  [[nodiscard]] Vector3<Scalar> looseAxis() const;

  /// `fraction` of the way from the linearisation point to the estimate.
  [[nodiscard]] Point estimatedPoint(Scalar fraction = 1) const;

  /// Linearises there. The measurements are then the caller's to redo.
  void moveTo(const Point& point);

  /// Moves the window and the prior's mean together, in the world frame.
  void translate(const Vector3<Scalar>& shift) {
    origin_ += wholeTiles(shift);
    shiftPositions(shift - wholeTiles(shift));
  }

  /// Call after each solve.
  void cacheEstimate() {
    const int link = chain_.size() - 1;
    knotEstimate_ = moved(window_.newest().start, chain_.start(link));
    correctionEstimate_ = window_.newest().correction + chain_.end(link) - chain_.start(link);
  }

  [[nodiscard]] const NavState<Scalar>& knotEstimate() const { return knotEstimate_; }

  /// False once the estimate is not finite, or is beyond any vehicle.
  [[nodiscard]] bool plausible() const {
    bool result = isFinite(knotEstimate_.attitude) && correctionEstimate_.norm() < Scalar(1e6) &&
                  Vector3<Scalar>(origin_ + knotEstimate_.position).norm() < Scalar(1e9) &&
                  knotEstimate_.velocity.norm() < Scalar(1e6) && part(bias(), 0).norm() < 20 &&
                  part(bias(), 3).norm() < 200;
    for (int i = kBiasDof; i < layout_.shared(); ++i) {
      result = result && std::isfinite(shared(i)) && std::isnormal(chain_.sigma(i));
    }
    return result;
  }

  /// At the newest IMU sample: `propagate` from the `perturbed` knot. It is written out since it
  /// runs at the IMU's rate, and nothing is built on its attitude that would need the rounding
  /// corrected.
  [[nodiscard]] NavState<Scalar> state() const {
    const auto& imu = window_.newest().imu;
    const SGal3<Scalar>& increment = imu.head();
    const Scalar seconds = increment.time();
    const NavVector<Scalar> error = imu.share(seconds) * correctionEstimate_;
    const NavState<Scalar>& knot = knotEstimate_;
    const Matrix3<Scalar> attitude =
        timesRotation(knot.attitude, so3::exp(part(error, block::kRotation)));
    const Vector3<Scalar> velocity =
        knot.velocity + times(knot.attitude, part(error, block::kVelocity));
    const Vector3<Scalar> fall = seconds * window_.gravity();
    return {timesRotation(attitude, increment.rotation()),
            velocity + fall + times(attitude, increment.velocity()),
            knot.position + times(knot.attitude, part(error, block::kPosition)) +
                seconds * (velocity + fall / 2) + times(attitude, increment.position())};
  }

  /// Rows in a segment's unknowns become rows in those of the link that this returns. A segment
  /// with no link is reached by running the IMU backwards.
  template <int Count>
  int linkRows(int segment, SegmentRows<Count>& rows) const;

  /// The IMU noise that running backwards to `offset` leaves out, as in Interpolated::variance.
  [[nodiscard]] Vector3<Scalar> historyVariance(Scalar offset) const {
    const Scalar age =
        std::max<>(Scalar(0), window_.offsetOf(window_.knot(firstLinked())) - offset);
    const NoisePower<Scalar> power = window_.power(window_.segmentAt(offset));
    return age * Vector3<Scalar>(power.accel * age * age / 3, power.accel, power.gyro);
  }

 private:
  /// A power of two, so that the origin's coordinates are exact.
  static constexpr auto kTile = Scalar(64);

  static Vector3<Scalar> wholeTiles(const Vector3<Scalar>& position) {
    const auto whole = [](Scalar x) { return kTile * std::trunc(x / kTile); };
    return {whole(position.x()), whole(position.y()), whole(position.z())};
  }

  void shiftPositions(const Vector3<Scalar>& shift) {
    anchor_.position += shift;
    knotEstimate_.position += shift;
    for (int i = 0; i < window_.size(); ++i) {
      window_[i].start.position += shift;
    }
  }

  void shiftOrigin() {
    const Vector3<Scalar> shift = wholeTiles(window_.newest().start.position);
    origin_ += shift;
    shiftPositions(-shift);
  }

  /// As `perturbed`, but it is the pivot that moves in a straight line.
  [[nodiscard]] NavState<Scalar> moved(const NavState<Scalar>& state,
                                       const NavVector<Scalar>& error) const {
    NavState<Scalar> result = perturbed(state, error);
    if (pivot_) {
      const Vector3<Scalar> swung = *pivot_ + so3::cross(part(error, block::kRotation), *pivot_);
      result.position += times(state.attitude, swung) - times(result.attitude, *pivot_);
    }
    return result;
  }

  [[nodiscard]] ImuVector<Scalar> biasPoint() const { return load<kBiasDof>(shared_.data()); }

  /// The correction that the biases alone call for.
  [[nodiscard]] NavVector<Scalar> biasCorrection(int segment) const {
    const ImuVector<Scalar> change = biasPoint() - window_[segment].imu.bias();
    NavVector<Scalar> correction;
    combine<kNavDof>(change.data(), window_[segment].byBias.data(), kBiasDof, correction.data());
    return correction;
  }

  [[nodiscard]] NavVector<Scalar> rateAtAnchor(const NavState<Scalar>& state) const {
    return rateOfChange<Scalar>(state, anchorReading_ - biasPoint(), window_.gravity());
  }

  void rewindHistory() {
    for (int i = firstLinked() - 1; i >= 0; --i) {
      window_[i].correction = biasCorrection(i);
      window_[i].start = lagnav::propagate(window_[i + 1].start, window_[i].increment().inverse(),
                                           window_.gravity());
    }
  }

  Layout layout_;
  Window<Scalar, Capacity> window_;
  Links chain_;
  Shared shared_ = Shared::Zero();
  Vector3<Scalar> origin_ = Vector3<Scalar>::Zero();
  std::optional<Vector3<Scalar>> pivot_;

  /// Where the prior was linearised. It stays there until the next marginalisation.
  NavState<Scalar> anchor_;
  bool anchorIsGuess_ = true;  ///< which is of the IMU, not of the pivot
  Shared sharedAnchor_ = Shared::Zero();
  ImuVector<Scalar> anchorReading_ = ImuVector<Scalar>::Zero();
  TimeShiftTie<Scalar, Capacity::kDelays> tie_;

  NavState<Scalar> knotEstimate_;
  NavVector<Scalar> correctionEstimate_ = NavVector<Scalar>::Zero();
};

template <class Scalar, class Capacity>
void Smoother<Scalar, Capacity>::believe(const InitialState<Scalar>& initial,
                                         const SharedBelief<Scalar, Capacity>& shared) {
  auto& prior = chain_.changePrior();
  prior.reset(layout_.knot());
  Rows<Scalar, 3, Links::kMaxKnot> attitude(layout_.knot());
  const Vector3<Scalar> vertical = transposeTimes(initial.state.attitude, up());
  for (int axis = 0; axis < 3; ++axis) {
    prior.row(block::kPosition + axis)[block::kPosition + axis] = 1 / initial.positionSigma;
    prior.row(block::kVelocity + axis)[block::kVelocity + axis] = 1 / initial.velocitySigma;
    Scalar* const row = attitude.add() + block::kRotation;
    put<Scalar>(vertical[axis] * (1 / initial.headingSigma - 1 / initial.tiltSigma) * vertical,
                row);
    row[axis] += 1 / initial.tiltSigma;
  }
  prior.fold(attitude, kNavDof);
  for (int i = 0; i < layout_.shared(); ++i) {
    prior.row(kNavDof + i)[kNavDof + i] = 1 / shared.sigma[i];
  }

  origin_ = wholeTiles(initial.state.position);
  anchor_ = initial.state;
  anchorIsGuess_ = true;
  anchor_.position -= origin_;
  sharedAnchor_ = shared_ = shared.mean;
  tie_ = {};
  Point start{anchor_, {}, shared_};
  for (int link = 0; link < chain_.size(); ++link) {
    start.corrections[link] = biasCorrection(firstLinked() + link);
  }
  moveTo(start);
}

template <class Scalar, class Capacity>
void Smoother<Scalar, Capacity>::refreshMotion() {
  const int segment = window_.size() - 1;
  const int link = chain_.size() - 1;
  SegmentError<Scalar> error = window_.newest().imu.error(window_.power(segment));
  window_.newest().byBias = error.byBias;
  if (!chain_.setMotion(link, error.byBias, error.covariance)) {
    // Rounding has made the correlations too strong. Nine times the diagonal bounds any of them.
    for (int j = 0; j < kNavDof; ++j) {
      for (int i = 0; i < kNavDof; ++i) {
        error.covariance(i, j) *= i == j ? Scalar(kNavDof) : 0;
      }
    }
    chain_.setMotion(link, error.byBias, error.covariance);
  }
  chain_.setMotionMean(link, biasCorrection(segment) - window_.newest().correction);
}

template <class Scalar, class Capacity>
NavState<Scalar> Smoother<Scalar, Capacity>::close() {
  const int link = chain_.size() - 1;
  window_.listen();
  const SGal3<Scalar> increment = window_.newest().increment();
  chain_.setHandover(link, increment.navAdjoint(), chain_.end(link));
  return moved(lagnav::propagate(window_.newest().start, increment, window_.gravity()),
               increment.inverse().navAdjoint() * chain_.end(link));
}

template <class Scalar, class Capacity>
void Smoother<Scalar, Capacity>::marginaliseOldest(const typename Links::DelayHold& hold,
                                                   const NavState<Scalar>& next) {
  const auto& oldest = window_[firstLinked()];
  const NavState<Scalar> end =
      lagnav::propagate(oldest.start, oldest.increment(), window_.gravity());
  chain_.marginaliseOldest(hold);
  anchor_ = chain_.size() > 0 ? window_[firstLinked()].start : next;
  anchorIsGuess_ = false;
  sharedAnchor_ = shared_;
  anchorReading_ =
      window_.smoothed(window_.offsetOf(window_.knot(firstLinked())), ImuVector<Scalar>::Zero())
          .mean;
  if (hold.kind != Links::DelayHold::Kind::Nothing) {
    tie_.measure(chain_.prior(), layout_, rateAtAnchor(end));
    tie_.follow(chain_.changePrior(), layout_, rateAtAnchor(anchor_));
  }
}

template <class Scalar, class Capacity>
auto Smoother<Scalar, Capacity>::estimatedPoint(Scalar fraction) const -> Point {
  Point result{moved(window_[firstLinked()].start, fraction * chain_.start(0)),
               {},
               shared_ + fraction * chain_.shared()};
  for (int link = 0; link < chain_.size(); ++link) {
    result.corrections[link] = window_[firstLinked() + link].correction +
                               fraction * (chain_.end(link) - chain_.start(link));
  }
  return result;
}

// By inverse iteration on the attitude's block of the prior.
template <class Scalar, class Capacity>
Vector3<Scalar> Smoother<Scalar, Capacity>::looseAxis() const {
  constexpr int kRounds = 4;
  Matrix3<Scalar> root = Matrix3<Scalar>::Zero();
  for (int i = 0; i < 3; ++i) {
    for (int j = i; j < 3; ++j) {
      root(i, j) = chain_.prior().row(block::kRotation + i)[block::kRotation + j];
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

// The prior's errors are taken in the body axes of the new point, with the turn about its loose
// axis apart from the rest. What it knows of tilt and biases then holds however far that turn goes.
template <class Scalar, class Capacity>
void Smoother<Scalar, Capacity>::moveTo(const Point& point) {
  shared_ = point.shared;
  NavState<Scalar> knot = point.first;
  for (int link = 0; link < chain_.size(); ++link) {
    auto& segment = window_[firstLinked() + link];
    segment.start = knot;
    segment.correction = point.corrections[link];
    chain_.setMotionMean(link, biasCorrection(firstLinked() + link) - segment.correction);
    if (link + 1 < chain_.size()) {
      const SGal3<Scalar> increment = segment.increment();
      chain_.setHandover(link, increment.navAdjoint(), NavVector<Scalar>::Zero());
      knot = lagnav::propagate(knot, increment, window_.gravity());
    }
  }

  const Matrix3<Scalar>& attitude = point.first.attitude;
  typename Links::KnotVector offset;
  const Vector3<Scalar> turn = headingAndTilt(anchor_.attitude, attitude, looseAxis());
  Vector3<Scalar> shift = transposeTimes<Scalar>(attitude, point.first.position - anchor_.position);
  if (pivot_ && !anchorIsGuess_) {
    shift += *pivot_ - transposeTimes(attitude, times(anchor_.attitude, *pivot_)) -
             so3::cross(turn, *pivot_);
  }
  put(shift, &offset[block::kPosition]);
  put(transposeTimes<Scalar>(attitude, point.first.velocity - anchor_.velocity),
      &offset[block::kVelocity]);
  put(turn, &offset[block::kRotation]);
  for (int i = 0; i < kMaxShared<Capacity>; ++i) {
    offset[kNavDof + i] = shared_[i] - sharedAnchor_[i];
  }
  chain_.setPriorOffset(offset);
  tie_.follow(chain_.changePrior(), layout_, rateAtAnchor(point.first));
  chain_.clearSolution();
  rewindHistory();
  cacheEstimate();
}

template <class Scalar, class Capacity>
template <int Count>
int Smoother<Scalar, Capacity>::linkRows(int segment, SegmentRows<Count>& rows) const {
  for (; segment < firstLinked(); ++segment) {
    const NavMap<Scalar> transport = window_[segment].increment().navAdjoint();
    for (int i = 0; i < rows.count(); ++i) {
      Scalar* const row = rows.row(i);
      for (int j = 0; j < kBiasDof; ++j) {
        row[kShared + j] -= dot(row, &window_[segment].byBias(0, j), 0, kNavDof);
      }
      Strip<Scalar, kNavDof>(row + kEnd).addTo(1, row);
      std::fill_n(row + kEnd, kNavDof, Scalar(0));
      multiplyRow(row, transport);
    }
  }
  return segment - firstLinked();
}

}  // namespace lagnav::detail
