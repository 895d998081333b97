// A batch::Smoother's answers and error bars, against the simulator's truth.
#include "support/catch.hpp"

#include <set>
#include <string>

#include "batch/trials.hpp"
#include "lagnav/models/axle_turn_rate.hpp"

namespace lagnav::test {
namespace {

void checkDelays(ReceiverFit& fit, const sim::Flight& flight, double largestSigma) {
  const sim::AidingSettings& aiding = flight.settings.aiding;
  for (const auto& [sensor, truth] : {std::pair(fit.position.index, aiding.positionDelay()),
                                      std::pair(fit.velocity.index, aiding.velocityDelay())}) {
    const batch::SensorResult& found = fit.smoother.calibrate().sensors.at(sensor);
    CAPTURE(sensor, truth, found.delay.value, found.delay.sigma);
    CHECK(found.delay.determined);
    CHECK_FALSE(found.misfit);
    CHECK_FALSE(found.delay.smoothing);
    CHECK(found.delay.sigma < largestSigma);
    CHECK(std::abs(errorOf(found.delay, truth)) < 3.5);
  }
}

void checkHonest(const Vector3<double>& nees) {
  CAPTURE(nees[0], nees[1], nees[2]);
  CHECK(nees.minCoeff() > 0.25);
  CHECK(nees.maxCoeff() < 3);
}

TEST_CASE("a short flight gives its delays, its noise and an honest track, with progress") {
  sim::FlightSettings settings = sim::realSettings({}, 1);
  settings.duration = 25;
  const sim::Flight flight = sim::simulate(sim::agile(), settings);
  ReceiverFit fit(flight);
  std::set<std::string> stages;
  const auto track = fit.smoother.track([&](std::string_view stage, double fraction) {
    stages.emplace(stage);
    CHECK((fraction >= 0 && fraction <= 1));
  });
  CHECK(stages.size() >= 3);
  checkDelays(fit, flight, 0.01);
  CHECK(fit.smoother.calibrate().sensors[0].noise.white[0] == Approx(0.1).epsilon(0.25));
  REQUIRE(track.size() == flight.imu.size());
  CHECK(track[1234].stamp == flight.imu[1234].stamp);
  checkHonest(trackNees(track, flight, [](const auto&) { return true; }));
}

TEST_CASE("steady motion reveals no delay, and rest no mounting or scale", "[slow]") {
  const std::uint64_t seed = GENERATE(1U, 2U, 3U);
  const sim::Flight flight = steadyFlight(seed, 60);
  ReceiverFit fit(flight, GENERATE(false, true));
  const auto wheel = fit.addWheel(flight, 1, kAllAxes, seed);
  for (const batch::SensorResult& sensor : fit.smoother.calibrate().sensors) {
    CHECK_FALSE(sensor.delay.determined);
    CHECK(sensor.delay.sigma == Approx(0.2));
    CHECK_FALSE(sensor.frame.scaled);
  }
  const Eigen::VectorXd& sigmas = fit.smoother.calibrate().sensors[wheel.index].parameterSigmas;
  CHECK(std::abs(fit.smoother.model(wheel)->scale - 1) < 4 * sigmas[6]);
  if (flight.trajectory(1).state.velocity.isZero()) {
    CHECK(sigmas.segment<3>(3).minCoeff() > 0.29);
    CHECK(sigmas[6] > 0.049);
  }
}

TEST_CASE("steady motion does not tell a wheel's mounting from the heading", "[slow]") {
  const std::uint64_t seed = GENERATE(68U, 82U);  // a turn, and a line
  const sim::Flight flight = steadyFlight(seed, 60);
  ReceiverFit fit(flight, true);
  const auto wheel = fit.addWheel(flight, 1, kAllAxes, seed);
  const Vector3<double> sigmas =
      fit.smoother.calibrate().sensors[wheel.index].parameterSigmas.segment<3>(3);
  CHECK(sigmas.z() > 0.25);
  CHECK(so3::log(fit.smoother.model(wheel)->rotation).cwiseQuotient(sigmas).norm() < 4);
}

TEST_CASE("a forward speed gives its scale, and keeps its mounting", "[slow]") {
  const sim::Flight flight = sim::realFlight(sim::car, sim::RealErrors::all(), 1);
  ReceiverFit fit(flight);
  const auto wheel = fit.addWheel(flight, 1.02, {true, false, false}, 1);
  const Eigen::VectorXd& sigmas = fit.smoother.calibrate().sensors[wheel.index].parameterSigmas;
  CHECK(so3::log(fit.smoother.model(wheel)->rotation).norm() < 0.02);
  CHECK(sigmas.segment<3>(3).minCoeff() > 0.29);
  CHECK(fit.smoother.model(wheel)->scale == Approx(1.02).margin(0.005));
}

sim::Flight briefAgileFlight() {
  sim::FlightSettings settings = sim::realSettings({}, 1);
  settings.duration = 20;
  return sim::simulate(sim::agile(), settings);
}

TEST_CASE("a reading that is a mean meets the mean rate of turn", "[slow]") {
  const sim::Flight flight = briefAgileFlight();
  AxleTurnRate<> model;
  model.scaleSigma = 0.3;
  model.averaging = 0.4;
  ReceiverFit fit(flight, true);
  const auto axle = fit.smoother.addSensor(model, batch::Timing::known(0));
  sim::Random random(1);
  for (const sim::Fix& fix : flight.fixes) {
    const auto attitude = [&](double part) {
      return flight.trajectory(toSeconds(fix.stamp) + part * model.averaging).state.attitude;
    };
    const Vector3<double> turn =
        so3::log(Matrix3<double>(attitude(-0.5).transpose() * attitude(0.5)));
    fit.smoother.addMeasurement(
        axle, fix.stamp,
        {Vector3<double>::UnitX(), turn.x() / model.averaging + random.normal(0.01)});
  }
  fit.smoother.calibrate();
  // Against the rate of each moment, the scale would be under 0.8.
  CHECK(fit.smoother.model(axle)->scale == Approx(1).margin(0.01));
}

/// Its z may be later than its x and y.
struct LaggingVelocity : Velocity<> {
  double lag = 0;
  [[nodiscard]] Vector3<double> lagSigmas() const { return {0, 0, lag}; }
};

TEST_CASE("a row that may be later than the rest counts that as noise", "[slow]") {
  constexpr double kLag = 0.15;  // s
  const sim::Flight flight = briefAgileFlight();
  const auto verticalError = [&](double stated) {
    ReceiverFit fit(flight, true);
    LaggingVelocity model;
    model.lag = stated;
    batch::SensorOptions options;
    options.fitNoise = false;
    const auto sensor = fit.smoother.addSensor(model, batch::Timing::known(0), options);
    for (const sim::Fix& fix : flight.fixes) {
      Vector3<double> velocity = flight.truthAt(fix.stamp).state.velocity;
      velocity.z() = flight.truthAt(fix.stamp - fromSeconds(kLag)).state.velocity.z();
      fit.smoother.addMeasurement(sensor, fix.stamp, velocity, 1e-4 * Matrix3<double>::Identity());
    }
    double worst = 0;
    for (const batch::SmoothedState& state : fit.smoother.track()) {
      worst = std::max(worst,
                       std::abs((state.velocity - flight.truthAt(state.stamp).state.velocity).z()));
    }
    return worst;
  };
  CHECK(verticalError(kLag) < 0.05);
  CHECK(verticalError(0) > 0.1);
}

TEST_CASE("a sensor of zero side slip keeps its scale", "[slow]") {
  const sim::Flight flight = sim::realFlight(sim::car, {}, 1);
  ReceiverFit fit(flight);
  const auto wheel = fit.addWheel(flight, 0, {false, true, true}, 1);
  fit.smoother.calibrate();
  CHECK(fit.smoother.model(wheel)->scale == Approx(1).margin(0.05));
}

TEST_CASE("a gap of a minute is marked and bridged, and moves no delay", "[slow]") {
  const sim::Flight flight =
      withGap(sim::realFlight(GENERATE(sim::multirotor, sim::car), {}, 2), 20, 80);
  ReceiverFit fit(flight);
  checkDelays(fit, flight, 0.02);
  const auto track = fit.smoother.track();
  const auto inGap = [](const batch::SmoothedState& state) { return state.inGap; };
  CHECK(std::count_if(track.begin(), track.end(), inGap) == Approx(6000).margin(50));
  checkHonest(trackNees(track, flight, inGap));
  // A filter's error grows to the gap's end, and a smoother's is greatest in the middle.
  CHECK(track.at(5000).covariance(0, 0) > 10 * track.at(7800).covariance(0, 0));
}

TEST_CASE("multipath makes no misfit, and moves no delay", "[slow]") {
  const std::uint64_t seed = GENERATE(1U, 2U);
  const sim::Flight flight =
      withMultipath(sim::realFlight(sim::multirotor, sim::RealErrors::all(), seed), seed);
  ReceiverFit fit(flight);
  checkDelays(fit, flight, 0.03);
}

TEST_CASE("a receiver's time constant is found beside its delay", "[slow]") {
  const double constant = GENERATE(0.3, 1.0);
  const sim::Flight flight = withLowPass(sim::realFlight(sim::multirotor, {}, 1), constant);
  ReceiverFit fit(flight);
  const batch::DelayResult& delay = fit.delayOf(fit.velocity);
  const double pure = flight.settings.aiding.velocityDelay();
  REQUIRE(delay.smoothing);
  CHECK(delay.smoothing->timeConstant.sigma < 0.1 * constant);
  CHECK(std::abs(errorOf(delay.smoothing->timeConstant, constant)) < 3);
  CHECK(std::abs(errorOf(delay.smoothing->pureDelay, pure)) < 3);
  CHECK(delay.value > pure + constant / 3);
  CHECK(delay.value < pure + 1.1 * constant);
}

TEST_CASE("vibration does not pass for smoothing", "[slow]") {
  // In the second, an antenna that is not at the height of the IMU adds to the velocity much as
  // smoothing would.
  const sim::Flight flight =
      sim::realFlight(sim::multirotor, sim::RealErrors::all(), GENERATE(3U, 7U));
  ReceiverFit fit(flight);
  checkDelays(fit, flight, 0.02);
}

TEST_CASE("heavy smoothing is not left to pass for the IMU's noise", "[slow]") {
  sim::RealErrors errors;
  errors.wander = true;
  ReceiverFit fit(withLowPass(sim::realFlight(sim::multirotor, errors, 10), 1));
  const std::optional<batch::Smoothing>& smoothing = fit.delayOf(fit.velocity).smoothing;
  REQUIRE(smoothing);
  CHECK(std::abs(errorOf(smoothing->timeConstant, 1)) < 3);
}

TEST_CASE("vibration does not hide a short time constant", "[slow]") {
  ReceiverFit fit(withLowPass(sim::realFlight(sim::multirotor, sim::RealErrors::all(), 1), 0.3));
  const std::optional<batch::Smoothing>& smoothing = fit.delayOf(fit.velocity).smoothing;
  REQUIRE(smoothing);
  CHECK(std::abs(errorOf(smoothing->timeConstant, 0.3)) < 3);
}

TEST_CASE("a gyro that is later than its accelerometer is found", "[slow]") {
  constexpr double kLag = 0.003;  // s
  sim::FlightSettings settings = sim::realSettings({}, 1);
  settings.duration = 30;
  settings.aiding.positionSigma = settings.aiding.velocitySigma = 0.003;
  sim::Flight flight = sim::simulate(sim::agile(), settings);
  for (ImuSample<>& sample : flight.imu) {
    sample.gyro +=
        flight.truthAt(sample.stamp - fromSeconds(kLag)).rate - flight.truthAt(sample.stamp).rate;
  }
  const batch::Uncertain lag = ReceiverFit(flight).smoother.calibrate().gyroLag;
  CAPTURE(lag.value, lag.sigma);
  CHECK(lag.sigma < kLag / 4);
  CHECK(std::abs(errorOf(lag, kLag)) < 3);
}

TEST_CASE("strides and strokes leave the delay open, and the true one is among the peaks",
          "[slow]") {
  const double period = GENERATE(0.55, 1.1);
  ReceiverFit fit(periodicFlight(period, 1));
  const batch::DelayResult& delay = fit.delayOf(fit.velocity);
  CHECK_FALSE(delay.determined);
  REQUIRE_FALSE(delay.rivals.empty());
  double nearest = std::abs(delay.value - 0.2);
  for (const double rival : delay.rivals) {
    nearest = std::min(nearest, std::abs(rival - 0.2));
  }
  CHECK(nearest < 0.03);
}

TEST_CASE("one delay is not left alone on a peak that is a period away", "[slow]") {
  ReceiverFit fit(periodicFlight(periodOfStrokes(39), 39));
  CHECK(fit.delayOf(fit.velocity).value == Approx(0.2).margin(0.01));
}

TEST_CASE("a long log's stretches join without a step", "[slow]") {
  sim::FlightSettings settings = sim::realSettings({}, 1);
  settings.duration = 900;
  settings.imu.rate = 50;
  settings.aiding.rate = 1;
  const sim::Flight flight = sim::simulate(sim::excited(), settings);
  ReceiverFit fit(flight, true);
  const auto track = fit.smoother.track();
  REQUIRE(track.size() == flight.imu.size());
  double largest = 0;
  for (std::size_t i = 1; i < track.size(); ++i) {
    const Vector3<double> travelled = 0.01 * (track[i - 1].velocity + track[i].velocity);
    largest = std::max(largest, (track[i].position - track[i - 1].position - travelled).norm());
  }
  CHECK(largest < 0.002);
  checkHonest(trackNees(track, flight, [](const auto&) { return true; }));
}

}  // namespace
}  // namespace lagnav::test
