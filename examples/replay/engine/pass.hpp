// One run of the library's run-time filter over a log.
#pragma once

#include <cstddef>
#include <deque>
#include <functional>
#include <memory>
#include <vector>

#include "lagnav/runtime/filter.hpp"
#include "replay/engine/engine.hpp"
#include "replay/engine/translation.hpp"

namespace lagnav::replay {

/// One channel's part of a row, against its prediction.
struct TestedRow {
  std::size_t channel = 0;
  Innovation<double, runtime::kMostRows> innovation;
  Verdict verdict = Verdict::Used;
  const SensorRow* row = nullptr;  ///< only if it was withheld
};

class Pass {
 public:
  /// The plan must outlive the pass. Throws UsageError for settings that the filter refuses.
  Pass(const Plan& plan, const FilterSetup& setup);

  std::function<void(const TestedRow&)> onTestedRow = [](const TestedRow&) {};

  /// After each IMU sample that the filter took, and the rows that were waiting for it.
  std::function<void(Stamp)> onStep = [](Stamp) {};

  void run(Inputs& inputs);

  /// Its positions are from the plan's origin, and its stamps lack the plan's clock offsets.
  [[nodiscard]] const runtime::Filter& filter() const { return *filter_; }

  [[nodiscard]] std::size_t restarts() const {
    return restarts_ + filter_->imuCounts()[Status::RestartNeeded] + filter_->divergences();
  }
  [[nodiscard]] std::size_t withheld(std::size_t sensor) const { return feeds_[sensor].withheld; }
  [[nodiscard]] std::size_t inside(std::size_t sensor) const { return feeds_[sensor].released; }
  [[nodiscard]] std::size_t outside(std::size_t sensor) const { return feeds_[sensor].outside; }

  /// Those of a sensor that the filter has a model for, in the filter's order.
  [[nodiscard]] const std::vector<std::size_t>& channels(std::size_t sensor) const {
    return feeds_[sensor].channels;
  }
  [[nodiscard]] SensorId idOf(std::size_t channel) const {
    return {static_cast<int>(sensorOf_[channel].value())};
  }
  [[nodiscard]] const runtime::SensorSettings& settingsOf(std::size_t channel) const {
    return filter_->settings().sensors[sensorOf_[channel].value()];
  }

  /// Without the plan's clock offset. One that is left out stays where it began.
  [[nodiscard]] lagnav::DelayEstimate<> delayOf(std::size_t channel) const;
  [[nodiscard]] lagnav::DelayEstimate<> delay(std::size_t sensor) const {
    return delayOf(channels(sensor).front());
  }

 private:
  struct Waiting {
    SensorRow row;
    bool withheld = false;
  };

  /// In hindsight, rows wait here and not in the filter until the IMU reaches the time that they
  /// describe. Each then meets its prediction at once. Online, only those that are withheld wait.
  struct Feed {
    std::vector<std::size_t> channels;
    bool waits = true;
    std::deque<Waiting> waiting;
    std::size_t released = 0;
    std::size_t withheld = 0;
    std::size_t outside = 0;
  };

  void addImu(const ImuRow& row);
  void addRow(std::size_t sensor, const SensorRow& row);
  [[nodiscard]] bool countAndWithhold(std::size_t sensor);
  void releaseDue(std::size_t sensor);
  void releaseOldest(std::size_t sensor);
  void give(std::size_t sensor, const SensorRow& row, bool withheld);
  void reportNew(std::size_t channel, std::optional<Status> status = std::nullopt);

  const Plan& plan_;
  std::vector<std::optional<std::size_t>> sensorOf_;
  std::unique_ptr<runtime::Filter> filter_;
  std::vector<std::vector<Quantity>> quantities_;  ///< by channel: those that its model reads
  std::vector<std::optional<Stamp>> reported_;     ///< by channel: the latest innovation's stamp
  std::vector<Feed> feeds_;                        ///< as Settings::sensors
  std::optional<Stamp> now_;
  Stamp since_{};  ///< the first IMU sample after the last restart
  std::size_t restarts_ = 0;
};

}  // namespace lagnav::replay
