// As much of a run as its plots need, in memory that does not grow with the log.
#pragma once

#include <cstddef>
#include <utility>
#include <vector>

#include "replay/engine/engine.hpp"

namespace lagnav::replay {

/// Every nth of the items added, from the first on, and the last. n doubles as often as needed.
template <class T>
class Thinned {
 public:
  static constexpr std::size_t kMost = 1600;

  void add(const T& item) {
    if (lastIsExtra_) {
      items_.back() = item;
    } else {
      if (items_.size() == kMost) {
        halve();
      }
      items_.push_back(item);
    }
    lastIsExtra_ = count_++ % stride_ != 0;
  }

  [[nodiscard]] const std::vector<T>& items() const { return items_; }

 private:
  void halve() {
    for (std::size_t i = 1; 2 * i < kMost; ++i) {
      items_[i] = std::move(items_[2 * i]);
    }
    items_.resize(kMost / 2);
    stride_ *= 2;
  }

  std::vector<T> items_;
  std::size_t count_ = 0;
  std::size_t stride_ = 1;
  bool lastIsExtra_ = false;
};

struct PositionFix {
  Stamp stamp{};  ///< the time that it describes, on the IMU's clock
  Vec3 position = Vec3::Zero();
};

struct SensorHistory {
  // Apart, so that thinning the many does not hide the few.
  PerQuantity<Thinned<FixOutcome>> accepted;
  PerQuantity<Thinned<FixOutcome>> rejected;
  Thinned<PositionFix> positions;
  double learningTime = 0;  ///< s
};

struct History {
  Thinned<Estimate> estimates;
  std::vector<SensorHistory> sensors;
  Thinned<SmoothedEstimate> smoothed{};

  void add(const Estimate& estimate) {
    const std::vector<Estimate>& earlier = estimates.items();
    for (std::size_t i = 0; i < estimate.delays.size() && !earlier.empty(); ++i) {
      if (estimate.delays[i].learning) {
        sensors.at(i).learningTime += toSeconds(estimate.stamp - earlier.back().stamp);
      }
    }
    estimates.add(estimate);
  }

  void add(const FixOutcome& fix) {
    SensorHistory& sensor = sensors.at(fix.sensor);
    if (fix.verdict == Verdict::Rejected) {
      sensor.rejected[fix.quantity].add(fix);
    } else {
      sensor.accepted[fix.quantity].add(fix);
    }
  }
};

}  // namespace lagnav::replay
