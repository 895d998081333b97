// A wheeled vehicle's models, and the parts that feed them.
#include <chrono>

#include "lagnav/models/axle_constraint.hpp"
#include "lagnav/models/axle_speed.hpp"
#include "lagnav/models/jacobian_check.hpp"
#include "lagnav/sim/sim.hpp"
#include "lagnav/vehicle/forward_axis.hpp"
#include "lagnav/vehicle/period_mean.hpp"
#include "support/catch.hpp"

namespace lagnav::vehicle_models {
namespace {

using namespace std::chrono_literals;

TEST_CASE("the axle's models agree with the velocity of a point of the body") {
  sim::Random random(GENERATE(range(1U, 11U)));
  const Matrix3<double> rough = so3::exp(random.normal3());
  const Matrix3<double> axes = detail::times(rough, so3::exp<double>({0, 0.1, -0.2}));
  const Vector3<double> place = random.normal3();
  const ModelState<> state({so3::exp(random.normal3()), random.normal3(5), random.normal3()},
                           random.normal3());

  // The point's track, a moment either side.
  const auto pointAt = [&](double t) -> Vector3<double> {
    const Matrix3<double> attitude =
        detail::times(state.attitude, so3::exp<double>(t * state.rate));
    return t * state.velocity + detail::times(attitude, detail::times(axes, place));
  };
  const Vector3<double> velocity = detail::transposeTimes<double>(
      detail::times(state.attitude, axes), (pointAt(1e-5) - pointAt(-1e-5)) / 2e-5);

  AxleConstraint<> axle;
  axle.place = place;
  axle.pitch = 0.1;
  axle.yaw = -0.2;
  axle.slipGain = 0.01;
  axle.pitchGain = 0.005;
  const AxleConstraint<>::Value load{rough, 2, 3};
  CHECK(axle.residual(state, load).x() ==
        Approx(-velocity.y() - 0.03 * std::abs(velocity.x())).margin(1e-8));
  CHECK(axle.residual(state, load).y() == Approx(-velocity.z() - 0.01 * velocity.x()).margin(1e-8));
  CHECK(jacobianError(axle, state, load) < 1e-7);

  AxleSpeed<> wheels;
  static_cast<Axle<>&>(wheels) = axle;
  wheels.scale = 1.1;
  for (const bool hasSign : {true, false}) {
    wheels.hasSign = hasSign;
    const AxleSpeed<>::Value reading{rough,
                                     1.1 * (hasSign ? velocity.x() : std::abs(velocity.x()))};
    CHECK(wheels.residual(state, reading)[0] == Approx(0).margin(1e-8));
    CHECK(jacobianError(wheels, state, reading) < 1e-7);
  }
}

TEST_CASE("a period's mean has the mean stamp, and a jump of the clock drops it") {
  detail::PeriodMean<double, 1> means;
  int periods = 0;
  for (Stamp stamp = 100s; stamp < 110s; stamp += 10ms) {
    if (const auto mean = means.add(stamp, Vector<double, 1>(toSeconds(stamp)))) {
      CHECK(mean->value[0] == Approx(toSeconds(mean->stamp)).margin(1e-9));
      ++periods;
    }
  }
  CHECK(periods >= 40);
  CHECK(periods <= 42);

  CHECK_FALSE(means.add(110s, Vector<double, 1>(1e6)));
  for (Stamp stamp = 1s; stamp < 2s; stamp += 10ms) {
    if (const auto mean = means.add(stamp, Vector<double, 1>(1.0))) {
      CHECK(mean->value[0] == Approx(1));
    }
  }
}

TEST_CASE("wheels and an IMU show the forward axis, and at one speed they do not") {
  const double swing = GENERATE(0, 0.5);
  sim::Random random(GENERATE(range(1U, 6U)));
  const Matrix3<double> mounting = so3::exp(random.normal3(2));
  const sim::Trajectory route = sim::trundle(1, swing);
  const sim::Flight flight = sim::simulate(sim::mounted(route, mounting), {}, random.bits());
  detail::ForwardAxis<double> search(detail::column(mounting, 2), {});
  detail::PeriodMean<double, kBiasDof> means;
  Stamp last{};
  for (const ImuSample<>& sample : flight.imu) {
    if (const auto mean = means.add(sample.stamp, stacked(sample.gyro, sample.accel))) {
      search.propagate(mean->value, toSeconds(sample.stamp - last), {});
      search.update(route(toSeconds(sample.stamp)).state.velocity.norm(), 1e-4);
      last = sample.stamp;
    }
  }
  const detail::BodyVector<double> forward = search.forward();
  if (swing > 0) {
    CHECK(forward.variance < 0.05 * 0.05);
    CHECK((forward.value - detail::column(mounting, 0)).squaredNorm() < 16 * forward.variance);
  } else {
    CHECK(forward.variance > 1);
  }
}

}  // namespace
}  // namespace lagnav::vehicle_models
