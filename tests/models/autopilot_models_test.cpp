#include <Eigen/Geometry>
#include <cmath>
#include <limits>
#include <type_traits>

#include "lagnav/models/altitude.hpp"
#include "lagnav/models/dual_antenna_heading.hpp"
#include "lagnav/models/full_state.hpp"
#include "lagnav/models/gnss.hpp"
#include "lagnav/models/jacobian_check.hpp"
#include "lagnav/models/magnetic_field.hpp"
#include "lagnav/models/odometry_pose.hpp"
#include "lagnav/models/optical_flow_rate.hpp"
#include "lagnav/models/true_airspeed.hpp"
#include "lagnav/models/wheel_velocity.hpp"
#include "lagnav/sim/random.hpp"
#include "lagnav/sim/round_earth.hpp"
#include "support/catch.hpp"

namespace lagnav {
namespace {

using Eigen::Matrix3d;
using Eigen::Vector3d;

template <class Measured, class... Numbers>
bool equals(const Measured& measured, Numbers... expected) {
  const Vector<double, sizeof...(Numbers)> wanted{static_cast<double>(expected)...};
  return (measured.template cast<double>() - wanted).norm() < 1e-5;
}

struct Inverted : Altitude<> {
  Vector<double, 1> residual(const ModelState<>& state, Value z) const {
    return -Altitude::residual(state, z);
  }
};
static_assert(detail::kDetected<detail::ParameterJacobianOf, GnssPosition<>, double>);
static_assert(!detail::kDetected<detail::ParameterJacobianOf, Inverted, double>);

// The body's x axis points along the world's y, and it turns left at 2 rad/s. The sensor is 1 m
// ahead and 0.5 m up, so it is at (10, 21, 30.5) and moves at (−1, 2, 3). It is rolled a quarter
// turn: its axes point along the world's y, z and x.
TEMPLATE_TEST_CASE("An autopilot's sensors predict what is worked out by hand", "", double, float) {
  using Vec = Vector3<TestType>;
  using Mat = Matrix3<TestType>;
  const ModelState<TestType> state({Mat{{0, -1, 0}, {1, 0, 0}, {0, 0, 1}}, {1, 2, 3}, {10, 20, 30}},
                                   Vec(0, 0, 2));
  const Vec arm(1, 0, 0.5);
  const Mat roll{{1, 0, 0}, {0, 0, -1}, {0, 1, 0}};
  constexpr TestType kMissing = std::numeric_limits<TestType>::quiet_NaN();

  Position<TestType> level(arm);
  level.axes = kHorizontalAxes;
  CHECK(equals(level.residual(state, Vec(11, 23, kMissing)), 1, 2, 0));
  Velocity<TestType> climb(arm);
  climb.axes = kVerticalAxis;
  CHECK(equals(climb.residual(state, Vec(kMissing, 7, 9)), 0, 0, 6));

  WheelVelocity<TestType> wheel(arm, roll);
  wheel.scale = 1.5;
  CHECK(equals(wheel.residual(state, Vec(4, 0, 0)), 1, -4.5, 1.5));

  CHECK(equals(DualAntennaHeading<TestType>().residual(state, -3), 1.5 * M_PI - 3));

  MagneticField<TestType> compass(Vec(0, 3, -4));
  compass.rotation = roll;
  compass.hardIron = {1, 2, 3};
  CHECK(equals(compass.residual(state, Vec(0, 0, 0)), -4, 2, -3));

  TrueAirspeed<TestType> pitot(arm);
  pitot.wind = {-5, 2};
  pitot.scale = 2;
  CHECK(equals(pitot.residual(state, 11), 1));

  OpticalFlowRate<TestType> flow(arm, roll);
  CHECK(equals(flow.residual(state, {{0, 0}, 4}), 0.75, -2.5));
  flow.derotated = true;
  CHECK(equals(flow.residual(state, {{0, 0}, 4}), 0.75, -0.5));

  OdometryPose<TestType> odometry(arm, roll);
  odometry.origin = Vec(10, 20, 30);
  odometry.yaw = TestType(M_PI / 2);
  odometry.scale = 2;
  const Mat seen = roll * so3::exp(Vec(0.25, 0, -0.5));
  CHECK(equals(odometry.residual(state, {Vec(3, 2, 4), seen}), 1, 2, 3, 0.25, 0, -0.5));
}

TEMPLATE_TEST_CASE("An autopilot's sensors' Jacobians match finite differences", "", double,
                   float) {
  using Vec = Vector3<TestType>;
  constexpr double kTolerance = std::is_same_v<TestType, float> ? 2e-3 : 1e-7;
  sim::Random random(2);
  const auto draw = [&](double sigma = 1) -> Vec { return random.normal3(sigma).cast<TestType>(); };
  for (int trial = 0; trial < 20; ++trial) {
    const ModelState<TestType> state({so3::exp(draw(0.3)), draw(), draw()}, draw());
    const auto check = [&](auto model, const typename decltype(model)::Value& value) {
      using Model = decltype(model);
      Vector<TestType, Model::kParameters> change;
      for (TestType& entry : change) {
        entry = draw(0.2).x();
      }
      model.adjust(change);
      CHECK(jacobianError(model, state, value) < kTolerance);
      if constexpr (detail::kDetected<detail::ParameterJacobianOf, Model, TestType>) {
        CHECK(parameterJacobianError(model, state, value) < kTolerance);
      }
    };
    const auto checkReceiver = [&](auto model) {
      model.axes = {true, trial % 3 != 0, trial % 4 != 0};
      typename decltype(model)::Value value = draw();
      Matrix3<TestType> stated = Vec(1, 2, 4).asDiagonal();
      model.splitNoise(value, stated);
      check(model, value);
    };
    checkReceiver(GnssPosition<TestType>(draw()));
    checkReceiver(GnssVelocity<TestType>(draw()));
    check(Altitude<TestType>{draw(), 2}, 1);
    check(WheelVelocity<TestType>(draw()), draw());
    check(DualAntennaHeading<TestType>(), 0);
    check(MagneticField<TestType>(draw()), draw());
    TrueAirspeed<TestType> pitot(draw());
    pitot.wind = {8, 0};
    check(pitot, 9);
    check(OpticalFlowRate<TestType>(draw()), {{1, 2}, 3});
    check(OdometryPose<TestType>(draw()), {draw(), so3::exp(draw(0.3))});
  }
}

TEST_CASE("A receiver's stated covariance is split into a white part and a wander") {
  const Matrix3d stated{{1, 0.5, 0}, {0.5, 4, 0}, {0, 0, 1e-4}};
  GnssPosition<> antenna;
  GnssPosition<>::Value fix = Vector3d(1, 2, 3);
  Matrix3d white = stated;
  antenna.splitNoise(fix, white);
  CHECK(equals(white.diagonal(), 9e-4, 9e-4, 1e-4));
  CHECK(white(0, 1) == Approx(0.25 * 9e-4));
  CHECK(equals(fix.wanderSigmas.cwiseAbs2() + white.diagonal(), 1, 4, 1e-4));

  antenna.wander = {1, -1, 1};
  CHECK(equals(antenna.residual({}, fix), 1 - std::sqrt(1 - 9e-4), 2 + std::sqrt(4 - 9e-4), 3));

  antenna.axes = kHorizontalAxes;
  white = stated;
  white(2, 2) = white(0, 2) = std::numeric_limits<double>::quiet_NaN();
  antenna.splitNoise(fix, white);
  CHECK(equals(white.col(2), 0, 0, 1));
  CHECK(equals(antenna.parameterSigmas(), 0, 0, 0, 0, 0, 0, 1, 1, 0));

  antenna.noise.whiteSigma = 0;
  CHECK_FALSE(antenna.validate());
  antenna.noise.correlationTime = 0;
  CHECK(antenna.validate());
  CHECK(antenna.parameterSigmas().isZero());
}

TEST_CASE("One reading gives an odometry frame, however it is turned") {
  sim::Random random(3);
  for (int trial = 0; trial < 50; ++trial) {
    const bool level = trial % 2 == 0;
    const ModelState<> state({so3::exp(random.normal3()), {0, 0, 0}, random.normal3(1000)});
    OdometryPose<> model(random.normal3(), so3::exp(random.normal3()));
    model.frameAxes = so3::exp(random.normal3());
    model.scale = 3;
    model.yaw = random.normal(5);
    model.tiltSigma = level ? 0 : 1;
    const Matrix3d frame =
        so3::exp(random.normal3(2).cwiseProduct(Vector3d(level ? 0 : 1, level ? 0 : 1, 1))) *
        model.frameAxes;
    const OdometryPose<>::Value pose{random.normal3(50),
                                     frame.transpose() * state.attitude * model.rotation};
    model.adjust(model.parametersFrom(state, pose));
    CHECK(model.residual(state, pose).norm() < 1e-6);
  }
}

TEMPLATE_TEST_CASE("The Earth agrees with geodetic coordinates for 100 km", "", double, float) {
  sim::Random random(4);
  for (int trial = 0; trial < 100; ++trial) {
    const sim::RoundEarth exact{{random.uniform(-80, 80), 8, random.uniform(0, 2000)},
                                trial % 2 == 0 ? WorldFrame::Enu : WorldFrame::Ned};
    const Earth<TestType> earth(TestType(exact.origin.latitudeDeg), exact.frame,
                                TestType(exact.origin.height));
    const Vector3d position(random.uniform(-7e4, 7e4), random.uniform(-7e4, 7e4),
                            random.uniform(-2000, 2000));
    const Vector3<TestType> rounded(TestType(position.x()), TestType(position.y()),
                                    TestType(position.z()));
    CHECK((earth.rotation().template cast<double>() - exact.rotation()).norm() < 2e-11);
    CHECK((earth.gravityAt(rounded).template cast<double>() - exact.gravityAt(position)).norm() <
          3e-5);
    CHECK(std::abs(double(earth.heightAt(rounded)) - exact.heightAt(position)) < 0.2);

    Altitude<TestType> barometer;
    barometer.earth = earth;
    const ModelState<TestType> state(
        {so3::exp(random.normal3().cast<TestType>()), {0, 0, 0}, {0, 0, 0}}, {0, 0, 0}, rounded);
    const auto z = earth.upSign() * TestType(exact.heightAt(position));
    CHECK(std::abs(double(barometer.residual(state, z)[0])) < 0.2);
    if constexpr (std::is_same_v<TestType, double>) {
      CHECK(jacobianError(barometer, state, z) < 1e-5);
    }
  }
  CHECK_FALSE(Earth<TestType>(91, WorldFrame::Enu).isValid());
}

TEST_CASE("A receiver's level axes turn as it travels") {
  const LocalFrame frame({0, 0, 0}, WorldFrame::Enu);
  CHECK(equals(frame.axesAt({0, 90, 0}) * Vector3d(1, 2, 3), 3, 2, -1));
}

TEST_CASE("A rotation may be given as a quaternion") {
  const Eigen::Quaterniond unit(Eigen::AngleAxisd(2, Vector3d(0.6, 0, -0.8)));
  const Matrix3d matrix = unit.toRotationMatrix();
  const Eigen::Quaterniond longer(-1.01 * unit.coeffs());
  CHECK(Orientation(Vector3d::UnitX(), longer).rotation.isApprox(matrix));
  CHECK(equals(so3::log(longer), 1.2, 0, -1.6));

  Pose<>::Value pose{Vector3d::Zero(), longer};
  CHECK(pose.attitude.isApprox(matrix));
  pose.attitude = matrix.transpose();
  CHECK(pose.attitude.isApprox(unit.inverse().toRotationMatrix()));
  pose.attitude = Eigen::Quaterniond(0, 0, 0, 0);
  CHECK_FALSE(Pose<>().validate(pose));
}

}  // namespace
}  // namespace lagnav
