// Finds how late a GNSS receiver's fixes are, while navigating with them. The filter is told
// nothing of the delay, nor where the vehicle starts or which way it points.
#include <cmath>
#include <cstdio>

#include <lagnav/lagnav.hpp>
#include <lagnav/sim/sim.hpp>

int main() {
  using namespace lagnav;
  using namespace std::chrono_literals;

  // In place of your vehicle: a minute of IMU samples at 200 Hz, and of late fixes at 10 Hz.
  sim::FlightSettings truth;
  truth.aiding.delay = 0.25;
  const sim::Flight flight = sim::simulate(sim::excited(), truth);

  Filter<Position<>> filter;
  SensorOptions options;
  options.jitter = 5ms;
  const auto gnss = filter.addSensor(Position<>{}, Delay::unknown(), options);
  const Eigen::Matrix3d covariance = 0.1 * 0.1 * Eigen::Matrix3d::Identity();  // m²

  flight.play([&](const ImuSample<>& sample) { filter.addImu(sample); },
              [&](const sim::Fix& fix) {
                filter.addMeasurement(gnss, fix.stamp, fix.position, covariance);
              });

  // The estimate is for the newest IMU sample, however late the fixes are.
  const Estimate<> now = filter.estimate();
  const double miss = (now.position - flight.truthAt(now.stamp).state.position).norm();
  const DelayEstimate<> delay = filter.delay(gnss);
  std::printf("true delay       %.1f ms\n", 1e3 * truth.aiding.delay);
  std::printf("estimated delay  %.1f +- %.1f ms\n", 1e3 * delay.value, 1e3 * delay.sigma);
  std::printf("position error   %.2f m\n", miss);

  return delay.determined && std::abs(delay.value - truth.aiding.delay) < 4 * delay.sigma ? 0 : 1;
}
