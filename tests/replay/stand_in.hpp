// An engine that estimates nothing. It keeps what it is given, and returns what the test sets.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "replay/harness.hpp"
#include "replay/playback.hpp"

namespace lagnav::test {

struct StandIn {
  replay::Settings settings;
  std::vector<replay::ImuRow> imu;
  std::vector<std::vector<replay::SensorRow>> sensors;

  /// May change the result, in which every delay is a determined 260 ± 8 ms, and speak to the
  /// observer.
  std::function<void(replay::RunResult&, replay::Observer&)> finish;

  Replay run(const std::vector<std::string>& arguments) {
    return runReplay(arguments, [this](const replay::Settings& given, replay::Inputs& inputs,
                                       replay::Observer& observer) {
      settings = given;
      imu.clear();
      sensors.assign(given.sensors.size(), {});
      replay::play(
          inputs,
          [&](const replay::ImuRow& row) {
            imu.push_back(row);
            return true;
          },
          [&](std::size_t sensor, const replay::SensorRow& row) {
            sensors[sensor].push_back(row);
          });

      replay::RunResult result;
      result.aligned = result.headingFound = true;
      for (const std::vector<replay::SensorRow>& rows : sensors) {
        replay::SensorResult& sensor = result.sensors.emplace_back();
        sensor.delay = {0.26, 0.008};
        sensor.determined = sensor.overlaps = true;
        sensor.used = rows.size();
      }
      if (finish) {
        finish(result, observer);
      }
      return result;
    });
  }
};

/// Two seconds at rest, at 100 Hz, from `start` seconds on.
inline std::string restingImu(long long start = 0) {
  std::string table = "t,gx,gy,gz,ax,ay,az\n";
  for (int i = 0; i < 200; ++i) {
    table += std::to_string(start + i / 100) + "." + std::to_string(100 + i % 100).substr(1) +
             ",0,0,0,0,0,9.81\n";
  }
  return table;
}

inline bool has(const std::string& text, const std::string& part) {
  return text.find(part) != std::string::npos;
}

}  // namespace lagnav::test
