// Changes of the prior, against the same changes of a dense covariance.
#include "lagnav/filter/window/prior.hpp"

#include "filter/window/dense.hpp"

namespace lagnav::detail::test {
namespace {

using TestPrior = Prior<double, Capacity>;

Gaussian beliefOf(const TestPrior& prior) {
  Gaussian belief = Gaussian::from(gram(entries(prior.linear().factor)));
  belief.mean -= prior.linear().offset.head(belief.mean.size());
  return belief;
}

TestPrior believing(const InitialState<>& initial) {
  TestPrior::Belief shared;
  shared.sigma.setConstant(0.5);
  TestPrior prior;
  prior.believe({1, 1}, gravityIn(WorldFrame::Enu), initial, shared);
  prior.expressAt(initial.state, shared.mean);
  return prior;
}

TEST_CASE("The prior widens along a direction of the world frame") {
  InitialState<> initial;
  initial.state.attitude = so3::exp<double>({0.3, -0.5, 2});
  TestPrior prior = believing(initial);
  Gaussian expected = beliefOf(prior);
  const Vector3<double> direction(2, 0, -1);
  prior.widen(block::kVelocity, direction);
  prior.widenShared(kBiasDof, 3);
  expected.covariance.block<3, 3>(block::kVelocity, block::kVelocity) +=
      gram(product(direction.transpose(), initial.state.attitude));
  expected.covariance(kStateDof, kStateDof) += 9;
  CHECK(expected.errorOf(beliefOf(prior)) < kTolerance<double>);
  CHECK(prior.sigma(kBiasDof) == Approx(std::sqrt(9.25)));
}

TEST_CASE("A turn of the linearisation point about a loose heading leaves the tilt's mean alone") {
  InitialState<> initial;
  initial.state = {so3::exp<double>({0.3, -0.5, 2}), {5, -3, 1}, {10, 20, -5}};
  initial.headingSigma = 2;
  TestPrior prior = believing(initial);
  CHECK(std::abs(prior.looseAxis().z()) == Approx(1));
  NavState<> turned = initial.state;
  turned.attitude = so3::exp<double>({0, 0, 2.5}) * turned.attitude;
  turned.position.x() += 4;
  prior.expressAt(turned, TestPrior::Shared::Zero());
  const DenseVector mean = beliefOf(prior).mean;
  CHECK(distance(product(turned.attitude, mean.segment<3>(block::kRotation)),
                 Vector3<double>(0, 0, -2.5)) < 1e-9);
  CHECK(distance(product(turned.attitude, mean.segment<3>(block::kPosition)),
                 Vector3<double>(-4, 0, 0)) < 1e-9);
}

}  // namespace
}  // namespace lagnav::detail::test
