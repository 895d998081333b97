// The two ways in which a run is refused. main() prints the message on standard error.
#pragma once

#include <stdexcept>

namespace lagnav::replay {

/// The command line is wrong. Exit status 2.
class UsageError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// A file cannot be read, used or written. The message names the cause and the fix. Exit status 1.
class InputError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

}  // namespace lagnav::replay
