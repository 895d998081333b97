// First values of the track and of the devices' constants, near enough for Gauss–Newton.
#pragma once

#include <vector>

#include "replay/engine/fit/likelihood.hpp"

namespace lagnav::replay::fit {

/// The mounting of a sensor with an orientation, from its rates of turn. With `frame`, also the
/// tilt and the scale of its track. `inertial` is the IMU's alone, without gravity.
void placePose(Plan& plan, const Track& inertial, std::size_t sensor, bool frame);

/// The mounting of a body velocity or a direction, that direction in the world, and an altitude's
/// offset, from a track that other sensors gave.
void placeAgainst(Plan& plan, const Track& track, const Channel& channel);

/// A stretch with a track that fits these sensors.
Likelihood initialise(const Plan& plan, const Stretch& stretch,
                      const std::vector<std::size_t>& sensors);

}  // namespace lagnav::replay::fit
