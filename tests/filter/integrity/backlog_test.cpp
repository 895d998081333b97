// How much work one call does, counted in linearisations.
#include <algorithm>

#include "filter/rig.hpp"
#include "support/catch.hpp"

namespace lagnav::test {
namespace {

/// A start that outliers contest, on motion with many false minima, through gaps and a burst.
/// Returns the most linearisations of the 10 Hz counting sensor in one call.
int busiestCall(Rig<>& rig) {
  const auto counted = rig.filter.addSensor(Fragile{}, Delay::sharedWith(rig.sensor));
  REQUIRE(counted);
  int most = 0;
  const auto call = [&](const auto& feed) {
    Fragile::linearisations = 0;
    feed();
    most = std::max(most, Fragile::linearisations);
  };
  const auto offer = [&](const sim::Fix& fix) {
    call([&] { rig.fix(fix); });
    call([&] {
      rig.filter.addMeasurement(counted, fix.stamp, {fix.position.x(), false}, isotropic<1>(1));
    });
  };
  rig.flight->play(
      [&](const ImuSample<>& sample) {
        if (sample.stamp % 4s < 3900ms) {
          call([&] { rig.imu(sample); });
        }
      },
      [&](const sim::Fix& fix) {
        if (fix.stamp == 6s) {
          std::for_each(&fix - 6, &fix, offer);
        }
        if (fix.stamp < 5400ms || fix.stamp >= 6s) {
          offer(fix);
        }
      });
  return most;
}

TEST_CASE("spread out, no call makes more than its passes, and the delay is still found") {
  sim::FlightSettings settings;
  settings.duration = 11;
  settings.aiding.delay = 0.35;
  sim::Flight flight = sim::simulate(sim::agile(), settings, GENERATE(1U, 2U, 3U));
  for (const std::size_t i : {5U, 9U, 17U, 41U}) {
    flight.fixes[i].position.y() += 30;
  }
  Setup<> setup{GENERATE(Form::Window, Form::Buffered), Aiding::Full, false};
  Rig<> atOnce(flight, setup);
  setup.config.passesPerSecond = 200;
  Rig<> spread(flight, setup);

  constexpr int kInTheWindow = 15;
  CHECK(busiestCall(atOnce) > 10 * kInTheWindow);
  CHECK(busiestCall(spread) <= 2 * kInTheWindow);
  CHECK(spread.filter.estimate().alignment == Alignment::Aligned);
  CHECK(spread.delay().sigma < 0.002);
  CHECK(std::abs(spread.delayError(0.35)) < 4);
  CHECK(spread.counts()[Status::Outlier] >= 3);
  CHECK(spread.score().nees < 3.5);
}

TEST_CASE("a search that is spread over calls shows none of its candidates") {
  sim::FlightSettings settings;
  settings.duration = 6;
  settings.aiding.delay = 0.35;
  sim::Flight flight = sim::simulate(sim::agile(), settings, GENERATE(1U, 2U, 3U));
  for (const std::size_t i : {5U, 9U, 17U, 23U}) {
    flight.fixes[i].position.y() += 30;
  }
  Rig<float> rig(flight, {GENERATE(Form::Window, Form::Buffered), Aiding::Position, false});
  // Only a search makes `innovationOf` refuse a good fix.
  const auto searching = [&](Stamp now) {
    return now > 1s &&
           !rig.filter.innovationOf(rig.position, now + fromSeconds(rig.delay().value) - 100ms,
                                    Vector3<double>(0, 0, 0), isotropic<3, float>(1));
  };
  int calls = 0;
  std::optional<Rig<float>> last;
  flight.play(
      [&](const ImuSample<>& sample) {
        rig.imu(sample);
        if (!searching(sample.stamp)) {
          return last.reset();
        }
        if (last) {
          ++calls;
          const Estimate<float> before = last->filter.estimate();
          CHECK(rig.filter.estimate().bias.gyro == before.bias.gyro);
          CHECK(rig.covariance() == last->covariance());
          const Estimate<float> past =
              rig.filter.estimateAt(before.stamp).value_or(Estimate<float>{});
          CHECK((past.attitude - before.attitude).norm() < 0.01F);
          CHECK((rig.filter.motion().rate + before.bias.gyro - sample.gyro.cast<float>()).norm() <
                0.1F);
        }
        last = rig;
      },
      [&](const sim::Fix& fix) { rig.fix(fix); });
  CHECK(calls > 20);
}

TEST_CASE("the paper's EKF linearises each measurement once") {
  const sim::Flight flight = flightOf(sim::excited(), 5);
  Setup<> setup{Form::Buffered, Aiding::Full, true, Config<>::paper()};
  setup.config.iterateBuffered = GENERATE(false, true);
  Rig<> rig(flight, setup);
  const auto counted = rig.filter.addSensor(Fragile{}, Delay::sharedWith(rig.sensor));
  flight.play(
      [&](const ImuSample<>& sample) { rig.imu(sample); },
      [&](const sim::Fix& fix) {
        rig.filter.addMeasurement(counted, fix.stamp, {fix.position.x(), false}, isotropic<1>(1));
        rig.fix(fix);
        if (&fix == flight.fixes.data()) {
          Fragile::linearisations = 0;  // A first reading is also probed.
        }
      });
  const auto once = static_cast<int>(flight.fixes.size()) - 1;
  CHECK((Fragile::linearisations <= once) == !setup.config.iterateBuffered);
}

}  // namespace
}  // namespace lagnav::test
