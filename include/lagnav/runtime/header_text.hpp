// Settings as a C++ header for firmware, which has no files: a compile-time filter with a capacity
// that fits, and its set-up. It gives the numbers of the run-time filter with the same settings.
#pragma once

#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

#include "lagnav/runtime/ini.hpp"
#include "lagnav/runtime/settings.hpp"

namespace lagnav::runtime {

namespace detail {

inline std::string codeOf(Duration duration) {
  return "lagnav::Duration(" + std::to_string(duration.count()) + ")";
}

inline std::string scalarsOf(const Numbers& numbers) {
  std::string code;
  for (const double number : numbers) {
    code += (code.empty() ? "Scalar(" : ", Scalar(") + textOf(number) + ")";
  }
  return code;
}

inline std::string rowsOf(const double* entries, int rowStep, int columnStep) {
  std::string code = "lagnav::Matrix3<Scalar>{";
  for (int row = 0; row < 3; ++row, entries += rowStep) {
    code += "\n        {" + scalarsOf({entries[0], entries[columnStep], entries[2 * columnStep]}) +
            (row < 2 ? "}," : "}}");
  }
  return code;
}

inline std::string codeOf(const Field& field) {
  const Numbers& numbers = field.numbers;
  if (numbers.empty()) {
    return "std::nullopt";
  }
  std::string flags;
  switch (field.form) {
    case Form::Real:
      return field.size == 1 ? scalarsOf(numbers) : "{" + scalarsOf(numbers) + "}";
    case Form::Integer:
      return std::to_string(std::lround(numbers[0]));
    case Form::Choice:
      return std::string(field.choices.type) +
             "::" + itemsOf(field.choices.names).at(static_cast<std::size_t>(numbers[0]));
    case Form::Seconds:
      return codeOf(fromSeconds(numbers[0]));
    case Form::Rotation:
      return rowsOf(fromRollPitchYaw(numbers[0], numbers[1], numbers[2]).data(), 1, 3);
    case Form::Rows:
      return rowsOf(numbers.data(), 3, 1);
    case Form::Place: {
      // In two parts, so that float keeps the digits of a point far from the origin.
      const Numbers coarse{std::round(numbers[0]), std::round(numbers[1]), std::round(numbers[2])};
      return "lagnav::Point<Scalar>({" + scalarsOf(coarse) + "}, {" +
             scalarsOf({numbers[0] - coarse[0], numbers[1] - coarse[1], numbers[2] - coarse[2]}) +
             "})";
    }
    case Form::Flag:
      for (const double number : numbers) {
        flags += std::string(flags.empty() ? "" : ", ") + (number > 0 ? "true" : "false");
      }
  }
  return field.size == 1 ? flags : "{" + flags + "}";
}

/// A statement for each field that differs from `usual`, or for all if that has none.
inline std::string statementsOf(const std::string& object, const Values& values,
                                const Values& usual = {}) {
  std::string code;
  for (std::size_t i = 0; i < values.fields.size(); ++i) {
    const Field& field = values.fields[i];
    if (usual.fields.empty() || codeOf(field) != codeOf(usual.fields[i])) {
      code += "    " + object + "." + std::string(field.member) + " = " + codeOf(field) + ";\n";
    }
  }
  return code;
}

inline std::string codeOf(const Delay& delay) {
  return !delay.isEstimated()
             ? "lagnav::Delay::known(" + codeOf(delay.guess) + ")"
             : "lagnav::Delay::unknown(" + codeOf(delay.guess) + ", " + codeOf(delay.sigma) +
                   ")\n        .within(" + codeOf(delay.lowest) + ", " + codeOf(delay.highest) +
                   ")\n        .drifting(" + codeOf(delay.walk) + ")\n        .withClockRate(" +
                   codeOf(delay.rateSigma) + ")";
}

class HeaderWriter {
 public:
  explicit HeaderWriter(const Settings& settings) : settings_(settings), knots_(knotsOf(settings)) {
    for (std::size_t i = 0; i < settings.sensors.size(); ++i) {
      names_.push_back(identifierOf(settings.sensors[i].name));
      if (settings.sensors[i].enabled && !settings.sensors[i].isWheels()) {
        addSensor(i);
      }
    }
    if (settings.ground) {
      addVehicle();
    }
  }

  [[nodiscard]] std::string text() const {
    std::string types;
    for (const std::string& type : types_) {
      types += ",\n      " + type;
    }
    return std::string(kOpening) + capacity() +
           "\n/// It holds the whole filter, so keep it off a small stack.\n"
           "template <class Scalar = double>\nclass Navigator {\n public:\n  using Filter = "
           "lagnav::" +
           (settings_.buffered ? "BufferedEKF" : "SlidingWindowFilter") + "<Scalar, Capacity" +
           types + ">;\n" + "  using Saved = lagnav::SavedCalibration<" +
           std::to_string(kWordsOfPart * parts_ + kWordsOfImu) + ">;\n\n" +
           "  Filter filter{config()};\n  lagnav::ImuCorrection<Scalar> imu;\n" + members_ +
           "  lagnav::Status status = lagnav::Status::Ok;  ///< of the set-up\n"
           "  lagnav::Restored restored = lagnav::Restored::Damaged;\n\n"
           "  /// Starts from `saved` if that is sound, and otherwise from the settings below.\n"
           "  explicit Navigator(const Saved& saved = {}) {\n"
           "    lagnav::Restorer restorer(filter, saved);\n" +
           statementsOf("imu", Values::of<ImuRow>(settings_.imu),
                        Values::of<ImuRow>(ImuCorrection<>())) +
           "    restorer.restore(imu);\n" + calls_ +
           "    restored = restorer.status();\n  }\n\n"
           "  /// What has been learnt, for the next boot.\n"
           "  [[nodiscard]] bool save(Saved& saved) const { return saved.take(filter, imu" +
           saved_ + "); }\n\n" + addImu() + adders_ + config() +
           "\n private:\n"
           "  void note(lagnav::Status added) { status = status == lagnav::Status::Ok ? added : "
           "status; }\n" +
           setUps_ + "};\n\n}  // namespace navigation\n";
  }

 private:
  static constexpr int kWordsOfPart = 40;
  static constexpr int kWordsOfImu = 7;
  static constexpr std::string_view kOpening =
      "// A filter and its settings, written by lagnav. It needs no files and no heap.\n"
      "// Give it each IMU sample and each reading as they come, and read filter.estimate().\n"
      "// Durations are in ns, and all else is SI.\n"
      "#pragma once\n\n#include <optional>\n\n#include <lagnav/lagnav.hpp>\n\nnamespace navigation "
      "{\n\n";

  /// The window grows beyond `Config::knots` while the heading is unknown, and to smooth the track
  /// behind a late sensor. With less room, the filter would give other numbers.
  static int knotsOf(const Settings& settings) {
    const Config<>& config = settings.config;
    int knots = std::max<>(config.knots, int{DefaultCapacity::kKnots});
    for (const SensorSettings& sensor : settings.sensors) {
      if (sensor.enabled && sensor.prior().isEstimated()) {
        knots = std::max<>(knots, config.knots + config.knotsFor(sensor.prior()) - 1);
      }
    }
    return std::min<>(knots, int{Capacity::kKnots});
  }

  /// UpperCamel, and unlike any other.
  [[nodiscard]] std::string identifierOf(const std::string& name) const {
    std::string base;
    bool starts = true;
    for (const char c : name) {
      const bool lower = c >= 'a' && c <= 'z';
      const bool kept = lower || (c >= 'A' && c <= 'Z') || (c >= '0' && c <= '9');
      base.append(kept ? 1 : 0, lower && starts ? static_cast<char>(c - 'a' + 'A') : c);
      starts = !kept;
    }
    std::string word = base;
    for (int number = 2; word.empty() || word == "Imu" || word == "Wheels" || word == "Vehicle" ||
                         std::count(names_.begin(), names_.end(), word) > 0;
         ++number) {
      word = base + std::to_string(number);
    }
    return word;
  }

  void addType(const std::string& type) {
    if (std::count(types_.begin(), types_.end(), type) == 0) {
      types_.push_back(type);
    }
  }

  /// A measurement is stored from when it comes until its time has left the window.
  void makeRoom(double rate, const Delay& delay) {
    constexpr double kMargin = 1.25;
    const double stored =
        toSeconds(knots_ * settings_.config.knotSpacing - std::min<>(delay.lowest, Duration()));
    measurements_ += std::ceil(kMargin * rate * stored) + 1;
  }

  void addSensor(std::size_t index) {
    const SensorSettings& sensor = settings_.sensors[index];
    const std::size_t timer = settings_.ownerOf(index, &SensorSettings::sharesDelayWith);
    const std::size_t mount = settings_.ownerOf(index, &SensorSettings::sharesCalibrationWith);
    const std::string type(sensor.kind->names.type);
    const std::string name = names_[index];
    const std::string input = "input" + name;
    addType(type);
    ++sensors_;
    ++parts_;
    delays_ += timer == index && sensor.prior().isEstimated() ? 1 : 0;
    parameters_ += timer == index && sensor.prior().rateSigma > Duration::zero() ? 1 : 0;
    parameters_ += sensor.kind->estimated(sensor.model, mount < index);
    makeRoom(sensor.rate, settings_.sensors[timer].prior());

    members_ += "  lagnav::SensorInput<Scalar, " + type + "> " + input + ";\n";
    saved_ += ", " + input;
    calls_ += "    setUp" + name + "(restorer);\n";
    const std::string sigmas = "lagnav::Vector<Scalar, " + std::to_string(sensor.kind->size) + ">";
    adders_ += "  /// " + std::string(sensor.kind->names.columns) +
               ", and any sigmas that the sensor states, in " +
               std::string(sensor.kind->names.unit) + ".\n  lagnav::Status add" + name +
               "(lagnav::Stamp stamp, const typename " + type + "::Value& value,\n      const " +
               sigmas + "& stated = " + sigmas + "::Zero()) {\n    return " + input +
               ".add(filter, stamp, value, stated);\n  }\n\n";

    const SensorOptions& options = sensor.options;
    std::string code =
        "    " + type + " model;\n" +
        statementsOf("model", settings_.modelOf(index), sensor.kind->defaults) +
        "    const lagnav::Delay delay = " +
        (timer < index ? "lagnav::Delay::sharedWith(input" + names_[timer] + ")"
                       : codeOf(sensor.prior())) +
        ";\n    lagnav::SensorOptions options;\n    options.jitter = " + codeOf(options.jitter) +
        ";\n";
    const auto option = [&](bool isSet, const std::string& assignment) {
      code += isSet ? "    options." + assignment + ";\n" : "";
    };
    option(options.gate.has_value(),
           "gate = float(" + textOf(static_cast<double>(options.gate.value_or(0))) + ")");
    option(options.lockout.has_value(),
           "lockout = " + codeOf(options.lockout.value_or(Duration())));
    option(options.reference, "reference = true");
    option(options.intermittent, "intermittent = true");
    option(options.assumed, "assumed = true");
    option(mount < index, "sharesCalibrationWith = input" + names_[mount]);
    addSetUp(name, code + "    " + input +
                       " = {restorer.addSensor(lagnav::placedIn(model, filter.config()), delay, "
                       "options),\n        " +
                       codeOf(sensor.clockOffset) + ",\n        " + sigmas + "{{" +
                       scalarsOf(sensor.sigma) + "}},\n        " + sigmas + "{{" +
                       scalarsOf(sensor.statedScale) + "}}};\n    note(" + input + ".status);\n");
  }

  void addVehicle() {
    const VehicleSettings<> ground = settings_.groundIn();
    const bool wheels = ground.wheels != Wheels::None;
    const bool turns = ground.wheels == Wheels::SpeedAndTurn;
    for (const char* const model :
         {"BodyVelocity", "AxleConstraint", "AxleSpeed", "AxleTurnRate"}) {
      addType(std::string("lagnav::") + model + "<Scalar>");
    }
    ++parts_;
    sensors_ += wheels ? 4 : 3;
    const int delays = wheels && ground.wheelDelay.isEstimated() ? (turns ? 2 : 1) : 0;
    delays_ += delays;
    parameters_ += ground.wheelDelay.rateSigma > Duration::zero() ? delays : 0;
    AxleConstraint<> axle = ground.axle;
    axle.placeSigmas.y() *= wheels ? 1 : 0;
    for (const double sigma : axle.parameterSigmas()) {
      parameters_ += sigma > 0 ? 1 : 0;
    }
    parameters_ += (wheels ? 1 : 0) + (turns ? AxleTurnRate<>::kParameters : 0);
    makeRoom(3 / toSeconds(lagnav::detail::kVehiclePeriod), wheels ? ground.wheelDelay : Delay());

    members_ += "  std::optional<lagnav::GroundVehicle<Scalar>> vehicle;\n";
    saved_ += ", *vehicle";
    calls_ += "    setUpVehicle(restorer);\n";
    Values values = settings_.ground.value();
    values["wheels"] = {static_cast<double>(ground.wheels)};
    addSetUp("Vehicle",
             "    lagnav::VehicleSettings<Scalar> car;\n" +
                 statementsOf("car", values, Values::of<VehicleRow>(VehicleSettings<>())) +
                 "    car.wheelDelay = " + codeOf(ground.wheelDelay) +
                 ";\n    note(vehicle.emplace(restorer.addVehicle(car)).status());\n");
    if (const SensorSettings* const sensor = settings_.wheels()) {
      adders_ +=
          "  /// In m/s, and in rad/s to the left.\n"
          "  lagnav::Status addWheels(lagnav::Stamp stamp, Scalar speed, Scalar turnRate = 0) {\n"
          "    return vehicle->addWheels(filter, lagnav::onFiltersClock(stamp, " +
          codeOf(sensor->clockOffset) + "), speed, turnRate);\n  }\n\n";
    }
  }

  void addSetUp(const std::string& name, const std::string& body) {
    setUps_ += "\n  template <class Restorer>\n  void setUp" + name + "(Restorer& restorer) {\n" +
               body + "  }\n";
  }

  [[nodiscard]] std::string capacity() const {
    const auto line = [](const std::string& name, long value) {
      return "  static constexpr int " + name + " = " + std::to_string(value) + ";\n";
    };
    const auto without = [](const std::string& name, bool needed) {
      return needed ? "" : "  static constexpr bool " + name + " = false;\n";
    };
    const Config<>& config = settings_.config;
    return "struct Capacity : lagnav::DefaultCapacity {\n" + line("kKnots", knots_) +
           line("kSensors", std::max<>(sensors_, 1)) + line("kDelays", delays_) +
           line("kParameters", parameters_) +
           line("kMeasurements",
                std::lround(std::min<double>(measurements_, Capacity::kMeasurements))) +
           without("kLearnsNoise", config.learnNoise || config.followVibration) +
           without("kGeodesic", config.interpolant == Interpolant::Geodesic) + "};\n";
  }

  [[nodiscard]] std::string addImu() const {
    const std::string give =
        settings_.ground ? "vehicle->addImu(filter, sample)" : "filter.addImu(sample)";
    return "  /// As the IMU gave it. If its clock has jumped, the filter restarts.\n"
           "  lagnav::Status addImu(const lagnav::ImuSample<Scalar>& raw) {\n"
           "    const lagnav::ImuSample<Scalar> sample = imu.applied(raw);\n"
           "    const lagnav::Status first = " +
           give +
           ";\n"
           "    if (first != lagnav::Status::RestartNeeded) {\n      return first;\n    }\n"
           "    filter.restart();\n    return " +
           give + ";\n  }\n\n";
  }

  [[nodiscard]] std::string config() const {
    std::string code =
        "  static lagnav::Config<Scalar> config() {\n    lagnav::Config<Scalar> chosen;\n" +
        statementsOf("chosen", Values::of<ConfigRow>(settings_.config));
    if (const auto& earth = settings_.earth) {
      code += "    chosen.earth.emplace(" + scalarsOf({earth->x()}) + ", lagnav::WorldFrame::" +
              (settings_.frame() == WorldFrame::Enu ? "Enu, " : "Ned, ") + scalarsOf({earth->y()}) +
              ");\n";
    }
    return code + "    return chosen;\n  }\n";
  }

  const Settings& settings_;
  int knots_;
  std::vector<std::string> names_;  ///< as Settings::sensors
  std::vector<std::string> types_;
  std::string members_, saved_, calls_, adders_, setUps_;
  int sensors_ = 0, delays_ = 0, parameters_ = 0, parts_ = 0;
  double measurements_ = 0;
};

}  // namespace detail

/// It declares `navigation::Navigator<Scalar>`. A model of your own must be declared before it.
inline std::string writeHeader(const Settings& settings) {
  return detail::HeaderWriter(settings).text();
}

}  // namespace lagnav::runtime
