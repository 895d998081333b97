// --outage: which rows it withholds, and the drift in words.
#pragma once

#include <string>
#include <vector>

#include "replay/engine/engine.hpp"
#include "replay/log.hpp"

namespace lagnav::replay {

/// Sets SensorRow::outage, and warns of an outage that holds no row. Outages that overlap become
/// one.
void markOutages(Log& log);

/// A sentence for each drift.
std::vector<std::string> describeOutages(const Log& log, const RunResult& result);

}  // namespace lagnav::replay
