// The whole program, with its filters, on simulated logs.
#include "support/catch.hpp"

#include <cmath>

#include "lagnav/sim/scenarios.hpp"
#include "replay/simulated_log.hpp"
#include "replay/stand_in.hpp"

namespace lagnav::test {
namespace {

using replay::run;

TEST_CASE("the demo finds its own delay, and saves a log that replays alike", "[slow]") {
  Scratch scratch;
  const Replay demo = runReplay({"--demo", "--out", scratch.path("demo")}, run);
  CAPTURE(demo.out, demo.error);
  REQUIRE(demo.sensors.size() == 1);
  CHECK(has(demo.out, "The true delay is 200 ms"));
  CHECK(demo.error.empty());
  CHECK(demo.sensors[0].determined);
  CHECK(std::abs(demo.sensors[0].delay - 0.2) < 3 * demo.sensors[0].sigma);

  const Replay again = runReplay(
      {"--imu", scratch.path("demo/demo_imu.csv"), "--aid", scratch.path("demo/demo_gnss.csv")},
      run);
  CHECK(again.sensors.at(0).delay == demo.sensors[0].delay);
}

TEST_CASE("a log at rest completes, and says that it cannot reveal the delay") {
  std::string imu = "t,gx,gy,gz,ax,ay,az\n";
  std::string fixes = "t,px,py,pz\n";
  for (int i = 0; i < 2000; ++i) {
    imu += std::to_string(i) + "e-2,0,0,0,0,0,9.81\n";
    fixes += i % 20 == 0 ? std::to_string(i) + "e-2,1,2,3\n" : "";
  }
  Scratch scratch;
  const Replay replay = runReplay(
      {"--imu", scratch.write("imu.csv", imu), "--aid", scratch.write("gnss.csv", fixes)}, run);
  CAPTURE(replay.out, replay.error);
  REQUIRE(replay.status == 0);
  CHECK_FALSE(replay.sensors.at(0).determined);
  CHECK(has(replay.out, "stood still or moved steadily"));
  CHECK(finalPositionError(replay, {1, 2, 3}) < 0.01);
}

TEST_CASE("steady motion with noise leaves the prior alone", "[slow]") {
  SimulatedLog log(GENERATE(sim::stationary(), sim::line()));
  const Replay replay = log.run("--delay-guess 0.1 --delay-sigma 0.1", log.gnss(0.25));
  CHECK_FALSE(replay.sensors.at(0).determined);
  CHECK(replay.sensors[0].delay == Approx(0.1).margin(0.01));
  CHECK(replay.sensors[0].sigma == Approx(0.1).margin(0.01));
}

TEST_CASE("the chosen noise is near the true noise, and what is given stays", "[slow]") {
  SimulatedLog log(sim::excited());
  const std::string gnss = log.gnss(0.2);
  const Replay chosen = log.run("", gnss);
  checkDelay(chosen.sensors.at(0), 0.2, 0.005);
  CHECK(chosen.sensors[0].number({"sigma", "position"}) == Approx(0.1).epsilon(0.25));
  CHECK(chosen.sensors[0].number({"sigma", "velocity"}) == Approx(0.05).epsilon(0.25));
  CHECK(chosen.sensors[0].number({"mean_nis"}) == Approx(1).epsilon(0.25));

  const Replay given = log.run("--velocity-sigma 0.3 --jitter 0.004 --accel-noise 0.25", gnss);
  CHECK(given.sensors.at(0).number({"sigma", "velocity"}) == 0.3);
  CHECK(given.sensors[0].number({"jitter_s"}) == 0.004);
  CHECK(has(given.summary, "\"accel_noise\": 0.25,"));
}

TEST_CASE("a tight prior pulls as a Gaussian should, and one far off earns no confidence",
          "[slow]") {
  SimulatedLog log(sim::excited());
  const std::string gnss = log.gnss(0.2);
  const auto withPrior = [&](const std::string& prior) {
    const std::string noise =
        "--position-sigma 0.4 --velocity-sigma 0.4 --accel-noise 0.01 --gyro-noise 0.001 ";
    return log.run(noise + "--jitter 0 " + prior, gnss).sensors.at(0);
  };
  const SensorSummary loose = withPrior("");
  const SensorSummary tight = withPrior("--delay-guess 0.18 --delay-sigma 0.01");
  const double data = 1 / (loose.sigma * loose.sigma);
  const double prior = 1 / (0.01 * 0.01);
  CHECK(tight.sigma == Approx(1 / std::sqrt(data + prior)).epsilon(0.15));
  CHECK(tight.delay == Approx((data * loose.delay + prior * 0.18) / (data + prior)).margin(0.003));
  CHECK_FALSE(tight.determined);
  CHECK(withPrior("--delay-guess 0.14 --delay-sigma 0.01").sigma > 1.2 * tight.sigma);
}

TEST_CASE("a north-east-down world far from its origin works in float, and in the EKF") {
  const Vec far(4438000, 487000, -1600);
  SimulatedLog log(sim::excited(), 9.81);
  const std::string fixes = log.table("px,py,pz", -0.15, [&](const sim::Motion& motion) -> Vec {
    return far + motion.state.position + log.noise(0.02);
  });
  const Replay replay =
      log.run(std::string("--frame ned ") + GENERATE("--scalar float", "--filter bekf"), fixes);
  checkDelay(replay.sensors.at(0), -0.15, 0.01);
  CHECK(finalPositionError(replay, far + log.finalMotion().state.position) < 0.2);
}

TEST_CASE("a lever arm and a mounting are estimated with the delay", "[slow]") {
  const Vec arm(0.6, -0.3, 0.4);
  const Matrix3<double> mounting = so3::exp(Vec(0.1, 0, 0));
  SimulatedLog log(sim::agile());
  const std::string poses = log.table("px,py,pz,qx,qy,qz,qw", 0.1, [&](const sim::Motion& motion) {
    const NavState<double>& state = motion.state;
    const Matrix3<double> attitude = state.attitude * mounting * so3::exp(log.noise(0.005));
    Vector<double, 7> row;
    row << state.position + state.attitude * arm + log.noise(0.02),
        Eigen::Quaterniond(attitude).coeffs();
    return row;
  });
  const SensorSummary sensor =
      log.run("--estimate-lever-arm --estimate-mounting", poses).sensors.at(0);
  checkDelay(sensor, 0.1, 0.002);
  CHECK(sensor.number({"lever_arm_m"}) == Approx(0.6).margin(0.03));
  CHECK(sensor.number({"mounting_rad"}) == Approx(0.1).margin(0.01));
}

TEST_CASE("a precise antenna's lever arm is found with no heading, as one for its two delays",
          "[slow]") {
  const Vec arm(0.6, -0.3, 0.4);
  SimulatedLog log(sim::agile());
  const std::string gnss = log.table("px,py,pz,vx,vy,vz", 0.25, [&](const sim::Motion& motion) {
    const NavState<double>& state = motion.state;
    Vector<double, 6> row;
    row << state.position + state.attitude * arm + log.noise(0.01),
        state.velocity + state.attitude * motion.rate.cross(arm) + log.noise(0.05);
    return row;
  });
  const Replay replay = log.run(
      "--use position --estimate-lever-arm --aid " + gnss + " --use velocity --estimate-lever-arm",
      gnss);
  checkDelay(replay.sensors.at(0), 0.25, 0.005);
  checkDelay(replay.sensors.at(1), 0.25, 0.005);
  CHECK(replay.sensors[0].number({"lever_arm_m"}) == Approx(0.6).margin(0.03));
  CHECK(replay.sensors[1].number({"lever_arm_m"}) == replay.sensors[0].number({"lever_arm_m"}));
}

TEST_CASE("the gate and the robust loss each keep wild fixes from the answer", "[slow]") {
  SimulatedLog log(sim::excited());
  int row = 0;
  const std::string gnss = log.table("px,py,pz", 0.2, [&](const sim::Motion& motion) -> Vec {
    return motion.state.position + log.noise(0.05) + Vec(++row % 30 == 0 ? 50 : 0, 0, 0);
  });
  const auto with = [&](const std::string& options) {
    return log.run("--position-sigma 0.05 --jitter 0 " + options, gnss).sensors.at(0);
  };
  const SensorSummary gated = with("--gate 5 --loss none");
  checkDelay(gated, 0.2, 0.01);
  CHECK(gated.number({"rejected_by", "outlier"}) == 10);

  const SensorSummary softened = with("--gate 0 --loss cauchy");
  checkDelay(softened, 0.2, 0.01);
  CHECK_FALSE(has(softened.json, "outlier"));
  CHECK(with("--gate 0 --loss none").number({"mean_nis"}) > 2 * gated.number({"mean_nis"}));
}

TEST_CASE("a barometer, an odometer and a magnetometer each get their own delay", "[slow]") {
  SimulatedLog log(sim::agile());
  const std::string gnss = log.gnss(0.2);
  const std::string barometer = log.table("pz", 0.35, [&](const sim::Motion& motion) {
    return Vector<double, 1>(motion.state.position.z() + 420 + log.noise(0.1).z());
  });
  const std::string odometer = log.table("bvx,bvy", 0.05, [&](const sim::Motion& motion) {
    const Vec inBody = motion.state.attitude.transpose() * motion.state.velocity + log.noise(0.05);
    return inBody.head<2>().eval();
  });
  const std::string compass = log.table("mx,my,mz", -0.03, [&](const sim::Motion& motion) -> Vec {
    return motion.state.attitude.transpose() * Vec(0.05, 0.2, -0.45) + log.noise(0.003);
  });
  const Replay replay =
      log.run("--aid " + barometer + " --aid " + odometer + " --aid " + compass, gnss);
  checkDelay(replay.sensors.at(0), 0.2, 0.005);
  checkDelay(replay.sensors.at(1), 0.35, 0.02);
  checkDelay(replay.sensors.at(2), 0.05, 0.005);
  checkDelay(replay.sensors.at(3), -0.03, 0.005);
  CHECK(replay.sensors[1].number({"offset_m"}) == Approx(420).margin(0.05));
}

TEST_CASE("ranges to four anchors give a shared delay and the position", "[slow]") {
  SimulatedLog log(sim::excited());
  std::vector<std::string> tables;
  std::string options;
  for (const Vec& anchor : {Vec(30, 30, 0), Vec(-30, 30, 25), Vec(-30, -30, 0), Vec(30, -30, 25)}) {
    tables.push_back(log.table("range", 0.12, [&](const sim::Motion& motion) {
      return Vector<double, 1>((motion.state.position - anchor).norm() + log.noise(0.05).x());
    }));
    options += tables.size() > 1 ? " --aid " + tables.back() + " --share-delay 1" : "";
    options += fmt::format(" --anchor {},{},{}", anchor.x(), anchor.y(), anchor.z());
  }
  const Replay replay = log.run(options, tables.front());
  checkDelay(replay.sensors.at(0), 0.12, 0.02);
  CHECK(replay.sensors.at(3).delay == replay.sensors[0].delay);
  CHECK(finalPositionError(replay, log.finalMotion().state.position) < 0.3);
}

TEST_CASE("a long gap in the IMU restarts the filter, and every row is accounted for") {
  SimulatedLog log(sim::excited());
  log.dropImu(18, 21);
  const Replay replay = log.run("--withhold 4", log.gnss(0.2));
  const SensorSummary& sensor = replay.sensors.at(0);
  checkDelay(sensor, 0.2, 0.008);
  CHECK(has(replay.summary, "\"restarts\": 1,"));
  const double inside = SimulatedLog::kRows - sensor.number({"outside"});
  CHECK(inside == Approx(SimulatedLog::kRows - 32).margin(1));
  CHECK(sensor.rejected < 3);
  CHECK(sensor.number({"withheld"}) == std::floor(inside / 4));
  CHECK(static_cast<double>(sensor.used + sensor.rejected) == inside - std::floor(inside / 4));
  CHECK(sensor.number({"withheld_rms", "position"}) == Approx(0.1 * std::sqrt(3)).epsilon(0.25));
}

TEST_CASE("an impact is left out, unless such blows are the ordinary motion", "[slow]") {
  SimulatedLog log(sim::excited());
  const std::string gnss = log.gnss(0.2);
  log.strike(20);
  const Replay once = log.run("", gnss);
  checkDelay(once.sensors.at(0), 0.2, 0.008);
  CHECK(has(once.error, "The IMU shows 1 impact 20.0 s into the log"));
  CHECK(has(once.summary, "\"restarts\": 1,"));
  CHECK(finalPositionError(once, log.finalMotion().state.position) < 0.2);

  for (const double time : {4, 8, 12, 16}) {
    log.strike(time);
  }
  CHECK_FALSE(has(log.run("", gnss).error, "impact"));
}

TEST_CASE("a window that cannot hold the delay is bad usage") {
  SimulatedLog log(sim::excited());
  const Replay replay = log.attempt("--knots 3 --knot-spacing 0.1", log.gnss(0.2));
  CHECK(replay.status == 2);
  CHECK(has(replay.error, "cannot hold a delay of 0.8 s"));
}

}  // namespace
}  // namespace lagnav::test
