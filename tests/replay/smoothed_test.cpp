// The smoothed track and the fitted noise, through the whole program.
#include "support/catch.hpp"

#include <cmath>

#include "lagnav/models/geodetic.hpp"
#include "lagnav/sim/scenarios.hpp"
#include "replay/rotations.hpp"
#include "replay/simulated_log.hpp"
#include "replay/stand_in.hpp"
#include "replay/text.hpp"
#include "support/logs.hpp"

namespace lagnav::test {
namespace {

using NumberRows = std::vector<std::vector<double>>;

/// Between the two rows about a time, which are close.
std::vector<double> rowAt(const NumberRows& rows, double time) {
  const auto after = std::partition_point(rows.begin() + 1, rows.end() - 1,
                                          [&](const auto& row) { return row[0] < time; });
  std::vector<double> row = *(after - 1);
  const double part = (time - row[0]) / ((*after)[0] - row[0]);
  for (std::size_t i = 0; i < row.size(); ++i) {
    row[i] += part * ((*after)[i] - row[i]);
  }
  return row;
}

/// Runs in the log's folder, as it were, and leaves the results in `scratch`.
Replay replayInto(const Scratch& scratch, const std::string& folder, const std::string& options) {
  std::vector<std::string> arguments{"--out", scratch.path("out")};
  for (const std::string& word : replay::split(options, ' ')) {
    arguments.push_back(word.front() == '/' ? folder + word : word);
  }
  Replay replay = runReplay(arguments, replay::run);
  CAPTURE(replay.error);
  REQUIRE(replay.status == 0);
  return replay;
}

constexpr std::size_t kSmoothedSigmas = 11;    ///< the column of sp_x in smoothed.csv
constexpr std::size_t kTrajectorySigmas = 18;  ///< and in trajectory.csv, with one sensor

TEST_CASE("the smoothed track bridges a gap, and is written in every format", "[slow]") {
  const sim::RoundEarth earth{{50, 8, 300}};
  const LocalFrame frame(earth.origin, WorldFrame::Enu);
  SimulatedLog log(sim::excited(), 0, earth);
  std::istringstream whole(readFile(log.table("lat,lon,height", 0.1, [&](const sim::Motion& now) {
    const Geodetic place = frame.toGeodetic(now.state.position + log.noise(0.05));
    return Vec(place.latitudeDeg, place.longitudeDeg, place.height);
  })));
  std::string cut;
  int number = 0;
  for (std::string line; std::getline(whole, line); ++number) {
    cut += number > 120 && number < 200 ? "" : line + "\n";
  }
  Scratch scratch;
  const Replay replay =
      log.run("--origin 50,8,300 --out " + scratch.path("out"), scratch.write("cut.csv", cut));
  const std::string csv = readFile(scratch.path("out/smoothed.csv"));
  CHECK(csv.substr(0, csv.find('\n')) ==
        "t,px,py,pz,vx,vy,vz,qw,qx,qy,qz,sp_x,sp_y,sp_z,sv_x,sv_y,sv_z,so_x,so_y,so_z,"
        "lat,lon,height,gap");
  const NumberRows rows = readNumbers(csv);
  REQUIRE(rows.size() == 301);
  const std::vector<double>& middle = rows[160];
  const Vec truth = sim::excited()(16).state.position;
  const Vec position(middle[1], middle[2], middle[3]);
  CHECK((position - truth).norm() < 0.3);
  CHECK((position - truth).norm() < 4 * Vec(&middle[kSmoothedSigmas]).norm());
  CHECK(middle[20] == Approx(frame.toGeodetic(truth).latitudeDeg).margin(1e-5).epsilon(0));
  CHECK(middle.back() == 1);
  CHECK(rows[100].back() == 0);
  CHECK(has(readFile(scratch.path("out/smoothed.tum")), "\n16"));
  const std::string gpx = readFile(scratch.path("out/track.gpx"));
  CHECK(has(gpx, "<trkpt lat=\"50.000"));
  CHECK(has(gpx, "</gpx>"));
  CHECK(has(replay.report, "in a gap"));
}

TEST_CASE("more delays than the filter can hold are refused before any fit") {
  SimulatedLog log(sim::excited());
  const std::string gnss = log.gnss(0.2);
  std::string options;
  for (int i = 0; i < 10; ++i) {
    options += " --aid " + gnss;
  }
  const Replay replay = log.attempt(options, gnss);
  CHECK(replay.status == 2);
  CHECK(has(replay.error, "24 quantities and 10 estimated delays"));
}

TEST_CASE("a hand-held IMU's attitude has honest error bars in both tracks", "[logs]") {
  const std::string folder = requireLog("broad_hand");
  Scratch scratch;
  const Replay replay = replayInto(scratch, folder, "--imu /imu.csv --aid /position.csv");
  CHECK(has(replay.summary, "\"gyro_lag_s\": 0.001"));  // 1.4 ms by the optical attitude
  const NumberRows truth = readNumbers(readFile(folder + "/truth.csv"));
  for (const auto& [name, sigmas] : {std::pair("out/smoothed.csv", kSmoothedSigmas),
                                     std::pair("out/trajectory.csv", kTrajectorySigmas)}) {
    const NumberRows track = readNumbers(readFile(scratch.path(name)));
    double squares = 0;
    double count = 0;
    for (const std::vector<double>& optical : truth) {
      const std::vector<double> row = rowAt(track, optical[0] + 0.0042);
      const replay::Quat found(row[7], row[8], row[9], row[10]);
      // A quaternion that changes its sign between two rows cannot be interpolated.
      if (optical[0] > 46.3 && optical[0] < 154.3 && found.norm() > 0.999) {
        const replay::Quat seen(optical[4], optical[5], optical[6], optical[7]);
        const Vec error = replay::turnOf(seen * found.normalized().conjugate());
        squares += error.cwiseQuotient(Vec(&row[sigmas + 6])).squaredNorm();
        count += 3;
      }
    }
    CAPTURE(name);
    CHECK(squares / count > 0.25);
    CHECK(squares / count < 4);
  }
}

TEST_CASE("a phone's smoothed track is no worse than its fixes", "[logs]") {
  const std::string folder = requireLog("comma_highway");
  Scratch scratch;
  replayInto(
      scratch, folder,
      "--imu /imu.csv --aid /gnss_phone.csv --use position --aid /gnss_phone.csv --use velocity");
  const NumberRows truth = readNumbers(readFile(folder + "/truth.csv"));
  const auto errorOf = [&](const std::string& path) {
    const NumberRows rows = readNumbers(readFile(path));
    double squares = 0;
    for (const std::vector<double>& row : rows) {
      const std::vector<double> then = rowAt(truth, row[0]);
      squares += std::pow(row[1] - then[1], 2) + std::pow(row[2] - then[2], 2);
    }
    return std::sqrt(squares / static_cast<double>(rows.size()));
  };
  CHECK(errorOf(scratch.path("out/smoothed.csv")) < errorOf(folder + "/gnss_phone.csv"));
}

TEST_CASE("a smooth position keeps the wander that its receiver states", "[logs]") {
  const Replay replay = replayInto(Scratch(), requireLog("px4_quad_gnss"),
                                   "--imu /imu.csv --aid /gnss.csv --use position --aid /baro.csv");
  CHECK(replay.sensors.at(0).number({"wander", "sigma"}) > 0.3);
}

TEST_CASE("a narrow prior is never widened beyond the default", "[logs]") {
  const Replay replay = replayInto(
      Scratch(), requireLog("px4_plane_gnss"),
      "--imu /imu.csv --aid /gnss.csv --use velocity --aid /baro.csv --delay-sigma 0.02");
  CHECK(replay.sensors.at(1).sigma <= 0.2);
}

}  // namespace
}  // namespace lagnav::test
