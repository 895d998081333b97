#include "replay/demo.hpp"

#include <fmt/format.h>

#include "lagnav/sim/flight.hpp"
#include "lagnav/sim/scenarios.hpp"
#include "replay/read/world.hpp"
#include "replay/text.hpp"

namespace lagnav::replay {
namespace {

std::string cells(const Vec3& v) {
  return fmt::format(",{:.6f},{:.6f},{:.6f}", v[0], v[1], v[2]);
}

}  // namespace

Demo simulateDemo(const Settings& settings) {
  sim::FlightSettings plan;
  plan.duration = 90;
  plan.imu.gravity = {0, 0, -settings.gravity};
  plan.aiding.jitter = 0;
  const sim::Flight flight = sim::simulate(sim::parked(), plan);

  Demo demo{"t,gx,gy,gz,ax,ay,az\n", "t,px,py,pz,vx,vy,vz,sp_x,sp_y,sp_z,sv_x,sv_y,sv_z\n",
            plan.aiding.delay};
  for (const ImuSample<double>& sample : flight.imu) {
    demo.imuTable += stampText(sample.stamp) + cells(sample.gyro) + cells(sample.accel) + "\n";
  }
  const World world(settings.frame);
  const std::string sigmas = fmt::format(",{0},{0},{0},{1},{1},{1}\n", plan.aiding.positionSigma,
                                         plan.aiding.velocitySigma);
  for (const sim::Fix& fix : flight.fixes) {
    demo.gnssTable += stampText(fix.stamp) + cells(world.fromEnu(fix.position)) +
                      cells(world.fromEnu(fix.velocity)) + sigmas;
  }
  return demo;
}

}  // namespace lagnav::replay
