// What a run found, in words. The terminal, the summary and the report all say the same.
#pragma once

#include <string>
#include <vector>

#include "replay/log.hpp"
#include "replay/write/advice.hpp"
#include "replay/write/history.hpp"

namespace lagnav::replay {

struct Answer {
  std::string figure;                ///< "260 ± 8 ms", or why there is none
  std::string sentence;              ///< starts with the sensor's name
  std::vector<std::string> details;  ///< whole sentences
  bool settled = false;              ///< the delay is determined or was given
};

struct Findings {
  std::vector<Advice> advice;
  std::string cpp;                   ///< the settings, as a header for the library
  std::vector<Answer> answers;       ///< as Settings::sensors
  std::vector<std::string> outages;  ///< a sentence for each drift
  Warnings warnings;                 ///< the run's, without those of reading the log
};

Findings interpret(const Log& log, const RunResult& result);

/// All that is known once a run is over.
struct Outcome {
  const Log& log;
  const RunResult& result;
  const History& history;
  const Findings& findings;
};

/// "260 ± 8 ms"
std::string withSigma(const Estimated<double>& delay);

/// "position, velocity"
std::string quantitiesOf(const SensorSettings& sensor);

/// "outlier 3, too old 1"
std::string describe(const Counts& counts);

/// "13401 rows at 199.5 Hz, from 46.942 to 114.000 s (table)"
std::string describe(const StreamSummary& stream);

/// "0.1, 0.2, 0.3"
std::string describe(const Vec3& vector);

}  // namespace lagnav::replay
