// Both filters in double on the study's `excited` flight, with full-state aiding 200 ms late.
#include <algorithm>
#include <chrono>
#include <cmath>
#include <cstddef>
#include <memory>
#include <stdexcept>
#include <string>
#include <variant>
#include <vector>

#include "cases.hpp"
#include "lagnav/filter/buffered_ekf.hpp"
#include "lagnav/models/full_state.hpp"
#include "lagnav/sim/flight.hpp"
#include "lagnav/sim/scenarios.hpp"

namespace lagnav::bench {
namespace {

using Model = FullState<double>;
using WindowFilter = SlidingWindowFilter<double, DefaultCapacity, Model>;

struct Scenario {
  bool buffered = false;
  int seconds = 60;
  double aidingRate = 10;  ///< Hz
  bool selfStart = false;
  double outlierFraction = 0;
};

/// A simulated flight as a list of calls, and a filter that is ready for the first of them.
class Replay {
 public:
  explicit Replay(const Scenario& scenario) : Replay(scenario, settingsOf(scenario)) {}

  [[nodiscard]] std::size_t calls() const { return inputs_.size(); }
  [[nodiscard]] std::unique_ptr<WindowFilter> freshFilter() const {
    return std::make_unique<WindowFilter>(*fresh_);
  }

  [[nodiscard]] Stamp stampOf(std::size_t call) const {
    return std::visit([](const auto& input) { return input.stamp; }, inputs_[call]);
  }

  /// Makes the calls [begin, end). The estimate is read after every IMU sample.
  void play(WindowFilter& filter, std::size_t begin, std::size_t end) const {
    for (std::size_t call = begin; call < end; ++call) {
      if (const auto* sample = std::get_if<ImuSample<double>>(&inputs_[call])) {
        filter.addImu(*sample);
        keep(filter.estimate());
      } else if (const auto* fix = std::get_if<Fix>(&inputs_[call])) {
        filter.addMeasurement(sensor_, fix->stamp, fix->value, covariance_);
      }
    }
  }

  /// A filter that has lost its way does less work, so its time would mean nothing.
  void requireDelayFound(const WindowFilter& filter) const {
    constexpr double kTolerance = 0.01;  // s
    const DelayEstimate<double> found = filter.delay(sensor_);
    if (!found.determined || !(std::abs(found.value - trueDelay_) < kTolerance)) {
      throw std::runtime_error("the filter did not find the flight's delay");
    }
  }

 private:
  struct Fix {
    Stamp stamp;
    Model::Value value;
  };

  static sim::FlightSettings settingsOf(const Scenario& scenario) {
    sim::FlightSettings settings;
    settings.duration = scenario.seconds;
    settings.aiding.rate = scenario.aidingRate;
    settings.aiding.outlierFraction = scenario.outlierFraction;
    return settings;
  }

  Replay(const Scenario& scenario, const sim::FlightSettings& settings)
      : trueDelay_(settings.aiding.delay) {
    const sim::Flight flight = sim::simulate(sim::excited(), settings);
    flight.play([this](const ImuSample<double>& sample) { inputs_.emplace_back(sample); },
                [this](const sim::Fix& fix) {
                  inputs_.emplace_back(Fix{fix.stamp, {fix.position, fix.velocity, fix.attitude}});
                });
    const Vector3<double> sigmas(settings.aiding.positionSigma, settings.aiding.velocitySigma,
                                 settings.aiding.attitudeSigma);
    for (int i = 0; i < Model::kSize; ++i) {
      covariance_(i, i) = sigmas[i / 3] * sigmas[i / 3];
    }

    const sim::InitialSigmas& initial = settings.initialSigmas;
    Config<double> config;
    config.gyroBiasSigma = initial.gyroBias;
    config.accelBiasSigma = initial.accelBias;
    fresh_ =
        scenario.buffered
            ? std::make_unique<WindowFilter>(BufferedEKF<double, DefaultCapacity, Model>(config))
            : std::make_unique<WindowFilter>(config);
    SensorOptions options;
    options.jitter = fromSeconds(settings.aiding.jitter);
    sensor_ = fresh_->addSensor(Model{}, Delay::unknown(), options);
    if (!scenario.selfStart) {
      fresh_->initialise({flight.initialGuess, settings.imu.bias, initial.position,
                          initial.velocity, initial.attitude, initial.attitude});
    }
  }

  std::vector<std::variant<ImuSample<double>, Fix>> inputs_;
  Matrix<double, Model::kSize> covariance_ = Matrix<double, Model::kSize>::Zero();
  double trueDelay_;
  std::unique_ptr<WindowFilter> fresh_;
  Sensor<Model> sensor_;
};

Case wholeFlight(const std::string& name, const Scenario& scenario) {
  return {name, "second of data", scenario.seconds, [scenario]() -> Repetition {
            return [replay = std::make_shared<const Replay>(scenario)] {
              const auto filter = replay->freshFilter();
              replay->play(*filter, 0, replay->calls());
              replay->requireDelayFound(*filter);
            };
          }};
}

/// Each call is timed by its best of several flights, which takes the machine's noise out.
std::size_t slowestCall(const Replay& replay, Stamp from) {
  using Clock = std::chrono::steady_clock;
  constexpr int kFlights = 3;
  std::vector<Clock::duration> best(replay.calls(), Clock::duration::max());
  for (int flight = 0; flight < kFlights; ++flight) {
    const auto filter = replay.freshFilter();
    for (std::size_t call = 0; call < replay.calls(); ++call) {
      const Clock::time_point start = Clock::now();
      replay.play(*filter, call, call + 1);
      const Clock::duration took = Clock::now() - start;
      best[call] = replay.stampOf(call) < from ? Clock::duration{} : std::min(best[call], took);
    }
    replay.requireDelayFound(*filter);
  }
  return static_cast<std::size_t>(std::max_element(best.begin(), best.end()) - best.begin());
}

/// A repetition copies the filter as it was before its slowest call from `from` on, and makes it.
Case worstCall(const std::string& name, const Scenario& scenario, Stamp from = {}) {
  return {name, "call", 1, [scenario, from]() -> Repetition {
            const auto replay = std::make_shared<const Replay>(scenario);
            const std::size_t call = slowestCall(*replay, from);
            const std::shared_ptr<WindowFilter> before = replay->freshFilter();
            replay->play(*before, 0, call);
            return [replay, call, before, filter = std::shared_ptr(replay->freshFilter())] {
              *filter = *before;
              replay->play(*filter, call, call + 1);
            };
          }};
}

}  // namespace

std::size_t filterBytes() {
  return sizeof(WindowFilter);
}

std::vector<Case> filterCases() {
  constexpr std::chrono::seconds kSettled(10);
  std::vector<Case> cases;
  for (const bool buffered : {false, true}) {
    const std::string name = buffered ? "bekf" : "swf";
    Scenario plain;
    plain.buffered = buffered;
    Scenario fast = plain;
    fast.aidingRate = 100;
    Scenario lengthy = plain;
    lengthy.seconds = 600;
    cases.insert(cases.end(), {wholeFlight(name, plain), wholeFlight(name + "-100hz", fast),
                               wholeFlight(name + "-600s", lengthy),
                               worstCall(name + "-worst-settled", plain, kSettled),
                               worstCall(name + "-worst", plain)});
  }
  Scenario selfStart;
  selfStart.selfStart = true;
  Scenario contested = selfStart;
  contested.outlierFraction = 0.2;
  cases.push_back(worstCall("swf-worst-self-start", selfStart));
  cases.push_back(worstCall("swf-worst-contested", contested));
  return cases;
}

}  // namespace lagnav::bench
