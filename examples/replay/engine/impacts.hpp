// Crashes and other blows, which the filter is not run through.
//
// An IMU saturates in them and a receiver loses its track, yet no other moment seems to say as much
// about a delay. One impact can outweigh a whole flight.
#pragma once

#include <string>
#include <vector>

#include "replay/inputs.hpp"

namespace lagnav::replay {

struct Impact {
  Stamp start{};  ///< of the first sample that shows it
  Stamp end{};    ///< when the sensors have had time to recover
};

/// In order of time, and apart. Blows that recur are the vehicle's ordinary motion, and give none.
std::vector<Impact> findImpacts(Stream<ImuRow>& imu);

/// A warning, for at least one impact in a log that starts at `start`.
std::string describe(const std::vector<Impact>& impacts, Stamp start);

}  // namespace lagnav::replay
