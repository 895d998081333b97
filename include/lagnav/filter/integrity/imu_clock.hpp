// Turns IMU samples into steps of constant input, and refuses those that cannot be right.
#pragma once

#include <algorithm>
#include <chrono>
#include <optional>

#include "lagnav/filter/config.hpp"
#include "lagnav/filter/status.hpp"
#include "lagnav/inertial/propagation.hpp"

namespace lagnav::detail {

/// Stamps within ±146 years can be subtracted without overflow. Others are refused.
inline Status checkRange(Stamp stamp) {
  constexpr Stamp kLimit = (Stamp::max)() / 2 - std::chrono::hours(24);
  return stamp > kLimit ? Status::TooNew : stamp < -kLimit ? Status::TooOld : Status::Ok;
}

template <class Scalar>
struct ImuStep {
  Status status = Status::Ok;
  bool first = false;  ///< the sample only set the clock
  Stamp from{};
  ImuVector<Scalar> reading = ImuVector<Scalar>::Zero();  ///< the mean over the step
};

template <class Scalar>
class ImuClock {
 public:
  [[nodiscard]] bool running() const { return samples_ > 0; }
  [[nodiscard]] Stamp now() const { return now_; }

  ImuStep<Scalar> advance(const ImuSample<Scalar>& sample, const Config<Scalar>& config) {
    const bool plausible = sample.gyro.squaredNorm() <= kFastestRate * kFastestRate &&
                           sample.accel.squaredNorm() <= kLargestForce * kLargestForce;
    const Status form = plausible ? checkRange(sample.stamp) : Status::InvalidValue;
    if (form != Status::Ok) {
      return {form};
    }
    const Duration step = sample.stamp - now_;
    if (running() && (step > config.longestGap || step < -config.longestGap)) {
      const Status status = stray(sample.stamp, config.longestGap);
      if (status != Status::RestartNeeded || samples_ > 1) {
        return {status};
      }
      samples_ = 0;  // The stray stamp was the very first one.
    } else if (running() && step <= Duration::zero()) {
      return {step == Duration::zero() ? Status::Repeated : Status::TooOld};
    }

    const ImuVector<Scalar> reading = stacked(sample.gyro, sample.accel);
    ImuStep<Scalar> result{Status::Ok, !running(), now_, reading};
    if (running()) {
      const bool gap = step > kLongestPlainStep && (samples_ == 1 || step > 3 * usualStep_);
      usualStep_ = samples_ == 1 ? step : usualStep_ + (step - usualStep_) / 16;
      result.status = gap ? Status::Gap : Status::Ok;
      if (gap || config.imuStamp == ImuStamp::Instant) {
        result.reading = (previous_ + reading) / 2;
      } else if (config.imuStamp == ImuStamp::IntervalStart) {
        result.reading = previous_;
      }
    }
    samples_ = std::min<>(samples_ + 1, 2);
    now_ = sample.stamp;
    previous_ = reading;
    stray_.reset();
    return result;
  }

 private:
  static constexpr auto kFastestRate = Scalar(100);    // rad/s
  static constexpr auto kLargestForce = Scalar(5000);  // m/s²
  static constexpr Duration kLongestPlainStep = std::chrono::milliseconds(30);

  /// One stamp far from the clock is a glitch. Two in step with each other are a new clock.
  Status stray(Stamp stamp, Duration longestGap) {
    const bool confirmed = stray_ && stamp > *stray_ && stamp - *stray_ <= longestGap;
    stray_ = stamp;
    return confirmed ? Status::RestartNeeded : stamp > now_ ? Status::TooNew : Status::TooOld;
  }

  int samples_ = 0;  ///< counted up to two
  Stamp now_{};
  Duration usualStep_{};
  std::optional<Stamp> stray_;
  ImuVector<Scalar> previous_ = ImuVector<Scalar>::Zero();
};

}  // namespace lagnav::detail
