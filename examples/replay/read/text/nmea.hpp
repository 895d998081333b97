// A receiver's NMEA 0183 sentences: GGA, GNS, RMC, VTG, GST and ZDA, from any talker.
#pragma once

#include <iosfwd>

#include "replay/read/loading.hpp"

namespace lagnav::replay {

/// Adds the receiver to the log as a sensor. Its stamps are UTC.
void readNmea(std::istream& in, const SensorRequest& request, Loading& loading);

}  // namespace lagnav::replay
