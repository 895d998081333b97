// The output for a controller: smooth, ahead of the IMU, and at any point of the body.
#include "filter/integrity/plans.hpp"

#include "lagnav/sim/real_errors.hpp"

namespace lagnav::test {
namespace {

/// The change of position that the velocity does not explain, m.
Vec unexplained(const Estimate<>& from, const Estimate<>& to) {
  return to.position - from.position -
         toSeconds(to.stamp - from.stamp) * (from.velocity + to.velocity) / 2;
}

TEST_CASE("on a multirotor with real errors the output steps by under 1 cm, and loses little") {
  const auto seed = GENERATE(as<std::uint64_t>{}, 1, 2);
  sim::FlightSettings settings = sim::realSettings(sim::RealErrors::all(), seed);
  settings.imu.rate = 200;
  settings.duration = 60;
  const sim::Flight flight = sim::simulate(sim::multirotor(seed), settings, seed);
  Setup<> setup{Form::Window, Aiding::None, false};
  setup.config.imuNoise = {0.01, 0.15};
  Rig<> rig(flight, setup);
  const auto position = rig.filter.addSensor(Position<>{}, Delay::unknown());
  const auto velocity = rig.filter.addSensor(Velocity<>{}, Delay::unknown());
  SmoothOutput<> output;
  std::array<Estimate<>, 2> last;
  std::array<double, 2> longest{};
  std::array<double, 2> squares{};
  flight.play(
      [&](const ImuSample<>& sample) {
        rig.imu(sample);
        const std::array<Estimate<>, 2> now{output.update(rig.filter.motion()),
                                            rig.filter.estimate()};
        for (std::size_t i = 0; i < 2 && last[1].alignment != Alignment::Waiting; ++i) {
          longest[i] = std::max(longest[i], unexplained(last[i], now[i]).norm());
          squares[i] +=
              (now[i].position - flight.truthAt(sample.stamp).state.position).squaredNorm();
        }
        last = now;
      },
      [&](const sim::Fix& fix) {
        rig.filter.addMeasurement(position, fix.stamp, fix.position,
                                  settings.aiding.positionCovariance());
        rig.filter.addMeasurement(velocity, fix.stamp, fix.velocity,
                                  settings.aiding.velocityCovariance());
      });
  CHECK(longest[0] < 0.01);
  CHECK(longest[1] > 0.05);
  CHECK(std::sqrt(squares[0] / squares[1]) < 1.1);
}

TEST_CASE("every jump of the output is counted, with its size") {
  Plan plan = outdoorPlan(80);
  plan.faults = {{Trouble::Outage, 0, 15, 60}, {Trouble::Outage, 1, 15, 60}};
  Mission mission(plan);
  SmoothOutput<> output;
  mission.flyTo(10);
  output.update(mission.filter.motion());
  while (mission.step()) {
    const SmoothOutput<> before = output;
    output.update(mission.filter.motion());
    const auto jump = [](const Jumps<>& from, const Jumps<>& to) {
      return to.count == from.count ? Vec(0, 0, 0) : to.size;
    };
    const Vec moved = jump(before.positionJumps(), output.positionJumps());
    const Vec sped = jump(before.velocityJumps(), output.velocityJumps());
    REQUIRE((unexplained(before.motion(), output.motion()) - moved + 0.0025 * sped).norm() < 0.01);
    REQUIRE((output.motion().velocity - before.motion().velocity - sped).norm() < 0.1);
  }
  CHECK(output.positionJumps().count > 0);
  CHECK((output.motion().position - mission.filter.estimate().position).norm() < 0.2);
}

TEST_CASE("the estimate is carried ahead, and to another point of the body") {
  Mission mission(indoorPlan(8));
  mission.flyTo(8);
  const Vec point(0.4, -0.3, 0.2);
  const BodyMotion<> motion = mission.filter.motion().ahead(30ms).at(point);
  const sim::Motion truth = mission.flight.truthAt(8030ms);
  const Matrix3<double>& attitude = truth.state.attitude;
  CHECK(motion.stamp == 8030ms);
  CHECK((motion.position - truth.state.position - attitude * point).norm() < 0.006);
  CHECK((motion.velocity - truth.state.velocity - attitude * so3::cross(truth.rate, point)).norm() <
        0.04);
  CHECK(so3::log(attitude.transpose() * motion.attitude).norm() < 0.004);
}

}  // namespace
}  // namespace lagnav::test
