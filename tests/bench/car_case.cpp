// A car's load in float: a 200 Hz IMU, a receiver's position and velocity at 10 Hz, and wheel speed
// at 50 Hz. It has all real errors, and is told neither the delays nor the mounting.
#include <memory>
#include <stdexcept>
#include <vector>

#include "cases.hpp"
#include "lagnav/lagnav.hpp"
#include "lagnav/sim/sim.hpp"

namespace lagnav::bench {
namespace {

constexpr int kDriveSeconds = 120;

class Drive {
 public:
  Drive() {
    sim::FlightSettings world;
    world.duration = kDriveSeconds;
    world.aiding.velocityLag = 0.06;
    const sim::Trajectory route = sim::commute(1);
    flight_ = sim::simulate(route, sim::RealErrors::all().addedTo(world));
    wheels_ = sim::wheelReadings(route, kDriveSeconds, {50, 0.08, 1.02}, 1);
  }

  /// A filter that has lost its way does less work, so its time would mean nothing.
  void run() const {
    const auto filter = std::make_unique<GroundFilter<float>>(presets::consumerCar<float>());
    const auto gnss = presets::ordinaryReceiver<float>().addTo(*filter);
    auto car = presets::roadVehicle<float>().with(Wheels::Speed).addTo(*filter);
    const Matrix3<float> ofPosition = flight_.settings.aiding.positionCovariance().cast<float>();
    const Matrix3<float> ofVelocity = flight_.settings.aiding.velocityCovariance().cast<float>();
    auto wheel = wheels_.begin();
    flight_.play(
        [&](const ImuSample<>& sample) {
          car.addImu(*filter,
                     {sample.stamp, sample.gyro.cast<float>(), sample.accel.cast<float>()});
          keep(filter->estimate());
          for (; wheel != wheels_.end() && wheel->stamp <= sample.stamp; ++wheel) {
            car.addWheels(*filter, wheel->stamp, static_cast<float>(wheel->speed));
          }
        },
        [&](const sim::Fix& fix) {
          filter->addMeasurement(gnss.position, fix.stamp, fix.position, ofPosition);
          filter->addMeasurement(gnss.velocity, fix.stamp, fix.velocity.cast<float>(), ofVelocity);
        });
    if (!car.mounting(*filter) || !filter->delay(gnss.velocity).determined) {
      throw std::runtime_error("the filter did not find the car's mounting and delay");
    }
  }

 private:
  sim::Flight flight_;
  std::vector<sim::WheelReading> wheels_;
};

}  // namespace

Case carCase() {
  return {"car-presets", "second of data", kDriveSeconds,
          []() -> Repetition { return [drive = std::make_shared<Drive>()] { drive->run(); }; }};
}

}  // namespace lagnav::bench
