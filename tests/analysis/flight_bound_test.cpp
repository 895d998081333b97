#include "lagnav/analysis/flight_bound.hpp"

#include <Eigen/Cholesky>
#include <cmath>

#include "lagnav/sim/sim.hpp"
#include "support/catch.hpp"

namespace lagnav {
namespace {

// With a perfect IMU that has no bias and an attitude that is known, each axis of the track is
// known up to a position and a velocity. What remains is one generalised least-squares problem.
TEST_CASE("With wander, jitter, a lever arm and two delays, the bound is a batch solution's") {
  sim::FlightSettings flight = sim::RealErrors::all().addedTo({});
  flight.duration = 10;
  flight.aiding.rate = 4;
  flight.aiding.delay = 0;
  flight.aiding.velocityLag = 0.06;
  flight.imu = {200, {0, 0, 0, 0}, {}};
  flight.initialSigmas.gyroBias = flight.initialSigmas.accelBias = 0;
  flight.initialSigmas.imuCrossAxis = 0;
  BoundSettings settings = boundSettingsFor(flight);
  settings.prior.attitude = settings.prior.imuScale = 0;
  const sim::Trajectory path = sim::agile();

  constexpr int kRows = 6 * 40;
  Eigen::MatrixXd design = Eigen::MatrixXd::Zero(kRows, 11);  // r, v, arm, two delays
  Eigen::MatrixXd noise = Eigen::MatrixXd::Zero(kRows, kRows);
  const sim::AidingSettings& aiding = flight.aiding;
  for (int i = 0; i < kRows; i += 6) {
    const double t = (i + 6) / 24.0;
    const sim::Motion at = path(t);
    design.block<6, 6>(i, 0).setIdentity();
    design.block<3, 3>(i, 3).diagonal().setConstant(t);
    design.block<3, 3>(i, 6) = at.state.attitude;
    design.block<3, 3>(i + 3, 6) = at.state.attitude * so3::wedge(at.rate);
    design.block<3, 1>(i, 9) = at.state.velocity;
    design.block<3, 1>(i + 3, 10) = at.acceleration;
    for (int j = 0; j < kRows; j += 6) {
      const double apart = std::abs(i - j) / 24.0;
      noise.block<3, 3>(i, j).diagonal() =
          aiding.positionWander.sigmas.cwiseAbs2() * std::exp(-apart / 60);
      noise.block<3, 3>(i + 3, j + 3).diagonal() =
          aiding.velocityWander.sigmas.cwiseAbs2() * std::exp(-apart);
    }
    noise.block<3, 3>(i, i) = aiding.positionCovariance();
    noise.block<3, 3>(i + 3, i + 3) = aiding.velocityCovariance();
    const Vector<double, 6> rate = design.block<6, 2>(i, 9).rowwise().sum();
    noise.block<6, 6>(i, i) += (0.005 * 0.005 + 0.012 * 0.012) * rate * rate.transpose();
  }
  Eigen::MatrixXd information = design.transpose() * noise.llt().solve(design);
  information.diagonal() +=
      Vector<double, 11>(100, 100, 100, 30, 30, 30, 0.25, 0.25, 0.25, 0.2, 0.2)
          .cwiseAbs2()
          .cwiseInverse();
  const Eigen::MatrixXd covariance = information.llt().solve(Eigen::MatrixXd::Identity(11, 11));

  const DelayBounds bounds = delayBounds(path, settings);
  CHECK(bounds.delay == Approx(std::sqrt(covariance(9, 9))).epsilon(1e-6));
  CHECK(bounds.velocityDelay == Approx(std::sqrt(covariance(10, 10))).epsilon(1e-6));
}

TEST_CASE("An unknown scale of the accelerometer hides a delay that a steady growth would show") {
  // x = eᵗ: an earlier state is a smaller one.
  const sim::Trajectory growth =
      sim::makeTrajectory([](sim::Jet t) { return sim::Placement{exp(t)}; });
  sim::FlightSettings flight;
  flight.duration = 4;
  flight.aiding.jitter = 0;
  CHECK(delaySigmaBound(growth, boundSettingsFor(flight)) < 0.005);
  flight.initialSigmas.imuScale = 0.05;
  CHECK(delaySigmaBound(growth, boundSettingsFor(flight)) ==
        Approx(1 / std::hypot(1 / 0.05, 1 / 0.2)).epsilon(0.01));
}

TEST_CASE("Vibration counts as noise while the vehicle moves, and only then") {
  BoundSettings shaken;
  shaken.duration = 10;
  shaken.accelVibration = 0.1;
  shaken.gyroVibration = 0.005;
  BoundSettings noisy;
  noisy.duration = 10;
  noisy.imuNoise.accel = std::hypot(0.01, 0.1);
  noisy.imuNoise.gyro = std::hypot(0.001, 0.005);
  CHECK(delaySigmaBound(sim::excited(), shaken) == Approx(delaySigmaBound(sim::excited(), noisy)));
  shaken.duration = noisy.duration = 32;
  CHECK(delaySigmaBound(sim::parked(), shaken) < 0.99 * delaySigmaBound(sim::parked(), noisy));
}

}  // namespace
}  // namespace lagnav
