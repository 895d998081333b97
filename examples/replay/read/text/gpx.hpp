// The track points of a GPX 1.0 or 1.1 file. The format: https://www.topografix.com/gpx.asp
#pragma once

#include <iosfwd>

#include "replay/read/loading.hpp"

namespace lagnav::replay {

/// Adds the receiver to the log as a sensor. Its stamps are UTC.
void readGpx(std::istream& in, const SensorRequest& request, Loading& loading);

}  // namespace lagnav::replay
