#include "support/catch.hpp"

#include <fmt/format.h>

#include <complex>
#include <cstdint>

#include "replay/read/dataflash_writer.hpp"
#include "support/logs.hpp"

namespace lagnav::test {
namespace {

using namespace replay;
using namespace std::chrono_literals;
using Effect = DelayParameter::Effect;
using Parameters = std::map<std::string, double>;

/// Two seconds in the messages of version 4, with two IMUs and two receivers, of which the second
/// is in use. The first IMU's x axes read the time, and it clips just before 1.5 s.
DataFlashWriter version4(const Parameters& parameters = {},
                         const std::string& firmware = "ArduCopter V4.5.7 (2a3dc4b7)") {
  DataFlashWriter log;
  log.define("PARM", "QNff", "TimeUS,Name,Value,Default");
  log.define("MSG", "QZ", "TimeUS,Message");
  log.define("IMU", "QBffffffIIfBB", "TimeUS,I,GyrX,GyrY,GyrZ,AccX,AccY,AccZ,EG,EA,T,GH,AH");
  log.define("GPS", "QBBIHBcLLeffffB",
             "TimeUS,I,Status,GMS,GWk,NSats,HDop,Lat,Lng,Alt,Spd,GCrs,VZ,Yaw,U");
  log.define("GPA", "QBCCCCfBIH", "TimeUS,I,VDop,HAcc,VAcc,SAcc,YAcc,VV,SMS,Delta");
  log.define("VIBE", "QBfffI", "TimeUS,IMU,VibeX,VibeY,VibeZ,Clip");
  log.define("BARO", "QBffI", "TimeUS,I,Alt,Press,SMS");
  log.define("MAG", "QBhhhBI", "TimeUS,I,MagX,MagY,MagZ,Health,S");
  log.write("MSG, 1, " + firmware);
  log.write("MSG, 1, u-blox 2 HW: 00190000 SW: EXT CORE 1.00");
  for (const auto& [name, value] : parameters) {
    log.write(fmt::format("PARM, 1, {}, {}, 0", name, value));
  }
  for (int ms = 1000; ms < 3000; ms += 20) {
    log.write(fmt::format("IMU, {0}000, 0, {1}, 0, 0.25, {1}, 0, -9.75, 0, 0, 40, 1, 1", ms,
                          ms / 1000.0));
    log.write(fmt::format("IMU, {}000, 1, 9, 9, 9, 9, 9, 9, 0, 0, 40, 1, 1", ms));
    if (ms % 100 == 0) {
      log.write(fmt::format("VIBE, {}000, 0, 1, 1, 1, {}", ms, ms < 1500 ? 7 : 9));
      log.write(fmt::format("VIBE, {0}000, 1, 1, 1, 1, {0}", ms));
      log.write(fmt::format("GPS, {}000, 0, 3, 0, 2300, 9, 1, 5, 5, 5, 0, 0, 1, 0, 0", ms));
      log.write(fmt::format("GPS, {}000, 1, 6, 0, 2300, 9, 1, {:.7f}, -10, 50.25, 2, 90, 3, 0, 1",
                            ms, (ms - 1000) * 1e-7));
      log.write(fmt::format("GPA, {}000, 1, 1, 0.5, 1.5, 0.25, 0, 1, {}, 100", ms, ms - 15));
      log.write(fmt::format("BARO, {}000, 0, 12.5, 100000, {}", ms, ms - 5));
      log.write(fmt::format("MAG, {0}000, 0, 300, 0, 400, 1, {0}000", ms));
    }
  }
  return log;
}

Loaded loadFlash(const Bytes& bytes, const std::string& options = "") {
  return Loaded("@log" + options, {{"log", bytes}});
}

TEST_CASE("a DataFlash log gives the same sensors as binary and as text") {
  const DataFlashWriter log = version4(
      {{"GPS_POS1_X", 9}, {"GPS_POS2_X", 0.5}, {"INS_POS1_Z", 0.25}, {"EK3_HGT_DELAY", 60}});
  const bool text = GENERATE(false, true);
  const Loaded loaded = loadFlash(text ? log.text : log.binary);
  CAPTURE(text, loaded.error, loaded.said);
  REQUIRE(loaded.imu.size() == 100);
  CHECK(loaded.imu[25].stamp == 1500ms);
  CHECK(loaded.imu[25].gyro == Vec3{1.5, 0, 0.25});
  CHECK(loaded.imu[25].accel == Vec3{1.5, 0, -9.75});
  for (const ImuRow& row : loaded.imu) {
    CHECK(row.accelClipped == (row.stamp > 1400ms && row.stamp <= 1500ms));
  }

  REQUIRE(loaded.rows.size() == 4);
  CHECK(loaded.sensor(0).name == "gnss_position");
  CHECK(loaded.sensor(1).leverArm == Vec3{0.5, 0, -0.25});
  CHECK(loaded.rows[0].at(1).stamp == 1085ms);  // SMS, which the EKF goes by
  CHECK(near(loaded.rows[0][1].position, {0, 1.10575, 0}));
  CHECK(loaded.rows[0][1].sigma[Quantity::Position] == Vec3{0.5, 0.5, 1.5});
  CHECK(near(loaded.rows[1].at(1).velocity, {2, 0, -3}));
  CHECK(loaded.rows[1][1].sigma[Quantity::Velocity] == Vec3{0.25, 0.25, 0.25});
  CHECK(has(loaded.said, "--gnss-instance 0"));
  CHECK(has(loaded.said, "about 15 ms before GPS.TimeUS"));

  CHECK((loaded.sensor(2).secondary && loaded.sensor(2).estimateOffset));
  CHECK(loaded.rows[2].at(0).stamp == 995ms);
  CHECK(loaded.rows[2][0].altitude == 12.5);
  CHECK(near(loaded.rows[3].at(0).direction, {0.6, 0, 0.8}));
  const Autopilot& autopilot = loaded.log.autopilot.value();
  CHECK(autopilot.name + autopilot.version == "ArduCopter4.5.7");
  CHECK(autopilot.parameters.at(0).sensors == std::vector<std::size_t>{0, 1});
  CHECK(autopilot.parameters.at(1).name == "EK3_HGT_DELAY");
}

TEST_CASE("the delay's parameter is the one that this ArduPilot's EKF obeys") {
  const auto [parameters, options, name, effect,
              assumed] = GENERATE(table<Parameters, std::string, std::string, Effect,
                                        std::optional<double>>({
      {{{"GPS_DELAY_MS", 90}, {"GPS_DELAY_MS2", 150}}, "", "GPS_DELAY_MS2", Effect::Applied, 0.15},
      {{{"GPS1_DELAY_MS", 90}}, " --gnss-instance 0", "GPS1_DELAY_MS", Effect::Applied, 0.09},
      {{{"GPS2_DELAY_MS", 0}}, "", "GPS2_DELAY_MS", Effect::Automatic, 0.12},
      {{{"GPS1_DELAY_MS", 0}},
       " --gnss-instance 0",
       "GPS1_DELAY_MS",
       Effect::Automatic,
       std::nullopt},
      {{{"AHRS_EKF_TYPE", 2}, {"EK2_GPS_DELAY", 220}, {"GPS_DELAY_MS2", 90}},
       "",
       "EK2_GPS_DELAY",
       Effect::Applied,
       0.22},
      {{{"AHRS_EKF_TYPE", 3}, {"EK2_GPS_DELAY", 220}, {"GPS_DELAY_MS2", 90}},
       "",
       "GPS_DELAY_MS2",
       Effect::Applied,
       0.09},
      {{{"EKF_POS_DELAY", 200}, {"EKF_VEL_DELAY", 180}}, "", "EKF_POS_DELAY", Effect::Applied, 0.2},
  }));
  const Loaded loaded = loadFlash(version4(parameters).binary, options);
  CAPTURE(name, loaded.error);
  const DelayParameter& delay = loaded.log.autopilot.value().parameters.at(0);
  CHECK(delay.name == name);
  CHECK(delay.effect == effect);
  CHECK(delay.assumed == assumed);
}

/// From the phase at 1 Hz of a Butterworth filter that is made by the bilinear transform at 1 kHz.
double butterworthLag(double cutOff) {
  const std::complex<double> z = std::polar(1.0, 2 * kPi / 1000);
  const std::complex<double> s = (z - 1.0) / (z + 1.0) / std::tan(kPi * cutOff / 1000);
  return std::arg(s * s + std::sqrt(2.0) * s + 1.0) / (2 * kPi);
}

TEST_CASE("the logged IMU's lag is its filter's, and the accelerometer is brought to the gyro's") {
  const Loaded same =
      loadFlash(version4({{"INS_GYRO_FILTER", 20}, {"INS_ACCEL_FILTER", 20}}).binary);
  CHECK(same.log.autopilot.value().imuLag == Approx(butterworthLag(20)).margin(1e-4));
  CHECK(same.imu.at(25).accel.x() == 1.5);

  const Loaded apart =
      loadFlash(version4({{"INS_GYRO_FILTER", 40}, {"INS_ACCEL_FILTER", 10}}).binary);
  CHECK(apart.log.autopilot.value().imuLag == Approx(butterworthLag(40)).margin(1e-4));
  CHECK(apart.imu.at(25).gyro.x() == 1.5);
  CHECK(apart.imu[25].accel.x() ==
        Approx(1.5 + butterworthLag(10) - butterworthLag(40)).margin(2e-4));
  CHECK(apart.imu[25].accelClipped);
}

TEST_CASE(
    "--time-offset moves an autopilot's receiver, and the user's sensors keep their numbers") {
  const Loaded loaded("@log --time-offset 0.3 --aid @aid",
                      {{"log", version4().binary}, {"aid", "t,pz\n1,0\n"}});
  CAPTURE(loaded.error);
  REQUIRE(loaded.rows.size() == 4);
  CHECK(loaded.imu.at(0).stamp == 1s);
  CHECK(loaded.rows[0].at(0).stamp == 1285ms);
  CHECK(loaded.sensor(2).name == "aid");
  CHECK(loaded.sensor(3).name == "mag");
}

TEST_CASE("a DataFlash log loses only what is damaged or cut off") {
  const DataFlashWriter log = version4();
  const std::size_t imuAt = log.binary.find("\xA3\x95\x02" + pack(std::uint64_t{2'000'000}));
  const std::size_t lineAt = log.text.find("IMU, 2000000");
  const auto [bytes, rows, warning] = GENERATE_COPY(table<Bytes, std::size_t, std::string>({
      {log.binary.substr(0, imuAt + 20), 50, "cut short"},
      {log.text.substr(0, log.text.find('\r', lineAt)), 50, "cut short"},
      {log.binary.substr(0, imuAt) + "\xA3\x95\xEE noise" + log.binary.substr(imuAt), 100,
       "skipped 9 bytes"},
      {log.binary.substr(0, imuAt + 20) + log.binary.substr(imuAt + 30), 99, "damaged"},
      {log.text.substr(0, lineAt + 16) + "1, " + log.text.substr(lineAt + 16), 99,
       "skipped 1 line"},
      {"tail\xA3\x95\x80\x80\x59\x46MT" + Bytes(81, '\0') + log.binary + Bytes(99, '\xFF'), 100,
       "skipped 4 bytes"},
  }));
  const Loaded loaded = loadFlash(bytes);
  CAPTURE(warning, loaded.error, loaded.said);
  CHECK(loaded.imu.size() == rows);
  CHECK(has(loaded.said, warning));
}

TEST_CASE("a DataFlash log that cannot be used is refused with the cause") {
  std::string manyFormats;
  for (int i = 0; i < 2000; ++i) {
    manyFormats += fmt::format("FMT, 1, 4, N{}, B, X\n", i);
  }
  CHECK(has(loadFlash(manyFormats).error, "exceed the limit of 1024"));
  CHECK(has(loadFlash(version4().binary.substr(0, 800)).error, "LOG_BITMASK"));
  CHECK(has(loadFlash(version4().binary, " --gnss-instance 2").error,
            "no data from GNSS receiver 2"));
}

TEST_CASE("ArduCopter 3.3 stamps its fixes in T, and has a parameter for each delay", "[logs]") {
  const Loaded loaded(requireLog("ardupilot_quad") + "/log171.bin");
  CAPTURE(loaded.error);
  CHECK(loaded.imu.size() == 11916);
  CHECK(loaded.rows.at(0).size() == 1038);
  CHECK(loaded.rows[0].at(0).stamp == 45136ms);
  const Autopilot& autopilot = loaded.log.autopilot.value();
  CHECK(autopilot.name + autopilot.version == "ArduCopter3.3-dev");
  CHECK(autopilot.parameters.at(1).name == "EKF_VEL_DELAY");
  CHECK(autopilot.parameters[1].value == 0.2);
  CHECK(autopilot.parameters[1].sensors == std::vector<std::size_t>{1});
}

TEST_CASE("a delay of 0 is the default of the receiver's driver") {
  const auto [type, assumed] = GENERATE(table<double, std::optional<double>>(
      {{5, 0.2}, {9, 0.2}, {10, 0.08}, {17, 0.16}, {18, 0.16}, {24, 0.14}, {1, std::nullopt}}));
  const Loaded loaded =
      loadFlash(version4({{"GPS1_DELAY_MS", 0}, {"GPS1_TYPE", type}}).binary, " --gnss-instance 0");
  CHECK(loaded.log.autopilot.value().parameters.at(0).assumed == assumed);
}

}  // namespace
}  // namespace lagnav::test
