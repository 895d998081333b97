// All of lagnav-study but main(), so that tests can run it.
#pragma once

#include <ostream>
#include <string>
#include <vector>

namespace lagnav::study {

struct Console {
  std::ostream& out;
  std::ostream& err;
  bool errIsTerminal = false;  ///< if so, it shows the progress within each row
};

/// The exit status: 0 for a completed study, 2 for bad usage, and 1 for any other error.
int run(const std::vector<std::string>& arguments, const Console& console);

}  // namespace lagnav::study
