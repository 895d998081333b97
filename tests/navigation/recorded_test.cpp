// The presets on recorded vehicles, live, and told no delay. The limits for outages are those of a
// textbook EKF that was told the delays and the mounting, and was tuned on the log.
#include "navigation/recorded.hpp"

#include "navigation/builds.hpp"
#include "support/logs.hpp"

namespace lagnav::navigation {
namespace {

PlaceFigures outagesOf(const RtkDrive& log, const Kit& kit, double length) {
  PlaceFigures figures;
  for (const double first : {110, 135}) {
    log.drive(kit, {length, first}, figures.error, figures.nees);
  }
  return figures;
}

TEST_CASE("a car's outages, with and without the vehicle's constraints", "[logs]") {
  const RtkDrive log(test::requireLog("car_rtk"));
  const Build build;
  const auto [length, textbook, withNoSlip] =
      GENERATE(table<double, double, double>({{10, 2.8, 1.9}, {30, 49, 7.3}, {60, 315, 37}}));
  const PlaceFigures free = outagesOf(log, {build}, length);
  const PlaceFigures car = outagesOf(log, carKit(build), length);
  WARN(nameOf(build) << ", " << length << " s: " << free.error.rms() << " m (" << free.nees.mean()
                     << "), as a car " << car.error.rms() << " m (" << car.nees.mean() << ")");
  CHECK(free.error.rms() < 1.1 * textbook);
  CHECK((free.nees.mean() > 0.5 && free.nees.mean() < 2));
  CHECK(car.error.rms() < withNoSlip);
  CHECK(car.nees.mean() < 2);

  const Build lean{true, true};
  const PlaceFigures leanFree = outagesOf(log, {lean}, length);
  const PlaceFigures leanCar = outagesOf(log, carKit(lean), length);
  WARN(nameOf(lean) << ": " << leanFree.error.rms() << " m, as a car " << leanCar.error.rms());
  CHECK(leanFree.error.rms() == Approx(free.error.rms()).epsilon(0.1));
  CHECK(leanCar.error.rms() < withNoSlip);
}

TEST_CASE("a car's antenna and delays, however late the fixes are handed over", "[logs]") {
  const RtkDrive log(test::requireLog("car_rtk"));
  Mean unused;
  const RtkDrive::Outcome prompt = log.drive({}, {}, unused, unused);
  const RtkDrive::Outcome late = log.drive({}, {}, unused, unused, 0.6);
  const Vec measured(0, -0.05, 0);
  for (int axis = 0; axis < 3; ++axis) {
    CHECK(std::abs(prompt.learnt.antenna[axis] - measured[axis]) <
          3 * prompt.learnt.antennaSigmas[axis]);
  }
  CHECK(prompt.report.positionDelay.sigmasFrom(RtkDrive::kPositionDelay) < 3);
  CHECK(prompt.report.positionDelay.sigmasFrom(late.report.positionDelay.value) < 1);
  CHECK(prompt.report.velocityDelay.sigmasFrom(late.report.velocityDelay.value) < 1);
}

TEST_CASE("a car's delay is found from its raw stamps, whose fixes come early", "[logs]") {
  Mean unused;
  const RtkDrive::Outcome outcome =
      RtkDrive(test::requireLog("car_rtk"), 0).drive({eachBuild()}, {}, unused, unused);
  CHECK(outcome.report.positionDelay.value ==
        Approx(RtkDrive::kPositionDelay - RtkDrive::kLater).margin(0.01));
}

TEST_CASE("a car's IMU is found to face backwards, and its stops are real", "[logs]") {
  Mean unused;
  const RtkDrive::Outcome outcome =
      RtkDrive(test::requireLog("car_rtk")).drive(carKit(eachBuild()), {30}, unused, unused);
  // The log's source gives a pitch of 6.79° and a yaw of 5.35° from straight back.
  const Vec forward(-0.9887, -0.0926, 0.1182);
  const Matrix3<double> mounting = outcome.learnt.mounting.value_or(Matrix3<double>::Zero());
  CHECK((detail::column(mounting, 0) - forward).norm() < 1 * kDegree);
  CHECK(outcome.stoppedSpeed.count() > 100);
  CHECK(outcome.stoppedSpeed.most() < 0.1);
}

TEST_CASE("wheel speed carries a car along a highway", "[logs]") {
  const double outage = GENERATE(20, 25);
  const std::string folder = test::requireLog("comma_highway");
  const HighwayOutcome plain = driveHighway(folder, carKit({}, Wheels::UnsignedSpeed), outage);
  CHECK(plain.error < 0.01 * plain.distance);

  const Build build = eachBuild();
  const HighwayOutcome outcome = driveHighway(folder, carKit(build, Wheels::UnsignedSpeed), outage);
  WARN(nameOf(build) << ", from " << outage << " s: " << outcome.error << " m of "
                     << outcome.distance);
  const StatusCounts& counts = outcome.learnt.wheelCounts;
  CHECK(outcome.error == Approx(plain.error).margin(1));
  CHECK(outcome.nees < 4);
  CHECK(50 * counts.rejected() < counts.used());
  CHECK(outcome.learnt.scale.sigmasFrom(0.991) < 3);
  CHECK(outcome.learnt.wheelDelay.sigmasFrom(-0.036) < 3);
  CHECK(outcome.stops == 0);
}

TEST_CASE("positions alone give an honest attitude in fast motion", "[logs]") {
  const HandOutcome outcome = swingByHand(test::requireLog("broad_hand"), {eachBuild()});
  CHECK(outcome.error.rms() < 1 * kDegree);
  CHECK((outcome.nees.mean() > 0.25 && outcome.nees.mean() < 4));
  CHECK(outcome.delayChanges == 0);
}

TEST_CASE("no delay changes on a sound log, and health trusts it", "[logs]") {
  const auto [name, imu, gnss] = GENERATE(
      table<std::string, Imu, Gnss>({{"car_rtk", Imu::Car, Gnss::Rtk},
                                     {"px4_quad_gnss", Imu::Multirotor, Gnss::Ordinary},
                                     {"px4_plane_gnss", Imu::Multirotor, Gnss::Ordinary}}));
  const Kit kit{eachBuild(), imu, gnss};
  const std::string folder = test::requireLog(name);
  const double later = gnss == Gnss::Rtk ? RtkDrive::kLater : 0;
  const SoundOutcome whole = followFixes(folder, kit, later, 0);
  WARN(name << ", " << nameOf(kit.build) << ": trusted " << whole.trusted.mean());
  CHECK(whole.delayChanges == 0);
  CHECK(whole.trusted.mean() > 0.99);
  for (const double outage : {10, 20}) {
    CHECK(followFixes(folder, kit, later, outage).delayChanges == 0);
  }
}

}  // namespace
}  // namespace lagnav::navigation
