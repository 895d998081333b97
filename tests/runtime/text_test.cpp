// settings.ini: what is written reads back, and what is wrong is named.
#include "support/catch.hpp"

#include <random>

#include "lagnav/runtime/settings_text.hpp"

namespace lagnav::runtime {
namespace {

class Scrambler {
 public:
  explicit Scrambler(std::uint64_t seed) : random_(seed) {}

  std::uint64_t below(std::uint64_t count) { return random_() % count; }

  /// Every number gets all of a double's digits. Sizes stay below 1, which every model accepts.
  Values operator()(Values values, std::initializer_list<std::string_view> kept = {}) {
    for (Field& field : values.fields) {
      if (std::count(kept.begin(), kept.end(), field.member) == 0) {
        field.numbers.resize(field.optional && below(2) == 0 ? 0 : field.size);
        for (double& number : field.numbers) {
          number = draw(field);
        }
      }
    }
    return values;
  }

 private:
  double draw(const Field& field) {
    const double size = std::exp(-1e-15 * static_cast<double>(1 + below(9'000'000'000'000'000)));
    if (const std::size_t words = detail::wordsOf(field).size(); words > 0) {
      return static_cast<double>(below(words));
    }
    return field.form == Form::Integer    ? static_cast<double>(1 + below(30))
           : field.form == Form::Place    ? 5e6 * size
           : field.form == Form::Rotation ? 6 * size - 3
                                          : size;
  }

  std::mt19937_64 random_;
};

Settings scrambled(std::uint64_t seed) {
  Scrambler scramble(seed);
  Settings settings(static_cast<Vehicle>(scramble.below(6)));
  settings = scramble(Values::of<Settings>(settings)).into<Settings>(settings);
  settings.config =
      scramble(Values::of<ConfigRow>(settings.config), {"gravity", "knots", "knotSpacing"})
          .into<ConfigRow>(settings.config);
  settings.config.knots = 16;
  settings.config.integrityRisk /= 10;
  settings.config.gravity.z() *= scramble.below(2) == 0 ? 1 : -1;
  settings.imu = scramble(Values::of<ImuRow>(settings.imu)).into<ImuRow>(settings.imu);
  if (settings.ground) {
    settings.ground = scramble(*settings.ground);
  }
  for (const ModelKind* const kind : tableOf(StockModels<>())) {
    SensorSettings sensor(std::string(kind->names.name) + "-1", *kind);
    sensor =
        scramble(Values::of<SensorSettings>(sensor), {"delayRange"}).into<SensorSettings>(sensor);
    sensor.clockRateSigma /= 1000;
    sensor.model = scramble(sensor.model);
    if (scramble.below(2) == 0) {
      sensor.delayRange = {-1.25, 1.5};
    }
    if (!settings.sensors.empty() && scramble.below(2) == 0) {
      sensor.sharesDelayWith = settings.sensors.front().name;
      sensor.sharesCalibrationWith = settings.sensors.back().name;
    }
    if (!sensor.isWheels() || settings.ground) {
      settings.sensors.push_back(sensor);
    }
  }
  return settings;
}

std::string messageFor(const std::string& text) {
  try {
    readSettings(text);
  } catch (const SettingsError& error) {
    return error.what();
  }
  return "accepted";
}

TEST_CASE("writing, reading and writing again gives the same file, for every stock model") {
  for (std::uint64_t seed = 1; seed <= 12; ++seed) {
    CAPTURE(seed);
    const Settings given = scrambled(seed);
    const std::string text = writeSettings(given);
    const Settings read = readSettings(text);
    REQUIRE(writeSettings(read) == text);
    CHECK(read.config.imuNoise.gyro == given.config.imuNoise.gyro);
    CHECK(read.imu.gyroMatrix == given.imu.gyroMatrix);
    for (std::size_t i = 0; i < given.sensors.size(); ++i) {
      CHECK(read.sensors.at(i).delay == given.sensors[i].delay);
      for (std::size_t k = 0; k < given.sensors[i].model.fields.size(); ++k) {
        CHECK(read.sensors[i].model.fields.at(k).numbers ==
              given.sensors[i].model.fields[k].numbers);
      }
    }
  }
}

TEST_CASE("a model's fields come back from their numbers, at a pitch of 90 degrees too") {
  const double pitch = GENERATE(0.4, EIGEN_PI / 2, -EIGEN_PI / 2);
  Range<> given(Vector3<double>(4438000.123, 487000.456, 12), {1, 2, 3});
  given.rotation = fromRollPitchYaw(0.3, pitch, -2);
  const auto back = SensorSettings("a", given).model.into<ModelRow<Range<float>>>(Range<float>());
  CHECK((back.anchor.as<double>() - given.anchor.as<double>()).norm() < 1e-6);
  CHECK((back.rotation.cast<double>() - given.rotation).norm() < 1e-6);
  CHECK(back.leverArm.z() == 3);
}

TEST_CASE("a file that Windows saved reads the same") {
  const std::string text = writeSettings(scrambled(1));
  std::string crlf;
  for (const char c : text) {
    crlf += c == '\n' ? "\r\n" : std::string{c};
  }
  std::string wide = "\xFF\xFE";
  for (const char c : crlf) {
    wide += {c, '\0'};
  }
  for (const std::string& variant : {crlf, "\xEF\xBB\xBF" + crlf, wide}) {
    CHECK(writeSettings(readSettings(variant)) == text);
  }
}

TEST_CASE("a short file takes the rest from its vehicle's presets") {
  const Settings settings = readSettings(
      "version=1\n[sensor gps]\nModel = GNSS_position ; mine\nsigma =\xC2\xA0 "
      "\"2\"\n[vehicle]\nkind = "
      "multirotor");
  CHECK(settings.config.imuNoise.accel == presets::consumerMultirotor().imuNoise.accel);
  CHECK(settings.sensors.at(0).sigma == Numbers{2, 2, 2});
}

TEST_CASE("a mistake is named with its line, and with the nearest right name") {
  const auto [text, line, words] = GENERATE(table<std::string, std::string, std::string>({
      {"[filter]\ngyro_noise = 1", "line 3:", "the nearest is imu_noise_gyro"},
      {"[filtre]", "line 2:", "the nearest is filter"},
      {"[filter]\r\n\r\nloss = hubre", "line 4:", "the nearest is huber"},
      {"[filter]\ngate = 4\nknots = 1", "line 4:", "knots must be 2"},
      {"[filter]\ngate = 4,5", "line 3:", "decimal mark"},
      {"[filter]\ngate = nan", "line 3:", "takes a number"},
      {"[filter]\nknots = 4.5", "line 3:", "whole number"},
      {"[filter]\ngate = 4\ngate = 5", "line 4:", "already set on line 3"},
      {"[filter]\ngate 4", "line 3:", "key = value"},
      {"[sensor a]\nmodel = gnss_postion", "line 3:", "the nearest is gnss_position"},
      {"[sensor a]\nmodle = range", "line 3:", "the nearest is model"},
      {"[sensor a]\nmodel = range\nleverarm = 0,0,1", "line 4:", "the nearest is lever_arm"},
      {"[sensor a]\nmodel = range\ndelay = 100 ms", "line 4:", "with no unit"},
      {"[sensor a]\nmodel = range\ndelay_sigma = -1", "line 4:", "from 0"},
      {"[sensor a]\nmodel = range\ndelay = 2", "line 4:", "needs knots = 8"},
      {"[sensor a]\nmodel = wheel_velocity\nrate = 5\nscale = 0", "line 5:", "the model refuses"},
      {"[sensor a]\nmodel = wheels", "line 2:", "car or robot"},
      {"[sensor ab]\nmodel = range\n[sensor c]\nmodel = range\nshares_delay_with = ad",
       "line 6:", "the nearest is ab"},
      {"[sensor a]\nmodel = range\n[sensor a]", "line 4:", "a name of its own"},
  }));
  const std::string message = messageFor("version = 1\n" + text);
  CAPTURE(text, message);
  CHECK(message.rfind(line, 0) == 0);
  CHECK(message.find(words) != std::string::npos);
}

TEST_CASE("a newer version is refused before any key that it may have") {
  CHECK(messageFor("# new\nversion = 2\nunheard = 1\n[other]")
            .rfind("line 2: the file has version 2", 0) == 0);
  CHECK(messageFor("").find("starts with version = 1") != std::string::npos);
}

}  // namespace
}  // namespace lagnav::runtime
