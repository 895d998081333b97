#include "filter/rig_members.hpp"

namespace lagnav {

template class SlidingWindowFilter<double, DefaultCapacity, FullState<>, Position<>, Velocity<>,
                                   Altitude<>, BodyVelocity<>, Direction<>, Range<>, Pose<>,
                                   OdometryPose<>, test::Fragile>;
template struct test::Rig<double>;

sim::Flight test::flightOf(const sim::Trajectory& trajectory, double duration, double delay,
                           std::uint64_t seed) {
  sim::FlightSettings settings;
  settings.duration = duration;
  settings.aiding.delay = delay;
  return sim::simulate(trajectory, settings, seed);
}

}  // namespace lagnav
