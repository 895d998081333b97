// First values of the devices' constants, near enough for Gauss–Newton.
#pragma once

#include "replay/engine/fit/track.hpp"

namespace lagnav::replay::fit {

/// The mounting of a sensor with an orientation, from its rates of turn. With `frame`, also the
/// tilt and the scale of its track. `inertial` is the IMU's alone, without gravity.
void placePose(Plan& plan, const Track& inertial, std::size_t sensor, bool frame);

/// The tilt and the scale of a track of positions alone, if it clearly has its own.
void placeTrack(Plan& plan, const Track& inertial, const Channel& channel);

/// The mounting, field, hard iron or offset of any later quantity, from a track that other sensors
/// gave.
void placeAgainst(Plan& plan, const Track& track, const Channel& channel);

}  // namespace lagnav::replay::fit
