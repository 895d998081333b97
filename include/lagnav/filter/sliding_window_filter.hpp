// The sliding window filter of J. Kelly's paper, which docs/method.md cites and compares.
//
//   propagate     the IMU extends the newest segment
//   clone         every knotSpacing, the newest state becomes a knot
//   solve         Gauss–Newton over the knots, biases, calibration and delays
//   marginalise   the oldest knot leaves, and takes its own measurements into the prior
#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>

#include "lagnav/filter/intake.hpp"
#include "lagnav/filter/readout.hpp"
#include "lagnav/filter/review.hpp"
#include "lagnav/filter/start_up.hpp"

namespace lagnav {

/// A copyable value with all of its storage inside. `Models` lists the types that sensors may have.
template <class Scalar, class Capacity, class... Models>
class SlidingWindowFilter {
  using Solver = detail::Solver<Scalar, Capacity, Models...>;
  using Entry = typename Solver::Entry;
  using Intake = detail::Intake<Solver>;

 public:
  /// The rows of the largest model. A smaller model's innovation is padded with zeros.
  static constexpr int kMaxSize = Solver::SensorSet::kMaxSize;

  template <class Model>
  using Covariance = Matrix<Scalar, Model::kSize>;

  /// If `config.problem<Capacity>()` names one, every input is refused with InvalidConfig.
  explicit SlidingWindowFilter(const Config<Scalar>& config = {})
      : SlidingWindowFilter(config, Form::Window) {}

  /// Sensors are added before the first IMU sample.
  template <class Model>
  [[nodiscard]] Sensor<Model> addSensor(const Model& model, const Delay& delay,
                                        const SensorOptions& options = {});

  /// A first guess for the time of the newest IMU sample, or of the first if there is none yet.
  /// Without one, the filter aligns itself. Delays and calibration are kept.
  Status initialise(const InitialState<Scalar>& initial);

  Status addImu(const ImuSample<Scalar>& sample);

  /// `stamp` is the sensor's own, so the measurement describes the IMU's time stamp − delay.
  /// Measurements may arrive in any order.
  template <class Model>
  Status addMeasurement(const Sensor<Model>& sensor, Stamp stamp,
                        const typename Model::Value& value, const Covariance<Model>& covariance) {
    Entry entry;
    const Status status = prepare(sensor, stamp, value, covariance, entry);
    return take(sensor, entry, status == Status::Ok ? intake_.checkStamp(solver_, entry) : status);
  }

  /// Starts again from the next IMU sample, on any clock. Delays, calibration and counts are kept.
  void restart() {
    dropMeasurements();
    clock_ = {};
    initial_.reset();
  }

  /// Forgets everything but the settings and the sensors.
  void reset();

  /// At the newest IMU sample.
  [[nodiscard]] Estimate<Scalar> estimate() const {
    return clock_.running() ? estimateFrom(solver_.smoother.state(), clock_.now())
                            : Estimate<Scalar>{};
  }

  /// Of `estimate()`. Before the first IMU sample it is 10¹² times the identity.
  [[nodiscard]] StateCovariance<Scalar> covariance() const {
    return covarianceAt(clock_.now()).value_or(Scalar(1e12) * StateCovariance<Scalar>::Identity());
  }

  /// `covariance()` with this sensor's delay at `block::kDelay`, where it is zero if that is
  /// known. Empty before the first IMU sample, and for a sensor that the filter does not have.
  [[nodiscard]] std::optional<Matrix<Scalar, kStateDof + 1>> covarianceWithDelay(
      SensorId sensor) const {
    if (!clock_.running() || !solver_.sensors.has(sensor)) {
      return std::nullopt;
    }
    const int at = solver_.sensors[sensor.index].delayAt;
    return detail::Snapshot<Scalar, Capacity, kStateDof + 1>(
               solver_.smoother, solver_.smoother.window().offsetOf(clock_.now()))
        .covariance(at < 0 ? at : solver_.sensors.layout().delay(at));
  }

  /// At any time of the IMU's clock inside the window, with the benefit of later measurements.
  [[nodiscard]] std::optional<Estimate<Scalar>> estimateAt(Stamp stamp) const {
    return covers(stamp) ? std::optional(estimateFrom(snapshot(stamp).state(), stamp))
                         : std::nullopt;
  }

  [[nodiscard]] std::optional<StateCovariance<Scalar>> covarianceAt(Stamp stamp) const {
    return covers(stamp) ? std::optional(snapshot(stamp).covariance()) : std::nullopt;
  }

  /// For a sensor that the filter does not have, it is undetermined with a sigma of 10⁶ s.
  [[nodiscard]] DelayEstimate<Scalar> delay(SensorId sensor) const {
    if (!solver_.sensors.has(sensor)) {
      return {0, Scalar(1e6)};
    }
    const int at = solver_.sensors[sensor.index].delayAt;
    return detail::delayOf(solver_.sensors, sensor, belief_,
                           at >= 0 && clock_.running() && solver_.learning(at));
  }

  /// Empty for a sensor that the filter does not have.
  template <class Model>
  [[nodiscard]] std::optional<Calibration<Model, Scalar, detail::parameterCount<Model>()>>
  calibration(const Sensor<Model>& sensor) const {
    return detail::calibrationOf(solver_.sensors, sensor, belief_);
  }

  [[nodiscard]] SensorStatus<Scalar, kMaxSize> status(SensorId sensor) const {
    return solver_.sensors.has(sensor) ? solver_.sensors[sensor.index].status
                                       : SensorStatus<Scalar, kMaxSize>{};
  }

  /// How a measurement compares with its prediction, without using it. Empty if it is invalid, or
  /// if its time is outside the window.
  template <class Model>
  [[nodiscard]] std::optional<Innovation<Scalar, kMaxSize>> innovationOf(
      const Sensor<Model>& sensor, Stamp stamp, const typename Model::Value& value,
      const Covariance<Model>& covariance) const {
    Entry entry;
    const bool valid = prepare(sensor, stamp, value, covariance, entry) == Status::Ok;
    return valid ? Intake::predict(solver_, entry) : std::nullopt;
  }

  [[nodiscard]] const StatusCounts& imuCounts() const { return imuCounts_; }

  /// How often the estimate ran away, so that the filter had to align itself again.
  [[nodiscard]] std::uint32_t divergences() const { return divergences_; }

  [[nodiscard]] const Config<Scalar>& config() const { return solver_.config; }

 protected:
  /// The buffered form keeps one segment open once it is aligned, and linearises nothing twice.
  enum class Form : std::uint8_t { Window, Buffered };

  SlidingWindowFilter(const Config<Scalar>& config, Form form)
      : solver_(config), form_(form), valid_(config.template problem<Capacity>() == nullptr) {}

 private:
  void seed(const ImuVector<Scalar>& reading);
  void propagate(const detail::ImuStep<Scalar>& step);
  void reachKnot(const ImuVector<Scalar>& reading);
  void marginalise(const NavState<Scalar>& nextKnot);
  void releaseHeld();
  Status take(SensorId sensor, const Entry& arrival, Status checked);
  void guard();
  void dropMeasurements();

  template <class Model>
  Status prepare(const Sensor<Model>& sensor, Stamp stamp, const typename Model::Value& value,
                 const Covariance<Model>& covariance, Entry& entry) const {
    if (solver_.sensors.template modelOf<Model>(sensor) == nullptr) {
      return valid_ ? Status::UnknownSensor : Status::InvalidConfig;
    }
    return clock_.running() ? Intake::prepare(solver_, sensor, stamp, value, covariance, entry)
                            : Status::NoImuYet;
  }

  [[nodiscard]] bool buffering() const {
    return form_ == Form::Buffered && startUp_.started() && !solver_.coarse;
  }

  /// While the attitude is loose, the buffered form iterates over its one segment.
  [[nodiscard]] bool linearisesOnce() const {
    return buffering() && solver_.uncertainty().attitude < detail::kNegligibleSigma<Scalar>;
  }

  [[nodiscard]] bool covers(Stamp stamp) const {
    return clock_.running() && stamp >= solver_.smoother.window().knot(0) && stamp <= clock_.now();
  }

  [[nodiscard]] detail::Snapshot<Scalar, Capacity> snapshot(Stamp stamp) const {
    return {solver_.smoother, solver_.smoother.window().offsetOf(stamp)};
  }

  [[nodiscard]] Estimate<Scalar> estimateFrom(const NavState<Scalar>& local, Stamp stamp) const {
    const Vector3<Scalar>& origin = solver_.smoother.origin();
    const ImuVector<Scalar> bias = solver_.smoother.bias();
    return {{local.attitude, local.velocity, origin + local.position},
            stamp,
            {detail::part(bias, 0), detail::part(bias, 3)},
            {origin, local.position},
            startUp_.alignment(solver_)};
  }

  Solver solver_;
  detail::StartUp<Solver> startUp_;
  Intake intake_;
  detail::ImuClock<Scalar> clock_;

  std::optional<InitialState<Scalar>> initial_;
  detail::SharedBelief<Scalar, Capacity> belief_;  ///< the latest, which outlives a restart
  StatusCounts imuCounts_;
  std::uint32_t divergences_ = 0;
  Form form_;
  bool valid_;
  bool fresh_ = true;     ///< no IMU sample since construction or reset()
  bool holding_ = false;  ///< the store may have held measurements
};

/// The window filter in double, with the default capacities.
template <class... Models>
using Filter = SlidingWindowFilter<double, DefaultCapacity, Models...>;

// ---- The cycle ----

template <class Scalar, class Capacity, class... Models>
Status SlidingWindowFilter<Scalar, Capacity, Models...>::addImu(const ImuSample<Scalar>& sample) {
  const detail::ImuStep<Scalar> step =
      valid_ ? clock_.advance(sample, config()) : detail::ImuStep<Scalar>{Status::InvalidConfig};
  ++imuCounts_[step.status];
  if (step.first) {
    seed(step.reading);
  } else if (accepted(step.status)) {
    propagate(step);
    if (holding_ && startUp_.started()) {
      releaseHeld();
    }
  }
  return step.status;
}

template <class Scalar, class Capacity, class... Models>
void SlidingWindowFilter<Scalar, Capacity, Models...>::propagate(
    const detail::ImuStep<Scalar>& step) {
  const bool gap = step.status == Status::Gap;
  const Stamp now = clock_.now();
  const bool solved = gap || solver_.smoother.window().nextKnot() <= now;
  for (Stamp reached = step.from; reached < now;) {
    const Stamp knot = solver_.smoother.window().nextKnot();
    const Stamp next = std::min<>(now, knot);
    solver_.smoother.propagate(step.reading, next);
    if (gap) {
      const Scalar squared = toSeconds<Scalar>(now - step.from) * toSeconds<Scalar>(next - reached);
      solver_.smoother.addGap({squared * config().gapGyroSigma * config().gapGyroSigma,
                               squared * config().gapAccelSigma * config().gapAccelSigma});
    }
    if (next == knot) {
      reachKnot(step.reading);
    } else if (gap) {
      solver_.smoother.refreshMotion();
      solver_.solve();
    }
    reached = next;
  }
  if (solved) {
    guard();
  }
}

template <class Scalar, class Capacity, class... Models>
void SlidingWindowFilter<Scalar, Capacity, Models...>::reachKnot(const ImuVector<Scalar>& reading) {
  solver_.smoother.refreshMotion();
  if (startUp_.started()) {
    if (solver_.rebuildProvisional() ||
        (!(buffering() && solver_.frozen(0)) && solver_.distance() > 1)) {
      solver_.solve();
      solver_.converge();
    }
    detail::Review<Solver>(solver_).run(false);
  } else if (startUp_.urgent(solver_)) {
    startUp_.start(solver_);
  }
  startUp_.track(solver_);

  const NavState<Scalar> knot = solver_.smoother.close();
  marginalise(knot);
  solver_.open(knot, reading, linearisesOnce());
  startUp_.level(solver_);
  solver_.assessAndSolve();
  if (buffering()) {
    solver_.converge();
  }
}

template <class Scalar, class Capacity, class... Models>
void SlidingWindowFilter<Scalar, Capacity, Models...>::marginalise(
    const NavState<Scalar>& nextKnot) {
  auto& smoother = solver_.smoother;
  while (smoother.chain().size() >= (buffering() ? 1 : config().knots)) {
    const Scalar acceleration = smoother.window().acceleration(smoother.firstLinked()).level;
    solver_.retireOldest(nextKnot);
    startUp_.discount(solver_, acceleration);
  }
  if (smoother.window().size() == config().knots) {
    smoother.forgetOldest();
  }
  solver_.evict(buffering());
}

template <class Scalar, class Capacity, class... Models>
Status SlidingWindowFilter<Scalar, Capacity, Models...>::take(SensorId sensor, const Entry& arrival,
                                                              Status checked) {
  if (checked != Status::Ok) {
    if (solver_.sensors.has(sensor)) {
      ++solver_.sensors[sensor.index].status.counts[checked];
    }
    return checked;
  }
  if (!solver_.sensors[arrival.sensor].probed) {
    solver_.sensors.probe(arrival.sensor, arrival.value, solver_.smoother.up());
    solver_.smoother.turnAbout(solver_.sensors.pivot());
  }
  ++solver_.sensors[arrival.sensor].status.counts[Status::Held];
  Entry& entry = solver_.store.push(arrival);
  Status status = Status::Held;
  if (startUp_.started() && solver_.offsetOf(entry) <= solver_.smoother.window().latest()) {
    intake_.offer(solver_, entry);
    status = entry.status;
    solver_.store.sweep();
  } else if (!startUp_.started() && solver_.store.size() == config().startAfter) {
    startUp_.start(solver_);
  } else if (!startUp_.started() && solver_.store.overfull()) {
    solver_.thinOut([](const Entry& other) { return other.held(); });
  }
  if (solver_.store.overfull() && !solver_.makeRoom()) {
    status = Status::Full;
  }
  if (accepted(status)) {
    holding_ = holding_ || status == Status::Held;
    intake_.note(arrival);
    guard();
  }
  return status;
}

template <class Scalar, class Capacity, class... Models>
void SlidingWindowFilter<Scalar, Capacity, Models...>::releaseHeld() {
  holding_ = false;
  bool released = false;
  for (Entry& entry : solver_.store) {
    if (entry.held() && solver_.offsetOf(entry) <= solver_.smoother.window().latest() &&
        solver_.reaches(entry)) {
      intake_.offer(solver_, entry);
      released = true;
    }
    holding_ = holding_ || entry.held();
  }
  if (released) {
    solver_.store.sweep();
    guard();
  }
}

// ---- Starting and restarting ----

template <class Scalar, class Capacity, class... Models>
template <class Model>
Sensor<Model> SlidingWindowFilter<Scalar, Capacity, Models...>::addSensor(
    const Model& model, const Delay& delay, const SensorOptions& options) {
  static_assert(Solver::SensorSet::template kIndexOf<Model> != 0,
                "this model is not among the filter's template arguments");
  Sensor<Model> sensor;
  sensor.status = !valid_   ? Status::InvalidConfig
                  : !fresh_ ? Status::AlreadyRunning
                            : solver_.sensors.add(model, delay, options, config());
  if (sensor) {
    sensor.index = solver_.sensors.count() - 1;
    belief_ = solver_.sensors.prior(config());
  }
  return sensor;
}

template <class Scalar, class Capacity, class... Models>
Status SlidingWindowFilter<Scalar, Capacity, Models...>::initialise(
    const InitialState<Scalar>& initial) {
  InitialState<Scalar> checked = initial;
  if (!valid_ || !checked.validate()) {
    return valid_ ? Status::InvalidValue : Status::InvalidConfig;
  }
  initial_ = checked;
  if (clock_.running()) {
    seed(solver_.smoother.window().newest().imu.latest().eval());
  }
  return Status::Ok;
}

template <class Scalar, class Capacity, class... Models>
void SlidingWindowFilter<Scalar, Capacity, Models...>::seed(const ImuVector<Scalar>& reading) {
  dropMeasurements();
  const ImuVector<Scalar> bias =
      initial_ ? stacked(initial_->bias.gyro, initial_->bias.accel) : ImuVector<Scalar>::Zero();
  const auto prior = solver_.sensors.prior(config());
  std::copy_n(bias.data(), kBiasDof, belief_.mean.data());
  std::copy_n(prior.sigma.data(), kBiasDof, belief_.sigma.data());
  solver_.reset(clock_.now(), bias, reading);
  startUp_.seed(solver_, initial_, belief_, form_ == Form::Buffered);
  if (linearisesOnce()) {
    solver_.freezeNewest();
  }
  fresh_ = false;
}

/// Takes note of the delays and calibration if all is well, and starts again if it is not.
template <class Scalar, class Capacity, class... Models>
void SlidingWindowFilter<Scalar, Capacity, Models...>::guard() {
  if (!solver_.smoother.plausible()) {
    ++divergences_;
    initial_.reset();
    seed(solver_.smoother.window().newest().imu.latest().eval());
    return;
  }
  for (int i = kBiasDof; i < solver_.smoother.layout().shared(); ++i) {
    belief_.mean[i] = solver_.smoother.shared(i);
    belief_.sigma[i] = solver_.smoother.chain().sigma(i);
  }
}

template <class Scalar, class Capacity, class... Models>
void SlidingWindowFilter<Scalar, Capacity, Models...>::dropMeasurements() {
  for (Entry& entry : solver_.store) {
    if (entry.held()) {
      solver_.recount(entry, Status::RestartNeeded);
    }
  }
  solver_.store.clear();
  intake_ = {};
  holding_ = false;
}

template <class Scalar, class Capacity, class... Models>
void SlidingWindowFilter<Scalar, Capacity, Models...>::reset() {
  restart();
  for (int i = 0; i < solver_.sensors.count(); ++i) {
    solver_.sensors[i].status = {};
    solver_.sensors[i].probed = solver_.sensors[i].seesHeading = solver_.sensors[i].seesPlace =
        false;
  }
  solver_.smoother.turnAbout(std::nullopt);
  belief_ = solver_.sensors.prior(config());
  imuCounts_ = {};
  divergences_ = 0;
  fresh_ = true;
}

}  // namespace lagnav
