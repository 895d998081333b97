// One run of a filter over a log.
#pragma once

#include <cstddef>
#include <deque>
#include <functional>
#include <memory>
#include <vector>

#include "replay/engine/navigator.hpp"

namespace lagnav::replay {

/// One channel's part of a row, against its prediction.
struct TestedRow {
  std::size_t channel = 0;
  const SensorRow& row;
  RowInnovation innovation;
  Verdict verdict = Verdict::Used;
};

class Pass {
 public:
  /// The plan must outlive the pass.
  explicit Pass(const Plan& plan);

  std::function<void(const TestedRow&)> onTestedRow = [](const TestedRow&) {};

  /// After each IMU sample that the filter took, and the rows that were waiting for it.
  std::function<void(Stamp)> onStep = [](Stamp) {};

  void run(Inputs& inputs);

  [[nodiscard]] const Navigator& navigator() const { return *navigator_; }
  [[nodiscard]] std::size_t restarts() const { return restarts_ + navigator_->divergences(); }
  [[nodiscard]] std::size_t withheld(std::size_t sensor) const { return feeds_[sensor].withheld; }
  [[nodiscard]] std::size_t inside(std::size_t sensor) const { return feeds_[sensor].released; }
  [[nodiscard]] std::size_t outside(std::size_t sensor) const { return feeds_[sensor].outside; }

  /// Without the clocks' offset.
  [[nodiscard]] DelayState delay(std::size_t sensor) const {
    return navigator_->delay(feeds_[sensor].channels.front());
  }

 private:
  /// Rows wait here, and not in the filter, until the IMU reaches the time that they describe. Each
  /// then meets its prediction at once.
  struct Feed {
    std::vector<std::size_t> channels;
    std::deque<SensorRow> waiting;
    std::size_t released = 0;
    std::size_t withheld = 0;
    std::size_t outside = 0;
  };

  void addImu(const ImuRow& row);
  void releaseDue(std::size_t sensor);
  void releaseOldest(std::size_t sensor);

  const Plan& plan_;
  std::unique_ptr<Navigator> navigator_;
  std::vector<Feed> feeds_;  ///< as Settings::sensors
  std::optional<Stamp> now_;
  Stamp since_{};  ///< the first IMU sample after the last restart
  std::size_t restarts_ = 0;
};

}  // namespace lagnav::replay
