// The measurements that can still be linearised again, or that wait for their time.
#pragma once

#include <algorithm>
#include <optional>

#include "lagnav/filter/status.hpp"
#include "lagnav/inertial/time.hpp"
#include "lagnav/lie/types.hpp"
#include "lagnav/linear/ring.hpp"

namespace lagnav::detail {

template <class Scalar, class SensorSet>
struct Measurement {
  static constexpr int kSize = SensorSet::kMaxSize;

  Stamp stamp{};
  int sensor = 0;
  typename SensorSet::Value value;
  Matrix<Scalar, kSize> covariance = Matrix<Scalar, kSize>::Zero();

  /// ∂residual/∂time for the jitter's share of the noise. It is fixed at first linearisation, so
  /// that the solve cannot lower its cost by changing the weights.
  std::optional<Vector<Scalar, kSize>> jitterSlope;

  Status status = Status::Held;  ///< what it is counted as
  bool admitted = false;         ///< to the solve
  bool doubtful = false;         ///< admitted when the gate could tell little
  bool provisional = false;      ///< to be linearised again at the next knot
  bool spent = false;            ///< to be swept out of the store

  std::optional<Stamp> knot;     ///< of the link that holds its rows, and that will retire it
  std::optional<Scalar> misfit;  ///< χ² against its own noise, if its time was in the window

  [[nodiscard]] bool held() const { return status == Status::Held; }

  /// It failed the gate, but hindsight may yet admit it.
  [[nodiscard]] bool suspect() const { return status == Status::Outlier; }
};

/// In order of arrival. There is one spare place, for a newcomer while room is made.
template <class Entry, int Capacity>
class Store {
 public:
  Entry* begin() { return &entries_[0]; }
  Entry* end() { return begin() + size_; }
  [[nodiscard]] const Entry* begin() const { return &entries_[0]; }
  [[nodiscard]] const Entry* end() const { return begin() + size_; }

  [[nodiscard]] int size() const { return size_; }
  [[nodiscard]] bool overfull() const { return size_ > Capacity; }

  Entry& push(const Entry& entry) { return entries_[size_++] = entry; }
  void clear() { size_ = 0; }

  void sweep() {
    const Entry* const last =
        std::remove_if(begin(), end(), [](const Entry& e) { return e.spent; });
    size_ = static_cast<int>(last - begin());
  }

  template <class Predicate>
  [[nodiscard]] bool any(Predicate predicate) const {
    for (const Entry& entry : *this) {
      if (predicate(entry)) {
        return true;
      }
    }
    return false;
  }

 private:
  Array<Entry, Capacity + 1> entries_;
  int size_ = 0;
};

}  // namespace lagnav::detail
