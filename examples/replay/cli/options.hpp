// The table of options, from which the command line is parsed and --help is written.
#pragma once

#include <string_view>
#include <vector>

#include "replay/cli/argument.hpp"
#include "replay/request.hpp"

namespace lagnav::replay {

/// The request so far, and the file and sensor that the next options apply to.
struct Target {
  Request request;
  FileSpec* file = nullptr;
  SensorRequest* sensor = nullptr;
};

enum class Scope { General, Run, Sensor, File };

struct Option {
  Scope scope;
  std::string_view name;
  std::string_view form;     ///< of its value; empty if it takes none
  std::string_view example;  ///< a value that it accepts
  std::string_view help;
  void (*apply)(Target&, const Argument&);
};

const std::vector<Option>& options();

}  // namespace lagnav::replay
