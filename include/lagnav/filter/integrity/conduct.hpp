// How one sensor has behaved against the IMU's prediction. These parts see only numbers.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <optional>

#include "lagnav/inertial/time.hpp"
#include "lagnav/linear/types.hpp"

namespace lagnav::detail {

/// A bit for each row of a model. Beyond 32, rows share them.
using RowSet = std::uint32_t;

constexpr RowSet rowSet(int row) {
  return RowSet{1} << static_cast<unsigned>(row % 32);
}

/// One reading against its prediction, in the axes of its model's residual.
template <class Scalar, int Size>
struct Comparison {
  using Rows = Vector<Scalar, Size>;

  Stamp time{};       ///< of the newest IMU sample
  Rows signature;     ///< the residual at one fixed state, so it moves only as the reading does
  Rows residual;      ///< measured − predicted
  Rows slope;         ///< ∂residual/∂time
  Rows weights;       ///< 1/σ of the sensor's own noise
  Scalar spread = 1;  ///< the innovation's variance over that noise's
  Scalar testRatio = 0;
  Scalar limit = 1;  ///< the gate's χ²

  /// The size of a change of the residual, where 1 is what the gate allows.
  [[nodiscard]] Scalar ratioOf(const Rows& change) const {
    return weights.cwiseProduct(change).squaredNorm() / (spread * limit);
  }
};

/// Readings that repeat exactly. That is in order while the prediction stands still too, as for a
/// wheel at rest or a coarse barometer, and always for a constraint that has never varied.
template <class Scalar, int Size>
class Repeats {
 public:
  using Rows = Vector<Scalar, Size>;

  /// Takes note of a reading. True if it is the last one again, from a sensor that has varied.
  bool repeated(const Rows& signature, const Rows& residual) {
    if (!((signature - signature_).squaredNorm() <= 0)) {
      signature_ = signature;
      residual_ = residual;
      changes_ = std::min<>(changes_ + 1, kLively);
      frozen_ = false;
      return false;
    }
    return changes_ == kLively;
  }

  /// Whether a repeat is out of date. A frozen sensor is believed again when its reading changes,
  /// or fits an estimate that is still tight.
  LAGNAV_COLD bool stale(const Comparison<Scalar, Size>& reading, bool turning) {
    const bool behind = reading.ratioOf(reading.residual - residual_) > kTwoSigmas;
    if (!frozen_) {
      frozenAt_ = reading.time;
      stirred_ = false;
    }
    stirred_ = stirred_ || turning;
    frozen_ = frozen_ ? behind || reading.spread > 4 : behind && reading.testRatio > 1;
    return behind || frozen_;
  }

  /// A vehicle that has not turned since then may be parked, and the prediction at fault.
  void forgiveIfStill(Stamp frozenBefore) {
    if (frozen_ && !stirred_ && frozenAt_ < frozenBefore) {
      frozen_ = false;
      changes_ = 0;
    }
  }

  [[nodiscard]] bool frozen() const { return frozen_; }

 private:
  static constexpr int kLively = 4;
  static constexpr auto kTwoSigmas = Scalar(0.16);  // of a gate at five

  Stamp frozenAt_{};
  Rows signature_ = Rows::Zero();
  Rows residual_ = Rows::Zero();  ///< when this reading first came
  int changes_ = 0;
  bool frozen_ = false;
  bool stirred_ = false;
};

/// Running means of the normalised innovations, which are white with unit variance if all is well.
/// They show a slow drift, or a small step, long before the gate does.
template <class Scalar, int Size>
class InnovationMeans {
 public:
  using Rows = Vector<Scalar, Size>;

  /// Returns the rows whose mean, over either memory, is beyond five of its sigmas.
  RowSet add(const Rows& normalised) {
    RowSet biased = 0;
    for (int i = 0; i < Size; ++i) {
      const Scalar value = std::clamp(normalised[i], Scalar(-4), Scalar(4));
      quick_[i] += kQuick * (value - quick_[i]);
      slow_[i] += kSlow * (value - slow_[i]);
      biased |= lean(i) > 25 ? rowSet(i) : 0U;
    }
    return biased;
  }

  void forget(RowSet rows) {
    for (int i = 0; i < Size; ++i) {
      if ((rows & rowSet(i)) != 0) {
        quick_[i] = slow_[i] = 0;
      }
    }
  }

  /// The larger of a row's two means, in sigmas, squared.
  [[nodiscard]] Scalar lean(int row) const {
    return std::max<>(squaredSigmas(quick_[row], kQuick), squaredSigmas(slow_[row], kSlow));
  }

  /// Whether the last few lie along the residual's `slope` in time, as just after a step of the
  /// delay. The limit is met by chance once in 10⁷ readings.
  bool followSlope(const Rows& normalised, const Rows& slope) {
    const Scalar length = slope.norm();
    along_ += length > 0 ? kAlong * (normalised.dot(slope) / length - along_) : 0;
    return length > 0 && leanAlongSlope() > 29;
  }

  [[nodiscard]] Scalar leanAlongSlope() const { return squaredSigmas(along_, kAlong); }

 private:
  // The weights of the newest value.
  static constexpr Scalar kQuick = Scalar(1) / 12;
  static constexpr Scalar kSlow = Scalar(1) / 64;
  static constexpr Scalar kAlong = Scalar(1) / 5;

  static Scalar squaredSigmas(Scalar mean, Scalar weight) {
    return mean * mean * ((2 - weight) / weight);
  }

  Rows quick_ = Rows::Zero();
  Rows slow_ = Rows::Zero();
  Scalar along_ = 0;
};

/// Readings that have all failed the gate, and what their residuals say about the cause.
template <class Scalar, int Size>
class Streak {
 public:
  using Reading = Comparison<Scalar, Size>;
  using Rows = Vector<Scalar, Size>;

  void end() {
    length_ = 0;
    count_ = 0;
  }

  void add(const Reading& reading) {
    if (length_ == 0) {
      since_ = reading.time;
      signature_ = reading.signature;
      wasMoving_ = reading.ratioOf(reading.slope) > kBrisk;
      strayed_ = false;
      review(reading);
    }
    length_ = std::min<>(length_ + 1, 1000);
    // A difference of two readings has twice the variance.
    wander_ = std::max<>(wander_, reading.ratioOf(reading.residual - first_) / 2);
    leap_ = std::max<>(leap_, reading.ratioOf(reading.residual - last_) / 2);
    moved_ = !stillAt(reading);
    strayed_ = strayed_ || !steady();
    last_ = reading.residual;

    const Rows residual = reading.weights.cwiseProduct(reading.residual);
    const Rows slope = reading.weights.cwiseProduct(reading.slope);
    sum_ += residual;
    count_ += 1;
    squares_ += residual.squaredNorm();
    products_ += residual.dot(slope);
    slopes_ += slope.squaredNorm();
  }

  /// Judges the cause afresh from this reading on.
  void review(const Reading& reading) {
    first_ = last_ = reading.residual;
    sum_.setZero();
    wander_ = leap_ = count_ = squares_ = products_ = slopes_ = 0;
  }

  /// Whether a reading is nearer to these than to its prediction.
  [[nodiscard]] bool continuedBy(const Reading& reading) const {
    return reading.ratioOf(reading.residual - last_) < reading.ratioOf(reading.residual);
  }

  [[nodiscard]] int length() const { return length_; }
  [[nodiscard]] bool reviewed() const { return count_ <= 0; }  ///< since the last reading
  [[nodiscard]] Stamp since() const { return since_; }

  /// The readings move as the IMU says, at a constant distance.
  [[nodiscard]] bool steady() const { return wander_ <= 1; }

  /// They have been unsteady at some time.
  [[nodiscard]] bool strayed() const { return strayed_; }

  /// They leap about, which no error of the state explains.
  [[nodiscard]] bool erratic() const { return !steady() && count_ > 3 && leap_ > wander_ / 2; }

  /// They have stayed within their noise of the first.
  [[nodiscard]] bool still() const { return !moved_; }

  [[nodiscard]] bool stillAt(const Reading& reading) const {
    return reading.ratioOf(reading.signature - signature_) * reading.spread <= 2;
  }

  /// They stopped in the middle of brisk motion, and the IMU saw no such stop.
  [[nodiscard]] bool stuck() const { return still() && wasMoving_ && strayed_; }

  /// The growth of the delay, in s, if one explains them well, and better than an offset does.
  [[nodiscard]] std::optional<Scalar> delayChange() const {
    const Scalar explained = slopes_ > 0 ? products_ * products_ / slopes_ : 0;
    return explained > Scalar(0.85) * squares_ && explained * count_ > sum_.squaredNorm()
               ? std::optional(products_ / slopes_)
               : std::nullopt;
  }

 private:
  /// Four gates in a second, squared. A wrong velocity would have shown long before it got there.
  static constexpr auto kBrisk = Scalar(16);

  Stamp since_{};
  Rows signature_ = Rows::Zero();
  Rows first_ = Rows::Zero();
  Rows last_ = Rows::Zero();
  Rows sum_ = Rows::Zero();  ///< this and the sums below are in units of the noise
  Scalar count_ = 0;
  Scalar squares_ = 0;
  Scalar products_ = 0;
  Scalar slopes_ = 0;
  Scalar wander_ = 0;  ///< the furthest from `first_`, as a ratio
  Scalar leap_ = 0;    ///< the longest step
  int length_ = 0;
  bool wasMoving_ = false;
  bool moved_ = false;
  bool strayed_ = false;
};

}  // namespace lagnav::detail
