// Protection levels: how wrong the estimate may be, with or without a fault.
//
// A fault bends the estimate before the test can be sure of it. For each hypothesis, a slope says
// how much error goes with one sigma of its statistic. The statistic's present value then gives
// the error that the readings point to, and a few sigmas more the largest that could be hidden.
#pragma once

#include <algorithm>
#include <chrono>
#include <cmath>

#include "lagnav/filter/estimate.hpp"
#include "lagnav/filter/health.hpp"
#include "lagnav/filter/window/coverage.hpp"

namespace lagnav::detail {

/// A protection level covers the faults that are older than this, s.
template <class Scalar>
inline constexpr auto kTimeToAlert = Scalar(2);

/// The errors that go with one sigma of evidence, from readings with this `information` in each
/// second. The errors grow with the time constant `seconds`: a tilt makes an acceleration, and so
/// on. The heading, which no reading need show, is left at zero.
template <class Scalar>
LAGNAV_COLD PerQuantity<Scalar> slopesOf(const PerQuantity<Scalar>& information, Scalar seconds,
                                         Scalar gravity) {
  PerQuantity<Scalar> slopes;
  for (int axis = 0; axis < 2; ++axis) {
    const Scalar squared = seconds * seconds;
    const Scalar ofAcceleration =
        (information[axis] * squared + information[of::kLevelVelocity + axis]) * squared +
        (axis == 0 ? information[of::kTilt] / (gravity * gravity) : 0);
    const Scalar acceleration = ofAcceleration > 0 ? 1 / std::sqrt(seconds * ofAcceleration) : 0;
    slopes[axis] = acceleration * squared;
    slopes[of::kLevelVelocity + axis] = acceleration * seconds;
    slopes[of::kTilt] = axis == 0 ? acceleration / gravity : slopes[of::kTilt];
  }
  return slopes;
}

/// The same for one sensor's own readings, of which there are `rate` in a second. An estimate that
/// takes up their innovations quickly needs a wrong velocity to keep them to one side.
template <class Record, class Scalar>
LAGNAV_COLD PerQuantity<Scalar> slopesOf(const Record& record, Scalar rate, Scalar seconds,
                                         Scalar gravity) {
  constexpr auto kRamp = Scalar(2);  // its end over its mean
  PerQuantity<Scalar> slopes = slopesOf(scaled(record.information, rate), seconds, gravity);
  for (int axis = 0; axis < 2; ++axis) {
    const Scalar pull = record.information[axis] > 0 ? record.gain * rate : 0;
    slopes[of::kLevelVelocity + axis] =
        std::max<>(slopes[of::kLevelVelocity + axis], pull * slopes[axis]);
  }
  slopes[of::kHeading] = slopes[of::kTilt];
  return scaled(slopes, kRamp);
}

/// On the level, along its worst axis, and along `up`, which is in the body frame.
template <class Scalar>
LAGNAV_COLD PerQuantity<Scalar> sigmasOf(const StateCovariance<Scalar>& covariance,
                                         const Vector3<Scalar>& up) {
  PerQuantity<Scalar> sigmas;
  for (int at = 0; at < kNavDof; at += 3) {
    const Matrix3<Scalar> block =
        fromColumns(triple(&covariance(at, at)), triple(&covariance(at, at + 1)),
                    triple(&covariance(at, at + 2)));
    const Vector3<Scalar> along = times(block, up);
    const Scalar vertical = up.dot(along);
    // The larger eigenvalue of the level 2×2 part, from its trace and its sum of squares.
    const Scalar trace = block(0, 0) + block(1, 1) + block(2, 2) - vertical;
    const Scalar squares =
        dot(block.data(), block.data(), 0, 9) - 2 * along.squaredNorm() + vertical * vertical;
    const Scalar spread = std::clamp(2 * squares - trace * trace, Scalar(0), trace * trace);
    sigmas[at / 3 * 2] = std::sqrt(std::max<>(trace + std::sqrt(spread), Scalar(0)) / 2);
    sigmas[at / 3 * 2 + 1] = std::sqrt(std::max<>(vertical, Scalar(0)));
  }
  return sigmas;
}

/// The worst case of each quantity, over the hypotheses that it is given.
template <class Scalar>
class ProtectionLevels {
 public:
  /// `sigmas` are the covariance's, and `risk` is the chance that an error passes its level.
  ProtectionLevels(const PerQuantity<Scalar>& sigmas, Scalar risk)
      : sigmas_(sigmas),
        faultFree_(std::sqrt(-2 * std::log(risk))),
        hidden_(std::sqrt(2 * std::log(std::max<>(kFaultProbability / risk, Scalar(1))))) {}

  /// For a hypothesis whose statistic stands `evidence` sigmas from zero. No slope counts for more
  /// than `steepest` times the covariance's sigma.
  LAGNAV_COLD void addHypothesis(PerQuantity<Scalar> slopes, Scalar evidence, Scalar steepest) {
    // Chance often gives two sigmas, and seldom five.
    const Scalar weight = std::min<>(evidence, Scalar(5)) / 2;
    slopes[of::kHeading] = sigmas_[of::kHeading] * slopes[of::kTilt] / sigmas_[of::kTilt];
    for (int i = 0; i < kQuantities; ++i) {
      const Scalar slope = std::min<>(slopes[i], steepest * sigmas_[i]);
      add(i, slope * evidence, slope * hidden_);
      evident_[i] = std::max<>(evident_[i], slope * evidence * weight);
    }
  }

  /// For errors that the estimate has if a sensor is right, and has not if it is wrong.
  LAGNAV_COLD void addDiscrepancy(const PerQuantity<Scalar>& errors) {
    for (int i = 0; i < kQuantities; ++i) {
      unresolved_[i] += errors[i];
    }
  }

  [[nodiscard]] Trust<Scalar> of(int i) const {
    const Scalar error = (evident_[i] + unresolved_[i]) / kSigmas;
    Trust<Scalar> trust;
    trust.sigma = std::max<>(sigmas_[i], error);
    trust.protectionLevel = std::max<>(levels_[i], faultFree_ * sigmas_[i]) + unresolved_[i];
    return trust;
  }

 private:
  /// The share of the time for which some fault is taken to be present.
  static constexpr auto kFaultProbability = Scalar(1e-3);

  /// Health's sigma is at least the error that the evidence points to, over this.
  static constexpr auto kSigmas = Scalar(3.5);

  void add(int i, Scalar evident, Scalar hidden) {
    const Scalar usual = faultFree_ * sigmas_[i];
    levels_[i] = std::max<>(levels_[i], evident + std::sqrt(usual * usual + hidden * hidden));
  }

  PerQuantity<Scalar> sigmas_;
  PerQuantity<Scalar> evident_;
  PerQuantity<Scalar> unresolved_;
  PerQuantity<Scalar> levels_;
  Scalar faultFree_;  ///< sigmas
  Scalar hidden_;     ///< sigmas of a statistic
};

/// What the past still says of each quantity.
template <class Scalar>
class QuantityRecords {
 public:
  struct Record {
    Stamp aidedAt = kNever;
    Stamp untrustedUntil = kNever;
    Stamp errorUntil = kNever;
    Scalar error = 0;   ///< that a response may have left in the estimate, at `errorUntil`
    Scalar growth = 0;  ///< of that error, in each second
  };

  const Record& operator[](int i) const { return records_[i]; }

  void noteAid(Quantities aided, Stamp now) {
    for (int i = 0; i < kQuantities; ++i) {
      records_[i].aidedAt = has(aided, i) ? now : records_[i].aidedAt;
    }
  }

  LAGNAV_COLD void distrust(Quantities quantities, Stamp until) {
    for (int i = 0; i < kQuantities; ++i) {
      if (has(quantities, i)) {
        records_[i].untrustedUntil = std::max<>(records_[i].untrustedUntil, until);
      }
    }
  }

  /// The errors of a `drift` add up, and its velocity's may go on moving the position.
  LAGNAV_COLD void remember(const PerQuantity<Scalar>& errors, Stamp now, Duration time,
                            bool drift = false) {
    const PerQuantity<Scalar> earlier = errorsAt(now);
    for (int i = 0; i < kQuantities; ++i) {
      if (errors[i] > 0) {
        Record& record = records_[i];
        record.errorUntil = std::max<>(record.errorUntil, now + time);
        record.growth = drift && i < of::kLevelVelocity ? errors[of::kLevelVelocity + i] / 2 : 0;
        record.error = (drift ? errors[i] + earlier[i] : std::max<>(errors[i], earlier[i])) +
                       record.growth * toSeconds<Scalar>(record.errorUntil - now);
      }
    }
  }

  [[nodiscard]] LAGNAV_COLD PerQuantity<Scalar> errorsAt(Stamp now) const {
    PerQuantity<Scalar> errors;
    for (int i = 0; i < kQuantities; ++i) {
      if (const Record& record = records_[i]; now < record.errorUntil) {
        errors[i] = record.error - record.growth * toSeconds<Scalar>(record.errorUntil - now);
      }
    }
    return errors;
  }

 private:
  Array<Record, kQuantities> records_;
};

}  // namespace lagnav::detail
