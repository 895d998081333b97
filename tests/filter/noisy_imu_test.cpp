// A real vehicle's IMU: loud white noise, vibration that comes and goes, and a rotor's tone.
#include "filter/rig.hpp"
#include "lagnav/analysis/flight_bound.hpp"
#include "support/catch.hpp"

namespace lagnav::test {
namespace {

sim::FlightSettings withReceiver(double duration) {
  sim::FlightSettings settings;
  settings.duration = duration;
  settings.imu.rate = 100;
  settings.aiding.rate = 5;
  settings.aiding.jitter = 0;
  settings.aiding.positionSigma = 1;
  return settings;
}

/// Self-aligned, on position and velocity with one delay.
template <class Scalar>
Rig<Scalar> flownWithReceiver(const sim::Flight& flight, Form form, const Config<Scalar>& config) {
  Rig<Scalar> rig(flight, {form, Aiding::Position, false, config});
  const auto velocity = rig.filter.addSensor(Velocity<Scalar>{}, Delay::sharedWith(rig.sensor));
  flight.play([&](const ImuSample<>& sample) { rig.imu(sample); },
              [&](const sim::Fix& fix) {
                rig.fix(fix);
                rig.filter.addMeasurement(velocity, fix.stamp, fix.velocity.cast<Scalar>(),
                                          isotropic<3, Scalar>(0.1));
              });
  return rig;
}

TEMPLATE_TEST_CASE("a loud IMU gives a delay near its bound, and none at rest", "[slow]", double,
                   float) {
  const Form form = GENERATE(Form::Window, Form::Buffered);
  sim::FlightSettings settings = withReceiver(90);
  settings.imu.noise = {0.02, 0.3};
  Config<TestType> config;
  config.imuNoise = {TestType(0.02), TestType(0.3)};

  const sim::Flight moving = sim::simulate(sim::excited(), settings);
  const auto rig = flownWithReceiver(moving, form, config);
  const double bound = delayBounds(moving.trajectory, boundSettingsFor(settings)).delay;
  CHECK(double{rig.delay().sigma} < 1.3 * bound);
  CHECK(double{rig.delay().sigma} > bound);
  CHECK(std::abs(rig.delayError(0.2)) < 4);

  const sim::Flight resting = sim::simulate(sim::stationary(), settings);
  CHECK(double{flownWithReceiver(resting, form, config).delay().sigma} > 0.199);
}

TEST_CASE("vibration that starts is followed, and a tone is not taken for it", "[slow]") {
  const Form form = GENERATE(Form::Window, Form::Buffered);
  Config<> config;
  config.followVibration = true;
  const auto sigmaWith = [&](const sim::Vibration& vibration) {
    sim::FlightSettings settings = withReceiver(70);
    settings.imu.vibration = vibration;
    const sim::Flight flight = sim::simulate(sim::parked(), settings);
    const Rig<> rig = flownWithReceiver(flight, form, config);
    CHECK(rig.score().nees < 3.5);
    CHECK(std::abs(rig.delayError(0.2)) < 4);
    return rig.delay().sigma;
  };
  // Both have an rms of 1 m/s² in each sample.
  const double quiet = sigmaWith({});
  CHECK(sigmaWith({0.005, 0.1}) > 2 * quiet);
  CHECK(sigmaWith({0, 0, 0.05, 1}) < 1.2 * quiet);
}

}  // namespace
}  // namespace lagnav::test
