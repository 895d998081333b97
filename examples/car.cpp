// Dead reckoning for a car, through a tunnel. The filter is told neither how the IMU is mounted,
// nor the delays of the receiver and the wheels.
#include <cmath>
#include <cstdio>
#include <vector>

#include <lagnav/lagnav.hpp>
#include <lagnav/sim/sim.hpp>

int main() {
  using namespace lagnav;

  // In place of your car: 200 s of stop and go, with the IMU on its side and facing backwards. The
  // wheels read 2 % high and 80 ms late. There are no fixes from 140 s on.
  constexpr double kTunnel = 140;
  sim::RealErrors errors = sim::RealErrors::all();
  errors.vibration = false;
  sim::FlightSettings settings = sim::realSettings(errors, 1);
  settings.duration = 200;
  const sim::Trajectory route = sim::commute(1);
  const Matrix3<double> mounting = so3::exp<double>({0, 2.2, 2.2});
  const sim::Flight drive = sim::simulate(sim::mounted(route, mounting), settings);
  const std::vector<sim::WheelReading> wheels =
      sim::wheelReadings(route, settings.duration, {50, 0.08, 1.02}, 1);
  auto wheel = wheels.begin();

  GroundFilter<> filter(presets::consumerCar());
  const auto gnss = presets::ordinaryReceiver().addTo(filter);
  auto car = presets::roadVehicle().with(Wheels::Speed).addTo(filter);

  drive.play(
      [&](const ImuSample<>& sample) {
        car.addImu(filter, sample);
        for (; wheel != wheels.end() && wheel->stamp <= sample.stamp; ++wheel) {
          car.addWheels(filter, wheel->stamp, wheel->speed);
        }
      },
      [&](const sim::Fix& fix) {
        if (toSeconds(fix.stamp) < kTunnel) {
          filter.addMeasurement(gnss.position, fix.stamp, fix.position,
                                settings.aiding.positionCovariance());
          filter.addMeasurement(gnss.velocity, fix.stamp, fix.velocity,
                                settings.aiding.velocityCovariance());
        }
      });

  const auto found = car.mounting(filter);
  const auto speed = filter.calibration(car.sensors().speed);
  if (!found || !speed) {
    return 1;
  }
  const Vector3<double> miss = filter.estimate().position - route(settings.duration).state.position;
  const double level = std::hypot(miss.x(), miss.y());
  const double sigma = filter.health().horizontalPosition.sigma;
  const DelayEstimate<> delay = filter.delay(car.sensors().speed);
  std::printf("after the tunnel  %.1f m off, with a sigma of %.1f m\n", level, sigma);
  std::printf("forward axis      %.3f rad off\n", (found->col(0) - mounting.col(0)).norm());
  std::printf("wheel scale       %.4f\n", speed->model.scale);
  std::printf("wheel delay       %.0f +- %.0f ms\n", 1e3 * delay.value, 1e3 * delay.sigma);
  return level < 3 * sigma ? 0 : 1;
}
