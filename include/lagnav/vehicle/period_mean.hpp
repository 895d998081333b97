// The mean of a sensor's readings over consecutive periods.
#pragma once

#include <chrono>
#include <optional>

#include "lagnav/inertial/time.hpp"
#include "lagnav/linear/dense.hpp"

namespace lagnav::detail {

/// A vehicle's constraints and wheels are used once in this time. Their errors last longer, so a
/// higher rate would add work and no information.
inline constexpr Duration kVehiclePeriod = std::chrono::milliseconds(250);

template <class Scalar, int Size>
class PeriodMean {
 public:
  struct Mean {
    Stamp stamp{};  ///< the mean of the readings' stamps
    Vector<Scalar, Size> value = Vector<Scalar, Size>::Zero();
  };

  /// Returns the mean of a period that this reading ends. A period is dropped if the clock jumps.
  std::optional<Mean> add(Stamp stamp, const Vector<Scalar, Size>& value) {
    if (stamp < last_ || stamp > last_ + 4 * kVehiclePeriod) {
      count_ = 0;
      last_ = stamp;
    }
    if (count_ == 0) {
      first_ = stamp;
      offsets_ = {};
      sum_.setZero();
    }
    offsets_ += stamp - first_;
    addMultiple(Scalar(1), value.data(), 0, Size, sum_.data());
    ++count_;
    // Each reading stands for one step, so the period ends before the next would come.
    const Duration step = stamp - last_;
    last_ = stamp;
    if (stamp - first_ + step + step / 2 < kVehiclePeriod) {
      return std::nullopt;
    }
    Mean mean{first_ + offsets_ / count_};
    addMultiple(1 / static_cast<Scalar>(count_), sum_.data(), 0, Size, mean.value.data());
    count_ = 0;
    return mean;
  }

 private:
  Stamp first_{}, last_{};
  Duration offsets_{};
  Vector<Scalar, Size> sum_ = Vector<Scalar, Size>::Zero();
  int count_ = 0;
};

}  // namespace lagnav::detail
