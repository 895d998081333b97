#include "study/program.hpp"

#include <unistd.h>

#include <algorithm>
#include <cmath>
#include <filesystem>
#include <fstream>
#include <iterator>
#include <sstream>
#include <string>
#include <vector>

#include "study/figure.hpp"
#include "study/options.hpp"
#include "study/table.hpp"
#include "study/truth.hpp"
#include "support/catch.hpp"

namespace lagnav::study {
namespace {

namespace fs = std::filesystem;

std::vector<std::string> words(const std::string& line) {
  std::istringstream stream(line);
  return {std::istream_iterator<std::string>(stream), {}};
}

bool has(const std::string& text, const std::string& part) {
  return text.find(part) != std::string::npos;
}

/// One run of the program, with an output folder that lasts as long as it does.
struct Run {
  fs::path folder = fs::temp_directory_path() / ("lagnav-study-" + std::to_string(getpid()));
  std::ostringstream out, err;

  Run() = default;
  Run(const Run&) = delete;
  Run& operator=(const Run&) = delete;
  ~Run() {
    std::error_code ignored;
    fs::remove_all(folder, ignored);
  }

  int operator()(const std::string& line, bool terminal = false) {
    std::vector<std::string> arguments = words(line);
    arguments.insert(arguments.begin(), "--out=" + folder.string());
    return run(arguments, {out, err, terminal});
  }

  std::string file(const char* name) const {
    std::ostringstream text;
    text << std::ifstream(folder / name).rdbuf();
    return text.str();
  }
};

TEST_CASE("With no options the study is the paper's") {
  const Options options = parseOptions({});
  std::string rows;
  for (const auto& [problem, estimator] : options.cases) {
    rows += problem.scenario.substr(0, 1) +
            std::to_string(std::lround(1e3 * problem.delay.value())) +
            std::string(nameOf(estimator.method)) + ' ';
    CHECK((problem.aiding == Aiding::Full && estimator.knots == 5 && estimator.spacing == 0.3));
  }
  CHECK(rows ==
        "s200swf s200bekf s400swf s400bekf e200swf e200bekf e400swf e400bekf "
        "a200swf a200bekf a400swf a400bekf ");
  CHECK(options.sampling.trials == 100);
  CHECK(settingsOf(options.cases.front().problem, options.sampling, 0).duration == 60);
}

TEST_CASE("Every option reaches the design") {
  const Options options = parseOptions(
      words("--scenario line --delay -0.1 --aiding=full --filter paper --scalar float --knots 3,9 "
            "--spacing 0.5 --trials 7 --seed 8 --duration 20 --threads 3 --timing --out there"));
  REQUIRE(options.cases.size() == 2);
  const auto& [problem, estimator] = options.cases.back();
  CHECK(problem == Problem{"line", -0.1, Aiding::Full});
  CHECK((estimator.method == Method::Paper && estimator.precision == Precision::Float));
  CHECK((estimator.knots == 9 && estimator.spacing == 0.5));
  const Sampling& sampling = options.sampling;
  CHECK((sampling.trials == 7 && sampling.seed == 8 && sampling.duration == 20));
  CHECK((options.threads == 3 && options.timing && options.out == "there"));
}

TEST_CASE("A vehicle brings its own receiver and delays, and the options reach its flights") {
  const Options options = parseOptions(
      words("--scenario car --errors none,all+tone --accel-noise 0.3,0.1 --rate 2 --filter swf"));
  REQUIRE(options.cases.size() == 4);
  const Problem& problem = options.cases.back().problem;
  CHECK(problem.variation() == "all+tone accel-noise 0.1 rate 2");
  const sim::FlightSettings flight = settingsOf(problem, options.sampling, 0);
  CHECK((problem.aiding == Aiding::Receiver && flight.duration == 120));
  CHECK((flight.imu.noise.accel == 0.1 && flight.aiding.rate == 2));
  CHECK((flight.aiding.velocityLag > 0 && flight.aiding.latency > 0));
  CHECK((flight.imu.vibration.accel > 0 && flight.imu.vibration.toneAccel > 0));
  CHECK(flight.aiding.delay != settingsOf(problem, options.sampling, 1).aiding.delay);
  CHECK(settingsOf(options.cases.front().problem, options.sampling, 0).aiding.latency == 0);
}

TEST_CASE("Bad usage is named, and writes nothing") {
  const auto [line, message] = GENERATE(table<std::string, std::string>({
      {"--scenario wavy", "--scenario takes one of smooth, excited"},
      {"--delay 200", "--delay takes a time in seconds from -0.7 to 0.7, not '200'"},
      {"--delay 0.2s", "not '0.2s'"},
      {"--delay nan", "not 'nan'"},
      {"--delay 0.2,", "not ''"},
      {"--delay 0.2 0.4", "write a list as a,b,c"},
      {"--trials 0", "--trials takes a whole number"},
      {"--trials 2.5", "not '2.5'"},
      {"--trials 99999999999", "not '99999999999'"},
      {"--seed -1", "not '-1'"},
      {"--knots 17", "from 2 to 16"},
      {"--knots 2 --delay 0.3", "too short for a delay of 0.3 s"},
      {"--scalar float --aiding pose", "needs --aiding full"},
      {"--errors wander", "need --aiding receiver"},
      {"--scenario car --errors wander+wobble", "--errors takes one of wander, scale"},
      {"--add hold", "--add needs --filter paper"},
      {"--accel-noise 0", "--accel-noise takes a density"},
      {"--trials", "--trials needs a value"},
      {"--trials --seed 1", "--trials needs a value"},
      {"--seed 1 --seed 2", "--seed is given twice"},
      {"--trails 5", "'--trails' is not an option"},
  }));
  Run study;
  CHECK(study(line) == 2);
  CAPTURE(line, study.err.str());
  CHECK(has(study.err.str(), message));
  CHECK_FALSE(fs::exists(study.folder));
}

TEST_CASE("The help names every choice, and its example is valid") {
  Run study;
  REQUIRE(study("--trials 0 --help") == 0);
  const std::string help = study.out.str();
  std::vector<std::string_view> names = scenarioNames();
  names.insert(names.end(), kMethodNames.begin(), kMethodNames.end());
  names.insert(names.end(), kAidingNames.begin(), kAidingNames.end());
  names.insert(names.end(), kErrorNames.begin(), kErrorNames.end());
  names.insert(names.end(), kAdditionNames.begin(), kAdditionNames.end());
  for (const Level& level : kLevels) {
    names.push_back(level.option);
  }
  for (const std::string_view name : names) {
    CHECK(has(help, std::string(name)));
  }
  CHECK(parseOptions(words(help.substr(help.rfind("--scenario")))).cases.size() == 4);
}

TEST_CASE("A folder that cannot be written stops the study before it starts") {
  Run study;
  fs::create_directories(study.folder / "study.svg");
  std::ofstream(study.folder / "study.csv") << "earlier";
  CHECK(study("") == 1);
  CHECK(has(study.err.str(), "cannot write"));
  CHECK(study.out.str().empty());
  CHECK(study.file("study.csv") == "earlier");
}

TEST_CASE("The output depends on the seed, and not on the threads") {
  const auto outputOf = [](const std::string& options) {
    Run study;
    REQUIRE(study("--scenario excited --delay 0.2 --trials 4 --duration 10 " + options, true) == 0);
    CHECK(has(study.err.str(), "row 2 of 2: 4 of 4 trials"));
    CHECK(has(study.file("study.svg"), "excited, 200 ms"));
    CHECK(has(study.file("convergence.svg"), "200 ms"));
    return std::vector{study.file("study.csv"), study.file("study.svg"), study.out.str()};
  };
  const std::vector<std::string> alone = outputOf("--threads 1");
  CHECK(std::count(alone[0].begin(), alone[0].end(), '\n') == 3);
  CHECK((alone == outputOf("--threads 3")));
  CHECK(alone[0] != outputOf("--seed 2")[0]);
}

TEST_CASE("Neighbouring seeds share no flight") {
  const auto firstReading = [](std::uint64_t seed, int index) {
    return flightOf({}, {2, seed, 1}, index).imu.front().gyro.x();
  };
  CHECK(firstReading(1, 1) == firstReading(1, 1));
  CHECK(firstReading(1, 1) != firstReading(2, 0));
  CHECK(firstReading(1, 1) != firstReading(1, 0));
}

TEST_CASE("The state's NEES counts the delay's correlation with the rest") {
  const sim::Flight flight = flightOf({"static", 0.2}, {1, 1, 1}, 0);
  Belief belief{{}, flight.biases.front(), -0.8, 1, Matrix<double, kSubstateDof>::Identity()};
  belief.state.position.x() = -1;
  belief.covariance(0, kStateDof) = belief.covariance(kStateDof, 0) = 0.5;
  const Sample sample = mark(belief, flight, {}).value();
  CHECK(sample.error.position == Approx(1));
  CHECK(3 * sample.nees.position == Approx(1));
  CHECK(sample.nees.velocity == 0);
  CHECK(sample.delay.nees() == Approx(1));
  CHECK(16 * sample.stateNees == Approx(2 / 1.5));  // (1, 1) is an eigenvector, of eigenvalue 1.5

  belief.covariance(0, 0) = 0.1;
  CHECK_FALSE(mark(belief, flight, {}));
}

TEST_CASE("Statistics are over the trials that worked, and the others are counted") {
  Result result;
  // Time; position, velocity and attitude errors; the delay, its sigma and the truth; state NEES.
  result.add({{{1, {9, 9, 9}, {0, 0.05, 0.2}, 2}, {6, {1, 2, 3}, {0.201, 0.001, 0.2}, 4}}});
  result.add({{{1, {99, 99, 99}, {0, 0.2, 0.2}, 99}}, "the filter diverged"});
  result.add({{{1, {9, 9, 9}, {0, 0.1, 0.2}, 1}, {6, {7, 14, 21}, {0.193, 0.007, 0.2}, 1}}});

  CHECK(has(csv({result}, false),
            "\nexcited,0.2,full,swf,double,5,0.3,3,"  // three trials
            "5,10,15,0.005,,0.005,"                   // √((1² + 7²)/2) = 5
            "2,5.5,0.75,1,"                           // ANEES, coverage and one failure
            "1,3,-0.003,"));
  CHECK(has(tableNotes({result}), "1 of 3 trials are not in the statistics: the filter diverged"));
  CHECK(result.history.back().positionError.least() == 1);
  CHECK(result.history.back().positionError.most() == 7);
}

TEST_CASE("A delay that the window cannot hold fails every trial, and no number is made up") {
  const Result result =
      runCase({{"excited", 0.5}, {Method::Swf, Precision::Double, 2, 0.3}}, {2, 1, 10}, 1);
  CHECK(result.failed() == 2);
  CHECK(has(tableRow(result, {true}), "      -      -      -      2      -"));
  CHECK_FALSE(has(csv({result}, true) + studyFigure({result}), "nan"));
}

}  // namespace
}  // namespace lagnav::study
