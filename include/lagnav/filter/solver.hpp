// Gauss–Newton over the window: linearise the stored measurements, solve the chain, move, repeat.
//
// The chain's solution is exact for the linearised problem, so a new measurement needs no
// iteration while the estimate stays near the linearisation point. A link may be frozen: it keeps
// its measurements' rows, which are only shifted when that point moves.
#pragma once

#include <algorithm>
#include <cmath>
#include <type_traits>

#include "lagnav/filter/linearisation.hpp"
#include "lagnav/filter/uncertainty.hpp"

namespace lagnav::detail {

/// Below this sigma of the attitude, in rad, a linearised filter can be trusted.
template <class Scalar>
inline constexpr auto kAlignedSigma = Scalar(0.15);

/// Below this one, its second-order effects are lost in any IMU's noise.
template <class Scalar>
inline constexpr auto kNegligibleSigma = Scalar(0.03);

/// Undoes `perturbed`.
template <class Scalar>
NavVector<Scalar> difference(const NavState<Scalar>& from, const NavState<Scalar>& to) {
  const Matrix3<Scalar> toBody = transposed(from.attitude);
  return joined(times(toBody, Vector3<Scalar>(to.position - from.position)),
                times(toBody, Vector3<Scalar>(to.velocity - from.velocity)),
                so3::log(times(toBody, to.attitude)));
}

template <class ScalarType, class CapacityType, class... Models>
class Solver {
 public:
  using Scalar = ScalarType;
  using Capacity = CapacityType;
  using SensorSet = Sensors<Scalar, Capacity, Models...>;
  using Estimator = Smoother<Scalar, Capacity>;
  using Entry = Measurement<Scalar, SensorSet>;
  using Linearised = Linearisation<Scalar, Capacity, SensorSet>;

  explicit Solver(const Config<Scalar>& settings) : config(settings) {}

  Config<Scalar> config;
  SensorSet sensors;
  Estimator smoother;
  Store<Entry, Capacity::kMeasurements> store;

  /// The attitude has not been found yet, or has been lost.
  bool coarse = false;

  /// Where positive, a sensor's misfits are judged against this many times its stated variance,
  /// and those far beyond it count for almost nothing.
  Array<Scalar, Capacity::kSensors> leniency;

  /// One empty segment from `stamp`. The smoother then needs a belief.
  void reset(Stamp stamp, const ImuVector<Scalar>& bias, const ImuVector<Scalar>& reading) {
    smoother.reset(config, sensors.layout(), stamp, bias, reading);
    notes_.clear();
    notes_.push() = {};
    wasLearning_ = {};
    tally_ = {};
  }

  /// The time that a measurement describes, at the linearisation point.
  [[nodiscard]] Scalar offsetOf(const Entry& entry) const {
    return smoother.window().offsetOf(entry.stamp) -
           sensors.delay(entry.sensor, smoother.sharedPoint());
  }

  [[nodiscard]] bool reaches(const Entry& entry) const {
    const Scalar offset = offsetOf(entry);
    return offset >= smoother.window().earliest() - kReach &&
           offset <= smoother.window().latest() + kReach;
  }

  [[nodiscard]] Linearised linearise(const Entry& entry) const {
    return {smoother,
            sensors,
            config.interpolant,
            entry,
            offsetOf(entry),
            config.secondOrder ? neglected(sensors[entry.sensor]) : Neglected<Scalar>{}};
  }

  /// Puts a measurement's rows into the chain. `chiSquare` sets its weight.
  void add(Entry& entry, Linearised& rows, Scalar chiSquare);

  /// Linearises again the measurements of the links from `firstLink` on, and those in no link.
  void rebuild(int firstLink = 0);

  /// Linearises again whatever was waiting for more IMU samples. False if nothing was.
  bool rebuildProvisional();

  void solve() { smoother.chain().solve(hold(notes_.size()), limits()), smoother.cacheEstimate(); }

  /// As `solve`, with the uncertainty brought up to date first.
  void assessAndSolve() {
    smoother.chain().eliminate();
    uncertainty_ = uncertaintyOf(smoother);
    // The newest knot is dead-reckoned past the last measurement. With a loose attitude, that makes
    // its velocity far less certain than it is where the measurements lie.
    if (uncertainty_.attitude > kNegligibleSigma<Scalar>) {
      uncertainty_.slope = uncertaintyOf(smoother, smoother.chain().size() / 2).slope;
    }
    solve();
  }

  /// How far the estimate is from the linearisation point. Below 1, that costs no accuracy.
  [[nodiscard]] Scalar distance() const;

  /// The measurements then need `rebuild`.
  void moveTo(const typename Estimator::Point& point);

  /// One Gauss–Newton step, from a solved chain to a solved chain.
  void step();

  /// Steps until the distance is small, if it is more than `slack` now.
  void converge(Scalar slack = 1) {
    constexpr auto kTight = std::is_same_v<Scalar, float> ? Scalar(0.1) : Scalar(0.01);
    Scalar enough = config.lazy ? slack : kTight;
    for (int i = 0; i < config.iterations && mayMove() && distance() > enough; ++i) {
      step();
      enough = std::min<>(enough, Scalar(1));
    }
  }

  /// Marginalises link 0. Its measurements, and no others, pass into the prior and leave the store.
  void retireOldest(const NavState<Scalar>& nextKnot);

  /// Appends a link that starts at `knot`.
  void open(const NavState<Scalar>& knot, const ImuVector<Scalar>& reading, bool frozen) {
    smoother.open(knot, smoother.bias(), reading);
    notes_.push() = {{}, frozen, 0};
  }

  /// Drops what the window has left behind unused, and with `noHindsight` all suspects.
  void evict(bool noHindsight) {
    for (Entry& entry : store) {
      const bool passed = offsetOf(entry) < smoother.window().earliest();
      entry.spent = entry.suspect() ? passed || noHindsight : passed && !entry.knot;
      if (entry.spent && !entry.suspect()) {
        recount(entry, Status::TooOld);
      }
    }
    store.sweep();
  }

  /// For an overfull store: drops the suspects, or else freezes the oldest link that has stored
  /// measurements. Until the estimate has settled, no linearisation is fit to keep, and they are
  /// thinned out instead. False if all are held, and then the newcomer is refused.
  bool makeRoom();
  /// Takes back every second measurement of each sensor among those `chosen`, and counts it as
  /// Full.
  template <class Predicate>
  void thinOut(Predicate chosen) {
    Array<int, Capacity::kSensors> seen;
    for (Entry& entry : store) {
      if (chosen(entry) && &entry + 1 != store.end() && ++seen[entry.sensor] % 2 == 0) {
        recount(entry, Status::Full);
        entry.spent = true;
      }
    }
    store.sweep();
  }

  void freezeNewest() { notes_.back().frozen = true; }
  [[nodiscard]] bool frozen(int link) const { return notes_[link].frozen; }

  /// Frozen rows do not follow a turn of the linearisation point exactly. If the only link has
  /// more than a few, a move is better left until it has been retired.
  [[nodiscard]] bool mayMove() const {
    return notes_.size() > 1 || !notes_[0].frozen || notes_[0].added <= 3;
  }

  void recount(Entry& entry, Status status) {
    sensors.recount(entry.sensor, entry.stamp, entry.status, status);
    entry.status = status;
  }

  [[nodiscard]] const Uncertainty<Scalar>& uncertainty() const { return uncertainty_; }
  [[nodiscard]] bool learning(int delay) const {
    return wasLearning_[delay] || smoother.chain().information(delay) > 0;
  }

 private:
  using Links = typename Estimator::Links;
  static constexpr Scalar kReach = Window<Scalar, Capacity>::kReach;

  struct LinkNotes {
    Array<Exposure<Scalar>, Capacity::kDelays> exposure;
    bool frozen = false;
    int added = 0;  ///< measurements
  };

  [[nodiscard]] Stamp knotOf(int link) const {
    return smoother.window().knot(smoother.firstLinked() + link);
  }

  [[nodiscard]] Neglected<Scalar> neglected(const typename SensorSet::Slot& slot) const;
  void place(Entry& entry, bool mayFreeze);
  [[nodiscard]] bool settled() const;
  [[nodiscard]] bool headingSpoilsDelays() const;
  typename Links::DelayHold hold(int links) const;
  [[nodiscard]] typename Links::DelayLimits limits() const;

  Ring<LinkNotes, Capacity::kKnots> notes_;
  Uncertainty<Scalar> uncertainty_;
  Array<bool, Capacity::kDelays> wasLearning_;  ///< in the link that was retired last
  Tally<Scalar, Links::kMaxDelays> tally_;      ///< of the links that were retired
};

template <class Scalar, class Capacity, class... Models>
void Solver<Scalar, Capacity, Models...>::add(Entry& entry, Linearised& rows, Scalar chiSquare) {
  const auto& slot = sensors[entry.sensor];
  Scalar weight = slot.thresholds.weight(slot.loss, chiSquare);
  if (const Scalar scale = leniency[entry.sensor]; scale > 0) {
    const Scalar cauchy = slot.thresholds.weight(Loss::Cauchy, chiSquare / scale);
    weight = cauchy * cauchy;
  }
  LinkNotes& notes = notes_[rows.link()];
  if (slot.delayAt >= 0) {
    notes.exposure[slot.delayAt].add(rows.exposure(), weight);
  }
  if (!entry.jitterSlope) {
    entry.jitterSlope = rows.slope();
  }
  entry.knot = knotOf(rows.link());
  entry.provisional =
      rows.provisional() && (slot.delayAt >= 0 || config.interpolant == Interpolant::Geodesic);
  entry.spent = notes.frozen;
  ++notes.added;
  rows.addTo(smoother.chain(), weight);
}

// While an attitude and a lever arm are both uncertain, the product of their errors dwarfs a
// precise sensor's noise, and would fake a heading. E|φ × l|² is ⅔·E|φ|²·E|l|², shared by three
// axes.
template <class Scalar, class Capacity, class... Models>
Neglected<Scalar> Solver<Scalar, Capacity, Models...>::neglected(
    const typename SensorSet::Slot& slot) const {
  constexpr auto kMeasurementsItLasts = Scalar(4);
  constexpr auto kAnyTurn = Scalar(3);  // rad²
  Neglected<Scalar> result;
  if (slot.delayAt >= 0) {
    result.delaySigma = smoother.chain().sigma(smoother.layout().delay(slot.delayAt));
  }
  for (int axis = 0; slot.looseArm && slot.seesHeading && axis < 3; ++axis) {
    const Scalar sigma = smoother.chain().sigma(Layout::parameter(slot.parameterAt[axis]));
    result.swing +=
        kMeasurementsItLasts * 2 / 9 * std::min<>(uncertainty_.turn, kAnyTurn) * sigma * sigma;
  }
  return result;
}

/// What enters a frozen link stays there, so it may not enter in the middle of an iteration.
template <class Scalar, class Capacity, class... Models>
void Solver<Scalar, Capacity, Models...>::place(Entry& entry, bool mayFreeze) {
  entry.knot.reset();
  entry.misfit.reset();
  if (!reaches(entry)) {
    return;
  }
  Linearised rows = linearise(entry);
  if (rows.ok() && (mayFreeze || !frozen(rows.link()))) {
    entry.misfit = rows.residual(smoother.chain()).squaredNorm();
    add(entry, rows, *entry.misfit);
  }
}

template <class Scalar, class Capacity, class... Models>
void Solver<Scalar, Capacity, Models...>::rebuild(int firstLink) {
  for (int link = firstLink; link < notes_.size(); ++link) {
    if (!frozen(link)) {
      smoother.chain().clearMeasurements(link);
      notes_[link] = {};
    }
  }
  for (Entry& entry : store) {
    if (entry.admitted && !entry.spent && (!entry.knot || *entry.knot >= knotOf(firstLink))) {
      place(entry, false);
    }
  }
}

template <class Scalar, class Capacity, class... Models>
bool Solver<Scalar, Capacity, Models...>::rebuildProvisional() {
  int link = notes_.size();
  for (const Entry& entry : store) {
    while (entry.admitted && entry.provisional && entry.knot && *entry.knot < knotOf(link)) {
      --link;
    }
  }
  bool changed = link < notes_.size();
  if (changed) {
    rebuild(link);
  }
  for (Entry& entry : store) {
    if (entry.admitted && !entry.knot) {
      place(entry, true);
      changed = changed || entry.knot;
    }
  }
  store.sweep();
  return changed;
}

// Each tolerance keeps a second-order term, such as ½·a·δτ² or δφ × δp, near a tenth of a
// millimetre. An unknown heading wanders with the noise, and is allowed to.
template <class Scalar, class Capacity, class... Models>
Scalar Solver<Scalar, Capacity, Models...>::distance() const {
  constexpr auto kDelay = Scalar(0.002);
  constexpr auto kTurn = Scalar(0.005);
  constexpr auto kShift = Scalar(0.25);
  constexpr auto kParameter = Scalar(0.01);
  const Links& chain = smoother.chain();
  const Scalar headingTolerance = std::max<>(kTurn, coarse ? uncertainty_.heading / 8 : 0);
  const Vector3<Scalar> up = smoother.up();
  Scalar largest = 0;
  for (int link = 0; link < chain.size(); ++link) {
    const NavVector<Scalar>& error = chain.end(link);
    const Vector3<Scalar> turn =
        times(smoother.window()[smoother.firstLinked() + link].start.attitude,
              part(error, block::kRotation));
    const Scalar heading = up.dot(turn);
    const Vector3<Scalar> tilt = turn - heading * up;
    largest = std::max<>({largest, largestOf(error.data(), 6) / kShift,
                          largestOf(tilt.data(), 3) / kTurn, std::abs(heading) / headingTolerance});
  }
  const Layout& layout = smoother.layout();
  for (int i = kBiasDof; i < layout.shared(); ++i) {
    largest = std::max<>(largest,
                         std::abs(chain.shared()[i]) / (i < layout.delay(0) ? kParameter : kDelay));
  }
  return largest;
}

template <class Scalar, class Capacity, class... Models>
void Solver<Scalar, Capacity, Models...>::moveTo(const typename Estimator::Point& point) {
  const auto segment = [this](int link) -> const auto& {
    return smoother.window()[smoother.firstLinked() + link];
  };
  Array<NavState<Scalar>, Capacity::kKnots> knots;
  Array<NavVector<Scalar>, Capacity::kKnots> corrections;
  for (int link = 0; link < notes_.size(); ++link) {
    knots[link] = segment(link).start;
    corrections[link] = segment(link).correction;
  }
  typename Links::SegmentVector shift;
  for (int i = 0; i < kMaxShared<Capacity>; ++i) {
    shift[kShared + i] = point.shared[i] - smoother.sharedPoint()[i];
  }
  smoother.moveTo(point);
  for (int link = 0; link < notes_.size(); ++link) {
    if (frozen(link)) {
      const NavVector<Scalar> start = difference(knots[link], segment(link).start);
      for (int i = 0; i < kNavDof; ++i) {
        shift[i] = start[i];
        shift[kEnd + i] = start[i] + segment(link).correction[i] - corrections[link][i];
      }
      smoother.chain().recentreMeasurements(link, shift);
    }
  }
}

template <class Scalar, class Capacity, class... Models>
void Solver<Scalar, Capacity, Models...>::step() {
  constexpr auto kLongestTurn = Scalar(0.7);
  constexpr auto kFar = Scalar(10);
  if (config.refitJitter && distance() > kFar) {
    for (Entry& entry : store) {
      entry.jitterSlope.reset();
    }
  }
  const Scalar turn = part(smoother.chain().start(0), block::kRotation).norm();
  moveTo(smoother.estimatedPoint(kLongestTurn / std::max<>(turn, kLongestTurn)));
  rebuild();
  assessAndSolve();
}

template <class Scalar, class Capacity, class... Models>
void Solver<Scalar, Capacity, Models...>::retireOldest(const NavState<Scalar>& nextKnot) {
  const Stamp knot = knotOf(0);
  for (Entry& entry : store) {
    entry.spent = entry.knot == knot;
  }
  store.sweep();
  smoother.marginaliseOldest(hold(1), nextKnot);
  notes_.pop();
  constexpr auto kMemory = Scalar(5);  // s
  tally_ = smoother.chain().tally();
  tally_.fade(kMemory / (kMemory + smoother.window().length()));

  const Scalar rootTime = std::sqrt(smoother.window().length());
  for (int axis = 0; axis < 3; ++axis) {
    smoother.loosenShared(axis, config.imuNoise.gyroWalk * rootTime);
    smoother.loosenShared(3 + axis, config.imuNoise.accelWalk * rootTime);
  }
  for (int i = 0; i < smoother.layout().delays; ++i) {
    wasLearning_[i] = smoother.chain().information(i) > 0;
    smoother.loosenShared(smoother.layout().delay(i),
                          toSeconds<Scalar>(sensors.estimatedDelay(i).walk) * rootTime);
  }
}

template <class Scalar, class Capacity, class... Models>
bool Solver<Scalar, Capacity, Models...>::makeRoom() {
  for (Entry& entry : store) {
    entry.spent = entry.suspect();
  }
  store.sweep();
  if (store.overfull() && !settled()) {
    thinOut([](const Entry& entry) { return entry.admitted; });
    if (!store.overfull()) {
      rebuild();
      assessAndSolve();
    }
  }
  for (int link = 0; link < notes_.size() && store.overfull(); ++link) {
    for (Entry& entry : store) {
      if (entry.admitted && entry.knot == knotOf(link)) {
        entry.spent = notes_[link].frozen = true;
        ++sensors[entry.sensor].status.frozen;
      }
    }
    store.sweep();
  }
  if (!store.overfull()) {
    return true;
  }
  Entry& newcomer = *(store.end() - 1);
  recount(newcomer, Status::Full);
  newcomer.spent = true;
  store.sweep();
  return false;
}

/// Whether the linearisation point is unlikely to move far.
template <class Scalar, class Capacity, class... Models>
bool Solver<Scalar, Capacity, Models...>::settled() const {
  constexpr auto kNarrow = Scalar(0.05);  // s
  bool result = uncertainty_.attitude < kNegligibleSigma<Scalar> || !sensors.seeHeading();
  for (int i = 0; i < smoother.layout().delays; ++i) {
    result =
        result && (!learning(i) || smoother.chain().sigma(smoother.layout().delay(i)) < kNarrow);
  }
  return result;
}

/// With a wrong heading, level motion leaves residuals that a wrong delay would absorb, and the
/// heading's own wandering reads as information. Only straight up and down is safe.
template <class Scalar, class Capacity, class... Models>
bool Solver<Scalar, Capacity, Models...>::headingSpoilsDelays() const {
  constexpr auto kCreep = Scalar(0.5);  // m/s
  if (!coarse || uncertainty_.attitude < kAlignedSigma<Scalar> || !sensors.seeHeading()) {
    return false;
  }
  const auto& window = smoother.window();
  bool climbs = false;
  for (int segment = 0; segment < window.size(); ++segment) {
    const Acceleration<Scalar> mean = window.acceleration(segment);
    if (mean.level > 0 ||
        so3::cross(window[segment].start.velocity, smoother.up()).norm() > kCreep) {
      return true;
    }
    climbs = climbs || mean.vertical > 0;
  }
  return !climbs;
}

/// For the oldest `links` links.
template <class Scalar, class Capacity, class... Models>
auto Solver<Scalar, Capacity, Models...>::hold(int links) const -> typename Links::DelayHold {
  using Kind = typename Links::DelayHold::Kind;
  if (!config.holdDelays || headingSpoilsDelays()) {
    return {config.holdDelays ? Kind::Everything : Kind::Nothing, tally_, 1};
  }
  Vector<Scalar, Links::kMaxDelays> fake = Vector<Scalar, Links::kMaxDelays>::Zero();
  Scalar usual = 0;
  for (int delay = 0; delay < smoother.layout().delays; ++delay) {
    Scalar largest = 0;
    for (int link = 0; link < notes_.size(); ++link) {
      const Scalar own = notes_[link].exposure[delay].fakeInformation(uncertainty_.slope);
      fake[delay] += link < links ? own : 0;
      largest = std::max<>(largest, own);
    }
    usual += largest;
  }
  // With none of their own measurements about, the delays' rows are no evidence either way.
  typename Links::DelayHold result{Kind::WhatNoiseCouldFake, tally_,
                                   usual > Scalar(1e-9) ? 1 / usual : 0};
  result.tally.fake += result.weight * fake;
  return result;
}

/// The bounds, and no further from the linearisation point than one step may go.
template <class Scalar, class Capacity, class... Models>
auto Solver<Scalar, Capacity, Models...>::limits() const -> typename Links::DelayLimits {
  constexpr auto kLongestStep = Scalar(0.1);
  typename Links::DelayLimits result;
  for (int i = 0; i < smoother.layout().delays; ++i) {
    const Delay& delay = sensors.estimatedDelay(i);
    const Scalar now = smoother.sharedPoint()[smoother.layout().delay(i)];
    result[i] = {std::clamp(toSeconds<Scalar>(delay.lowest) - now, -kLongestStep, kLongestStep),
                 std::clamp(toSeconds<Scalar>(delay.highest) - now, -kLongestStep, kLongestStep)};
  }
  return result;
}

}  // namespace lagnav::detail
