// All that a filter needs to be told, with its sensors chosen at run time. For the host only.
// settings_text.hpp reads and writes it, and filter.hpp runs it. docs/settings.md is the manual.
#pragma once

#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "lagnav/calibration/inputs.hpp"
#include "lagnav/calibration/vehicle_row.hpp"
#include "lagnav/models/table.hpp"
#include "lagnav/presets.hpp"
#include "lagnav/runtime/values.hpp"

namespace lagnav::runtime {

/// The most that a run-time filter takes.
struct Capacity : DefaultCapacity {
  static constexpr int kKnots = 32;
  static constexpr int kSensors = 28;
  static constexpr int kDelays = 10;
  static constexpr int kParameters = 36;
  static constexpr int kMeasurements = 2048;
};

/// A row of the table of sensors, without its type.
struct ModelKind {
  ModelNames names;
  int size = 0;  ///< rows of its residual
  Values defaults;
  bool (*isValid)(const Values&) = nullptr;
  /// How many parameters it estimates, without those that it has from another sensor if it
  /// `shares`.
  int (*estimated)(const Values&, bool shares) = nullptr;
};

using Table = std::vector<const ModelKind*>;

namespace detail {

template <class Model>
bool isValidModel([[maybe_unused]] const Values& values) {
  if constexpr (lagnav::detail::kDetected<lagnav::detail::ValidateModelOf, Model>) {
    return values.into<ModelRow<Model>>(Model{}).validate();
  } else {
    return true;
  }
}

template <class Model>
int estimatedOf([[maybe_unused]] const Values& values, [[maybe_unused]] bool shares) {
  constexpr int kAll = lagnav::detail::parameterCount<Model>();
  int count = 0;
  if constexpr (kAll > 0) {
    const Model model = values.into<ModelRow<Model>>(Model{});
    const auto sigmas = model.parameterSigmas();
    for (int i = shares ? kAll - lagnav::detail::ownParameterCount<Model>() : 0; i < kAll; ++i) {
      using Scalar = typename decltype(sigmas)::Scalar;
      count += sigmas[i] > 0 || lagnav::detail::driftOf<Scalar>(model, i).walk > 0 ? 1 : 0;
    }
  }
  return count;
}

}  // namespace detail

template <class Model>
const ModelKind& kindOf() {
  static_assert(lagnav::detail::kDetected<lagnav::detail::NamesOf, Model>,
                "this model needs a lagnav::ModelRow: see lagnav/models/row.hpp");
  static const ModelKind kind{ModelRow<Model>::kNames, Model::kSize,
                              Values::of<ModelRow<Model>>(Model{}), detail::isValidModel<Model>,
                              detail::estimatedOf<Model>};
  return kind;
}

/// The model of a sensor whose readings go to the vehicle's `addWheels`.
inline const ModelKind& wheelsKind() {
  static const ModelKind kind{ModelRow<VehicleSettings<>>::kNames,
                              0,
                              {},
                              [](const Values&) { return true; },
                              [](const Values&, bool) { return 0; }};
  return kind;
}

template <class... Models>
Table tableOf(ModelList<Models...> /*models*/) {
  return {&kindOf<Models>()..., &wheelsKind()};
}

inline bool isSensorName(std::string_view name) {
  return !name.empty() && std::all_of(name.begin(), name.end(), [](char c) {
    return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || (c >= '-' && c <= ':') || c == '_';
  });
}

struct SensorSettings {
  std::string name;  ///< of letters, digits and any of _ - . / :
  const ModelKind* kind = &wheelsKind();
  Values model;  ///< the fields of its kind's row

  bool enabled = true;
  int input = 0;     ///< which --aid of lagnav-replay it is, from 1; 0 for one of its own
  double rate = 10;  ///< Hz; it only sizes the capacity of a generated header

  /// A reading stamped t describes the IMU's time t − clockOffset − delay. All in s.
  Duration clockOffset{};
  Duration delay{};
  Duration delaySigma = std::chrono::milliseconds(200);  ///< 0 if it is known
  std::optional<Vector<double, 2>> delayRange;           ///< otherwise that of Delay::unknown
  Duration delayWalk{};
  Duration clockRateSigma{};
  std::string sharesDelayWith;        ///< an earlier sensor's name, or empty
  std::string sharesCalibrationWith;  ///< likewise; it replaces that of `options`
  SensorOptions options;

  Numbers sigma;  ///< as those of SensorInput
  Numbers statedScale;

  SensorSettings(std::string sensorName, const ModelKind& of)
      : name(std::move(sensorName)),
        kind(&of),
        model(of.defaults),
        sigma(static_cast<std::size_t>(of.size), of.names.sigma),
        statedScale(sigma.size(), 1) {}

  template <class Model, class = lagnav::detail::NamesOf<Model>>
  SensorSettings(std::string sensorName, const Model& given)
      : SensorSettings(std::move(sensorName), kindOf<Model>()) {
    model = Values::of<ModelRow<Model>>(given);
  }

  [[nodiscard]] bool isWheels() const { return kind->names.name == wheelsKind().names.name; }

  /// Its own, whether or not it shares one.
  [[nodiscard]] Delay prior() const {
    if (delaySigma <= Duration::zero()) {
      return Delay::known(delay);
    }
    const Delay unknown =
        Delay::unknown(delay, delaySigma).drifting(delayWalk).withClockRate(clockRateSigma);
    return delayRange ? unknown.within(fromSeconds(delayRange->x()), fromSeconds(delayRange->y()))
                      : unknown;
  }

  template <class Visit>
  static void fields(SensorSettings& sensor, Visit&& visit) {
    constexpr FieldRole kSize = FieldRole::Size;
    visit("enabled", sensor.enabled, "if not, the filter leaves it out");
    visit("input", sensor.input, "which --aid of lagnav-replay it is; 0 for one of its own", kSize);
    visit("rate", sensor.rate, "Hz; it only sizes the generated header's capacity", kSize);
    visit("delay", sensor.delay, "s; a reading stamped t describes the IMU's time t - delay");
    visit("delaySigma", sensor.delaySigma, "s; 0 if the delay is known", kSize);
    visit("delayRange", sensor.delayRange, "its bounds, s");
    visit("delayWalk", sensor.delayWalk, "s gained in 1 s", kSize);
    visit("clockRateSigma", sensor.clockRateSigma, "s per s; if positive, that rate is estimated",
          kSize);
    visit("clockOffset", sensor.clockOffset, "s, taken off each stamp first");
    if (sensor.isWheels()) {
      return;
    }
    visit("jitter", sensor.options.jitter, "the sigma of each stamp, s", kSize);
    visit("sigma", sensor.sigma, "of a reading that states none", kSize);
    visit("statedScale", sensor.statedScale, "times a sigma that is stated; 0 ignores that", kSize);
    visit("gate", sensor.options.gate, "in place of the filter's", kSize);
    visit("lockout", sensor.options.lockout, "in place of the filter's, s", kSize);
    visit("isReference", sensor.options.reference, "it wins a conflict with other sensors");
    visit("intermittent", sensor.options.intermittent, "it reports only now and then");
    visit("assumed", sensor.options.assumed, "it states an assumption, and gives way");
  }
};

enum class Vehicle { Unknown, Car, Robot, Multirotor, Plane, Handheld };

constexpr Choices choicesOf(Vehicle /*any*/) {
  return {"", "Unknown,Car,Robot,Multirotor,Plane,Handheld"};
}

/// Every field of Config but `earth`.
struct ConfigRow {
  template <class Scalar, class Visit>
  static void fields(Config<Scalar>& c, Visit&& visit) {
    visit("gravity", c.gravity, "world, m/s^2; its z is negative in ENU and positive in NED");
    visit("imuStamp", c.imuStamp, "what a sample's stamp means");
    visit("imuNoise.gyro", c.imuNoise.gyro, "the least, rad/s/sqrt(Hz)");
    visit("imuNoise.accel", c.imuNoise.accel, "the least, m/s^2/sqrt(Hz)");
    visit("imuNoise.gyroWalk", c.imuNoise.gyroWalk, "of the bias, rad/s^2/sqrt(Hz)");
    visit("imuNoise.accelWalk", c.imuNoise.accelWalk, "of the bias, m/s^3/sqrt(Hz)");
    visit("followVibration", c.followVibration, "measure vibration as it comes and goes");
    visit("learnNoise", c.learnNoise, "learn the IMU's noise from the innovations");
    visit("gyroBiasSigma", c.gyroBiasSigma, "at start-up, rad/s");
    visit("accelBiasSigma", c.accelBiasSigma, "at start-up, m/s^2");
    visit("imuScaleSigma", c.imuScaleSigma, "of the errors of scale that are left, as a fraction");
    visit("imuCrossAxisSigma", c.imuCrossAxisSigma, "of those between axes, as a fraction");
    visit("gyroRange", c.gyroRange, "where it clips, rad/s; 0 if that is unknown");
    visit("accelRange", c.accelRange, "where it clips, m/s^2; 0 if that is unknown");
    visit("longestGap", c.longestGap, "in the IMU, s; a longer one restarts the filter");
    visit("gapGyroSigma", c.gapGyroSigma, "of the rate assumed across a gap, rad/s");
    visit("gapAccelSigma", c.gapAccelSigma, "of the force assumed across a gap, m/s^2");
    visit("knots", c.knots, "states in the window, which must reach the longest delay");
    visit("knotSpacing", c.knotSpacing, "s");
    visit("interpolant", c.interpolant, "the path between knots");
    visit("gate", c.gate, "sigmas; 0 rejects nothing");
    visit("loss", c.loss, "how much less a large residual counts");
    visit("lockout", c.lockout, "s; a sensor rejected this long is believed again");
    visit("longestCoast", c.longestCoast, "s; health trusts an unaided estimate this long");
    visit("watchDelays", c.watchDelays, "notice a delay that changes");
    visit("falseAlarmRate", c.falseAlarmRate, "of the test for faults, per hour");
    visit("integrityRisk", c.integrityRisk, "the chance that an error passes its protection level");
    visit("alertLimit", c.alertLimit, "m; a position in dispute by more is not trusted");
    visit("passesPerSecond", c.passesPerSecond, "spreads long work over calls; 0 does it at once");
    visit("iterations", c.iterations, "the most steps in one solve");
    visit("startAfter", c.startAfter, "measurements before the first solve; 0 chooses");
    visit("holdDelays", c.holdDelays, "learn no delay from what noise could fake");
    visit("holdUnknowns", c.holdUnknowns, "nor the heading, nor any parameter");
    visit("searchDelays", c.searchDelays, "try other delays when a solution fits badly");
    visit("lazy", c.lazy, "relinearise only when the estimate has moved");
    visit("refitJitter", c.refitJitter, "work out the noise of jitter again after a large move");
    visit("secondOrder", c.secondOrder, "count what linearising leaves out");
    visit("smoothSlope", c.smoothSlope, "take a delay's column from smoothed readings");
    visit("iterateBuffered", c.iterateBuffered, "the EKF iterates while its attitude is loose");
  }
};

struct ImuRow {
  template <class Scalar, class Visit>
  static void fields(ImuCorrection<Scalar>& imu, Visit&& visit) {
    visit("gyroMatrix", AnyMatrix<Scalar>{imu.gyroMatrix},
          "by rows; it times a reading is the truth");
    visit("accelMatrix", AnyMatrix<Scalar>{imu.accelMatrix}, "likewise");
    visit("bias.gyro", imu.bias.gyro, "taken off after the matrix, rad/s");
    visit("bias.accel", imu.bias.accel, "taken off after the matrix, m/s^2");
    visit("gyroLag", imu.gyroLag, "behind the accelerometer, s");
  }
};

using VehicleRow = ModelRow<VehicleSettings<>>;

struct Settings {
  Vehicle vehicle = Vehicle::Unknown;
  std::optional<Values> ground;  ///< the fields of a VehicleSettings, for a car or a robot

  Config<> config;        ///< `earth` below replaces its own
  bool buffered = false;  ///< the BufferedEKF, in place of the window filter
  /// The latitude in degrees and the height in m at which the world touches a round Earth.
  std::optional<Vector<double, 2>> earth;
  ImuCorrection<> imu;

  std::vector<SensorSettings> sensors;  ///< the earlier win a conflict; the wheels come last anyway

  Settings() = default;

  /// The presets, with no sensors yet.
  explicit Settings(Vehicle carrier)
      : vehicle(carrier),
        config(carrier == Vehicle::Multirotor ? presets::consumerMultirotor()
               : carrier == Vehicle::Plane    ? presets::consumerPlane()
               : carrier == Vehicle::Handheld ? presets::consumerHandheld()
               : carrier == Vehicle::Robot    ? presets::consumerRobot()
                                              : presets::consumerCar()) {
    if (carrier == Vehicle::Car || carrier == Vehicle::Robot) {
      ground = Values::of<VehicleRow>(carrier == Vehicle::Car ? presets::roadVehicle()
                                                              : presets::groundRobot());
    }
  }

  [[nodiscard]] WorldFrame frame() const {
    return config.gravity.z() > 0 ? WorldFrame::Ned : WorldFrame::Enu;
  }

  /// The place of a sensor in `sensors`, or −1.
  [[nodiscard]] int find(std::string_view name) const {
    for (std::size_t i = 0; i < sensors.size(); ++i) {
      if (sensors[i].name == name) {
        return static_cast<int>(i);
      }
    }
    return -1;
  }

  /// The sensor whose `link` a sensor follows to its end, as far as those are enabled and earlier.
  [[nodiscard]] std::size_t ownerOf(std::size_t sensor, std::string SensorSettings::*link) const {
    const auto other = static_cast<std::size_t>(find(sensors[sensor].*link));
    return other < sensor && sensors[other].enabled && !sensors[other].isWheels()
               ? ownerOf(other, link)
               : sensor;
  }

  /// A sensor's fields, with the lever arm and the rotation of the one whose calibration it shares.
  [[nodiscard]] Values modelOf(std::size_t sensor) const {
    Values own = sensors[sensor].model;
    Values owner = sensors[ownerOf(sensor, &SensorSettings::sharesCalibrationWith)].model;
    for (const char* const key : {"lever_arm", "rotation"}) {
      if (own.find(key) != nullptr && owner.find(key) != nullptr) {
        own[key] = owner[key];
      }
    }
    return own;
  }

  /// Null unless a vehicle has wheels that are enabled.
  [[nodiscard]] const SensorSettings* wheels() const {
    for (const SensorSettings& sensor : sensors) {
      if (ground && sensor.enabled && sensor.isWheels()) {
        return &sensor;
      }
    }
    return nullptr;
  }

  /// With the Earth.
  template <class Scalar = double>
  [[nodiscard]] Config<Scalar> configIn() const {
    Config<Scalar> result = Values::of<ConfigRow>(config).into<ConfigRow>(Config<Scalar>());
    if (earth) {
      result.earth.emplace(static_cast<Scalar>(earth->x()), frame(),
                           static_cast<Scalar>(earth->y()));
    }
    return result;
  }

  /// `ground`, which must be there, with the delay of the wheels. Without that sensor it has none.
  template <class Scalar = double>
  [[nodiscard]] VehicleSettings<Scalar> groundIn() const {
    auto result = ground.value().into<ModelRow<VehicleSettings<Scalar>>>(VehicleSettings<Scalar>());
    if (const SensorSettings* const sensor = wheels()) {
      result.wheelDelay = sensor->prior();
      result.wheels = result.wheels == Wheels::None ? Wheels::Speed : result.wheels;
    } else {
      result.wheels = Wheels::None;
    }
    return result;
  }

  /// Those that are in no other row.
  template <class Visit>
  static void fields(Settings& settings, Visit&& visit) {
    visit("buffered", settings.buffered, "the buffered EKF, in place of the window filter");
    visit("earth", settings.earth,
          "the origin's latitude in degrees and height in m; none if flat");
  }
};

}  // namespace lagnav::runtime
