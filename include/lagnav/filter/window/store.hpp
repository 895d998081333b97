// A measurement's life, from its arrival until the prior takes it or it is dropped.
//
//   Waiting ──admit──▶ Admitted ──place──▶ Provisional or Linearised ──finish──▶ Done
//      │                ▲    ▲                       │
//      reject    reconsider  └───────unplace─────────┘
//      ▼                │
//   Rejected ───────────┘              `discard` ends it at any stage, and says why.
//
// The store makes every transition, and keeps each sensor's counts in step with them.
#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>
#include <utility>

#include "lagnav/filter/estimate.hpp"
#include "lagnav/linear/ring.hpp"

namespace lagnav::detail {

enum class Stage : std::uint8_t {
  Waiting,      ///< for the IMU to reach its time, or for the first solve
  Rejected,     ///< by the gate, but hindsight may yet admit it
  Admitted,     ///< to the solve, with no rows in the chain at present
  Provisional,  ///< its rows are in a link, and later IMU samples will improve them
  Linearised,   ///< its rows are in a link
  Done,         ///< to be swept out of the store
};

/// What a sensor reported.
template <class Scalar, class Value, int Size>
struct Reading {
  Stamp stamp{};
  Value value;
  Matrix<Scalar, Size> covariance = Matrix<Scalar, Size>::Zero();
  int sensor = 0;
};

template <class Scalar, class Value, int Size>
class Measurement : public Reading<Scalar, Value, Size> {
 public:
  /// ∂residual/∂time for the jitter's share of the noise. It is fixed at first linearisation, so
  /// that the solve cannot lower its cost by changing the weights.
  std::optional<Vector<Scalar, Size>> jitterSlope;
  std::optional<Scalar> misfit;  ///< χ² against its own noise, if its time was in the window

  [[nodiscard]] Stage stage() const { return stage_; }
  [[nodiscard]] Status status() const { return status_; }  ///< what it is counted as
  [[nodiscard]] bool waiting() const { return stage_ == Stage::Waiting; }
  [[nodiscard]] bool rejected() const { return stage_ == Stage::Rejected; }
  [[nodiscard]] bool inSolve() const { return stage_ == Stage::Admitted || placed(); }
  [[nodiscard]] bool placed() const {
    return stage_ == Stage::Provisional || stage_ == Stage::Linearised;
  }

  /// The link that holds its rows and will marginalise it, or −1.
  [[nodiscard]] int link() const { return placed() ? link_ : -1; }

  /// It was admitted while the covariance was too wide for the gate to tell much.
  [[nodiscard]] bool unverified() const { return unverified_ && inSolve(); }

 private:
  template <class, class, int, class>
  friend class Store;

  Stage stage_ = Stage::Waiting;
  Status status_ = Status::Held;
  bool unverified_ = false;
  std::int16_t link_ = 0;
};

/// In order of arrival. There is one spare place, for a newcomer while room is made.
template <class Scalar, class Value, int Size, class Capacity>
class Store {
 public:
  using Entry = Measurement<Scalar, Value, Size>;

  Entry* begin() { return &entries_[0]; }
  Entry* end() { return begin() + size_; }
  [[nodiscard]] const Entry* begin() const { return &entries_[0]; }
  [[nodiscard]] const Entry* end() const { return begin() + size_; }
  Entry& newest() { return entries_[size_ - 1]; }

  [[nodiscard]] int size() const { return size_; }
  [[nodiscard]] bool overfull() const { return size_ > Capacity::kMeasurements; }

  template <class Predicate>
  [[nodiscard]] bool any(Predicate predicate) const {
    for (const Entry& entry : *this) {
      if (predicate(entry)) {
        return true;
      }
    }
    return false;
  }

  [[nodiscard]] const SensorStatus<Scalar, Size>& record(int sensor) const {
    return records_[sensor];
  }
  void noteInnovation(int sensor, const Innovation<Scalar, Size>& innovation) {
    records_[sensor].innovation = innovation;
  }
  void countRefusal(int sensor, Status why) { ++records_[sensor].counts[why]; }
  void forgetRecords() { records_ = {}; }

  // ---- Transitions ----

  Entry& push(const Reading<Scalar, Value, Size>& reading) {
    ++records_[reading.sensor].counts[Status::Held];
    Entry& entry = entries_[size_++];
    static_cast<Reading<Scalar, Value, Size>&>(entry) = reading;
    entry.jitterSlope.reset();
    entry.misfit.reset();
    entry.stage_ = Stage::Waiting;
    entry.status_ = Status::Held;
    entry.unverified_ = false;
    return entry;
  }

  void admit(Entry& entry, Status status, bool unverified) {
    recount(entry, status);
    entry.stage_ = Stage::Admitted;
    entry.unverified_ = unverified;
  }

  void reject(Entry& entry) {
    recount(entry, Status::Outlier);
    entry.stage_ = Stage::Rejected;
  }

  /// Lets an outlier into the solve for a time. It is still counted as one until `confirm`.
  static void reconsider(Entry& entry) {
    entry.stage_ = entry.rejected() ? Stage::Admitted : entry.stage_;
  }

  /// Hindsight's verdict that it fits.
  void confirm(Entry& entry) {
    admit(entry, entry.status_ == Status::Outlier ? Status::Ok : entry.status_, entry.unverified_);
  }

  static void place(Entry& entry, int link, bool provisional) {
    entry.stage_ = provisional ? Stage::Provisional : Stage::Linearised;
    entry.link_ = static_cast<std::int16_t>(link);
  }

  static void unplace(Entry& entry) { entry.stage_ = Stage::Admitted; }

  /// It leaves under the count that it has.
  void finish(Entry& entry) {
    entry.stage_ = Stage::Done;
    anyDone_ = true;
  }

  void discard(Entry& entry, Status why) {
    recount(entry, why);
    finish(entry);
  }

  /// The link keeps its measurements' rows, and they leave early.
  void freeze(int link) {
    for (Entry& entry : *this) {
      if (entry.link() == link) {
        ++records_[entry.sensor].frozen;
        finish(entry);
      }
    }
    sweep();
  }

  /// Link 0 has been marginalised.
  void retireOldestLink() {
    for (Entry& entry : *this) {
      if (entry.placed() && entry.link_-- == 0) {
        finish(entry);
      }
    }
    sweep();
  }

  /// Discards every second measurement of each sensor among those `chosen`, but not the newest.
  template <class Predicate>
  void thinOut(Predicate chosen) {
    Array<int, Capacity::kSensors> seen;
    for (Entry& entry : *this) {
      if (chosen(entry) && &entry != &newest() && ++seen[entry.sensor] % 2 == 0) {
        discard(entry, Status::Full);
      }
    }
    sweep();
  }

  /// Those that still wait are counted as RestartNeeded.
  void clear() {
    for (Entry& entry : *this) {
      if (entry.waiting()) {
        recount(entry, Status::RestartNeeded);
      }
    }
    size_ = 0;
  }

  /// Removes those that are done. References to entries do not outlast it.
  void sweep() {
    if (!std::exchange(anyDone_, false)) {
      return;
    }
    const auto done = [](const Entry& entry) { return entry.stage_ == Stage::Done; };
    size_ = static_cast<int>(std::remove_if(begin(), end(), done) - begin());
  }

 private:
  void recount(Entry& entry, Status status) {
    auto& record = records_[entry.sensor];
    --record.counts[entry.status_];
    ++record.counts[status];
    if (accepted(status) && status != Status::Held) {
      record.lastUsed = std::max<>(entry.stamp, record.lastUsed.value_or(entry.stamp));
    }
    entry.status_ = status;
  }

  Array<Entry, Capacity::kMeasurements + 1> entries_;
  int size_ = 0;
  bool anyDone_ = false;
  Array<SensorStatus<Scalar, Size>, Capacity::kSensors> records_;
};

}  // namespace lagnav::detail
