// A multirotor's navigator on a bare Cortex-M4F, as the README recommends it: the presets for the
// IMU and the receiver, a magnetometer and a barometer. It aligns itself, and finds both of the
// receiver's delays.
#include <chrono>
#include <cmath>
#include <cstdint>

#include <lagnav/lagnav.hpp>

#include "board.hpp"
#include "report.hpp"
#include "vehicle.hpp"

namespace {

using namespace std::chrono_literals;
using firmware::rounded;
using firmware::Vehicle;
using Vector = Vehicle::Vector;
using Compass = lagnav::Direction<float>;
using Barometer = lagnav::Altitude<float>;

/// The parameters are the wander of both fixes, and the barometer's offset.
struct Capacity {
  static constexpr int kKnots = 4;
  static constexpr int kSensors = 4;
  static constexpr int kDelays = 2;
  static constexpr int kParameters = 7;
  static constexpr int kMeasurements = 30;
  static constexpr int kImuPoints = 11;  // the fewest that show vibration
  static constexpr bool kGeodesic = false;
};

lagnav::SlidingWindowFilter<float, Capacity, lagnav::GnssPosition<float>,
                            lagnav::GnssVelocity<float>, Compass, Barometer>
    filter(lagnav::presets::consumerMultirotor<float>());

lagnav::Estimate<float> estimate;
lagnav::Health<float> health;

constexpr int kSeconds = 60;
constexpr auto kImuPeriod = 5ms;
constexpr auto kAidingPeriod = 200ms;
constexpr float kPositionDelay = 0.12F;  // s
constexpr float kVelocityDelay = 0.22F;  // s

lagnav::Matrix3<float> isotropic(float sigma) {
  return sigma * sigma * lagnav::Matrix3<float>::Identity();
}

/// A receiver's error, of which one part is white and the other lasts.
class Wander {
 public:
  Wander(float white, float lasting, float seconds)
      : white_(white),
        lasting_(lasting),
        kept_(1 - lagnav::toSeconds<float>(kAidingPeriod) / seconds) {}

  Vector next(Vehicle& vehicle) {
    error_ = kept_ * error_ + vehicle.noise(lasting_ * std::sqrt(1 - kept_ * kept_));
    return error_ + vehicle.noise(white_);
  }

 private:
  float white_, lasting_, kept_;
  Vector error_ = Vector::Zero();
};

}  // namespace

int main() {
  constexpr float kCompassSigma = 0.02F;
  constexpr float kBarometerSigma = 0.3F;  // m
  const Vector north(0, 0.6F, -0.8F);
  const auto gnss = lagnav::presets::ordinaryReceiver<float>().at({0, 0, 0}).addTo(filter);
  const auto compass = filter.addSensor(Compass(north), lagnav::Delay::known({}));
  const auto barometer = filter.addSensor(Barometer{{0, 0, 0}, 0, 10}, lagnav::Delay::known({}));

  Vehicle vehicle;
  Wander ofPosition(0.03F, 1, 60), ofVelocity(0.04F, 0.06F, 1);
  firmware::Load load;
  for (auto now = 0ms; now <= std::chrono::seconds(kSeconds); now += kImuPeriod) {
    const auto t = lagnav::toSeconds<float>(now);
    const auto time = [&](const auto& call) { load.time(call, now > 10s); };
    lagnav::ImuSample<float> sample = vehicle.imu(now, t);
    sample.gyro += vehicle.noise(0.07F);  // the propellers' vibration
    sample.accel += vehicle.noise(1.4F);
    time([&] {
      filter.addImu(sample);
      estimate = filter.estimate();
    });
    if (now % kAidingPeriod != 0ms || t < kVelocityDelay) {
      continue;
    }
    const Vector place = Vehicle::truePosition(t - kPositionDelay) + ofPosition.next(vehicle);
    const Vector motion = Vehicle::trueVelocity(t - kVelocityDelay) + ofVelocity.next(vehicle);
    const Vector field = Vehicle::seen(north, t) + vehicle.noise(kCompassSigma);
    const float height = (Vehicle::truePosition(t) + vehicle.noise(kBarometerSigma)).z() + 3;
    time([&] { filter.addMeasurement(gnss.position, now, place, isotropic(1)); });
    time([&] { filter.addMeasurement(gnss.velocity, now, motion, isotropic(0.07F)); });
    time([&] { filter.addMeasurement(compass, now, field, isotropic(kCompassSigma)); });
    time([&] {
      filter.addMeasurement(barometer, now, height,
                            lagnav::Matrix<float, 1>(kBarometerSigma * kBarometerSigma));
    });
    time([] { health = filter.health(); });
  }

  constexpr float kWidestSigma = 0.02F;  // s
  const bool positionFound = firmware::reportDelay("position delay", filter.delay(gnss.position),
                                                   kPositionDelay, kWidestSigma);
  const bool velocityFound = firmware::reportDelay("velocity delay", filter.delay(gnss.velocity),
                                                   kVelocityDelay, kWidestSigma);
  const float miss = (estimate.velocity - Vehicle::trueVelocity(kSeconds)).norm();
  board::print("velocity error", rounded(1e3F * miss), "mm/s");
  board::print("  protection level", rounded(1e3F * health.velocity.protectionLevel), "mm/s");
  load.print(kSeconds);
  board::print("filter object", sizeof(filter), "bytes");
  board::print("peak stack", board::peakStack(), "bytes");

  const bool navigating = health.heading.trusted && health.velocity.trusted &&
                          miss < health.velocity.protectionLevel && miss < 0.5F;
  return positionFound && velocityFound && navigating ? 0 : 1;
}
