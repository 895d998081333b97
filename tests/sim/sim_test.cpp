#include "lagnav/sim/sim.hpp"

#include <cmath>
#include <vector>

#include "support/catch.hpp"

namespace lagnav::sim {
namespace {

using Vec3 = Vector3<double>;

/// The rotation vector of a small rotation, to third order in its angle.
Vec3 smallAngle(const Matrix3<double>& r) {
  return 0.5 * Vec3(r(2, 1) - r(1, 2), r(0, 2) - r(2, 0), r(1, 0) - r(0, 1));
}

/// The root mean square of the components of the vectors added.
class Rms {
 public:
  void add(const Vec3& v) {
    sum_ += v.squaredNorm();
    count_ += 3;
  }
  double value() const { return std::sqrt(sum_ / count_); }

 private:
  double sum_ = 0;
  double count_ = 0;
};

FlightSettings noiseless() {
  FlightSettings settings;
  settings.duration = 2;
  settings.imu.noise = {0, 0, 0, 0};
  settings.initialSigmas = {0, 0, 0, 0, 0};
  settings.aiding.jitter = 0;
  settings.aiding.positionSigma = settings.aiding.velocitySigma = settings.aiding.attitudeSigma = 0;
  return settings;
}

void checkDerivatives(const Trajectory& trajectory) {
  const double h = 1e-5;
  for (int i = -8; i <= 160; ++i) {
    const double t = 0.25 * i;
    CAPTURE(t);
    const Motion now = trajectory(t);
    const NavState<double> before = trajectory(t - h).state;
    const NavState<double> after = trajectory(t + h).state;
    const Vec3 turn = smallAngle(before.attitude.transpose() * after.attitude);
    CHECK(((after.position - before.position) / (2 * h) - now.state.velocity).norm() < 1e-6);
    CHECK(((after.velocity - before.velocity) / (2 * h) - now.acceleration).norm() < 1e-6);
    CHECK((turn / (2 * h) - now.rate).norm() < 1e-6);
  }
}

TEST_CASE("Every scenario's derivatives match finite differences") {
  for (const Scenario& entry : kScenarios) {
    CAPTURE(std::string(entry.name));
    checkDerivatives(scenario(entry.name).value());
  }
  CHECK_FALSE(scenario("loop").has_value());
}

TEST_CASE("A user's formula is differentiated exactly") {
  checkDerivatives(makeTrajectory([](Jet t) {
    return Placement{sqrt(1 + t * t), exp(-t / 9), t / (2 + cos(t)), sin(t) * cos(2 * t), 1.6, -t};
  }));
}

TEST_CASE("The attitude is yaw, then pitch, then roll") {
  const Matrix3<double> expected =
      so3::exp(Vec3(0, 0, 2.1)) * so3::exp(Vec3(0, -0.7, 0)) * so3::exp(Vec3(0.4, 0, 0));
  CHECK((motionOf({0, 0, 0, 0.4, -0.7, 2.1}).state.attitude - expected).norm() < 1e-14);
}

TEST_CASE("Parked rests for 30 s and then flies the excited path") {
  CHECK(parked()(29.9).state.velocity.norm() == 0);
  CHECK(parked()(29.9).state.position == excited()(0).state.position);
  CHECK(parked()(40).state.velocity == excited()(8).state.velocity);
}

TEST_CASE("A seed names the same draws everywhere") {
  Random random(0);
  CHECK(random.bits() == 0xe220a8397b1dcdafU);  // SplitMix64's published sequence
  CHECK(random.bits() == 0x6e789e6aa1b965f4U);

  const double radius = std::sqrt(-2 * std::log(1 - 0xe220a8397b1dcdafp-64));
  const double angle = 2 * std::acos(-1.0) * 0x6e789e6aa1b965f4p-64;
  const Vec3 draw = Random(0).normal3();
  CHECK(draw.x() == Approx(radius * std::cos(angle)).epsilon(1e-12));
  CHECK(draw.y() == Approx(radius * std::sin(angle)).epsilon(1e-12));
}

TEST_CASE("Draws are Gaussian, and streams and neighbouring seeds are uncorrelated") {
  Random random = Random(1).stream(0);
  std::vector<Random> others{Random(1), Random(1).stream(1), Random(2).stream(0)};
  const int count = 200'000;
  Vector<double, 4> moments = Vector<double, 4>::Zero();
  Vec3 correlations = Vec3::Zero();
  for (int i = 0; i < count; ++i) {
    const double x = random.normal();
    moments += Vector<double, 4>(x, x * x, x * x * x, x * x * x * x) / count;
    correlations += x * Vec3(others[0].normal(), others[1].normal(), others[2].normal()) / count;
  }
  // Four standard errors: the powers of a Gaussian have variances 1, 2, 15 and 96.
  const double limit = 4 / std::sqrt(count);
  CHECK(std::abs(moments(0)) < limit);
  CHECK(std::abs(moments(1) - 1) < limit * std::sqrt(2));
  CHECK(std::abs(moments(2)) < limit * std::sqrt(15));
  CHECK(std::abs(moments(3) - 3) < limit * std::sqrt(96));
  CHECK(correlations.cwiseAbs().maxCoeff() < limit);
}

TEST_CASE("On a level circle the IMU reads the turn, the pull to the centre and gravity") {
  for (const ImuSample<double>& sample : simulate(circle(), noiseless()).imu) {
    CHECK((sample.gyro - Vec3(0, 0, 0.4)).norm() < 1e-12);
    CHECK((sample.accel - Vec3(0, 4, 9.81)).norm() < 1e-12);
  }
}

TEST_CASE("IMU noise and bias walks have their stated densities at any rate") {
  for (const double rate : {100.0, 400.0}) {
    FlightSettings settings;
    settings.imu.rate = rate;
    const Flight flight = simulate(stationary(), settings);
    Rms gyro;
    Rms accel;
    Rms gyroStep;
    Rms accelStep;
    for (std::size_t i = 1; i < flight.imu.size(); ++i) {
      gyro.add(flight.imu[i].gyro - flight.biases[i].gyro);
      accel.add(flight.imu[i].accel - flight.biases[i].accel - Vec3(0, 0, 9.81));
      gyroStep.add(flight.biases[i].gyro - flight.biases[i - 1].gyro);
      accelStep.add(flight.biases[i].accel - flight.biases[i - 1].accel);
    }
    CHECK(gyro.value() == Approx(1e-3 * std::sqrt(rate)).epsilon(0.02));
    CHECK(accel.value() == Approx(1e-2 * std::sqrt(rate)).epsilon(0.02));
    CHECK(gyroStep.value() == Approx(1e-5 / std::sqrt(rate)).epsilon(0.02));
    CHECK(accelStep.value() == Approx(1e-4 / std::sqrt(rate)).epsilon(0.02));
  }
}

TEST_CASE("A fix shows where the vehicle was one drifting delay before its stamp") {
  FlightSettings settings = noiseless();
  settings.start = std::chrono::seconds(1'700'000'000);
  settings.aiding.delayDrift = 0.01;
  const Fix last = simulate(line(), settings).fixes.back();
  CHECK(last.stamp == std::chrono::seconds(1'700'000'002));
  CHECK(last.trueDelay == Approx(0.22));
  CHECK(last.position.x() == Approx(17.8));
}

TEST_CASE("A sensor on a lever arm moves with its own point") {
  FlightSettings settings = noiseless();
  settings.aiding.leverArm = {0, -1, 0};  // 1 m outside the 25 m circle
  for (const Fix& fix : simulate(circle(), settings).fixes) {
    CHECK(fix.position.norm() == Approx(26));
    CHECK(fix.velocity.norm() == Approx(26 * 0.4));
  }
}

TEST_CASE("Aiding noise and jitter have their stated sigmas") {
  AidingSettings settings;
  settings.velocitySigma = 0.3;
  AidingSimulator resting(stationary(), settings, Random(3));
  settings.positionSigma = 0;
  AidingSimulator moving(line(), settings, Random(4));
  Rms position;
  Rms velocity;
  Rms attitude;
  Rms timing;
  for (int i = 0; i < 20'000; ++i) {
    const Fix fix = resting.next();
    position.add(fix.position);
    velocity.add(fix.velocity);
    attitude.add(smallAngle(fix.attitude));
    const Fix late = moving.next();
    timing.add(Vec3::Constant(toSeconds(late.stamp) - 0.2 - late.position.x() / 10));
  }
  CHECK(position.value() == Approx(0.1).epsilon(0.02));
  CHECK(velocity.value() == Approx(0.3).epsilon(0.02));
  CHECK(attitude.value() == Approx(0.01).epsilon(0.02));
  CHECK(timing.value() == Approx(0.005).epsilon(0.02));
}

TEST_CASE("Outliers come at the stated rate and size, and change nothing else") {
  AidingSettings settings;
  AidingSimulator clean(smooth(), settings, Random(5));
  settings.outlierFraction = 0.05;
  AidingSimulator faulty(smooth(), settings, Random(5));
  int outliers = 0;
  for (int i = 0; i < 4000; ++i) {
    const Fix fix = faulty.next();
    outliers += fix.outlier ? 1 : 0;
    CHECK((fix.position - clean.next().position).norm() == Approx(fix.outlier ? 50 : 0));
  }
  CHECK(std::abs(outliers - 200) < 55);
}

TEST_CASE("The first guess and the biases are wrong by the stated sigmas") {
  FlightSettings settings;
  settings.duration = 0;
  settings.initialSigmas.attitude = 0.02;
  Rms position;
  Rms velocity;
  Rms attitude;
  Rms gyro;
  Rms accel;
  for (std::uint64_t seed = 0; seed < 4000; ++seed) {
    const Flight flight = simulate(stationary(), settings, seed);
    position.add(flight.initialGuess.position);
    velocity.add(flight.initialGuess.velocity);
    attitude.add(smallAngle(flight.initialGuess.attitude));
    gyro.add(flight.biases.front().gyro);
    accel.add(flight.biases.front().accel);
  }
  CHECK(position.value() == Approx(1).epsilon(0.03));
  CHECK(velocity.value() == Approx(0.1).epsilon(0.03));
  CHECK(attitude.value() == Approx(0.02).epsilon(0.03));
  CHECK(gyro.value() == Approx(0.01).epsilon(0.03));
  CHECK(accel.value() == Approx(0.05).epsilon(0.03));
}

TEST_CASE("A flight depends on its seed, and its IMU not on the aiding") {
  FlightSettings settings;
  settings.duration = 1;
  const Flight flight = simulate(excited(), settings, 7);
  CHECK(simulate(excited(), settings, 7).fixes.back().position == flight.fixes.back().position);
  CHECK(simulate(excited(), settings, 8).fixes.back().position != flight.fixes.back().position);
  settings.aiding.rate = 3;
  CHECK(simulate(excited(), settings, 7).imu.back().accel == flight.imu.back().accel);
}

TEST_CASE("A flight plays everything once, in stamp order") {
  FlightSettings settings;
  settings.duration = 2;
  settings.aiding.rate = 7;
  const Flight flight = simulate(excited(), settings);
  std::vector<Stamp> stamps;
  std::size_t samples = 0;
  flight.play(
      [&](const ImuSample<double>& sample) {
        stamps.push_back(sample.stamp);
        ++samples;
      },
      [&](const Fix& fix) {
        stamps.push_back(fix.stamp);
        CHECK(&flight.biasAt(fix.stamp) == &flight.biases[samples - 1]);
      });
  CHECK(samples == 401);
  CHECK(stamps.size() == 401 + 14);
  CHECK(std::is_sorted(stamps.begin(), stamps.end()));
}

}  // namespace
}  // namespace lagnav::sim
