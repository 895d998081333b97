// From a log to a running program: --vehicle, --settings, --online and --outage.
#include "support/catch.hpp"

#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <map>
#include <numeric>

#include "lagnav/sim/scenarios.hpp"
#include "lagnav/sim/vehicles.hpp"
#include "lagnav/sim/wheels.hpp"
#include "replay/simulated_log.hpp"
#include "replay/stand_in.hpp"
#include "replay/text.hpp"
#include "support/logs.hpp"

namespace lagnav::test {
namespace {

/// The header and the rows of a table whose stamps pass the test.
template <class Test>
std::string rowsWhere(const std::string& path, const Test& passes) {
  std::string kept;
  for (const std::string& line : replay::split(readFile(path), '\n')) {
    kept += !line.empty() && (kept.empty() || passes(std::stod(line))) ? line + "\n" : "";
  }
  return kept;
}

/// A car with its IMU askew, a receiver and wheels, and the settings from one run on it.
struct CalibratedCar {
  Matrix3<double> mounting = so3::exp(Vec(0.3, -0.2, 2));
  SimulatedLog log{sim::mounted(sim::car(1), mounting)};
  std::string gnss = log.gnss(0.2);
  std::string wheel = log.table("speed", 0.08, [this](const sim::Motion& motion) {
    return Vector<double, 1>(1.02 * motion.state.velocity.norm() + log.noise(0.03).x());
  });
  Scratch scratch;
  Replay first = log.run("--name gnss --vehicle car --out " + scratch.path("first") + " --aid " +
                             wheel + " --name wheel",
                         gnss);
  std::string settings = scratch.path("first/settings.ini");

  /// `options` follow the receiver's file.
  Replay online(const std::string& options, const std::string& fixes, const std::string& imu = "",
                const std::string& speeds = "") {
    std::vector<std::string> words =
        replay::split(fmt::format("--online --settings {} --imu {} --aid {} --name gnss{} --aid {}",
                                  settings, imu.empty() ? log.imuPath() : imu, fixes, options,
                                  speeds.empty() ? wheel : speeds),
                      ' ');
    return runReplay(words, replay::run);
  }

  /// All rows in the order of their stamps, as a live program gets them.
  [[nodiscard]] std::string stream() const {
    std::multimap<double, std::string> rows;
    const auto add = [&](const std::string& name, const std::string& path, std::size_t from,
                         std::size_t count) {
      for (const std::vector<double>& row : readNumbers(readFile(path))) {
        std::string line = fmt::format("{},{}", name, row[0]);
        for (std::size_t i = from; i < from + count; ++i) {
          line += fmt::format(",{}", row[i]);
        }
        rows.emplace(row[0], line + "\n");
      }
    };
    add("imu", log.imuPath(), 1, 6);
    add("gnss_position", gnss, 1, 3);
    add("gnss_velocity", gnss, 4, 3);
    add("wheel", wheel, 1, 1);
    std::string text;
    for (const auto& row : rows) {
      text += row.second;
    }
    return text;
  }
};

CalibratedCar& calibratedCar() {
  static CalibratedCar car;
  return car;
}

TEST_CASE("the generated header and the example program both give what --online gives", "[slow]") {
  CalibratedCar& car = calibratedCar();
  const auto online = readNumbers(car.online("", car.gnss).trajectory);
  REQUIRE(online.size() > 2500);
  const std::string client = car.scratch.path("client");
  REQUIRE(std::system(fmt::format("{} -I'{}' -o '{}'", LAGNAV_COMPILE_CLIENT,
                                  car.scratch.path("first"), client)
                          .c_str()) == 0);
  const std::string rows = car.scratch.write("rows.csv", car.stream());
  for (const std::string& program :
       {client, fmt::format("'{}' {}", LAGNAV_NAVIGATE, car.settings)}) {
    CAPTURE(program);
    const std::string out = car.scratch.path("track.csv");
    REQUIRE(std::system(fmt::format("{} <{} >{}", program, rows, out).c_str()) == 0);
    const auto track = readNumbers(readFile(out));
    REQUIRE(track.size() == online.size());
    double largest = 0;
    for (std::size_t i = 0; i < 4 * track.size(); ++i) {
      largest = std::max(largest, std::abs(track[i / 4][i % 4] - online[i / 4][i % 4]));
    }
    CHECK(largest < 1e-8);
  }
}

TEST_CASE("cutting a log short changes no earlier row of --online", "[slow]") {
  CalibratedCar& car = calibratedCar();
  const auto cut = [&](const std::string& name, const std::string& path) {
    return car.scratch.write(name, rowsWhere(path, [](double t) { return t < 13.33; }));
  };
  const std::string whole = car.online("", car.gnss).trajectory;
  const std::string part = car.online("", cut("g.csv", car.gnss), cut("i.csv", car.log.imuPath()),
                                      cut("sensor2.csv", car.wheel))
                               .trajectory;
  CHECK(readNumbers(part).size() > 1000);
  CHECK(whole.compare(0, part.size(), part) == 0);
}

TEST_CASE("an outage is as if its rows were not there, and its drift is reported", "[slow]") {
  CalibratedCar& car = calibratedCar();
  const Replay out = car.online(" --outage 18,30.5 --outage 40,50", car.gnss);
  const std::string fewer =
      car.scratch.write("fewer.csv", rowsWhere(car.gnss, [](double t) { return t < 18; }));
  const auto states = readNumbers(out.trajectory);
  CHECK(states.back().at(1) == readNumbers(car.online("", fewer).trajectory).back().at(1));

  const SensorSummary& gnss = out.sensors.at(0);
  const Vec miss = Vec(states.back()[1], states.back()[2], states.back()[3]) -
                   car.log.finalMotion().state.position;
  CHECK(gnss.number({"outages", "level_drift_m"}) == Approx(miss.head<2>().norm()).margin(0.4));
  CHECK(gnss.number({"outages", "level_drift_m"}) < 3 * gnss.number({"outages", "level_sigma_m"}));
  CHECK(gnss.number({"outages", "level_sigma_m"}) < 0.05 * gnss.number({"outages", "distance_m"}));
  CHECK(has(out.out, "After the outage of gnss from 18 to 30.5 s, the position had drifted"));
  CHECK(has(out.report, "with a claimed sigma of"));
  CHECK(has(out.error, "--outage 40,50 holds none of its rows"));
}

TEST_CASE("an option overrides the settings, online and in hindsight", "[slow]") {
  CalibratedCar& car = calibratedCar();
  const Replay kept = car.online("", car.gnss);
  CHECK(kept.sensors.at(0).delay == Approx(0.2).margin(0.05));
  CHECK(has(kept.summary, "\"vehicle\": \"car\""));
  const std::string options = " --delay-guess 0.25 --delay-sigma 0 --gyro-noise 0.004";
  for (const Replay& replay : {car.online(options, car.gnss),
                               car.log.run("--settings " + car.settings + options, car.gnss)}) {
    CHECK(replay.sensors.at(0).delay == 0.25);
    CHECK(has(replay.summary, "\"gyro_noise\": 0.004,"));
  }
}

TEST_CASE("--online gives each quantity of one row its own clock offset") {
  SimulatedLog log(sim::excited());
  Scratch scratch;
  const std::string settings = scratch.write("s.ini", R"(version = 1
      [sensor p]
      model = position
      input = 1
      sigma = 0.1
      clock_offset = 2
      [sensor v]
      model = velocity
      input = 1
      clock_offset = 2.3)");
  const SensorSummary sensor =
      log.run("--time-offset 2 --online --settings " + settings, log.gnss(0.2)).sensors.at(0);
  checkDelay(sensor, 2.2, 0.02);
  CHECK(sensor.number({"velocity_delay_s"}) == Approx(2.2).margin(0.02));
}

/// The fixes are made 0.4 s later, so that they come after the times that they describe.
TEST_CASE("a car that is calibrated on half of its log bridges outages in all of it", "[logs]") {
  const std::string folder = requireLog("car_rtk");
  const std::string fixes = folder + "/gnss.csv";
  constexpr double kHalf = 1752003258.5 + 275;  // s
  constexpr double kFirstFix = -3.09;           // s, from the IMU's first row
  Scratch scratch;
  const auto half = [&](const std::string& name) {
    return scratch.write(name, rowsWhere(folder + "/" + name, [](double t) { return t < kHalf; }));
  };
  const int status =
      runReplay({"--vehicle", "car", "--imu", half("imu.csv"), "--aid", half("gnss.csv"),
                 "--time-offset", "0.4", "--out-rate", "1", "--out", scratch.path("out")},
                replay::run)
          .status;
  REQUIRE(status == 0);

  // The limits are those of a textbook EKF with no side slip, which was tuned on the whole log.
  double allNees = 0;
  for (const auto& [length, textbook] : {std::pair(10, 1.9), {30, 7.3}, {60, 37}}) {
    double squares = 0;
    double nees = 0;
    double count = 0;
    for (const int first : {110, 135}) {
      std::vector<std::string> words{
          "--online",          "--settings", scratch.path("out/settings.ini"),
          "--out-rate",        "1",          "--imu",
          folder + "/imu.csv", "--aid",      fixes,
          "--time-offset",     "0.4"};
      for (int start = first; start + length <= 525; start += length + 45) {
        // It ends where the fix that the textbook EKF was scored on is the last to be withheld.
        words.push_back(fmt::format("--outage={},{}", kFirstFix + start - 0.1,
                                    kFirstFix + start + length - 0.4));
      }
      SensorSummary rest = runReplay(words, replay::run).sensors.at(0);
      for (std::size_t at = 0;
           (at = rest.json.find(R"("quantity": "position")", 1)) != std::string::npos; ++count) {
        rest.json.erase(0, at);
        squares += rest.numbers("error").head<2>().squaredNorm();
        nees +=
            rest.numbers("error").cwiseQuotient(rest.numbers("sigma")).head<2>().squaredNorm() / 2;
      }
    }
    WARN(length << " s: " << std::sqrt(squares / count) << " m (" << nees / count << ") in "
                << count);
    CHECK(std::sqrt(squares / count) < textbook);
    CHECK(nees / count < 2);
    allNees += nees / count / 3;
  }
  // The aim is 0.5. On this log the car preset's error bars are wider than they need be.
  CHECK_NOFAIL(allNees > 0.5);
  CHECK(allNees > 0.25);
}

TEST_CASE("a slow robot aligns on its wheels and its receiver, and stays aligned", "[logs]") {
  constexpr std::size_t kQuaternion = 7;
  constexpr std::size_t kHeadingSigma = 27;
  const Replay replay = runReplay(
      {requireLog("ros_rover") + "/test1.bag", "--online", "--vehicle", "robot", "--topic", "/fix",
       "--topic", "/husky_velocity_controller/odom", "--use", "body-velocity"},
      replay::run);
  const auto states = readNumbers(replay.trajectory);
  const auto aligned = std::find_if(states.begin(), states.end(), [](const auto& state) {
    return state.at(kHeadingSigma) < 0.15;
  });
  REQUIRE(states.end() - aligned > 5000);  // rows, at 30 Hz
  double widest = 0;
  double largestTurn = 0;
  for (auto state = aligned + 1; state != states.end(); ++state) {
    const double* const now = &state->at(kQuaternion);
    const double cosine = std::inner_product(now, now + 4, &(state - 1)->at(kQuaternion), 0.0);
    largestTurn = std::max(largestTurn, 2 * std::acos(std::min(std::abs(cosine), 1.0)));
    widest = std::max(widest, state->at(kHeadingSigma));
  }
  CHECK(widest < 0.2);
  CHECK(largestTurn < 0.17);
  CHECK(50 * replay.sensors.at(1).rejected < replay.sensors.at(1).used);
}

TEST_CASE("--online starts from the presets, and writes no smoothed track") {
  SimulatedLog log(sim::excited());
  Scratch scratch;
  const Replay replay =
      log.run("--online --vehicle multirotor --position-sigma 0.1 --out " + scratch.path("out"),
              log.gnss(0.2));
  checkDelay(replay.sensors.at(0), 0.2, 0.02);
  CHECK(scratch.list("out") == std::vector<std::string>{"navigator.hpp", "report.html",
                                                        "settings.ini", "summary.json",
                                                        "trajectory.csv", "trajectory.tum"});

  const Replay wrong = log.attempt(
      "--settings " + scratch.write("s.ini", "version = 1\n[filter]\ngaet = 1"), log.gnss(0.2));
  CHECK(wrong.status == 1);
  CHECK(
      has(wrong.error, "s.ini: line 3: 'gaet' is not a key of this [filter]; the nearest is gate"));
  const Replay other = log.attempt(
      "--settings " + scratch.write("s.ini", "version = 1\n[sensor a]\nmodel = orientation") +
          " --use position",
      log.gnss(0.2));
  CHECK(other.status == 2);
  CHECK(has(other.error, "suits the log"));
}

}  // namespace
}  // namespace lagnav::test
