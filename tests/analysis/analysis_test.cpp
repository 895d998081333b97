#include <cmath>
#include <cstddef>
#include <limits>
#include <random>
#include <vector>

#include "lagnav/analysis/bound.hpp"
#include "lagnav/analysis/consistency.hpp"
#include "lagnav/analysis/observability.hpp"
#include "lagnav/sim/scenarios.hpp"
#include "support/catch.hpp"

namespace lagnav {
namespace {

using Group = SGal3<double>;
using Coordinates = Vector<double, coordinate::kCount>;

constexpr double kNan = std::numeric_limits<double>::quiet_NaN();

std::vector<double> evenTimes(int count, double spacing, double first = 3) {
  std::vector<double> times(static_cast<std::size_t>(count));
  for (std::size_t i = 0; i < times.size(); ++i) {
    times[i] = first + static_cast<double>(i) * spacing;
  }
  return times;
}

/// Dead reckoning on the manoeuvre's IMU readings less a bias, in small midpoint steps.
NavState<double> deadReckon(const Manoeuvre& manoeuvre, NavState<double> state, double from,
                            double to, const ImuBias<double>& bias = {}) {
  constexpr int kSteps = 1000;
  const double dt = (to - from) / kSteps;
  for (int i = 0; i < kSteps; ++i) {
    const Kinematics truth = manoeuvre.at(from + (i + 0.5) * dt);
    const Vector3<double> force =
        truth.state.attitude.transpose() * (truth.acceleration - manoeuvre.gravity()) - bias.accel;
    const Matrix3<double> halfTurn = so3::exp<double>((truth.rate - bias.gyro) * dt / 2);
    state.attitude *= halfTurn;
    const Vector3<double> push = (state.attitude * force + manoeuvre.gravity()) * dt;
    state.attitude *= halfTurn;
    state.position += (state.velocity + push / 2) * dt;
    state.velocity += push;
  }
  return state;
}

/// A climbing, banked turn about a tilted axis: constant readings, yet nothing else is constant.
Kinematics constantInputs(double time) {
  Group::Tangent omega;
  omega << 0, 0, 0, 1.5, -0.7, 10.4, 0.3, -0.5, 0.8, 1;
  const Group start(so3::exp<double>({0.2, 0.1, -1}), {8, 1, 0}, {5, 6, 7}, 0);
  const Vector3<double> gravity = gravityIn(WorldFrame::Enu);
  const Group now = Group::freeFall(gravity, time) * start * Group::exp(time * omega);
  return {{now.rotation(), now.velocity(), now.position()},
          omega.segment<3>(block::kRotation),
          now.rotation() * omega.segment<3>(block::kVelocity) + gravity};
}

TEST_CASE("The symmetry leaves its measurement unchanged, and changes any other") {
  const Manoeuvre manoeuvre = sim::agile();
  const double change = GENERATE(-0.25, 0.05, 0.3);
  const NavState<double> shifted = symmetryMap(manoeuvre, 5, 4.6, change);
  const auto mismatch = [&](double time) {
    const NavState<double> predicted = deadReckon(manoeuvre, shifted, 5, time - change);
    return navigationError(predicted, manoeuvre.at(time).state).norm();
  };
  CHECK(mismatch(4.6) < 1e-4);
  CHECK(mismatch(4.2) > 0.1);
}

TEST_CASE("The null direction is the symmetry's slope, and a null vector with the delay") {
  const Manoeuvre manoeuvre = sim::agile();
  const double time = GENERATE(3.9, 4.8, 5.0, 5.3);
  const Vector<double, kNavDof> mu = nullDirection(manoeuvre, 5, time);
  const auto shift = [&](double change) {
    return navigationError(manoeuvre.at(5).state, symmetryMap(manoeuvre, 5, time, change));
  };
  CHECK(((shift(1e-5) - shift(-1e-5)) / 2e-5 - mu).norm() < 1e-6);

  Coordinates direction = Coordinates::Unit(coordinate::kDelay);
  direction.head<kNavDof>() = mu;
  CHECK(mu.norm() > 1);
  CHECK(measurementJacobian(manoeuvre, 5, time).lazyProduct(direction).norm() < 1e-11);
}

TEST_CASE("The measurement Jacobian agrees with finite differences of dead reckoning") {
  const Manoeuvre manoeuvre = sim::agile();
  const double time = GENERATE(4.3, 5.4);
  const auto residual = [&](const Coordinates& delta) {
    Group::Tangent xi = Group::Tangent::Zero();
    xi.head<kNavDof>() = delta.head<kNavDof>();
    const Group start = detail::groupElementOf(manoeuvre.at(5).state) * Group::exp(xi);
    const NavState<double> end = deadReckon(
        manoeuvre, {start.rotation(), start.velocity(), start.position()}, 5,
        time - delta[coordinate::kDelay],
        {delta.segment<3>(coordinate::kGyroBias), delta.segment<3>(coordinate::kAccelBias)});
    return navigationError(manoeuvre.at(time).state, end);
  };
  const MeasurementJacobian jacobian = measurementJacobian(manoeuvre, 5, time);
  for (int i = 0; i < coordinate::kCount; ++i) {
    const Coordinates step = 1e-5 * Coordinates::Unit(i);
    CAPTURE(i);
    CHECK(((residual(step) - residual(-step)) / 2e-5 - jacobian.col(i)).norm() < 1e-4);
  }
}

TEST_CASE("Full rank takes 2 full-state, 3 pose or 6 position measurements, and no fewer") {
  const auto [kind, needed] = GENERATE(table<AidingKind, int>(
      {{AidingKind::FullState, 2}, {AidingKind::Pose, 3}, {AidingKind::Position, 6}}));
  for (const char* name : {"smooth", "excited", "aggressive", "agile"}) {
    const Manoeuvre manoeuvre = *sim::scenario(name);
    for (const double spacing : {0.1, 0.3, 1.0}) {
      for (const double first : {3.0, 17.0, 41.0}) {
        CAPTURE(needed, name, spacing, first);
        const Observability few =
            observability(manoeuvre, evenTimes(needed - 1, spacing, first), {kind});
        CHECK_FALSE(few.fullRank());
        CHECK(observability(manoeuvre, evenTimes(needed, spacing, first), {kind}).fullRank());
      }
    }
  }
}

TEST_CASE("Constant inputs never reveal the delay") {
  const AidingKind kind = GENERATE(AidingKind::FullState, AidingKind::Pose, AidingKind::Position,
                                   AidingKind::Velocity, AidingKind::Orientation);
  const std::vector<Manoeuvre> manoeuvres = {sim::stationary(), sim::line(), sim::circle(),
                                             constantInputs};
  for (const Manoeuvre& manoeuvre : manoeuvres) {
    for (const int count : {2, 6, 40}) {
      const Observability result = observability(manoeuvre, evenTimes(count, 0.25), {kind});
      CHECK_FALSE(result.fullRank());
      CHECK_FALSE(result.revealsDelay());
      CHECK(std::isinf(result.delaySigma()));
    }
    CHECK((nullDirection(manoeuvre, 5, 4.9) - nullDirection(manoeuvre, 5, 2)).norm() < 1e-11);
  }
  CHECK(observability(sim::circle(), evenTimes(600, 0.1)).rank == coordinate::kCount - 1);
}

TEST_CASE("A manoeuvre can reveal the delay while the heading stays hidden") {
  const Manoeuvre hop = sim::makeTrajectory([](sim::Jet t) {
    return sim::Placement{0, 0, sin(t)};
  });
  const Observability result = observability(hop, evenTimes(50, 0.2), {AidingKind::Position});
  CHECK_FALSE(result.fullRank());
  CHECK(result.revealsDelay());
}

TEST_CASE("Neither the reference time nor the order changes the delay's information") {
  const double information = observability(sim::excited(), {1, 2, 3, 4}).delayInformation;
  CHECK(information > 1);
  CHECK(observability(stackedJacobian(sim::excited(), 7, {3, 1, 4, 2})).delayInformation ==
        Approx(information).epsilon(1e-8));
}

TEST_CASE("With a perfect IMU and a vague prior, the bound is the stacked Jacobian's") {
  BoundSettings settings;
  settings.aiding.kind = GENERATE(AidingKind::FullState, AidingKind::Pose, AidingKind::Position);
  settings.duration = 5;
  settings.delay = 0;
  settings.imuNoise = {0, 0, 0, 0};
  settings.prior = {100, 100, 100, 100, 100, 100};
  const Observability batch = observability(sim::agile(), evenTimes(50, 0.1, 0.1), settings.aiding);
  CHECK(delaySigmaBound(sim::agile(), settings) == Approx(batch.delaySigma()).epsilon(1e-3));
}

TEST_CASE("The bound is the final sigma of a consistent filter on the study's trajectories") {
  CHECK(delaySigmaBound(sim::smooth()) == Approx(1.97e-3).epsilon(0.02));
  CHECK(delaySigmaBound(sim::excited()) == Approx(1.56e-3).epsilon(0.02));
  CHECK(delaySigmaBound(sim::aggressive()) == Approx(1.13e-3).epsilon(0.02));
  CHECK(delaySigmaBound(sim::agile()) == Approx(0.25e-3).epsilon(0.03));
}

TEST_CASE("With constant inputs the bound holds only what the initial state says") {
  BoundSettings settings;
  settings.duration = 20;
  CHECK(delaySigmaBound(sim::stationary(), settings) == Approx(settings.prior.delay));

  // A shift in time is then a shift of the initial state along its own rate, which the prior
  // weighs. On the line that is 10 m/s; the circle adds 4 m/s² and 0.4 rad/s.
  const double line = 1 / std::sqrt(25 + 100);
  const double circle = 1 / std::sqrt(25 + 100 + 1600 + 16);
  CHECK(delaySigmaBound(sim::line(), settings) >= line);
  CHECK(delaySigmaBound(sim::line(), settings) < 1.01 * line);
  CHECK(delaySigmaBound(sim::circle(), settings) >= circle);
  CHECK(delaySigmaBound(sim::circle(), settings) < 1.1 * circle);

  settings.prior.position = settings.prior.velocity = settings.prior.attitude = 300;
  CHECK(delaySigmaBound(sim::circle(), settings) == Approx(settings.prior.delay).epsilon(1e-4));
}

TEST_CASE("The analyses name what is wrong with their input") {
  BoundSettings settings;
  settings.aidingRate = 0;
  CHECK_THROWS_WITH(delaySigmaBound(sim::line(), settings),
                    "aidingRate must be finite and positive");
  settings = {};
  settings.prior.velocity = -1;
  CHECK_THROWS_AS(delaySigmaBound(sim::line(), settings), std::invalid_argument);
  settings = {};
  settings.delay = kNan;
  CHECK_THROWS_WITH(delaySigmaBound(sim::line(), settings), "delay must be finite");
  CHECK_THROWS_WITH(observability(sim::line(), {1, 2}, {AidingKind::Position, 0}),
                    "positionSigma must be finite and positive");
  CHECK_THROWS_AS(observability(sim::line(), {1, 2, kNan}), std::invalid_argument);
  CHECK_THROWS_AS(delaySigmaBound([](double /*time*/) { return constantInputs(kNan); }),
                  std::invalid_argument);
  CHECK(observability(sim::line(), {}).rank == 0);
}

TEST_CASE("χ² quantiles match closed forms and tables") {
  for (const double p : {1e-12, 0.025, 0.5, 0.975, 1 - 1e-12}) {
    CHECK(chiSquareQuantile(p, 2) == Approx(-2 * std::log1p(-p)).epsilon(1e-12));
    CHECK(std::erf(std::sqrt(chiSquareQuantile(p, 1) / 2)) == Approx(p).epsilon(1e-12));
    CHECK(chiSquareCdf(chiSquareQuantile(p, 6400), 6400) == Approx(p).epsilon(1e-9));
  }
  CHECK(chiSquareQuantile(0.95, 9) == Approx(16.919).margin(1e-3));
  CHECK(chiSquareQuantile(0.025, 100) == Approx(74.222).margin(1e-3));
  CHECK(chiSquareQuantile(0.975, 100) == Approx(129.561).margin(1e-3));
  CHECK(chiSquareQuantile(0.5, 1e7) == Approx(1e7 - 2.0 / 3).margin(1e-3));
  CHECK(chiSquareQuantile(0, 3) == 0);
  CHECK(std::isinf(chiSquareQuantile(1, 3)));
  CHECK(std::isnan(chiSquareQuantile(1.5, 3)));
  CHECK(std::isnan(chiSquareQuantile(0.5, 0)));
  CHECK(std::isnan(chiSquareCdf(kNan, 3)));
  CHECK(chiSquareCdf(-1, 3) == 0);
}

TEST_CASE("The average NEES of honest errors falls within its bounds as often as promised") {
  constexpr int kTrials = 5;
  const Matrix<double, 2> root{{2, 0}, {-1.5, 0.5}};
  const Matrix<double, 2> covariance = root * root.transpose();
  const NeesBounds bounds = averageNeesBounds(2, kTrials, 0.9);
  std::mt19937 engine(7);
  std::normal_distribution<double> normal;
  int inside = 0;
  for (int run = 0; run < 2000; ++run) {
    double sum = 0;
    for (int trial = 0; trial < kTrials; ++trial) {
      const Vector<double, 2> error = root * Vector<double, 2>{normal(engine), normal(engine)};
      sum += nees(error, covariance).value();
    }
    inside += bounds.contains(sum / (2 * kTrials)) ? 1 : 0;
  }
  CHECK(inside == Approx(1800).margin(45));

  CHECK_FALSE(nees(Vector<double, 2>(1, 1), Matrix<double, 2>{{1, 2}, {2, 1}}));
  CHECK_FALSE(nees(Vector<double, 2>(1, kNan), covariance));
}

}  // namespace
}  // namespace lagnav
