// The log while its files are being read: what every reader adds to.
#pragma once

#include <algorithm>
#include <map>
#include <string>

#include "replay/log.hpp"
#include "replay/read/world.hpp"
#include "replay/request.hpp"

namespace lagnav::replay {

struct Loading {
  explicit Loading(const Request& request)
      : world(request.settings.frame, request.origin), imuStampGiven(request.imuStampGiven) {
    log.settings = request.settings;
  }

  /// A file may be read twice, but nothing is said twice.
  void note(const std::string& text) { addOnce(log.notes, text); }
  void warn(const std::string& text) { addOnce(log.warnings, text); }

  Log log;
  World world;
  bool imuStampGiven;
  std::map<std::size_t, std::string> defaultNames;  ///< by sensor, where the file's will not do

 private:
  static void addOnce(std::vector<std::string>& lines, const std::string& line) {
    if (std::find(lines.begin(), lines.end(), line) == lines.end()) {
      lines.push_back(line);
    }
  }
};

}  // namespace lagnav::replay
