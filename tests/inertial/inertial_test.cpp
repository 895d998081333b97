#include <Eigen/Cholesky>
#include <chrono>
#include <cmath>
#include <type_traits>
#include <utility>

#include "lagnav/filter/intake/imu_clock.hpp"
#include "lagnav/inertial/alignment.hpp"
#include "lagnav/inertial/imu_segment.hpp"
#include "lagnav/inertial/world.hpp"
#include "lagnav/sim/random.hpp"
#include "support/catch.hpp"

namespace lagnav::detail {
namespace {

using namespace std::chrono_literals;
using Vec3 = Vector3<double>;
using Reading = ImuVector<double>;
using Group = SGal3<double>;

template <class Scalar>
constexpr double kTolerance = std::is_same_v<Scalar, float> ? 2e-5 : 1e-11;

constexpr double kLength = 0.3;  // s

template <class A, class B>
double distance(const A& a, const B& b) {
  return (a.template cast<double>() - b.template cast<double>())
      .cwiseAbs()
      .template maxCoeff<Eigen::PropagateNaN>();
}

/// [C v r].
using Columns = Matrix<double, 3, 5>;

template <class Scalar>
Columns columns(const NavState<Scalar>& state) {
  Matrix<Scalar, 3, 5> result;
  result << state.attitude, state.velocity, state.position;
  return result.template cast<double>();
}

/// Runge–Kutta on C' = C·ω^, v' = C·f + g, r' = v. It uses nothing of the group.
template <class Input>
Columns integrated(Columns state, const Input& input, double seconds, const Vec3& gravity) {
  constexpr int kSteps = 2000;
  const auto rate = [&](const Columns& x, double time) {
    const Reading reading = input(time);
    Columns result;
    result << x.leftCols<3>() * so3::wedge<double>(reading.head<3>()),
        x.leftCols<3>() * reading.tail<3>() + gravity, x.col(3);
    return result;
  };
  const double h = seconds / kSteps;
  for (int i = 0; i < kSteps; ++i) {
    const Columns a = rate(state, i * h);
    const Columns b = rate(state + h / 2 * a, (i + 0.5) * h);
    const Columns c = rate(state + h / 2 * b, (i + 0.5) * h);
    state += h / 6 * (a + 2 * b + 2 * c + rate(state + h * c, (i + 1) * h));
  }
  return state;
}

Reading manoeuvre(double t) {
  return {std::sin(5 * t), 0.5 - 2 * t, std::cos(3 * t), 2 * std::cos(4 * t), -1 + 3 * t, 9.5};
}

template <class Scalar = double>
ImuSegment<Scalar, 32> recorded(int steps, const Reading& bias) {
  ImuSegment<Scalar, 32> segment;
  segment.open(Scalar(kLength), bias.cast<Scalar>(), manoeuvre(0).cast<Scalar>());
  for (int i = 1; i <= steps; ++i) {
    segment.extend(manoeuvre((i - 0.5) * kLength / steps).cast<Scalar>(),
                   static_cast<Scalar>(i * kLength / steps));
  }
  return segment;
}

TEMPLATE_TEST_CASE("Propagation solves the equations of motion, and is U·N·Φ", "", double, float) {
  const Vector3<TestType> gravity = gravityIn<TestType>(GENERATE(WorldFrame::Enu, WorldFrame::Ned));
  const auto seconds = static_cast<TestType>(GENERATE(0.0, 0.005, 1.0, -0.5));
  const NavState<TestType> start{so3::exp<TestType>({1, -2, 0.5}), {3, -1, 2}, {4, 5, -6}};
  const ImuVector<TestType> input(0.5, -1, 2, 1, -2, 9);
  const SGal3<TestType> increment = imuIncrement(input, seconds);
  const Columns end = columns(propagate(start, increment, gravity));

  const auto constant = [&](double) -> Reading { return input.template cast<double>(); };
  CHECK(distance(end, integrated(columns(start), constant, seconds,
                                 gravity.template cast<double>())) < kTolerance<TestType>);

  const Matrix<TestType, 5> product =
      SGal3<TestType>::freeFall(gravity, seconds).matrix() *
      SGal3<TestType>(start.attitude, start.velocity, start.position, 0).matrix() *
      increment.matrix();
  CHECK(distance(end, product.template topRows<3>()) < kTolerance<TestType>);
  CHECK(product(3, 4) == 0);
}

TEMPLATE_TEST_CASE("A segment gives the increment at any offset, at any IMU rate", "", double,
                   float) {
  const int steps = GENERATE(30, 60, 301, 2400);
  const Reading bias(0.01, -0.02, 0.03, 0.1, 0.2, -0.1);
  const auto segment = recorded<TestType>(steps, bias);
  CHECK(segment.elapsed() == Approx(kLength));
  for (const double offset : {0.0, 0.004, 0.1037, 0.25, kLength}) {
    CAPTURE(steps, offset);
    const Columns expected = integrated(
        Columns::Identity(), [&](double t) -> Reading { return manoeuvre(t) - bias; }, offset,
        Vec3::Zero());
    const auto at = static_cast<TestType>(offset);
    // A mean held for h ≤ 15 ms is out by at most |reading'|·h²/8.
    constexpr double kHeld = 8 * 0.015 * 0.015 / 8;
    CHECK(distance(segment.at(at).matrix().template topRows<3>(), expected) < kHeld);
    CHECK(segment.integral(at)[0] == Approx((1 - std::cos(5 * offset)) / 5).margin(kHeld));
  }
}

TEST_CASE("Outside a segment's history, the nearest reading is held") {
  const auto segment = recorded(30, Reading::Zero());
  CHECK(distance(segment.at(kLength + 0.05).matrix(),
                 (segment.head() * imuIncrement(manoeuvre(0.295), 0.05)).matrix()) < 1e-12);
  CHECK(distance(segment.at(-0.05).matrix(), imuIncrement(manoeuvre(0.005), -0.05).matrix()) <
        1e-12);
}

/// δ in truth = exp(δ)·estimate.
NavVector<double> leftError(const Group& truth, const Group& estimate) {
  return (truth * estimate.inverse()).log().head<kNavDof>();
}

TEST_CASE("A segment's error follows the biases and the noise of every sample") {
  constexpr int kSteps = 300;
  constexpr double kPeriod = kLength / kSteps;
  constexpr double kStep = 1e-4;
  const NoisePower<double> power{GENERATE(1e-6, 1e-3), 1e-4};
  const auto segment = recorded(kSteps, Reading::Zero());
  const SegmentError<double> error = segment.error(power);

  for (int axis = 0; axis < kBiasDof; ++axis) {
    const Reading bias = kStep * Reading::Unit(axis);
    const NavVector<double> change =
        leftError(recorded(kSteps, bias).head(), recorded(kSteps, -bias).head());
    CHECK(distance(error.byBias.col(axis), change / (2 * kStep)) < 2e-5);
  }

  // Each sample's effect on the end, by finite differences.
  Matrix<double, kNavDof> expected = Matrix<double, kNavDof>::Zero();
  Group before;
  for (int i = 0; i < kSteps; ++i) {
    const Reading reading = manoeuvre((i + 0.5) * kPeriod);
    for (int axis = 0; axis < kBiasDof; ++axis) {
      const Reading noise = kStep * Reading::Unit(axis);
      const NavVector<double> effect =
          leftError(before * imuIncrement<double>(reading + noise, kPeriod),
                    before * imuIncrement<double>(reading - noise, kPeriod)) /
          (2 * kStep);
      expected += (axis < 3 ? power.gyro : power.accel) / kPeriod * effect * effect.transpose();
    }
    before *= imuIncrement(reading, kPeriod);
  }
  // Whitened, so that the least uncertain directions count as much as the rest.
  const Matrix<double, kNavDof> ratio = expected.llt().solve(error.covariance);
  const Matrix<double, kNavDof> excess = ratio - Matrix<double, kNavDof>::Identity();
  CHECK(std::sqrt(std::abs(excess.lazyProduct(excess).trace())) < 2e-3);
}

Matrix<double, kNavDof> matrixOf(const ErrorShare<double>& share) {
  Matrix<double, kNavDof> transpose;
  for (int i = 0; i < kNavDof; ++i) {
    share.multiply(NavVector<double>::Unit(i).eval().data(), &transpose(0, i));
  }
  return transpose.transpose();
}

TEST_CASE("ErrorShare is the conditional mean under white noise, and knows what is left") {
  const double offset = GENERATE(0.0, 0.04, 0.15, 0.26, kLength);
  // Of one axis's (ρ, ν, φ) = ∫(−s·accel noise, accel noise, gyro noise) ds up to t.
  const NoisePower<double> power{2, 3};
  const auto covarianceAt = [&](double t) {
    return Matrix3<double>{{power.accel * t * t * t / 3, -power.accel * t * t / 2, 0},
                           {-power.accel * t * t / 2, power.accel * t, 0},
                           {0, 0, power.gyro * t}};
  };
  const Matrix3<double> part = covarianceAt(offset);
  const Matrix3<double> gain = covarianceAt(kLength).llt().solve(part).transpose();
  Matrix<double, kNavDof> expected = Matrix<double, kNavDof>::Zero();
  for (int i = 0; i < kNavDof; ++i) {
    for (int j = i % 3; j < kNavDof; j += 3) {
      expected(i, j) = gain(i / 3, j / 3);
    }
  }

  const ErrorShare<double> share(offset, kLength, Vec3::Zero());
  const NavVector<double> error = NavVector<double>::LinSpaced(-1, 3);
  CHECK(distance(share * error, expected.lazyProduct(error)) < 1e-12);
  CHECK(distance(matrixOf(share), expected) < 1e-12);

  const Matrix3<double> toState{{1, offset, 0}, {0, 1, 0}, {0, 0, 1}};
  const Matrix3<double> left = toState * (part - gain * part) * toState.transpose();
  CHECK(distance(share.remainder(power), left.diagonal()) < 1e-12);
}

TEST_CASE("Under a steady force, the share of a bias's error is what that bias does on the way") {
  const Reading reading(0, 0, 0, 1, -2, 9.8);
  ImuSegment<double, 32> segment;
  segment.open(kLength, Reading::Zero(), reading);
  segment.extend(reading, GENERATE(0.0, 0.1, kLength));
  const Reading bias = 1e-6 * Reading(1, -2, 3, 4, 5, -6);
  const NavVector<double> atEnd = segment.error({}).byBias * bias;
  for (const double offset : {0.05, 0.15, 0.28}) {
    const NavVector<double> expected =
        leftError(imuIncrement<double>(reading - bias, offset), segment.at(offset));
    const ErrorShare<double> share = segment.share(offset);
    CHECK(distance(share * atEnd, expected) < 1e-11);
    CHECK(distance(matrixOf(share).lazyProduct(atEnd), expected) < 1e-11);
  }
}

TEMPLATE_TEST_CASE("Levelling turns the specific force up, whichever axis points up", "", double,
                   float) {
  using Vec = Vector3<TestType>;
  const Vec gravity = gravityIn<TestType>(GENERATE(WorldFrame::Enu, WorldFrame::Ned));
  const auto hair = TestType(2e-3);
  for (const Vec& force : {Vec(0, 0, 9), Vec(0, 0, -9), Vec(9, 0, 0), Vec(0, -9, 0), Vec(3, -4, 5),
                           Vec(hair, 0, 9), Vec(0, hair, -9)}) {
    const Matrix3<TestType> attitude = levelled(force, gravity);
    CHECK(distance(attitude * force.normalized(), -gravity.normalized()) < kTolerance<TestType>);
    CHECK(distance(attitude, so3::project(attitude).value()) < kTolerance<TestType>);
  }
  CHECK(levelled<TestType>(Vec::Zero(), gravity) == Matrix3<TestType>::Identity());
}

TEST_CASE("The tilt between two attitudes is the same however far the heading has turned") {
  sim::Random random(1);
  const Vec3 up = Vec3::UnitZ();
  for (const double heading : {0.0, 0.01, -1.0, 3.1}) {
    const Matrix3<double> from = so3::exp(random.normal3());
    const Vec3 tilt = from.transpose() * Vec3(0.1, -0.05, 0);
    const Matrix3<double> to = so3::exp<double>(heading * up) * from * so3::exp(tilt);
    CHECK(distance(headingAndTilt(from, to, up), tilt + heading * from.transpose() * up) < 1e-12);
  }
}

TEST_CASE("Each meaning of an IMU stamp gives a step its true mean") {
  // The rate is t rad/s, so a sample's value is the time at the middle of what it covers.
  const auto [meaning, lead] =
      GENERATE(std::pair(ImuStamp::Instant, 0.0), std::pair(ImuStamp::IntervalEnd, -0.005),
               std::pair(ImuStamp::IntervalStart, 0.005));
  constexpr Stamp kUnixTime = 1'700'000'000s;
  Config<double> config;
  config.imuStamp = meaning;
  ImuClock<double> clock;
  for (int i = 0; i < 5; ++i) {
    const Vec3 value = Vec3::Constant(0.01 * i + lead);
    const ImuStep<double> step = clock.advance({kUnixTime + i * 10ms, value, value}, config);
    CHECK(step.status == Status::Ok);
    CHECK(step.first == (i == 0));
    if (i > 0) {
      CHECK(step.from == kUnixTime + (i - 1) * 10ms);
      CHECK(distance(step.reading, Reading::Constant(0.01 * (i - 0.5))) < 1e-15);
    }
  }
}

TEST_CASE("The IMU's clock refuses bad samples, bridges a gap and notices a new clock") {
  const Config<double> config;
  ImuClock<double> clock;
  const auto add = [&](Stamp stamp, double rate = 0) {
    return clock.advance({stamp, Vec3(rate, 0, 0), Vec3::Zero()}, config).status;
  };
  REQUIRE(add(0ms) == Status::Ok);
  REQUIRE(add(10ms) == Status::Ok);
  CHECK(add(10ms) == Status::Repeated);
  CHECK(add(5ms) == Status::TooOld);
  CHECK(add(20ms, std::nan("")) == Status::InvalidValue);
  CHECK(add(20ms, 1e3) == Status::InvalidValue);
  CHECK(add(Stamp::max()) == Status::TooNew);
  CHECK(add(Stamp::min()) == Status::TooOld);
  CHECK(add(1h) == Status::TooNew);
  CHECK(clock.now() == 10ms);
  CHECK(add(20ms) == Status::Ok);
  CHECK(add(120ms) == Status::Gap);
  CHECK(add(1h + 10ms) == Status::TooNew);
  CHECK(add(1h + 20ms) == Status::RestartNeeded);
}

}  // namespace
}  // namespace lagnav::detail
