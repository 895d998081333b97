#include <algorithm>
#include <cmath>
#include <limits>
#include <type_traits>
#include <vector>

#include "lagnav/lie/interpolation.hpp"
#include "lagnav/lie/sgal3.hpp"
#include "lagnav/linear/eager.hpp"
#include "lie/reference.hpp"
#include "support/catch.hpp"

namespace lagnav::test {
namespace {

template <class Scalar>
constexpr double kTolerance = std::is_same_v<Scalar, float> ? 5e-6 : 1e-14;

template <class Scalar>
constexpr double kEpsilon = std::numeric_limits<Scalar>::epsilon();

using Tangent = SGal3<double>::Tangent;

template <class Scalar>
SGal3<Scalar> rounded(const WideElement& m) {
  return {m.topLeftCorner<3, 3>().cast<Scalar>(), m.block<3, 1>(0, 3).cast<Scalar>(),
          m.block<3, 1>(0, 4).cast<Scalar>(), static_cast<Scalar>(m(3, 4))};
}

/// How far a matrix is from being orthonormal.
template <class Scalar>
double skewness(const Matrix3<Scalar>& rotation) {
  const Matrix3<Wide> wide = rotation.template cast<Wide>();
  return distance(wide.transpose().lazyProduct(wide), Matrix3<Wide>::Identity());
}

/// The central difference of a tangent-valued function of a tangent, at zero.
template <class Function>
SGal3<double>::Jacobian differentiate(const Function& function) {
  constexpr double kStep = 1e-6;
  SGal3<double>::Jacobian jacobian;
  for (int i = 0; i < kGroupDof; ++i) {
    const Tangent step = kStep * Tangent::Unit(i);
    jacobian.col(i) = (function(step) - function(Tangent(-step))) / (2 * kStep);
  }
  return jacobian;
}

Tangent between(const SGal3<double>& from, const SGal3<double>& to) {
  return (from.inverse() * to).log();
}

TEMPLATE_TEST_CASE("exp, log and the Jacobians match long-double series at every angle", "", double,
                   float) {
  using Group = SGal3<TestType>;
  TangentSource<TestType> source(1);
  double worstExp = 0;
  double worstLog = 0;
  double worstJacobian = 0;
  double worstInverse = 0;
  for (const Wide angle : sweptAngles(600)) {
    const typename Group::Tangent xi = source.withAngle(angle);
    const WideTangent wide = xi.template cast<Wide>();
    const WideElement element = referenceExp(wide);
    const WideJacobian left = referenceLeftJacobian(wide);
    const WideJacobian leftInverse = referenceInverse(left);
    worstExp = std::max(worstExp, distance(Group::exp(xi).matrix(), element));
    worstLog = std::max(worstLog, distance(rounded<TestType>(element).log(), wide));
    worstJacobian = std::max({worstJacobian, distance(Group::leftJacobian(xi), left),
                              distance(Group::rightJacobian(-xi), left)});
    worstInverse = std::max({worstInverse, distance(Group::leftJacobianInverse(xi), leftInverse),
                             distance(Group::rightJacobianInverse(-xi), leftInverse)});

    const Vector3<TestType> phi = xi.template segment<3>(block::kRotation);
    const Matrix3<Wide> rotation = element.topLeftCorner<3, 3>();
    const Matrix3<Wide> corner = left.topLeftCorner<3, 3>();
    const Matrix3<Wide> inverseCorner = leftInverse.topLeftCorner<3, 3>();
    worstExp = std::max(worstExp, distance(so3::exp(phi), rotation));
    worstLog = std::max(worstLog, distance(so3::log<TestType>(rotation.cast<TestType>()), phi));
    worstJacobian = std::max({worstJacobian, distance(so3::leftJacobian(phi), corner),
                              distance(so3::rightJacobian<TestType>(-phi), corner)});
    worstInverse = std::max({worstInverse, distance(so3::leftJacobianInverse(phi), inverseCorner),
                             distance(so3::rightJacobianInverse<TestType>(-phi), inverseCorner)});
  }
  CHECK(worstExp < kTolerance<TestType>);
  CHECK(worstLog < kTolerance<TestType>);
  CHECK(worstJacobian < kTolerance<TestType>);
  CHECK(worstInverse < kTolerance<TestType>);
}

TEMPLATE_TEST_CASE("exp and the Jacobians hold beyond a half turn", "", double, float) {
  using Group = SGal3<TestType>;
  TangentSource<TestType> source(2);
  for (const Wide angle : {kPi, 3.162L, 3.163L, 4.0L, 5.0L, 2 * kPi, 8.0L}) {
    const typename Group::Tangent xi = source.withAngle(angle);
    const WideJacobian left = referenceLeftJacobian(xi.template cast<Wide>());
    CAPTURE(angle);
    CHECK(distance(Group::exp(xi).matrix(), referenceExp(xi.template cast<Wide>())) <
          kTolerance<TestType>);
    CHECK(distance(Group::leftJacobian(xi), left) < kTolerance<TestType>);
    if (angle <= 4) {
      CHECK(distance(Group::leftJacobianInverse(xi), referenceInverse(left)) <
            kTolerance<TestType>);
    }
  }
}

TEMPLATE_TEST_CASE("log round-trips at, near and just past a half turn", "", double, float) {
  TangentSource<Wide> source(3);
  std::vector<Vector3<Wide>> axes = {{1, 0, 0},  {0, 1, 0}, {0, 0, 1},    {1, 1, 0},
                                     {0, 1, -1}, {1, 1, 1}, {1e-9L, 1, 0}};
  while (axes.size() < 40) {
    axes.emplace_back(source.withAngle(1).segment<3>(block::kRotation));
  }
  double worst = 0;
  double largestAngle = 0;
  for (const Vector3<Wide>& axis : axes) {
    for (const Wide gap : {0.0L, 1e-16L, 1e-12L, 1e-8L, 1e-6L, 1e-4L, 1e-2L}) {
      // The last two are one rotation, reached as the quaternions q and −q.
      for (const Wide angle : {kPi + gap, kPi - gap, -kPi - gap}) {
        WideTangent xi = source.withAngle(1);
        xi.segment<3>(block::kRotation) = angle * axis.normalized();
        const WideElement element = referenceExp(xi);
        const auto logged = rounded<TestType>(element).log();
        worst = std::max(worst, distance(SGal3<TestType>::exp(logged).matrix(), element));
        largestAngle =
            std::max<double>(largestAngle, logged.template segment<3>(block::kRotation).norm());
      }
    }
  }
  CHECK(worst < 10 * kEpsilon<TestType>);
  CHECK(largestAngle < kPi * (1 + 3 * kEpsilon<TestType>));
}

TEST_CASE("A tiny rotation keeps its relative precision") {
  for (const double angle : {1e-300, 1e-100, 1e-12, 1e-6}) {
    const Vector3<double> axis(0.6, 0, -0.8);
    CHECK(distance(so3::log(so3::exp<double>(angle * axis)) / angle, axis) < 1e-15);
  }
}

TEMPLATE_TEST_CASE("The group's operations are those of its matrices", "", double, float) {
  using Group = SGal3<TestType>;
  const auto wide = [](const auto& m) { return m.template cast<Wide>().eval(); };
  TangentSource<TestType> source(4);
  CHECK(distance(Group().matrix(), WideElement::Identity()) == 0);
  for (const Wide angle : {0.0L, 0.01L, 1.0L, 3.0L}) {
    const typename Group::Tangent xi = source.withAngle(angle);
    const Group a = Group::exp(xi);
    const Group b = Group::exp(source.withAngle(2));
    const WideElement m = wide(a.matrix());
    CHECK(distance((a * b).matrix(), m.lazyProduct(wide(b.matrix()))) < kTolerance<TestType>);
    CHECK(distance(wide(a.inverse().matrix()).lazyProduct(m), WideElement::Identity()) <
          kTolerance<TestType>);

    const Event<TestType> moved = a * Event<TestType>{{1, -2, 3}, 0.5};
    const Vector<Wide, 5> expected = m.lazyProduct(Vector<Wide, 5>{{1, -2, 3, 0.5, 1}});
    CHECK(distance(moved.position, expected.head<3>()) < kTolerance<TestType>);
    CHECK(std::abs(moved.time - expected[3]) < kTolerance<TestType>);

    CHECK(distance(Group::wedge(xi), referenceWedge(wide(xi))) == 0);
    CHECK(distance(Group::vee(Group::wedge(xi)), xi) == 0);
    CHECK(distance(Group::ad(xi), referenceAd(wide(xi))) == 0);
    CHECK(distance(a.adjoint(), factorialSeries(referenceAd(wide(xi)), 0)) < kTolerance<TestType>);
  }
}

TEST_CASE("T shifts only the clock, and U lets a body fall") {
  using Group = SGal3<double>;
  const Group state(so3::exp<double>({0.1, 0.2, 0.3}), {3, 0, 5}, {1, 2, 100}, 0);
  const Group stamped = Group::timeShift(2) * state;
  CHECK(stamped.time() == 2);
  CHECK(distance(stamped.matrix().topRows<3>(), state.matrix().topRows<3>()) < 1e-15);

  // An IMU in free fall reads nothing, so its Φ is a pure time shift.
  const Group fallen = Group::freeFall({0, 0, -10}, 2) * state * Group::timeShift(2);
  CHECK(distance(fallen.velocity(), Vector3<double>(3, 0, -15)) < 1e-13);
  CHECK(distance(fallen.position(), Vector3<double>(7, 2, 90)) < 1e-13);
  CHECK(fallen.time() == 0);
}

TEST_CASE("The adjoint and the Jacobians agree with finite differences") {
  using Group = SGal3<double>;
  const Tangent xi = TangentSource<double>(5).withAngle(GENERATE(0.0, 1e-3, 0.3, 1.5, 3.1));
  const Group x = Group::exp(xi);
  const auto check = [](const Group::Jacobian& analytic, const auto& function) {
    CHECK(distance(analytic, differentiate(function)) < 1e-8);
  };
  check(x.adjoint(), [&](const Tangent& d) { return (x * Group::exp(d) * x.inverse()).log(); });
  check(Group::rightJacobian(xi), [&](const Tangent& d) { return between(x, Group::exp(xi + d)); });
  check(Group::leftJacobian(xi),
        [&](const Tangent& d) { return (Group::exp(xi + d) * x.inverse()).log(); });
  check(Group::rightJacobianInverse(xi),
        [&](const Tangent& d) { return (x * Group::exp(d)).log(); });
  check(Group::leftJacobianInverse(xi),
        [&](const Tangent& d) { return (Group::exp(d) * x).log(); });
}

TEST_CASE("The geodesic meets its ends, and its Jacobians agree with finite differences") {
  using Group = SGal3<double>;
  const double angle = GENERATE(0.0, 0.05, 1.0, 3.1);
  const double kappa = GENERATE(-0.2, 0.0, 0.37, 1.0, 1.3);
  TangentSource<double> source(6);
  const Group a = Group::exp(source.withAngle(2));
  const Tangent xi = source.withAngle(angle);
  const Group b = a * Group::exp(xi);
  const Interpolation<double> point = interpolateWithJacobians(a, b, kappa);
  const auto offset = [&](const Group& start, const Group& end, double fraction) {
    return between(point.value, interpolate(start, end, fraction));
  };
  CHECK(distance(point.value.matrix(), (a * Group::exp(kappa * xi)).matrix()) < 1e-13);
  CHECK(offset(a, b, kappa).norm() < 1e-13);
  CHECK(distance(point.byStart, differentiate([&](const Tangent& d) {
                   return offset(a * Group::exp(d), b, kappa);
                 })) < 1e-8);
  CHECK(distance(point.byEnd, differentiate([&](const Tangent& d) {
                   return offset(a, b * Group::exp(d), kappa);
                 })) < 1e-8);
  CHECK(distance(point.byKappa, (offset(a, b, kappa + 1e-6) - offset(a, b, kappa - 1e-6)) / 2e-6) <
        1e-8);
}

TEST_CASE("NavMap does what its dense matrix does") {
  using Group = SGal3<double>;
  TangentSource<double> source(7);
  const Tangent xi = source.withAngle(1.2L);
  const Group x = Group::exp(source.withAngle(2));
  const auto leads = [](const NavMap<double>& map, const Group::Jacobian& full) {
    return distance(map.matrix(), full.topLeftCorner<kNavDof, kNavDof>()) < 1e-15;
  };
  CHECK(leads(x.navAdjoint(), x.adjoint()));
  CHECK(leads(Group::navLeftJacobian(xi), Group::leftJacobian(xi)));
  CHECK(leads(Group::navRightJacobian(xi), Group::rightJacobian(xi)));
  CHECK(leads(Group::navLeftJacobianInverse(xi), Group::leftJacobianInverse(xi)));
  CHECK(leads(Group::navRightJacobianInverse(xi), Group::rightJacobianInverse(xi)));

  const NavMap<double> a = x.navAdjoint() + Group::navLeftJacobian(xi);
  const NavMap<double> b = Group::navRightJacobian(xi);
  const Vector<double, kNavDof> error = xi.head<kNavDof>();
  CHECK(distance((a * b).matrix(), a.matrix().lazyProduct(b.matrix())) < 1e-14);
  CHECK(distance(a * error, a.matrix().lazyProduct(error)) < 1e-14);
  CHECK(distance((2 * a + b * 3 - -a).matrix(), 3 * (a.matrix() + b.matrix())) < 1e-14);
  CHECK(distance((a.inverse() * a).matrix(), Matrix<double, kNavDof>::Identity()) < 1e-14);
  CHECK(NavMap<double>::identity().matrix().isIdentity(0));
  CHECK(NavMap<double>::zero().matrix().isZero(0));
}

/// One step repeated, so that its rounding errors do not average out.
template <class Scalar>
void checkChain(int products) {
  const typename SGal3<Scalar>::Tangent xi = TangentSource<Scalar>(8).withAngle(0.01L);
  const SGal3<Scalar> step = SGal3<Scalar>::exp(xi);
  SGal3<Scalar> chain;
  for (int i = 0; i < products; i += 2) {
    chain *= step;
    chain = step * chain;
  }
  CHECK(skewness(chain.rotation()) < 5 * kEpsilon<Scalar>);
  const Vector3<double> phi = xi.template segment<3>(block::kRotation).template cast<double>();
  CHECK(distance(chain.rotation(), so3::exp<double>(products * phi)) <
        products * kEpsilon<Scalar> / 10);
}

TEMPLATE_TEST_CASE("A chain of products stays a rotation, and the right one", "", double, float) {
  checkChain<TestType>(20'000);
}

TEMPLATE_TEST_CASE("Ten million products leave a rotation", "[slow]", double, float) {
  checkChain<TestType>(10'000'000);
}

TEST_CASE("A cast leaves a rotation at the new precision") {
  TangentSource<double> source(9);
  for (int i = 0; i < 50; ++i) {
    const SGal3<double> original = SGal3<double>::exp(source.withAngle(0.06L * i));
    const SGal3<float> narrow = original.cast<float>();
    const SGal3<double> widened = narrow.cast<double>();
    CHECK(skewness(narrow.rotation()) < 2 * kEpsilon<float>);
    CHECK(skewness(widened.rotation()) < 2 * kEpsilon<double>);
    CHECK(distance(widened.matrix(), original.matrix()) < 2 * kEpsilon<float>);
    CHECK(distance(original.cast<double>().matrix(), original.matrix()) == 0);
  }
}

TEMPLATE_TEST_CASE("A typed rotation is projected, and anything else refused", "", double, float) {
  using Rotation = Matrix3<TestType>;
  const Rotation exact = so3::exp<TestType>({1, -2, 0.5});
  const Rotation typed = (exact * 1000).array().round() / 1000;
  const Rotation projected = so3::project(typed).value();
  CHECK(skewness(typed) > 1e-4);
  CHECK(skewness(projected) < 2 * kEpsilon<TestType>);
  CHECK(distance(projected, exact) < 1e-3);

  // The nearest rotation leaves a symmetric remainder.
  const Rotation remainder = projected.transpose() * typed;
  CHECK(distance(remainder, remainder.transpose()) < kTolerance<TestType>);

  const TestType nan = std::numeric_limits<TestType>::quiet_NaN();
  const TestType infinity = std::numeric_limits<TestType>::infinity();
  for (const TestType factor : {TestType(-1), TestType(0), TestType(1.1), nan, infinity}) {
    Rotation spoiled = exact;
    spoiled.col(1) *= factor;
    CAPTURE(factor);
    CHECK_FALSE(so3::project(spoiled));
    CHECK_FALSE(so3::project<TestType>(factor * exact));
  }
}

TEST_CASE("fromMatrix accepts only elements of the group") {
  using Group = SGal3<double>;
  const Group::Matrix5 good = Group::exp(TangentSource<double>(10).withAngle(2)).matrix();
  CHECK(distance(Group::fromMatrix(good).value().matrix(), good) < 1e-15);
  const auto acceptsWith = [&](int row, int col, double value) {
    Group::Matrix5 changed = good;
    changed(row, col) = value;
    return Group::fromMatrix(changed).has_value();
  };
  CHECK(acceptsWith(3, 4, 50));
  CHECK_FALSE(acceptsWith(0, 0, 2));
  CHECK_FALSE(acceptsWith(3, 1, 0.01));
  CHECK_FALSE(acceptsWith(4, 4, 0));
  CHECK_FALSE(acceptsWith(1, 4, std::numeric_limits<double>::infinity()));
}

TEMPLATE_TEST_CASE("eager sums and multiples are Eigen's, and clients keep Eigen's own", "", float,
                   double) {
  using Dense = Matrix<TestType, 3, 5>;  // whole packets, and some scalars
  Dense a;
  Dense b;
  for (int i = 0; i < Dense::SizeAtCompileTime; ++i) {
    a(i) = static_cast<TestType>(std::sin(i + 1));
    b(i) = static_cast<TestType>(std::cos(3 * i));
  }
  const auto factor = TestType(0.3);
  static_assert(!std::is_same_v<std::decay_t<decltype(a + b)>, Dense>);
  const std::vector<Dense> expected{a + b, a - b, -a, factor * a, a / factor, 3 * a, a / 3};

  using namespace detail::eager;
  static_assert(std::is_same_v<decltype(-a + factor * b - b / 2), Dense>);
  CHECK(expected == std::vector<Dense>{a + b, a - b, -a, factor * a, a / factor, 3 * a, a / 3});
  std::vector<Dense> changed(3, a);
  CHECK((changed[0] += b) == expected[0]);
  CHECK((changed[1] -= b) == expected[1]);
  CHECK((changed[2] *= factor) == expected[3]);
}

}  // namespace
}  // namespace lagnav::test
