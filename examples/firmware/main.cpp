// The window filter on a bare Cortex-M4F. With no first guess, and through outliers, it finds how
// late a GNSS receiver's position and velocity each are, and feeds a controller.
#include <chrono>
#include <cmath>
#include <cstdint>

#include <lagnav/lagnav.hpp>

#include "board.hpp"
#include "controller.hpp"
#include "report.hpp"
#include "vehicle.hpp"

namespace {

using namespace std::chrono_literals;
using firmware::reportDelay;
using firmware::rounded;
using firmware::Vehicle;
using Position = lagnav::Position<float>;
using Velocity = lagnav::Velocity<float>;

/// Five knots, and one receiver at 10 Hz. Code that the default settings do not run is left out.
struct Capacity {
  static constexpr int kKnots = 5;
  static constexpr int kSensors = 2;
  static constexpr int kDelays = 2;
  static constexpr int kParameters = 0;
  static constexpr int kMeasurements = 36;
  static constexpr int kImuPoints = 8;
  static constexpr bool kLearnsNoise = false;
  static constexpr bool kGeodesic = false;
};

// In static memory: the filter holds all of its storage, and is too large for a task's stack.
lagnav::SlidingWindowFilter<float, Capacity, Position, Velocity> filter;

lagnav::SmoothOutput<float> output;
lagnav::Health<float> health;
firmware::Controller controller;

constexpr int kSeconds = 40;
constexpr auto kImuPeriod = 5ms;
constexpr auto kFixPeriod = 100ms;
constexpr auto kTakeOff = 1'700'000'000s;  // stamps are Unix time
constexpr float kPositionDelay = 0.12F;    // s
constexpr float kVelocityDelay = 0.22F;    // s

/// One position in 25 is 30 m off. The first comes before the filter has any state to gate it with.
constexpr auto kFirstOutlier = 600ms;
constexpr auto kOutlierPeriod = 25 * kFixPeriod;

constexpr auto kHealthPeriod = 200ms;
constexpr auto kMotorLag = 20ms;

void onImu(const lagnav::ImuSample<float>& sample) {
  filter.addImu(sample);
  const Vehicle::Vector centreOfMass(-0.05F, 0, 0.02F);  // from the IMU, m
  const std::uint32_t jumps = output.positionJumps().count;
  const lagnav::BodyMotion<float>& motion = output.update(filter.motion().at(centreOfMass));
  if (output.positionJumps().count != jumps) {
    controller.shiftTarget(output.positionJumps().size);
  }
  if (health.horizontalPosition.trusted && health.velocity.trusted) {
    controller.hold(motion.ahead(kMotorLag));
  } else {
    controller.levelOff();
  }
}

}  // namespace

int main() {
  const auto position = filter.addSensor(Position{}, lagnav::Delay::unknown());
  const auto velocity = filter.addSensor(Velocity{}, lagnav::Delay::unknown());
  const lagnav::Matrix3<float> unit = lagnav::Matrix3<float>::Identity();
  const lagnav::Matrix3<float> positionNoise =
      Vehicle::kPositionSigma * Vehicle::kPositionSigma * unit;
  const lagnav::Matrix3<float> velocityNoise =
      Vehicle::kVelocitySigma * Vehicle::kVelocitySigma * unit;

  Vehicle vehicle;
  firmware::Load load;
  std::uint32_t outliers = 0;
  for (auto flown = 0ms; flown <= std::chrono::seconds(kSeconds); flown += kImuPeriod) {
    const lagnav::Stamp now = kTakeOff + flown;
    const auto t = lagnav::toSeconds<float>(flown);
    const bool settled = flown > 10s;
    const lagnav::ImuSample<float> sample = vehicle.imu(now, t);
    load.time([&] { onImu(sample); }, settled);
    if (flown % kHealthPeriod == 0ms) {
      load.time([] { health = filter.health(); }, settled);
    }
    if (flown % kFixPeriod != 0ms || t < kVelocityDelay) {
      continue;
    }
    Vehicle::Vector place = vehicle.positionFix(t - kPositionDelay);
    const Vehicle::Vector motion = vehicle.velocityFix(t - kVelocityDelay);
    if (flown % kOutlierPeriod == kFirstOutlier) {
      place.x() += 30;
      ++outliers;
    }
    load.time([&] { filter.addMeasurement(position, now, place, positionNoise); }, settled);
    load.time([&] { filter.addMeasurement(velocity, now, motion, velocityNoise); }, settled);
  }

  constexpr float kWidestSigma = 0.005F;  // s
  const bool positionFound =
      reportDelay("position delay", filter.delay(position), kPositionDelay, kWidestSigma);
  const bool velocityFound =
      reportDelay("velocity delay", filter.delay(velocity), kVelocityDelay, kWidestSigma);
  const std::uint32_t rejected = filter.status(position).counts[lagnav::Status::Outlier];
  const lagnav::Estimate<float> estimate = filter.estimate();
  const float miss = (estimate.position - Vehicle::truePosition(kSeconds)).norm();
  const lagnav::StateCovariance<float> covariance = filter.covariance();
  const float spread = std::sqrt(covariance(0, 0) + covariance(1, 1) + covariance(2, 2));
  board::print("position error", rounded(1e3F * miss), "mm");
  board::print("  expected", rounded(1e3F * spread), "mm");
  board::print("outliers rejected", static_cast<std::int32_t>(rejected), "fixes");
  board::print("  sent", static_cast<std::int32_t>(outliers), "fixes");
  board::print("position held", controller.cycles(), "cycles");
  board::print("  roughest step", rounded(1e3F * controller.roughest()), "mm");
  load.print(kSeconds);
  board::print("filter object", sizeof(filter), "bytes");
  board::print("peak stack", board::peakStack(), "bytes");

  const bool navigating = estimate.alignment == lagnav::Alignment::Aligned && miss < 3 * spread;
  const bool steering =
      controller.cycles() > (kSeconds - 2) * 1s / kImuPeriod && controller.roughest() < 0.01F;
  return positionFound && velocityFound && navigating && steering && rejected == outliers ? 0 : 1;
}
