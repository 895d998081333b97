// Trajectories and simulated sensors. For the host only: these headers allocate.
#pragma once

#include "lagnav/sim/aiding_simulator.hpp"
#include "lagnav/sim/flight.hpp"
#include "lagnav/sim/imu_simulator.hpp"
#include "lagnav/sim/random.hpp"
#include "lagnav/sim/real_errors.hpp"
#include "lagnav/sim/scenarios.hpp"
#include "lagnav/sim/trajectory.hpp"
#include "lagnav/sim/vehicles.hpp"
#include "lagnav/sim/wheels.hpp"
