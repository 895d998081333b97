// Settings to and from the text of settings.ini. It instantiates no filter.
#pragma once

#include <array>
#include <cerrno>
#include <cstdio>
#include <cstring>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "lagnav/runtime/ini.hpp"
#include "lagnav/runtime/settings.hpp"

namespace lagnav::runtime {

/// It rises when a reader of the version before would misread a file.
inline constexpr int kSettingsVersion = 1;

namespace detail {

inline std::string lineOf(const std::string& key, const std::string& value,
                          const std::string& comment) {
  constexpr std::size_t kCommentAt = 44;
  std::string line = key + " = " + value;
  line.resize(std::max<>(line.size() + 2, kCommentAt), ' ');
  return line + "# " + comment + "\n";
}

inline std::string linesOf(const Values& values) {
  std::string text;
  for (const Field& field : values.fields) {
    std::string comment(field.meaning);
    comment += field.form == Form::Rotation ? ": roll, pitch, yaw, rad" : "";
    const char* separator = ": ";
    for (const std::string& word :
         field.form == Form::Choice ? wordsOf(field) : std::vector<std::string>()) {
      comment += std::exchange(separator, ", ") + word;
    }
    text += lineOf(keyOf(field.member), textOf(field), comment);
  }
  return text;
}

struct KindRow {
  template <class Visit>
  static void fields(Vehicle& vehicle, Visit&& visit) {
    visit("kind", vehicle, "its presets fill in what is left out");
  }
};

class SettingsReader {
 public:
  SettingsReader(std::string_view text, const Table& table) : table_(table) {
    std::vector<IniSection> sections = parseIni(text);
    readVersion(sections.front());
    // The vehicle gives the defaults, and the filter's window must hold each sensor's delay.
    const std::vector<std::string> order{"vehicle", "filter", "imu", "sensor"};
    std::array<std::vector<IniSection*>, 4> sorted;
    for (auto section = sections.begin() + 1; section != sections.end(); ++section) {
      auto& alike = sorted.at(indexAmong(order, section->key, section->line, "a section"));
      if (section->key != "sensor" && (!alike.empty() || !section->value.empty())) {
        refuse(section->line, "a file has one [" + section->key + "], with no name after it");
      }
      alike.push_back(&*section);
    }
    constexpr std::array kReaders{&SettingsReader::readVehicle, &SettingsReader::readFilter,
                                  &SettingsReader::readImu, &SettingsReader::readSensor};
    for (std::size_t i = 0; i < sorted.size(); ++i) {
      for (const IniSection* section : sorted.at(i)) {
        (this->*kReaders.at(i))(*section);
      }
    }
  }

  Settings settings{Vehicle::Unknown};

 private:
  /// What is wrong with a section's values, or nothing.
  using Check = std::function<std::string()>;

  static const IniEntry* entryOf(const IniSection& section, std::string_view key) {
    for (const IniEntry& entry : section.entries) {
      if (entry.key == key) {
        return &entry;
      }
    }
    return nullptr;
  }

  static void readVersion(const IniSection& top) {
    const IniEntry* const entry = entryOf(top, "version");
    const double version = entry == nullptr ? 0 : numberIn(entry->value).value_or(0);
    if (version > kSettingsVersion) {
      refuse(entry->line, "the file has version " + textOf(version) +
                              ", and this lagnav reads up to version " +
                              std::to_string(kSettingsVersion) + ". Update lagnav");
    }
    for (const IniEntry& other : top.entries) {
      indexAmong({"version"}, other.key, other.line, "a key before the first section");
    }
    if (version < 1) {
      refuse(entry == nullptr ? 1 : entry->line,
             "a settings file starts with version = " + std::to_string(kSettingsVersion));
    }
  }

  /// Sets the groups' fields. `others` are the keys that the caller reads. If the check fails, the
  /// line to blame is the first one without which it passes or fails otherwise.
  static void fill(const IniSection& section, const std::vector<Values*>& groups,
                   const std::vector<std::string>& others, const Check& check) {
    std::vector<std::string> keys;
    std::vector<Field*> fields;
    for (Values* const group : groups) {
      for (Field& field : group->fields) {
        keys.push_back(keyOf(field.member));
        fields.push_back(&field);
      }
    }
    keys.insert(keys.end(), others.begin(), others.end());
    struct Change {
      const IniEntry* entry;
      Field* field;
      Numbers before;
    };
    std::vector<Change> changes;
    for (const IniEntry& entry : section.entries) {
      if (const std::size_t i =
              indexAmong(keys, entry.key, entry.line, "a key of this [" + section.key + "]");
          i < fields.size()) {
        changes.push_back({&entry, fields[i], fields[i]->numbers});
        setField(*fields[i], entry);
      }
    }
    const std::string problem = check();
    if (problem.empty()) {
      return;
    }
    for (Change& change : changes) {
      std::swap(change.field->numbers, change.before);
      if (check() != problem) {
        refuse(change.entry->line, change.entry->key + " = " + inQuotes(change.entry->value) +
                                       " cannot be used: " + problem);
      }
      std::swap(change.field->numbers, change.before);
    }
    refuse(section.line, "this [" + section.key + "] cannot be used: " + problem);
  }

  void readVehicle(const IniSection& section) {
    Values kind = Values::of<KindRow>(Vehicle::Unknown);
    if (const IniEntry* const entry = entryOf(section, "kind")) {
      setField(kind.fields.front(), *entry);
    }
    settings = Settings(kind.into<KindRow>(Vehicle::Unknown));
    if (!settings.ground) {
      return fill(section, {}, {"kind"}, [] { return ""; });
    }
    fill(section, {&*settings.ground}, {"kind"}, [&] {
      auto car = settings.ground->into<VehicleRow>(VehicleSettings<>());
      const bool valid = car.slipNoise.isValid() && car.liftNoise.isValid() &&
                         (car.wheels == Wheels::None || car.speedNoise.isValid()) &&
                         (car.wheels != Wheels::SpeedAndTurn || car.turnNoise.isValid()) &&
                         car.speed.validate() && car.turn.validate();
      return valid ? "" : "each least noise and each scale must be positive";
    });
  }

  void readFilter(const IniSection& section) {
    Values own = Values::of<Settings>(settings);
    Values config = Values::of<ConfigRow>(settings.config);
    fill(section, {&own, &config}, {}, [&] {
      settings = own.into<Settings>(settings);
      settings.config = config.into<ConfigRow>(settings.config);
      const char* const problem = settings.configIn().problem<Capacity>();
      return problem == nullptr ? "" : problem;
    });
  }

  void readImu(const IniSection& section) {
    Values imu = Values::of<ImuRow>(settings.imu);
    fill(section, {&imu}, {}, [&] {
      settings.imu = imu.into<ImuRow>(settings.imu);
      const auto keepsVolume = [](const Matrix3<double>& m) {
        using lagnav::detail::column;
        return std::abs(so3::cross(column(m, 0), column(m, 1)).dot(column(m, 2))) > 0;
      };
      return !keepsVolume(settings.imu.gyroMatrix) || !keepsVolume(settings.imu.accelMatrix)
                 ? "a matrix must not be singular"
             : std::abs(settings.imu.gyroLag) > 1 ? "the gyro's lag must be within 1 s"
                                                  : "";
    });
  }

  const ModelKind& kindIn(const IniSection& section) const {
    const IniEntry* const entry = entryOf(section, "model");
    if (entry == nullptr) {
      for (const IniEntry& other : section.entries) {
        if (other.key.size() < 8 && editDistance(other.key, "model") <= 2) {
          indexAmong({"model"}, other.key, other.line, "a key of this [sensor]");
        }
      }
      refuse(section.line, "a sensor needs a model, as in model = gnss_position");
    }
    std::vector<std::string> names;
    for (const ModelKind* const kind : table_) {
      names.emplace_back(kind->names.name);
    }
    return *table_[indexAmong(names, lowerCase(entry->value), entry->line, "a model")];
  }

  std::string earlierSensor(const IniSection& section, std::string_view key) const {
    const IniEntry* const entry = entryOf(section, key);
    if (entry == nullptr || (entry->value == "none" && settings.find("none") < 0)) {
      return "";
    }
    std::vector<std::string> names;
    for (const SensorSettings& sensor : settings.sensors) {
      names.push_back(sensor.name);
    }
    return names[indexAmong(names, entry->value, entry->line, "an earlier sensor")];
  }

  [[nodiscard]] std::string problemOf(const SensorSettings& sensor) const {
    const Delay delay = sensor.prior();
    const SensorOptions& options = sensor.options;
    if (!delay.isValid()) {
      return "the delay must lie within delay_range and within an hour, and clock_rate_sigma be "
             "at most 0.1";
    }
    if (const int knots = settings.config.knotsFor(delay);
        knots > settings.config.knots && sensor.enabled && sensor.sharesDelayWith.empty()) {
      return "a delay of up to " + textOf(toSeconds(delay.highest)) +
             " s needs knots = " + std::to_string(knots) +
             " in [filter], or a narrower delay_range";
    }
    if (options.jitter > std::chrono::seconds(1) || options.gate > 1000.0F ||
        options.lockout == Duration::zero()) {
      return "the jitter must be at most 1 s, the gate at most 1000, and the lockout positive";
    }
    if (std::any_of(sensor.sigma.begin(), sensor.sigma.end(),
                    [](double sigma) { return sigma < 1e-8 || sigma > 1e6; })) {
      return "a sigma must be 1e-8 to 1e6";
    }
    if (sensor.isWheels() && sensor.enabled && (!settings.ground || settings.wheels() != nullptr)) {
      return "a file has one sensor for wheels, and needs kind = car or robot in [vehicle]";
    }
    return sensor.kind->isValid(sensor.model)
               ? ""
               : "the model refuses it, as it does a scale or a field of 0, or a share above 1";
  }

  void readSensor(const IniSection& section) {
    if (!isSensorName(section.value) || settings.find(section.value) >= 0) {
      refuse(section.line,
             "a sensor needs a name of its own, of letters, digits and _ - . / :, as in [sensor "
             "gnss]");
    }
    SensorSettings sensor(section.value, kindIn(section));
    sensor.sharesDelayWith = earlierSensor(section, "shares_delay_with");
    sensor.sharesCalibrationWith = earlierSensor(section, "shares_calibration_with");
    Values own = Values::of<SensorSettings>(sensor);
    Values model = sensor.model;
    fill(section, {&own, &model}, {"model", "shares_delay_with", "shares_calibration_with"}, [&] {
      sensor = own.into<SensorSettings>(sensor);
      sensor.model = model;
      return problemOf(sensor);
    });
    settings.sensors.push_back(sensor);
  }

  const Table& table_;
};

inline std::string fileText(const std::string& path) {
  constexpr std::size_t kLargest = 1U << 20U;
  const std::unique_ptr<std::FILE, int (*)(std::FILE*)> file(
      std::fopen(path.c_str(), "rb"), [](std::FILE* open) { return std::fclose(open); });
  std::string text(kLargest + 1, '\0');
  text.resize(file ? std::fread(text.data(), 1, text.size(), file.get()) : 0);
  if (!file || std::ferror(file.get()) != 0) {
    throw SettingsError(std::string("cannot be read: ") + std::strerror(errno));
  }
  if (text.size() > kLargest) {
    throw SettingsError("this is over 1 MiB, so it is no settings file");
  }
  return text;
}

}  // namespace detail

/// Throws SettingsError. For models of your own, `Models` is `StockModels<>::With<Yours...>`.
template <class Models = StockModels<>>
Settings readSettings(std::string_view text) {
  return detail::SettingsReader(text, tableOf(Models{})).settings;
}

/// The same from a file, whose path starts any message.
template <class Models = StockModels<>>
Settings loadSettings(const std::string& path) {
  try {
    return readSettings<Models>(detail::fileText(path));
  } catch (const SettingsError& error) {
    throw SettingsError(path + ": " + error.what());
  }
}

/// Every key, with its unit and meaning. Numbers read back exactly.
inline std::string writeSettings(const Settings& settings) {
  using detail::lineOf, detail::linesOf;
  std::string text =
      "# Settings for lagnav. Values are SI, and a key that is left out has its default.\n"
      "# A parameter with a sigma of 0 is fixed, and any other is refined while the filter runs.\n"
      "version = " +
      std::to_string(kSettingsVersion) + "\n";
  for (const SensorSettings& sensor : settings.sensors) {
    if (!isSensorName(sensor.name)) {
      throw SettingsError(detail::inQuotes(sensor.name) + " cannot be a sensor's name in a file");
    }
    const ModelNames& names = sensor.kind->names;
    text += "\n[sensor " + sensor.name + "]\n";
    text += lineOf(
        "model", std::string(names.name),
        "it reads " + std::string(names.columns) + "; sigmas are in " + std::string(names.unit));
    if (!sensor.sharesDelayWith.empty()) {
      text += lineOf("shares_delay_with", sensor.sharesDelayWith, "in place of its own");
    }
    if (!sensor.sharesCalibrationWith.empty()) {
      text += lineOf("shares_calibration_with", sensor.sharesCalibrationWith,
                     "whose lever arm and rotation replace its own");
    }
    text += linesOf(Values::of<SensorSettings>(sensor)) + linesOf(sensor.model);
  }
  text += "\n[vehicle]\n" + linesOf(Values::of<detail::KindRow>(settings.vehicle)) +
          linesOf(settings.ground.value_or(Values()));
  text += "\n[imu]\n" + linesOf(Values::of<ImuRow>(settings.imu));
  return text + "\n[filter]\n" + linesOf(Values::of<Settings>(settings)) +
         linesOf(Values::of<ConfigRow>(settings.config));
}

}  // namespace lagnav::runtime
