// A log with one kind of trouble, what lagnav-replay must make of it, and the check of that.
#pragma once

#include <cstddef>
#include <map>
#include <string>
#include <vector>

#include "replay/harness.hpp"

namespace lagnav::test {

/// Whatever else it says, a wrong delay is never reported as determined.
struct Expected {
  double delay = 0;  ///< s; the truth, at the start of the log

  /// One line of the output must hold each of these. "a|b" is either.
  std::vector<std::string> words{};

  /// The delay must be found: at once, or else with the option that the line with `words` gives.
  bool found = true;

  std::size_t sensor = 0;
  double rate = 0;    ///< of its clock, s/s; if not 0, it must be reported to 15 %
  double stepAt = 0;  ///< s; if not 0, a step must be reported within 3 s of it
};

struct Trouble {
  std::map<std::string, std::string> files;
  std::string line;  ///< split at spaces; a word that starts with @ is a path in their folder
  Expected expected;
};

Replay replayIn(const std::string& folder, const std::string& line);

/// What the program does wrong with the files in `folder`, or nothing.
std::string shortcoming(const std::string& folder, const std::string& line,
                        const Expected& expected);
std::string shortcoming(const Trouble& trouble);

/// The first line of the output that blames a clock, an axis or a sensor, or nothing.
std::string accusation(const Replay& replay);

}  // namespace lagnav::test
