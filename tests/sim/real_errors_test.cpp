#include "lagnav/sim/real_errors.hpp"

#include <cmath>
#include <cstddef>

#include "lagnav/sim/scenarios.hpp"
#include "support/catch.hpp"

namespace lagnav::sim {
namespace {

using Eigen::Vector3d;

RealErrors only(bool RealErrors::*error) {
  RealErrors errors;
  errors.*error = true;
  return errors;
}

TEST_CASE("The vehicles wait, then move as their derivatives and their kind say") {
  constexpr double kStep = 1e-5;
  double meanSpeed = 0;
  for (std::uint64_t seed = 0; seed < 20; ++seed) {
    for (const auto vehicle : {multirotor, car}) {
      const Trajectory path = vehicle(seed);
      CHECK(path(9.9).state.position.norm() + path(9.9).state.velocity.norm() < 1e-9);
      for (int i = 0; i < 100; ++i) {
        const double t = 10.3 + 1.1 * i;
        const Motion now = path(t);
        const NavState<double> before = path(t - kStep).state;
        const NavState<double> after = path(t + kStep).state;
        const Vector3d turn = so3::log(before.attitude.transpose() * after.attitude);
        REQUIRE(((after.position - before.position) / (2 * kStep) - now.state.velocity).norm() <
                1e-6);
        REQUIRE(((after.velocity - before.velocity) / (2 * kStep) - now.acceleration).norm() <
                1e-6);
        REQUIRE((turn / (2 * kStep) - now.rate).norm() < 1e-6);

        const Matrix3<double> toBody = now.state.attitude.transpose();
        if (vehicle == car) {
          const Vector3d velocity = toBody * now.state.velocity;
          REQUIRE(velocity.tail<2>().norm() < 1e-9);
          REQUIRE(velocity.x() > 0);
          meanSpeed += velocity.x() / 2000;
        } else {
          REQUIRE((toBody * (now.acceleration + Vector3d(0, 0, 9.81))).head<2>().norm() < 1e-9);
        }
      }
    }
  }
  CHECK(meanSpeed == Approx(9).margin(0.5));
}

TEST_CASE("A receiver's wander has its stated sigmas and correlation times") {
  AidingSettings settings = realSettings(only(&RealErrors::wander), 1).aiding;
  CHECK(settings.velocityCovariance().diagonal().cwiseSqrt().isApprox(Vector3d(0.07, 0.07, 0.1)));
  settings.rate = 1;
  AidingSimulator receiver(stationary(), settings, Random(1));
  constexpr int kFixes = 200'000;
  Vector3d position = Vector3d::Zero();
  Vector3d velocity = Vector3d::Zero();
  double steps = 0;
  double lagged = 0;
  Fix last = receiver.next();
  for (int i = 0; i < kFixes; ++i) {
    const Fix fix = receiver.next();
    position += fix.position.cwiseAbs2() / kFixes;
    velocity += fix.velocity.cwiseAbs2() / kFixes;
    steps += std::pow(fix.position.x() - last.position.x(), 2) / kFixes;
    lagged += fix.velocity.z() * last.velocity.z() / kFixes;
    last = fix;
  }
  CHECK(position.isApprox(settings.positionCovariance().diagonal(), 0.08));
  CHECK(velocity.isApprox(settings.velocityCovariance().diagonal(), 0.02));
  CHECK(steps == Approx(2 * (1 - std::exp(-1 / 60.0)) + 2 * 0.03 * 0.03).epsilon(0.02));
  CHECK(lagged == Approx(0.72 * 0.01 * std::exp(-1)).epsilon(0.05));
}

TEST_CASE("Latency moves a fix's stamp, and each lag the time that its part describes") {
  AidingSettings settings;
  settings.jitter = settings.positionSigma = settings.velocitySigma = 0;
  settings.velocityLag = 0.06;
  settings.verticalLag = 0.04;
  settings.latency = 0.012;
  const Trajectory path = makeTrajectory([](Jet t) { return Placement{t * t / 2, 0, t * t / 2}; });
  AidingSimulator receiver(path, settings, Random(1));
  double late = 0;
  for (int i = 1; i <= 5000; ++i) {
    const Fix fix = receiver.next();
    const double seen = 0.1 * i - 0.2;
    late += (toSeconds(fix.stamp) - 0.1 * i) / 5000;
    REQUIRE((2 * fix.position - Vector3d(seen, 0, seen - 0.04).cwiseAbs2()).norm() < 1e-6);
    REQUIRE((fix.velocity - Vector3d(seen - 0.06, 0, seen - 0.1)).norm() < 1e-6);
  }
  CHECK(late == Approx(0.012).epsilon(0.05));
  CHECK(settings.velocityDelay() == Approx(0.272));
}

TEST_CASE("Each error of the IMU adds what it says to the same clean flight") {
  const Flight clean = realFlight(multirotor, {}, 5);
  const Flight scaled = realFlight(multirotor, only(&RealErrors::scale), 5);
  const Flight shaken = realFlight(multirotor, only(&RealErrors::vibration), 5);
  const Flight humming = realFlight(multirotor, only(&RealErrors::tone), 5);
  constexpr std::size_t kParked = 1001;
  const auto count = static_cast<double>(3 * (clean.imu.size() - kParked));
  double white = 0;
  double tone = 0;
  Vector3d toneIntegral = Vector3d::Zero();
  for (std::size_t i = 0; i < clean.imu.size(); ++i) {
    const Vector3d rate = clean.truthAt(clean.imu[i].stamp).rate;
    REQUIRE((scaled.imu[i].gyro - clean.imu[i].gyro - scaled.gyroScale * rate).norm() < 1e-12);
    const Vector3d noise = shaken.imu[i].accel - clean.imu[i].accel;
    REQUIRE(noise.isZero() == (i < kParked));
    white += noise.squaredNorm() / count;
    tone += (humming.imu[i].accel - clean.imu[i].accel).squaredNorm() / count;
    toneIntegral += (humming.imu[i].accel - clean.imu[i].accel) / 100;
  }
  CHECK(scaled.gyroScale.norm() > 0.005);
  CHECK(std::sqrt(white / 100) == Approx(0.1).epsilon(0.02));
  CHECK(std::sqrt(tone) == Approx(2).epsilon(0.02));
  CHECK(toneIntegral.norm() < 0.5);  // white noise of the same rms would leave 3.6 m/s
}

TEST_CASE("An unmeasured antenna moves each fix by its lever arm") {
  const Flight clean = realFlight(car, {}, 5);
  const Flight offset = realFlight(car, only(&RealErrors::arm), 5);
  CHECK(offset.leverArm.norm() > 0.05);
  CHECK((offset.fixes[300].position - clean.fixes[300].position).norm() ==
        Approx(offset.leverArm.norm()));
}

TEST_CASE("On the equator, eastward flight feels the Earth's turn and the Eötvös effect") {
  ImuSettings settings;
  settings.noise = {0, 0, 0, 0};
  settings.earth = RoundEarth{};
  const ImuSample<double> sample = ImuSimulator(line(), settings, Random(1)).next();
  CHECK((sample.gyro - Vector3d(0, 7.292115e-5, 0)).norm() < 1e-12);
  CHECK((sample.accel - Vector3d(0, 0, 9.7803253 - 2 * 7.292115e-5 * 10)).norm() < 1e-6);
}

}  // namespace
}  // namespace lagnav::sim
