// The estimate that the smoother reads out.
#include "lagnav/filter/window/smoother.hpp"

#include "filter/window/dense.hpp"

namespace lagnav::detail::test {
namespace {

TEST_CASE("The newest state is the corrected knot, propagated") {
  using Window = Smoother<double, Capacity>;
  Window smoother;
  smoother.reset({}, {}, Stamp(0), ImuVector<double>::Zero(), readingAt(0));
  InitialState<> initial;
  initial.state = {so3::exp<double>({0.3, -0.5, 2}), {5, -3, 1}, {10, 20, -5}};
  SharedBelief<double, Capacity> belief;
  belief.sigma.setOnes();
  smoother.believe(initial, belief);
  for (int step = 1; step <= 20; ++step) {
    smoother.propagate(readingAt(0.01 * step), fromSeconds(0.01 * step));
  }
  sim::Random random(6);
  Window::SegmentRows<kNavDof> rows(smoother.layout().segment());
  fill(rows, noise(random, kNavDof, rows.size() + 1, 10));
  smoother.addMeasurement(0, rows);
  smoother.solve({}, {});

  const auto& imu = smoother.knots().newest().imu;
  const NavVector<double> error =
      imu.share(imu.elapsed()) * (smoother.chain().end(0) - smoother.chain().start(0));
  REQUIRE(error.cwiseAbs().minCoeff() > 1e-4);
  const NavState<> expected =
      propagate(perturbed(smoother.knotEstimate(), error), imu.head(), smoother.knots().gravity());
  const NavState<> state = smoother.state();
  CHECK(distance(state.attitude, expected.attitude) < 1e-14);
  CHECK(distance(state.velocity, expected.velocity) < 1e-13);
  CHECK(distance(state.position, expected.position) < 1e-13);
}

}  // namespace
}  // namespace lagnav::detail::test
