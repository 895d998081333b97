// Interpolation against finite differences.
#include "lagnav/filter/window/knots.hpp"
#include <utility>

#include "filter/window/dense.hpp"

namespace lagnav::detail::test {
namespace {

using Trajectory = Knots<double, Capacity>;

constexpr double kSpacing = 0.3;

/// Two complete segments and 0.2 s of a third, at 1 kHz.
Trajectory flown() {
  Trajectory window;
  window.reset({}, Stamp(0));
  NavState<double> knot{so3::exp<double>({0.3, -0.5, 2}), {5, -3, 1}, {10, 20, -5}};
  for (int segment = 0; segment < 3; ++segment) {
    window.push(knot, ImuVector<double>::Zero(), readingAt(segment * kSpacing));
    for (int step = 1; step <= (segment < 2 ? 300 : 200); ++step) {
      window.newest().imu.extend(readingAt(segment * kSpacing + 1e-3 * (step - 0.5)), 1e-3 * step);
    }
    knot = propagate(knot, window.newest().increment(), window.gravity());
  }
  return window;
}

SGal3<double> element(const NavState<double>& state) {
  return {state.attitude, state.velocity, state.position, 0};
}

/// The central difference of a state that depends on one number, as a right perturbation.
template <class Function>
NavVector<double> derivative(const Function& stateAt) {
  constexpr double kStep = 1e-5;
  const SGal3<double> change = element(stateAt(-kStep)).inverse() * element(stateAt(kStep));
  return change.log().head<kNavDof>() / (2 * kStep);
}

// The geodesic's slope is minus the paper's delay sensitivity d_τ.
TEST_CASE("Both interpolants' Jacobians and slopes match finite differences") {
  const Trajectory window = flown();
  const bool geodesic = GENERATE(false, true);
  const double offset = GENERATE(-0.555, -0.375, -0.015, 0.125);
  CAPTURE(geodesic, offset);
  const auto at = [&](const Trajectory& trajectory, double time) {
    return geodesic ? trajectory.alongGeodesic(time)
                    : trajectory.alongImu(time, readingAt(time + 2 * kSpacing));
  };
  const Interpolated<double> point = at(window, offset);
  const auto moved = [&](const NavVector<double>& q, const NavVector<double>& y) {
    Trajectory copy = window;
    copy[point.segment].start = perturbed(copy[point.segment].start, q);
    copy[point.segment].correction += y - q;
    return at(copy, offset).state;
  };
  const NavVector<double> none = NavVector<double>::Zero();
  Eigen::Matrix<double, kNavDof, kShared, Eigen::RowMajor> jacobian;
  for (int i = 0; i < kNavDof; ++i) {
    point.writeRow(NavVector<double>::Unit(i).eval().data(), &jacobian(i, 0));
  }
  for (int i = 0; i < kNavDof; ++i) {
    const NavVector<double> unit = NavVector<double>::Unit(i);
    CHECK(distance(jacobian.col(i),
                   derivative([&](double step) { return moved(step * unit, none); })) < 1e-8);
    CHECK(distance(jacobian.col(kEnd + i),
                   derivative([&](double step) { return moved(none, step * unit); })) < 1e-8);
  }
  CHECK(distance(point.slope,
                 derivative([&](double step) { return at(window, offset + step).state; })) < 1e-7);
}

TEST_CASE("Both interpolants pass through the knots, with a correction too") {
  Trajectory window = flown();
  window[1].correction = NavVector<double>::LinSpaced(-0.02, 0.03);
  const SGal3<double> end = SGal3<double>::freeFall(window.gravity(), kSpacing) *
                            element(window[1].start) * window[1].increment();
  const ImuVector<double> input = ImuVector<double>::Zero();
  for (const auto& [offset, knot] :
       {std::pair(-kSpacing + 1e-12, element(window[1].start)), std::pair(-1e-12, end)}) {
    // Between its points, h = 10 ms apart, the history loses sculling: |ω × f' − ω' × f|·h³/12.
    CHECK(distance(element(window.alongImu(offset, input).state).matrix(), knot.matrix()) < 3e-6);
    CHECK(distance(element(window.alongGeodesic(offset).state).matrix(), knot.matrix()) < 1e-9);
  }
}

TEST_CASE("Smoothing keeps a ramp, across knots and at both ends of the history") {
  const Trajectory window = flown();
  const ImuVector<double> bias = ImuVector<double>::Constant(0.1);
  for (const double offset : {-0.6, -0.31, -0.15, 0.02, 0.2}) {
    CAPTURE(offset);
    const SmoothedImu<double> imu = window.smoothed(offset, bias);
    const ImuVector<double> expected = readingAt(offset + 2 * kSpacing) - bias;
    // The history keeps one point in 10 ms, which limits how well a ramp is resolved.
    CHECK(distance(imu.mean, expected) < 5e-3);
    CHECK(distance(imu.trend, readingAt(1) - readingAt(0)) < 0.2);
    CHECK(distance(imu.rate, expected.head<3>()) < 0.02);
    CHECK(imu.incomplete == (offset > 0.15));
  }
}

}  // namespace
}  // namespace lagnav::detail::test
