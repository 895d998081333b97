// The answer for a whole log: its honesty, and what it finds unasked.
#include "support/catch.hpp"

#include <cmath>

#include "lagnav/analysis/flight_bound.hpp"
#include "lagnav/sim/real_errors.hpp"
#include "lagnav/sim/scenarios.hpp"
#include "replay/rotations.hpp"
#include "replay/simulated_log.hpp"
#include "replay/stand_in.hpp"

namespace lagnav::test {
namespace {

using Pose7 = Vector<double, 7>;

/// The poses of a camera in a frame that is tilted by `frame`, in units of `unit` metres.
std::string cameraTrack(SimulatedLog& log, double delay, const Vec& mounting, const Vec& frame,
                        double unit) {
  const Matrix3<double> toTrack = replay::fromRollPitchYaw(frame).matrix();
  const Matrix3<double> toImu = replay::fromRollPitchYaw(mounting).matrix();
  return log.table("px,py,pz,qx,qy,qz,qw", delay, [&](const sim::Motion& motion) {
    const Matrix3<double> attitude =
        toTrack * motion.state.attitude * toImu * so3::exp(log.noise(0.005));
    Pose7 row;
    row << toTrack * (motion.state.position + log.noise(0.01)) / unit,
        Eigen::Quaterniond(attitude).coeffs();
    return row;
  });
}

TEST_CASE("with every real error, the delays are near their bound and honest", "[slow]") {
  constexpr int kRuns = 4;
  const auto vehicle = GENERATE(sim::multirotor, sim::car);
  double squares = 0;
  double bounds = 0;
  double variances = 0;
  for (std::uint64_t seed = 1; seed <= kRuns; ++seed) {
    const sim::Flight flight = sim::realFlight(vehicle, sim::RealErrors::all(), seed);
    std::string imu = "t,gx,gy,gz,ax,ay,az\n";
    std::string gnss = "t,px,py,pz,vx,vy,vz\n";
    const auto line = [](Stamp stamp, const Vec& a, const Vec& b) {
      return fmt::format("{},{},{},{},{},{},{}\n", toSeconds(stamp), a[0], a[1], a[2], b[0], b[1],
                         b[2]);
    };
    flight.play([&](const auto& s) { imu += line(s.stamp, s.gyro, s.accel); },
                [&](const auto& f) { gnss += line(f.stamp, f.position, f.velocity); });
    Scratch scratch;
    const std::string file = scratch.write("gnss.csv", gnss);
    const Replay replay =
        runReplay({"--imu", scratch.write("imu.csv", imu), "--out-rate", "1", "--aid", file,
                   "--use", "position", "--aid", file, "--use", "velocity"},
                  replay::run);
    const SensorSummary& velocity = replay.sensors.at(1);
    checkDelay(replay.sensors[0], flight.settings.aiding.positionDelay(), 0.06);
    checkDelay(velocity, flight.settings.aiding.velocityDelay(), 0.06);
    CHECK(velocity.number({"wander", "correlation_time_s"}) == Approx(1).margin(0.7));
    squares += std::pow(velocity.delay - flight.settings.aiding.velocityDelay(), 2);
    variances += velocity.sigma * velocity.sigma;
    bounds += std::pow(
        delayBounds(flight.trajectory, boundSettingsFor(flight.settings)).velocityDelay, 2);
  }
  CHECK(std::sqrt(squares / bounds) < 2);
  CHECK(std::sqrt(variances / bounds) == Approx(1.2).margin(0.35));
}

TEST_CASE("clocks that are far apart are found, unless a range forbids it", "[slow]") {
  SimulatedLog log(sim::multirotor(1));
  const std::string gnss = log.gnss(0.1);
  const Replay gps = log.run("--time-offset 18", gnss);
  checkDelay(gps.sensors.at(0), 18.1, 0.01);
  CHECK(has(gps.out, "its stamps are GPS time and the IMU's are UTC"));
  CHECK(gps.sensors[0].rejected < 3);
  checkDelay(log.run("--time-offset -45", gnss).sensors.at(0), -44.9, 0.01);

  const Replay bounded = log.run("--time-offset 2 --delay-range -0.5,0.8", gnss);
  CHECK_FALSE(bounded.sensors.at(0).determined);
  CHECK(bounded.sensors[0].delay <= 0.8);
  CHECK(has(bounded.out, "--delay-range"));
}

TEST_CASE("a camera's mounting, and its track's tilt and scale, are found", "[slow]") {
  SimulatedLog log(sim::agile());
  const Replay replay = log.run("", cameraTrack(log, 0.05, {-1.5, 0, -1.6}, {2, 0.3, 1}, 2.5));
  const SensorSummary& camera = replay.sensors.at(0);
  checkDelay(camera, 0.05, 0.002);
  CHECK(camera.number({"mounting_rad"}) == Approx(-1.5).margin(0.01));
  CHECK(camera.number({"track_scale_m"}) == Approx(2.5).epsilon(0.02));
  const Vec up = replay::fromRollPitchYaw({2, 0.3, 1}) * Vec::UnitZ();
  CHECK(camera.number({"track_up"}) == Approx(up.x()).margin(0.02));
  CHECK(camera.rejected < 10);

  const Replay plain = log.run("", cameraTrack(log, 0.05, Vec::Zero(), Vec::Zero(), 1));
  CHECK_FALSE(has(plain.summary, "track_"));
  CHECK_FALSE(has(plain.summary, "mounting_rad"));
}

TEST_CASE("a track of positions alone may have its own tilt and scale", "[slow]") {
  SimulatedLog log(sim::agile());
  const auto trackIn = [&](const replay::Quat& frame, double unit) {
    return log.table("px,py,pz", 0.05, [&](const sim::Motion& motion) -> Vec {
      return frame * (motion.state.position + log.noise(0.01)) / unit;
    });
  };
  const replay::Quat frame = replay::fromRollPitchYaw({1.4, 0.3, 1});
  const SensorSummary track = log.run("", trackIn(frame, 2.5)).sensors.at(0);
  checkDelay(track, 0.05, 0.003);
  CHECK(track.number({"track_scale_m"}) == Approx(2.5).epsilon(0.02));
  CHECK(track.number({"track_up"}) == Approx((frame * Vec::UnitZ()).x()).margin(0.02));
  CHECK(track.rejected < 10);
  CHECK_FALSE(has(log.run("", trackIn(replay::Quat::Identity(), 1)).summary, "track_"));
}

TEST_CASE("a pose in a frame of its own works beside a receiver", "[slow]") {
  SimulatedLog log(sim::agile());
  const std::string gnss = log.gnss(0.2);
  const Replay replay =
      log.run("--aid " + cameraTrack(log, 0.05, {0, 0, 1.5}, {0.5, 0, 2}, 1), gnss);
  checkDelay(replay.sensors.at(0), 0.2, 0.005);
  checkDelay(replay.sensors.at(1), 0.05, 0.002);
  CHECK(replay.sensors[0].rejected + replay.sensors[1].rejected < 20);
  CHECK(has(replay.summary, "lagnav::OdometryPose\\u003cScalar> model;"));
}

TEST_CASE("a misfit is never determined, and the motion is not blamed for it", "[slow]") {
  SimulatedLog log(sim::agile());
  const std::string foreign = log.table(
      "vx,vy,vz", 0, [&](const sim::Motion&) -> Vec { return log.noise(0.05) + Vec(3, 0, 0); });
  const std::string camera = cameraTrack(log, 0.05, {1.57, 0, 0}, Vec::Zero(), 1);
  for (const Replay& replay : {log.run("", foreign), log.run("--mounting 0,0,0", camera)}) {
    CAPTURE(replay.out);
    CHECK_FALSE(replay.sensors.at(0).determined);
    CHECK(has(replay.out, "it is a misfit"));
  }
}

TEST_CASE("a misfit, or a sensor in other axes, does not spoil the others", "[slow]") {
  SimulatedLog log(sim::agile());
  const std::string foreign = log.table(
      "vx,vy,vz", 0, [&](const sim::Motion&) -> Vec { return log.noise(0.05) + Vec(3, 0, 0); });
  const Replay beside = log.run("--aid " + log.gnss(0.2), foreign);
  CHECK_FALSE(beside.sensors.at(0).determined);
  CHECK(has(beside.sensors[0].json, "\"misfit\": true"));
  checkDelay(beside.sensors.at(1), 0.2, 0.005);
  CHECK(finalPositionError(beside, log.finalMotion().state.position) < 0.2);

  const std::string turned = log.table("px,py,pz", 0.1, [&](const sim::Motion& motion) -> Vec {
    return replay::rotationBy({0, 0, 2}) * motion.state.position + log.noise(0.02);
  });
  const Replay apart = log.run("--aid " + turned, log.gnss(0.2));
  checkDelay(apart.sensors.at(0), 0.2, 0.005);
  checkDelay(apart.sensors.at(1), 0.1, 0.005);
  CHECK(has(apart.error, "not together with the other sensors"));
  CHECK(finalPositionError(apart, log.finalMotion().state.position) < 0.2);
}

TEST_CASE("a position and a velocity that lag differently are told apart", "[slow]") {
  SimulatedLog log(sim::agile());
  int row = 0;
  const std::string gnss = log.table("px,py,pz,vx,vy,vz", 0.2, [&](const sim::Motion& motion) {
    Vector<double, 6> both;
    both.head<3>() = sim::agile()(0.1 * ++row - 0.08).state.position + log.noise(0.02);
    both.tail<3>() = motion.state.velocity + log.noise(0.05);
    return both;
  });
  const Replay replay = log.run("", gnss);
  REQUIRE(replay.sensors.size() == 1);
  checkDelay(replay.sensors[0], 0.2, 0.005);
  CHECK(replay.sensors[0].number({"position_delay_s"}) == Approx(0.08).margin(0.005));
  CHECK_FALSE(has(log.run("", log.gnss(0.2)).summary, "position_delay_s"));
}

TEST_CASE("a vertical that is later is reported apart", "[slow]") {
  SimulatedLog log(sim::agile());
  int row = 0;
  const std::string gnss = log.table("vx,vy,vz", 0.1, [&](const sim::Motion& motion) -> Vec {
    Vec velocity = motion.state.velocity;
    velocity.z() = sim::agile()(0.1 * ++row - 0.16).state.velocity.z();
    return velocity + log.noise(0.05);
  });
  const SensorSummary sensor = log.run("", gnss).sensors.at(0);
  CHECK(sensor.delay == Approx(0.1).margin(0.008));
  CHECK(sensor.number({"vertical_delay_s"}) == Approx(0.16).margin(0.015));
}

TEST_CASE("the error bar widens when parts of the log disagree", "[slow]") {
  SimulatedLog log(sim::agile());
  int row = 0;
  const std::string gnss = log.table("vx,vy,vz", 0, [&](const sim::Motion&) -> Vec {
    ++row;
    return sim::agile()(0.1 * row - (row < 150 ? 0.08 : 0.12)).state.velocity + log.noise(0.05);
  });
  const SensorSummary sensor = log.run("", gnss).sensors.at(0);
  CHECK(sensor.number({"delay_sigma_widening"}) > 2);
  CHECK(sensor.sigma > 0.005);
  CHECK(sensor.delay == Approx(0.1).margin(0.015));
}

}  // namespace
}  // namespace lagnav::test
