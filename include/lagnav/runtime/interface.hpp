// What a run-time filter can be given and asked. Include filter.hpp.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string_view>

#include "lagnav/filter/health.hpp"
#include "lagnav/runtime/settings.hpp"

namespace lagnav::runtime {

/// The rows of the largest residual that is reported. A smaller one is padded with zeros.
inline constexpr int kMostRows = 9;

/// Takes and gives double, whatever its own arithmetic. The queries are those of the compile-time
/// filters. A sensor's id is its place in `Settings::sensors`. One that is not enabled is unknown.
class Filter {
 public:
  Filter(const Filter&) = delete;
  Filter& operator=(const Filter&) = delete;
  virtual ~Filter() = default;

  [[nodiscard]] const Settings& settings() const { return settings_; }
  [[nodiscard]] SensorId sensor(std::string_view name) const { return {settings_.find(name)}; }

  /// As the IMU gave it: `Settings::imu` is applied here. If its clock has jumped, the filter
  /// restarts and takes the sample.
  virtual Status addImu(const ImuSample<>& sample) = 0;

  /// `values` are the columns of the model's row, and `sigmas` those that the sensor states: none,
  /// or one for each row of its residual. Any other count is InvalidValue or InvalidCovariance.
  /// Wheels may leave out the rate of turn, unless the vehicle uses it.
  virtual Status add(SensorId sensor, Stamp stamp, const Numbers& values,
                     const Numbers& sigmas) = 0;
  Status add(std::string_view name, Stamp stamp, const Numbers& values,
             const Numbers& sigmas = {}) {
    return add(sensor(name), stamp, values, sigmas);
  }

  /// Always empty for wheels.
  [[nodiscard]] virtual std::optional<Innovation<double, kMostRows>> innovationOf(
      SensorId sensor, Stamp stamp, const Numbers& values, const Numbers& sigmas) const = 0;

  virtual void restart(Keep keep) = 0;
  virtual Status initialise(const InitialState<>& initial) = 0;
  virtual Status resetFrame(SensorId sensor) = 0;

  [[nodiscard]] virtual Estimate<> estimate() const = 0;
  [[nodiscard]] virtual StateCovariance<> covariance() const = 0;
  /// A doubt about the vehicle's own constraints names no sensor.
  [[nodiscard]] virtual Health<> health() const = 0;
  /// Without the sensor's `clockOffset`.
  [[nodiscard]] virtual DelayEstimate<> delay(SensorId sensor) const = 0;
  /// Wheels count one for each of the vehicle's periods.
  [[nodiscard]] virtual SensorStatus<double, kMostRows> status(SensorId sensor) const = 0;
  [[nodiscard]] virtual const StatusCounts& imuCounts() const = 0;
  [[nodiscard]] virtual std::uint32_t divergences() const = 0;

  /// The settings to start the next run from: with the delays, the calibration, the IMU's biases
  /// and the vehicle's mounting as they are now, and sigmas as `withSigmas` gives them.
  [[nodiscard]] virtual Settings learnt() const = 0;

 protected:
  explicit Filter(const Settings& settings) : settings_(settings) {}

 private:
  Settings settings_;
};

/// Throws SettingsError for settings that the filter refuses. `Models` are in `Scalar`, and must
/// include those that the settings name. A shorter list compiles faster.
template <class Scalar = double, class Models = StockModels<Scalar>>
std::unique_ptr<Filter> makeFilter(const Settings& settings);

}  // namespace lagnav::runtime
