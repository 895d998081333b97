// Finds how late a GNSS receiver's positions and velocities are, while navigating with them. The
// filter is told nothing of the delays, nor where the vehicle starts or which way it points.
#include <cmath>
#include <cstdio>

#include <lagnav/lagnav.hpp>
#include <lagnav/sim/sim.hpp>

int main() {
  using namespace lagnav;

  // In place of your vehicle: two minutes of a multirotor with a shaking, uncalibrated IMU, and a
  // receiver that wanders by metres.
  const sim::Flight flight = sim::realFlight(sim::multirotor, sim::RealErrors::all(), 1);
  const sim::AidingSettings& receiver = flight.settings.aiding;

  Filter<GnssPosition<>, GnssVelocity<>> filter(presets::consumerMultirotor());
  const auto gnss = presets::ordinaryReceiver().addTo(filter);

  // The covariances are those that the receiver states.
  flight.play([&](const ImuSample<>& sample) { filter.addImu(sample); },
              [&](const sim::Fix& fix) {
                filter.addMeasurement(gnss.position, fix.stamp, fix.position,
                                      receiver.positionCovariance());
                filter.addMeasurement(gnss.velocity, fix.stamp, fix.velocity,
                                      receiver.velocityCovariance());
              });

  // The estimate is for the newest IMU sample, however late the fixes are.
  const Estimate<> now = filter.estimate();
  const double miss = (now.position - flight.truthAt(now.stamp).state.position).norm();
  std::printf("position error   %.2f m\n", miss);

  const auto report = [&](const char* name, SensorId sensor, double truth) {
    const DelayEstimate<> delay = filter.delay(sensor);
    std::printf("%s delay   %.1f +- %.1f ms, truly %.1f ms\n", name, 1e3 * delay.value,
                1e3 * delay.sigma, 1e3 * truth);
    return delay.determined && std::abs(delay.value - truth) < 4 * delay.sigma;
  };
  const bool position = report("position", gnss.position, receiver.positionDelay());
  const bool velocity = report("velocity", gnss.velocity, receiver.velocityDelay());
  return position && velocity ? 0 : 1;
}
