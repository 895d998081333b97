// The sliding window filter of J. Kelly's paper, which docs/method.md cites and compares.
// Its cycle is in window_cycle.hpp; this file is its interface.
#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>

#include "lagnav/filter/body_motion.hpp"
#include "lagnav/filter/buffered_cycle.hpp"
#include "lagnav/filter/startup/carry_over.hpp"
#include "lagnav/filter/window/readout.hpp"
#include "lagnav/filter/window_cycle.hpp"

namespace lagnav {

/// A copyable value with all of its storage inside. `Models` lists the types that sensors may have.
template <class Scalar, class Capacity, class... Models>
class SlidingWindowFilter {
  using Estimator = detail::Estimator<Scalar, Capacity, Models...>;
  using Arrival = typename Estimator::Arrival;

 public:
  /// The rows of the largest model. A smaller model's innovation is padded with zeros.
  static constexpr int kMaxSize = Estimator::SensorSet::kMaxSize;

  template <class Model>
  using Covariance = Matrix<Scalar, Model::kSize>;

  /// If `config.problem<Capacity>()` names one, every input is refused with InvalidConfig.
  explicit SlidingWindowFilter(const Config<Scalar>& config = {})
      : SlidingWindowFilter(config, detail::WindowCycle<Estimator>::kCycle) {}

  /// Sensors are added before the first IMU sample.
  template <class Model>
  [[nodiscard]] Sensor<Model> addSensor(const Model& model, const Delay& delay,
                                        const SensorOptions& options = {});

  /// A first guess for the time of the newest IMU sample, or of the first if there is none yet.
  /// Without one, the filter aligns itself. Delays and calibration are kept.
  Status initialise(const InitialState<Scalar>& initial);

  Status addImu(const ImuSample<Scalar>& sample) { return advance(sample, config().imuStamp); }

  /// For an IMU that reports increments. `Config::imuStamp` does not apply.
  Status addImuDelta(const ImuDelta<Scalar>& delta) {
    return advance(detail::meanOver(delta), ImuStamp::IntervalEnd);
  }

  /// `stamp` is the sensor's own, so the measurement describes the IMU's time stamp − delay.
  /// Measurements may arrive in any order.
  template <class Model>
  Status addMeasurement(const Sensor<Model>& sensor, Stamp stamp,
                        const typename Model::Value& value, const Covariance<Model>& covariance) {
    Arrival arrival;
    const Status status = prepare(sensor, stamp, value, covariance, arrival);
    return status == Status::Ok ? take(arrival) : refuse(sensor, status);
  }

  /// For a model whose value is a rotation, given as an Eigen quaternion.
  template <class Model, class Quaternion, class = detail::QuaternionScalarOf<Quaternion>>
  Status addMeasurement(const Sensor<Model>& sensor, Stamp stamp, const Quaternion& rotation,
                        const Covariance<Model>& covariance) {
    return addMeasurement(sensor, stamp, so3::fromQuaternion(rotation), covariance);
  }

  /// The sensor has reset its own frame or offset. Its next reading sets that anew, and the
  /// estimate stays put. InvalidModel if the filter estimates no such thing for it.
  Status resetFrame(SensorId sensor) {
    return estimator_.sensors().has(sensor)
               ? supervisor_.resetFrame(estimator_, sensor.index, clock_.running())
               : Status::UnknownSensor;
  }

  /// From now on all stamps, in and out, are `shift` greater: −2³² µs when a 32-bit clock wraps.
  Status rebase(Duration shift) { return epoch_.shift(shift) ? Status::Ok : Status::InvalidValue; }

  /// Starts again from the next IMU sample, on any clock. Delays, calibration and counts are kept.
  void restart() { restart(Keep::Calibration); }
  void restart(Keep keep);

  /// Forgets everything but the settings and the sensors.
  void reset();

  /// At the newest IMU sample.
  [[nodiscard]] Estimate<Scalar> estimate() const {
    return clock_.running() ? estimateFrom(estimator_.window().state(), clock_.now())
                            : Estimate<Scalar>{};
  }

  /// `estimate()` with its rates: for a time ahead, another point of the body, or a SmoothOutput.
  [[nodiscard]] BodyMotion<Scalar> motion() const {
    if (!clock_.running()) {
      return {{}, Vector3<Scalar>::Zero(), -config().gravity, config().gravity, uptime_};
    }
    const ImuVector<Scalar> input = latestReading() - estimator_.window().reportedBias();
    return {estimate(), detail::part(input, 0), detail::part(input, 3), config().gravity, uptime_};
  }

  /// It costs as much as `covariance()`.
  [[nodiscard]] Health<Scalar> health() const {
    return clock_.running() ? supervisor_.health(estimator_, estimate().attitude, covariance())
                            : Health<Scalar>{};
  }

  [[nodiscard]] Doubt doubt(SensorId sensor) const {
    return estimator_.sensors().has(sensor) ? supervisor_.doubt(sensor.index) : Doubt::Silent;
  }

  /// Of `estimate()`. Before the first IMU sample it is 10¹² times the identity.
  [[nodiscard]] StateCovariance<Scalar> covariance() const {
    if (covers(clock_.now())) {
      return covarianceOf(clock_.now());
    }
    StateCovariance<Scalar> unknown = StateCovariance<Scalar>::Zero();
    for (int i = 0; i < kStateDof; ++i) {
      unknown(i, i) = Scalar(1e12);
    }
    return unknown;
  }

  /// `covariance()` with this sensor's delay at `block::kDelay`, where it is zero if that is
  /// known. Empty before the first IMU sample, and for a sensor that the filter does not have.
  [[nodiscard]] std::optional<Matrix<Scalar, kStateDof + 1>> covarianceWithDelay(
      SensorId sensor) const {
    if (!clock_.running() || !estimator_.sensors().has(sensor)) {
      return std::nullopt;
    }
    const int at = estimator_.sensors()[sensor.index].delayAt;
    if (supervisor_.searching()) {
      auto kept = estimator_.keptCovariance().template unpacked<kStateDof + 1>();
      const Scalar sigma = delay(sensor).sigma;
      kept(block::kDelay, block::kDelay) = sigma * sigma;
      return kept;
    }
    return detail::Snapshot<Scalar, typename Estimator::Capacity, kStateDof + 1>(
               estimator_.window(), estimator_.knots().offsetOf(clock_.now()))
        .covariance(at < 0 ? at : estimator_.sensors().layout().delay(at));
  }

  /// At any time of the IMU's clock inside the window, with the benefit of later measurements.
  [[nodiscard]] std::optional<Estimate<Scalar>> estimateAt(Stamp stamp) const {
    stamp = epoch_.own(stamp);
    if (!covers(stamp)) {
      return std::nullopt;
    }
    return estimateFrom(supervisor_.searching()
                            ? estimator_.window().rewound(estimator_.knots().offsetOf(stamp))
                            : snapshot(stamp).state(),
                        stamp);
  }

  [[nodiscard]] std::optional<StateCovariance<Scalar>> covarianceAt(Stamp stamp) const {
    stamp = epoch_.own(stamp);
    return covers(stamp) ? std::optional(covarianceOf(stamp)) : std::nullopt;
  }

  /// For a sensor that the filter does not have, it is undetermined with a sigma of 10⁶ s.
  [[nodiscard]] DelayEstimate<Scalar> delay(SensorId sensor) const {
    if (!estimator_.sensors().has(sensor)) {
      return {0, Scalar(1e6)};
    }
    const int at = estimator_.sensors()[sensor.index].delayAt;
    auto result = detail::delayOf(estimator_.sensors(), sensor, kept_.belief,
                                  at >= 0 && clock_.running() && estimator_.learning(at));
    result.changes = at >= 0 ? supervisor_.counts().delayChanges[at] : 0;
    return result;
  }

  /// Empty for a sensor that the filter does not have.
  template <class Model>
  [[nodiscard]] std::optional<Calibration<Model, Scalar, detail::parameterCount<Model>()>>
  calibration(const Sensor<Model>& sensor) const {
    auto latest = kept_;
    if (reportable()) {
      latest.note(estimator_);
    }
    return detail::calibrationOf(estimator_.sensors(), sensor, latest.belief);
  }

  [[nodiscard]] SensorStatus<Scalar, kMaxSize> status(SensorId sensor) const {
    return estimator_.sensors().has(sensor)
               ? epoch_.callers(estimator_.measurements().record(sensor.index))
               : SensorStatus<Scalar, kMaxSize>{};
  }

  /// How a measurement compares with its prediction, without using it. Empty if it is invalid, if
  /// its time is outside the window, or while a search is spread over calls.
  template <class Model>
  [[nodiscard]] std::optional<Innovation<Scalar, kMaxSize>> innovationOf(
      const Sensor<Model>& sensor, Stamp stamp, const typename Model::Value& value,
      const Covariance<Model>& covariance) const {
    typename Estimator::Entry entry;
    if (prepare(sensor, stamp, value, covariance, entry) != Status::Ok || !estimator_.due(entry) ||
        supervisor_.searching() || estimator_.offsetOf(entry) < estimator_.knots().earliest()) {
      return std::nullopt;
    }
    const auto result = estimator_.test(entry, estimator_.linearise(entry));
    return result ? std::optional(epoch_.callers(result->innovation)) : std::nullopt;
  }

  /// The densities in use now: those of the settings, or as measured and learnt.
  [[nodiscard]] ImuNoise<Scalar> imuNoise() const {
    ImuNoise<Scalar> noise = config().imuNoise;
    if (clock_.running()) {
      noise.gyro = std::sqrt(estimator_.knots().newest().power.gyro);
      noise.accel = std::sqrt(estimator_.knots().newest().power.accel);
    }
    return noise;
  }

  [[nodiscard]] const StatusCounts& imuCounts() const { return imuCounts_; }

  /// How often the test for faults has found one. See Config::falseAlarmRate.
  [[nodiscard]] std::uint32_t alarms() const { return supervisor_.counts().alarms; }

  /// How often the estimate ran away, so that the filter had to align itself again.
  [[nodiscard]] std::uint32_t divergences() const { return divergences_; }

  [[nodiscard]] const Config<Scalar>& config() const { return estimator_.config(); }

 protected:
  enum class Form : std::uint8_t { Window, Buffered };

  SlidingWindowFilter(const Config<Scalar>& config, Form form)
      : SlidingWindowFilter(config, form == Form::Buffered
                                        ? detail::BufferedCycle<Estimator>::kCycle
                                        : detail::WindowCycle<Estimator>::kCycle) {}

 private:
  LAGNAV_COLD SlidingWindowFilter(const Config<Scalar>& config,
                                  const detail::Cycle<Estimator>& cycle)
      : estimator_(config), cycle_(cycle), valid_(config.template isValid<Capacity>()) {}

  Status advance(const ImuSample<Scalar>& sample, ImuStamp meaning);
  void seed(const ImuVector<Scalar>& reading);
  Status take(const Arrival& arrival);
  void guard();
  void realign(bool plausible);

  [[nodiscard]] bool reportable() const { return clock_.running() && !supervisor_.searching(); }

  /// Its sigmas are too costly to note at every measurement.
  void noteCalibration() {
    if (Capacity::kParameters > 0 && reportable()) {
      kept_.note(estimator_);
    }
  }

  [[nodiscard]] ImuVector<Scalar> latestReading() const {
    return estimator_.knots().newest().imu.latest();
  }

  Status refuse(SensorId sensor, Status why) {
    if (estimator_.sensors().has(sensor)) {
      estimator_.measurements().countRefusal(sensor.index, why);
    }
    return why;
  }

  template <class Model>
  Status prepare(const Sensor<Model>& sensor, Stamp stamp, const typename Model::Value& value,
                 const Covariance<Model>& covariance, Arrival& arrival) const {
    if (estimator_.sensors().template modelOf<Model>(sensor) == nullptr) {
      return valid_ ? Status::UnknownSensor : Status::InvalidConfig;
    }
    return clock_.running() ? detail::checkForm(estimator_, sensor, epoch_.own(stamp), value,
                                                covariance, arrival)
                            : Status::NoImuYet;
  }

  [[nodiscard]] bool covers(Stamp stamp) const {
    return clock_.running() && stamp >= estimator_.knots().knot(0) && stamp <= clock_.now();
  }

  [[nodiscard]] detail::Snapshot<Scalar, typename Estimator::Capacity> snapshot(Stamp stamp) const {
    return {estimator_.window(), estimator_.knots().offsetOf(stamp)};
  }

  [[nodiscard]] StateCovariance<Scalar> covarianceOf(Stamp stamp) const {
    return supervisor_.searching() ? estimator_.keptCovariance().unpacked()
                                   : snapshot(stamp).covariance();
  }

  [[nodiscard]] Estimate<Scalar> estimateFrom(const NavState<Scalar>& local, Stamp stamp) const {
    using namespace detail::eager;
    const Vector3<Scalar>& origin = estimator_.window().origin();
    const ImuVector<Scalar> bias = estimator_.window().reportedBias();
    return {{local.attitude, local.velocity, origin + local.position},
            epoch_.callers(stamp),
            {detail::part(bias, 0), detail::part(bias, 3)},
            {origin, local.position},
            supervisor_.alignment(estimator_)};
  }

  Estimator estimator_;
  detail::Supervisor<Estimator> supervisor_;
  detail::Cycle<Estimator> cycle_;
  detail::ImuClock<Scalar> clock_;
  detail::Epoch epoch_;
  detail::CarryOver<Estimator> kept_;
  Duration uptime_{};
  StatusCounts imuCounts_;
  std::uint32_t divergences_ = 0;
  bool valid_;
  bool fresh_ = true;  ///< no IMU sample since construction or reset()
};

/// The window filter in double, with the default capacities.
template <class... Models>
using Filter = SlidingWindowFilter<double, DefaultCapacity, Models...>;

template <class Scalar, class Capacity, class... Models>
Status SlidingWindowFilter<Scalar, Capacity, Models...>::advance(const ImuSample<Scalar>& sample,
                                                                 ImuStamp meaning) {
  const detail::ImuStep<Scalar> step =
      valid_ ? clock_.advance(sample, epoch_.own(sample.stamp), meaning, config())
             : detail::ImuStep<Scalar>{Status::InvalidConfig};
  ++imuCounts_[step.status];
  if (step.first) {
    seed(step.reading);
  } else if (accepted(step.status)) {
    uptime_ += clock_.now() - step.from;
    const bool solved = detail::propagate(estimator_, supervisor_, cycle_, step, clock_.now());
    if (solved || step.shock) {
      guard();
      noteCalibration();
    }
    if (supervisor_.catchUp(estimator_, clock_.usualStep(), solved)) {
      guard();
    }
  }
  return step.status;
}

template <class Scalar, class Capacity, class... Models>
Status SlidingWindowFilter<Scalar, Capacity, Models...>::take(const Arrival& arrival) {
  const Status status = supervisor_.take(estimator_, arrival);
  if (accepted(status)) {
    guard();
  }
  return status;
}

// ---- Starting and restarting ----

template <class Scalar, class Capacity, class... Models>
template <class Model>
LAGNAV_COLD Sensor<Model> SlidingWindowFilter<Scalar, Capacity, Models...>::addSensor(
    const Model& model, const Delay& delay, const SensorOptions& options) {
  static_assert(detail::meetsContract<Model, Scalar>());
  static_assert(Estimator::SensorSet::template kIndexOf<Model> != 0,
                "this model is not among the filter's template arguments");
  Sensor<Model> sensor;
  sensor.status = !valid_   ? Status::InvalidConfig
                  : !fresh_ ? Status::AlreadyRunning
                            : estimator_.addSensor(model, delay, options);
  if (sensor) {
    sensor.index = estimator_.sensors().count() - 1;
    supervisor_.addSensor(sensor.index, options, config());
    kept_.belief = estimator_.sensors().prior(config());
  }
  return sensor;
}

template <class Scalar, class Capacity, class... Models>
LAGNAV_COLD Status
SlidingWindowFilter<Scalar, Capacity, Models...>::initialise(const InitialState<Scalar>& initial) {
  InitialState<Scalar> checked = initial;
  if (!valid_ || !checked.validate()) {
    return valid_ ? Status::InvalidValue : Status::InvalidConfig;
  }
  noteCalibration();
  kept_.initial = checked;
  kept_.keepsBiases = false;
  if (clock_.running()) {
    seed(latestReading());
  }
  return Status::Ok;
}

template <class Scalar, class Capacity, class... Models>
LAGNAV_COLD void SlidingWindowFilter<Scalar, Capacity, Models...>::seed(
    const ImuVector<Scalar>& reading) {
  supervisor_.forget(estimator_);
  kept_.settleBiases(config());
  estimator_.start(clock_.now(), detail::load<kBiasDof>(kept_.belief.mean.data()), reading);
  cycle_.seed(estimator_, supervisor_, kept_.initial, kept_.belief);
  fresh_ = false;
}

/// Takes note of the delays and calibration if all is well, and starts again if it is not.
template <class Scalar, class Capacity, class... Models>
void SlidingWindowFilter<Scalar, Capacity, Models...>::guard() {
  if (supervisor_.searching()) {
    return;
  }
  const bool plausible = estimator_.window().plausible();
  if (plausible && supervisor_.lost() == detail::Lost::Nothing) {
    return kept_.noteDelays(estimator_);
  }
  realign(plausible);
}

template <class Scalar, class Capacity, class... Models>
LAGNAV_COLD void SlidingWindowFilter<Scalar, Capacity, Models...>::realign(bool plausible) {
  kept_.keepsBiases = plausible;
  kept_.initial.reset();
  supervisor_.expect(supervisor_.lost() == detail::Lost::Attitude && plausible
                         ? NavState<Scalar>(estimate())
                         : NavState<Scalar>{});
  if (!plausible) {
    ++divergences_;
  } else if (supervisor_.lost() == detail::Lost::Place) {
    kept_.belief = supervisor_.firstBelief();
  } else {
    kept_.note(estimator_, 0);
  }
  seed(latestReading());
}

template <class Scalar, class Capacity, class... Models>
LAGNAV_COLD void SlidingWindowFilter<Scalar, Capacity, Models...>::restart(Keep keep) {
  supervisor_.endSearch(estimator_);
  noteCalibration();
  if (keep != Keep::State || clock_.running()) {
    kept_.initial.reset();
  }
  if (keep == Keep::Calibration) {
    kept_.keepsBiases = false;
  } else if (clock_.running()) {
    kept_.note(estimator_, 0);
    kept_.keepsBiases = true;
    if (keep == Keep::State && estimate().alignment != Alignment::Waiting) {
      kept_.keepState(estimate(), health());
    }
  }
  supervisor_.restart(estimator_);
  clock_ = {};
}

template <class Scalar, class Capacity, class... Models>
LAGNAV_COLD void SlidingWindowFilter<Scalar, Capacity, Models...>::reset() {
  restart();
  estimator_.forgetSensorHistory();
  supervisor_.forgetCounts();
  kept_.belief = estimator_.sensors().prior(config());
  epoch_ = {};
  uptime_ = {};
  imuCounts_ = {};
  divergences_ = 0;
  fresh_ = true;
}

}  // namespace lagnav
