// A log that has been read, with all that the files add to the command line.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "replay/autopilot.hpp"
#include "replay/diagnosis.hpp"
#include "replay/inputs.hpp"
#include "replay/settings.hpp"

namespace lagnav::replay {

using Warnings = std::vector<std::string>;

/// A delay to show beside an estimate: the autopilot's parameter, or a simulation's truth.
struct ReferenceDelay {
  std::string name;
  double value = 0;  ///< s
};

struct Log {
  Settings settings;
  Inputs inputs;
  std::vector<std::optional<ReferenceDelay>> references;  ///< as Settings::sensors
  std::vector<Diagnosis> diagnoses;                       ///< likewise
  std::optional<Vec3> origin;  ///< in degrees and m, if a sensor gave latitude and longitude
  std::optional<Autopilot> autopilot;
  Warnings warnings;
  std::vector<std::string> notes;  ///< what a reader chose, such as a recording's topics

  void add(const SensorSettings& sensor, Stream<SensorRow> stream,
           const std::optional<ReferenceDelay>& reference = std::nullopt) {
    settings.sensors.push_back(sensor);
    inputs.sensors.push_back(std::move(stream));
    references.push_back(reference);
    diagnoses.emplace_back();
  }
};

}  // namespace lagnav::replay
