// What a batch::Smoother refuses, and what it makes of logs that are too poor to fit.
#include "support/catch.hpp"

#include <limits>

#include "batch/trials.hpp"

namespace lagnav::test {
namespace {

using BatchStatus = batch::Status;
constexpr double kNotANumber = std::numeric_limits<double>::quiet_NaN();

void addRest(batch::Smoother& smoother, double from, double to) {
  for (int i = 0; from + 0.02 * i < to; ++i) {
    smoother.addImu({fromSeconds(from + 0.02 * i), Vector3<double>::Zero(), {0, 0, 9.81}});
  }
}

TEST_CASE("bad settings, priors and models are refused") {
  batch::Settings settings;
  settings.gyroNoise = -1;
  CHECK(batch::Smoother(settings).calibrate().status == BatchStatus::BadSettings);

  batch::Smoother smoother;
  batch::Timing backwards;
  backwards.lowest = 1;
  CHECK(smoother.addSensor(Position<>(), backwards).status == BatchStatus::BadSettings);
  CHECK(smoother.addSensor(Position<>(), batch::Timing::known(1e300)).status ==
        BatchStatus::BadSettings);
  WheelVelocity<> wheel;
  wheel.scale = -1;
  const auto refused = smoother.addSensor(wheel);
  CHECK(refused.status == BatchStatus::BadSensor);
  CHECK(smoother.addSensor(Position<>(), refused).status == BatchStatus::BadSensor);
  CHECK(smoother.addMeasurement(refused, {}, {1, 0, 0}) == BatchStatus::BadSensor);
  CHECK_FALSE(smoother.model(refused));
}

TEST_CASE("bad samples and readings are refused") {
  batch::Smoother smoother;
  const Stamp now = fromSeconds(1.0);
  const Vector3<double> zero = Vector3<double>::Zero();
  CHECK(smoother.addImu({now, {kNotANumber, 0, 0}, zero}) == BatchStatus::BadValue);
  CHECK(smoother.addImu({Stamp::max(), zero, zero}) == BatchStatus::BadValue);
  CHECK(smoother.addImu({now, zero, zero}) == BatchStatus::Ok);
  CHECK(smoother.addImu({now, zero, zero}) == BatchStatus::OutOfOrder);

  batch::SensorOptions asGiven;
  asGiven.fitNoise = false;
  const auto sensor = smoother.addSensor(Velocity<>(), batch::Timing(), asGiven);
  const Matrix3<double> unit = Matrix3<double>::Identity();
  CHECK(smoother.addMeasurement(sensor, now, {0, kNotANumber, 0}, unit) == BatchStatus::BadValue);
  CHECK(smoother.addMeasurement(sensor, now, zero) == BatchStatus::BadCovariance);
  CHECK(smoother.addMeasurement(sensor, now, zero, Matrix3<double>::Ones()) ==
        BatchStatus::BadCovariance);
  CHECK(smoother.addMeasurement(sensor, now, zero, unit) == BatchStatus::Ok);
  CHECK(smoother.addMeasurement(sensor, now, zero, unit) == BatchStatus::OutOfOrder);
}

TEST_CASE("a log whose sensor and IMU never meet has no track") {
  batch::Smoother smoother;
  CHECK(smoother.calibrate().status == BatchStatus::NoOverlap);
  const auto sensor = smoother.addSensor(Position<>());
  CHECK(smoother.calibrate().status == BatchStatus::NoOverlap);
  smoother.addMeasurement(sensor, fromSeconds(500.0), Vector3<double>(1, 2, 3));
  CHECK(smoother.calibrate().status == BatchStatus::NoOverlap);
  addRest(smoother, 0, 5);
  CHECK(smoother.calibrate().status == BatchStatus::NoOverlap);
  CHECK(smoother.track().empty());
}

TEST_CASE("a single fix gives a track, and no delay") {
  batch::Smoother smoother;
  const auto sensor = smoother.addSensor(Position<>());
  smoother.addMeasurement(sensor, fromSeconds(2.0), Vector3<double>(1, 2, 3));
  addRest(smoother, 0, 5);
  CHECK_FALSE(smoother.calibrate().sensors.at(0).delay.determined);
  const std::vector<batch::SmoothedState> track = smoother.track();
  REQUIRE(track.size() == 250);
  CHECK((track[100].position - Vector3<double>(1, 2, 3)).norm() < 0.01);
  CHECK(track.back().covariance(0, 0) > 100 * track[100].covariance(0, 0));
}

}  // namespace
}  // namespace lagnav::test
