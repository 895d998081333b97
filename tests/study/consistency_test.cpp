// A small study that fails if the filter's error bars stop being honest.
//
// Over n independent trials, an honest filter's summed NEES at any one time is χ² with n·dof
// degrees of freedom. A mean over time scatters no more than that, however its terms are
// correlated. Every threshold below is a quantile of that distribution.
#include <cmath>
#include <string>
#include <thread>
#include <vector>

#include "lagnav/analysis/consistency.hpp"
#include "study/monte_carlo.hpp"
#include "study/options.hpp"
#include "support/catch.hpp"

namespace lagnav::study {
namespace {

constexpr int kTrials = 60;
constexpr double kConfidence = 0.9999;

Result studied(const Problem& problem, const Estimator& estimator = {}, double duration = 30) {
  Result result = runCase({problem, estimator}, {kTrials, 1, duration},
                          static_cast<int>(std::thread::hardware_concurrency()));
  REQUIRE(result.trials == kTrials);
  return result;
}

NeesBounds boundsFor(const Result& result, int dof) {
  return averageNeesBounds(dof, result.trials - result.failed(), kConfidence);
}

void checkHonest(const Result& result) {
  CAPTURE(result.stateNees.mean(), result.delay.nees.mean(), result.delay.finalError.rms(),
          result.delay.finalSigma.rms());
  CHECK(result.failed() == 0);
  CHECK(boundsFor(result, 16).contains(result.stateNees.mean()));
  CHECK(boundsFor(result, 1).contains(result.delay.nees.mean()));
  CHECK(boundsFor(result, 1).contains(result.history.back().delayNees.mean()));
}

/// The final error over the bound, squared, is χ² for an estimator that wastes nothing.
void checkEfficient(const Result& result) {
  CAPTURE(result.delay.finalError.rms(), result.delay.bound.rms());
  CHECK(boundsFor(result, 1).contains(
      std::pow(result.delay.finalError.rms() / result.delay.bound.rms(), 2)));
}

TEST_CASE("The default filter is honest and reaches the bound", "[slow]") {
  const Problem problem =
      GENERATE(Problem{"smooth", 0.2, Aiding::Full}, Problem{"agile", 0.4, Aiding::Full},
               Problem{"excited", 0.4, Aiding::Pose}, Problem{"excited", 0.2, Aiding::Position});
  CAPTURE(problem.scenario, problem.delay.value_or(0), nameOf(problem.aiding));
  const Result result = studied(problem);
  checkHonest(result);
  checkEfficient(result);
}

TEST_CASE("So it is in float, and after standing parked", "[slow]") {
  const Result result = GENERATE(true, false) ? studied({"agile"}, {Method::Swf, Precision::Float})
                                              : studied({"parked"}, {}, 60);
  CAPTURE(result.row.problem.scenario);
  checkHonest(result);
  checkEfficient(result);
}

TEST_CASE("The default filter is honest when the IMU's readings are constant", "[slow]") {
  const std::string scenario = GENERATE("static", "line", "circle");
  CAPTURE(scenario);
  checkHonest(studied({scenario}));
}

/// The filter aligns itself. Scale errors pass for bias, so the biases are not marked.
void checkReceiver(const std::vector<std::string>& arguments) {
  constexpr int kFewerTrials = 30;
  const Options options = parseOptions(arguments);
  const Result result =
      runCase(options.cases.front(), {kFewerTrials, 1, options.sampling.duration}, options.threads);
  REQUIRE(result.failed() == 0);
  for (const DelayResult& delay : {result.delay, result.velocityDelay}) {
    CAPTURE(delay.nees.mean(), delay.finalError.rms(), delay.bound.rms());
    CHECK(boundsFor(result, 1).contains(delay.nees.mean()));
    CHECK(boundsFor(result, 1).contains(std::pow(delay.finalError.rms() / delay.bound.rms(), 2)));
  }
  for (const Spread& part : {result.nees.position, result.nees.velocity, result.nees.attitude}) {
    CAPTURE(part.mean());
    CHECK(boundsFor(result, 3).contains(part.mean()));
  }
}

TEST_CASE("The default filter is honest and near the bound with all real errors", "[slow]") {
  const std::string vehicle = GENERATE("multirotor", "car");
  CAPTURE(vehicle);
  checkReceiver({"--scenario", vehicle, "--errors=all"});
}

TEST_CASE("So it is with an IMU thirty times as noisy", "[slow]") {
  checkReceiver({"--scenario=excited", "--aiding=receiver", "--duration=90", "--rate=5",
                 "--position-sigma=1", "--gyro-noise=0.02", "--accel-noise=0.3"});
}

TEST_CASE("The same bounds catch the paper's buffered EKF on agile motion", "[slow]") {
  const Result result = studied({"agile", 0.4}, {Method::PaperBekf});
  CHECK(result.delay.nees.mean() > boundsFor(result, 1).upper);
}

TEST_CASE("The same bounds catch the geodesic on agile motion", "[slow]") {
  const Result result = studied({"agile", 0.4}, {Method::Geodesic});
  CHECK(result.stateNees.mean() > boundsFor(result, 16).upper);
}

TEST_CASE("The same bounds catch a delay that is not held at rest", "[slow]") {
  const Result result = studied({"static"}, {Method::NoHold});
  CHECK(result.delay.nees.mean() > boundsFor(result, 1).upper);
}

}  // namespace
}  // namespace lagnav::study
