// What to believe. It asks the estimator questions and gives it orders, and touches no factor.
#pragma once

#include <algorithm>
#include <cstdint>
#include <new>
#include <optional>
#include <type_traits>
#include <utility>

#include "lagnav/filter/integrity/backlog.hpp"
#include "lagnav/filter/integrity/bias_watch.hpp"
#include "lagnav/filter/integrity/delay_changes.hpp"
#include "lagnav/filter/integrity/gate.hpp"
#include "lagnav/filter/integrity/health_check.hpp"
#include "lagnav/filter/integrity/intake.hpp"
#include "lagnav/filter/integrity/locator.hpp"
#include "lagnav/filter/integrity/start_up.hpp"
#include "lagnav/filter/window/overflow.hpp"

namespace lagnav::detail {

/// What the filter must find again from the beginning.
enum class Lost : std::uint8_t {
  Nothing,
  Attitude,  ///< what it has learnt of delays, calibration and biases still holds
  Place,     ///< all since the last start may rest on a wrong one
};

template <class Estimator>
class Integrity {
 public:
  using Scalar = typename Estimator::Scalar;
  using Belief = typename Estimator::Belief;
  using Arrival = typename Estimator::Arrival;

  void addSensor(int sensor, const SensorOptions& options, const Config<Scalar>& config) {
    constexpr Duration kForEver = std::chrono::hours(24 * 365);
    standings_[sensor] = {std::min<>(options.lockout.value_or(config.lockout), kForEver),
                          options.reference, options.intermittent, options.assumed};
  }

  /// Gives an estimator that was just started its prior. With `eager`, a usable first guess is
  /// enough to take measurements at once, however uncertain the delays.
  LAGNAV_COLD void seed(Estimator& estimator, const std::optional<InitialState<Scalar>>& initial,
                        const Belief& belief, bool eager) {
    constexpr auto kVague = Scalar(100);  // m
    startUp_.seed(estimator, initial, belief, eager);
    locator_ = Locator<Estimator>(initial && initial->positionSigma < kVague);
    witnesses_.now = estimator.knots().knot(0);
    // Starting again believes the sensors against the estimate, and they may be the ones at fault.
    if (std::exchange(overturned_, false)) {
      witnesses_.needProof(kProbation);
    }
  }

  /// Drops the stored measurements, and all that depends on the clock.
  LAGNAV_COLD void forget(Estimator& estimator) {
    estimator.measurements().clear();
    renew(stamps_);
    renew(backlog_);
    startsSoon_ = false;
    overturned_ = lost_ == Lost::Attitude || witnesses_.upheavals >= kMostUpheavals;
    renew(witnesses_);
    delays_.forget();
    biases_ = {};
    tumbledAt_ = kNever;
    lost_ = Lost::Nothing;
    waiting_ = shaken_ = mayRecover_ = false;
  }

  /// As `forget`, for a restart that the caller asks for.
  LAGNAV_COLD void restart(Estimator& estimator) {
    forget(estimator);
    for (int i = 0; i < estimator.sensors().count(); ++i) {
      standings_[i].met = false;
    }
    driftEnded_ = false;
    expect({});
  }

  /// Where the vehicle roughly is until the next first solve.
  void expect(const NavState<Scalar>& state) { startUp_.expect(state.position, state.velocity); }

  void forgetCounts() { delays_ = {}; }

  /// A sensor's offset or own frame has changed.
  Status resetFrame(Estimator& estimator, int sensor, bool running) {
    if (!isRelative(estimator.sensors(), sensor)) {
      return Status::InvalidModel;
    }
    if (!running) {
      return Status::NoImuYet;
    }
    forgetOffset(estimator, witnesses_, sensor);
    return Status::Ok;
  }

  // ---- Questions ----

  /// The first solve is over.
  [[nodiscard]] bool started() const { return startUp_.started(); }

  [[nodiscard]] Alignment alignment(const Estimator& estimator) const {
    // The estimator hears of a tumble only at the second knot after it.
    const bool tumbled = witnesses_.now - tumbledAt_ <= 2 * estimator.config().knotSpacing;
    const bool unsolved = backlog_.first() && !startUp_.guessed();
    const Alignment found = unsolved ? Alignment::Waiting : startUp_.alignment(estimator);
    return tumbled ? std::min<>(found, Alignment::HeadingUnknown) : found;
  }

  /// The estimator's solution may be no more than a candidate's.
  [[nodiscard]] bool searching() const { return backlog_.searching(); }

  [[nodiscard]] Lost lost() const { return lost_; }
  [[nodiscard]] const Belief& firstBelief() const { return startUp_.belief(); }
  [[nodiscard]] std::uint32_t delayChanges(int delay) const { return delays_.changes(delay); }
  [[nodiscard]] Doubt doubt(int sensor) const {
    return witnesses_[sensor].doubt(witnesses_.now, standings_[sensor].intermittent);
  }

  /// `attitude` and `covariance` are those at the newest IMU sample.
  [[nodiscard]] Health<Scalar> health(const Estimator& estimator, const Matrix3<Scalar>& attitude,
                                      const StateCovariance<Scalar>& covariance) const {
    using namespace quantity;
    const bool guessed = locator_.stage() == Locator<Estimator>::Stage::Guessed;
    const bool adrift =
        !startUp_.guessed() && witnesses_.aidedAt[2] == kNever && !witnesses_.oriented();
    const bool unproven =
        alignment(estimator) == Alignment::Waiting || witnesses_.now < witnesses_.provenFrom;
    const Quantities unsure = (unproven ? kAll : 0U) | (adrift ? kAttitude : 0U) |
                              (delays_.changedLately(witnesses_.now) ? kPosition | kVelocity : 0U) |
                              (alignment(estimator) == Alignment::Aligned ? 0U : kHeading) |
                              (guessed ? kPosition | kVelocity | kHeading : 0U);
    return healthOf(witnesses_, estimator.sensors().count(), standings_, unsure, covariance,
                    transposeTimes(attitude, estimator.window().up()),
                    estimator.config().longestCoast);
  }

  // ---- At a measurement ----

  /// For one whose form has been checked.
  Status take(Estimator& estimator, const Arrival& arrival);

  // ---- At an IMU sample ----

  void advance(Stamp now) { witnesses_.now = now; }

  /// The newest segment has an error that the IMU's noise does not cover.
  void noteShock(bool tumbling) {
    witnesses_.shakenAt = witnesses_.now;
    tumbledAt_ = tumbling ? witnesses_.now : tumbledAt_;
    shaken_ = true;
    witnesses_.strain.note(quantity::kAll,
                           tumbling ? Strain<Scalar>::kAlarm : Strain<Scalar>::kBlind);
  }

  /// Goes on with long work, or else offers the waiting measurements whose time has come. False if
  /// there was nothing to do. `period` is the IMU's. Where work is spread out, a call that has
  /// `solved` has done its share.
  bool catchUp(Estimator& estimator, Duration period, bool solved) {
    if (solved && spreads(estimator)) {
      return false;
    }
    // A recovery that fails puts the prior back and solves from it. That must change no digit, so
    // the solve before it is made the same way.
    if (!busy(estimator) && std::exchange(mayRecover_, false)) {
      estimator.prior();
      estimator.solveLinear();
    }
    return busy(estimator) ? work(estimator, period)
                           : waiting_ && started() && release(estimator, period);
  }

  // ---- At a knot, in this order ----

  /// Ends what long work cannot outlast a knot.
  void settle(Estimator& estimator) { backlog_.settle(estimator); }

  /// Measurements from before a shock were weighed as if their whole segment were smooth.
  void reweigh(Estimator& estimator) {
    if (shaken_ && started()) {
      estimator.relinearise();
    }
    shaken_ = false;
  }

  /// Makes the first solve if it is due, or else judges the window in hindsight. Then decides
  /// whether the attitude has been found or lost.
  void examine(Estimator& estimator);

  /// Takes back what the marginalised link only seemed to say about a loose attitude.
  /// Lets the offsets move that have been found to drift.
  void discount(Estimator& estimator) const {
    startUp_.discount(estimator);
    letOffsetsDrift(estimator, witnesses_);
  }

  /// Until the first solve, takes the tilt from the accelerometer.
  void level(Estimator& estimator) const { startUp_.level(estimator); }

  /// Where work is spread out, begins now what `examine` would do at the next knot.
  void plan(Estimator& estimator) {
    if (!spreads(estimator)) {
      return;
    }
    if constexpr (kMayHaveRanges) {
      locate(estimator);
    }
    if (started()) {
      backlog_.postReview(estimator);
    }
    startsSoon_ = !started() && urgent(estimator);
  }

  /// Looks for delays and biases that have changed. The chain must be solved.
  void watchDelays(Estimator& estimator) {
    if (started() && estimator.config().watchDelays) {
      delays_.watch(estimator, witnesses_);
    }
    // A delay's step moves the biases too.
    if (!witnesses_.linear(estimator) || delays_.changedLately(witnesses_.now)) {
      biases_.restart();
    } else if (started() && estimator.config().gate > 0) {
      biases_.watch(estimator, witnesses_);
    }
  }

 private:
  using Entry = typename Estimator::Entry;

  static constexpr int kMostUpheavals = 3;  ///< then linearising cannot bring the estimate back
  static constexpr bool kMayHaveRanges = Estimator::SensorSet::kMinSize == 1;

  /// In place. Assigning a new one would take a copy on the stack, and the code to copy it.
  template <class Part>
  static void renew(Part& part) {
    static_assert(std::is_trivially_destructible_v<Part>);
    ::new (static_cast<void*>(&part)) Part();
  }

  [[nodiscard]] bool heldBack(const Entry& entry) const {
    return locator_.holdsBack(witnesses_[entry.sensor].coverage);
  }

  /// Until a filter that aligned itself is levelled, linearising has faked knowledge of the
  /// velocity, and bent the rest to it.
  LAGNAV_COLD void endDrift(Estimator& estimator) {
    if (!started() || startUp_.guessed() || std::exchange(driftEnded_, true)) {
      return;
    }
    if (!estimator.aligned() || !witnesses_.oriented()) {
      lost_ = Lost::Place;
      return;
    }
    loosenBiases(estimator, Scalar(1));
    estimator.prior().widen(block::kVelocity, Scalar(100));
    estimator.prior().widen(block::kPosition, Scalar(1000));
    estimator.assess();
  }

  void offer(Estimator& estimator, Entry& entry) {
    Gate<Estimator> gate(estimator, witnesses_, standings_, entry);
    gate.offer();
    mayRecover_ = mayRecover_ || witnesses_[entry.sensor].streak.length() > 1;
    const int delay = estimator.sensors()[entry.sensor].delayAt;
    if (gate.delayChanged()) {
      delays_.noteChange(estimator, witnesses_, delay);
    } else if (gate.delayInDoubt()) {
      delays_.doubt(delay);
    }
  }

  static bool spreads(const Estimator& estimator) { return estimator.config().passesPerSecond > 0; }

  [[nodiscard]] bool busy(const Estimator& estimator) const {
    return startsSoon_ || backlog_.busy(estimator);
  }

  [[nodiscard]] bool urgent(const Estimator& estimator) const {
    return startUp_.urgent(estimator, [this](const Entry& entry) { return heldBack(entry); });
  }

  LAGNAV_COLD void start(Estimator& estimator) {
    startsSoon_ = false;
    startUp_.start(estimator, [this](const Entry& entry) { return heldBack(entry); });
    witnesses_.startedAt = witnesses_.now;
    backlog_.postFirstSolve();
    if (!spreads(estimator)) {
      backlog_.finish(estimator);
    }
  }

  bool work(Estimator& estimator, Duration period);
  bool release(Estimator& estimator, Duration period);
  void meet(Estimator& estimator, const Entry& entry);
  void locate(Estimator& estimator);

  StartUp<Estimator> startUp_;
  Backlog<Estimator> backlog_;
  Locator<Estimator> locator_;
  StampCheck<Estimator> stamps_;
  WitnessesOf<Estimator> witnesses_;
  StandingsOf<Estimator> standings_;
  DelayChanges<Estimator> delays_;
  BiasWatch<Scalar> biases_;
  Stamp tumbledAt_ = kNever;
  Lost lost_ = Lost::Nothing;
  bool waiting_ = false;     ///< some stored measurements may be
  bool driftEnded_ = false;  ///< since the last restart
  bool overturned_ = false;  ///< a conflict ended the last start
  bool startsSoon_ = false;  ///< at the next pass
  bool mayRecover_ = false;  ///< at a sensor's next failure of the gate
  bool shaken_ = false;      ///< the newest segment has had a shock
};

template <class Estimator>
Status Integrity<Estimator>::take(Estimator& estimator, const Arrival& arrival) {
  auto& measurements = estimator.measurements();
  if (const Status refusal = stamps_.check(estimator, arrival); refusal != Status::Ok) {
    measurements.countRefusal(arrival.sensor, refusal);
    return refusal;
  }
  Entry& entry = estimator.receive(arrival);
  auto& witness = witnesses_[entry.sensor];
  witness.heardAt = witnesses_.now;
  if (!witness.coverage.known) {
    meet(estimator, entry);
  }
  Status status = Status::Held;
  if (started() && estimator.due(entry) && !heldBack(entry) && lost_ == Lost::Nothing &&
      !busy(estimator)) {
    offer(estimator, entry);
    status = entry.status();
    measurements.sweep();
  } else if (!started() && measurements.size() == estimator.config().startAfter) {
    start(estimator);
  } else if ((!started() || heldBack(entry) || busy(estimator)) && measurements.overfull()) {
    measurements.thinOut([](const Entry& other) { return other.waiting(); });
  }
  if (measurements.overfull()) {
    settle(estimator);
    status = makeRoom(estimator) ? status : Status::Full;
  }
  if (accepted(status)) {
    waiting_ = waiting_ || status == Status::Held;
    stamps_.note(arrival);
  }
  return status;
}

/// At a sensor's first reading.
template <class Estimator>
LAGNAV_COLD void Integrity<Estimator>::meet(Estimator& estimator, const Entry& entry) {
  const bool wasLevelled = witnesses_.levelled();
  const auto& coverage = witnesses_[entry.sensor].coverage = coverageOf(estimator, entry);
  witnesses_[entry.sensor].assumed = standings_[entry.sensor].assumed;
  const bool overturns = locator_.meet(coverage, witnesses_.now);
  const bool isNew = !std::exchange(standings_[entry.sensor].met, true);
  if (isNew && overturns) {
    lost_ = Lost::Place;
  } else if (!wasLevelled && witnesses_.levelled()) {
    endDrift(estimator);
  }
}

template <class Estimator>
bool Integrity<Estimator>::work(Estimator& estimator, Duration period) {
  constexpr int kToFinish = 6;  // passes, for a verdict and the steps after it
  const int passes = Backlog<Estimator>::passes(estimator, period);
  if (passes * (estimator.knots().nextKnot() - witnesses_.now) <= kToFinish * period) {
    backlog_.hurry();
  }
  for (int pass = 0; pass < passes && busy(estimator); ++pass) {
    startsSoon_ ? start(estimator) : backlog_.advance(estimator);
  }
  return true;
}

template <class Estimator>
bool Integrity<Estimator>::release(Estimator& estimator, Duration period) {
  constexpr int kInAPass = 6;  // measurements that cost about as much to gate and solve
  const int most = spreads(estimator) ? kInAPass * Backlog<Estimator>::passes(estimator, period)
                                      : estimator.measurements().size();
  waiting_ = false;
  int released = 0;
  for (Entry& entry : estimator.measurements()) {
    if (entry.waiting() && released < most && !busy(estimator) && !heldBack(entry) &&
        estimator.due(entry) && estimator.reaches(entry)) {
      offer(estimator, entry);
      ++released;
    }
    waiting_ = waiting_ || entry.waiting();
  }
  if (released > 0) {
    estimator.measurements().sweep();
  }
  return released > 0;
}

template <class Estimator>
void Integrity<Estimator>::examine(Estimator& estimator) {
  if constexpr (kMayHaveRanges) {
    if (!spreads(estimator)) {
      locate(estimator);
    }
  }
  if (!started() && urgent(estimator)) {
    start(estimator);
    settle(estimator);
  } else if (started() && !spreads(estimator)) {
    backlog_.postReview(estimator);
    backlog_.finish(estimator);
  }
  startUp_.track(estimator);
  if (estimator.knots().acceleration(estimator.knots().size() - 1).level > 0) {
    witnesses_.acceleratedAt = witnesses_.now;
  }
  witnesses_.takeStock(started() ? estimator.knots().length() : 0);
  if (witnesses_.upheavals >= kMostUpheavals) {
    lost_ = Lost::Place;
  }
  for (int i = 0; i < estimator.sensors().count(); ++i) {
    mayRecover_ = mayRecover_ || witnesses_[i].streak.length() > 1;
    // Gauss–Newton usually finds the attitude after a tumble. A conflict shows that it has not.
    if (witnesses_[i].inConflict() && !witnesses_[i].assumed &&
        witnesses_[i].streak.since() > tumbledAt_ && witnesses_.now - tumbledAt_ < kProbation &&
        !witnesses_.vouchedFor(i)) {
      lost_ = Lost::Attitude;
    }
    if (Estimator::SensorSet::kAnyOwnFrame && witnesses_[i].lostFrame) {
      forgetOffset(estimator, witnesses_, i);
      witnesses_[i].give(Doubt::Recovered, 0, witnesses_.now);
    }
  }
}

/// A filter that has run on other sensors keeps its attitude and velocity, if they held them.
template <class Estimator>
void Integrity<Estimator>::locate(Estimator& estimator) {
  if (locator_.stage() != Locator<Estimator>::Stage::Searching) {
    lost_ = started() && locator_.refuted(estimator, witnesses_) ? Lost::Place : lost_;
    return;
  }
  const std::optional<Vector3<Scalar>> place = locator_.search(estimator, witnesses_);
  if (!place) {
    return;
  }
  if (!started() && !startUp_.guessed()) {
    return startUp_.expect(*place, Vector3<Scalar>::Zero());
  }
  const auto& window = estimator.window();
  if (!witnesses_.levelled()) {
    endDrift(estimator);
  }
  estimator.translate(*place - window.origin() - window.knotEstimate().position);
  for (int i = 0; i < estimator.sensors().count(); ++i) {
    if (witnesses_[i].coverage.relative) {
      loosenCalibration(estimator, i);
    }
  }
  estimator.relinearise();
}

}  // namespace lagnav::detail
