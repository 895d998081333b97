#include <cmath>
#include <limits>
#include <type_traits>

#include "lagnav/models/altitude.hpp"
#include "lagnav/models/body_velocity.hpp"
#include "lagnav/models/direction.hpp"
#include "lagnav/models/full_state.hpp"
#include "lagnav/models/geodetic.hpp"
#include "lagnav/models/jacobian_check.hpp"
#include "lagnav/models/pose.hpp"
#include "lagnav/models/range.hpp"
#include "lagnav/sim/random.hpp"
#include "support/catch.hpp"

namespace lagnav {
namespace {

using Vec3 = Vector3<double>;

static_assert(std::is_same_v<decltype(Position{Vec3()}), Position<double>>);
static_assert(std::is_same_v<decltype(Range{Vec3()}), Range<double>>);
static_assert(std::is_same_v<decltype(Pose{Vector3<float>(), Matrix3<float>()}), Pose<float>>);

template <class A, class B>
double distance(const A& a, const B& b) {
  return (a.template cast<double>() - b.template cast<double>())
      .cwiseAbs()
      .template maxCoeff<Eigen::PropagateNaN>();
}

// The body's x axis points along the world's y, and it turns left at 2 rad/s. The sensor is 1 m
// ahead and 0.5 m up, so it is at (10, 21, 30.5) and moves at (−1, 2, 3). It is rolled a quarter
// turn: its axes point along the world's y, z and x.
TEMPLATE_TEST_CASE("Each model's residual is the measurement less a prediction worked out by hand",
                   "", double, float) {
  using Vec = Vector3<TestType>;
  using Mat = Matrix3<TestType>;
  constexpr double kTolerance = 16 * std::numeric_limits<TestType>::epsilon();
  const ModelState<TestType> state({Mat{{0, -1, 0}, {1, 0, 0}, {0, 0, 1}}, {1, 2, 3}, {10, 20, 30}},
                                   Vec(0, 0, 2));
  const Vec arm(1, 0, 0.5);
  const Mat roll{{1, 0, 0}, {0, 0, -1}, {0, 1, 0}};

  const Vec position(11, 23, 33.5);
  const Vec velocity(3, 7, 9);
  const Mat attitude = Mat{{0, 0, 1}, {1, 0, 0}, {0, 1, 0}} * so3::exp(Vec(0.25, 0, -0.5));
  const Vector<double, 9> all(1, 2, 3, 4, 5, 6, 0.25, 0, -0.5);
  CHECK(distance(Position(arm, roll).residual(state, position), all.head<3>()) < kTolerance);
  CHECK(distance(Velocity(arm, roll).residual(state, velocity), all.segment<3>(3)) < kTolerance);
  CHECK(distance(Orientation(arm, roll).residual(state, attitude), all.tail<3>()) < kTolerance);
  CHECK(distance(Pose(arm, roll).residual(state, {position, attitude}),
                 Vector<double, 6>(1, 2, 3, 0.25, 0, -0.5)) < kTolerance);
  CHECK(distance(FullState(arm, roll).residual(state, {position, velocity, attitude}), all) <
        kTolerance);

  BodyVelocity wheels(arm, roll);
  CHECK(distance(wheels.residual(state, Vec(3, 5, 2)), Vec3(1, 2, 3)) < kTolerance);
  wheels.axes = {true, false, true};
  CHECK(distance(wheels.residual(state, Vec(3, 5, 2)), Vec3(1, 0, 3)) < kTolerance);

  Direction compass(Vec(0, 30, -40));
  compass.rotation = roll;
  REQUIRE(compass.validate());
  CHECK(distance(compass.residual(state, Vec(1, 0, 0)), Vec3(0.4, 0.8, 0)) < kTolerance);

  CHECK(Range(Vec(13, 25, 30.5), arm).residual(state, 7)[0] == Approx(2));
  CHECK(Altitude<TestType>{arm, 100}.residual(state, 132)[0] == Approx(1.5));
}

TEMPLATE_TEST_CASE("Each model's Jacobian matches finite differences", "", double, float) {
  using Vec = Vector3<TestType>;
  constexpr double kTolerance = std::is_same_v<TestType, float> ? 1e-3 : 1e-8;
  sim::Random random(1);
  const auto draw = [&](double sigma = 1) -> Vec { return random.normal3(sigma).cast<TestType>(); };
  for (int trial = 0; trial < 20; ++trial) {
    const Vec origin = trial % 2 == 0 ? Vec::Zero() : Vec(4e5, -5e6, 64);
    const NavState<TestType> local{so3::exp(draw()), draw(), draw()};
    const ModelState<TestType> state(local, draw(), origin);
    const Vec arm = draw();
    const Matrix3<TestType> mount = so3::exp(draw());
    const Point<TestType> point(origin, draw() + Vec(9, 0, 0));
    const Matrix3<TestType> attitude = state.attitude * mount * so3::exp(draw(0.5));
    const Vec vector = draw();

    CHECK(jacobianError(Position(arm, mount), state, point) < kTolerance);
    CHECK(jacobianError(Velocity(arm, mount), state, vector) < kTolerance);
    CHECK(jacobianError(Orientation(arm, mount), state, attitude) < kTolerance);
    CHECK(jacobianError(Pose(arm, mount), state, {point, attitude}) < kTolerance);
    CHECK(jacobianError(FullState(arm, mount), state, {point, vector, attitude}) < kTolerance);
    CHECK(jacobianError(Range(point, arm), state, 9) < kTolerance);
    CHECK(jacobianError(Altitude<TestType>{arm, 2}, state, origin.z()) < kTolerance);
    BodyVelocity wheels(arm, mount);
    wheels.axes = {true, trial % 3 == 0, trial % 4 != 0};
    CHECK(jacobianError(wheels, state, vector) < kTolerance);
    Direction compass(draw().normalized());
    compass.rotation = mount;
    CHECK(jacobianError(compass, state, vector.normalized()) < kTolerance);
  }
}

struct Mistaken : Position<> {
  double mistake = 0;

  [[nodiscard]] Matrix<double, kSize, kNavDof> jacobian(const ModelState<>& state,
                                                        const Value& position) const {
    Matrix<double, kSize, kNavDof> result = Position::jacobian(state, position);
    result(1, block::kRotation) += mistake;
    return result;
  }
};

TEST_CASE("jacobianError finds one wrong entry") {
  Mistaken model;
  model.mistake = -0.01;
  CHECK(jacobianError(model, ModelState<>(), Vec3(1, 2, 3)) == Approx(0.01));
  model.mistake = std::nan("");
  CHECK(std::isnan(jacobianError(model, ModelState<>(), Vec3(1, 2, 3))));
}

TEST_CASE("A rotation typed to three decimals is tidied, and other matrices are refused") {
  using Mat = Matrix3<double>;
  const auto acceptances = [](const Mat& matrix) {
    Mat attitude = matrix;
    Pose<>::Value pose{Vec3::Zero(), matrix};
    FullState<>::Value fix{Vec3::Zero(), Vec3::Zero(), matrix};
    return Eigen::Array<bool, 4, 1>(Position(Vec3(0, 0, 0), matrix).validate(),
                                    Orientation().validate(attitude), Pose().validate(pose),
                                    FullState().validate(fix));
  };
  const Mat typed{{0.866, -0.5, 0}, {0.5, 0.866, 0}, {0, 0, 1}};
  CHECK(acceptances(typed).all());
  CHECK_FALSE(acceptances(Vec3(1, 1, -1).asDiagonal()).any());
  CHECK_FALSE(acceptances(Mat::Zero()).any());
  CHECK_FALSE(acceptances(Mat::Constant(std::nan(""))).any());

  Position model(Vec3(0, 0, 0), typed);
  REQUIRE(model.validate());
  CHECK(distance(model.rotation, so3::exp(Vec3(0, 0, std::atan2(0.5, 0.866)))) < 1e-14);
}

TEST_CASE("Settings and directions that mean nothing are refused") {
  const Vec3 broken(0, std::nan(""), 0);
  CHECK_FALSE(Position(broken).validate());
  CHECK_FALSE(Range(broken).validate());
  CHECK_FALSE(Altitude<>{broken}.validate());
  CHECK_FALSE(Altitude<>{Vec3::Zero(), HUGE_VAL}.validate());
  CHECK_FALSE(Direction(broken).validate());
  CHECK_FALSE(Direction(Vec3(0, 0, 0)).validate());

  Vec3 field(0, 3e-5, 4e-5);
  CHECK(Direction().validate(field));
  CHECK(distance(field, Vec3(0, 0.6, 0.8)) < 1e-15);
  CHECK(Range(Vec3(0, 0, 0)).jacobian(ModelState<>(), 1).isZero());
}

TEST_CASE("Calibration moves the lever arm in the body frame, and turns the sensor's own axes") {
  const Matrix3<double> yaw{{0, -1, 0}, {1, 0, 0}, {0, 0, 1}};
  Mount<> mount(Vec3(1, 2, 3), yaw);
  mount.leverArmSigma = 2;
  CHECK(mount.parameterSigmas() == Vector<double, 6>(2, 2, 2, 0, 0, 0));
  mount.adjust({1, 0, 0, std::acos(0.0), 0, 0});
  CHECK(mount.leverArm == Vec3(2, 2, 3));
  CHECK(distance(mount.rotation, Matrix3<double>{{0, 0, 1}, {1, 0, 0}, {0, 1, 0}}) < 1e-15);

  Altitude<> barometer{Vec3::Zero(), 10, 5};
  barometer.adjust(barometer.parameterSigmas());
  CHECK(barometer.offset == 15);
}

TEST_CASE("In float, a position keeps its millimetres at UTM coordinates") {
  const Vector3<float> origin(499968, 5400000, 256);
  const ModelState<float> state({Matrix3<float>::Identity(), {0, 0, 0}, {32.5, 10.25, 44}},
                                Vector3<float>::Zero(), origin);
  const Vec3 fix(500000.501, 5400010.248, 300.003);
  CHECK(distance(Point<float>(fix).as<double>(), fix) < 1e-7);
  CHECK(distance(Position<float>().residual(state, fix), Vec3(1e-3, -2e-3, 3e-3)) < 1e-5);
}

// The semi-minor axis and the polar radius of curvature are WGS-84's published derived constants.
TEST_CASE("A local frame has WGS-84's dimensions") {
  constexpr double kMajor = 6378137;
  constexpr double kMinor = 6356752.3142;
  constexpr double kPolarCurvature = 6399593.6258;
  const LocalFrame equator({0, 0, 0}, WorldFrame::Enu);
  CHECK(distance(equator.toLocal({90, 0, 0}), Vec3(0, kMinor, -kMajor)) < 1e-4);
  CHECK(distance(equator.toLocal({0, 90, 10}), Vec3(kMajor + 10, 0, -kMajor)) < 1e-4);
  CHECK(distance(LocalFrame({0, 0, 0}, WorldFrame::Ned).toLocal({90, 0, 0}),
                 Vec3(kMinor, 0, kMajor)) < 1e-4);
  const double arc = kPolarCurvature * std::acos(-1.0) / 180 * 0.01;
  CHECK(LocalFrame({90, 0, 0}, WorldFrame::Enu).toLocal({89.99, 0, 0}).y() ==
        Approx(-arc).epsilon(1e-8));

  // The point at reduced latitude 45° is (a, b)/√2, and its normal has tan φ = a/b.
  const double latitude = std::atan2(kMajor, kMinor) * 180 / std::acos(-1.0);
  CHECK(distance(equator.toLocal({latitude, 0, 0}),
                 Vec3(0, kMinor / std::sqrt(2.0), kMajor / std::sqrt(2.0) - kMajor)) < 1e-4);
}

TEST_CASE("A local frame's axes point east, north and up, and it converts back, anywhere") {
  for (const Geodetic& origin :
       {Geodetic{47.4, 8.5, 500}, Geodetic{-33.9, 179.9999, -30}, Geodetic{89.9, -120, 12000}}) {
    const LocalFrame frame(origin, WorldFrame::Enu);
    const auto towards = [&](double north, double east, double up) -> Vec3 {
      return frame
          .toLocal({origin.latitudeDeg + north, origin.longitudeDeg + east, origin.height + up})
          .normalized();
    };
    CHECK(distance(towards(0, 1e-3, 0), Vec3::UnitX()) < 1e-4);
    CHECK(distance(towards(1e-3, 0, 0), Vec3::UnitY()) < 1e-4);
    CHECK(distance(towards(0, 0, 1), Vec3::UnitZ()) < 1e-4);
    const Vec3 far(3e4, 2e4, 1e3);
    CHECK(distance(frame.toLocal(frame.toGeodetic(far)), far) < 1e-7);
  }
}

}  // namespace
}  // namespace lagnav
