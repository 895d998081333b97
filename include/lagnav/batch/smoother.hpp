// Smooths and calibrates a whole log, with the same models as the live filters. For the host only:
// it allocates, and lagnav.hpp does not include it. docs/smoothing.md is its manual.
//
//   batch::Smoother smoother;
//   const auto gnss = smoother.addSensor(Position<>());
//   smoother.addImu(sample);  smoother.addMeasurement(gnss, stamp, fix);  // the whole log
//   const batch::Result& result = smoother.calibrate();
//   const std::vector<batch::SmoothedState> track = smoother.track();
#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "lagnav/batch/detail/findings.hpp"

#ifndef LAGNAV_BATCH_COMPILED
#include "lagnav/batch/implementation.hpp"
#endif

namespace lagnav::batch {

template <class Model>
struct Sensor : SensorId {};

/// An input that is refused changes nothing. One that is taken discards any earlier calibration.
class Smoother {
 public:
  explicit Smoother(const Settings& settings = {}) { log_->settings = settings; }

  /// The model's parameters with a positive sigma are estimated.
  template <class Model>
  Sensor<Model> addSensor(const Model& model, const Timing& timing = {},
                          const SensorOptions& options = {}) {
    if (!timing.isValid()) {
      return {{0, Status::BadSettings}};
    }
    const Sensor<Model> sensor{add(model, log_->timings.size(), options)};
    if (sensor) {
      log_->timings.push_back(timing);
    }
    return sensor;
  }

  /// With the delay of an earlier sensor.
  template <class Model>
  Sensor<Model> addSensor(const Model& model, const SensorId& sameDelay,
                          const SensorOptions& options = {}) {
    return {knows(sameDelay) ? add(model, log_->sensors[sameDelay.index].timing, options)
                             : SensorId()};
  }

  /// In the order of their stamps.
  Status addImu(const ImuSample<>& sample) {
    constexpr double kAbsurd = 1e6;  // rad/s or m/s²
    if (!(sample.gyro.norm() < kAbsurd && sample.accel.norm() < kAbsurd) ||
        isAbsurd(sample.stamp)) {
      return Status::BadValue;
    }
    if (!log_->imu.empty() && sample.stamp <= log_->imu.back().stamp) {
      return Status::OutOfOrder;
    }
    calibration_.reset();
    log_->imu.push_back(
        {sample.stamp, sample.gyro.cast<float>(), sample.accel.cast<float>(), sample.clipped});
    return Status::Ok;
  }

  /// In the order of the sensor's own stamps. The covariance may be left out if its noise is
  /// fitted.
  template <class Model>
  Status addMeasurement(const Sensor<Model>& sensor, Stamp stamp, typename Model::Value value,
                        std::optional<Matrix<double, Model::kSize>> covariance = std::nullopt) {
    const detail::ModelOf<Model>* const typed =
        knows(sensor) ? modelOf<Model>(log_->sensors[sensor.index].model) : nullptr;
    if (typed == nullptr) {
      return Status::BadSensor;
    }
    if constexpr (lagnav::detail::kDetected<lagnav::detail::ValidateValueOf, Model>) {
      if (!typed->model.validate(value)) {
        return Status::BadValue;
      }
    }
    if (covariance) {
      lagnav::detail::splitNoise<Model, double>(typed->model, value, *covariance);
    }
    const ModelState<> anywhere({Matrix3<double>::Identity(), {1, 2, 3}, {0.3, 0.5, 0.7}});
    if (!(typed->model.residual(anywhere, value).squaredNorm() < 1e30)) {
      return Status::BadValue;
    }
    const Status status =
        note(log_->sensors[sensor.index], stamp, covariance ? covariance->data() : nullptr);
    if (status == Status::Ok) {
      typed->readings->push_back(value);
    }
    return status;
  }

  /// Finds the delays, the calibration and the noise. The result lasts until the next input.
  const Result& calibrate(const Progress& progress = {}) {
    static const Result kRefused{Status::BadSettings, {}, {}, {}};
    static const Result kEmpty{Status::NoOverlap, {}, {}, {}};
    if (!log_->settings.isValid() || log_->sensors.empty()) {
      return log_->settings.isValid() ? kEmpty : kRefused;
    }
    if (!calibration_) {
      log_->imuPeriod =
          detail::medianStep(log_->imu, [](const detail::Sample& one) { return one.stamp; });
      for (detail::SensorLog& sensor : log_->sensors) {
        sensor.survey();
      }
      calibration_ = detail::calibrateLog(*log_, progress ? progress : quiet);
    }
    return calibration_->result;
  }

  /// The sensor's model with the parameters that were found, or as it was given before
  /// `calibrate`. Empty for a sensor that is not this smoother's.
  template <class Model>
  [[nodiscard]] std::optional<Model> model(const Sensor<Model>& sensor) const {
    if (!knows(sensor)) {
      return std::nullopt;
    }
    const detail::ModelOf<Model>* const typed =
        modelOf<Model>(calibration_ ? calibration_->x.sensors[sensor.index].model
                                    : log_->sensors[sensor.index].model);
    return typed != nullptr ? std::optional(typed->model) : std::nullopt;
  }

  /// Calibrates if need be, and gives the track's states in order, at the IMU's stamps up to 500
  /// Hz.
  Status smooth(const std::function<void(const SmoothedState&)>& sink,
                const Progress& progress = {}) {
    const Status status = calibrate(progress).status;
    if (status == Status::Ok) {
      detail::smoothLog(*calibration_, sink, progress ? progress : quiet);
    }
    return status;
  }

  /// All of those states, at 800 bytes each. Empty unless the calibration's status is `Ok`.
  std::vector<SmoothedState> track(const Progress& progress = {}) {
    std::vector<SmoothedState> states;
    smooth([&](const SmoothedState& state) { states.push_back(state); }, progress);
    return states;
  }

 private:
  static void quiet(std::string_view /*stage*/, double /*fraction*/) {}

  /// Beyond about 140 years, the difference of two stamps would overflow.
  static bool isAbsurd(Stamp stamp) { return std::abs(toSeconds(stamp)) > 4.5e9; }

  template <class Model>
  static const detail::ModelOf<Model>* modelOf(const detail::AnyModel::Pointer& model) {
    return dynamic_cast<const detail::ModelOf<Model>*>(model.get());
  }

  [[nodiscard]] bool knows(const SensorId& sensor) const {
    return sensor && sensor.index < log_->sensors.size();
  }

  template <class Model>
  SensorId add(Model model, std::size_t timing, const SensorOptions& options) {
    static_assert(lagnav::detail::meetsContract<Model, double>());
    static_assert(Model::kSize <= detail::kMostRows, "a residual may have at most 12 rows");
    if constexpr (lagnav::detail::kDetected<lagnav::detail::ValidateModelOf, Model>) {
      if (!model.validate()) {
        return {};
      }
    }
    constexpr int kParameters = lagnav::detail::parameterCount<Model>();
    detail::SensorLog sensor;
    sensor.options = options;
    sensor.timing = timing;
    sensor.size = Model::kSize;
    sensor.sharedParameters = kParameters - lagnav::detail::ownParameterCount<Model>();
    if constexpr (kParameters > 0) {
      sensor.parameterSigmas = model.parameterSigmas();
      for (int i = 0; i < kParameters; ++i) {
        sensor.drifts.push_back(lagnav::detail::driftOf<double>(model, i));
      }
    }
    if constexpr (lagnav::detail::kDetected<lagnav::detail::AveragingOf, Model>) {
      sensor.averaging = model.averagingTime();
    }
    if constexpr (lagnav::detail::kDetected<lagnav::detail::LagSigmasOf, Model>) {
      const Vector<double, Model::kSize> lags = model.lagSigmas();
      sensor.lagSigmas.resize(Model::kSize);
      std::copy_n(lags.data(), Model::kSize, sensor.lagSigmas.data());
    }
    sensor.model = std::make_shared<detail::ModelOf<Model>>(
        model, std::make_shared<typename detail::ModelOf<Model>::Readings>());
    return add(std::move(sensor));
  }

  SensorId add(detail::SensorLog sensor) {
    const std::optional<SensorId>& device = sensor.options.sharesCalibrationWith;
    const std::optional<SensorId>& clock = sensor.options.sharesClockWith;
    const std::size_t index = log_->sensors.size();
    if ((device && (!knows(*device) ||
                    log_->sensors[device->index].sharedParameters != sensor.sharedParameters)) ||
        (clock && !knows(*clock)) || !sensor.parameterSigmas.allFinite() ||
        (sensor.parameterSigmas.array() < 0).any() ||
        !std::isfinite(sensor.averaging + sensor.lagSigmas.sum())) {
      return {};
    }
    sensor.device = device ? log_->sensors[device->index].device : index;
    sensor.clock = clock ? log_->sensors[clock->index].clock : index;
    calibration_.reset();
    log_->sensors.push_back(std::move(sensor));
    return {index, Status::Ok};
  }

  /// Keeps a reading's stamp and its covariance, which may be null.
  Status note(detail::SensorLog& sensor, Stamp stamp, const double* covariance) {
    if (isAbsurd(stamp)) {
      return Status::BadValue;
    }
    if (!sensor.stamps.empty() && stamp <= sensor.stamps.back()) {
      return Status::OutOfOrder;
    }
    const Eigen::Index size = sensor.size;
    Eigen::MatrixXd left = Eigen::MatrixXd::Zero(size, size);
    if (covariance != nullptr) {
      left = Eigen::Map<const Eigen::MatrixXd>(covariance, size, size);
    } else if (!sensor.options.fitNoise) {
      return Status::BadCovariance;
    }
    // Gaussian elimination leaves the variances of rows that are independent.
    const bool symmetric = left.isApprox(left.transpose(), 1e-6);
    Eigen::VectorXd variances = left.diagonal();
    Eigen::MatrixXd mixing = Eigen::MatrixXd::Identity(size, size);
    for (Eigen::Index pivot = 0; pivot < size && covariance != nullptr; ++pivot) {
      if (!symmetric || !(left(pivot, pivot) > 1e-60 && left(pivot, pivot) < 1e60)) {
        return Status::BadCovariance;
      }
      for (Eigen::Index row = pivot + 1; row < size; ++row) {
        const double share = left(row, pivot) / left(pivot, pivot);
        left.row(row) -= share * left.row(pivot);
        mixing.row(row) -= share * mixing.row(pivot);
      }
    }
    if (!sensor.options.fitNoise && !mixing.isIdentity()) {
      sensor.decorrelations[sensor.stamps.size()] = mixing;
      variances = left.diagonal();
    }
    calibration_.reset();
    sensor.stamps.push_back(stamp);
    for (const double variance : variances) {
      sensor.sigmas.push_back(static_cast<float>(std::sqrt(variance)));
    }
    return Status::Ok;
  }

  // On the heap, since the calibration points into it and a smoother may be moved.
  std::unique_ptr<detail::Log> log_ = std::make_unique<detail::Log>();
  std::optional<detail::Findings> calibration_;
};

}  // namespace lagnav::batch
