// lagnav-study's command line.
#pragma once

#include <stdexcept>
#include <string>
#include <string_view>
#include <vector>

#include "study/design.hpp"

namespace lagnav::study {

struct UsageError : std::runtime_error {
  using std::runtime_error::runtime_error;
};

struct Options {
  std::vector<Case> cases;  ///< every combination of the lists given
  Sampling sampling;
  int threads = 1;
  std::string out = "study-results";
  bool timing = false;
  bool help = false;
};

/// `arguments` are without the program's name. Throws UsageError.
Options parseOptions(const std::vector<std::string>& arguments);

std::string_view helpText();

}  // namespace lagnav::study
