// The usual mistakes, and the raw formats of the recorded logs.
#include "support/catch.hpp"

#include <fmt/format.h>

#include "lagnav/sim/random.hpp"
#include "replay/demo.hpp"
#include "replay/stand_in.hpp"
#include "replay/text.hpp"
#include "support/logs.hpp"

namespace lagnav::test {
namespace {

using namespace replay;
using Strings = std::vector<std::string>;

/// An IMU's table with its stamps, gyro and accelerometer each multiplied by a factor.
std::string scaled(const std::string& table, double time, double gyro, double accel,
                   double gyroBias = 0) {
  std::string text = "t,gx,gy,gz,ax,ay,az\n";
  for (const std::vector<double>& r : readNumbers(table)) {
    text +=
        fmt::format("{},{},{},{},{},{},{}\n", time * r[0], gyro * r[1] + gyroBias,
                    gyro * r[2] - gyroBias, gyro * r[3], accel * r[4], accel * r[5], accel * r[6]);
  }
  return text;
}

Replay check(const std::string& imu, const std::string& aid, const std::string& options) {
  Scratch scratch;
  Strings line = split(options, ' ');
  line.insert(line.begin(), {"--check", "--imu", scratch.write("imu.csv", imu), "--aid",
                             scratch.write("aid.csv", aid)});
  return StandIn().run(line);
}

/// The options that a refusal tells the user to give.
std::string advice(const Replay& replay) {
  Strings given;
  for (const char* const option : {"--accel-unit g", "--accel-unit mg", "--gyro-unit deg/s",
                                   "--frame ned", "--frame enu", "--time-unit ms"}) {
    if (has(replay.error, std::string("give ") + option)) {
      given.emplace_back(option);
    }
  }
  CAPTURE(replay.error);
  CHECK(replay.status == (given.empty() ? 0 : 1));
  return join(given, " ");
}

TEST_CASE("each usual mistake is named with the option that fixes it") {
  const Demo demo = simulateDemo({});
  Settings ned;
  ned.frame = Frame::Ned;
  const std::string nedFixes = simulateDemo(ned).gnssTable;
  const std::string inDegrees = scaled(demo.imuTable, 1, 1 / kDegree, 1);
  const std::string inG = scaled(demo.imuTable, 1, 1, 1 / 9.80665);

  for (const std::string use : {"--use position", "--use velocity"}) {
    CAPTURE(use);
    CHECK(advice(check(demo.imuTable, demo.gnssTable, use)).empty());
    CHECK(advice(check(demo.imuTable, nedFixes, use)) == "--frame ned");
    CHECK(advice(check(demo.imuTable, demo.gnssTable, use + " --frame ned")) == "--frame enu");
    CHECK(advice(check(inDegrees, nedFixes, use)) == "--gyro-unit deg/s --frame ned");
    CHECK(advice(check(inDegrees, nedFixes, use + " --gyro-unit deg/s --frame ned")).empty());
  }
  CHECK(advice(check(inG, demo.gnssTable, "--frame enu")) == "--accel-unit g");
  CHECK(advice(check(inG, demo.gnssTable, "--accel-unit g")).empty());
  CHECK(advice(check(scaled(restingImu(), 1, 1, 102), "t,pz\n1,0\n", "--frame enu")) ==
        "--accel-unit mg");
  CHECK(advice(check(scaled(restingImu(), 100, 1, 1), "t,pz\n1,0\n", "--frame enu")) ==
        "--time-unit ms");

  const Replay negated = check(scaled(demo.imuTable, 1, 1, -1), demo.gnssTable, "--frame enu");
  CHECK(negated.status == 1);
  CHECK(has(negated.error, "only matches if the accelerometer is negated"));

  const Replay forced = check(inG, demo.gnssTable, "--force");
  CHECK(forced.status == 0);
  CHECK(has(forced.error, "warning: "));
  CHECK(advice(check(scaled(demo.imuTable, 1, 1, 1, 0.08), demo.gnssTable, "--frame enu")).empty());
}

TEST_CASE("a few turns show the frame of a level car with a noisy receiver") {
  constexpr double kSpeed = 12;
  sim::Random random(1);
  std::string imu = "t,gx,gy,gz,ax,ay,az\n";
  std::string ned = "t,vx,vy,vz\n";
  double heading = 0;
  for (int i = 0; i < 10000; ++i) {
    const double rate = i % 2500 >= 2000 && i % 2500 < 2250 ? 0.4 : 0;
    heading += rate / 50;
    imu += fmt::format("{},0,0,{},0,{},9.81\n", i / 50.0, rate, kSpeed * rate);
    if (i % 10 == 0) {
      const Vector3<double> noise = random.normal3(0.12);
      ned += fmt::format("{},{},{},{}\n", i / 50.0, kSpeed * std::sin(heading) + noise.x(),
                         kSpeed * std::cos(heading) + noise.y(), noise.z());
    }
  }
  CHECK(advice(check(imu, ned, "--frame enu")) == "--frame ned");
  CHECK(advice(check(imu, ned, "--frame ned")).empty());
}

TEST_CASE("an orientation at rest shows the frame, through the sensor's mounting") {
  std::string imu = "t,gx,gy,gz,ax,ay,az\n";
  std::string upsideDown = "t,qw,qx,qy,qz\n";
  for (int i = 0; i < 400; ++i) {
    imu += fmt::format("{},0.08,0,0,0,0,9.81\n", i / 20.0);
    upsideDown += fmt::format("{},0,1,0,0\n", i / 20.0);
  }
  CHECK(advice(check(imu, upsideDown, "--frame enu")) == "--frame ned");
  CHECK(advice(check(imu, upsideDown, "--frame ned")).empty());
  CHECK(advice(check(imu, upsideDown, "--mounting 3.14,0,0")).empty());
}

TEST_CASE("clocks that do not overlap are refused, with the offset between them") {
  const std::string late = "t,pz\n1752003258.5,0\n1752003259.5,0\n";
  const Replay apart = check(restingImu(), late, "--force");
  CHECK(apart.status == 1);
  CHECK(has(apart.error, "--time-offset -1752003258.500000000"));
  CHECK(check(restingImu(), late, "--time-offset -1752003258.5").error.empty());
  CHECK(has(check(restingImu(), "t [s],pz\n0,0\n1000,0\n2000,0\n", "--force").error,
            "--time-unit ms"));
  CHECK(has(check(restingImu(), "t,pz\n1.8,0\n2.8,0\n3.8,0\n", "--force").error, "only partly"));
}

TEST_CASE("the recorded logs raise no alarm, unless a mistake is made", "[logs]") {
  const auto [name, file, use] = GENERATE(table<std::string, std::string, std::string>({
      {"car_rtk", "/gnss.csv", "velocity"},
      {"px4_plane_gnss", "/gnss.csv", "velocity"},
      {"px4_quad_gnss", "/gnss.csv", "velocity"},
      {"tumvi_room4_mocap", "/mocap.csv", "orientation"},
  }));
  const std::string folder = requireLog(name);
  const std::string imu = readFile(folder + "/imu.csv");
  const std::string inDegrees = scaled(imu, 1, 1 / kDegree, 1);
  const std::string aid = readFile(folder + file);
  for (const std::string& option : {"--use " + use, std::string("--use position")}) {
    CAPTURE(name, option);
    CHECK(check(imu, aid, option).error.empty());
    CHECK(advice(check(inDegrees, aid, option + " --frame ned")) ==
          "--gyro-unit deg/s --frame enu");
  }
}

/// How far the rows of a plain file are from those with the same index in a raw one.
struct Differences {
  double stamp = 0;
  double value = 0;

  void add(const std::optional<Vec3>& raw, const std::optional<Vec3>& plain) {
    if (raw) {
      value = std::max(value, (*raw - plain.value()).norm());
    }
  }

  Differences(const StandIn& raw, const StandIn& plain) {
    for (std::size_t i = 0; i < plain.imu.size(); ++i) {
      stamp = std::max(stamp, std::abs(toSeconds(raw.imu.at(i).stamp - plain.imu[i].stamp)));
      add(raw.imu[i].gyro, plain.imu[i].gyro);
      add(raw.imu[i].accel, plain.imu[i].accel);
    }
    for (const std::vector<SensorRow>& rows : raw.sensors) {
      for (std::size_t i = 0; i < plain.sensors.at(0).size(); ++i) {
        // A position and a velocity that lag differently reach the engine as two sensors.
        SensorRow expected = plain.sensors[0][i];
        const SensorRow& rest = plain.sensors.back().at(i);
        expected.position = rest.position ? rest.position : expected.position;
        expected.velocity = rest.velocity ? rest.velocity : expected.velocity;
        stamp = std::max(stamp, std::abs(toSeconds(rows.at(i).stamp - expected.stamp)));
        add(rows[i].position, expected.position);
        add(rows[i].velocity, expected.velocity);
        add(rows[i].sigma[Quantity::Position], expected.sigma[Quantity::Position]);
        add(rows[i].sigma[Quantity::Velocity], expected.sigma[Quantity::Velocity]);
        add(rows[i].orientation.value_or(Quat::Identity()).vec(),
            expected.orientation.value_or(Quat::Identity()).vec());
      }
    }
  }
};

TEST_CASE("each raw format gives the rows of its plain conversion", "[logs]") {
  const auto [name, aid, line, stampTolerance,
              tolerance] = GENERATE(table<std::string, std::string, std::string, double, double>({
      // The plain file has the height above the ellipsoid, not the sea; each is rounded to 1 mm.
      {"px4_quad_gnss", "/gnss.csv", "/raw/ekf_failure.ulg --use position,velocity", 0, 2e-3},
      {"tumvi_room4_mocap", "/mocap.csv",
       "--imu /raw/dataset-room4_512.txt --aid /raw/dataset-room4_512_16.csv", 0, 1e-5},
      // The plain file leaves each velocity in the axes at its own fix.
      {"car_rtk", "/gnss.csv", "--imu /imu.csv --aid /raw/gnss_1934_sf.pos", 0, 2e-3},
      // The plain file also corrects this counter's drift, of 13 ppm over 549 s.
      {"car_rtk", "/gnss.csv",
       "--imu /raw/imu_1934.csv --columns ax,ay,az,gx,gy,gz,t --accel-unit g --gyro-unit deg/s "
       "--time-unit ms --time-offset 1752003000.084 --aid /gnss.csv",
       0.008, 1e-5},
  }));
  const std::string folder = requireLog(name);
  Strings arguments = split(line, ' ');
  for (std::string& argument : arguments) {
    argument.insert(0, startsWith(argument, "/") ? folder : "");
  }
  StandIn raw;
  StandIn plain;
  CAPTURE(line);
  REQUIRE(raw.run(arguments).error.empty());
  REQUIRE(plain.run({"--imu", folder + "/imu.csv", "--aid", folder + aid}).status == 0);
  const Differences differences(raw, plain);
  CHECK(differences.stamp <= stampTolerance);
  CHECK(differences.value < tolerance);
}

}  // namespace
}  // namespace lagnav::test
