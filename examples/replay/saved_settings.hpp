// settings.ini: an earlier run's as the defaults of this one, and this run's for the next.
#pragma once

#include "replay/request.hpp"
#include "replay/write/findings.hpp"
#include "replay/write/output_folder.hpp"

namespace lagnav::replay {

/// Loads --settings, and takes from it whatever the files must be read with and the command line
/// does not give. Throws InputError for a file that cannot be used.
Request withSavedSettings(Request request);

/// Gives each quantity of the log the first free sensor of the settings that reads it, and that
/// sensor's priors. Throws UsageError if none has one.
void matchSavedSensors(const Request& request, Log& log);

/// settings.ini, unless that would replace the run's own --settings.
std::string_view settingsNameIn(const OutputFolder& folder);

/// Writes those settings and navigator.hpp, and puts the header into the findings.
void saveSettings(const Log& log, const RunResult& result, OutputFolder& folder,
                  Findings& findings);

}  // namespace lagnav::replay
