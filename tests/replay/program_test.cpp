#include "support/catch.hpp"

#include <sstream>
#include <stdexcept>

#include "replay/cli/command_line.hpp"
#include "replay/cli/options.hpp"
#include "replay/stand_in.hpp"
#include "replay/text.hpp"
#include "replay/write/advice.hpp"
#include "replay/write/history.hpp"

namespace lagnav::test {
namespace {

using namespace replay;
using namespace std::chrono_literals;
using Strings = std::vector<std::string>;

/// In a command line, IMU and AID stand for a small log and OUT for a folder that lasts.
struct Program : StandIn {
  Scratch scratch;
  std::string imuFile = scratch.write("imu.csv", restingImu());
  std::string aidFile =
      scratch.write("gnss.csv", "t,px,py,pz,vx,vy,vz,qw,qx,qy,qz\n1,1,2,3,0,0,0,1,0,0,0\n");

  Strings expand(const std::string& line) const {
    Strings words = split(line, ' ');
    for (std::string& word : words) {
      word = word == "IMU"   ? imuFile
             : word == "AID" ? aidFile
             : word == "OUT" ? scratch.path("a/b")
                             : word;
    }
    return words;
  }

  Replay operator()(const std::string& line) { return run(expand(line)); }
};

Estimate estimateAt(Stamp stamp) {
  return {stamp,        {1, 2, -3.5}, {4, 5, 6},    {0.8, 0, 0.6, 0},
          {7, 8, 9},    {10, 11, 12}, {14, 15, 16}, {17, 18, 19},
          {20, 21, 22}, {23, 24, 25}, {26, 27, 28}, {{0.013, 0.000000029, true}}};
}

TEST_CASE("options reach the engine, each for its own sensor") {
  Program program;
  const Replay replay = program(
      "--gyro-noise 1e-3 --accel-noise 0.02 --gyro-walk 3e-5 --accel-walk=4e-4 --imu IMU "
      "--gravity 9.8 --imu-stamp start --filter bekf --interpolation geodesic --scalar float "
      "--aid AID --use orientation,position --lever-arm -1,2,3 --estimate-lever-arm "
      "--mounting 0.1,0.2,0.3 --estimate-mounting --delay-guess -0.1 --delay-sigma 0.05 "
      "--delay-range -0.3,0.4 --delay-walk 0.002 --jitter 0.005 --withhold 4 "
      "--gate 6 --loss cauchy --knots 7 --knot-spacing 0.25 --aid AID --use velocity "
      "--aid AID --use altitude --estimate-offset --name baro --share-delay 1");
  CAPTURE(replay.error);
  const Settings& settings = program.settings;
  REQUIRE(settings.sensors.size() == 3);
  CHECK(std::vector{settings.gyroNoise, settings.accelNoise, settings.gyroWalk, settings.accelWalk,
                    settings.gate, settings.knotSpacing} ==
        std::vector<std::optional<double>>{1e-3, 0.02, 3e-5, 4e-4, 6, 0.25});
  CHECK(settings.gravity == 9.8);
  CHECK(settings.imuStamp == StampMeaning::IntervalStart);
  CHECK(settings.filter == FilterKind::BufferedEkf);
  CHECK(settings.interpolation == InterpolationKind::Geodesic);
  CHECK(settings.scalar == ScalarKind::Float);
  CHECK(settings.loss == LossKind::Cauchy);
  CHECK(settings.knots == 7);

  const auto numbers = [](const SensorSettings& s) {
    return std::vector{s.delay.guess,   s.delay.sigma, s.delay.lowest,
                       s.delay.highest, s.delay.walk,  s.jitter.value_or(-1)};
  };
  const SensorSettings& first = settings.sensors[0];
  CHECK(first.name == "gnss_position_orientation");
  CHECK(first.leverArm == Vec3{-1, 2, 3});
  CHECK(first.mounting == Vec3{0.1, 0.2, 0.3});
  CHECK((first.estimateLeverArm && first.estimateMounting && first.withholdEvery == 4));
  CHECK(numbers(first) == std::vector{-0.1, 0.05, -0.3, 0.4, 0.002, 0.005});
  CHECK(settings.sensors[1].name == "gnss_velocity");
  CHECK(numbers(settings.sensors[1]) == std::vector{0.0, 0.2, -0.5, 0.8, 0.0, -1.0});
  CHECK(settings.sensors[2].name == "baro");
  CHECK(settings.sensors[2].estimateOffset);
  CHECK(settings.sensors[2].sharesDelayWith == 0U);
  CHECK(settings.sensors[2].delay.guess == -0.1);
}

TEST_CASE("without a guess, a delay starts inside its range") {
  Program program;
  program("--imu IMU --aid AID --delay-range 0.25,0.75");
  CHECK(program.settings.sensors.at(0).delay.guess == 0.5);
}

TEST_CASE("--help shows every option, with an example that is accepted") {
  const std::string help = Program()("--help").out;
  for (const Option& option : options()) {
    const std::string name(option.name);
    CAPTURE(name);
    CHECK(has(help, "\n  " + name + " "));
    if (!option.form.empty()) {
      CHECK(has(help, "[" + name + " " + std::string(option.example) + "]"));
      Strings line = name == "--gnss-instance" ? Strings{"f.ulg"}
                     : name == "--gyro"        ? Strings{"--accel", "f", "--aid", "a"}
                     : name == "--accel"       ? Strings{"--gyro", "g", "--aid", "a"}
                     : name == "--imu"         ? Strings{"--aid", "a"}
                                               : Strings{"--imu", "i", "--aid", "a"};
      line.insert(line.end(), {name, std::string(option.example)});
      CHECK_NOTHROW(parseCommandLine(line));
    }
  }
}

TEST_CASE("bad usage is refused with what would be right") {
  const auto [line, message] = GENERATE(table<std::string, std::string>({
      {"--force", "give a log"},
      {"--imu IMU", "at least one sensor"},
      {"--imu IMU --aid", "--aid needs a value"},
      {"--imu IMU --aid AID --lever-arms 1,2,3", "did you mean --lever-arm?"},
      {"--imu IMU --use position --aid AID", "put it after --aid"},
      {"--time-unit ms --imu IMU --aid AID", "put it after --imu"},
      {"--imu IMU --imu IMU --aid AID", "given twice"},
      {"--imu IMU AID", "follows no option"},
      {"--imu IMU --aid AID --frame nwu", "--frame needs enu or ned, not \"nwu\""},
      {"--imu IMU --aid AID --use speed", "some of position,velocity"},
      {"--imu IMU --aid AID --gyro-noise nan", "a positive number"},
      {"--imu IMU --aid AID --position-sigma 0,5", "a positive number"},
      {"--imu IMU --aid AID --lever-arm 1,2", "3 numbers"},
      {"--imu IMU --aid AID --mounting 0,0,90", "radians"},
      {"--imu IMU --aid AID --delay-guess 200", "in seconds"},
      {"--imu IMU --aid AID --delay-guess 0.9", "outside --delay-range"},
      {"--imu IMU --aid AID --delay-range 0.5,0.1", "the lower bound"},
      {"--imu IMU --aid AID --knots 2.5", "a whole number"},
      {"--imu IMU --aid AID --share-delay 1", "there is none"},
      {"--imu IMU --aid AID --estimate-offset", "only applies to an altitude"},
      {"--imu IMU --aid AID --name a --aid AID --name a", "two sensors have"},
      {"--imu IMU --aid AID --columns t,qq", "is no field"},
      {"--demo --imu IMU", "takes no files"},
  }));
  const Replay replay = Program()(line);
  CAPTURE(line, replay.error);
  CHECK(replay.status == 2);
  CHECK(replay.out.empty());
  CHECK(has(replay.error, message));
}

TEST_CASE("--check says what the files hold, and runs nothing") {
  Program program;
  const Replay replay = program("--imu IMU --aid AID --check");
  CHECK(has(replay.out, "IMU: 200 rows at 100 Hz, from 0.000 to 1.990 s"));
  CHECK(has(replay.out, "gnss (position, velocity, orientation): 1 row"));
  CHECK(program.imu.empty());
  CHECK(replay.summary.empty());
}

TEST_CASE("the trajectory is written as CSV and as TUM text") {
  Program program;
  program.finish = [](RunResult&, Observer& observer) {
    observer.onEstimate(estimateAt(1520531124177875537ns));
  };
  const Replay replay = program("--imu IMU --aid AID");
  CHECK(replay.trajectory ==
        "t,px,py,pz,vx,vy,vz,qw,qx,qy,qz,bg_x,bg_y,bg_z,ba_x,ba_y,ba_z,delay_gnss,sp_x,sp_y,sp_z,"
        "sv_x,sv_y,sv_z,so_x,so_y,so_z,sbg_x,sbg_y,sbg_z,sba_x,sba_y,sba_z,sdelay_gnss\n"
        "1520531124.177875537,1,2,-3.5,4,5,6,0.8,0,0.6,0,7,8,9,10,11,12,0.013,14,15,16,17,18,19,"
        "20,21,22,23,24,25,26,27,28,0.000000029\n");
  CHECK(replay.tum ==
        "# timestamp tx ty tz qx qy qz qw\n1520531124.177875537 1 2 -3.5 0 0.6 0 0.8\n");
}

TEST_CASE("--out-rate thins the trajectory without drift") {
  Program program;
  program.finish = [](RunResult&, Observer& observer) {
    for (Stamp stamp = -1s; stamp < 9s; stamp += 30ms) {
      observer.onEstimate(estimateAt(stamp));
    }
  };
  const auto rows = readNumbers(program("--imu IMU --aid AID --out-rate 10").trajectory);
  REQUIRE(rows.size() == 100);
  CHECK(rows[1][0] == -0.88);
}

TEST_CASE("the answer says what the delay means, or why there is none") {
  using Change = void (*)(SensorResult&);
  const auto [change, words] = GENERATE(table<Change, std::string>({
      {+[](SensorResult&) {}, "gnss has a delay of 260 ± 8 ms: its readings are late"},
      {+[](SensorResult& s) {
         s.delay = {-0.2741, 0.0012};
       },
       "-274.1 ± 1.2 ms: its stamps are"},
      {+[](SensorResult& s) {
         s.delay = {-0.0001, 0.004};
       },
       " 0 ± 4 ms: its readings are in step"},
      {+[](SensorResult& s) {
         s.delay = {0.05, 0.027};
       },
       "only shows that it lies between -4 and 104 ms"},
      {+[](SensorResult& s) { s.delay.value = -17.9, s.clocksDiffer = true; },
       "its stamps are UTC"},
      {+[](SensorResult& s) { s.determined = false; }, "too gentle or too brief"},
      {+[](SensorResult& s) { s.determined = false, s.delay.sigma = 0.2; }, "stood still"},
      {+[](SensorResult& s) { s.determined = false, s.atBound = true; }, "fit best at a bound"},
      {+[](SensorResult& s) { s.determined = false, s.misfit = Quantity::Position; }, "a misfit"},
      {+[](SensorResult& s) { s = {}; }, "none of its readings lie within"},
      {+[](SensorResult& s) { s.meanNis = 9; }, "3.0 times as large as the noise settings allow"},
      {+[](SensorResult& s) { s.meanNis = 0.04; }, "only 0.2 times as large"},
      {+[](SensorResult& s) { s.atBound = true; }, "at a bound of --delay-range"},
      {+[](SensorResult& s) { s.rejected = 1; }, "1 of its 2 readings were rejected"},
  }));
  Program program;
  program.finish = [apply = change](RunResult& result, Observer&) { apply(result.sensors[0]); };
  const Replay replay = program("--imu IMU --aid AID --position-sigma 1");
  CAPTURE(words, replay.out, replay.error);
  CHECK(replay.status == 0);
  CHECK(has(replay.out + replay.error, words));
  CHECK(has(replay.summary, words));
  CHECK(has(replay.report, words));
}

TEST_CASE("an autopilot's parameter is changed only where the log supports it") {
  using Effect = DelayParameter::Effect;
  Log log;
  log.settings.sensors.resize(2);
  log.autopilot = {"PX4", "1.14", {{"EKF2_GPS_DELAY", 0.11, Effect::Applied, 0.11, {0, 1}}}, 0, ""};
  RunResult result;
  const auto adviceOn = [&](Estimated<double> position, Estimated<double> velocity) {
    result.sensors.assign(2, {});
    result.sensors[0].delay = position;
    result.sensors[1].delay = velocity;
    result.sensors[0].determined = result.sensors[1].determined = position.sigma < 0.1;
    return advise(log, result).at(0);
  };
  // Independent errors of 20 and 10 ms weigh 1 to 4.
  const Advice change = adviceOn({0.1, 0.02}, {0.2, 0.01});
  CHECK(change.newValue.value_or(0) == Approx(0.18));
  CHECK(has(change.sentence, "PX4 1.14: EKF2_GPS_DELAY is 110 ms. Set it to 180"));
  CHECK(has(adviceOn({0.055, 0.038}, {0.055, 0.038}).sentence, "no reason to change it"));
  CHECK(has(adviceOn({0, 0.2}, {0, 0.2}).sentence, "does not reveal"));
  log.autopilot->imuLag = 0.012;
  CHECK(adviceOn({0.188, 0.002}, {0.188, 0.002}).newValue.value_or(0) == Approx(0.2));
  log.autopilot->parameters[0].effect = Effect::DriverStamps;
  CHECK_FALSE(adviceOn({0.188, 0.002}, {0.188, 0.002}).newValue);
}

TEST_CASE("an IMU logged too slowly to follow vibration gets a warning") {
  const int step = GENERATE(2, 10);  // hundredths of a second
  std::string imu = "t,gx,gy,gz,ax,ay,az\n";
  for (int i = 0; i < 200; i += step) {
    imu += std::to_string(i) + "e-2,0,0,0,0,0,9.81\n";
  }
  Scratch scratch;
  const Replay replay = StandIn().run({"--imu", scratch.write("imu.csv", imu), "--aid",
                                       scratch.write("gnss.csv", "t,px,py,pz\n1,0,0,0\n")});
  CHECK(replay.status == 0);
  CHECK(has(replay.error, "The IMU was logged at only") == (step == 10));
}

TEST_CASE("the report puts the answer first, then every figure, and loads nothing") {
  Program program;
  program.finish = [](RunResult& result, Observer& observer) {
    result.sensors[0].meanNis = 1.1;
    result.sensors[0].likelihood = {{0.2, -9}, {0.26, -1}, {0.3, -5}};
    result.sensors[0].parts = {{0, 1, {0.25, 0.01}}};
    observer.onEstimate(estimateAt(0s));
    observer.onEstimate(estimateAt(1s));
    observer.onFix({0, 1s, Quantity::Position, {1, 2, 3}, 0.5, Verdict::Used});
    observer.onFix({0, 1s, Quantity::Position, {50, 0, 0}, 90, Verdict::Rejected});
  };
  const Replay replay = program("--imu IMU --aid AID");
  CHECK(replay.error.empty());
  std::size_t at = 0;
  for (const char* const part :
       {"260 ± 8 ms", ">Likelihood<", ">part ± 1σ<", "Delay over time", ">learning<", "From above",
        "Innovations", ">rejected<", "Gyro bias", "--gyro-noise"}) {
    CAPTURE(part);
    at = replay.report.find(part, at);
    REQUIRE(at != std::string::npos);
  }
  for (const char* const part : {"<script", "src=", "href=", "url("}) {
    CHECK_FALSE(has(replay.report, part));
  }
}

TEST_CASE("a name stays text in every output") {
  Program program;
  program.finish = [](RunResult&, Observer& observer) { observer.onEstimate(estimateAt(1s)); };
  program.imuFile = program.scratch.write("<i>.csv", restingImu());
  const Replay replay = program("--imu IMU --aid AID --name =<b>\"a\",\\\n\x1b\xFF");
  CHECK_FALSE(has(replay.report, "<b>"));
  CHECK_FALSE(has(replay.report, "<i>"));
  CHECK(has(replay.report, "=&lt;b&gt;"));
  CHECK(replay.sensors.at(0).name == R"(=\u003cb>\"a\",\\\u000a\u001b�)");
  CHECK(has(replay.trajectory, R"(,"delay_=<b>""a"",\���",)"));
  CHECK_FALSE(has(replay.out, "\x1b"));
}

TEST_CASE("a failed run leaves earlier results as they were") {
  Program program;
  const Replay earlier = program("--imu IMU --aid AID --out OUT");
  program.finish = [](RunResult&, Observer& observer) {
    observer.onEstimate(estimateAt(1s));
    throw std::runtime_error("halfway");
  };
  CHECK(program("--imu IMU --aid AID --out OUT").status == 1);
  CHECK(has(program("--imu IMU --aid absent.csv --out OUT").error, "absent.csv: No such file"));
  CHECK(program.scratch.list("a/b") ==
        Strings{"report.html", "summary.json", "trajectory.csv", "trajectory.tum"});
  CHECK(readFile(program.scratch.path("a/b/trajectory.csv")) == earlier.trajectory);
  CHECK(readFile(program.scratch.path("a/b/summary.json")) == earlier.summary);
}

TEST_CASE("results never replace an input") {
  Program program;
  program.aidFile = program.scratch.write("trajectory.csv", "t,pz\n1,2\n");
  CHECK(has(program("--imu IMU --aid AID --out " + program.scratch.path(".")).error,
            "the results would replace it"));
  CHECK(has(program("--imu IMU --aid AID --out AID").error, "a file has that name"));
  CHECK(readFile(program.aidFile) == "t,pz\n1,2\n");
}

TEST_CASE("progress shows on a terminal, once for each percent, and is wiped") {
  const Program program;
  std::ostringstream out;
  std::ostringstream error;
  const Engine engine = [](const Settings&, Inputs&, Observer& observer) {
    observer.onProgress("Replaying", 0.501);
    observer.onProgress("Replaying", 0.502);
    RunResult result;
    result.sensors.resize(1);
    return result;
  };
  runProgram(program.expand("--imu IMU --aid AID --out OUT"), engine, {out, error, true});
  CHECK(has(error.str(), "Reading imu.csv: 100 %"));
  CHECK(has(error.str(), "Replaying: 50 %\r\x1b[Kwarning: "));
  CHECK(error.str().find("Replaying") == error.str().rfind("Replaying"));
}

TEST_CASE("a history stays small and even, and keeps both ends") {
  const int count = GENERATE(2, 1600, 1601, 1602, 3201, 100'000);
  Thinned<int> history;
  for (int i = 0; i < count; ++i) {
    history.add(i);
  }
  const std::vector<int>& items = history.items();
  CHECK(items.size() <= 1600);
  CHECK(static_cast<int>(items.size()) >= std::min(count, 800));
  CHECK(items.back() == count - 1);
  std::vector<int> even;
  for (int i = 0; i < count - 1; i += items[1]) {
    even.push_back(i);
  }
  CHECK(std::vector(items.begin(), items.end() - 1) == even);
}

TEST_CASE("advice stays within what the firmware accepts, and takes no unknown default for 0") {
  using Effect = DelayParameter::Effect;
  Log log;
  log.add({}, {});
  DelayParameter parameter{"GPS1_DELAY_MS", 0.0, Effect::Automatic, std::nullopt, {0}, 0.001, 0.25};
  const auto adviceOn = [&](double delay) {
    log.autopilot = {"ArduCopter", "4.6", {parameter}, 0, "", 0.2};
    RunResult result;
    result.sensors.emplace_back().delay = {delay, 0.002};
    result.sensors[0].determined = true;
    return advise(log, result).at(0);
  };
  CHECK(adviceOn(0).newValue == 0.001);
  CHECK(has(adviceOn(0).sentence, "default, which the log does not tell"));
  CHECK(adviceOn(0.4).newValue == 0.25);
  CHECK(has(adviceOn(0.22).sentence, "Raise EKF2_DELAY_MAX from 200 to at least 220"));
  CHECK_FALSE(has(adviceOn(0.18).sentence, "EKF2_DELAY_MAX"));
  CHECK(has(adviceOn(0.18).sentence, "reboot"));
  log.diagnoses[0].clock.corrected = true;
  CHECK_FALSE(adviceOn(0.18).newValue);
  log.diagnoses[0].clock.corrected = false;
  parameter.effect = Effect::Pps;
  CHECK_FALSE(adviceOn(0.18).newValue);
}

TEST_CASE("running out of memory is said in words") {
  Program program;
  program.finish = [](RunResult& /*result*/, Observer& /*observer*/) { throw std::bad_alloc(); };
  const Replay replay = program("--imu IMU --aid AID");
  CHECK(replay.status == 1);
  CHECK(has(replay.error, "out of memory"));
}

}  // namespace
}  // namespace lagnav::test
