// One pass over all streams, in the order in which a live system would receive their rows.
#pragma once

#include <cstddef>
#include <optional>
#include <vector>

#include "replay/inputs.hpp"

namespace lagnav::replay {

/// Rewinds the inputs, then calls `bool onImu(const ImuRow&)` and
/// `void onSensor(std::size_t sensor, const SensorRow&)` in the order of the stamps, the IMU first
/// where they are equal. The pass ends early if onImu returns false.
template <class OnImu, class OnSensor>
void play(Inputs& inputs, OnImu&& onImu, OnSensor&& onSensor) {
  inputs.imu.source->rewind();
  std::optional<ImuRow> imu = inputs.imu.source->next();
  std::vector<std::optional<SensorRow>> waiting;
  for (Stream<SensorRow>& sensor : inputs.sensors) {
    sensor.source->rewind();
    waiting.push_back(sensor.source->next());
  }

  while (true) {
    std::optional<std::size_t> earliest;
    for (std::size_t i = 0; i < waiting.size(); ++i) {
      if (waiting[i] && (!earliest || waiting[i]->stamp < waiting[*earliest]->stamp)) {
        earliest = i;
      }
    }
    if (earliest && (!imu || waiting[*earliest]->stamp < imu->stamp)) {
      onSensor(*earliest, *waiting[*earliest]);
      waiting[*earliest] = inputs.sensors[*earliest].source->next();
    } else if (imu && onImu(*imu)) {
      imu = inputs.imu.source->next();
    } else {
      return;
    }
  }
}

}  // namespace lagnav::replay
