#include "support/catch.hpp"

#include <cstdint>

#include "replay/read/ulog_writer.hpp"
#include "support/logs.hpp"

namespace lagnav::test {
namespace {

using namespace replay;
using namespace ulog;
using namespace std::chrono_literals;

/// The nested type is defined after its use, and keeps its padding; the outer padding is left out.
Bytes definitions() {
  return message('F',
                 "sensor_combined:uint64_t timestamp;status[2] status;float[3] gyro_rad;"
                 "float[3] accelerometer_m_s2;uint8_t[4] _padding0;") +
         message('F', "status:uint8_t flags;uint8_t[3] _padding0;") +
         message('F',
                 "vehicle_gps_position:uint64_t timestamp;int32_t lat;int32_t lon;int32_t alt;"
                 "float eph;float epv;float s_variance_m_s;float vel_n_m_s;float vel_e_m_s;"
                 "float vel_d_m_s;uint8_t fix_type;") +
         subscribe(0, "sensor_combined") + subscribe(1, "vehicle_gps_position");
}

Bytes imu(std::uint64_t milliseconds) {
  return data(
      0, pack(1000 * milliseconds, ~std::uint64_t{0}, 0.0F, 0.125F, 0.25F, 0.5F, 0.0F, -9.75F));
}

/// On the equator, at 10° west.
Bytes fix(std::uint64_t milliseconds, std::int32_t north, std::uint16_t id = 1, char type = 3) {
  return data(id, pack(1000 * milliseconds, north, -100'000'000, 50'000 + north, 0.5F, 1.5F, 0.25F,
                       1.0F, 2.0F, 3.0F, type));
}

/// IMU samples every 10 ms, and a fix every 100 ms.
Bytes flight(std::uint64_t from, std::uint64_t to) {
  Bytes bytes;
  for (std::uint64_t time = from; time < to; time += 10) {
    bytes += imu(time) + (time % 100 == 0 ? fix(time, static_cast<std::int32_t>(time) - 1000) : "");
  }
  return bytes;
}

struct LogReading : StandIn {
  explicit LogReading(const Bytes& bytes, std::vector<std::string> options = {}) {
    Scratch scratch;
    options.insert(options.begin(), scratch.write("flight.ulg", bytes));
    replay = run(options);
  }

  Replay replay;
};

TEST_CASE("a ULog gives an IMU, a position and a velocity, with its own parameters") {
  const LogReading reading(header() + parameter("EKF2_GPS_DELAY", 110) +
                           parameter("EKF2_GPS_POS_X", 0.5F) + parameter("EKF2_IMU_POS_X", 0.125F) +
                           definitions() + fix(900, 0, 1, 0) + flight(1000, 2000) +
                           parameter("EKF2_GPS_DELAY", 200));
  CAPTURE(reading.replay.error);
  REQUIRE(reading.imu.size() == 100);
  CHECK(reading.imu[1].stamp == 1010ms);
  CHECK(reading.imu[1].gyro == Vec3{0, 0.125, 0.25});
  CHECK(reading.imu[1].accel == Vec3{0.5, 0, -9.75});
  CHECK(reading.settings.imuStamp == StampMeaning::IntervalEnd);
  CHECK(reading.settings.sensors.at(1).leverArm == Vec3{0.375, 0, 0});

  // 100 units are 1e-5 degrees of latitude, or 1.10574 m, and 0.1 m of height.
  const SensorRow& position = reading.sensors.at(0).at(1);
  CHECK(position.stamp == 1100ms);
  CHECK((position.position.value() - Vec3{0, 1.10574, 0.1}).norm() < 1e-4);
  CHECK(position.sigma[Quantity::Position] == Vec3{0.5, 0.5, 1.5});
  const SensorRow& velocity = reading.sensors.at(1).at(1);
  CHECK(velocity.velocity.value().isApprox(Vec3{2, 1, -3}, 1e-6));
  CHECK(velocity.sigma[Quantity::Velocity] == Vec3{0.25, 0.25, 0.25});

  CHECK(reading.replay.sensors.at(0).name == "gnss_position");
  CHECK(reading.replay.sensors.at(1).name == "gnss_velocity");
  CHECK(has(reading.replay.out, "EKF2_GPS_DELAY is 110 ms"));
  CHECK(has(reading.replay.error, "the receiver has no 3D fix"));
}

TEST_CASE("newer ULogs have floating-point fields, and the newest nest them") {
  const std::string floating =
      ":uint64_t timestamp;double latitude_deg;double longitude_deg;double altitude_msl_m;"
      "float vel_n_m_s;float vel_e_m_s;float vel_d_m_s;";
  const std::string renamed =
      "sensor_gnss:uint64_t timestamp;double latitude;double longitude;double altitude_msl;"
      "float vel_north;float vel_east;float vel_down;";
  const bool nested = GENERATE(false, true);
  Bytes bytes = header() + message('F', "sensor_gps" + floating) + message('F', renamed) +
                message('F', "vehicle_gnss:uint64_t timestamp;sensor_gnss receiver;") +
                parameter(nested ? "SENS_GNSS0_DELAY" : "SENS_GPS0_DELAY", 90) + definitions() +
                subscribe(2, nested ? "vehicle_gnss" : "sensor_gps") + imu(1000) + imu(1100);
  bytes += data(2, (nested ? pack(std::uint64_t{1'070'000}) : "") +
                       pack(std::uint64_t{1'050'000}, 1e-5, 10.0, 52.0, 1.0F, 2.0F, 3.0F));
  const LogReading reading(bytes, {"--origin", "0,10,50", "--frame", "ned"});
  CAPTURE(nested, reading.replay.error);
  CHECK(reading.sensors.at(0).at(0).stamp == 1050ms);
  CHECK((reading.sensors.at(0).at(0).position.value() - Vec3{1.10574, 0, -2}).norm() < 1e-4);
  CHECK(reading.sensors.at(1).at(0).velocity.value().isApprox(Vec3{1, 2, 3}, 1e-6));
  CHECK(has(reading.replay.out, "0_DELAY is 90 ms"));
}

TEST_CASE("a ULog's receivers are kept apart, and sensor options apply to the one chosen") {
  const Bytes bytes = header() + definitions() + subscribe(2, "vehicle_gps_position", 1) +
                      flight(1000, 2000) + fix(1550, 0, 2);
  const LogReading first(bytes, {"--share-delay", "1", "--velocity-sigma", "2"});
  CHECK(first.sensors.at(0).size() == 10);
  CHECK(first.settings.sensors.at(1).sharesDelayWith == 0U);
  CHECK(first.sensors.at(1).at(0).sigma[Quantity::Velocity] == Vec3{2, 2, 2});
  CHECK(has(first.replay.error, "--gnss-instance 1"));

  const LogReading second(bytes, {"--gnss-instance", "1", "--use", "velocity"});
  REQUIRE(second.sensors.size() == 1);
  REQUIRE(second.sensors[0].size() == 1);
  CHECK(second.sensors[0][0].stamp == 1550ms);
}

/// A second of fixes from the receiver with `device`, each sampled `age` µs before its stamp.
Loaded withReceiver(const Bytes& parameters, std::uint32_t device, std::uint64_t age,
                    const std::string& options = "") {
  const std::string fields =
      ":uint64_t timestamp;uint64_t timestamp_sample;uint32_t device_id;double latitude_deg;double "
      "longitude_deg;"
      "double altitude_msl_m;float vel_n_m_s;float vel_e_m_s;float vel_d_m_s;";
  Bytes bytes = header() + parameters + message('F', "vehicle_gps_position" + fields) +
                message('F', "sensor_gps" + fields) + definitions() +
                subscribe(2, "sensor_gps", 0) + subscribe(3, "sensor_gps", 1);
  for (std::uint64_t time = 1000; time < 2000; time += 100) {
    const auto from = [&](std::uint16_t id, std::uint32_t source, std::uint64_t sampled) {
      return data(id, pack(1000 * time, sampled, source, 1.0, 2.0, 3.0, 0.0F, 0.0F, 0.0F));
    };
    bytes += imu(time) + from(1, device, 1000 * time - age) + from(2, 111, 0) + from(3, 222, 0);
  }
  return Loaded("@log" + options, {{"log", bytes}});
}

TEST_CASE("a ULog's delay and lever arm are those of the slot that its receiver has") {
  const Bytes slots = parameter("SENS_GPS0_DELAY", 40) + parameter("SENS_GPS1_DELAY", 110) +
                      parameter("SENS_GPS0_OFFX", -1) + parameter("SENS_GPS1_OFFX", 1);
  const auto delayOf = [](const Loaded& loaded) {
    return loaded.log.autopilot.value().parameters.at(0);
  };
  const Loaded second = withReceiver(slots, 222, 110'000);
  CAPTURE(second.error);
  CHECK(delayOf(second).name == "SENS_GPS1_DELAY");
  CHECK(delayOf(second).effect == DelayParameter::Effect::Applied);
  CHECK(second.sensor().leverArm == Vec3{1, 0, 0});
  CHECK(delayOf(withReceiver(slots + parameter("SENS_GPS0_ID", 222), 222, 40'000)).name ==
        "SENS_GPS0_DELAY");
  CHECK(withReceiver(slots, 222, 110'000, " --gnss-instance 0").sensor().leverArm ==
        Vec3{-1, 0, 0});

  const DelayParameter stamped = delayOf(withReceiver(slots, 111, 25'000));
  CHECK(stamped.effect == DelayParameter::Effect::DriverStamps);
  CHECK(stamped.assumed == 0.025);
  // Older firmware goes by `timestamp`, whatever the driver says.
  CHECK(delayOf(withReceiver(parameter("EKF2_GPS_DELAY", 110), 111, 25'000)).effect ==
        DelayParameter::Effect::Applied);
}

TEST_CASE("a ULog gives its version, clipping flags, barometer and magnetometer") {
  const std::string key = "uint32_t ver_sw_release";
  Bytes bytes =
      header() + message('I', static_cast<char>(key.size()) + key + pack(0x010E03FF)) +
      message('F',
              "sensor_combined:uint64_t timestamp;float[3] gyro_rad;float[3] "
              "accelerometer_m_s2;uint8_t accelerometer_clipping;uint8_t gyro_clipping;") +
      message(
          'F',
          "vehicle_air_data:uint64_t timestamp;uint64_t timestamp_sample;float baro_alt_meter;") +
      message('F', "vehicle_magnetometer:uint64_t timestamp;float[3] magnetometer_ga;") +
      definitions() + subscribe(2, "vehicle_air_data") + subscribe(3, "vehicle_magnetometer");
  for (std::uint64_t time = 1000; time < 2000; time += 50) {
    bytes += data(0, pack(1000 * time, 0.0F, 0.0F, 0.0F, 0.0F, 0.0F, -9.0F, time == 1050,
                          time == 1100)) +
             fix(time, 0) + data(2, pack(1000 * time, 1000 * time - 20'000, 120.0F)) +
             data(3, pack(1000 * time, 0.0F, 0.3F, 0.4F));
  }
  const Loaded loaded("@log --frame ned", {{"log", bytes}});
  CAPTURE(loaded.error);
  REQUIRE(loaded.rows.size() == 4);
  CHECK(loaded.log.autopilot.value().version == "1.14.3");
  CHECK((loaded.imu.at(1).accelClipped && !loaded.imu[1].gyroClipped &&
         loaded.imu.at(2).gyroClipped));
  CHECK(loaded.rows[2].size() == 10);
  CHECK(loaded.rows[2].at(0).stamp == 980ms);
  CHECK(loaded.rows[2][0].altitude == -120);
  CHECK(near(loaded.rows[3].at(0).direction, {0, 0.6, 0.8}));
  CHECK(Loaded("@log --use velocity,altitude", {{"log", bytes}}).sensor(1).name == "baro");
}

TEST_CASE("the known awkward files are read as their writers meant them", "[logs]") {
  const std::string folder = requireLog("../cases");
  const Loaded thinned(folder + "/thinned_imu.ulg");
  CHECK(thinned.log.settings.imuStamp == StampMeaning::Instant);
  CHECK(thinned.imu.at(0).stamp == 9998ms);

  const Loaded second(folder + "/second_receiver.ulg");
  CHECK(near(second.sensor().leverArm, {0.5, 0, -0.3}));
  CHECK(second.log.autopilot.value().parameters.at(0).name == "SENS_GPS1_DELAY");

  const Loaded stamped(folder + "/driver_stamps.ulg");
  CHECK(stamped.log.autopilot.value().parameters.at(0).effect ==
        DelayParameter::Effect::DriverStamps);
  CHECK(stamped.log.autopilot->parameters[0].assumed == 0.04);

  const Loaded baseline = loadAid(readFile(folder + "/enu_without_velocity.pos"));
  CHECK(baseline.sensor().use == std::vector{Quantity::Position});
  CHECK(baseline.rows.at(0).size() == 49);
}

TEST_CASE("what lies between a ULog's data loses none of them") {
  const auto [between, warning] = GENERATE(table<Bytes, std::string>({
      {message('O', pack(std::uint16_t{250})), "1 dropout, 0.250 s"},
      {message('Z', "from the future") + message('z', "likewise"), ""},
      {message('S', "\x2F\x73\x13\x20\x25\x0C\xBB\x12"), ""},
      {Bytes(5000, '\0'), "skipped 5000 bytes"},
      {Bytes(77, '\xFF'), "skipped 77 bytes"},
      {data(9, "never subscribed"), "damaged"},
      {data(0, "too short"), "damaged"},
      {pack(std::uint16_t{900}, 'D', std::uint16_t{0}), "skipped 5 bytes"},
      {pack(std::uint16_t{60000}, 'D', std::uint16_t{0}), "skipped 5 bytes"},
      {pack(std::uint16_t{60000}, 'L'), "skipped 3 bytes"},
  }));
  const LogReading reading(header() + definitions() + flight(1000, 1500) + between +
                           flight(1500, 2000));
  CAPTURE(warning, reading.replay.error);
  CHECK(reading.imu.size() == 100);
  CHECK(reading.sensors.at(0).size() == 10);
  CHECK(has(reading.replay.error, warning));
  CHECK(reading.replay.error.empty() == warning.empty());
}

TEST_CASE("a ULog that is cut short keeps its whole messages, and those appended") {
  const Bytes last = imu(1500);
  for (std::size_t kept = 1; kept < last.size(); kept += 4) {
    const Bytes body = definitions() + flight(1000, 1500) + last.substr(0, kept);
    const LogReading cut(header() + body);
    CAPTURE(kept, cut.replay.error);
    CHECK(cut.imu.size() == 50);
    CHECK(has(cut.replay.error, "cut short"));
    CHECK(LogReading(header(1, header().size() + body.size()) + body + flight(1600, 2000))
              .imu.size() == 90);
  }
}

TEST_CASE("a ULog that cannot be used is refused with the cause") {
  Bytes manyFormats;
  for (int i = 0; i < 70; ++i) {
    manyFormats += message('F', std::to_string(i) + ":float " + std::string(65000, 'x') + ";");
  }
  const auto imuAs = [](const std::string& fields) {
    return header() + message('F', "sensor_combined:" + fields) + definitions() + imu(1000);
  };
  const auto [bytes, cause] = GENERATE_COPY(table<Bytes, std::string>({
      {"", "the file is empty"},
      {"t,gx,gy,gz,ax,ay,az\n", "this is not a ULog"},
      {header().substr(0, 9), "no IMU data"},
      {header(2) + definitions() + flight(1000, 2000), "needs a newer reader"},
      {header() + definitions() + imu(1000) + imu(1010), "no data from GNSS receiver 0"},
      {header() + definitions() + imu(1000) + fix(1000, 0, 1, 2), "never had a 3D fix"},
      {imuAs("uint64_t timestamp;float[8] other;"), "has no field gyro_rad"},
      {imuAs("uint64_t timestamp;sensor_combined itself;"), "is missing, malformed"},
      {imuAs("uint64_t timestamp;double[60000] large;"), "larger than 65535 bytes"},
      {header() + manyFormats, "exceed the limit"},
  }));
  const LogReading reading(bytes);
  CAPTURE(cause, reading.replay.error);
  CHECK(reading.replay.status == 1);
  CHECK(has(reading.replay.error, "flight.ulg"));
  CHECK(has(reading.replay.error, cause));
}

TEST_CASE("a receiver has no slot once either slot has another's device ID") {
  const Bytes slots = parameter("SENS_GPS0_DELAY", 40) + parameter("SENS_GPS1_DELAY", 60) +
                      parameter("SENS_GPS1_OFFX", 1) + parameter("SENS_GPS0_ID", 111);
  const Loaded loaded = withReceiver(slots, 222, 110'000);
  const DelayParameter& delay = loaded.log.autopilot.value().parameters.at(0);
  CHECK(delay.effect == DelayParameter::Effect::OtherDevice);
  CHECK(delay.assumed == 0.11);
  CHECK(delay.remedy == "set SENS_GPS1_ID to 222");
  CHECK(loaded.sensor().leverArm == Vec3{0, 0, 0});
}

TEST_CASE("with PPS timing the delay's parameter is ignored") {
  const Bytes pulses = parameter("PPS_CAP_ENABLE", 1);
  const auto effectOf = [](const Bytes& parameters, std::uint64_t age) {
    return withReceiver(parameters, 111, age).log.autopilot.value().parameters.at(0).effect;
  };
  const std::string name = GENERATE("EKF2_GPS_DELAY", "SENS_GPS0_DELAY");
  CHECK(effectOf(pulses + parameter(name, 110), 73'000) == DelayParameter::Effect::Pps);
  // No pulse arrives, so nothing is corrected.
  CHECK(effectOf(pulses + parameter(name, 110), name == "EKF2_GPS_DELAY" ? 0 : 110'000) ==
        DelayParameter::Effect::Applied);
}

TEST_CASE("--vision picks a ULog's external vision in place of its receiver") {
  Bytes bytes = header() + parameter("EKF2_EV_DELAY", 20) + parameter("EKF2_EV_POS_X", 0.25F) +
                message('F',
                        "vehicle_visual_odometry:uint64_t timestamp;uint64_t timestamp_sample;"
                        "float[3] position;float[4] q;") +
                definitions() + subscribe(2, "vehicle_visual_odometry") + flight(1000, 2000);
  bytes += data(2, pack(std::uint64_t{1'500'000}, std::uint64_t{1'470'000}, 1.0F, 2.0F, 3.0F, 1.0F,
                        0.0F, 0.0F, 0.0F));
  CHECK(has(Loaded("@log", {{"log", bytes}}).said, "--vision picks it"));
  const Loaded loaded("@log --vision", {{"log", bytes}});
  CAPTURE(loaded.error);
  const SensorRow& row = loaded.rows.at(0).at(0);
  CHECK(row.stamp == 1470ms);
  CHECK(near(row.position, {2, 1, -3}));
  CHECK(near(row.orientation.value() * Vec3::UnitX(), {0, 1, 0}));
  CHECK(loaded.sensor().leverArm == Vec3{0.25, 0, 0});
  CHECK(loaded.log.autopilot.value().parameters.at(0).value == 0.02);
}

}  // namespace
}  // namespace lagnav::test
