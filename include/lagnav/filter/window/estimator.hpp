// The estimator: Gauss–Newton over the window. It linearises the stored measurements, solves the
// chain, moves, and repeats. It believes whatever has been admitted; integrity/ decides what is.
//
// The chain's solution is exact for the linearised problem, so a new measurement needs no
// iteration while the estimate stays near the linearisation point. A link may be frozen: it keeps
// its measurements' rows, which are only shifted when that point moves.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <type_traits>

#include "lagnav/filter/window/calibration_learning.hpp"
#include "lagnav/filter/window/delay_learning.hpp"
#include "lagnav/filter/window/flattening.hpp"
#include "lagnav/filter/window/imu_drift.hpp"
#include "lagnav/filter/window/linearisation.hpp"
#include "lagnav/filter/window/noise_learning.hpp"
#include "lagnav/filter/window/step_control.hpp"
#include "lagnav/filter/window/uncertainty.hpp"

namespace lagnav::detail {

template <class ScalarType, class CapacityType, class... Models>
class Estimator {
 public:
  using Scalar = ScalarType;
  using Capacity = Sizes<CapacityType, (kDetected<DriftOf, Models> || ...)>;
  using SensorSet = Sensors<Scalar, Capacity, Models...>;
  using Window = Smoother<Scalar, Capacity>;
  using Point = typename Window::Point;
  using Belief = SharedBelief<Scalar, Capacity>;
  using Linearised = Linearisation<Scalar, Capacity, SensorSet>;
  using Measurements = Store<Scalar, typename SensorSet::Value, SensorSet::kMaxSize, Capacity>;
  using Entry = typename Measurements::Entry;
  using Arrival = Reading<Scalar, typename SensorSet::Value, SensorSet::kMaxSize>;
  using Test = typename Linearised::Test;

  explicit Estimator(const Config<Scalar>& config) : config_(config) {}

  // ---- Starting ----

  template <class Model>
  Status addSensor(const Model& model, const Delay& delay, const SensorOptions& options) {
    return sensors_.add(model, delay, options, config_);
  }

  /// One empty segment from `stamp`. It then needs `believe`.
  LAGNAV_COLD void start(Stamp stamp, const ImuVector<Scalar>& bias,
                         const ImuVector<Scalar>& reading) {
    typename Links::DriftSteps steps;
    for (int i = 0; i < layout().parameters; ++i) {
      const auto& parameter = sensors_.parameter(i);
      prior().tieInWorld(Layout::parameter(i), !parameter.ofMount);
      if (Capacity::kDrifts > 0 && parameter.stepSigma > 0) {
        steps.push() = {kNavDof + Layout::parameter(i), parameter.kept, parameter.stepSigma, 0};
      }
    }
    for (int i = 0; i < layout().delays; ++i) {
      prior().tieInWorld(layout().delay(i), config_.holdDelays);
    }

    smoother_.reset(config_, layout(), stamp, bias, reading, steps);
    frameKnown_ = {};
    stepsLeft_ = 0;
    robustScales_ = {};

    imuDrift_ = ImuDrift<Scalar>(reading);
    learning_.reset(config_.knots, knots().length());
    learning_.openLink();
    noise_ = {};
    calibration_.reset();
    calibration_.openLink();
    links_.clear();
    links_.push() = {};
  }

  /// Replaces the prior, and moves the window on to its mean.
  void believe(const InitialState<Scalar>& initial, const Belief& shared) {
    smoother_.believe(initial, shared);
  }

  /// Forgets the counts, and what the sensors' first measurements showed.
  void forgetSensorHistory() {
    measurements_.forgetRecords();
    sensors_.forgetProbes();
    smoother_.turnAbout(std::nullopt);
  }

  // ---- The paper's four steps ----

  /// Integrates a constant reading up to `stamp`, which is no later than the next knot.
  void propagate(const ImuVector<Scalar>& reading, Stamp stamp) {
    if (config_.earth) {
      return smoother_.propagate(
          reading + flatteningAt(smoother_.state(), smoother_.origin(), config_), stamp);
    }
    smoother_.propagate(reading, stamp);
  }

  /// Gives the newest segment a variance of attitude and velocity that the noise densities do not
  /// cover, as for a gap. It counts from the next `updateMotion`.
  void addImuVariance(const NoisePower<Scalar>& variance) { smoother_.addGap(variance); }

  /// Brings the newest link's IMU constraint up to date with its samples. A solve must follow.
  void updateMotion() { smoother_.refreshMotion(); }

  /// The same when the segment has reached its knot.
  void completeMotion() {
    if (Capacity::kLearnsNoise && config_.followVibration) {
      smoother_.followVibration();
    }
    if (SensorSet::kAnyLag) {
      smoother_.followOverload();
    }
    smoother_.scaleNoise(noise_.factors());
    updateMotion();
  }

  /// The newest state, as the next knot. The newest segment must be complete.
  NavState<Scalar> clone() { return smoother_.close(); }

  /// Linearises what was waiting for IMU samples, and iterates if the estimate has moved.
  void solve() {
    if (completeRows() || distance() > 1) {
      solveLinear();
      converge();
    }
  }

  /// Link 0 passes into the prior with its own measurements and no others. `next` is from `clone`.
  void marginalise(const NavState<Scalar>& next);

  /// Appends a segment that starts at the cloned `knot`, and drops what the window leaves behind.
  void open(const NavState<Scalar>& knot, const ImuVector<Scalar>& reading);

  // ---- Measurements ----

  /// Stores it as Waiting.
  Entry& receive(const Arrival& arrival);

  /// For the transitions that say what is believed. Placing rows is the estimator's own job.
  Measurements& measurements() { return measurements_; }
  [[nodiscard]] const Measurements& measurements() const { return measurements_; }

  /// The time that a measurement describes, at the linearisation point.
  [[nodiscard]] Scalar offsetOf(const Arrival& arrival) const {
    return knots().offsetOf(arrival.stamp) -
           sensors_.delay(arrival.sensor, smoother_.sharedPoint());
  }

  /// Whether the IMU has reached that time.
  [[nodiscard]] bool due(const Arrival& arrival) const {
    return offsetOf(arrival) <= knots().latest();
  }

  /// Whether that time is near enough to the window to be linearised.
  [[nodiscard]] bool reaches(const Arrival& arrival) const {
    constexpr Scalar kReach = Knots<Scalar, Capacity>::kReach;
    const Scalar offset = offsetOf(arrival);
    return offset >= knots().earliest() - kReach && offset <= knots().latest() + kReach;
  }

  [[nodiscard]] Linearised linearise(const Entry& entry,
                                     const Slope<Scalar>* slope = nullptr) const {
    return {smoother_,
            sensors_,
            config_,
            entry,
            offsetOf(entry),
            config_.secondOrder ? neglected(entry.sensor) : Neglected<Scalar>{},
            slope};
  }

  /// Against the estimate and its covariance. Empty if the model or a factorisation failed.
  [[nodiscard]] std::optional<Test> test(const Entry& entry, const Linearised& rows) const;

  /// Solves with an admitted measurement. `chiSquare` sets its robust weight.
  void use(Entry& entry, Linearised& rows, Scalar chiSquare) {
    constexpr auto kSlack = Scalar(4);  // the next knot iterates on less
    add(entry, rows, chiSquare);
    if (config_.lazy && !smoother_.chain().held() &&
        delaysCanWait(sensors_[entry.sensor].delayAt)) {
      smoother_.solveGivenDelays();
    } else {
      solveNewest();
    }
    converge(kSlack);
  }

  /// Sets `misfit` in every measurement that is not waiting, at the present solution.
  void measureMisfits();

  // ---- Gauss–Newton ----

  /// Solves the chain as it stands. Call after any change of the prior.
  void solveLinear() {
    solveNewest();
    smoother_.completeSolution();
  }

  /// As `solveLinear`, with `uncertainty` brought up to date first.
  void assess();

  /// Linearises every admitted measurement again, and assesses.
  void relinearise() {
    rebuild(0);
    assess();
  }

  /// Linearises what was waiting for more IMU samples. False if nothing was.
  bool completeRows();

  /// How far the estimate is from the linearisation point. Below 1, that costs no accuracy.
  [[nodiscard]] Scalar distance() const {
    return distanceOf(smoother_, sensors_, uncertainty_, config_.lazy, aligned_);
  }

  /// `relinearise` must follow.
  void moveTo(const Point& point);

  /// One step, from a solved chain to a solved chain.
  void step();

  /// Steps until the distance is small, if it is more than `slack` now. With
  /// `Config::passesPerSecond`, the steps are left for `iterate`.
  void converge(Scalar slack = 1) {
    if (!config_.lazy) {
      smoother_.completeSolution();
    }
    stepsLeft_ = needsStep(slack) ? config_.iterations : 0;
    while (config_.passesPerSecond == 0 && converging()) {
      iterate();
    }
  }

  [[nodiscard]] bool converging() const { return stepsLeft_ > 0; }

  /// A delay that can only just be learnt may be so on one side of a step and held on the other.
  /// Once the attitude has settled, further steps would only go to and fro.
  void iterate() {
    const auto before = smoother_.chain().shared();
    step();
    const auto& chain = smoother_.chain();
    const bool swings = turnsBack(before, chain.shared(), layout()) &&
                        part(chain.start(0), block::kRotation).norm() < kAlignedSigma<Scalar>;
    const bool onwards = needsStep(1) && !swings;
    stepsLeft_ = onwards ? stepsLeft_ - 1 : 0;
  }

  // ---- Orders ----

  /// To widen it. `solveLinear` must follow.
  Prior<Scalar, Capacity>& prior() { return smoother_.changePrior(); }

  /// See Prior::takeAddedVariance.
  Scalar takeAddedVariance(int i) { return smoother_.takeAddedVariance(i); }

  /// Moves the window and the prior's mean together, in the world frame, m.
  void translate(const Vector3<Scalar>& shift) {
    smoother_.translate(shift);
    for (const Entry& entry : measurements_) {
      if (SensorSet::kAnyOwnFrame && sensors_[entry.sensor].hasOwnFrame) {
        fitFrame(entry);
      }
    }
  }

  /// For a sensor with a frame of its own, which has jumped. Its measurements in the window leave,
  /// and its next one sets the frame anew.
  void forgetFrame(int sensor) {
    frameKnown_[sensor] = false;
    for (Entry& entry : measurements_) {
      if (entry.sensor == sensor) {
        entry.waiting() ? measurements_.discard(entry, Status::TooOld)
                        : measurements_.finish(entry);
      }
    }
    measurements_.sweep();
    relinearise();
  }

  /// The link's measurements are never linearised again, and leave the store.
  void freeze(int link) {
    links_[link].frozen = true;
    measurements_.freeze(link);
  }

  /// While candidates are tried, the reported state goes on from the last solve before them. If
  /// that takes several calls, so does its covariance.
  void keepEstimate(bool keep) {
    if (keep && config_.passesPerSecond > 0) {
      keptCovariance_.pack(Snapshot<Scalar, Capacity>(smoother_, knots().latest()).covariance());
    }
    smoother_.keepEstimate(keep);
  }
  [[nodiscard]] const PackedCovariance<Scalar>& keptCovariance() const { return keptCovariance_; }

  void setAligned(bool aligned) { aligned_ = aligned; }

  /// Where positive, a sensor's misfits are judged against this many times its stated variance,
  /// and those far beyond it count for almost nothing.
  void setRobustScales(const Array<Scalar, Capacity::kSensors>& scales) { robustScales_ = scales; }

  // ---- Questions ----

  [[nodiscard]] const Config<Scalar>& config() const { return config_; }
  [[nodiscard]] const SensorSet& sensors() const { return sensors_; }
  [[nodiscard]] const Layout& layout() const { return sensors_.layout(); }
  [[nodiscard]] const Window& window() const { return smoother_; }
  [[nodiscard]] const Knots<Scalar, Capacity>& knots() const { return smoother_.knots(); }
  [[nodiscard]] const Uncertainty<Scalar>& uncertainty() const { return uncertainty_; }
  [[nodiscard]] int links() const { return links_.size(); }
  [[nodiscard]] bool frozen(int link) const { return links_[link].frozen; }

  /// Of the prior alone, rad. It is 0 without `Config::holdUnknowns`.
  [[nodiscard]] Scalar priorHeadingSigma() const { return calibration_.headingSigma(); }

  /// The attitude has been found, and not lost since.
  [[nodiscard]] bool aligned() const { return aligned_; }

  /// Of the entry `i` of the shared unknowns: after all measurements, and after only the
  /// marginalised ones.
  [[nodiscard]] Scalar sigma(int i) const { return smoother_.chain().sigma(i); }
  [[nodiscard]] Scalar priorSigma(int i) const { return smoother_.prior().sigma(i); }

  [[nodiscard]] bool learning(int delay) const {
    return learning_.learning(smoother_.chain(), delay);
  }

  /// How many the window should have now. What is marginalised at a wrong heading bends the tilt
  /// and the biases for good, so the window is longer until the heading has been found. It then
  /// shrinks by one at each knot.
  [[nodiscard]] int windowKnots() const {
    constexpr int kForHeading = std::min<>(int{Capacity::kKnots}, int{DefaultCapacity::kKnots});
    return std::max<>(
        {learning_.knots(config_.knots), links() - 1, doubtsHeading() ? kForHeading : 0});
  }

  /// The window may be the first to show the heading. Gauss–Newton cannot find one that is half a
  /// turn away.
  [[nodiscard]] bool seeksHeading() const {
    const bool shown = uncertainty_.heading <= kAlignedSigma<Scalar> && !sensors_.anyCompass();
    return !aligned_ && doubtsHeading() && (calibration_.forced() || shown);
  }

  /// The IMU is too noisy for the delays to be learnt without a whole window of later knots.
  [[nodiscard]] bool needsWholeWindow() const { return learning_.wantsTrack(); }

  /// The cost of the prior and the IMU's constraints at the linearisation point.
  [[nodiscard]] Scalar costWithoutMeasurements() const {
    return smoother_.chain().costWithoutMeasurements(smoother_.prior().linear());
  }

 private:
  using Links = typename Window::Links;

  using Span = typename DelayLearning<Scalar, Capacity>::Span;

  struct LinkState {
    bool frozen = false;
    int measurements = 0;
  };

  /// Only the window knows anything of it. Motion can show a false heading as sharply as the true
  /// one, but a compass cannot.
  [[nodiscard]] bool doubtsHeading() const {
    return calibration_.lacksHeading() &&
           !(sensors_.anyCompass() && uncertainty_.heading < kAlignedSigma<Scalar> / 2);
  }

  /// Frozen rows do not follow a turn of the linearisation point exactly. If the only link has
  /// more than a few, a move is better left until it has been marginalised.
  [[nodiscard]] bool mayMove() const {
    return !config_.iterateBuffered || links() > 1 || !frozen(0) || links_[0].measurements <= 3;
  }

  SharedVector<Scalar, Capacity> fitFrame(const Arrival& arrival) {
    const Scalar offset = std::clamp(offsetOf(arrival), knots().earliest(), knots().latest());
    const ModelState<Scalar> state(Snapshot<Scalar, Capacity>(smoother_, offset).state(),
                                   Vector3<Scalar>::Zero(), smoother_.origin());
    return sensors_.fitFrame(arrival.sensor, arrival.value, state,
                             smoother_.sharedPoint() + smoother_.chain().shared());
  }

  [[nodiscard]] bool needsStep(Scalar slack) const {
    constexpr auto kTight = std::is_same_v<Scalar, float> ? Scalar(0.1) : Scalar(0.01);
    return mayMove() && distance() > (config_.lazy ? slack : kTight);
  }

  /// For the next knot, since a measurement with this delay says little of any: the delay is known,
  /// or is so well learnt that the whole window adds little. With the IMU's slope, a hold may end
  /// at any measurement.
  [[nodiscard]] bool delaysCanWait(int delay) const {
    constexpr auto kLearnt = Scalar(0.02);  // s
    constexpr auto kLittle = Scalar(0.05);  // of the information
    if (delay < 0) {
      return true;
    }
    const Scalar now = sigma(layout().delay(delay));
    const Scalar share = smoother_.chain().information(delay) * now * now;
    return now < kLearnt && share < kLittle && (share > 0 || learning_.wantsTrack());
  }

  void add(Entry& entry, Linearised& rows, Scalar chiSquare);
  void place(Entry& entry, bool mayFreeze);
  void rebuild(int firstLink);
  void clear(int link);
  void takeSlopesFromTrack();
  [[nodiscard]] Neglected<Scalar> neglected(int sensor) const;
  [[nodiscard]] typename Links::DelayHold hold(Span span) const {
    return config_.holdDelays ? learning_.hold(span, layout().delays, uncertainty_.slope)
                              : typename Links::DelayHold{};
  }

  void solveNewest() {
    typename Links::Held held = calibration_.ofWindow(smoother_, sensors_);
    smoother_.solve(hold(Span::Window), delayLimits(smoother_, sensors_), &held);
  }

  Config<Scalar> config_;
  SensorSet sensors_;
  Window smoother_;
  Measurements measurements_;
  DelayLearning<Scalar, Capacity> learning_;
  CalibrationLearning<Scalar, Capacity, SensorSet> calibration_;
  Ring<LinkState, Capacity::kKnots> links_;
  Uncertainty<Scalar> uncertainty_;
  PackedCovariance<Scalar> keptCovariance_;
  ImuDrift<Scalar> imuDrift_;
  NoiseLearning<Scalar> noise_;
  Array<Scalar, Capacity::kSensors> robustScales_;

  Array<Scalar, Capacity::kSensors> armVariances_;  ///< summed over the axes, as of `assess`
  Array<bool, Capacity::kSensors> frameKnown_;
  int stepsLeft_ = 0;
  bool aligned_ = true;
};

// ---- The window's ends ----

template <class Scalar, class Limits, class... Models>
void Estimator<Scalar, Limits, Models...>::marginalise(const NavState<Scalar>& next) {
  std::optional<Slope<Scalar>> slopeAtEnd;
  if (config_.holdDelays && config_.smoothSlope &&
      learning_.chooseSlope(smoother_, uncertainty_.slope, frozen(0))) {
    takeSlopesFromTrack();
    slopeAtEnd = learning_.track().at(1);
  }
  measurements_.retireOldestLink();
  if (Capacity::kLearnsNoise && config_.learnNoise && links_[0].measurements > 0) {
    smoother_.eliminateOldest();
    noise_.observe(smoother_, uncertainty_.heading);
  }
  typename Links::Held held = calibration_.ofOldestLink(smoother_, sensors_);
  smoother_.marginaliseOldest(hold(Span::OldestLink), next, slopeAtEnd ? &*slopeAtEnd : nullptr,
                              config_.holdUnknowns && links_[0].measurements > 0 ? &held : nullptr);
  calibration_.retireLink(held, knots().length());
  links_.pop();
  learning_.retireLink(smoother_.chain(), layout().delays, knots().length());

  const Scalar seconds = knots().length();
  const auto& retired = knots()[smoother_.firstLinked() - 1].imu;
  imuDrift_.widen(prior(), retired.integral(seconds) / seconds, seconds, config_);
  for (int i = 0; i < layout().parameters && config_.secondOrder; ++i) {
    // The prior holds a straight line through a curved valley, and each move of the estimate tilts
    // the next one against it. Three times this walk does as well, and learns a little later.
    constexpr auto kWalk = Scalar(3);  // 1/√s
    if (const auto& parameter = sensors_.parameter(i); parameter.curvature > 0) {
      prior().forgetShared(Layout::parameter(i),
                           kWalk * parameter.curvature * uncertainty_.turn * std::sqrt(seconds),
                           parameter.sigma);
    }
  }
  for (int i = 0; i < layout().delays; ++i) {
    prior().widenShared(layout().delay(i),
                        toSeconds<Scalar>(sensors_.estimatedDelay(i).walk) * std::sqrt(seconds));
    if (const int rate = sensors_.rateAt(i); rate >= 0) {
      prior().advance(layout().delay(i), Layout::parameter(rate), seconds);
    }
  }
}

template <class Scalar, class Limits, class... Models>
void Estimator<Scalar, Limits, Models...>::open(const NavState<Scalar>& knot,
                                                const ImuVector<Scalar>& reading) {
  while (knots().size() >= std::max<>(windowKnots(), links() + 1)) {
    smoother_.forgetOldest();
  }
  // With no link left, hindsight has nothing to solve again.
  for (Entry& entry : measurements_) {
    const bool passed = offsetOf(entry) < knots().earliest();
    if (entry.rejected() && (passed || links() == 0)) {
      measurements_.finish(entry);
    } else if (passed && !entry.placed()) {
      measurements_.discard(entry, Status::TooOld);
    }
  }
  measurements_.sweep();
  smoother_.open(knot, smoother_.bias(), reading);
  learning_.openLink();
  calibration_.openLink();
  links_.push() = {};
}

// ---- Measurements ----

template <class Scalar, class Limits, class... Models>
auto Estimator<Scalar, Limits, Models...>::receive(const Arrival& arrival) -> Entry& {
  if (!sensors_[arrival.sensor].probed) {
    sensors_.probe(arrival.sensor, arrival.value, smoother_.up());
    smoother_.turnAbout(sensors_.pivot());
  }
  if (SensorSet::kAnyOwnFrame && sensors_[arrival.sensor].hasOwnFrame &&
      !frameKnown_[arrival.sensor]) {
    frameKnown_[arrival.sensor] = true;
    const auto sigmas = fitFrame(arrival);
    for (int i = kBiasDof; i < layout().delay(0); ++i) {
      prior().widenShared(i, priorSigma(i) < sigmas[i] / 2 ? sigmas[i] : 0);
    }
    solveLinear();
  }
  if (sensors_[arrival.sensor].delayAt >= 0) {
    learning_.noteAge(knots().latest() - offsetOf(arrival));
  }
  return measurements_.push(arrival);
}

template <class Scalar, class Limits, class... Models>
auto Estimator<Scalar, Limits, Models...>::test(const Entry& entry, const Linearised& rows) const
    -> std::optional<Test> {
  std::optional<Test> result = rows.ok() ? rows.test(smoother_.chain()) : std::nullopt;
  if (result) {
    const auto& slot = sensors_[entry.sensor];

    result->innovation.stamp = entry.stamp;
    result->innovation.dof = slot.dof;
    result->innovation.testRatio = result->innovation.chiSquare / slot.thresholds.outlier;
  }
  return result;
}

template <class Scalar, class Limits, class... Models>
LAGNAV_COLD void Estimator<Scalar, Limits, Models...>::measureMisfits() {
  for (Entry& entry : measurements_) {
    entry.misfit.reset();
    if (!entry.waiting() && reaches(entry)) {
      if (const Linearised rows = linearise(entry); rows.ok()) {
        entry.misfit = rows.misfit(smoother_.chain());
      }
    }
  }
}

template <class Scalar, class Limits, class... Models>
void Estimator<Scalar, Limits, Models...>::add(Entry& entry, Linearised& rows, Scalar chiSquare) {
  const auto& slot = sensors_[entry.sensor];
  Scalar weight = slot.thresholds.weight(slot.loss, chiSquare);
  if (const Scalar scale = robustScales_[entry.sensor]; scale > 0) {
    const Scalar cauchy = slot.thresholds.weight(Loss::Cauchy, chiSquare / scale);
    weight = cauchy * cauchy;
  }
  if (slot.delayAt >= 0) {
    learning_.expose(rows.link(), slot.delayAt, rows.exposure(), weight, slot.dof);
  }
  calibration_.count(rows.link(), entry.sensor, weight);
  if (config_.holdUnknowns && calibration_.wants(entry.sensor)) {
    const Scalar period = calibration_.period(entry.sensor) * knots().length();
    calibration_.note(entry.sensor, rows.columnNoise(smoother_, sensors_, entry, period));
  }
  if (!entry.jitterSlope) {
    entry.jitterSlope = rows.slope();
  }
  const bool slopeMatters = slot.delayAt >= 0 || config_.interpolant == Interpolant::Geodesic;
  measurements_.place(entry, rows.link(), rows.provisional() && slopeMatters);
  if (frozen(rows.link())) {
    measurements_.finish(entry);
  }
  ++links_[rows.link()].measurements;
  rows.addTo(smoother_, weight);
}

/// What enters a frozen link stays there, so it may not enter in the middle of an iteration.
template <class Scalar, class Limits, class... Models>
void Estimator<Scalar, Limits, Models...>::place(Entry& entry, bool mayFreeze) {
  measurements_.unplace(entry);
  entry.misfit.reset();
  if (!reaches(entry)) {
    return;
  }
  Linearised rows = linearise(entry);
  if (rows.ok() && (mayFreeze || !frozen(rows.link()))) {
    entry.misfit = rows.misfit(smoother_.chain());
    add(entry, rows, *entry.misfit);
  }
}

template <class Scalar, class Limits, class... Models>
void Estimator<Scalar, Limits, Models...>::clear(int link) {
  smoother_.clearMeasurements(link);
  learning_.clearLink(link);
  calibration_.clearLink(link);
  links_[link] = {};
}

/// Gives the oldest link its last linearisation, with the delays' columns from the track. It keeps
/// its exposure to the IMU's slope.
template <class Scalar, class Limits, class... Models>
void Estimator<Scalar, Limits, Models...>::takeSlopesFromTrack() {
  prior().tieAlong(learning_.track().at(0));
  smoother_.clearMeasurements(0);
  const Scalar start = knots().offsetOf(knots().knot(smoother_.firstLinked()));
  for (Entry& entry : measurements_) {
    if (entry.link() != 0) {
      continue;
    }

    const Slope<Scalar> slope = learning_.track().at((offsetOf(entry) - start) / knots().length());
    entry.jitterSlope.reset();
    if (Linearised rows = linearise(entry, &slope); rows.ok()) {
      const auto& slot = sensors_[entry.sensor];
      const Scalar misfit = slot.loss == Loss::None ? 0 : rows.misfit(smoother_.chain());
      measurements_.place(entry, rows.link(), false);
      rows.addTo(smoother_, slot.thresholds.weight(slot.loss, misfit));
    }
  }
}

/// Linearises again the measurements of the links from `firstLink` on, and those in no link.
template <class Scalar, class Limits, class... Models>
void Estimator<Scalar, Limits, Models...>::rebuild(int firstLink) {
  for (int link = firstLink; link < links(); ++link) {
    if (!frozen(link)) {
      clear(link);
    }
  }
  for (Entry& entry : measurements_) {
    if (entry.stage() == Stage::Admitted || entry.link() >= firstLink) {
      place(entry, false);
    }
  }
}

template <class Scalar, class Limits, class... Models>
bool Estimator<Scalar, Limits, Models...>::completeRows() {
  // A better slope matters only to a delay that is learning from it.
  bool matters = !config_.lazy || config_.interpolant == Interpolant::Geodesic;
  for (int i = 0; i < layout().delays; ++i) {
    matters = matters || (learning(i) && !learning_.wantsTrack());
  }
  int link = links();
  for (const Entry& entry : measurements_) {
    link = matters && entry.stage() == Stage::Provisional ? std::min<>(link, entry.link()) : link;
  }
  bool changed = link < links();
  if (changed) {
    rebuild(link);
  }
  for (Entry& entry : measurements_) {
    if (entry.stage() == Stage::Admitted) {
      place(entry, true);
      changed = changed || entry.stage() != Stage::Admitted;
    }
  }
  measurements_.sweep();
  return changed;
}

// While an attitude and a lever arm are both uncertain, the product of their errors dwarfs a
// precise sensor's noise, and would fake a heading. E|φ × l|² is ⅔·E|φ|²·E|l|², shared by three
// axes.
template <class Scalar, class Limits, class... Models>
Neglected<Scalar> Estimator<Scalar, Limits, Models...>::neglected(int sensor) const {
  constexpr auto kMeasurementsItLasts = Scalar(4);
  constexpr auto kAnyTurn = Scalar(3);  // rad²
  const auto& slot = sensors_[sensor];
  Neglected<Scalar> result;
  if (slot.delayAt >= 0) {
    result.delaySigma = sigma(layout().delay(slot.delayAt));
  }
  if (slot.looseArm && slot.seesHeading) {
    result.swing = kMeasurementsItLasts * 2 / 9 * std::min<>(uncertainty_.turn, kAnyTurn) *
                   armVariances_[sensor];
  }
  return result;
}

// ---- Gauss–Newton ----

template <class Scalar, class Limits, class... Models>
void Estimator<Scalar, Limits, Models...>::assess() {
  smoother_.eliminate();
  uncertainty_ = uncertaintyOf(smoother_);
  learning_.pause(!aligned_ && uncertainty_.attitude >= kAlignedSigma<Scalar> &&
                  sensors_.seeHeading() &&
                  !changesVelocity(smoother_, uncertainty_.slope.velocity));
  // The newest knot is dead-reckoned past the last measurement. With a loose attitude, that makes
  // its velocity far less certain than it is where the measurements lie.
  // Measurements that come late leave it further behind.
  int back = 0;
  while (back + 2 < links() && links_[links() - 2 - back].measurements == 0) {
    ++back;
  }
  back = std::max<>(back, uncertainty_.attitude > kNegligibleSigma<Scalar> ? links() / 2 : 0);
  if (back > 0) {
    uncertainty_.slope = uncertaintyOf(smoother_, back).slope;
  }
  if (config_.holdUnknowns) {
    calibration_.assess(smoother_, sensors_, uncertainty_, aligned_,
                        !aligned_ && imuDrift_.steady(knots()));
  }
  solveLinear();
  if (smoother_.chain().held()) {
    const SlopeUncertainty<Scalar> slope = uncertainty_.slope;
    uncertainty_ = uncertaintyOf(smoother_);
    uncertainty_.slope = slope;
  }
  for (int sensor = 0; sensor < sensors_.count(); ++sensor) {
    armVariances_[sensor] = 0;
    for (int axis = 0; sensors_[sensor].looseArm && axis < 3; ++axis) {
      const Scalar arm = sigma(Layout::parameter(sensors_[sensor].parameterAt[axis]));
      armVariances_[sensor] += arm * arm;
    }
  }
}

template <class Scalar, class Limits, class... Models>
void Estimator<Scalar, Limits, Models...>::moveTo(const Point& point) {
  Array<bool, Capacity::kKnots> shifted;
  for (int link = 0; link < links(); ++link) {
    shifted[link] = frozen(link);
  }
  smoother_.moveTo(point, shifted);
}

template <class Scalar, class Limits, class... Models>
void Estimator<Scalar, Limits, Models...>::step() {
  constexpr auto kLongestTurn = Scalar(0.7);  // rad
  constexpr auto kFar = Scalar(10);
  smoother_.completeSolution();
  if (config_.refitJitter && distance() > kFar) {
    for (Entry& entry : measurements_) {
      entry.jitterSlope.reset();
    }
  }
  const Scalar turn = part(smoother_.chain().start(0), block::kRotation).norm();
  moveTo(smoother_.estimatedPoint(kLongestTurn / std::max<>(turn, kLongestTurn)));
  relinearise();
}

}  // namespace lagnav::detail
