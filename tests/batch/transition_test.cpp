#include "support/catch.hpp"

#include "lagnav/batch/detail/state.hpp"
#include "lagnav/sim/random.hpp"

namespace lagnav::test {
namespace {

TEST_CASE("the smoother's transition is the transpose of the filter's") {
  using batch::detail::StateLayout;
  sim::Random random(1);
  batch::detail::TrackPoint to;
  to.time = 0.2;
  to.attitude = batch::detail::rotationBy(random.normal3(0.2));
  to.clearVelocity = to.reckonedVelocity = random.normal3(1);
  to.axes = 0.2 * to.attitude.matrix();
  const batch::detail::Transition transition({}, to, {0, 0, -9.81}, StateLayout::kInertial);
  using Square = Matrix<double, StateLayout::kInertial + 3>;
  Square forward = Square::Identity();
  Square backward = forward;
  for (int i = 0; i < forward.cols(); ++i) {
    transition.apply<Eigen::Array<double, 1, 1>>(&forward(0, i), 1);
    transition.applyTransposed(&backward(0, i));
  }
  CHECK((forward - Square::Identity()).norm() > 1);
  CHECK((forward - backward.transpose()).norm() < 1e-12);
}

}  // namespace
}  // namespace lagnav::test
