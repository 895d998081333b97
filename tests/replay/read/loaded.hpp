// Gives files to the readers as a command line would, and keeps all that they make of them.
#pragma once

#include <cstring>
#include <exception>
#include <map>
#include <string>
#include <vector>

#include "replay/cli/command_line.hpp"
#include "replay/read/load.hpp"
#include "replay/stand_in.hpp"
#include "replay/text.hpp"

namespace lagnav::test {

using Bytes = std::string;

/// As the host stores them, which is little-endian wherever the tests run.
template <class... Values>
Bytes pack(Values... values) {
  Bytes bytes;
  const auto append = [&](auto value) {
    bytes.resize(bytes.size() + sizeof value);
    std::memcpy(&bytes[bytes.size() - sizeof value], &value, sizeof value);
  };
  (append(values), ...);
  return bytes;
}

inline bool near(const std::optional<replay::Vec3>& value, const replay::Vec3& expected,
                 double margin = 1e-4) {
  return value && (*value - expected).norm() < margin;
}

struct Loaded {
  /// In `line`, a word that starts with @ is a path in a folder that holds the `files`.
  explicit Loaded(const std::string& line, const std::map<std::string, Bytes>& files = {}) {
    Scratch scratch;
    for (const auto& [name, bytes] : files) {
      scratch.write(name, bytes);
    }
    std::vector<std::string> words = replay::split(line, ' ');
    for (std::string& word : words) {
      word = replay::startsWith(word, "@") ? scratch.path(word.substr(1)) : word;
    }
    try {
      replay::Progress progress;
      log = replay::load(replay::parseCommandLine(words), progress);
    } catch (const std::exception& refusal) {
      error = refusal.what();
      return;
    }
    imu = rowsOf(log.inputs.imu);
    for (replay::Stream<replay::SensorRow>& stream : log.inputs.sensors) {
      rows.push_back(rowsOf(stream));
    }
    said = replay::join(log.notes, "\n") + replay::join(log.warnings, "\n");
  }

  [[nodiscard]] const replay::SensorSettings& sensor(std::size_t i = 0) const {
    return log.settings.sensors.at(i);
  }

  replay::Log log;
  std::vector<replay::ImuRow> imu;
  std::vector<std::vector<replay::SensorRow>> rows;
  std::string said;   ///< the notes and warnings
  std::string error;  ///< of a refusal

 private:
  template <class Row>
  static std::vector<Row> rowsOf(replay::Stream<Row>& stream) {
    std::vector<Row> all;
    while (const std::optional<Row> row = stream.source->next()) {
      all.push_back(*row);
    }
    return all;
  }
};

/// `aid` as the one sensor, beside two seconds of an IMU from `start` seconds on.
inline Loaded loadAid(const Bytes& aid, const std::string& options = "", long long start = 0) {
  return Loaded("--imu @imu --aid @aid" + (options.empty() ? "" : " " + options),
                {{"imu", restingImu(start)}, {"aid", aid}});
}

}  // namespace lagnav::test
