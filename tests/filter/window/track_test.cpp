// The track's slope against a known motion, and the level of a noise against its true power.
#include "lagnav/filter/window/track.hpp"

#include "filter/window/dense.hpp"

namespace lagnav::detail::test {
namespace {

struct FiveKnots : Capacity {
  static constexpr int kKnots = 5;
};

TEST_CASE("The track's slope is that of a slow motion, in phase") {
  constexpr double kPace = 0.8;  // rad/s
  const auto sensed = [](double t) {
    return ImuVector<double>(0, 0, 0, 2 * std::cos(kPace * t), 0, 9.81);
  };
  Smoother<double, FiveKnots> smoother;
  smoother.reset({}, {}, Stamp(0), ImuVector<double>::Zero(), sensed(0));
  SharedBelief<double, FiveKnots> belief;
  belief.sigma.setOnes();
  smoother.believe({}, belief);
  Track<double, FiveKnots> track;
  track.reset(5, 0.3);

  int asked = 0;
  for (int step = 1; step <= 600; ++step) {
    smoother.propagate(sensed(0.01 * (step - 0.5)), step * std::chrono::milliseconds(10));
    if (step % 30 != 0) {
      continue;
    }
    smoother.refreshMotion();
    smoother.solve({}, {});
    smoother.completeSolution();
    const NavState<double> knot = smoother.close();
    if (smoother.chain().size() == 5) {
      if (track.advance(smoother)) {
        const double t = 0.01 * step - 1.5 + 0.12;
        CHECK(track.at(0.4).velocity.x() == Approx(2 / kPace * std::sin(kPace * t)).margin(0.02));
        CHECK(track.at(0.4).rates[3] == Approx(2 * std::cos(kPace * t)).margin(0.02));
        ++asked;
      }
      smoother.marginaliseOldest({}, knot, nullptr);
      smoother.forgetOldest();
    }
    smoother.open(knot, ImuVector<double>::Zero(), sensed(0.01 * step));
  }
  CHECK(asked == 11);
}

TEST_CASE("A noise level follows a step at once, up or down") {
  sim::Random random(7);
  NoiseLevel<double> level;
  for (const double power : {1e-4, 1e-2, 1e-4}) {
    for (int segment = 0; segment < 60; ++segment) {
      level.add(power * (random.normal3().squaredNorm() + random.normal3().squaredNorm()) / 6);
      if (segment == 3) {
        CHECK((level.power() > power / 3 && level.power() < 3 * power));
      }
    }
    CHECK(level.power() == Approx(1.1 * power).epsilon(0.25));
  }
}

}  // namespace
}  // namespace lagnav::detail::test
