// The whole program on recorded logs, with no IMU noise given. docs/logs.md describes them.
#include "support/catch.hpp"

#include <fmt/format.h>

#include "replay/stand_in.hpp"
#include "replay/text.hpp"
#include "support/logs.hpp"

namespace lagnav::test {
namespace {

/// `options` are split at spaces, and a word that starts with / names a file of the log. It may
/// skip the test, so it must not be called inside an assertion.
Replay replayLog(const std::string& name, const std::string& options,
                 const std::vector<std::string>& more = {}) {
  const std::string folder = requireLog(name);
  std::vector<std::string> arguments{"--out-rate", "1"};
  for (const std::string& word : replay::split(options, ' ')) {
    arguments.push_back(word.front() == '/' ? folder + word : word);
  }
  arguments.insert(arguments.end(), more.begin(), more.end());
  Replay replay = runReplay(arguments, replay::run);
  CAPTURE(replay.error);
  REQUIRE(replay.status == 0);
  return replay;
}

void checkWithin(const SensorSummary& sensor, double expected, double margin) {
  CAPTURE(sensor.json);
  CHECK(sensor.determined);
  CHECK(sensor.delay == Approx(expected).margin(margin));
}

/// This receiver has no one delay. A batch fit over 6 s windows, with the autopilot's own attitude,
/// puts its horizontal at 170 ms and its vertical at 365 ms. Both together give 210 ms.
void checkQuadrotorVelocity(const SensorSummary& sensor) {
  checkWithin(sensor, 0.170, 0.035);
}

constexpr const char* kTwoSensors =
    "--imu /imu.csv --aid /gnss.csv --use position --aid /gnss.csv --use velocity";

TEST_CASE("a fixed wing's velocity is 260 ms late", "[logs]") {
  const Replay replay =
      replayLog("px4_plane_gnss", "--imu /imu.csv --aid /gnss.csv --use velocity");
  checkWithin(replay.sensors.at(0), 0.260, 0.025);
}

TEST_CASE("a poorly calibrated magnetometer does not spoil the receiver's delay", "[logs]") {
  const Replay replay =
      replayLog("px4_plane_gnss", "--imu /imu.csv --aid /gnss.csv --use velocity --aid /mag.csv");
  checkWithin(replay.sensors.at(0), 0.260, 0.025);
  CHECK(replay.sensors[0].number({"sigma", "velocity"}) < 0.5);
}

TEST_CASE("a car's position and velocity are early, by different amounts", "[logs]") {
  const Replay replay = replayLog("car_rtk", kTwoSensors);
  checkWithin(replay.sensors.at(0), -0.274, 0.015);
  checkWithin(replay.sensors.at(1), -0.137, 0.015);
}

TEST_CASE("an unknown lever arm does not spoil a start from rest with centimetre fixes", "[logs]") {
  const Replay replay =
      replayLog("car_rtk", "--imu /imu.csv --aid /gnss.csv --use position --estimate-lever-arm");
  checkWithin(replay.sensors.at(0), -0.274, 0.015);
  CHECK(replay.sensors[0].number({"lever_arm_m"}) == Approx(0).margin(0.1));
}

TEST_CASE("a quadrotor's position and velocity are late, by different amounts", "[logs]") {
  const Replay replay = replayLog("px4_quad_gnss", kTwoSensors);
  checkWithin(replay.sensors.at(0), 0.080, 0.050);
  checkQuadrotorVelocity(replay.sensors.at(1));
}

TEST_CASE("one command finds the delays in a ULog that ends in a crash", "[logs]") {
  const Replay replay = replayLog("px4_quad_gnss", "/raw/ekf_failure.ulg");
  REQUIRE(replay.sensors.size() == 4);
  CHECK(replay.sensors[1].name == "gnss_velocity");
  checkQuadrotorVelocity(replay.sensors[1]);
  CHECK(has(replay.out, "EKF2_GPS_DELAY is 110 ms"));
}

TEST_CASE("an ArduPilot log's first line says what to set", "[logs]") {
  const Replay replay = replayLog("ardupilot_quad", "/log171.bin");
  checkWithin(replay.sensors.at(0), 0.121, 0.025);
  checkWithin(replay.sensors.at(1), 0.255, 0.025);
  CHECK(has(replay.out.substr(0, replay.out.find('\n')), "EKF_POS_DELAY is 200 ms. Set it to 1"));
}

TEST_CASE("a walk gives back clocks 2 s apart, and its delay from a wide range", "[logs]") {
  const std::string walk =
      "--imu /imu_1730_sf.csv --columns t,ax,ay,az,gx,gy,gz --accel-unit g "
      "--aid /gnss_1730_sf.pos --use position ";
  const Replay apart = replayLog("rtk_walk", walk + "--time-offset 2");
  checkWithin(apart.sensors.at(0), 1.983, 0.01);
  CHECK(has(apart.out, "differ by about 2.0 s"));
  const Replay wide = replayLog("rtk_walk", walk + "--delay-range -3,3 --delay-sigma 2");
  checkWithin(wide.sensors.at(0), -0.018, 0.01);
}

TEST_CASE("motion capture gives back any shift of its stamps", "[logs]") {
  const double shift = GENERATE(0.0, 0.17, 0.4);
  const Replay replay =
      replayLog("tumvi_room4_mocap",
                "--imu /imu.csv --aid /mocap.csv --position-sigma 0.003 --orientation-sigma 0.01",
                {"--time-offset", fmt::format("{}", shift)});
  checkWithin(replay.sensors.at(0), shift, 0.003);
}

TEST_CASE("EuRoC files give the same delay as their plain conversion", "[logs]") {
  const auto delayFrom = [](const std::string& files) {
    return replayLog("tumvi_room4_mocap",
                     files + " --position-sigma 0.003 --orientation-sigma 0.01")
        .sensors.at(0)
        .delay;
  };
  const double raw =
      delayFrom("--imu /raw/dataset-room4_512.txt --aid /raw/dataset-room4_512_16.csv");
  const double plain = delayFrom("--imu /imu.csv --aid /mocap.csv");
  CHECK(raw == Approx(plain).margin(1e-5));
}

TEST_CASE("withheld fixes are predicted better with the delay than without", "[logs]") {
  const std::string name = GENERATE("car_rtk", "px4_plane_gnss");
  const std::string quantity = name == "car_rtk" ? "position" : "velocity";
  const auto errorWith = [&](const std::string& sigma) {
    return replayLog(name, "--imu /imu.csv --aid /gnss.csv --withhold 5",
                     {"--use", quantity, "--delay-sigma", sigma})
        .sensors.at(0)
        .number({"withheld_rms", quantity});
  };
  const double estimated = errorWith("0.2");
  const double ignored = errorWith("0");
  CHECK(estimated < 0.8 * ignored);
}

TEST_CASE("a thinned IMU, a second receiver and a driver's own stamps give the true delay",
          "[logs]") {
  const auto [file, delay, advice] = GENERATE(table<std::string, double, std::string>({
      {"/thinned_imu.ulg", 0.110, "EKF2_GPS_DELAY is 110 ms"},
      {"/second_receiver.ulg", 0.110, "SENS_GPS1_DELAY is 110 ms"},
      {"/driver_stamps.ulg", 0.040, "40 ms is already applied"},
  }));
  const Replay replay = replayLog("../cases", file);
  checkWithin(replay.sensors.at(0), delay, 0.003);
  checkWithin(replay.sensors.at(1), delay, 0.003);
  CHECK(has(replay.out, advice));
}

}  // namespace
}  // namespace lagnav::test
