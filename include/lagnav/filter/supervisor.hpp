// Takes each input through the three parts that decide what the estimator is given:
//
//   intake/      is it well formed?
//   startup/     can the estimator use it yet?
//   integrity/   is it true?
//
// None of them knows another. They ask the estimator questions and give it orders.
#pragma once

#include <algorithm>
#include <cstdint>
#include <new>
#include <optional>
#include <type_traits>
#include <utility>

#include "lagnav/filter/intake/measurement_check.hpp"
#include "lagnav/filter/integrity/alarms.hpp"
#include "lagnav/filter/integrity/health_report.hpp"
#include "lagnav/filter/integrity/lockouts.hpp"
#include "lagnav/filter/integrity/screening.hpp"
#include "lagnav/filter/startup/backlog.hpp"
#include "lagnav/filter/startup/locator.hpp"
#include "lagnav/filter/startup/start_up.hpp"
#include "lagnav/filter/window/overflow.hpp"

namespace lagnav::detail {

/// What the filter must find again from the beginning.
enum class Lost : std::uint8_t {
  Nothing,
  Attitude,  ///< what it has learnt of delays, calibration and biases still holds
  Place,     ///< all since the last start may rest on a wrong one
};

template <class Estimator>
class Supervisor {
 public:
  using Scalar = typename Estimator::Scalar;
  using Belief = typename Estimator::Belief;
  using Arrival = typename Estimator::Arrival;

  void addSensor(int sensor, const SensorOptions& options, const Config<Scalar>& config) {
    constexpr Duration kForEver = std::chrono::hours(24 * 365);
    roles_[sensor] = {std::min<>(options.lockout.value_or(config.lockout), kForEver),
                      options.reference, options.intermittent, options.assumed};
  }

  /// Gives an estimator that was just started its prior. With `eager`, a usable first guess is
  /// enough to take measurements at once, however uncertain the delays.
  LAGNAV_COLD void seed(Estimator& estimator, const std::optional<InitialState<Scalar>>& initial,
                        const Belief& belief, bool eager) {
    constexpr auto kVague = Scalar(100);  // m
    startUp_.seed(estimator, initial, belief, eager);
    locator_ = Locator<Estimator>(initial && initial->positionSigma < kVague);
    monitor_.advance(estimator.knots().knot(0));
    // Starting again believes the sensors against the estimate, and they may be the ones at fault.
    if (std::exchange(overturned_, false)) {
      monitor_.distrustAll(kFaultMemory);
    }
  }

  /// Drops the stored measurements, and all that depends on the clock.
  LAGNAV_COLD void forget(Estimator& estimator) {
    estimator.measurements().clear();
    renew(stamps_);
    renew(backlog_);
    startsSoon_ = false;
    overturned_ = lost_ == Lost::Attitude || monitor_.diverged();
    const auto counts = monitor_.counts();
    renew(monitor_);
    monitor_.counts() = counts;
    coverages_ = {};
    tumbledAt_ = kNever;
    lost_ = Lost::Nothing;
    waiting_ = shaken_ = false;
  }

  /// As `forget`, for a restart that the caller asks for.
  LAGNAV_COLD void restart(Estimator& estimator) {
    forget(estimator);
    met_ = {};
    driftEnded_ = false;
    uselessNoise_ = kUselessNoise;
    expect({});
  }

  /// Where the vehicle roughly is until the next first solve.
  void expect(const NavState<Scalar>& state) { startUp_.expect(state.position, state.velocity); }

  void forgetCounts() { monitor_.counts() = {}; }

  /// A sensor's offset or own frame has changed.
  Status resetFrame(Estimator& estimator, int sensor, bool running) {
    if (!isRelative(estimator.sensors(), sensor)) {
      return Status::InvalidModel;
    }
    if (!running) {
      return Status::NoImuYet;
    }
    endSearch(estimator);
    monitor_.resetOffset(estimator, sensor);
    return Status::Ok;
  }

  /// Goes to the verdict, so that the estimator's solution is no candidate's.
  void endSearch(Estimator& estimator) {
    if (searching()) {
      settle(estimator);
    }
  }

  // ---- Questions ----

  /// The first solve is over.
  [[nodiscard]] bool started() const { return startUp_.started(); }

  [[nodiscard]] Alignment alignment(const Estimator& estimator) const {
    // The estimator hears of a tumble only at the second knot after it.
    const bool tumbled = now() - tumbledAt_ <= 2 * estimator.config().knotSpacing;
    const bool unsolved = backlog_.first() && !startUp_.guessed();
    const Alignment found = unsolved ? Alignment::Waiting : startUp_.alignment(estimator);
    return tumbled ? std::min<>(found, Alignment::HeadingUnknown) : found;
  }

  /// The estimator's solution may be no more than a candidate's.
  [[nodiscard]] bool searching() const { return backlog_.searching(); }

  [[nodiscard]] Lost lost() const { return lost_; }
  [[nodiscard]] const Belief& firstBelief() const { return startUp_.belief(); }
  [[nodiscard]] const auto& counts() const { return monitor_.counts(); }
  [[nodiscard]] Doubt doubt(int sensor) const {
    const bool awaited = !coverages_[sensor].known && roles_[sensor].intermittent;
    return awaited ? Doubt::None : monitor_.record(sensor).doubt(now());
  }

  /// `attitude` and `covariance` are those at the newest IMU sample.
  [[nodiscard]] Health<Scalar> health(const Estimator& estimator, const Matrix3<Scalar>& attitude,
                                      const StateCovariance<Scalar>& covariance) const {
    using namespace quantity;
    const bool guessed = locator_.stage() == Locator<Estimator>::Stage::Guessed;
    const bool adrift = !startUp_.guessed() &&
                        monitor_.quantities()[of::kLevelVelocity].aidedAt == kNever &&
                        !coverages_.oriented();
    const bool lost = alignment(estimator) == Alignment::Waiting ||
                      (now() - tumbledAt_ < kFaultMemory && !estimator.aligned());
    const Quantities unsure = (lost ? kAll : 0U) | (adrift ? kAttitude : 0U) |
                              (alignment(estimator) == Alignment::Aligned ? 0U : kHeading) |
                              (guessed ? kPosition | kVelocity | kHeading : 0U);
    Health<Scalar> health =
        healthOf(estimator, monitor_, unsure,
                 sigmasOf(covariance, transposeTimes(attitude, estimator.window().up())));
    for (int i = 0; i < estimator.sensors().count(); ++i) {
      if (doubt(i) > health.doubt) {
        health.doubted = SensorId{i};
        health.doubt = doubt(i);
      }
    }
    return health;
  }

  // ---- At a measurement ----

  /// For one whose form has been checked.
  Status take(Estimator& estimator, const Arrival& arrival);

  // ---- At an IMU sample ----

  void advance(Stamp now) { monitor_.advance(now); }

  /// The newest segment has an error that the IMU's noise does not cover.
  void noteShock(bool tumbling) {
    monitor_.noteShock();
    tumbledAt_ = tumbling ? now() : tumbledAt_;
    shaken_ = true;
  }

  /// Goes on with long work, or else offers the waiting measurements whose time has come. False if
  /// there was nothing to do. `period` is the IMU's. Where work is spread out, a call that has
  /// `solved` has done its share.
  bool catchUp(Estimator& estimator, Duration period, bool solved) {
    if (solved && spreads(estimator)) {
      return false;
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
    monitor_.letOffsetsDrift(estimator);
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
      backlog_.postSearch(estimator);
    }
    soughtHeading_ = estimator.seeksHeading();
    startsSoon_ = !started() && urgent(estimator);
  }

  /// The chain must be solved, and is again afterwards.
  void testForFaults(Estimator& estimator) {
    if (started()) {
      monitor_.test(estimator);
    }
  }

 private:
  using Entry = typename Estimator::Entry;

  static constexpr bool kMayHaveRanges = Estimator::SensorSet::kMinSize == 1;

  static constexpr auto kUselessNoise = Scalar(0.25);  ///< (m/s)²/s, as a vehicle's own motion has

  /// In place. Assigning a new one would take a copy on the stack, and the code to copy it.
  template <class Part>
  static void renew(Part& part) {
    static_assert(std::is_trivially_destructible_v<Part>);
    ::new (static_cast<void*>(&part)) Part();
  }

  [[nodiscard]] Stamp now() const { return monitor_.now(); }

  [[nodiscard]] bool heldBack(const Entry& entry) const {
    return locator_.holdsBack(coverages_[entry.sensor]);
  }

  /// Until a filter that aligned itself is levelled, linearising has faked knowledge of the
  /// velocity, and bent the rest to it.
  LAGNAV_COLD void endDrift(Estimator& estimator) {
    if (!started() || startUp_.guessed() || std::exchange(driftEnded_, true)) {
      return;
    }
    if (!estimator.aligned() || !coverages_.oriented()) {
      lost_ = Lost::Place;
      return;
    }
    widenBiases(estimator, Scalar(1), Scalar(1));
    estimator.prior().widen(block::kVelocity, Scalar(100));
    estimator.prior().widen(block::kPosition, Scalar(1000));
    estimator.assess();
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
    monitor_.noteStart();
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
  Monitor<Estimator> monitor_;
  CoveragesOf<Estimator> coverages_;
  Array<SensorRole, Estimator::Capacity::kSensors> roles_;
  Array<bool, Estimator::Capacity::kSensors> met_;  ///< it has reported since the last restart
  Stamp tumbledAt_ = kNever;
  Scalar uselessNoise_ = kUselessNoise;
  Lost lost_ = Lost::Nothing;
  bool waiting_ = false;        ///< some stored measurements may be
  bool driftEnded_ = false;     ///< since the last restart
  bool overturned_ = false;     ///< a conflict ended the last start
  bool startsSoon_ = false;     ///< at the next pass
  bool soughtHeading_ = false;  ///< since the last knot
  bool shaken_ = false;         ///< the newest segment has had a shock
};

template <class Estimator>
Status Supervisor<Estimator>::take(Estimator& estimator, const Arrival& arrival) {
  auto& measurements = estimator.measurements();
  if (const Status refusal = stamps_.check(estimator, arrival); refusal != Status::Ok) {
    measurements.countRefusal(arrival.sensor, refusal);
    return refusal;
  }
  Entry& entry = estimator.receive(arrival);
  monitor_.hear(entry.sensor);
  if (!coverages_[entry.sensor].known) {
    meet(estimator, entry);
  }
  Status status = Status::Held;
  if (started() && estimator.due(entry) && !heldBack(entry) && lost_ == Lost::Nothing &&
      !busy(estimator)) {
    monitor_.offer(estimator, entry);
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
LAGNAV_COLD void Supervisor<Estimator>::meet(Estimator& estimator, const Entry& entry) {
  const bool wasLevelled = coverages_.levelled();
  const auto& coverage = coverages_[entry.sensor] = coverageOf(estimator, entry);
  monitor_.meet(entry.sensor, roles_[entry.sensor], coverage);
  const bool overturns = locator_.meet(coverage, now());
  const bool isNew = !std::exchange(met_[entry.sensor], true);
  if (isNew && overturns) {
    lost_ = Lost::Place;
  } else if (!wasLevelled && coverages_.levelled()) {
    endDrift(estimator);
  }
}

template <class Estimator>
bool Supervisor<Estimator>::work(Estimator& estimator, Duration period) {
  constexpr int kToFinish = 6;  // passes, for a verdict and the steps after it
  const int passes = Backlog<Estimator>::passes(estimator, period);
  if (passes * (estimator.knots().nextKnot() - now()) <= kToFinish * period) {
    backlog_.hurry();
  }
  for (int pass = 0; pass < passes && busy(estimator); ++pass) {
    startsSoon_ ? start(estimator) : backlog_.advance(estimator);
  }
  return true;
}

template <class Estimator>
bool Supervisor<Estimator>::release(Estimator& estimator, Duration period) {
  constexpr int kInAPass = 6;  // measurements that cost about as much to gate and solve
  const int most = spreads(estimator) ? kInAPass * Backlog<Estimator>::passes(estimator, period)
                                      : estimator.measurements().size();
  waiting_ = false;
  int released = 0;
  for (Entry& entry : estimator.measurements()) {
    if (entry.waiting() && released < most && !busy(estimator) && !heldBack(entry) &&
        estimator.due(entry) && estimator.reaches(entry)) {
      monitor_.offer(estimator, entry);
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
void Supervisor<Estimator>::examine(Estimator& estimator) {
  if constexpr (kMayHaveRanges) {
    if (!spreads(estimator)) {
      locate(estimator);
    }
  }
  if (!started() && urgent(estimator)) {
    start(estimator);
    settle(estimator);
  } else if (started() && !spreads(estimator)) {
    backlog_.postSearch(estimator);
    backlog_.finish(estimator);
  }
  startUp_.track(estimator, !spreads(estimator) || soughtHeading_);
  if (monitor_.diverged()) {
    lost_ = Lost::Place;
  }
  // Learning the noise can hide a false heading for good, by making the IMU count for nothing. If
  // the IMU really is so bad, starting again does not help, so the limit then rises.
  if constexpr (Estimator::Capacity::kLearnsNoise) {
    constexpr auto kLearnt = Scalar(16);  // times what was stated or measured
    const auto& newest = estimator.knots().newest();
    if (newest.factors.accel > kLearnt && newest.power.accel > uselessNoise_) {
      uselessNoise_ *= 16;
      lost_ = Lost::Place;
    }
  }
  // Gauss–Newton usually finds the attitude after a tumble. A conflict shows that it has not.
  for (int i = 0; now() - tumbledAt_ < kFaultMemory && i < estimator.sensors().count(); ++i) {
    const auto& record = monitor_.record(i);
    if (record.inConflict() && !record.role.assumed && record.rejections.since() > tumbledAt_ &&
        !monitor_.inertiallyChecked(i)) {
      lost_ = Lost::Attitude;
    }
  }
}

/// A filter that has run on other sensors keeps its attitude and velocity, if they held them.
template <class Estimator>
void Supervisor<Estimator>::locate(Estimator& estimator) {
  if (locator_.stage() != Locator<Estimator>::Stage::Searching) {
    bool contested = false;
    for (int i = 0; i < estimator.sensors().count(); ++i) {
      const auto& record = monitor_.record(i);
      contested =
          contested || (record.coverage.curved && record.contradicts(now()) != 0 && !record.jumped);
    }
    if (started() && locator_.refuted(estimator, coverages_, now(), contested)) {
      lost_ = Lost::Place;
    }
    return;
  }
  const std::optional<Vector3<Scalar>> place = locator_.search(estimator, coverages_, now());
  if (!place) {
    return;
  }
  if (!started() && !startUp_.guessed()) {
    return startUp_.expect(*place, Vector3<Scalar>::Zero());
  }
  const auto& window = estimator.window();
  if (!coverages_.levelled()) {
    endDrift(estimator);
  }
  estimator.translate(*place - window.origin() - window.knotEstimate().position);
  for (int i = 0; i < estimator.sensors().count(); ++i) {
    if (coverages_[i].relative) {
      widenCalibration(estimator, i);
    }
  }
  estimator.relinearise();
}

}  // namespace lagnav::detail
