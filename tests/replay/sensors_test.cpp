// The stock sensors beyond a receiver, and the round Earth, through the whole program.
#include "support/catch.hpp"

#include <cmath>

#include "lagnav/sim/scenarios.hpp"
#include "replay/simulated_log.hpp"
#include "replay/stand_in.hpp"

namespace lagnav::test {
namespace {

using Single = Vector<double, 1>;

/// Runs the table beside a receiver, and checks that the filter used its rows and they fitted.
SensorSummary besideReceiver(SimulatedLog& log, const std::string& tableAndOptions) {
  const Replay replay = log.run("--aid " + tableAndOptions, log.gnss(0.2));
  const SensorSummary& sensor = replay.sensors.at(1);
  CAPTURE(sensor.json);
  checkDelay(replay.sensors[0], 0.2, 0.005);
  CHECK(has(sensor.json, "\"fused\": true"));
  CHECK(sensor.used > 9 * SimulatedLog::kRows / 10);
  CHECK(sensor.number({"mean_nis"}) == Approx(1).margin(0.4));
  CHECK(finalPositionError(replay, log.finalMotion().state.position) < 0.2);
  return sensor;
}

Vec bodyVelocityOf(const sim::Motion& motion) {
  return motion.state.attitude.transpose() * motion.state.velocity;
}

TEST_CASE("two antennas give their delay, and which way their baseline points", "[slow]") {
  SimulatedLog log(sim::agile());
  const std::string table = log.table("heading", 0.12, [&](const sim::Motion& motion) {
    const Vec left = motion.state.attitude.col(1);
    const double fromNorth = std::atan2(left.x(), left.y()) + log.noise(0.005).x();
    return Single(std::fmod(fromNorth / replay::kDegree + 360, 360));
  });
  const SensorSummary sensor = besideReceiver(log, table);
  checkDelay(sensor, 0.12, 0.002);
  CHECK(sensor.numbers("mounting_rad").z() == Approx(replay::kPi / 2).margin(0.02));
}

TEST_CASE("an optical flow gives its delay and scale, with or without its turning", "[slow]") {
  const bool derotated = GENERATE(false, true);
  SimulatedLog log(sim::agile());
  // The camera looks down: its x axis is the IMU's, and its other two are opposite.
  const Vec toCamera(1, -1, -1);
  const std::string table = log.table("flow_x,flow_y,distance", 0.04, [&](const sim::Motion& now) {
    const double distance = (now.state.position.z() + 15) / now.state.attitude(2, 2);
    const Vec slide = toCamera.cwiseProduct(bodyVelocityOf(now)) / distance;
    const Vec turn = (derotated ? 0 : 1) * toCamera.cwiseProduct(now.rate);
    const Vec flow = 1.04 * (turn + Vec::UnitZ().cross(slide)) + log.noise(0.02);
    return Vec(flow.x(), flow.y(), distance);
  });
  const SensorSummary sensor = besideReceiver(log, table + (derotated ? " --derotated" : ""));
  checkDelay(sensor, 0.04, 0.003);
  CHECK(sensor.number({"gain"}) == Approx(1.04).margin(0.01));
}

TEST_CASE("a magnetometer gives its delay, its hard iron and the world's field", "[slow]") {
  SimulatedLog log(sim::agile());
  const Vec field(2, 20, -44);
  const Vec hardIron(15, -25, 8);
  const std::string table = log.table("mx,my,mz", 0.03, [&](const sim::Motion& motion) -> Vec {
    return motion.state.attitude.transpose() * field + hardIron + log.noise(0.3);
  });
  const SensorSummary sensor = besideReceiver(log, table + " --use magnetic-field");
  checkDelay(sensor, 0.03, 0.002);
  CHECK((sensor.numbers("hard_iron") - hardIron).norm() < 0.6);
  CHECK((sensor.numbers("world_field") - field).norm() < 0.6);
}

TEST_CASE("an airspeed gives its delay and the wind", "[slow]") {
  SimulatedLog log(sim::aggressive());
  const Vec wind(3, -2, 0);
  const std::string table = log.table("airspeed", 0.15, [&](const sim::Motion& motion) {
    return Single((motion.state.velocity - wind).norm() + log.noise(0.1).x());
  });
  const SensorSummary sensor = besideReceiver(log, table);
  checkDelay(sensor, 0.15, 0.01);
  CHECK((sensor.numbers("wind_m_s") - wind).norm() < 0.1);
}

TEST_CASE("a wheel that reads 2 % high gives its delay and that scale", "[slow]") {
  SimulatedLog log(sim::aggressive());
  const std::string table = log.table("bvx", 0.06, [&](const sim::Motion& motion) {
    return Single(1.02 * bodyVelocityOf(motion).x() + log.noise(0.05).x());
  });
  const SensorSummary sensor = besideReceiver(log, table);
  checkDelay(sensor, 0.06, 0.01);
  CHECK(sensor.number({"gain_sigma"}) < 0.006);
  CHECK(sensor.number({"gain"}) == Approx(1.02).margin(3 * sensor.number({"gain_sigma"})));
}

TEST_CASE("a depth, which only the library's table knows, gives its delay and is saved", "[slow]") {
  const double down = GENERATE(-1, 1);
  SimulatedLog log(sim::agile(), 9.81 * down);
  const std::string table = log.table("depth", 0.3, [&](const sim::Motion& motion) {
    return Single(40 + down * motion.state.position.z() + log.noise(0.03).x());
  });
  Scratch scratch;
  const std::string frame = down > 0 ? " --frame ned" : "";
  const SensorSummary sensor = besideReceiver(log, table + frame + " --out " + scratch.path("out"));
  checkDelay(sensor, 0.3, 0.01);
  CHECK(sensor.number({"sigma", "depth"}) == Approx(0.03).epsilon(0.25));
  const Replay live = log.run(
      "--online --settings " + scratch.path("out/settings.ini") + " --aid " + table, log.gnss(0.2));
  CHECK(live.sensors.at(1).number({"mean_nis"}) == Approx(1).margin(0.4));
}

TEST_CASE("latitude and longitude put a fast flight on a round Earth", "[slow]") {
  const sim::RoundEarth earth{{50, 8, 3000}};
  const sim::Trajectory flight = sim::makeTrajectory([](sim::Jet t) {
    return detail::superpose(detail::agilePath(t), {400 * t, 0, 0, 0, 0, 0});
  });
  SimulatedLog log(flight, 0, earth);
  const LocalFrame frame(earth.origin, WorldFrame::Enu);
  const std::string fixes = log.table("lat,lon,height", 0.1, [&](const sim::Motion& motion) {
    const Geodetic place = frame.toGeodetic(motion.state.position + log.noise(0.05));
    return Vec(place.latitudeDeg, place.longitudeDeg, place.height);
  });
  // Over these 12 km, a level surface falls 11 m below the plane.
  const std::string barometer = log.table("pz", 0.3, [&](const sim::Motion& motion) {
    return Single(earth.heightAt(motion.state.position) + log.noise(0.1).x());
  });
  const auto with = [&](const std::string& options) {
    return log.run("--origin 50,8,3000 " + options + " --aid " + barometer, fixes);
  };
  const Replay round = with("");
  checkDelay(round.sensors.at(0), 0.1, 0.005);
  checkDelay(round.sensors.at(1), 0.3, 0.01);
  CHECK(round.sensors[0].rejected + round.sensors[1].rejected < 5);
  CHECK(finalPositionError(round, log.finalMotion().state.position) < 1.5);
  CHECK_FALSE(has(round.sensors[1].json, "correlation_time_s"));
  CHECK(has(round.summary, "earth.emplace(Scalar(50),"));
  CHECK(with("--earth flat").sensors.at(1).number({"wander", "sigma"}) > 1);
  CHECK(log.attempt("--earth round", log.gnss(0.1)).status == 2);
}

}  // namespace
}  // namespace lagnav::test
