// Turns IMU samples into steps of constant input, and refuses those that cannot be right.
#pragma once

#include <algorithm>
#include <chrono>
#include <limits>
#include <optional>

#include "lagnav/filter/config.hpp"
#include "lagnav/filter/estimate.hpp"
#include "lagnav/filter/intake/imu_bursts.hpp"
#include "lagnav/filter/intake/imu_shocks.hpp"
#include "lagnav/filter/status.hpp"
#include "lagnav/inertial/propagation.hpp"

namespace lagnav::detail {

/// Stamps within ±146 years can be subtracted without overflow. Others are refused.
inline Status checkRange(Stamp stamp) {
  constexpr Stamp kLimit = (Stamp::max)() / 2 - std::chrono::hours(24);
  return stamp > kLimit ? Status::TooNew : stamp < -kLimit ? Status::TooOld : Status::Ok;
}

/// The caller's clock less the filter's own, which runs on through a wrap or a step.
class Epoch {
 public:
  /// False, and no change, if the two would be too far apart.
  bool shift(Duration by) {
    const bool possible = checkRange(by) == Status::Ok && checkRange(offset_ + by) == Status::Ok;
    offset_ += possible ? by : Duration::zero();
    return possible;
  }

  /// A stamp that is out of range stays so.
  [[nodiscard]] Stamp own(Stamp callers) const {
    return checkRange(callers) == Status::Ok ? callers - offset_ : callers;
  }
  [[nodiscard]] Stamp callers(Stamp own) const { return own + offset_; }

  template <class Scalar, int Size>
  [[nodiscard]] Innovation<Scalar, Size> callers(Innovation<Scalar, Size> innovation) const {
    innovation.stamp += offset_;
    return innovation;
  }

  template <class Scalar, int Size>
  [[nodiscard]] SensorStatus<Scalar, Size> callers(SensorStatus<Scalar, Size> status) const {
    if (status.lastUsed) {
      *status.lastUsed += offset_;
    }
    if (status.innovation) {
      status.innovation->stamp += offset_;
    }
    return status;
  }

 private:
  Duration offset_{};
};

/// Not finite unless the interval is positive.
template <class Scalar>
ImuSample<Scalar> meanOver(const ImuDelta<Scalar>& delta) {
  const Scalar rate = delta.interval > Duration::zero() ? 1 / toSeconds<Scalar>(delta.interval)
                                                        : std::numeric_limits<Scalar>::quiet_NaN();
  return {delta.stamp, rate * delta.angle, rate * delta.velocity, delta.clipped};
}

template <class Scalar>
struct ImuStep {
  Status status = Status::Ok;
  bool first = false;  ///< the sample only set the clock
  Stamp from{};
  ImuVector<Scalar> reading = ImuVector<Scalar>::Zero();  ///< the mean over the step
  std::optional<Shock<Scalar>> shock{};
};

template <class Scalar>
class ImuClock {
 public:
  [[nodiscard]] bool running() const { return samples_ > 0; }

  /// The time of the newest sample. It is that sample's stamp, unless samples come in bursts.
  [[nodiscard]] Stamp now() const { return now_; }

  [[nodiscard]] Duration usualStep() const { return usualStep_; }

  ImuStep<Scalar> advance(const ImuSample<Scalar>& sample, const Config<Scalar>& config) {
    return advance(sample, sample.stamp, config.imuStamp, config);
  }

  /// `stamp` stands in for the sample's own, which may be on the caller's clock.
  ImuStep<Scalar> advance(const ImuSample<Scalar>& sample, Stamp stamp, ImuStamp meaning,
                          const Config<Scalar>& config) {
    if (const Status status = check(sample, stamp, config.longestGap); status != Status::Ok) {
      return {status};
    }
    const ImuVector<Scalar> reading = stacked(sample.gyro, sample.accel);
    ImuStep<Scalar> result{Status::Ok, !running(), now_, reading};
    const Stamp time = running() ? bursts_.timeOf(stamp, stamp_, now_) : stamp;
    if (running()) {
      const Duration step = time - now_;
      const bool gap = step > kLongestPlainStep && (samples_ == 1 || step > 3 * usualStep_);
      usualStep_ = samples_ == 1 ? step : usualStep_ + (step - usualStep_) / 16;
      result.status = gap ? Status::Gap : Status::Ok;
      if (gap || meaning == ImuStamp::Instant) {
        result.reading = (previous_ + reading) / 2;
      } else if (meaning == ImuStamp::IntervalStart) {
        result.reading = previous_;
      }
      result.shock = shocks_.of(sample, previous_, gap ? usualStep_ : step, config);
    }
    samples_ = std::min<>(samples_ + 1, 2);
    stamp_ = stamp;
    now_ = time;
    previous_ = reading;
    stray_.reset();
    return result;
  }

 private:
  static constexpr auto kFastestRate = Scalar(100);    // rad/s
  static constexpr auto kLargestForce = Scalar(5000);  // m/s²

  Status check(const ImuSample<Scalar>& sample, Stamp stamp, Duration longestGap) {
    const bool plausible = sample.gyro.squaredNorm() <= kFastestRate * kFastestRate &&
                           sample.accel.squaredNorm() <= kLargestForce * kLargestForce;
    const Status form = plausible ? checkRange(stamp) : Status::InvalidValue;
    if (form != Status::Ok || !running()) {
      return form;
    }
    const Duration step = stamp - stamp_;
    if (step > longestGap || step < -longestGap) {
      const Status status = stray(stamp, longestGap);
      if (status != Status::RestartNeeded || samples_ > 1) {
        return status;
      }
      samples_ = 0;  // The stray stamp was the very first one.
    } else if (step <= Duration::zero()) {
      return step == Duration::zero() ? Status::Repeated : Status::TooOld;
    }
    return Status::Ok;
  }

  /// One stamp far from the clock is a glitch. Two in step with each other are a new clock.
  Status stray(Stamp stamp, Duration longestGap) {
    const bool confirmed = stray_ && stamp > *stray_ && stamp - *stray_ <= longestGap;
    stray_ = stamp;
    return confirmed ? Status::RestartNeeded : stamp > stamp_ ? Status::TooNew : Status::TooOld;
  }

  int samples_ = 0;  ///< counted up to two
  Stamp stamp_{};
  Stamp now_{};
  Duration usualStep_{};
  std::optional<Stamp> stray_;
  ImuVector<Scalar> previous_ = ImuVector<Scalar>::Zero();
  ImuBursts bursts_;
  ImuShocks<Scalar> shocks_;
};

}  // namespace lagnav::detail
